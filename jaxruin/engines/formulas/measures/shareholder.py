"""The root in the discount of W_q(u)/W_q′(b) = u, with a solve at each step."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.formulas.a_priori import a_priori_bounds
from jaxruin.engines.interface import Answer
from jaxruin.models import Barrier, Interest, Model
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.optimise.roots import monotone_inverse
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.batching import map_in_batches


@solves("shareholder_return", "classical", "interest", policy=Barrier)
def _internal_rate(model: Model, resolution: Resolution, capital: Array, policy: Barrier) -> Answer:
    (money, time), is_invested = model.units, policy.kept(capital) > 0
    level = jnp.where(policy.level > 0, policy.level, money)
    kept = jnp.where(is_invested, policy.kept(capital), level)

    @jax.jit
    def shortfall(discount: Array, kept: Array) -> Estimate:
        """log(capital/dividends), in a form that neither overflows nor divides by a slope that has died."""
        solver = a_priori_bounds(model, resolution, discount).solver(kept, level)
        ratio = solver.derivatives(level).slope / solver.scale(kept) * kept
        return select(ratio.value < 1e-300, -700.0, ratio.log() + solver.phi * (level - kept))

    def shortfalls(discounts: Array) -> Estimate:
        at_once = 1024 if model.economy is None and model.claims.phases() is not None else 1
        return map_in_batches(shortfall, at_once, discounts, kept.reshape(-1, *[1] * (discounts.ndim - 1)))

    # At this discount not even a business without claims would repay the capital.
    income = model.premium_rate + (model.economy.force * level if isinstance(model.economy, Interest) else 0.0)
    high = jax.lax.stop_gradient(1.01 * (income + model.half_variance / kept) / kept)
    rate = monotone_inverse(shortfalls, high, 0.01 * jnp.minimum(high, 1 / time))
    return Answer(rate, is_invested & ((rate.value != 0) | (rate.error != 0)))
