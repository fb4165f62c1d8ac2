"""One view of the scale function, with interest and without, for the barrier and tax formulas that hold in both."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.engines.classical.scale import Exponent, ScaleSolver, scale_solver
from jaxruin.engines.invested import InterestBounds, InterestScale
from jaxruin.models import Model
from jaxruin.solvers.approximation.quadrature import E_FOLDS
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import runs_briefly

REACH = 2.5
"""No optimum lies beyond REACH/Φ: there W has grown too much for any payment to make up for the wait."""

Scale = ScaleSolver | InterestScale


class ClassicalBounds:
    """What is known of W_q for one model and discount before it is solved for."""

    is_borderline = False

    def __init__(self, model: Model, resolution: Resolution, discount: Array) -> None:
        self.model, self.resolution, self.exponent = model, resolution, Exponent(model, discount)
        self.steps = self.exponent.steps

    def outgrows(self, share: Array | float) -> Array:
        """Whether W grows faster than u^share, as it does exponentially or not at all."""
        return self.exponent.phi.value > 0

    @property
    def phi(self) -> Array:
        """Φ, or if that is zero a rate that keeps the formulas finite."""
        return jnp.where(self.outgrows(1.0), self.exponent.phi.value, self.exponent.first_rate)

    @property
    def farthest_optimum(self) -> Array:
        return jax.lax.stop_gradient(REACH / self.phi)

    def top_for(self, capital: Array, power: Array) -> Array:
        """Where W^(−power) has died since `capital`."""
        return jax.lax.stop_gradient(capital + E_FOLDS / (power * self.phi))

    def remainder(self, solver: Scale, top: Array, power: Array) -> Estimate:
        """∫ (W(top)/W(t))^power dt from `top` on, which lies between 0 and 1/(power·Φ)."""
        return Estimate(1 / (power * self.phi), 1 / (power * self.phi))

    def solver(
        self, *capitals: ArrayLike, anywhere: bool = False, sharp: bool = False, cells: int = 2048
    ) -> ScaleSolver:
        """As `scale_solver`. With `sharp`, W″ is wanted too."""
        digits, refinement, claims = self.resolution.digits, self.resolution.refinement, self.model.claims
        # Among thousands of atoms, W″ is a small difference between many jumps.
        if sharp and claims.atoms is not None and digits <= 6:
            refinement += 3 if self.steps is None else 2
        if anywhere and runs_briefly.value and claims.is_smooth and digits > 6:
            # A search often just misses at first, and a finer solve costs one question far less than compiling again.
            refinement = max(refinement, 1)
        capitals = tuple(map(self._unsettled, capitals)) if anywhere else capitals
        return scale_solver(self.exponent, Resolution(digits, refinement), *capitals, anywhere=anywhere, cells=cells)

    def _unsettled(self, top: ArrayLike) -> ArrayLike:
        """Observed claims need no grid where W has become its pole's term."""
        if (steps := self.steps) is None:
            return top
        decay, phi = jax.lax.stop_gradient((self.exponent.decay.value, self.exponent.phi.value))
        # In W″ that term is smaller by (Φ/R)².
        return jnp.fmin(top, jnp.maximum((E_FOLDS + 2 * jnp.log1p(decay / phi)) / (decay + phi), steps.last))


APrioriBounds = ClassicalBounds | InterestBounds


def a_priori_bounds(model: Model, resolution: Resolution, discount: Array) -> APrioriBounds:
    return (ClassicalBounds if model.economy is None else InterestBounds)(model, resolution, discount)


def optimum_exists(bounds: APrioriBounds, found: Estimate) -> Array:
    """Whether the result of a search for the best barrier or threshold is one."""
    is_located = jnp.isfinite(found.error) & (found.value + found.error < bounds.farthest_optimum / 2)
    return bounds.outgrows(1.0) | (bounds.is_borderline & is_located)
