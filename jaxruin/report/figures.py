"""Which pictures a report has, and each as an image that a page can hold."""

import base64
import io
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from jaxruin.batch.reading.answers import Answer
from jaxruin.batch.spec.policies import AXIS as POLICY
from jaxruin.display import as_given, capitalised, one_line
from jaxruin.plot.heat_maps import draw_heat_map
from jaxruin.plot.lines import draw_curves, few_lines
from jaxruin.plot.slices import Floats, Scale, Slice, Slicer
from jaxruin.plot.text import Labels, label, literal
from jaxruin.report.findings import describe_slice
from jaxruin.report.terms import Terms

_MOST_CURVE_PLOTS = 3
_FEWEST_FOR_A_SHAPE = 3
_FEWEST_FOR_A_MAP = 5
_MOST_CLAIMS = 400
_LEGEND_LETTERS = 68
_SIZE = (4.7, 3.6)  # inches: small, so that its text can still be read on a phone
# Text stays text, so the browser's fonts supply any script and the page stays small.
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "jaxruin",
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


class Picture(NamedTuple):
    url: str
    title: str
    note: str = ""


class _Words(Labels):
    def __init__(self, terms: Terms) -> None:
        self._terms = terms

    def name(self, key: str) -> str:
        return _wrapped(self._terms.label(key))

    def value(self, key: str, value: object) -> str:
        return label(self._terms.given(key, value, with_unit=False))

    def format_ticks(self, axis: Axis, key: str) -> None:
        _format_ticks(axis, self._terms.term(key).unit.is_share)


def _wrapped(text: str) -> str:
    return literal(textwrap.fill(one_line(text), 38, max_lines=3, placeholder="…"))


def _format_ticks(axis: Axis, is_share: bool) -> None:
    def tick(value: float, _: int) -> str:
        value = (
            float(f"{value:.10g}")
            if axis.get_scale() == "log" or abs(value) > 1e-12 * np.ptp(axis.get_view_interval())
            else 0
        )
        return f"{as_given(100 * value)}%" if is_share and not 0 < abs(value) < 1e-7 else as_given(value)

    axis.set_major_formatter(FuncFormatter(tick))
    axis.set_minor_formatter(NullFormatter())
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "linear":
        axis.set_major_locator(
            MaxNLocator(
                4 if axis is axis.axes.xaxis and high >= 1e6 else 5 + (axis is axis.axes.yaxis),
                steps=[1, 2, 2.5, 5, 10],
            )
        )
    elif axis.get_scale() == "log" and low > 0 and high < 3 * low:
        axis.set_major_locator(MaxNLocator(4))
    elif axis.get_scale() == "log":
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if high < 40 * low else (1,), numticks=6 if axis is axis.axes.xaxis else 9)
        )


def _legend_columns(names: list[str]) -> int:
    """The most that fit side by side. A line's sample takes about as much room as seven letters."""
    widths = np.array([len(name) + 7 for name in names])
    counts = range(min(5, len(names)), 1, -1)
    return next((count for count in counts if sum(map(max, np.array_split(widths, count))) <= _LEGEND_LETTERS), 1)


def _as_data_url(draw: Callable[[Axes], object]) -> str:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=_SIZE, layout="constrained")
        draw(ax := figure.subplots())
        ax.set_title("", loc="left")  # the caption says it in words
        if legend := ax.get_legend():
            handles, names = ax.get_legend_handles_labels()
            names, title = [name.replace("\n", " ") for name in names], legend.get_title().get_text().replace("\n", " ")
            legend.remove()
            columns = _legend_columns(names)
            figure.set_figheight(_SIZE[1] + 0.18 * ((len(names) - 1) // columns))
            options = {"fontsize": "small", "title_fontsize": "small", "frameon": False, "columnspacing": 1.2}
            figure.legend(handles, names, title=title or None, loc="outside lower center", ncols=columns, **options)
        image = io.BytesIO()
        figure.savefig(image, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"


def pictures(terms: Terms, slicer: Slicer, answer: Answer, scales: Sequence[Scale]) -> Iterator[Picture]:
    """Curves along the most telling axes, and a heat map over the first two if they are long."""

    def picture(view: Slice, draw: Callable[[Axes, Slice, Labels], Axes], title: str) -> Picture:
        note = describe_slice(terms, view, [scale.name for scale in scales])
        return Picture(_as_data_url(lambda ax: draw(ax, view, _Words(terms))), title, note)

    name = capitalised(terms.name(answer.name))
    shapely = [scale for scale in scales if len(scale) >= _FEWEST_FOR_A_SHAPE and scale.name != POLICY]
    for x in (shapely or scales[:1])[:_MOST_CURVE_PLOTS]:
        by = next((scale for scale in scales if scale is not x), None)
        title = f"{name} against the {terms.name(x.name)}" + (f", by the {terms.name(by.name)}." if by else ".")
        yield picture(slicer.cut(answer, x, few_lines(by)), draw_curves, title)
    if len(shapely) > 1 and len(shapely[1]) >= _FEWEST_FOR_A_MAP:
        x, y = shapely[:2]
        yield picture(
            slicer.cut(answer, x, y),
            draw_heat_map,
            f"{name} over the {terms.name(x.name)} and the {terms.name(y.name)}.",
        )


def bars(
    names: Sequence[str],
    series: dict[str, list[tuple[float, float, str]]],
    x_label: str,
    title: str,
    note: str = "",
    *,
    is_share: bool = False,
) -> Picture:
    """A bar for each name in each series, from its value, its error and the text that stands at its end."""

    def draw(ax: Axes) -> None:
        height = 0.7 / len(series)
        for place, (legend, cells) in enumerate(series.items()):
            value, error = np.nan_to_num([cell[:2] for cell in cells], posinf=0, neginf=0).T
            rows = np.arange(len(names)) + (place + 0.5) * height - 0.35
            ax.barh(rows, value, height, xerr=error, label=literal(capitalised(legend)) or None, ecolor="0.2")
            for row, end, (_, _, text) in zip(rows, np.maximum(value + error, 0), cells, strict=True):
                ax.annotate(literal(text), (end, row), (4, 0), textcoords="offset points", va="center", size="small")
        ax.set_yticks(range(len(names)), list(map(label, names)))
        low, high = ax.get_xlim()
        ax.set(xlabel=_wrapped(x_label), xlim=(0 if is_share else low, high + 0.2 * (high - low)))
        ax.invert_yaxis()
        _format_ticks(ax.xaxis, is_share)
        if is_share:
            ax.set_xticks([tick for tick in ax.get_xticks() if 0 <= tick <= min(1, ax.get_xlim()[1])])
        if any(series):
            ax.legend()

    return Picture(_as_data_url(draw), title, note)


def tail_picture(
    observed: tuple[Floats, Floats] | None, law: tuple[Floats, Floats] | None, threshold: float | None, x_label: str
) -> Picture:
    """Each pair holds amounts and the share of claims that reach them."""

    def draw(ax: Axes) -> None:
        ax.set(xscale="log", yscale="log", xlabel=_wrapped(x_label), ylabel="Share of claims at least this large")
        least = 1e-5
        if observed:
            amounts, shares = (each[observed[0] > 0] for each in observed)
            # Every one of the largest claims is drawn, and fewer of the small ones.
            drawn = amounts.size - np.unique(np.geomspace(1, amounts.size, _MOST_CLAIMS).round().astype(int))
            ax.plot(amounts[drawn], shares[drawn], "o", color="0.15", markersize=2.5, label="observed", zorder=3)
            least = shares[-1] / 10
        if law:
            ax.plot(law[0], np.maximum(law[1], least / 10), color="tab:blue", linewidth=1.6, label="claim law")
        if threshold:
            ax.axvline(threshold, color="0.4", linestyle=":", linewidth=1, label="start of the tail")
        ax.set_ylim(least, 1.4)
        ax.grid(alpha=0.25)
        ax.legend()
        _format_ticks(ax.xaxis, False)
        _format_ticks(ax.yaxis, True)

    note = "Both scales are logarithmic, so a Pareto tail is a straight line."
    if observed and law:
        note += " Where the points lie above the line, the law has too few claims of that size."
    return Picture(_as_data_url(draw), "The tail of the claims.", note)
