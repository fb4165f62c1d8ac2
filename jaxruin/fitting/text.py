"""Numbers in words, and laws as a job writes them."""

import json
import math

import numpy as np

from jaxruin.fitting.starts import name_of
from jaxruin.laws import ClaimLaw

WIDTH = 116


def as_comments(text: str) -> str:
    return "\n".join(f"# {line}".rstrip() for line in text.splitlines())


def with_error(value: float, error: float | None) -> str:
    return f"{value:.6g}" if error is None or math.isnan(error) else f"{value:.6g} ± {error:.3g}"


def as_toml(value: ClaimLaw | tuple[ClaimLaw, ...] | np.ndarray) -> str:
    if isinstance(value, ClaimLaw):
        given = ((name, getattr(value, name)) for name in value.describe())
        fields = "".join(f", {name} = {as_toml(field)}" for name, field in given if field is not None)
        return f"{{ law = {json.dumps(name_of(type(value)))}{fields} }}"
    if isinstance(value, tuple) or np.ndim(value):
        return f"[{', '.join(map(as_toml, value))}]"
    return f"{value:.10g}"
