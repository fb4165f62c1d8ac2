"""The search for the peak of G′, where G = W_q/W_q′. It needs W_q‴, and both sides of each jump of the density."""

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.scale.base import Derivatives
from jaxruin.engines.formulas.a_priori import ClassicalBounds
from jaxruin.engines.formulas.search import global_minimum, scan_points, scan_size
from jaxruin.engines.interface import Answer
from jaxruin.laws import ClaimLaw
from jaxruin.models import Model
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution

# Where the density jumps so does G′, which is therefore read these factors to either side.
_PAST, _SHORT = 1 + 1e-14, 1 - 1e-12


def _ledges(claims: ClaimLaw) -> Array:
    """The sorted points just short of where the density falls, after −1 for each other break."""
    breaks = jnp.asarray(claims.breaks)
    falls = claims.density(breaks * _SHORT) > 1.000001 * claims.density(breaks * _PAST)
    return jnp.sort(jnp.append(jnp.where(falls, breaks * _SHORT, -1.0), -1.0))


def _flatness(found: Derivatives) -> Estimate:
    """1 − G′."""
    return found.scale / found.slope * (found.curvature / found.slope)


@solves("inflection_capital", "classical")
def _inflection(model: Model, resolution: Resolution, discount: Array) -> Answer:
    bounds = ClassicalBounds(model, resolution, discount)
    # At a high discount G′ follows the claims' density, whose peak can lie past every other optimum.
    last = bounds.farthest_optimum + 2 * model.units[0]
    solver = bounds.solver(1.01 * last, anywhere=True, sharp=True)
    # Noise in W″ near zero would pass for a peak of G′.
    derivatives, renewal_curvature = solver.derivatives_near_zero, solver.renewal_curvature
    diffuses = solver.exponent.diffuses
    ledges = None if model.claims.is_smooth else jnp.where(diffuses, -1.0, _ledges(model.claims))

    def probe(capital: Array) -> tuple[Estimate, Estimate]:
        past = capital * _PAST
        scale, slope, curvature = found = derivatives(past)
        third = solver.differentiated(curvature, renewal_curvature(past), past)
        bend = curvature / slope
        rise = bend + scale / slope * (third / slope - bend * bend * 2.0)
        if ledges is not None:
            # G′ is about to drop, so its supremum can be here although it is still rising.
            ledge = ledges[jnp.searchsorted(ledges, capital, side="right") - 1]
            rise = select(capital * _SHORT < ledge, capital - ledge * _SHORT, rise)
        return rise, _flatness(found)

    more = [] if ledges is None else [jnp.clip(ledges, 0, last)]
    points, drops = scan_points(solver, last, scan_size(model, resolution), *more)
    if ledges is not None:
        drops |= points == ledges[jnp.searchsorted(ledges, points, side="right") - 1]
    best = global_minimum(model, resolution, probe, points, drops, _flatness(derivatives(points * _PAST)))
    best = best.widened(0.0 if ledges is None else 2 * (1 - _SHORT) * best.value)
    return Answer(best, bounds.outgrows(1.0) & (diffuses | (not model.claims.has_atoms)))
