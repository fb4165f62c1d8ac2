"""Curves with their error bands."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jaxruin.batch.errors import JobError
from jaxruin.batch.reading.conditions import Where
from jaxruin.batch.reading.rows import spread
from jaxruin.plot import canvas
from jaxruin.plot.slices import Floats, Mask, Results, Scale, Slice, Slicer
from jaxruin.plot.text import KEYS, Labels, literal
from jaxruin.result import Result, Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 10
_MOST_DOTS = 40
_LONG_TAIL = 20  # the largest value of an axis over its median


def curve(x: ArrayLike, result: Result, *, label: str | None = None, ax: "Axes | None" = None, **style: Any) -> "Axes":
    """Draw one call's result in a band of its error, with a cross on each inaccurate value.

    Args:
        x: The array that the call was given, such as its capitals.
        result: What the call returned: real numbers, as many as `x` has.
        label: The curve's name in a legend, as plain text.
        ax: The axes to draw on. By default new ones are made.
        **style: Keywords of matplotlib's `plot`, such as `color`.

    Returns:
        The axes.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, loading=0.25)
        >>> ax = jaxruin.plot.curve([0, 5, 10], jaxruin.ruin_probability(model, [0, 5, 10]))
        >>> ax.lines[0].get_ydata().round(3).tolist()
        [0.8, 0.294, 0.108]
    """
    x, value, error, status = map(np.asarray, (x, result.value, result.error, result.status))
    if x.ndim != 1 or x.shape != value.shape or np.iscomplexobj(value):
        raise ValueError(f"x and a real result must be of one length, got {x.shape} and {value.dtype} {value.shape}")
    ax = canvas.axes_or_new(ax)
    order = np.argsort(x)
    _banded(ax, x[order], value[order], error[order], label=label and literal(label), **style)
    if (inaccurate := status == Status.INACCURATE).any():
        ax.plot(x[inaccurate], value[inaccurate], label="inaccurate", **canvas.NOT_OK)
    return ax


def curves(
    results: Results,
    quantity: str | None = None,
    *,
    x: str | None = None,
    by: str | None = None,
    where: Where = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a quantity against one axis of a job, with a curve for each of up to 10 values of another.

    Args:
        results: A job's DataFrame, or its result folder, of which only the slice is held in memory.
        quantity: A column of values, by default the first.
        x: The job's axis that runs across, by default the longest that the quantity depends on.
        by: The job's axis that tells the curves apart, by default the next longest.
        where: Values of axes, as `{"discount": 0.03}` or `["discount=0.03", "capital<=10"]`. Any further axis stands
            at its middle value, which the title gives.
        ax: The axes to draw on. By default new ones are made.

    Returns:
        The axes.

    Examples:
        >>> import jaxruin
        >>> model = {"claims": {"law": "exponential", "rate": 1}, "claim_rate": 1, "loading": [0.1, 0.2]}
        >>> table = jaxruin.run({"model": model, "compute": {"quantities": "lundberg_bound", "capital": [0, 5, 10]}})
        >>> jaxruin.plot.curves(table).get_legend_handles_labels()[1]
        ['0.1', '0.2']
    """
    slicer = Slicer.of(results, where)
    answer = slicer.answer(quantity)
    across, lines = slicer.choose(answer, x, by)
    if across is None:
        raise JobError(f"plot: a curve needs an axis that {answer.name} varies along, and none is left")
    return draw_curves(canvas.axes_or_new(ax), slicer.cut(answer, across, few_lines(lines)))


def few_lines(scale: Scale | None) -> Scale | None:
    return scale and (known := scale[scale.is_known])[spread(len(known), _MOST_LINES)]


def draw_curves(ax: "Axes", view: Slice, words: Labels = KEYS) -> "Axes":
    from matplotlib import colormaps

    assert view.x is not None
    x = view.x.values if view.x.is_numeric else np.arange(len(view.x), dtype=float)
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(view.value)))
    for row, (value, error) in enumerate(zip(view.value, view.error, strict=True)):
        style: canvas.Style = {"label": words.value(view.y.name, view.y.values[row])} if view.y else {}
        if view.y and view.y.is_numeric:
            style["color"] = shades[row]
        if view.x.is_numeric:
            _banded(ax, x, value, error, marker="o", markersize=3, markevery=_dotted(value), **style)
        else:
            ax.errorbar(x, _finite(value), _finite(error), fmt="o", capsize=3, **style)
    for points, style in canvas.marks(view):
        ax.plot(x[np.nonzero(points)[1]], view.value[points], **style)
    if view.x.is_numeric:
        ax.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)  # also where there is no value
        _mark_optimum(ax, view, view.x, words)
    _set_scales(ax, view, view.x, words)
    words.format_ticks(ax.yaxis, view.name)
    if view.x.is_numeric:
        words.format_ticks(ax.xaxis, view.x.name)
    ax.set(xlabel=words.name(view.x.name), ylabel=words.name(view.name))
    ax.grid(alpha=0.25)
    canvas.add_title(ax, view)
    if ax.get_legend_handles_labels()[0]:
        title = words.name(view.y.name) if view.y else None
        ax.legend(title=title, fontsize="small", title_fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax


def _banded(ax: "Axes", x: Floats, value: Floats, error: Floats, **style: Any) -> None:
    value, error = _finite(value), _finite(error)
    (line,) = ax.plot(x, value, **style)
    ax.fill_between(x, value - error, value + error, color=line.get_color(), alpha=0.2, linewidth=0)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _dotted(value: Floats) -> Mask:
    """A short curve shows all its points, and a long one those that no line reaches."""
    is_absent = np.pad(~np.isfinite(value), 1, constant_values=True)
    return (len(value) <= _MOST_DOTS) | (is_absent[:-2] & is_absent[2:])


def _mark_optimum(ax: "Axes", view: Slice, x: Scale, words: Labels) -> None:
    if x.name not in view.optima:
        return
    name, values = view.optima[x.name]
    places = sorted({float(f"{value:.5g}") for value in np.fmax.reduce(values, axis=1) if np.isfinite(value)})
    for index, place in enumerate(places):
        label = words.name(name) + f" = {words.value(name, place)}" * (len(places) == 1) if index == 0 else None
        ax.axvline(place, color=canvas.OPTIMUM_COLOUR, linestyle="--", linewidth=1, label=label)


def _set_scales(ax: "Axes", view: Slice, x: Scale, words: Labels) -> None:
    if not x.is_numeric:
        canvas.name_ticks(ax.xaxis, x, words)
        ax.set_xlim(-0.5, len(x) - 0.5)
    elif canvas.spacing(x) == "log":
        ax.set_xscale("log")
    elif x.values[0] >= 0 and 0 < (median := np.median(x.values)) < x.values[-1] / _LONG_TAIL:
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(median)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set_xlim(x.values[0] - median / 40, x.values[-1] * 1.2)
    if canvas.needs_logarithms(view.value):
        ax.set_yscale("log")
    elif canvas.is_flat(view):  # or rounding noise would fill the picture
        margin = max(0.05 * abs(view.value.flat[0]), 1.5 * np.nan_to_num(view.error, posinf=0).max()) or 1
        ax.set_ylim(view.value.flat[0] - margin, view.value.flat[0] + margin)
