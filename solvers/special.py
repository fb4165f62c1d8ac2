"""Special functions that are fast when batched and differentiable to any order."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc, gammaln
from jax.typing import ArrayLike

from jaxruin.solvers.approximation.quadrature import gauss_rule
from jaxruin.solvers.approximation.series import horner
from jaxruin.solvers.approximation.waves import expm1
from jaxruin.solvers.tracing.compiling import runs_briefly

_KNEE = 5.0


def expm1_ratio(x: ArrayLike) -> Array:
    """(e^x − 1)/x, with the right derivatives at zero too."""
    small = jnp.abs(x) < 0.05
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    return jnp.where(small, horner([1 / math.factorial(k + 1) for k in range(10)], near), expm1(far) / far)


def log1p_ratio(x: ArrayLike) -> Array:
    """log(1 + x)/x, with the right derivatives at zero too."""
    small = jnp.abs(x) < 0.02
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    return jnp.where(small, horner([(-1) ** k / (k + 1) for k in range(12)], near), jnp.log1p(far) / far)


def decayed_length(length: ArrayLike, rate: ArrayLike) -> Array:
    """The integral of e^(−rate·t) from 0 to `length`."""
    return expm1_ratio(-jnp.multiply(rate, length)) * length


def normal_tail(z: ArrayLike) -> Array:
    """P(Z > z) for a standard normal Z."""
    return 0.5 * erfc(jnp.multiply(z, math.sqrt(0.5))) if runs_briefly.value else _normal_tail(jnp.asarray(z, float))


@functools.cache
def _mills_series() -> list[float]:
    """P(Z > z)·e^(z²/2)·(z + k) is a smooth function of (z − k)/(z + k) for all z ≥ 0. These are its coefficients."""
    from scipy.special import erfcx

    def scaled(t: np.ndarray) -> np.ndarray:
        z = _KNEE * (1 + t) / (1 - t)
        return erfcx(z * math.sqrt(0.5)) * (z + _KNEE) / 2

    nodes = np.cos(np.pi * (np.arange(400) + 0.5) / 400)
    return np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebfit(nodes, scaled(nodes), 21)).tolist()


def _scaled_normal_tail(z: Array) -> Array:
    terms, inverse = _mills_series(), 1 / (z + _KNEE)
    t = (z - _KNEE) * inverse
    return (horner(terms[::2], t * t) + t * horner(terms[1::2], t * t)) * inverse


def mills_ratio(z: Array) -> Array:
    """P(Z > z) over the standard normal density, for z ≥ 0."""
    return math.sqrt(2 * math.pi) * _scaled_normal_tail(z)


@jax.custom_jvp
def _normal_tail(z: Array) -> Array:
    """One polynomial, where XLA's `erfc` works out three rational functions and chooses between them."""
    size = jnp.minimum(jnp.abs(z), 40.0)
    far = _scaled_normal_tail(size) * jnp.exp(-0.5 * size * size)
    return jnp.where(z < 0, 1 - far, jnp.where(z == 0, 0.5, far))


_normal_tail.defjvps(lambda tangent, _, z: tangent * (jnp.exp(-0.5 * z * z) * -math.sqrt(0.5 / math.pi)))


def gamma_tail(shape: ArrayLike, x: ArrayLike) -> Array:
    """The regularised upper incomplete gamma function Q(shape, x), for x > 0.

    JAX's own takes twenty times as long and lacks second derivatives in the shape.
    """
    is_upper, part = _gamma_part(shape, x)
    return jnp.where(is_upper, part, 1 - part)


def gamma_head(shape: ArrayLike, x: ArrayLike) -> Array:
    """1 − Q(shape, x), with all its digits where it is small."""
    is_upper, part = _gamma_part(shape, x)
    return jnp.where(is_upper, 1 - part, part)


def log_gamma_ratio(x: Array, step: Array) -> Array:
    """log Γ(x + step) − log Γ(x) for positive x and step. For a large x, Stirling's series does not cancel."""
    is_large = x > 12
    large, terms = jnp.where(is_large, x, 12.0), [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360]
    rest = [horner(terms, 1 / (y * y)) / y for y in (large + step, large)]
    stirling = (large - 0.5) * jnp.log1p(step / large) + step * (jnp.log(large + step) - 1) + (rest[0] - rest[1])
    return jnp.where(is_large, stirling, gammaln(x + step) - gammaln(x))


def _gamma_part(shape: ArrayLike, x: ArrayLike) -> tuple[Array, Array]:
    """Whether the part that is computed directly lies above x, and that part."""
    shape, x = jnp.broadcast_arrays(jnp.asarray(shape, float), jnp.asarray(x, float))
    front = jnp.exp(shape * jnp.log(x) - x - gammaln(shape))
    small, upper = x < 4, x >= shape

    near = jnp.where(small, x, 1.0)
    series = jax.lax.fori_loop(0, 34, lambda k, total: 1 + total * near / (shape + 34 - k), jnp.ones_like(x))

    # With y = x·e^(±t), the smaller of the two tails is a bump in t that has died out by `reach`.
    far, sign = jnp.where(small, 4 + shape, x), jnp.where(upper | small, 1.0, -1.0)
    gap = jnp.abs(far - shape)
    reach = 76 / (gap + jnp.sqrt(gap**2 + 76 * far))
    reach = jnp.where(
        sign > 0, jnp.log1p((38 + shape * reach) / far), jnp.minimum(reach * (1 + reach), (38 + far) / shape)
    )
    reach = jax.lax.stop_gradient(reach)
    nodes, weights = gauss_rule(40)
    t = (sign * reach)[..., None] * nodes
    bump = reach * jnp.sum(weights * jnp.exp(shape[..., None] * t - far[..., None] * jnp.expm1(t)), axis=-1)
    return upper & ~small, jnp.where(small, front * series / shape, front * bump)
