"""Integrals of a smooth function times e^(iωx) on panels, at a cost that does not depend on ω (Filon's idea).

The function is replaced by the polynomial through its values at the Gauss nodes, whose integral is exact: a Taylor
series in ω while the panel holds few waves, and a finite sum in 1/ω, by parts, once it holds more.
"""

import math
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.polynomials import legendre_fit
from jaxruin.solvers.approximation.series import horner
from jaxruin.solvers.approximation.waves import cos_sin
from jaxruin.solvers.estimate import EPSILON

# Thirty terms of the series reach rounding up to this phase across half a panel.
_SWITCH, _TERMS = 4.0, 30


class Integrals(NamedTuple):
    """The parts are kept apart because XLA does not vectorise complex arithmetic."""

    real: Array
    imag: Array
    error: Array


@cache
def _tables(count: int) -> np.ndarray:
    """Row n holds ∫Pₙ·ξᵏ/k! for each k, then the sums and the differences of Pₙ's derivatives at 1 and −1."""
    moments, at_right = np.zeros((count, _TERMS)), np.zeros((count, count))
    for n in range(count):
        for k in range(n, _TERMS, 2):
            above, below = math.factorial((k + n) // 2), math.factorial((k - n) // 2) * math.factorial(k + n + 1)
            moments[n, k] = 2 ** (n + 1) * above / below
        for k in range(n + 1):
            at_right[n, k] = math.factorial(n + k) / (2**k * math.factorial(k) * math.factorial(n - k))
    at_left = at_right * (-1.0) ** np.add.outer(np.arange(count), np.arange(count))
    return np.hstack([moments, at_right + at_left, at_right - at_left])


def oscillatory_integrals(values: Array, widths: Array, frequency: Array, phase: Array) -> Integrals:
    """∫ f(x)·e^(i·(phase + frequency·(x − centre))) dx over each panel.

    `values` holds a real f at the Gauss nodes, with panels and nodes along its last two axes. `frequency`, `phase` and
    the results have panels and frequencies along theirs.
    """
    count, half = values.shape[-1], widths[:, None] / 2
    coefficients = values @ legendre_fit(count, count) * half
    table = (coefficients @ _tables(count))[..., None, :]
    moments, sums, differences = table[..., :_TERMS], table[..., _TERMS:-count], table[..., -count:]

    omega = frequency * half
    is_slow = jnp.abs(omega) < _SWITCH
    slow, inverse = jnp.where(is_slow, omega, 0.0), 1 / jnp.where(is_slow, _SWITCH, omega)
    (cos, sin), square = cos_sin(omega), -(inverse**2)
    real = jnp.where(
        is_slow,
        horner(moments[..., ::2], -(slow**2)),
        inverse * (sin * horner(sums[..., ::2], square) + inverse * cos * horner(differences[..., 1::2], square)),
    )
    imag = jnp.where(
        is_slow,
        slow * horner(moments[..., 1::2], -(slow**2)),
        inverse * (inverse * sin * horner(sums[..., 1::2], square) - cos * horner(differences[..., ::2], square)),
    )
    cos, sin = cos_sin(phase)
    error = _error(*jax.lax.stop_gradient((jnp.abs(coefficients), jnp.abs(omega), jnp.abs(phase))))
    return Integrals(real * cos - imag * sin, real * sin + imag * cos, error)


def _error(sizes: Array, omega: Array, phase: Array) -> Array:
    """The first terms left out count in full only where the wave is as fast as they are.

    For slow waves the rule is Gauss's, which gains as much again as the coefficients fell over their upper half.
    """
    count = sizes.shape[-1]
    last = sizes[..., -2:].sum(-1, keepdims=True)
    middle = sizes[..., count // 2 - 1 : count // 2 + 1].sum(-1, keepdims=True)
    fall = jnp.minimum(8 * last / (middle + 1e-300), 1.0)
    speed = omega / count
    exposure = jnp.where(speed < 1, jnp.maximum(fall, jnp.minimum(speed, 1) ** 6), 1 / jnp.maximum(speed, 1))
    rounding = jnp.minimum(4 * EPSILON * (8 + phase), 4.0) * sizes[..., :1] / (1 + omega)
    return 4 / count * last * exposure + rounding
