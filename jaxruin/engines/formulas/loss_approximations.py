"""The normal, normal power and shifted gamma approximations of one period's losses, from their first moments."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri

from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.interface import Answer
from jaxruin.models.losses import Losses
from jaxruin.solvers.approximation.incomplete_gamma import gamma_tail_of
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.optimise.roots import monotone_inverse
from jaxruin.solvers.resolution import Resolution

_KINDS = ("compound", "portfolio")


def _root(square: Estimate) -> Estimate:
    return (square.log() / 2).exp()


def _moments(model: Losses, resolution: Resolution, approximation: str) -> tuple[Estimate, Estimate, Estimate, Array]:
    """The mean, standard deviation and skewness that the approximation keeps, and whether it exists."""
    mean = delegate("aggregate_moment", model, resolution, order=1)
    variance = delegate("aggregate_variance", model, resolution)
    exists = jnp.asarray(variance.defined) & (variance.estimate.value > variance.estimate.error)
    skewness = Estimate.of(0.0)
    if approximation != "normal":
        third = delegate("aggregate_skewness", model, resolution)
        exists &= third.defined
        if approximation == "shifted_gamma":
            exists &= third.estimate.value > third.estimate.error
        skewness = select(exists, third.estimate, 1.0)
    return select(exists, mean.estimate, 1.0), _root(select(exists, variance.estimate, 1.0)), skewness, exists


@solves("aggregate_cdf_approximation", *_KINDS)
def _cdf(model: Losses, resolution: Resolution, amount: Array, approximation: str) -> Answer:
    mean, deviation, skewness, exists = _moments(model, resolution, approximation)
    score = (amount - mean) / deviation
    if approximation == "shifted_gamma":
        root = 2 / skewness
        return Answer(1 - gamma_tail_of(root * root, (root + score) * root), exists)
    # The root z of score = z + skewness·(z² − 1)/6, in a form that holds at a skewness of 0 too.
    shifted = score + skewness / 6
    square = 1 + skewness * shifted * (2 / 3)
    is_reached = square.value > 0
    z = shifted * 2 / (1 + _root(select(is_reached, square, 1.0)))
    below = Estimate.rounded(ndtr(z.value), 64).widened(z.error * jnp.exp(-(z.value**2) / 2))
    return Answer(select(is_reached, below, 1.0 * (skewness.value < 0)), exists)


@solves("aggregate_quantile_approximation", *_KINDS)
def _quantile(model: Losses, resolution: Resolution, probability: Array, approximation: str) -> Answer:
    mean, deviation, skewness, exists = _moments(model, resolution, approximation)
    level = jnp.where(probability < 1, probability, 0.5)
    if approximation == "shifted_gamma":
        root = 2 / skewness
        shape = root * root
        # By Chernoff's bound, less than e^(−40) of a gamma law lies above this.
        high = jax.lax.stop_gradient(2 * shape.value + 80) + jnp.zeros_like(level)

        def excess(x: Array) -> Estimate:
            return (1 - level).reshape(-1, *[1] * (x.ndim - 1)) - gamma_tail_of(shape, Estimate.of(x))

        score = monotone_inverse(excess, high, jnp.ones(())) / root - root
    else:
        z = Estimate.rounded(ndtri(level), 64).widened(64 * EPSILON)
        # Past its vertex the parabola would turn back.
        turns = skewness.value * z.value < -3
        z = select(turns, -3 / select(turns, skewness, 1.0), z)
        score = z + skewness * (z * z - 1) / 6
    return Answer(mean + deviation * score, exists & (probability < 1))
