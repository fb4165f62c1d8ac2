"""The tax revenue by Runge–Kutta steps down Ortiz's equation.

With p = 1/(1 − γ), the revenue is γ·p·y, where y′ = p·(W′/W)·y − 1.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.curves import taxed_from
from jaxruin.engines.formulas.tax import TaxSetting
from jaxruin.engines.interface import Answer
from jaxruin.methods import RungeKutta
from jaxruin.models import Model, Tax
from jaxruin.solvers.approximation.quadrature import E_FOLDS, gauss_points, gauss_rule, suffix_recurrence
from jaxruin.solvers.equations.downwards import downward_steps
from jaxruin.solvers.equations.ode import integrate_ode
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution

_STAGES, _CHECK_STAGES = 7, 5


def _by_adaptive_steps(setting: TaxSetting, resolution: Resolution, start: Array, max_steps: int) -> Estimate:
    coarse, phi, power, unit = setting.solver.coarse, setting.phi, setting.power, 1 / setting.solver.first_rate
    span = jax.lax.stop_gradient(jnp.log1p(E_FOLDS / (power * phi * unit)))

    def from_far(capital: Array) -> Estimate:
        # In time t the equation runs down to the capital, ever more slowly. y is taken over its limit.
        def rate(t: Array, y: Array) -> Array:
            distance = unit * jnp.expm1(span * jnp.maximum(1 - t, 0))
            scale, slope = coarse(capital + distance)
            return span * (unit + distance) * power * (phi - y * slope.value / scale.value)

        tolerance = max(10.0 ** -(resolution.digits + 2 + resolution.refinement / 2), 1e-14)
        return integrate_ode(rate, jnp.ones(()), tolerance, max_steps << resolution.refinement // 2)

    relative = jax.vmap(from_far)(start)
    scale, slope = coarse(start)
    return relative.widened(relative.value * (scale.error / scale.value + slope.error / slope.value)) / (power * phi)


def _between_breaks(setting: TaxSetting, resolution: Resolution, start: Array) -> Estimate:
    """W′ jumps at each atom, so the steps end there. All capitals share them, but for one short step each."""
    solver, power, edges = setting.solver, setting.power, setting.mesh(resolution)[0]
    count, following = edges.size - 1, jnp.minimum(jnp.searchsorted(edges, start, side="right"), edges.size - 1)
    low, high = jnp.append(edges[:-1], start), jnp.append(edges[1:], edges[following])
    width, ends = high - low, solver.scale(jnp.stack([low, high]))
    rise = jnp.log(ends.value[1] / ends.value[0]) + solver.phi.value * width
    scale, slope = solver.coarse(jnp.concatenate([gauss_points(low, high, n)[0] for n in (_STAGES, _CHECK_STAGES)], -1))

    def steps(rates: Array) -> Array:
        # The mean of W′/W over a step is known from W. That takes in the light atoms, which end no step.
        rates += (rise - rates @ gauss_rule(rates.shape[-1])[1])[:, None]
        return downward_steps(power * rates, jnp.broadcast_to(-width[:, None], rates.shape)).at_left

    (factor, term), check = map(steps, jnp.split(slope.value / scale.value * width[:, None], [_STAGES], axis=-1))
    beyond = setting.bounds.remainder(solver, setting.top, power)
    factors = jnp.append(factor[:count], 0.0)
    at_edges = suffix_recurrence(factors, jnp.append(term[:count], beyond.value))
    above = jnp.append(at_edges[1:], at_edges[following])

    # An error in W at an edge cancels from one step to the next. What remains is its own share, and that at the start.
    inexact = power * ends.error / ends.value
    local = 2 * jnp.abs(term - check[1] + (factor - check[0]) * above) + 2 * jnp.abs(term) * inexact.max(0)
    factors, local, gains = jax.lax.stop_gradient((jnp.abs(factors), local, jnp.abs(factor[count:])))
    errors = suffix_recurrence(factors, jnp.append(local[:count], beyond.error))
    value = term[count:] + factor[count:] * above[count:]
    return Estimate.rounded(value, 256).widened(local[count:] + gains * errors[following] + value * inexact[0, count:])


@solves("tax_revenue", "classical", "interest", policy=Tax, method=RungeKutta)
def _revenue(
    model: Model, resolution: Resolution, capital: Array, policy: Tax, discount: Array, method: RungeKutta
) -> Answer:
    setting = TaxSetting.of(model, resolution, policy.rate, discount, taxed_from(capital, policy))
    start = setting.start(capital, policy)
    if model.claims.is_smooth and model.economy is None:
        found = _by_adaptive_steps(setting, resolution, start, method.max_steps)
    else:
        found = _between_breaks(setting, resolution, start)
    return setting.below_threshold(
        setting.revenue(found, policy.rate), setting.solver.scale, capital, start, policy.rate
    )
