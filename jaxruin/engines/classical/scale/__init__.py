"""The scale function, which carries every quantity of the classical model, and the choice of its solver."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.engines.classical.scale.base import ScaleSolver
from jaxruin.engines.classical.scale.erlang import ErlangSolver
from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.engines.classical.scale.inversion import InversionSolver
from jaxruin.engines.classical.scale.non_smooth import NonSmoothSolver
from jaxruin.engines.classical.scale.observed import ObservedSolver
from jaxruin.engines.classical.scale.origin import SHORTEST
from jaxruin.engines.classical.scale.phase_type import PhaseTypeSolver
from jaxruin.engines.classical.scale.smooth import SmoothSolver
from jaxruin.laws.light import GammaFamily
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import runs_briefly
from jaxruin.solvers.transforms.grid_inversion import NestedGrids
from jaxruin.solvers.transforms.point_inversion import point_rule

__all__ = ["Exponent", "ScaleSolver", "inversion_solver", "scale_solver"]

# A smooth law that is still unresolved after this many doublings is narrow enough to treat as non-smooth.
_SMOOTH_REFINEMENTS = 2
_WINDOWS = 6
_LARGEST_GRID = 2**20


def scale_solver(
    exponent: Exponent, resolution: Resolution, *capitals: ArrayLike, anywhere: bool = False, cells: int = 2048
) -> ScaleSolver:
    """The fastest solver that is right for the claim law.

    Its curves serve from the smallest positive of `capitals` to the largest, and at zero; with `anywhere`, at every
    smaller capital too. `cells` is the size of a discrete law's grids, at six digits.
    """
    model, claims = exponent.model, exponent.model.claims
    if isinstance(claims, GammaFamily) and isinstance(claims.stages, int) and model.volatility is None:
        return ErlangSolver(exponent, claims.stages, claims.decay_rate)
    if (phases := claims.phases()) is not None:
        return PhaseTypeSolver(exponent, phases, doublings=32 + 4 * resolution.refinement)
    if (tail := exponent.steps) is None:
        return inversion_solver(exponent, resolution, *capitals, anywhere=anywhere, exact_start=True)
    # The model is left out of the windows, so that under vmap the claims are spread on them only once.
    floor = jnp.maximum(tail.first * (1 - 1e-9), tail.area * SHORTEST / 2**resolution.refinement)
    bottom, top, windows = _span(capitals, floor, anywhere)
    tops = top * (bottom / top) ** (np.arange(windows) / windows)
    # One question loses less to a finer grid than to compiling again.
    cells = cells if resolution.digits <= 6 else cells * (16 if runs_briefly.value else 4)
    return ObservedSolver(exponent, tail, tops, min(resolution.scaled(cells), _LARGEST_GRID // 2))


def _span(capitals: tuple[ArrayLike, ...], floor: Array, anywhere: bool) -> tuple[Array, Array, int]:
    """The least and the largest capital that grids must serve, and how many grids that takes."""
    points = jnp.concatenate([jnp.ravel(capital) for capital in capitals])
    bottom = floor if anywhere else jnp.min(jnp.where(points > floor, points, jnp.inf))
    top = jnp.maximum(jnp.max(jnp.where(jnp.isfinite(points), points, 0.0)), floor)
    bottom, top = jax.lax.stop_gradient((jnp.minimum(bottom, top), top))
    return bottom, top, _WINDOWS if anywhere or points.size > 1 else 1


def inversion_solver(
    exponent: Exponent,
    resolution: Resolution,
    *capitals: ArrayLike,
    anywhere: bool = False,
    non_smooth: bool = False,
    exact_start: bool = False,
    margin: float | None = None,
) -> InversionSolver:
    """A solver that inverts any transform built on the claim law.

    `non_smooth` asks for one that copes with kinks, whatever the law. `exact_start` says that only its own curves are
    wanted, which are exact below the smallest claim. `margin` is how many digits to spare.
    """
    claims = exponent.model.claims
    if claims.is_smooth and not non_smooth and resolution.refinement <= _SMOOTH_REFINEMENTS:
        if margin is None:
            # Dividends, tax and optima magnify the error of the curves they are made from.
            margin = 3 if exponent.discount is not None else 0.7 if resolution.digits <= 6 else 2
        digits = min(resolution.digits + margin + resolution.refinement, 12.5)
        return SmoothSolver(exponent, point_rule(digits, 2 ** (resolution.refinement / 2)))

    unit = 1 / exponent.first_rate
    # Below `floor`, the expansion at the origin takes over.
    floor = unit * (SHORTEST if anywhere or exact_start else SHORTEST**2) / 2**resolution.refinement
    if exact_start:
        floor = jnp.maximum(jnp.where(exponent.diffuses, 0.0, jnp.minimum(claims.smallest, unit)) * (1 - 1e-9), floor)
    size = resolution.scaled(2048 if resolution.digits <= 6 else 8192)
    if claims.is_smooth and not non_smooth:
        size >>= _SMOOTH_REFINEMENTS + 1
    return NonSmoothSolver(exponent, NestedGrids(*_span(capitals, floor, anywhere), min(size, _LARGEST_GRID)))
