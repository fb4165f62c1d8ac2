"""The two real roots of κ(s) = q, and the formulas in the negative one."""

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.interface import KNOWN_TAIL, Answer
from jaxruin.models import Model
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.roots import with_slope
from jaxruin.solvers.resolution import Resolution


def _exists(exponent: Exponent) -> Array:
    return (exponent.model.net_profit > 0) & (exponent.decay.value > 0)


@solves("adjustment_coefficient", "classical", only=KNOWN_TAIL)
def _coefficient(model: Model, resolution: Resolution, discount: Array) -> Answer:
    decay = Exponent(model, discount).decay
    return Answer(decay, ((model.net_profit > 0) | (discount > 0)) & (decay.value > 0))


@solves("lundberg_root", "classical")
def _root(model: Model, resolution: Resolution, discount: Array) -> Answer:
    return Answer(Exponent(model, discount).phi)


@solves("lundberg_bound", "classical", only=KNOWN_TAIL)
def _bound(model: Model, resolution: Resolution, capital: Array) -> Answer:
    exponent = Exponent(model, None)
    return Answer((-exponent.decay * capital).exp(), _exists(exponent))


@solves("cramer_lundberg_approximation", "classical", only=KNOWN_TAIL)
def _approximation(model: Model, resolution: Resolution, capital: Array) -> Answer:
    exponent = Exponent(model, None)
    decay = exponent.decay
    roots = jnp.stack([decay.value, decay.value - decay.error])
    constants = exponent.drift.value / (roots * with_slope(lambda s: exponent.net(s).value, -roots)[1])
    constant = Estimate.rounded(constants[0], 512).widened(2 * jnp.abs(constants[0] - constants[1]))
    return Answer(constant * (-decay * capital).exp(), _exists(exponent), {"constant": constant.value})
