"""Ratios of the scale function: W(u)/W(b) to reach a barrier, and W(u)/W′(b) for its dividends."""

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.formulas.a_priori import a_priori_bounds
from jaxruin.engines.interface import Answer
from jaxruin.models import Bands, Barrier, Model
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import runs_briefly


@solves("scale_function", "classical", "interest")
def _scale(model: Model, resolution: Resolution, capital: Array, discount: Array) -> Answer:
    solver = a_priori_bounds(model, resolution, discount).solver(capital)
    return Answer(solver.scale(capital) * solver.grown(capital))


@solves("reach_probability", "classical", "interest")
def _reach(model: Model, resolution: Resolution, capital: Array, level: Array, discount: Array) -> Answer:
    below = capital <= level
    points = jnp.append(jnp.where(below, capital, level), level)
    solver = a_priori_bounds(model, resolution, discount).solver(points)
    scale = solver.scale(points)
    # With a Brownian part W(0) = 0, and a level of zero is reached at once.
    reach = scale[:-1] / select(scale.value[-1] > 0, scale[-1], 1.0) * solver.grown(points[:-1] - level)
    return Answer(select(below & (scale.value[-1] != 0), reach.clip(0, 1), 1.0))


def mean_dividends(model: Model, resolution: Resolution, kept: Array, level: Array, discount: Array) -> Estimate:
    """W_q(u)/W_q′(b), for capitals up to the barrier."""
    bounds = a_priori_bounds(model, resolution, discount)
    solver = at_level = bounds.solver(kept, level)
    if solver.steps is not None and not (runs_briefly.value and resolution.digits > 6):
        # W′ is less smooth than W, and is wanted at one point: one finer window costs less than all six.
        at_level = bounds.solver(level, cells=4096)
    return solver.scale(kept) / at_level.derivatives(level).slope * solver.grown(kept - level)


@solves("dividends", "classical", "interest", policy=Barrier)
def _barrier_dividends(
    model: Model, resolution: Resolution, capital: Array, policy: Barrier, discount: Array
) -> Answer:
    kept = policy.kept(capital)
    return Answer(mean_dividends(model, resolution, kept, policy.level, discount) + (capital - kept))


@solves("ruin_probability", "classical", "interest", policy=Barrier)
@solves("ruin_probability", "classical", "interest", policy=Bands)
def _certain(model: Model, resolution: Resolution, capital: Array, policy: Barrier | Bands) -> Answer:
    return Answer(Estimate.of(jnp.ones_like(capital)))


@solves("required_capital", "classical", "interest", policy=Barrier)
@solves("required_capital", "classical", "interest", policy=Bands)
def _never_enough(model: Model, resolution: Resolution, probability: Array, policy: Barrier | Bands) -> Answer:
    return Answer(Estimate.of(jnp.zeros_like(probability)), probability == 1)
