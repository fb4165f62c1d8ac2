"""The shareholder's rate of return (Mármol, 3.6.1.4)."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.models import Barrier, Interest, Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.outlook import outlook_of
from jaxruin.quantities.routes import Answer, quantity, solves
from jaxruin.result import Result
from jaxruin.solvers.batching import map_in_batches
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.roots import first_passage


@quantity(lambda money, time, arguments: 1 / time)
def shareholder_return(
    model: Model, capital: ArrayLike, policy: Policy, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """ρ̂, the discount at which the expected `dividends` just repay `capital`: a continuous internal rate of return.

    It is undefined where even undiscounted dividends fall short of the capital, and where nothing stays invested.
    """
    return evaluate("shareholder_return", model, tolerance, refinement, capital=capital, policy=policy)


@solves(shareholder_return, "classical", "interest", policy=Barrier)
def _internal_rate(model: Model, resolution: Resolution, capital: Array, policy: Barrier) -> Answer:
    (money, time), is_invested = model.units, policy.kept(capital) > 0
    level = jnp.where(policy.level > 0, policy.level, money)
    kept = jnp.where(is_invested, policy.kept(capital), level)

    @jax.jit
    def shortfall(discount: Array, kept: Array) -> Estimate:
        """log(capital/dividends), in a form that neither overflows nor divides by a slope that has died."""
        solver = outlook_of(model, resolution, discount).solver(kept, level)
        ratio = solver.derivatives(level).slope / solver.scale(kept) * kept
        return select(ratio.value < 1e-300, -700.0, ratio.log() + solver.growth * (level - kept))

    def shortfalls(discounts: Array) -> Estimate:
        at_once = 1024 if model.economy is None and model.claims.phases() is not None else 1
        return map_in_batches(shortfall, at_once, discounts, kept.reshape(-1, *[1] * (discounts.ndim - 1)))

    # At this discount not even a business without claims would repay the capital.
    income = model.premium_rate + (model.economy.force * level if isinstance(model.economy, Interest) else 0.0)
    high = jax.lax.stop_gradient(1.01 * (income + model.half_variance / kept) / kept)
    rate = first_passage(shortfalls, high, 0.01 * jnp.minimum(high, 1 / time))
    return Answer(rate, is_invested & ((rate.value != 0) | (rate.error != 0)))
