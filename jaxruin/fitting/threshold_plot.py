"""The mean-excess and threshold-stability plots, by which to choose where a tail starts."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from jaxruin.fitting.likelihood import FitStatus
from jaxruin.fitting.sample import Sample, tallied
from jaxruin.fitting.single import fit_law
from jaxruin.fitting.spliced import FEWEST_IN_TAIL, default_threshold, lowest_start, tail_of
from jaxruin.laws import GeneralizedPareto

_MEANS, _FITS = 400, 40
_REACH = 1.96  # of a 95% interval, in standard errors


def _thresholds(sample: Sample, most: float, fewest: float, number: int) -> np.ndarray:
    """Claims that leave from `most` down to `fewest` larger ones that are not capped."""
    values, counts = tallied(sample.weights[~sample.is_capped], sample.amounts[~sample.is_capped])
    above = counts.sum() - np.cumsum(counts)
    usable = (above >= fewest) & (values >= lowest_start(sample)) & (np.arange(values.size) < values.size - 3)
    if usable.sum() < 2:
        raise ValueError(
            f"the plots of thresholds need more than {fewest:g} different claims above every claim's threshold"
        )
    places = np.searchsorted(-above[usable], -np.geomspace(max(most, 2 * fewest), fewest, number))
    return values[usable][np.unique(np.minimum(places, usable.sum() - 1))]


def mean_excesses(sample: Sample) -> np.ndarray:
    """Rows of thresholds u, of the mean of X − u given X > u, and of its standard error."""
    rows = []
    for start in _thresholds(sample, sample.size, 5, _MEANS):
        tail = tail_of(sample, start)
        mean = np.average(tail.amounts, weights=tail.weights)
        rows.append(
            (start, mean, np.sqrt(np.average((tail.amounts - mean) ** 2, weights=tail.weights) / (tail.size - 1)))
        )
    return np.transpose(rows)


def stability(sample: Sample, chosen: float) -> np.ndarray:
    """Rows of thresholds u, of the shape fitted above u and its error, and of scale − shape·u and its error."""
    most = min(0.75 * sample.size, 8 * max(tail_of(sample, chosen).size, sample.size ** (2 / 3)))
    starts = _thresholds(sample, most, 1.5 * FEWEST_IN_TAIL, _FITS)
    # One size for all, so that they compile once.
    size = tail_of(sample, starts[0]).evidence.exact.amounts.size
    rows = []
    for start in starts:
        found = fit_law(GeneralizedPareto, replace(tail_of(sample, start), least_size=size), None, False)
        names = list(found.parameters)
        slopes = np.array([{"shape": -start, "scale": 1}[name] for name in names])
        modified = slopes @ list(found.parameters.values()), np.sqrt(slopes @ found.covariance @ slopes)
        row = found.parameters["shape"], found.errors["shape"], *modified
        rows.append((start, *(row if found.status == FitStatus.OK else [np.nan] * 4)))
    return np.transpose(rows)


def threshold_plot(sample: Sample, chosen: float | None) -> Figure:
    start = default_threshold(sample) if chosen is None else chosen
    means, fitted = mean_excesses(sample), stability(sample, start)
    figure = Figure(figsize=(8, 9), layout="constrained")
    excess, shape, scale = figure.subplots(3)
    capped = " of the capped amounts" if sample.is_capped.any() else ""
    panels = [
        (excess, means, f"mean excess{capped}", "Mean excess: a straight line where a generalized Pareto tail holds"),
        (shape, fitted[:3], "shape", "Fitted shape: level where the tail holds"),
        (scale, fitted[[0, 3, 4]], "scale − shape·u", "Modified scale: level where the tail holds"),
    ]
    mark = (
        f"{'default' if chosen is None else 'chosen'}: {start:,.10g}, with {tail_of(sample, start).size:,} claims above"
    )
    for axes, (starts, values, errors), label, title in panels:
        axes.fill_between(starts, values - _REACH * errors, values + _REACH * errors, alpha=0.2, label="95% interval")
        axes.plot(starts, values, ".-", markersize=4, linewidth=0.8)
        axes.axvline(start, color="tab:red", linewidth=1, label=mark)
        axes.set(xlabel="threshold u", ylabel=label)
        axes.set_title(title, loc="left", fontsize="medium")
        axes.grid(alpha=0.25)
        if axes is not excess and starts[-1] > 5 * starts[0]:
            axes.set_xscale("log")
            axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    low, high = shape.get_ylim()
    for level, words in ((0.5, "infinite variance above"), (1, "infinite mean above")):
        if low < level < high:
            shape.axhline(level, color="0.4", linewidth=0.8, linestyle=":")
            shape.annotate(
                words, (0.01, level), xycoords=("axes fraction", "data"), va="bottom", fontsize="small", color="0.3"
            )
    excess.legend(loc="upper left", fontsize="small")
    return figure
