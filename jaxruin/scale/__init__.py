"""The scale function, which carries every quantity of the classical model, and the choice of its solver."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxruin.laws.light import GammaFamily
from jaxruin.scale.base import Curve, ScaleSolver
from jaxruin.scale.discrete import DiscreteClaimsSolver
from jaxruin.scale.erlang import ErlangSolver
from jaxruin.scale.exponent import Exponent
from jaxruin.scale.origin import SHORTEST
from jaxruin.scale.phase_type import PhaseTypeSolver
from jaxruin.scale.rough import RoughSolver
from jaxruin.scale.smooth import SmoothSolver
from jaxruin.solvers.grid_inversion import Ladder
from jaxruin.solvers.point_inversion import point_rule
from jaxruin.solvers.resolution import Resolution

__all__ = ["Curve", "Exponent", "ScaleSolver", "scale_solver"]

# A smooth law that is still unresolved after this many doublings is narrow enough to treat as rough.
_SMOOTH_REFINEMENTS = 2
_WINDOWS = 6
_LARGEST_GRID = 2**20


def scale_solver(
    exponent: Exponent, resolution: Resolution, *capitals: ArrayLike, anywhere: bool = False
) -> ScaleSolver:
    """The fastest solver that is right for the claim law.

    Its curves serve from the smallest positive of `capitals` to the largest, and at zero; with `anywhere`, at every
    smaller capital too.
    """
    model, claims = exponent.model, exponent.model.claims
    if isinstance(claims, GammaFamily) and isinstance(claims.stages, int) and model.volatility is None:
        return ErlangSolver(exponent, claims.stages, claims.decay_rate)
    if (phases := claims.phases()) is not None:
        return PhaseTypeSolver(exponent, phases, doublings=32 + 4 * resolution.refinement)
    if claims.breaks is None and resolution.refinement <= _SMOOTH_REFINEMENTS:
        # Dividends, tax and optima magnify the error of the curves they are made from.
        margin = 3 if exponent.discount is not None else 0.7 if resolution.digits <= 6 else 2
        digits = min(resolution.digits + margin + resolution.refinement, 12.5)
        return SmoothSolver(exponent, point_rule(digits, 2 ** (resolution.refinement / 2)))

    atoms = claims.atoms if model.volatility is None else None
    ladder = _ladder(exponent, resolution, capitals, anywhere)
    return RoughSolver(exponent, ladder) if atoms is None else DiscreteClaimsSolver(exponent, ladder, atoms)


def _ladder(exponent: Exponent, resolution: Resolution, capitals: tuple[ArrayLike, ...], anywhere: bool) -> Ladder:
    claims, unit = exponent.model.claims, 1 / exponent.first_rate
    points = jnp.concatenate([jnp.ravel(capital) for capital in capitals])
    # Below `floor`, the expansion at the origin is exact or nearly so.
    exact = jnp.where(exponent.diffuses, 0.0, jnp.minimum(claims.smallest, unit)) * (1 - 1e-9)
    floor = jnp.maximum(exact, unit * SHORTEST / 2**resolution.refinement)
    bottom = floor if anywhere else jnp.min(jnp.where(points > floor, points, jnp.inf))
    top = jnp.maximum(jnp.max(jnp.where(jnp.isfinite(points), points, 0.0)), floor)
    size = resolution.scaled(2048 if resolution.digits <= 6 else 8192)
    if claims.breaks is None:
        size >>= _SMOOTH_REFINEMENTS + 1
    bottom, top = jax.lax.stop_gradient((jnp.minimum(bottom, top), top))
    return Ladder(bottom, top, _WINDOWS if anywhere or points.size > 1 else 1, min(size, _LARGEST_GRID))
