"""Users' text, made fit to be shown as it is."""

import re
from typing import Any

import numpy as np

# A terminal obeys these, and XML forbids them.
UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def shown(value: Any) -> str:
    """An axis's value, on one line and as a job would spell it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return f"{value:.10g}"
    return UNPRINTABLE.sub("\ufffd", re.sub(r"[\t\r\n]+", " ", str(value)))


def literal(text: str) -> str:
    """Matplotlib reads text between dollar signs as a formula, and leaves out of a legend what starts with _."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def label(value: Any, longest: int = 32) -> str:
    text = f"{value:.7g}" if isinstance(value, float | np.floating) else shown(value)
    return literal(text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}")
