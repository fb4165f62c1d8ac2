"""The wait for the first dividend, from the scale functions with and without discount.

With L(x) = log(W_q(x)/W₀(x))/q the wait is L(b) − L(u). That formula cancels as q → 0, so each model has a second one.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.scale import Exponent, inversion_solver
from jaxruin.engines.classical.scale.inversion import Line
from jaxruin.engines.formulas.a_priori import a_priori_bounds
from jaxruin.engines.interface import Answer
from jaxruin.models import Barrier, Model
from jaxruin.solvers.estimate import Estimate, select, sharper
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.special import log1p_ratio


def _log_scale(model: Model, resolution: Resolution, points: Array, discount: Array) -> tuple[Estimate, Estimate]:
    """log W_q, less a term that no discount changes where W_q is zero, and the damped scale function."""
    solver = a_priori_bounds(model, resolution, discount).solver(points)
    at_once = model.is_ruined_at_once(points)
    scale = select(at_once, 1.0, solver.scale(points))
    return select(at_once, 0.0, scale.log() + solver.phi * points), scale


def _by_definition(rise: Estimate, discount: Array) -> Estimate:
    return (rise / jnp.where(discount > 0, discount, 1.0)).widened(jnp.where(discount > 0, 0.0, jnp.inf))


def _wait(from_zero: Estimate, points: Array) -> Answer:
    """`from_zero` is L at the points, of which the last is the barrier."""
    wait = (from_zero[-1] - from_zero[:-1]).clip(0, jnp.inf)
    return Answer(Estimate(wait.value, jnp.where(points[:-1] == points[-1], 0.0, wait.error)))


@solves("dividend_wait", "classical", policy=Barrier)
def _classical(model: Model, resolution: Resolution, capital: Array, policy: Barrier, discount: Array) -> Answer:
    """W_q − W₀ is q times the convolution of the two, which has a transform of its own."""
    points = jnp.append(policy.kept(capital), policy.level)
    logs, scales = jax.vmap(lambda rate: _log_scale(model, resolution, points, rate))(jnp.append(discount, 0.0))
    solver = inversion_solver(Exponent(model, discount), resolution, points)

    def convolution(line: Line) -> Array:
        scale = solver.scale_transform(line)
        return scale * scale / (1 + discount * scale)

    ratio = solver.growing(convolution)(points) / scales[0]
    is_small = discount * ratio.value < 0.5
    stretch = log1p_ratio(jnp.where(is_small, -discount * ratio.value, 0.0))
    gentle = Estimate(ratio.value * stretch, jnp.where(is_small, 2 * ratio.error, jnp.inf))

    # A short climb is almost never interrupted by a claim.
    climb, bend = points / solver.exponent.premium, points * solver.first_rate
    near = Estimate(jnp.where(solver.exponent.diffuses, 0.0, climb), jnp.where(bend < 1, 2 * bend * climb, jnp.inf))
    return _wait(sharper(near, sharper(_by_definition(logs[0] - logs[1], discount), gentle)), points)


@solves("dividend_wait", "interest", policy=Barrier)
def _with_interest(model: Model, resolution: Resolution, capital: Array, policy: Barrier, discount: Array) -> Answer:
    """L is the mean of ∂ log h/∂q between 0 and q, which Simpson's rule gives for a small discount."""
    points = jnp.append(policy.kept(capital), policy.level)

    def with_slope(rate: Array) -> tuple[Estimate, Estimate]:
        return jax.jvp(lambda rate: _log_scale(model, resolution, points, rate)[0], (rate,), (jnp.ones(()),))

    logs, tangents = jax.vmap(with_slope)(discount * np.array([0, 0.5, 1]))
    slopes = tangents.value
    mean = np.array([1, 4, 1]) / 6 @ slopes
    # The derivative is solved on the elements of h, and is taken to be ten times less accurate.
    error = jnp.abs(mean - slopes[1]) + 10 * logs.error.max(0) * (slopes[0] + model.units[1])
    return _wait(sharper(_by_definition(logs[2] - logs[0], discount), Estimate(mean, error)), points)
