"""Ruin within a horizon by Seal's formula, for a model without a Brownian part.

For claims on a lattice, with φ = 1 − ψ and S the sum of the claims,

    φ(u, t) = P(S(t) ≤ u + c·t) − Σ P(S(s) = u + c·s)·φ(0, t − s),    φ(0, t) = E(1 − S(t)/(c·t))₊,

where the sum runs over the times s at which u + c·s is on the lattice. Given the number of claims, it is one
correlation for all capitals. No kink in time or in capital slows it, but its cost grows with the number of claims.
Other claims are moved to a fine lattice, with an error of order 2 in the step, or of order 1 right beside a kink.
"""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from numpy.polynomial import Polynomial

from jaxruin.laws import ClaimLaw
from jaxruin.models import Model
from jaxruin.solvers.approximation.lattice import common_step
from jaxruin.solvers.approximation.polynomials import lagrange_weights
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.loops import repeat

_SPARE = 32
"""Grid points past the last that is asked for, and the fewest that a capital and its premium must span."""
_NEARBY = 9


def _size(model: Model, resolution: Resolution) -> int:
    return 2 ** min(13 + resolution.refinement, 17 if model.claims.is_smooth else 19)


def _most_claims(model: Model, resolution: Resolution) -> int:
    return 1024 if _size(model, resolution) <= 2**17 else 256


def _claims_to_count(model: Model, time: Array) -> Array:
    """More come with a probability below 1e-14."""
    expected = jax.lax.stop_gradient(model.claim_rate * time)
    return jnp.ceil(expected + 8 * jnp.sqrt(expected) + 10)


def has_few_claims(model: Model, resolution: Resolution, time: Array) -> Array:
    """Whether Seal's formula is within reach."""
    return (_claims_to_count(model, time) <= _most_claims(model, resolution)) & (model.half_variance == 0)


@cache
def _cubic_slopes() -> np.ndarray:
    """Entry [m, j] is the coefficient of ξ^m in the slope of Lagrange's weight for the grid point cell + j − 1."""
    cubics = [Polynomial.fromroots(np.delete(np.arange(-1.0, 3), j)) for j in range(4)]
    return np.array([(cubic / cubic(j - 1)).deriv().coef for j, cubic in enumerate(cubics)]).T


def _masses(claims: ClaimLaw, step: Array, size: int) -> Array:
    """A law on the grid with the claims' first three moments. The first cell, with no point to its left, keeps one."""
    moments = claims.tail_cell_moments(step, size + 1, jnp.zeros(()))[:, :3] / step
    shares = (moments @ _cubic_slopes()).at[0].set(moments[0, 0] * np.array([0.0, -1, 1, 0]))
    return sum((jnp.pad(shares[:, j], (j, 3 - j))[1 : size + 1] for j in range(4)), jnp.asarray(np.eye(1, size)[0]))


def _step(claims: ClaimLaw, least: Array) -> Array:
    """A step of at least that size, which puts the lattice of the claims, or else their chief kink, on both grids."""
    if claims.is_smooth:
        return least
    claims = jax.lax.stop_gradient(claims)
    if claims.atoms is None:
        span = jnp.asarray(claims.breaks)[0]
    else:
        values, probabilities = claims.atoms
        span = common_step(jnp.where(probabilities > 0, values, 0.0))
        span = jnp.where(span >= 2 * least, span, values[jnp.argmax(jnp.where(values > 0, probabilities, 0.0))])
    return jnp.where(span >= 2 * least, span / (2 * jnp.floor(span / (2 * least))), least)


def _on_lattice(masses: Array, rate: Array, income: Array, count: Array, most: int) -> Array:
    """ψ at each grid point, in units of money in which the step is 1.

    `income` is the premium until the horizon, and `rate` the claims to a unit of premium. The last points, which with
    the income lie past the grid, are of no use.
    """
    size, index = masses.size, np.arange(masses.size, dtype=float)
    whole = jax.lax.stop_gradient(jnp.floor(income))
    reached = index <= whole

    def spectrum(array: Array) -> Array:
        return jnp.fft.rfft(array, 2 * size)

    def inverse(array: Array) -> Array:
        return jnp.fft.irfft(array)[:size]

    def poisson(n: Array, mean: Array) -> Array:
        return jnp.exp(n * jnp.log(jnp.maximum(mean, 1e-300)) - mean - gammaln(n + 1.0))

    claim, left = spectrum(masses), jnp.where(reached, index + (income - whole), 0.0)

    def add_to_lasting(n: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        """Takes E(left − S)₊ from n claims to n + 1."""
        margin = inverse(spectrum(state[0]) * claim)
        return margin, state[1] + rate / (n + 1) * poisson(n, rate * left) * margin

    lasting = repeat(add_to_lasting, (left, jnp.exp(-rate * left)), count, most)[1]
    # φ(0, t − s), where the premium until s is the index.
    lasting = jnp.where(reached & (index > 0), lasting.at[(whole - index).astype(int)].get(mode="clip"), 0.0)

    def add_claim(n: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        sums, at_horizon, returns = state
        transform = spectrum(sums)
        returns += transform * spectrum(poisson(n, rate * index) * lasting).conj()
        return inverse(transform * claim), at_horizon + poisson(n, rate * income) * sums, returns

    start = (jnp.asarray(np.eye(1, size)[0]), jnp.zeros(size), jnp.zeros_like(claim))
    _, at_horizon, returns = repeat(add_claim, start, count, most)
    return 1 - jnp.cumsum(at_horizon).at[(whole + index).astype(int)].get(mode="clip") + inverse(returns)


def _largest_nearby(errors: Array) -> Array:
    """A difference passes through zero where the error need not."""
    return jax.lax.reduce_window(errors, 0.0, jax.lax.max, (_NEARBY,), (1,), "SAME")


def seal_curve(model: Model, resolution: Resolution, time: Array, reach: Array) -> Curve:
    """P(T ≤ time) for the capitals u with u + c·time up to `reach`. A grid with twice the step gives the error."""
    size, income = _size(model, resolution), model.premium_rate * time
    step = jax.lax.stop_gradient(_step(model.claims, reach / (size - _SPARE)))
    usable = has_few_claims(model, resolution, time)
    count = jnp.where(usable, _claims_to_count(model, time), 0.0)

    def on_grid(step: Array) -> Array:
        rate, most = model.claim_rate / model.premium_rate * step, _most_claims(model, resolution)
        return _on_lattice(_masses(model.claims, step, size), rate, income / step, count, most)

    values, check = jax.vmap(on_grid)(step * np.array([1.0, 2.0]))
    fixed, check = jax.lax.stop_gradient((values, check))
    at_points = 4 * _largest_nearby(jnp.abs(fixed[::2] - check[: size // 2])) + 64 * EPSILON * count
    between = _largest_nearby(jnp.pad(jnp.abs(jnp.diff(fixed, 4)), 2))

    def curve(u: Array) -> Estimate:
        # With only a few steps in all, both grids can miss the small claims alike.
        inside = usable & (u + income <= reach * (1 + 1e-9)) & (u + income >= _SPARE * step)
        position = jnp.minimum(u / step, size - _NEARBY)
        point = position.astype(int)
        first = jnp.maximum(point - 1, 0)
        weights = lagrange_weights(position - first, 4)
        value = sum((weight * values[first + j] for j, weight in enumerate(weights)), jnp.zeros_like(position))
        error = at_points[point // 2] + between[point] * jnp.abs(position - jnp.round(position))
        return Estimate(value, jnp.where(inside, error, jnp.inf))

    return curve
