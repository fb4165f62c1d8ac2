"""The probability of ruin within a time t, which is the inverse Laplace transform of E[e^(−qT)]/q."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.invested.functions import penalty_solution, starting_at
from jaxruin.engines.invested.returns import Returns
from jaxruin.engines.invested.taxed import with_tax
from jaxruin.engines.penalty import source_of
from jaxruin.engines.time_aliasing import with_aliasing
from jaxruin.models import Barrier, Model, Tax
from jaxruin.solvers.equations.galerkin import Blend
from jaxruin.solvers.estimate import Curve, Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.transforms.point_inversion import point_rule

_CENTRE = 14.0
_LOWEST_BARRIER = 1e-7


def inversion_at(horizon: Array, resolution: Resolution) -> tuple[Array, Blend]:
    """A real discount among those of a Bromwich rule, and the rule as a blend of solutions. Two more rows check it."""
    # The rule's weights magnify rounding, so more digits than these would be lost again.
    digits = min(resolution.digits + resolution.refinement / 4, 9)
    stretch = 2 ** (min(resolution.refinement, 4) / 4)
    rule = point_rule(digits, stretch)
    filters = jax.scipy.linalg.block_diag(
        rule.main.filters * rule.main.factors, rule.check.filters[:1] * rule.check.factors
    )
    blend = Blend(rule.frequencies / horizon, filters / rule.frequencies, 8 * int(np.ceil(0.6 * digits * stretch)))
    return jax.lax.stop_gradient(_CENTRE * stretch / horizon), blend


def ruin_within(
    model: Model,
    resolution: Resolution,
    horizon: Array,
    reach: Array | None,
    smallest: Array | None = None,
    *,
    barrier: Barrier | None = None,
    tax: Tax | None = None,
) -> tuple[Curve, Array]:
    """P(T ≤ horizon) up to the capital `reach` or down to the probability `smallest`, and where its domain ends."""
    returns, source = Returns.of(model, resolution), source_of(model.claims.prepared(), "one")
    later, level = jnp.where(horizon > 0, horizon, model.units[1]), None
    discount, blend = inversion_at(later, resolution)
    if barrier is not None:
        lowest = _LOWEST_BARRIER * model.units[0]
        level = barrier.level + (raised := jnp.where(barrier.level < lowest, lowest, 0.0))
        reach = None if reach is None else jnp.minimum(reach, level)
    solution = penalty_solution(
        model,
        returns,
        resolution,
        source,
        discount,
        reach,
        smallest=smallest,
        blend=blend._replace(keeps_each=tax is not None),
        with_slope=tax is not None,
        level=level,
    )
    curve = free = solution.curve()
    if barrier is not None and level is not None:

        def curve(capital: Array) -> Estimate:
            found = free(capital * (jax.lax.stop_gradient(level) / level))
            return found.widened(raised / model.units[0])

    if tax is not None:
        curve = with_tax(free, solution, model, returns, resolution, tax)
    coarse = Returns.of(model, Resolution(6))
    curve = with_aliasing(curve, model, later, blend.discounts, returns=(coarse.drift, coarse.variance))
    pinned = starting_at(lambda capital: select(horizon > 0, curve(capital), 0.0), model, 1.0)
    return pinned if barrier is None else lambda capital: pinned(barrier.kept(capital)), solution.edges[-1]
