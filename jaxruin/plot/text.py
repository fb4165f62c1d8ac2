"""Users' text, made fit for matplotlib."""

import numpy as np

from jaxruin.display import one_line


def literal(text: str) -> str:
    """Matplotlib reads text between dollar signs as a formula, and leaves out of a legend what starts with _."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def label(value: object, longest: int = 32) -> str:
    text = f"{value:.7g}" if isinstance(value, float | np.floating) else one_line(value)
    return literal(text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}")
