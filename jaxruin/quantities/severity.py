"""How badly ruin comes: the deficit at ruin and the surplus just before it."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws import ClaimLaw
from jaxruin.models import Barrier, Model, Policy
from jaxruin.quantities.capital import capital_for
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.penalty import Source
from jaxruin.quantities.routes import Answer, delegate, in_money, quantity, solves
from jaxruin.result import Result
from jaxruin.scale import Exponent, scale_solver
from jaxruin.solvers.batching import map_in_batches
from jaxruin.solvers.estimate import Estimate, select, sharper
from jaxruin.solvers.quadrature import integrate
from jaxruin.solvers.resolution import Resolution

Exceeding = Callable[[ClaimLaw, Array], Source]


@quantity()
def deficit_cdf(
    model: Model,
    capital: ArrayLike,
    amount: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """P(|U(T)| ≤ amount | T < ∞). Ruin by the Brownian part leaves a deficit of zero."""
    return evaluate("deficit_cdf", model, tolerance, refinement, capital=capital, amount=amount, policy=policy)


@quantity()
def surplus_before_ruin_cdf(
    model: Model,
    capital: ArrayLike,
    amount: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """P(U(T−) ≤ amount | T < ∞)."""
    return evaluate(
        "surplus_before_ruin_cdf", model, tolerance, refinement, capital=capital, amount=amount, policy=policy
    )


@quantity(in_money)
def deficit_quantile(
    model: Model,
    capital: ArrayLike,
    probability: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The least amount at which `deficit_cdf` reaches a `probability` below 1."""
    return evaluate(
        "deficit_quantile", model, tolerance, refinement, capital=capital, probability=probability, policy=policy
    )


@quantity(in_money)
def surplus_before_ruin_quantile(
    model: Model,
    capital: ArrayLike,
    probability: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The least amount at which `surplus_before_ruin_cdf` reaches a `probability` below 1."""
    return evaluate(
        "surplus_before_ruin_quantile",
        model,
        tolerance,
        refinement,
        capital=capital,
        probability=probability,
        policy=policy,
    )


@quantity(lambda money, time, arguments: 1 / money**2)
def surplus_deficit_density(
    model: Model,
    capital: ArrayLike,
    surplus: ArrayLike,
    deficit: ArrayLike,
    discount: ArrayLike = 0.0,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The discounted joint density of U(T−) and |U(T)|, whose integral against a penalty is `gerber_shiu`.

    It is λ·(W_q(u)·e^(−Φx) − W_q(u − x))·f(x + y) at surplus x and deficit y, and is not conditioned on ruin.
    """
    return evaluate(
        "surplus_deficit_density",
        model,
        tolerance,
        refinement,
        capital=capital,
        surplus=surplus,
        deficit=deficit,
        discount=discount,
    )


def _deficit_above(claims: ClaimLaw, amount: Array) -> Source:
    kinks = None if claims.is_smooth else jnp.maximum(claims.landmarks() - amount, 0.0)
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


def _register(cdf: Callable[..., Result], quantile: Callable[..., Result], exceeding: Exceeding) -> None:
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
        highest = jax.lax.stop_gradient(model.claims.landmarks()[-1] if level is None else level) + 0 * capital
        found = capital_for(tail, left, highest, model.units[0])
        if level is None:
            return Answer(found, probability < 1)
        atom = jax.lax.stop_gradient(tail(highest))
        return Answer(select(atom.value - atom.error >= left, level, found), probability < 1)

    for function, kernel in ((cdf, distribution), (quantile, inverse)):
        solves(function, "classical", "interest", "market")(kernel)
        solves(function, "classical", "interest", policy=Barrier)(kernel)


_register(deficit_cdf, deficit_quantile, _deficit_above)
_register(surplus_before_ruin_cdf, surplus_before_ruin_quantile, _surplus_above)


@solves(
    surplus_deficit_density, "classical", only=("a claim law without atoms", lambda model: not model.claims.has_atoms)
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
