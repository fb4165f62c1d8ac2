"""Higher moments of the dividends under a constant barrier, and dividends that go on after ruin."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.formulas.barrier import mean_dividends
from jaxruin.engines.interface import Answer
from jaxruin.models import Barrier, Model
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution


def _moment(means: Estimate, paid_at_once: Array) -> Estimate:
    """The n-th moment. Row k of `means` is the mean at the discount k·q: from each capital, and last from the barrier.

    The k-th moment of what is paid later is k! times the k-th mean times all earlier means from the barrier.
    """
    order = len(means.value)
    if order == 1:
        return Estimate.rounded(paid_at_once, 1) + means[0, :-1]

    # Horner's rule in what is paid at once, as a loop, so that the order does not lengthen the compilation.
    def add(state: tuple[Estimate, ...], row: tuple[Estimate, Array, Array]) -> tuple[tuple[Estimate, ...], None]:
        (total, product), (mean, k, ways) = state, row
        product = product * k
        return (total * paid_at_once + mean[:-1] * product * ways, product * mean[-1]), None

    ways = jnp.array([float(math.comb(order, k)) for k in range(1, order + 1)])
    start: tuple[Estimate, ...] = Estimate.of(jnp.ones_like(paid_at_once)), Estimate.of(1.0)
    return jax.lax.scan(add, start, (means, jnp.arange(1.0, order + 1), ways))[0][0]


@solves("dividends", "classical", "interest", policy=Barrier, needs=("order",))
def _until_ruin(
    model: Model, resolution: Resolution, capital: Array, policy: Barrier, discount: Array, order: int
) -> Answer:
    kept = policy.kept(capital)

    def means(rate: Array) -> Estimate:
        return mean_dividends(model, resolution, jnp.append(kept, policy.level), policy.level, rate)

    return Answer(_moment(jax.vmap(means)(discount * np.arange(1, order + 1)), capital - kept))


@solves("dividends", "classical", policy=Barrier, needs=("until_ruin",), takes=("order",))
def _for_ever(
    model: Model,
    resolution: Resolution,
    capital: Array,
    policy: Barrier,
    discount: Array,
    until_ruin: bool,
    order: int = 1,
) -> Answer:
    """The mean is e^(−Φ·(b − u))/Φ. With Φ = 0 the surplus always comes back, and nothing discounts the payments."""
    kept = policy.kept(capital)

    def means(rate: Array) -> tuple[Estimate, Array]:
        phi = Exponent(model, rate).phi
        is_finite = phi.value > 0
        return (phi * jnp.append(kept - policy.level, 0.0)).exp() / select(is_finite, phi, 1.0), is_finite

    found, is_finite = jax.vmap(means)(discount * np.arange(1, order + 1))
    return Answer(_moment(found, capital - kept), is_finite[0])
