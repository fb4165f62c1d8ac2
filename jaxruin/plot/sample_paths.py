"""Simulated paths of the surplus."""

from typing import TYPE_CHECKING

import numpy as np

from jaxruin.engines.simulation import Paths
from jaxruin.plot.canvas import OPTIMUM_COLOUR, Style, axes_or_new
from jaxruin.plot.slices import Floats
from jaxruin.policies import Policy
from jaxruin.policies.marked import MarkedPolicy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL: Style = {"linestyle": "--", "color": "black", "linewidth": 1}
_REGIME_COLOURS = ("tab:blue", "tab:orange", "tab:purple", "tab:cyan", "tab:brown", "tab:pink", "tab:olive", "0.4")


def paths(sample: Paths, *, most: int = 50, ax: "Axes | None" = None) -> "Axes":
    """Draw simulated paths of the surplus, with their policy and a cross where each is ruined.

    A barrier is a dashed line, and the levels at which a policy pays are shaded. An injection is a green stroke from
    the deficit up to zero. In a `RegimeModel` a path has the colour of the state in force.

    Args:
        sample: What `jaxruin.simulate` returned.
        most: How many of its paths to draw, from the first.
        ax: The axes to draw on. By default new ones are made.

    Returns:
        The axes.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, loading=0.25)
        >>> jaxruin.plot.paths(jaxruin.simulate(model, 5, 10), most=3).get_title("left")
        'the first 3 of 10 paths'
    """
    if most < 1:
        raise ValueError(f"most must be at least 1, got {most}")
    ax = axes_or_new(ax)
    time, surplus, ruin_time = (np.asarray(array[:most]) for array in (sample.time, sample.surplus, sample.ruin_time))
    policy, injected, regime, grace = (
        getattr(sample, name, None) for name in ("policy", "injected", "regime", "grace")
    )
    is_ruined, line = np.isfinite(ruin_time), {"linewidth": 0.9, "alpha": max(0.35, len(time) ** -0.25)}
    if regime is None:
        _by_fate(ax, time, surplus, ruin_time, line)
    else:
        _by_regime(ax, time, surplus, np.asarray(regime[:most]), line)
    # After a period of grace, ruin comes wherever the path then stands.
    last = np.take_along_axis(surplus, np.isfinite(surplus).sum(1, keepdims=True) - 1, axis=1)[:, 0]
    heights = np.zeros(is_ruined.sum()) if grace is None else last[is_ruined]
    label = f"ruined ({is_ruined.sum()})" if regime is not None and is_ruined.any() else None
    ax.plot(ruin_time[is_ruined], heights, "x", color=OPTIMUM_COLOUR, label=label)
    if injected is not None:
        _injections(ax, time, np.diff(np.asarray(injected[:most])), line)
    if sample.barrier is not None:
        # The barrier is the same for all paths, and their times together trace a curved one.
        times, firsts = np.unique(time, return_index=True)
        ax.plot(times, np.asarray(sample.barrier[:most]).ravel()[firsts], **_LEVEL, label="barrier")
    ax.axhline(0, color="0.4", linewidth=0.8)
    if policy is not None and not isinstance(policy, MarkedPolicy):
        _zones(ax, policy)
    if grace is not None:
        _shade(ax, -np.inf, 0.0, OPTIMUM_COLOUR, f"in debt: ruin after {float(grace):g}")
    ax.set(xlabel="time", ylabel="surplus")
    if len(time) < len(sample.ruin_time):
        ax.set_title(f"the first {len(time):,} of {len(sample.ruin_time):,} paths", fontsize="small", loc="left")
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    ax.legend(entries.values(), entries.keys(), fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax


def _by_fate(ax: "Axes", time: Floats, surplus: Floats, ruin_time: Floats, line: Style) -> None:
    for kept, colour, word in (
        (np.isinf(ruin_time), "tab:blue", "survived"),
        (np.isfinite(ruin_time), OPTIMUM_COLOUR, "ruined"),
        (np.isnan(ruin_time), "0.5", "out of steps"),
    ):
        if kept.any():
            ax.plot(time[kept].T, surplus[kept].T, color=colour, **line)[0].set_label(f"{word} ({kept.sum()})")


def _by_regime(ax: "Axes", time: Floats, surplus: Floats, regime: Floats, line: Style) -> None:
    """A line for each state, which is broken wherever another is in force."""
    for state in np.unique(regime[np.isfinite(regime)]).astype(int):
        holds = regime[:, :-1] == state
        x, y = (
            np.column_stack([points[:, :-1][holds], points[:, 1:][holds], np.full(holds.sum(), np.nan)])
            for points in (time, surplus)
        )
        # Only a stretch's last piece needs the gap after it.
        needed = np.column_stack([np.ones(len(x), bool), *[~np.pad(holds[:, 1:], ((0, 0), (0, 1)))[holds]] * 2])
        colour = _REGIME_COLOURS[state % len(_REGIME_COLOURS)]
        ax.plot(x[needed], y[needed], color=colour, label=f"state {state}", **line)


def _injections(ax: "Axes", time: Floats, amounts: Floats, line: Style) -> None:
    if (is_paid := amounts > 0).any():
        style: Style = line | {"linewidth": 1.6}
        ax.vlines(time[:, 1:][is_paid], -amounts[is_paid], 0, color="tab:green", label="injection", **style)


def _zones(ax: "Axes", policy: Policy) -> None:
    """Between each two of its switching levels, what it pays there."""
    edges = np.unique(np.append(np.asarray(policy.switching_levels(), float), 0.0))
    tops = np.append(edges[1:], np.inf)
    inner = np.where(np.isfinite(tops), (edges + tops) / 2, 2 * edges + 1)
    lumps, rates = (
        np.broadcast_to(paid, inner.shape) > 0
        for paid in (policy.lump_sum_at(inner), policy.payout_rate_at(inner, np.ones_like(inner)))
    )
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, max(top, edges[-1] + 0.08 * (edges[-1] - bottom)))
    for low, high, has_lump, has_rate in zip(edges, tops, lumps, rates, strict=True):
        if has_lump:
            _shade(ax, low, high, "0.2", "paid down at once")
        elif has_rate:
            _shade(ax, low, high, "goldenrod", "paid at a rate")
        if low > 0 and not has_lump and not has_rate:
            ax.axhline(low, linestyle=":", color="black", linewidth=1)
        elif low > 0:
            ax.axhline(low, **_LEVEL)


def _shade(ax: "Axes", low: float, high: float, colour: str, label: str) -> None:
    """As far as the picture reaches, which it leaves as it is."""
    bottom, top = ax.get_ylim()
    ax.axhspan(max(low, bottom), min(high, top), color=colour, alpha=0.12, linewidth=0, label=label, zorder=0)
    ax.set_ylim(bottom, top)
