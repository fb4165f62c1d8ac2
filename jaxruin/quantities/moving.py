"""Linear and parabolic barriers (Mármol, chapters 4 and 5)."""

from jax import Array

from jaxruin.laws import Exponential
from jaxruin.models import LinearBarrier, Model
from jaxruin.moving.series import series_dividends, series_ruin
from jaxruin.quantities.barrier import dividends
from jaxruin.quantities.routes import Answer, solves
from jaxruin.quantities.ruin import ruin_probability
from jaxruin.solvers.estimate import select
from jaxruin.solvers.resolution import Resolution

__all__: list[str] = []

_ONLY = (
    "exponential claims, no volatility",
    lambda model: model.volatility is None and isinstance(model.claims, Exponential),
)


@solves(ruin_probability, "classical", policy=LinearBarrier, tolerance=1e-5, only=_ONLY)
def _ruin(model: Model, resolution: Resolution, capital: Array, policy: LinearBarrier) -> Answer:
    ruin = series_ruin(model, policy, policy.kept(capital))
    return Answer(select((model.net_profit > 0) & (policy.slope > 0), ruin.clip(0, 1), 1.0))


@solves(dividends, "classical", policy=LinearBarrier, tolerance=1e-5, only=_ONLY)
def _dividends(model: Model, resolution: Resolution, capital: Array, policy: LinearBarrier, discount: Array) -> Answer:
    kept = policy.kept(capital)
    endless = (discount == 0) & (policy.slope > 0) & (policy.slope <= model.net_profit)
    return Answer(series_dividends(model, policy, kept, discount) + (capital - kept), ~endless)
