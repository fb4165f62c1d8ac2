"""The laws of the deficit and of the surplus before ruin, from Gerber–Shiu functions of an indicator."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.classical.scale import Exponent, scale_solver
from jaxruin.engines.curves import capital_for
from jaxruin.engines.interface import Answer, Condition
from jaxruin.engines.penalty import Source
from jaxruin.laws import ClaimLaw
from jaxruin.models import Barrier, Model
from jaxruin.solvers.approximation.quadrature import integrate
from jaxruin.solvers.estimate import Estimate, select, sharper
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.batching import map_in_batches

Exceeding = Callable[[ClaimLaw, Array], Source]


def _deficit_above(claims: ClaimLaw, amount: Array) -> Source:
    kinks = None if claims.is_smooth else jnp.maximum(claims.quadrature_breakpoints() - amount, 0.0)
    return Source(lambda y: Estimate.rounded(claims.tail(y + amount)), 0.0, kinks)


def _surplus_above(claims: ClaimLaw, amount: Array) -> Source:
    return Source(lambda y: Estimate.rounded(jnp.where(y >= amount, claims.tail(y), 0.0)), 0.0, amount[None])


def _conditional_tail(
    model: Model, resolution: Resolution, capital: Array, policy: Barrier | None, exceeding: Exceeding
) -> Callable[[Array], Estimate]:
    """amount ↦ P(above amount | ruin), with one amount or one row of amounts for each capital."""
    claims, fixed = model.claims.prepared(), {"discount": jnp.zeros(()), "policy": policy}
    ruin = delegate("ruin_probability", model, resolution, capital=capital, policy=policy).estimate

    def at(capital: Array, amount: Array) -> Estimate:
        source = exceeding(claims, amount)
        return delegate("gerber_shiu", model, resolution, capital=capital[None], penalty=source, **fixed).estimate[0]

    def tail(amount: Array) -> Estimate:
        by_row = (slice(None), *[None] * (amount.ndim - 1))
        return map_in_batches(at, 16 >> resolution.refinement // 2, capital[by_row], amount) / ruin[by_row]

    return tail


def _register(cdf: str, quantile: str, exceeding: Exceeding) -> None:
    def ceiling(policy: Barrier | None) -> Array | None:
        """The surplus cannot exceed a barrier, and has an atom on it, which the tail there still holds."""
        return policy.level if policy is not None and exceeding is _surplus_above else None

    def distribution(
        model: Model, resolution: Resolution, capital: Array, amount: Array, policy: Barrier | None = None
    ) -> Answer:
        above = _conditional_tail(model, resolution, capital, policy, exceeding)(jnp.where(amount < 0, 0.0, amount))
        if (level := ceiling(policy)) is not None:
            above = select(amount >= level, 0.0, above)
        return Answer(select(amount < 0, 0.0, (1 - above).clip(0, 1)))

    def inverse(
        model: Model, resolution: Resolution, capital: Array, probability: Array, policy: Barrier | None = None
    ) -> Answer:
        tail, left = _conditional_tail(model, resolution, capital, policy, exceeding), 1 - probability
        left, level = jnp.where(left > 0, left, 0.5), ceiling(policy)
        highest = (
            jax.lax.stop_gradient(model.claims.quadrature_breakpoints()[-1] if level is None else level) + 0 * capital
        )
        found = capital_for(tail, left, highest, model.units[0])
        if level is None:
            return Answer(found, probability < 1)
        atom = jax.lax.stop_gradient(tail(highest))
        return Answer(select(atom.value - atom.error >= left, level, found), probability < 1)

    for quantity, kernel in ((cdf, distribution), (quantile, inverse)):
        solves(quantity, "classical", "interest", "market")(kernel)
        solves(quantity, "classical", "interest", policy=Barrier)(kernel)


_register("deficit_cdf", "deficit_quantile", _deficit_above)
_register("surplus_before_ruin_cdf", "surplus_before_ruin_quantile", _surplus_above)


@solves(
    "surplus_deficit_density",
    "classical",
    only=Condition("a claim law without atoms", lambda model: not model.claims.has_atoms),
)
def _joint(
    model: Model, resolution: Resolution, capital: Array, surplus: Array, deficit: Array, discount: Array
) -> Answer:
    solver = scale_solver(Exponent(model, discount), resolution, capital, anywhere=True)
    below = surplus < capital
    distance = jnp.where(below, capital - surplus, 0.0)
    scales, renewal = solver.scale(jnp.stack([capital, distance])), solver.renewal
    visits = (scales[0] - select(below, scales[1], 0.0)) * solver.grown(capital - surplus)
    # Far below the capital those two terms cancel. Their difference is an integral of the renewal density.
    edges = distance[:, None] + (capital - distance)[:, None] * np.array([0, 0.02, 0.1, 0.4, 1])
    integral = integrate(
        lambda z: renewal(z) * solver.grown(distance[:, None, None] - z), edges[:, :-1], edges[:, 1:]
    ).sum()
    visits = select(below, sharper(visits, integral), visits)
    density = model.claims.density(surplus + deficit + 1e-100 * model.units[0])
    return Answer(visits * Estimate.rounded(model.claim_rate * density, 64))
