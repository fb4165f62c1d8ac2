"""The Gerber–Shiu function of the classical model for any source term A.

With a(x) = ∫ₓ^∞ e^(−Φ(y − x)) A(y) dy and w the penalty for creeping, its transform is (λ·â + w·σ²/2) times
(s − Φ)/(κ(s) − q). Nothing in that grows, so no digits are lost at large capital.
"""

from functools import cached_property

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.classical.scale.inversion import Factor, Function, InversionSolver, Line
from jaxruin.solvers.estimate import Curve, Estimate


class PenaltyCurves:
    def __init__(
        self, solver: InversionSolver, source: Function, edges: Array, discounted: Function, creeping: Array | float
    ) -> None:
        self._solver, self._source, self._edges, self._discounted = solver, source, edges, discounted
        model, exponent, zero = solver.model, solver.exponent, jnp.zeros(())
        self._creeping = model.half_variance * creeping
        self._total = model.claim_rate * discounted(zero)
        self._start = jnp.where(exponent.diffuses, creeping, self._total / exponent.premium)
        renewal, renewal_slope = solver.origin.renewal(zero).value, solver.origin.renewal_slope(zero).value
        by_creeping = self._creeping * jnp.where(exponent.diffuses, renewal_slope, 0.0)
        self._first_slope = self._total * renewal + by_creeping + solver.intensity * self._falling(zero)
        self._steepness = 2 * (solver.first_rate * jnp.abs(self._start) + jnp.abs(self._total) * renewal)

    def _falling(self, u: Array) -> Array:
        """a′."""
        return self._solver.phi.value * self._discounted(u) - self._source(u)

    def _factor(self, line: Line) -> Factor:
        return line.sample(self._source, self._edges)(self._solver.phi.value, self._discounted)

    def _transform(self, line: Line) -> Array:
        solver = self._solver
        return (self._creeping + solver.model.claim_rate * self._factor(line).excess) * solver.per_ladder(line)

    @cached_property
    def value(self) -> Curve:
        solver, excess = self._solver, self._solver.excess
        curve = solver.peeled(
            solver.decaying,
            self._transform,
            lambda line: solver.intensity * (self._factor(line).excess - self._start * line.excess),
            lambda u: solver.intensity * (self._discounted(u) - self._start * excess(u)),
        )
        return solver.from_tangent(curve, Estimate.rounded(self._start, 256), self._first_slope, self._steepness)

    @cached_property
    def slope(self) -> Curve:
        """The right derivative. It jumps where the source or the claims' tail does."""
        solver, phi = self._solver, self._solver.phi.value

        def jumps(line: Line) -> Array:
            factor = self._factor(line)
            return solver.intensity * (phi * factor.excess - factor.tail + self._start * line.tail)

        curve = solver.peeled(
            solver.decaying,
            lambda line: line.s * self._transform(line) - self._start,
            jumps,
            lambda u: solver.intensity * (self._falling(u) + self._start * solver.claims.tail(u)),
        )
        return solver.from_tangent(curve, Estimate.rounded(self._first_slope, 256), jnp.zeros(()), jnp.asarray(1e100))
