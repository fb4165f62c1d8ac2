"""Users' text, made fit for matplotlib."""

from typing import TYPE_CHECKING

import numpy as np

from jaxruin.display import one_line

if TYPE_CHECKING:
    from matplotlib.axis import Axis


def literal(text: str) -> str:
    """Matplotlib reads text between dollar signs as a formula, and leaves out of a legend what starts with _."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def label(value: object, longest: int = 32) -> str:
    text = f"{value:.7g}" if isinstance(value, float | np.floating) else one_line(value)
    return literal(text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}")


class Labels:
    """What a plot calls its columns and their values. These are the job's own keys; the report has words instead."""

    def name(self, key: str) -> str:
        return label(key, 80)

    def value(self, key: str, value: object) -> str:
        return label(value)

    def format_ticks(self, axis: "Axis", key: str) -> None:
        """For an axis whose ticks matplotlib chooses."""


KEYS = Labels()
