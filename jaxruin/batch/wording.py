"""Counts, sizes and answers as people read them."""

import math

_MOST_DIGITS = 7


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def show_value(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def show_bytes(size: float) -> str:
    power = next((power for power in range(1, 5) if size < 999.5 * 1000**power), 5)
    return f"{max(size / 1000**power, 1):.3g} {'kMGTP'[power - 1]}B"


def describe_answer(value: float | list[float], error: float, status: str) -> str:
    if isinstance(value, list):
        if not value:
            return "-" if status == "ok" else status
        *others, last = value
        return " ".join([*(describe_answer(each, 0.0, "ok") for each in others), describe_answer(last, error, status)])
    if math.isnan(value):
        return status
    text = f"{value:,.0f}" if 10**_MOST_DIGITS <= abs(value) < 1e15 else f"{value:.{_MOST_DIGITS}g}"
    if status != "ok":
        return f"{text} ± {error:.1g} ({status})"
    return f"{text} ± {error:.1g}" if error > 1e-4 * abs(value) > 0 else text
