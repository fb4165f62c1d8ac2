"""What curves and heat maps share: their axes, scales, marks and title."""

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxruin.plot.slices import Floats, Mask, Scale, Slice
from jaxruin.plot.text import Labels, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

Style = dict[str, Any]  # matplotlib's keywords

OPTIMUM_COLOUR = "crimson"
_MARK: Style = {"linestyle": "none", "zorder": 4, "markersize": 5}
NOT_OK: Style = _MARK | {"marker": "x", "color": OPTIMUM_COLOUR}
_SLANTED: Style = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
_MOST_TICKS = 14
_RATIO_FOR_LOGARITHMS = 1e3
_ERRORS_TO_STAND_OUT = 3  # so that a simulation's noise is not taken for an optimum
_ROUNDING = 1e-9


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def needs_logarithms(values: Floats) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and 0 < finite.min() < finite.max() / _RATIO_FOR_LOGARITHMS)


def is_flat(view: Slice) -> bool:
    """Whether every point has the same value, but for rounding."""
    return bool(np.isfinite(view.value).all() and np.ptp(view.value) <= _ROUNDING * np.abs(view.value).max())


def spacing(scale: Scale) -> str | None:
    """The matplotlib scale, if any, on which the axis is evenly spaced."""

    def is_even(values: Floats) -> bool:
        slopes = np.diff(values) / np.diff(known.positions)
        return bool(np.allclose(slopes, slopes[:1], rtol=1e-3, atol=0))

    known = scale[scale.is_known]
    if not scale.is_numeric:
        return None
    if is_even(known.values):
        return "linear"
    return "log" if known.values[0] > 0 and is_even(np.log(known.values)) else None


def name_ticks(axis: "Axis", scale: Scale, words: Labels) -> None:
    """Label the places 0, 1, 2, ... with the scale's values."""
    known = np.flatnonzero(scale.is_known)
    places = known[:: math.ceil(len(known) / (_MOST_TICKS if scale.is_numeric else 2 * _MOST_TICKS))]
    labels = [words.value(scale.name, value) for value in scale.values[places]]
    is_crowded = axis is axis.axes.xaxis and len(labels) * max(map(len, labels)) > 50
    axis.set_ticks(places, labels, **(_SLANTED if is_crowded else {}))


def inner_extremes(value: Floats, error: Floats, sign: int) -> Mask:
    """In each row the largest (sign 1) or smallest (-1) value, if it is clearly beyond those at both ends."""
    marked = np.zeros(value.shape, bool)
    for row, (heights, errors) in enumerate(zip(sign * value, error, strict=True)):
        if len(known := np.flatnonzero(np.isfinite(heights))):
            best, ends = known[heights[known].argmax()], known[[0, -1]]
            margin = _ERRORS_TO_STAND_OUT * (errors[best] + errors[ends]) + _ROUNDING * abs(heights[best])
            marked[row, best] = np.all(heights[best] - heights[ends] > margin)
    return marked


def marks(view: Slice, along_y: bool = False) -> list[tuple[Mask, Style]]:
    """The points to mark, with their styles: those that are not ok, and extremes along an axis of numbers."""
    is_drawn = np.isfinite(view.value)
    statuses = sorted(set(view.status[is_drawn]) - {"ok"})
    found = [(is_drawn & (view.status == status), NOT_OK | {"label": status.replace("_", " ")}) for status in statuses]
    scale = view.y if along_y else view.x
    if scale and scale.is_numeric:
        turned = np.transpose if along_y else np.asarray
        for sign, marker, word in ((1, "^", "largest"), (-1, "v", "smallest")):
            style = {"marker": marker, "color": "black", "markerfacecolor": "white", "label": f"{word} shown"}
            found.append((turned(inner_extremes(turned(view.value), turned(view.error), sign)), _MARK | style))
    return [(points, style) for points, style in found if points.any()]


def add_title(ax: "Axes", view: Slice, pad: float | None = None) -> None:
    ax.set_title(literal(textwrap.fill(view.describe(), 75)), fontsize="small", loc="left", pad=pad)
    if not np.isfinite(view.value).any():
        ax.text(0.5, 0.5, "no finite values", transform=ax.transAxes, ha="center")
