"""Which pictures a report has, and each as an image that a page can hold."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxruin.batch.reading.answers import Answer
from jaxruin.plot.heat_maps import draw_heat_map
from jaxruin.plot.lines import draw_curves, few_lines
from jaxruin.plot.slices import Slice, Slicer

_MOST_CURVE_PLOTS = 3
_FEWEST_FOR_A_SHAPE = 3
# Text stays text, so the browser's fonts supply any script and the page stays small.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "jaxruin", "font.size": 9.5}


class Picture(NamedTuple):
    view: Slice
    draw: Callable[[Axes, Slice], Axes]

    def describe(self) -> str:
        x, y = (scale and scale.name for scale in (self.view.x, self.view.y))
        if self.draw is draw_heat_map:
            return f"{self.view.name} over {x} and {y}"
        return f"{self.view.name} against {x}" + f", by {y}" * bool(y)

    def as_data_url(self) -> str:
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(figsize=(6.2, 3.9), layout="constrained")
            self.draw(figure.subplots(), self.view)
            image = io.BytesIO()
            figure.savefig(image, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"


def pictures(slicer: Slicer, answer: Answer) -> Iterator[Picture]:
    """Curves along the most telling axes, and a heat map over the first two."""
    scales = slicer.varying(answer)
    shapely = [scale for scale in scales if len(scale) >= _FEWEST_FOR_A_SHAPE]
    for x in (shapely or scales[:1])[:_MOST_CURVE_PLOTS]:
        by = next((scale for scale in scales if scale is not x), None)
        yield Picture(slicer.cut(answer, x, few_lines(by)), draw_curves)
    if len(shapely) > 1:
        yield Picture(slicer.cut(answer, *shapely[:2]), draw_heat_map)
