"""The capital that keeps the ruin probability at a target."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.models import Barrier, Model, Policy, Tax
from jaxruin.parameters import as_floats, concrete
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import Answer, in_money, quantity, solves
from jaxruin.quantities.ruin import ruin_curve
from jaxruin.result import Result
from jaxruin.scale import Curve, Exponent
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.roots import first_passage


@quantity(in_money)
def required_capital(
    model: Model,
    probability: ArrayLike,
    policy: Policy | None = None,
    horizon: ArrayLike | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The least capital whose ruin probability, ever or within `horizon`, is at most `probability`.

    It is undefined where ruin is certain.
    """
    arguments = {"probability": probability, "policy": policy, "horizon": horizon}
    result = evaluate("required_capital", model, tolerance, refinement, **arguments)
    if (capital := concrete(result.value)) is not None and capital.size and not capital.any():
        asked = concrete(as_floats("probability", probability))
        if asked is not None and np.all((asked >= 0.9) & (asked < 1)):
            warnings.warn("probability is that of ruin, so the 99.5% capital is at 0.005", stacklevel=2)
    return result


@quantity(in_money)
def extra_capital(
    model: Model, probability: ArrayLike, policy: Tax, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """What tax adds to the required capital (Ortiz). For small probabilities it tends to −log(1 − γ)/R."""
    return evaluate("extra_capital", model, tolerance, refinement, probability=probability, policy=policy)


def capital_for(ruin: Curve, probability: Array, enough: Array, unit: Array) -> Estimate:
    """Invert a ruin probability that is at most `probability` at the capital `enough`."""

    def log_ratio(u: Array) -> Estimate:
        found = ruin(u) / probability.reshape(-1, *[1] * (u.ndim - 1))
        value = jnp.maximum(found.value, 1e-300)
        return Estimate(-jnp.log(value), found.error / value)

    return first_passage(log_ratio, jnp.broadcast_to(enough, probability.shape), unit)


def _enough_capital(model: Model, probability: Array) -> Array:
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


@solves(required_capital, "classical")
@solves(required_capital, "classical", policy=Tax)
def _required(model: Model, resolution: Resolution, probability: Array, policy: Tax | None = None) -> Answer:
    profitable, unit = model.net_profit > 0, model.units[0]
    untaxed = probability if policy is None else -jnp.expm1(jnp.log1p(-probability) * (1 - policy.rate))
    enough = jnp.where(profitable, 1.01 * _enough_capital(model, untaxed), 0.0) + 1e-3 * unit
    ruin = ruin_curve(model, resolution, policy, enough, anywhere=True)
    capital = capital_for(ruin, probability, enough, unit)
    return Answer(select(probability == 1, 0.0, capital), profitable | (probability == 1))


@solves(required_capital, "classical", "interest", policy=Barrier)
def _never_enough(model: Model, resolution: Resolution, probability: Array, policy: Barrier) -> Answer:
    return Answer(Estimate.of(jnp.zeros_like(probability)), probability == 1)


@solves(extra_capital, "classical", policy=Tax)
def _extra(model: Model, resolution: Resolution, probability: Array, policy: Tax) -> Answer:
    def at_rate(rate: Array) -> tuple[Estimate, Array]:
        answer = _required(model, resolution, probability, Tax(rate=rate, threshold=policy.threshold))
        return answer.estimate, jnp.asarray(answer.defined)

    capitals, defined = jax.vmap(at_rate)(policy.rate * jnp.array([1.0, 0.0]))
    return Answer(capitals[0] - capitals[1], defined[0])
