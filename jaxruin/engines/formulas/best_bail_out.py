"""The best barrier under bail-outs, when a unit injected costs k.

It minimises (k·Z(b) − 1)/W(b), whose slope has the sign of 1 − k·L(b). Here L = Z − q·W²/W′ is the transform of the
time at which the surplus first falls b below its maximum. That falls as b rises, so for every law there is one minimum.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.bail_out import has_mean
from jaxruin.engines.classical.scale import Exponent, ScaleSolver, scale_solver
from jaxruin.engines.classical.scale.area import per_drift
from jaxruin.engines.formulas.search import last_crossing
from jaxruin.engines.interface import Answer
from jaxruin.models import Model
from jaxruin.solvers.approximation.quadrature import graded_edges
from jaxruin.solvers.estimate import Estimate, select, sharper
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import runs_briefly


def _farthest(exponent: Exponent, cost: Array) -> Array:
    """A level at which k·L is at most 1. L is below ψ − ψ′/Φ, whose area is known, and ψ is below e^(−R·u)."""
    phi, decay, discount = exponent.phi.value, exponent.decay.value, exponent.rate
    by_area = cost * (2 / phi + jnp.maximum(-exponent.model.net_profit, 0.0) / discount)
    by_lundberg = (1 + jnp.log(cost * (1 + decay / phi))) / decay
    return jax.lax.stop_gradient(jnp.minimum(by_area, by_lundberg))


def _drawdown(solver: ScaleSolver, is_sharp: bool = False) -> Callable[[Array], Estimate]:
    """L = ψ + (q/Φ)·(W′ − Φ·W)·W/W′. With `is_sharp`, W′ is the solver's best."""
    ruin, scale, renewal, inverse_drift = solver.ruin, solver.scale, solver.renewal, per_drift(solver.exponent)
    derivatives = solver.derivatives if is_sharp else None

    def at(level: Array) -> Estimate:
        value, rest = scale(level), renewal(level)
        if derivatives is not None:
            rest = sharper(rest, (derivatives(level).slope - solver.phi * value) * solver.grown(level))
        return ruin(level) + rest * value / solver.differentiated(value, rest, level) / inverse_drift

    return at


@solves("optimal_barrier", "classical", needs=("injection_cost",))
def _best_level(
    model: Model, resolution: Resolution, discount: Array, injection_cost: Array, capital: Array | None = None
) -> Answer:
    exists, is_costly = (discount > 0) & has_mean(model), injection_cost > 1
    cost = jnp.where(is_costly, injection_cost, 2.0)
    exponent = Exponent(model, jnp.where(discount > 0, discount, 1 / model.units[1]))
    last = 1.01 * jnp.where(exists, _farthest(exponent, cost), model.units[0])
    if runs_briefly.value and model.claims.is_smooth and resolution.digits > 6:
        # A finer solve costs one question far less than compiling again.
        resolution = Resolution(resolution.digits, max(resolution.refinement, 1))
    solver = scale_solver(exponent, resolution, last, anywhere=True, cells=512)
    knee = jnp.minimum(model.units[0], 1 / exponent.first_rate) / 4
    points = graded_edges(knee, last, 64 if model.claims.is_smooth else 512)
    drawdown = _drawdown(solver)
    scanned = jax.lax.stop_gradient(1 - drawdown(points) * cost)
    signs = jnp.where(scanned.error < 0.5, scanned.value, 1.0)
    if solver.steps is not None:
        top = points[jnp.minimum(jnp.max(jnp.where(signs < 0, jnp.arange(points.size), 0)) + 9, points.size - 1)]
        cells = 4096 if resolution.digits <= 6 else 65536 if runs_briefly.value else 16384
        drawdown = _drawdown(solver.focused(top, top, min(resolution.scaled(cells), 2**20)), is_sharp=True)
    level = last_crossing(model, resolution, lambda level: 1 - drawdown(level) * cost, points, points == 0, signs)
    level = select(is_costly, level, 0.0)
    return Answer(level if capital is None else level + jnp.zeros_like(capital), exists)
