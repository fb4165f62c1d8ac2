"""A quantity over two axes, in colours."""

from typing import TYPE_CHECKING

import numpy as np

from jaxruin.batch.errors import JobError
from jaxruin.batch.reading.conditions import Where
from jaxruin.batch.reading.rows import spread
from jaxruin.plot import canvas
from jaxruin.plot.slices import Floats, Results, Scale, Slice, Slicer
from jaxruin.plot.text import KEYS, Labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_MOST_CROSSES = 400
_MOST_EXTREMES = 30
_FEW_VALUES = 6


def heat_map(
    results: Results,
    quantity: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    where: Where = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a quantity over two axes of a job in colours, with a colour bar.

    Args:
        results: A job's DataFrame, or its result folder, of which only the slice is held in memory.
        quantity: A column of values, by default the first.
        x: The job's axis that runs across, by default the longest that the quantity depends on.
        y: The job's axis that runs upwards, by default the next longest.
        where: Values of axes, as `{"discount": 0.03}` or `["discount=0.03", "capital<=10"]`. Any further axis stands
            at its middle value, which the title gives.
        ax: The axes to draw on. By default new ones are made.

    Returns:
        The axes.

    Examples:
        >>> import jaxruin
        >>> model = {"claims": {"law": "exponential", "rate": 1}, "claim_rate": 1, "loading": [0.1, 0.2]}
        >>> table = jaxruin.run({"model": model, "compute": {"quantities": "lundberg_bound", "capital": [0, 5, 10]}})
        >>> jaxruin.plot.heat_map(table).get_ylabel()
        'model.loading'
    """
    slicer = Slicer.of(results, where)
    answer = slicer.answer(quantity)
    across, down = slicer.choose(answer, x, y)
    if across is None or down is None:
        raise JobError(f"plot: a heat map needs two axes that {answer.name} varies along; try curves")
    return draw_heat_map(canvas.axes_or_new(ax), slicer.cut(answer, across, down))


def draw_heat_map(ax: "Axes", view: Slice, words: Labels = KEYS) -> "Axes":
    assert view.x is not None and view.y is not None
    (x, x_edges), (y, y_edges) = _cells(ax.xaxis, view.x, words), _cells(ax.yaxis, view.y, words)
    norm = "log" if canvas.needs_logarithms(view.value) else "linear"
    mesh = ax.pcolormesh(x_edges, y_edges, np.ma.masked_invalid(view.value), norm=norm, rasterized=True)
    if canvas.is_flat(view):
        mesh.set_clim(view.value.flat[0], view.value.flat[0])
    words.format_ticks(ax.figure.colorbar(mesh, ax=ax, label=words.name(view.name)).ax.yaxis, view.name)
    ax.set_facecolor("0.85")

    is_chosen_along_y = _is_choice(view.y.name) and not _is_choice(view.x.name)
    for points, style in canvas.marks(view, is_chosen_along_y):
        most = _MOST_CROSSES if style["marker"] == canvas.NOT_OK["marker"] else _MOST_EXTREMES
        rows, columns = (indices[spread(len(indices), most)] for indices in np.nonzero(points))
        ax.plot(x[columns], y[rows], **style)
    for axis, (name, values) in view.optima.items():
        scale, places, along = (view.x, x, 1) if axis == view.x.name else (view.y, y, 0)
        if scale.is_numeric:
            best = np.interp(np.fmax.reduce(values, axis=along), scale.values, places, left=np.nan, right=np.nan)
            if np.isfinite(best).any():
                ax.plot(
                    *((best, y) if along else (x, best)),
                    color=canvas.OPTIMUM_COLOUR,
                    marker=".",
                    label=words.name(name),
                )
    has_marks = bool(ax.get_legend_handles_labels()[0])
    if has_marks:
        ax.legend(fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0)
    canvas.add_title(ax, view, pad=20 if has_marks else None)
    return ax


def _is_choice(axis: str) -> bool:
    """Whether the insurer chooses it, so that the best value along it is of interest."""
    return axis.startswith("policy.") or axis.endswith("retention")


def _cells(axis: "Axis", scale: Scale, words: Labels) -> tuple[Floats, Floats]:
    """Centres and edges. Unevenly spaced values get equal cells, since a wide one would claim what was not solved."""
    spacing = canvas.spacing(scale) if len(scale) > 1 else None
    axis.set_label_text(words.name(scale.name))
    if spacing is None:
        canvas.name_ticks(axis, scale, words)
        return np.arange(len(scale), dtype=float), np.linspace(-0.5, len(scale) - 0.5, len(scale) + 1)
    set_scale = axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale
    set_scale(spacing)
    words.format_ticks(axis, scale.name)
    if len(known := scale.values[scale.is_known]) <= _FEW_VALUES:  # or the edges of cells would pass for values
        axis.set_ticks(known, [words.value(scale.name, value) for value in known])
        axis.set_ticks([], minor=True)
    even = np.log(scale.values) if spacing == "log" else scale.values
    extended = np.pad(even, 1, mode="reflect", reflect_type="odd")
    edges = (extended[:-1] + extended[1:]) / 2
    return scale.values, np.exp(edges) if spacing == "log" else edges
