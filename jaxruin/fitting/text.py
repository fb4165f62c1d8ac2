"""Numbers in words, and laws as a job writes them."""

import html
import json
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from jax import Array

from jaxruin.display import html_table, one_line
from jaxruin.fitting.starts import name_of
from jaxruin.parameters import Parameters

WIDTH = 116


def as_comments(text: str) -> str:
    return "\n".join(f"# {line}".rstrip() for line in text.splitlines())


def with_error(value: float, error: float | None) -> str:
    return f"{value:.6g}" if error is None or math.isnan(error) else f"{value:.6g} ± {error:.3g}"


def as_toml(value: object, digits: int = 10, **replaced: str) -> str:
    """A law or a number as a job writes it. `replaced` gives the text of some of the law's fields."""
    if isinstance(value, Parameters):
        given = {name: field for name in value.describe() if (field := getattr(value, name)) is not None}
        fields = "".join(f", {name} = {replaced.get(name) or as_toml(field, digits)}" for name, field in given.items())
        return f"{{ law = {as_toml(name_of(type(value)))}{fields} }}"
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{name} = {as_toml(item)}' for name, item in value.items())} }}"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, tuple) or (isinstance(value, np.ndarray | Array) and value.ndim):
        return f"[{', '.join(map(as_toml, value))}]"
    return str(value) if isinstance(value, int) else f"{value:.{digits}g}"


def as_html(before: Iterable[str], rows: Sequence[Sequence[str]], after: Iterable[str]) -> str:
    """A table, whose first row is its header, between paragraphs. All text is escaped."""
    top, bottom = ("".join(f"<p>{html.escape(one_line(text))}</p>" for text in texts) for texts in (before, after))
    table = html_table(rows[0], rows[1:], align="left")
    return f'<div class="tex2jax_ignore mathjax_ignore">{top}{table}{bottom}</div>'
