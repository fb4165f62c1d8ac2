"""Observed and fitted tails on logarithmic axes, where a power law is a straight line."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from jaxruin.compilation.eager import Program
from jaxruin.fitting.likelihood import FitStatus, log_tails
from jaxruin.fitting.sample import Sample
from jaxruin.fitting.single import Fit

_MOST_POINTS = 3000
_log_tails = Program(log_tails)


def tail_plot(sample: Sample, fits: Sequence[Fit]) -> Figure:
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    amounts, observed = sample.observed_tail()
    # Every one of the largest claims is drawn, and fewer of the small ones.
    shown = amounts.size - np.unique(np.geomspace(1, amounts.size, _MOST_POINTS).round().astype(int))
    label = f"{sample.amounts.size:,} claims" + (" (Kaplan–Meier)" if sample.is_capped.any() else "")
    axes.plot(amounts[shown], observed[shown], ".", color="0.15", markersize=4, label=label, zorder=3)

    grid = np.geomspace(sample.threshold or amounts[0], 2 * sample.amounts.max(), 300)
    for rank, fit in enumerate(fit for fit in fits if fit.status != FitStatus.NOT_CONVERGED):
        logs = np.asarray(_log_tails(fit.ground_up_law, np.append(grid, sample.threshold)))
        is_sound = fit.status == FitStatus.OK
        label = f"{fit.name}, AIC {fit.aic:,.1f}" + ("" if is_sound else " (boundary)")
        tail = np.exp(np.maximum(logs[:-1] - logs[-1], -100))
        axes.plot(grid, tail, "-" if is_sound else ":", linewidth=1.2 if rank else 2.4, label=label)

    given = f" given X ≥ {sample.threshold:,.10g}" if sample.threshold else ""
    axes.set(xlabel="claim x", ylabel=f"P(X ≥ x){given}", ylim=(observed[-1] / 5, 1.5), xlim=(grid[0], grid[-1]))
    axes.grid(alpha=0.25)
    axes.legend(loc="lower left")
    return figure
