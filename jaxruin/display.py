"""Numbers and users' text as people read them."""

import html
import inspect
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

# A terminal obeys these, and XML forbids them.
UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_POWERS_WRITTEN_OUT = range(-6, 15)


def one_line(value: object) -> str:
    """A number, a switch or a text, on one line and as a job would spell it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return f"{value:.10g}"
    return UNPRINTABLE.sub("\ufffd", re.sub(r"[\t\r\n]+", " ", str(value)))


def listed(items: Iterable[str], word: str = "and") -> str:
    *others, last = list(items) or [""]
    return f"{', '.join(others)} {word} {last}" if others else last


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def raised(power: int) -> str:
    return str(power).translate(_RAISED)


def first_line(item: object) -> str:
    """Of an object's own docstring: an inherited one would describe something else."""
    return inspect.cleandoc(item.__doc__ or "").partition("\n")[0]


def as_given(value: float) -> str:
    """An input in full if it looks typed, and to five digits if it looks computed."""
    is_typed = value % 1 == 0 or math.isclose(float(f"{value:.7g}"), value, rel_tol=1e-14)
    return rounded(value, 0.0, 12 if is_typed else 5)


def rounded(value: float, error: float, digits: int = 4, *, show_error: bool | None = None) -> str:
    """A value to `digits` significant digits, or fewer if its error supports fewer.

    The error then stands beside it, unless `show_error` says that it always or never should.
    """
    if not math.isfinite(value):
        return {math.inf: "∞", -math.inf: "−∞"}.get(value, "no value")
    if not math.isfinite(error):
        return rounded(value, 0.0, 2) + " ± ∞" * (show_error is not False)
    place = _power(value) + 1 - digits
    if error > 0 and (show_error or value == 0 or error > 10.0**place / 2):
        place = max(place, _place_of(error)) if value else _place_of(error)
        # The error is rounded up, so that it never looks smaller than it is.
        bound = max(1, math.ceil(round(Decimal(error).scaleb(-place), 6))) * Decimal(1).scaleb(place)
        return _written([value] if show_error is False else [value, bound], place)
    short = Decimal(f"{value:.{digits}g}").normalize()
    if math.isclose(short, value, rel_tol=1e-11):  # it needs no zeros to say how exact it is
        place = int(short.as_tuple().exponent)
    return _written([value], place)


def _power(number: float | Decimal) -> int:
    return Decimal(number).adjusted()


def _place_of(error: float) -> int:
    """The power of ten of an error's last digit. One that starts with 1 or 2 keeps two digits."""
    return _power(error) - (Decimal(error).scaleb(-_power(error)) < 3)


def _written(numbers: Sequence[float | Decimal], place: int) -> str:
    """The numbers, rounded at one power of ten and joined by ±."""
    exact = [round(Decimal(number).scaleb(-place)) * Decimal(1).scaleb(place) for number in numbers]
    if not any(exact):
        return "0"
    power = _power(max(map(abs, exact)))
    if power in _POWERS_WRITTEN_OUT:
        return " ± ".join(f"{number:,f}" for number in exact).replace("-", "−")
    text = " ± ".join(f"{number.scaleb(-power):f}" for number in exact).replace("-", "−")
    return f"{text if len(exact) == 1 else f'({text})'} × 10{raised(power)}"


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]], caption: str = "", align: str = "right") -> str:
    """A table for a notebook. Every text is escaped, and a notebook takes none of it for a formula."""

    def cells(tag: str, texts: Iterable[str]) -> str:
        style = f"text-align: {'left' if tag == 'caption' else align}; white-space: pre-wrap"
        return "".join(f'<{tag} style="{style}">{html.escape(one_line(text))}</{tag}>' for text in texts)

    body = "".join(f"<tr>{cells('td', row)}</tr>" for row in rows)
    return (
        f'<table class="tex2jax_ignore mathjax_ignore">{cells("caption", filter(None, [caption]))}'
        f"<thead><tr>{cells('th', header)}</tr></thead><tbody>{body}</tbody></table>"
    )
