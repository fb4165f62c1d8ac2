"""Complex arithmetic in real operations, which XLA vectorises. Its own versions are ten times slower on a CPU."""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.solvers.approximation.series import horner


@jax.custom_jvp
def _half_angle(angle: Array) -> tuple[Array, Array]:
    """Cosine and sine of half the angle, up to a common sign."""
    turns = angle * (0.5 / math.pi)
    half = math.pi * (turns - jnp.round(turns))
    square = half * half
    sine = half * horner([(-1) ** k / math.factorial(2 * k + 1) for k in range(11)], square)
    return horner([(-1) ** k / math.factorial(2 * k) for k in range(11)], square), sine


@_half_angle.defjvp
def _turned(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Without this, a gradient would store every step of both polynomials."""
    (cosine, sine), turn = _half_angle(*primals), tangents[0] / 2
    return (cosine, sine), (-sine * turn, cosine * turn)


def cos_sin(angle: Array) -> tuple[Array, Array]:
    cosine, sine = _half_angle(angle)
    return (cosine - sine) * (cosine + sine), 2 * sine * cosine


def exp(z: ArrayLike) -> Array:
    if not jnp.iscomplexobj(z):
        return jnp.exp(z)
    size, (cosine, sine) = jnp.exp(jnp.real(z)), cos_sin(jnp.imag(z))
    return jax.lax.complex(size * cosine, size * sine)


def expm1(z: ArrayLike) -> Array:
    if not jnp.iscomplexobj(z):
        return jnp.expm1(z)
    rise, (cosine, sine) = jnp.expm1(jnp.real(z)), _half_angle(jnp.imag(z))
    return jax.lax.complex(rise - 2 * (1 + rise) * sine * sine, 2 * (1 + rise) * sine * cosine)


@jax.custom_jvp
def reciprocal(z: Array) -> Array:
    """1/z for a complex z between 1e-150 and 1e150 in size."""
    inverse = 1 / (z.real * z.real + z.imag * z.imag)
    return jax.lax.complex(z.real * inverse, -z.imag * inverse)


reciprocal.defjvps(lambda tangent, result, _: -(result * result) * tangent)


def squared_modulus(z: Array) -> Array:
    return z.real * z.real + z.imag * z.imag
