"""Observed and fitted tails on logarithmic axes, where a power law is a straight line."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxruin.display import one_line
from jaxruin.fitting.counts import CountFit
from jaxruin.fitting.frequencies import CountSample
from jaxruin.fitting.likelihood import FitStatus
from jaxruin.fitting.sample import Sample, tallied
from jaxruin.fitting.single import Fit
from jaxruin.fitting.spliced import SplicedFit

_MOST_POINTS = 3000


def tail_plot(sample: Sample, fits: Sequence[Fit]) -> Figure:
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    amounts, observed = sample.observed_tail()
    amounts, observed = amounts[amounts > 0], observed[amounts > 0]
    # Every one of the largest claims is drawn, and fewer of the small ones.
    shown = amounts.size - np.unique(np.geomspace(1, amounts.size, _MOST_POINTS).round().astype(int))
    is_grouped = sample.upper is not None
    label = f"{sample.size:,} claims" + (
        " in bands" if is_grouped else " (Kaplan–Meier)" * bool(sample.is_capped.any())
    )
    axes.plot(
        amounts[shown], observed[shown], ".", color="0.15", markersize=9 if is_grouped else 4, label=label, zorder=3
    )

    grid = np.geomspace(sample.threshold or amounts[0] / (1 + is_grouped), 2 * sample.amounts.max(), 300)
    _draw(axes, grid, fits)
    for fit in fits:
        if isinstance(fit, SplicedFit):
            axes.axvline(fit.tail_threshold, color="0.5", linewidth=0.8, linestyle="--")
    given = f" given X ≥ {sample.threshold:,.10g}" if sample.threshold else ""
    given = given if sample.thresholds is None else " among the reported claims"
    axes.set(xlabel="claim x", ylabel=f"P(X ≥ x){given}", ylim=(observed[-1] / 5, 1.5), xlim=(grid[0], grid[-1]))
    return figure


def count_plot(sample: CountSample, fits: Sequence[Fit]) -> Figure:
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    axes = figure.add_subplot(yscale="log")
    numbers, counts = tallied(sample.weights, sample.numbers)
    observed = np.cumsum(counts[::-1])[::-1] / sample.size
    axes.plot(numbers, observed, "o", color="0.15", markersize=5, label=f"{sample.size:,} counts", zorder=3)
    spare = np.ptp(numbers) / 10 + 1
    grid = np.unique(np.linspace(max(numbers[0] - spare, 0), numbers[-1] + spare, 300).round())
    _draw(axes, grid, [fit for fit in fits if isinstance(fit, CountFit)])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    mixed = "" if sample.exposures is None else ", over the observed exposures"
    axes.set(xlabel="number of claims k", ylabel=f"P(N ≥ k){mixed}", ylim=(observed[-1] / 5, 1.5))
    return figure


def _draw(axes: Axes, grid: np.ndarray, fits: Sequence[Fit]) -> None:
    axes.set_prop_cycle(color=[*TABLEAU_COLORS, "navy", "gold", "black"])
    for rank, fit in enumerate(fit for fit in fits if fit.status != FitStatus.NOT_CONVERGED):
        label = one_line(fit.name).replace("$", r"\$") + ("" if np.isnan(fit.aic) else f", AIC {fit.aic:,.1f}")
        label += "" if fit.standing == "ok" else f" ({fit.standing.removeprefix('ok, ')})"
        style = "-" if fit.status == FitStatus.OK else ":"
        axes.plot(grid, fit.reported_tail(grid), style, linewidth=1.2 if rank else 2.4, label=label)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower left", fontsize="small")
