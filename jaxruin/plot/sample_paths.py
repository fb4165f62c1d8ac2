"""Simulated paths of the surplus."""

from typing import TYPE_CHECKING

import numpy as np

from jaxruin.engines.simulation import Paths
from jaxruin.plot.canvas import OPTIMUM_COLOUR, axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def paths(sample: Paths, *, most: int = 50, ax: "Axes | None" = None) -> "Axes":
    """Draw simulated paths of the surplus, with their barrier and a cross where each is ruined.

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
    is_ruined = np.isfinite(ruin_time)
    opacity = max(0.35, len(time) ** -0.25)
    for kept, colour, word in (
        (np.isinf(ruin_time), "tab:blue", "survived"),
        (is_ruined, OPTIMUM_COLOUR, "ruined"),
        (np.isnan(ruin_time), "0.5", "out of steps"),
    ):
        if kept.any():
            lines = ax.plot(time[kept].T, surplus[kept].T, color=colour, linewidth=0.9, alpha=opacity)
            lines[0].set_label(f"{word} ({kept.sum()})")
    ax.plot(ruin_time[is_ruined], np.zeros(is_ruined.sum()), "x", color=OPTIMUM_COLOUR)
    if sample.barrier is not None:
        # The barrier is the same for all paths, and their times together trace a curved one.
        times, firsts = np.unique(time, return_index=True)
        barrier = np.asarray(sample.barrier[:most]).ravel()[firsts]
        ax.plot(times, barrier, "--", color="black", linewidth=1, label="barrier")
    ax.axhline(0, color="0.4", linewidth=0.8)
    ax.set(xlabel="time", ylabel="surplus")
    if len(time) < len(sample.ruin_time):
        ax.set_title(f"the first {len(time):,} of {len(sample.ruin_time):,} paths", fontsize="small", loc="left")
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax
