"""The capital that keeps the ruin probability at a target."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.ruin import ruin_curve
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.curves import capital_for
from jaxruin.engines.interface import Answer
from jaxruin.models import Model, Tax
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution


def enough_capital(model: Model, probability: Array) -> Array:
    """A capital with ψ at most `probability`, from Lundberg's bound or else from the ladder heights.

    Ruin from n·y needs more than n ladder heights, or one of the first n to exceed y. Under a small loading or a tail
    with barely a mean that is far too generous, and Erickson's bound serves: the odds on ruin are at most
    (σ²/2 + λ·∫₀ᵘ E(X − x)₊ dx)/(u·net profit).
    """
    model, probability = jax.lax.stop_gradient((model, probability))
    decay, premium = Exponent(model, None).decay.value, model.premium_rate
    lundberg = -jnp.log(probability) / decay
    if model.claims.atoms is not None or model.claims.phases() is not None:
        return lundberg
    count = jnp.ceil(jnp.log(probability / 3) / jnp.log1p(-jnp.minimum(model.net_profit / premium, 0.999)))
    sizes = model.units[0] * np.exp(12 * np.sinh(np.linspace(-0.5, 4.2, 80)))
    exceeds = model.claims.stop_loss(sizes) / model.claims.mean
    size = jnp.min(jnp.where(3 * count[:, None] * exceeds <= probability[:, None], sizes, sizes[-1]), axis=1)
    creeping = model.half_variance / premium * jnp.log(3 * (count + 1) / probability)
    area = model.claims.mean * jnp.cumsum(jnp.append(1.0, exceeds[:-1]) * jnp.diff(sizes, prepend=0.0))
    odds = (model.half_variance + model.claim_rate * area) / (sizes * model.net_profit)
    erickson = jnp.min(jnp.where(odds <= (probability / (1 - probability))[:, None], sizes, jnp.inf), axis=1)
    by_ladder = jnp.minimum(count * size + (count + 1) * creeping, erickson)
    return jnp.minimum(by_ladder, jnp.where(decay > 0, lundberg, jnp.inf))


@solves("required_capital", "classical")
@solves("required_capital", "classical", policy=Tax)
def _required(model: Model, resolution: Resolution, probability: Array, policy: Tax | None = None) -> Answer:
    profitable, unit = model.net_profit > 0, model.units[0]
    untaxed = probability if policy is None else -jnp.expm1(jnp.log1p(-probability) * (1 - policy.rate))
    enough = jnp.where(profitable, 1.01 * enough_capital(model, untaxed), 0.0) + 1e-3 * unit
    ruin = ruin_curve(model, resolution, policy, enough, anywhere=True)
    capital = capital_for(ruin, probability, enough, unit)
    return Answer(select(probability == 1, 0.0, capital), profitable | (probability == 1))


@solves("extra_capital", "classical", policy=Tax)
def _extra(model: Model, resolution: Resolution, probability: Array, policy: Tax) -> Answer:
    def at_rate(rate: Array) -> tuple[Estimate, Array]:
        answer = _required(model, resolution, probability, Tax(rate=rate, threshold=policy.threshold))
        return answer.estimate, jnp.asarray(answer.defined)

    capitals, defined = jax.vmap(at_rate)(policy.rate * jnp.array([1.0, 0.0]))
    return Answer(capitals[0] - capitals[1], defined[0])
