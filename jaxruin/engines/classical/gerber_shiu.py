"""The Gerber–Shiu function of the classical model, with and without a constant barrier."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.scale import Exponent, ScaleSolver, inversion_solver, scale_solver
from jaxruin.engines.classical.scale.inversion import Function
from jaxruin.engines.classical.scale.source import PenaltyCurves
from jaxruin.engines.interface import Answer
from jaxruin.engines.penalty import Penalty, Source, family_of, has_mean, source_of
from jaxruin.models import Barrier, Model
from jaxruin.solvers.approximation.chebyshev import tabulate
from jaxruin.solvers.approximation.quadrature import discounted_integral
from jaxruin.solvers.estimate import Curve, Estimate, select, sharper
from jaxruin.solvers.resolution import Resolution


@solves("gerber_shiu", "classical")
@solves("gerber_shiu", "classical", policy=Barrier)
def _penalty(
    model: Model,
    resolution: Resolution,
    capital: Array,
    discount: Array,
    penalty: Penalty | Source,
    policy: Barrier | None = None,
) -> Answer:
    exponent = Exponent(model, discount)
    if isinstance(penalty, str) and penalty == "one":
        return Answer(_transform_of_time(exponent, resolution, capital, policy))
    source = source_of(exponent.claims, penalty)
    level = None if policy is None else policy.level
    estimate, converges = _for_source(exponent, resolution, capital, source, level)
    if family_of(penalty) is None:
        return Answer(estimate, converges)
    lingers = policy is None and (discount == 0) & (model.net_profit >= 0)
    exists = has_mean(penalty, model.claims.tail_index, lingers) | (model.claim_rate == 0)
    return Answer(estimate.widened(jnp.where(converges, 0.0, jnp.inf)), exists)


def _barrier_response(solver: ScaleSolver, kept: Array, level: Array) -> Estimate:
    """W(u)/W′(b). Under a barrier the penalty is φ(u) less φ′(b) times this, which makes it flat there."""
    return solver.scale(kept) / solver.derivatives(level).slope * solver.grown(kept - level)


def _transform_of_time(exponent: Exponent, resolution: Resolution, capital: Array, policy: Barrier | None) -> Estimate:
    if policy is None:
        found = scale_solver(exponent, resolution, capital).ruin(capital)
    else:
        level, kept = policy.level, policy.kept(capital)
        solver = scale_solver(exponent, resolution, kept, level)
        scale, slope, _ = solver.derivatives(level)
        renewal = sharper(solver.renewal(level), (slope - solver.phi * scale) * solver.grown(level))
        found = solver.ruin(kept) + exponent.drift * renewal * _barrier_response(solver, kept, level)
    # The solvers cut off a tail that has no mean, which only an undiscounted answer can feel.
    return select((exponent.rate == 0) & jnp.isinf(exponent.model.net_profit), 1.0, found.clip(0, 1))


def _power_law_rest(function: Function, x: Array, rate: Array, spacing: float = 2.0) -> tuple[Array, Array]:
    """∫ₓ^∞ e^(−rate·(y − x)) function(y) dy for a function that goes on as a power, and whether that is finite."""
    before, here = jnp.abs(function(x / spacing)), function(x)
    alive = (jnp.abs(here) > 1e-200) & (before > 1e-200)
    power = jnp.log(jnp.where(alive, before, 1.0) / jnp.where(alive, jnp.abs(here), 1e-9)) / np.log(spacing)
    divisor = jnp.maximum(power - 1, 0) + rate * x
    finite = divisor > 1e-7
    return jnp.where(alive & finite, here * x / jnp.where(finite, divisor, 1.0), 0.0), finite


def _for_source(
    exponent: Exponent, resolution: Resolution, capital: Array, source: Source, level: Array | None
) -> tuple[Estimate, Array]:
    claims, phi = exponent.claims, exponent.phi.value
    kept = capital if level is None else jnp.where(capital <= level, capital, level)
    points = [kept] if level is None else [kept, level]
    solver = inversion_solver(exponent, resolution, *points, non_smooth=source.kinks is not None)
    edges = claims.quadrature_breakpoints()
    edges = edges if source.kinks is None else jnp.sort(jnp.append(edges, jnp.maximum(source.kinks, 0.0)))
    if level is not None:
        # The surplus never passes the barrier, so the source need not be integrable beyond it.
        edges = jnp.append(jnp.minimum(edges, 3 * level + exponent.model.units[0]), 3 * level + exponent.model.units[0])
    function = source.function
    for_slope = solver if exponent.steps is None else scale_solver(exponent, resolution, *points)
    barrier = None if level is None else _barrier_response(for_slope, kept, level)
    if source.is_costly and not claims.has_atoms:
        # The quadrature at each surplus needs room above the last edge.
        edges = jnp.minimum(edges, claims.quadrature_breakpoints()[-1] / 4**8)
        function = tabulated(function, edges, 3 + resolution.refinement)

    def solve(stress: Array) -> tuple[Estimate, Array]:
        """With `stress` 1, every uncertain input is at the edge of its error."""

        def source_at(y: Array) -> Array:
            found = function(y)
            return found.value + stress * jax.lax.stop_gradient(found.error)

        rest, finite = _power_law_rest(source_at, edges[-1], phi)
        other = _power_law_rest(source_at, edges[-1], phi, 1e3)[0]
        rest, last = jnp.where(level is None, rest + 3 * stress * jnp.abs(rest - other), 0.0), edges[-1]
        discounted = discounted_integral(source_at, edges, phi, lambda x: jnp.where(x <= last, rest, 0.0))
        curves = PenaltyCurves(solver, source_at, edges, discounted, source.creeping)
        found = curves.value(kept)
        if level is not None and barrier is not None:
            return found - curves.slope(level) * barrier, jnp.asarray(True)
        return found, finite | (exponent.model.claim_rate == 0)

    found, finite = jax.vmap(solve)(jnp.array([0.0, 1.0]))
    return found[0].widened(jnp.abs(found.value[1] - found.value[0])), finite[0]


def tabulated(function: Curve, edges: Array, pieces: int) -> Curve:
    """Interpolate on panels that each split a gap between `edges` geometrically."""
    low, high = edges[:-1, None], edges[1:, None]
    fine = low * (jnp.where(low > 0, high, 1.0) / jnp.where(low > 0, low, 1.0)) ** (np.arange(pieces) / pieces)
    table = tabulate(function, jnp.append(fine, edges[-1]))
    return lambda y: select(y <= edges[-1], table(jnp.minimum(y, edges[-1] * (1 - 1e-15))), 0.0)
