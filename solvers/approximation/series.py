"""Truncated power series, as lists of coefficients from the constant on. Any type with arithmetic will do."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from jax import Array

from jaxruin.solvers.tracing.hoisting import moving_part

Term: TypeAlias = Any
"""A number, an array or an `Estimate`."""


def multiply(left: Sequence[Term], right: Sequence[Term]) -> list[Term]:
    return [functools.reduce(operator.add, (left[k] * right[n - k] for k in range(n + 1))) for n in range(len(left))]


def divide(top: Sequence[Term], bottom: Sequence[Term]) -> list[Term]:
    quotient: list[Term] = []
    for n, coefficient in enumerate(top):
        quotient.append(
            functools.reduce(operator.sub, (quotient[k] * bottom[n - k] for k in range(n)), coefficient) / bottom[0]
        )
    return quotient


def revert(series: Sequence[Term]) -> list[Term]:
    """The series of the inverse function, by Lagrange's formula. Both are taken to start at zero."""
    ratio = divide([1.0] + [0.0] * (len(series) - 2), series[1:])
    power, inverse = ratio, [0 * series[1]]
    for n in range(1, len(series)):
        inverse.append(power[n - 1] / n)
        power = multiply(power, ratio)
    return inverse


def expand(function: Callable[[Array], Array], series: Sequence[Array]) -> list[Array]:
    """The series of a function of a series, by Taylor-mode automatic differentiation."""
    from jax.experimental.jet import jet

    derivatives = [math.factorial(n) * coefficient for n, coefficient in enumerate(series)]
    # `jet` drops the custom derivatives of what it runs, which would spoil a gradient in the other inputs.
    value, higher = jet(moving_part(function, derivatives[0]), (derivatives[0],), (derivatives[1:],))
    return [value, *(derivative / math.factorial(n) for n, derivative in enumerate(higher, 1))]


def horner(coefficients: Array | list[Term], x: Array) -> Array:
    """The polynomials whose coefficients, lowest first, lie in a list or along the last axis."""
    if not isinstance(coefficients, list):
        coefficients = [coefficients[..., degree] for degree in range(coefficients.shape[-1])]
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total
