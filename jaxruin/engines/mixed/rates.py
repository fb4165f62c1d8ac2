"""The law of a mixed model's claim rate, and means over it."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.engines.interface import Answer, Condition
from jaxruin.laws import ClaimLaw
from jaxruin.laws.base import unchecked
from jaxruin.models import Model, Policy
from jaxruin.solvers.approximation.expectation import NODES, Measure, expectation
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.batching import map_in_batches
from jaxruin.solvers.tracing.compiling import runs_briefly

NO_ECONOMY = Condition("no economy", lambda model: model.economy is None)
_FEW_ATOMS = 64
_PANELS = 63
_POINTS_AT_ONCE = 4096
_RAREST_LOW = 1e-13
_LEAST_RATE = 1e-13
"""As a share of the mean rate. It stands in for none at all, which the classical solvers do not take."""


def law_of(model: Model) -> ClaimLaw:
    assert model.rate_law is not None
    return model.rate_law


def given_rate(model: Model, rate: Array) -> Model:
    """The model once its rate is drawn. The premium stays what it was."""
    fields = {field.name: getattr(model, field.name) for field in dataclasses.fields(Model)}
    return unchecked(Model, **fields | {"claim_rate": rate, "premium": model.premium_rate, "loading": None})


def critical_rate(model: Model, policy: Policy | None = None) -> Array:
    """The least rate at which ruin is certain: c/μ, with c less whatever a large surplus pays out."""
    premium, mean = model.premium_rate, model.claims.mean
    if policy is not None and policy.caps_surplus:
        return jnp.zeros(())
    # What is kept of the profit is linear in it, and this is where it vanishes.
    kept = premium if policy is None else premium + policy.drift_kept_of(jnp.zeros(()), premium)
    exists = jnp.isfinite(mean) & (kept > 0)
    return jnp.where(exists, kept / jnp.where(exists, mean, 1.0), 0.0)


def ruin_floor(model: Model, policy: Policy | None = None) -> Array:
    """P(rate·μ ≥ c), which ultimate ruin tends to as the capital grows."""
    critical = critical_rate(model, policy)
    is_exposed = (critical == 0) & (model.half_variance > 0) & jnp.isfinite(model.claims.mean)
    return jnp.where(is_exposed, 1.0, law_of(model).tail(critical * (1 - 4 * EPSILON)))


def where_hopeless(model: Model, policy: Policy | None, ruin: Estimate) -> Estimate:
    """Mend ultimate ruin where any rate at all makes it certain: a rate of zero is then not the limit of small ones."""
    floor = ruin_floor(model, policy)
    certain = Estimate.rounded(floor).widened(jnp.where(model.half_variance > 0, 1 - floor, 0.0))
    return select(critical_rate(model, policy) == 0, certain, ruin)


class Shape(NamedTuple):
    """What is known of a quantity as a function of the rate."""

    limits: tuple[ArrayLike, ArrayLike] = (0.0, 1.0)
    """Towards which it goes at the lowest rates and at the highest."""
    corner: Array | None = None
    """A rate at which it may have a kink, with a layer below."""
    is_flat_above: bool = False
    """Whether it has its upper limit from the corner on."""
    is_large: bool = False
    """Whether one solve takes much memory."""


def mean_over_rates(
    solve: Callable[[Model], Answer],
    model: Model,
    resolution: Resolution,
    size: int,
    shape: Shape,
    allowed: Callable[[Array], Array],
    rarest: ArrayLike,
) -> Answer:
    """The mean of the `size` values that `solve` gives for each classical model, to within `allowed(means)`.

    The highest rates, of probability `rarest` in all, are only bounded.
    """
    law, least = law_of(model), jax.lax.stop_gradient(_LEAST_RATE * model.arrival_rate)
    halvings = resolution.refinement // 2 + (not model.claims.is_smooth) + 3 * shape.is_large
    at_once = min(NODES, _POINTS_AT_ONCE // size) >> halvings

    def at_rate(rate: Array) -> tuple[Estimate, Array]:
        # Observed claims get grids to spare in a brief call, and here there are hundreds of solves.
        with runs_briefly(runs_briefly.value and model.claims.atoms is None):
            answer = solve(given_rate(model, rate + least))
        defined = jnp.broadcast_to(answer.defined, size)
        return select(defined, answer.estimate, 0.0), defined

    def function(rates: Array) -> tuple[Estimate, Array]:
        return map_in_batches(at_rate, at_once, rates)

    if law.atoms is not None and law.atoms[0].size <= _FEW_ATOMS:
        (found, defined), chances = function(law.atoms[0]), law.atoms[1][:, None]
        found = Estimate(found.value, jnp.where(chances > 0, found.error, 0.0))
        return Answer((found * chances).sum(0), jnp.all(defined | (chances == 0), axis=0))
    most = _PANELS + 32 * min(resolution.refinement, 4)
    return Answer(*expectation(function, _measure(law, shape, rarest), shape.limits, allowed, size, most))


def _measure(law: ClaimLaw, shape: Shape, rarest: ArrayLike) -> Measure:
    prepared, mean = law.prepared(), law.mean
    fixed, centre, rarest = jax.lax.stop_gradient((prepared, mean, rarest))
    low, lower, upper, high = jax.lax.stop_gradient(fixed.inverse_tail(jnp.array([1 - _RAREST_LOW, 0.9, 0.1, rarest])))
    # An atom at either end must lie inside.
    low, high = jnp.where(low > 1e-3 * centre, low * (1 - 1e-9), 0.0), jnp.maximum(high, centre) * (1 + 1e-9)
    corner, anchor = low, mean
    if shape.corner is not None:
        corner = jax.lax.stop_gradient(shape.corner) * (1 + 8 * EPSILON)
        is_inside = (corner > low) & (corner < high)
        # Panels that move with the kink give second derivatives too, and a thin layer's first with few digits lost.
        corner, anchor = jnp.where(is_inside, corner, low), jnp.where(is_inside, shape.corner, mean)
        high = jnp.where(is_inside & shape.is_flat_above, corner, high)
    edges = jnp.sort(jnp.array([low, jnp.clip(centre, low, high), corner, high]))
    # A narrow law's tail is the small difference of large logarithms.
    rounding = jnp.where(upper > lower, jnp.minimum(256 * EPSILON * (centre / (upper - lower)) ** 2, 1e-2), 0.0)
    return Measure(prepared.tail, prepared.quadrature_breakpoints(), rounding, edges, corner, centre, anchor)
