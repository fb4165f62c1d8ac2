"""The law of the time of ruin, by inverting E e^(−qT) along a line of complex discounts.

Each discount has a Wiener–Hopf factor of its own, so this serves a barrier, and laws whose transform is known only
roughly. Without a barrier the sum over that line is taken in the transform in capital, and one inversion is enough.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.classical.ruin_time.double_transform import MOST_REFINEMENT_IN_CAPITAL, TimeLine
from jaxruin.engines.classical.scale import inversion_solver
from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.engines.classical.scale.inversion import Factor, Formula, Function, Line
from jaxruin.models import Model
from jaxruin.solvers.approximation.quadrature import Band
from jaxruin.solvers.approximation.waves import exp
from jaxruin.solvers.estimate import Curve, Estimate, sharper
from jaxruin.solvers.optimise.roots import complex_root, implicit, with_slope
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.batching import map_in_batches


class TimeLaw:
    """The law of the time of ruin at the time of a `TimeLine`, as a function of capital."""

    def __init__(
        self,
        model: Model,
        resolution: Resolution,
        line: TimeLine,
        *capitals: Array,
        anywhere: bool = False,
        margin: float = 1,
    ) -> None:
        self.model, self.line, self.discounts = model, line, line.discounts
        exponent = Exponent(model, jax.lax.stop_gradient(self.discounts[0].real))
        in_capital = Resolution(resolution.digits, min(resolution.refinement, MOST_REFINEMENT_IN_CAPITAL))
        self.solver = inversion_solver(exponent, in_capital, *capitals, margin=margin, anywhere=anywhere)
        self.band = Band(jax.lax.stop_gradient(exponent.phi.value), math.ceil(20 * line.stretch))
        self.phis, self.solved = self._roots()
        self.means, slopes = map_in_batches(lambda s: with_slope(self._mean, s), 64, self.phis)
        self.at_roots = -slopes
        self.drifts = self.discounts / self.phis
        self.largest = jax.lax.stop_gradient(jnp.abs(self.phis).max())

    def _excess(self, phi: Array) -> Function:
        claims = self.solver.claims
        if self.solver.needs_excess:
            return claims.discounted_tail(phi, self.band)
        return lambda _: claims.tail_transform(phi).value

    def _mean(self, s: Array) -> Array:
        """The tail's transform."""
        return self._excess(s)(jnp.zeros(()))

    def _roots(self) -> tuple[Array, Array]:
        """Φ(q) at each discount, the one root right of the imaginary axis, and whether it was found."""
        model, premium = self.model, self.solver.exponent.premium

        def kappa(s: Array) -> Array:
            return s * (premium + model.half_variance * s - model.claim_rate * self._mean(s))

        def root(discount: Array) -> tuple[Array, Array]:
            return complex_root(lambda s: kappa(s) - discount, self.band.least_rate)

        phis, solved = map_in_batches(root, 64, self.discounts)
        return implicit(lambda s: map_in_batches(kappa, 64, s) - self.discounts, phis), solved

    def _both_signs(self, formula: Callable[..., Array], phi: Array, *numbers: Array) -> Callable[[Line], Array]:
        """`formula(line, factor, *numbers)` at a root and at its conjugate, stacked."""
        excess = self._excess(phi)

        def stacked(line: Line) -> Array:
            def signed(flip: Array) -> Array:
                def mirror(z: Array) -> Array:
                    return jax.lax.complex(z.real, flip * z.imag)

                factor = line.factorise(mirror(phi), lambda x: mirror(excess(x)), self.largest)
                return formula(line, factor, *map(mirror, (phi, *numbers)))

            return jax.vmap(signed)(jnp.array([1.0, -1.0]))

        return stacked

    def _invert(self, formula: Formula) -> Curve:
        return self.solver.invert(formula, 0.0)

    def without_barrier(self) -> Curve:
        solver = self.solver

        def transform(line: Line) -> Array:
            def add(total: Array, term: tuple[Array, Array, Array]) -> tuple[Array, None]:
                phi, drift, weights = term
                pair = self._both_signs(
                    lambda line, f, _, drift: solver.ruin_transform(line, drift, f.excess), phi, drift
                )(line)
                # The check in capital is the check in time too.
                weight = jnp.where(line.is_check, weights[1], weights[0]) / 2
                return total + weight * pair[0] + weight.conj() * pair[1], None

            terms = (self.phis, self.drifts, self.line.weights.T * self.line.factor)
            return jax.lax.scan(jax.checkpoint(add), jnp.zeros_like(line.s), terms)[0]

        tangent = solver.ruin_tangent(self.discounts, self.phis, self.means, self.drifts)
        value, slope = (self.line.invert(Estimate.rounded(part)) for part in tangent)
        curve = solver.unkinked(self._invert, transform, float(self.line.cumulative) - value.value)
        size = 1.0 if self.line.cumulative else 1 / self.model.units[1] + self.line.factor
        steepness = size * (solver.first_rate + self.band.least_rate)
        curve = solver.from_tangent(curve, value, slope.value, steepness)
        return lambda u: curve(u).widened(jnp.where(self.solved.all(), self.line.floor, jnp.inf))

    def under_barrier(self, level: Array) -> Curve:
        free = self.without_barrier()
        return lambda u: free(u) + self._barrier_correction(u, level)

    def _barrier_correction(self, capital: Array, level: Array) -> Estimate:
        """What a barrier adds: the inverse of (q/Φ)·ρ(b)·W(u)/W′(b), with ρ = W′ − Φ·W."""
        points = jnp.append(capital, level)

        def at(discount: Array, phi: Array, drift: Array, at_root: Array) -> Estimate:
            scale, renewal = self._complex_scale(points, discount, phi, drift, at_root)
            slope = scale[-1] * phi + renewal[-1] * exp(-phi * level)
            return renewal[-1] * scale[:-1] / slope * (drift * exp(phi * (capital - level)))

        transforms = map_in_batches(at, 1, self.discounts, self.phis, self.drifts, self.at_roots)
        return self.line.invert(jax.tree.map(jnp.transpose, transforms))

    def _complex_scale(
        self, u: Array, discount: Array, phi: Array, drift: Array, at_root: Array
    ) -> tuple[Estimate, Estimate]:
        """e^(−Φu)·W and ρ at a complex discount. W is its pole at Φ less a part that decays."""
        solver, model, diffuses = self.solver, self.model, self.solver.exponent.diffuses
        start = jnp.where(diffuses, 0.0, 1 / solver.exponent.premium)
        # The first ladder height holds the jumps of ρ, and is added exactly where it is at hand.
        peels = solver.needs_excess & ~jnp.asarray(diffuses)

        def parts(line: Line, factor: Factor, phi: Array, drift: Array, at_root: Array) -> Array:
            per_ladder = solver.per_ladder(line, drift, factor.excess)
            residue = 1 / (drift + phi * (model.half_variance + model.claim_rate * factor.at_root(at_root)))
            heights = jnp.where(diffuses, 1.0, solver.intensity * (factor.tail - phi * factor.excess))
            renewal = per_ladder * heights * jnp.where(peels, heights, 1.0)
            return jnp.stack([residue / line.s, (residue - per_ladder) * factor.per_gap, renewal])

        pairs = self._both_signs(parts, phi, drift, at_root)

        def component(index: Array, weight: Array) -> Estimate:
            def transform(line: Line) -> Array:
                pair = pairs(line)[:, index]
                return weight * pair[0] + weight.conj() * pair[1]

            return self._invert(transform)(u)

        found = jax.vmap(component)(jnp.tile(jnp.arange(3), 2), jnp.repeat(jnp.array([0.5, -0.5j]), 3))
        found = Estimate(jax.lax.complex(found.value[:3], found.value[3:]), found.error[:3] + found.error[3:])
        scale = found[0] - found[1] * exp(-phi * u)
        height = solver.intensity * start * (solver.claims.tail(u) - phi * self._excess(phi)(u))
        renewal = found[2] + Estimate.rounded(jnp.where(peels, height, 0.0))

        first = solver.renewal_at_zero(discount, phi)
        error_bound = 3 * u * (solver.first_rate + jnp.abs(phi))
        return (
            sharper(
                scale,
                Estimate.rounded(start + first * u).widened(error_bound * u * jnp.abs(first) + error_bound**2 * start),
            ),
            sharper(renewal, Estimate.rounded(first + 0 * u).widened(jnp.where(u == 0, 0.0, jnp.inf))),
        )
