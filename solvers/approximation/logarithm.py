"""Logarithms in operations that XLA vectorises. On a CPU its own call the C library, and take four times as long."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.series import horner
from jaxruin.solvers.tracing.compiling import runs_briefly

_FRACTION_BITS = 52
_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64)
_ARCTANH_SERIES = [2 / (2 * k + 1) for k in range(11)]


def _logarithm(x: Array, less_one: Array) -> Array:
    """With x = 2^n·m and m between √½ and √2, it is n·log 2 + 2·arctanh((m − 1)/(m + 1))."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    power = (bits - _BITS_OF_ROOT_HALF) >> _FRACTION_BITS
    rest = jax.lax.bitcast_convert_type(bits - (power << _FRACTION_BITS), jnp.float64) - 1
    rest = jnp.where(power == 0, less_one, rest)
    ratio = rest / (2 + rest)
    value = power.astype(jnp.int32) * math.log(2) + ratio * horner(_ARCTANH_SERIES, ratio * ratio)
    return jnp.where(x > 0, jnp.where(x < jnp.inf, value, x), jnp.where(x == 0, -jnp.inf, jnp.nan))


@jax.custom_jvp
def _log(x: Array) -> Array:
    x = jnp.asarray(x, jnp.float64)
    return _logarithm(x, x - 1)


@jax.custom_jvp
def _log1p(x: Array) -> Array:
    x = jnp.asarray(x, jnp.float64)
    return _logarithm(1 + x, x)


_log.defjvps(lambda tangent, _, x: tangent / x)
_log1p.defjvps(lambda tangent, _, x: tangent / (1 + x))


def log(x: Array) -> Array:
    return jnp.log(x) if runs_briefly.value else _log(x)


def log1p(x: Array) -> Array:
    return jnp.log1p(x) if runs_briefly.value else _log1p(x)
