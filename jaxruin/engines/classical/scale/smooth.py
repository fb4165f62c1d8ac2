"""The scale function of a smooth law, inverted capital by capital."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.engines.classical.scale.inversion import Factor, Factorise, Formula, Function, InversionSolver, Line
from jaxruin.solvers.approximation.cell_moments import tilt_factor
from jaxruin.solvers.approximation.waves import exp, expm1, reciprocal
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate
from jaxruin.solvers.tracing.compiling import is_final, runs_briefly
from jaxruin.solvers.tracing.forward_mode import differentiated_forwards
from jaxruin.solvers.transforms.point_inversion import CUT, PointRule


class SmoothSolver(InversionSolver):
    is_costly = True

    def __init__(self, exponent: Exponent, rule: PointRule) -> None:
        super().__init__(exponent, needs_excess=not exponent.claims.has_complex_transform)
        self.rule = rule

    def _closed_form(self, s: Array, z: Array, tilt: Array | float) -> Factorise:
        tail = self.claims.tail_transform(s).value

        def factorise(phi: Array, excess: Function, largest: Array | None = None) -> Factor:
            per_gap = reciprocal(z + (tilt - phi))
            return Factor(per_gap, tail, (excess(jnp.zeros(())) - tail) * per_gap, lambda true: true)

        return factorise

    def _sampled(self, function: Function, u: Array, z: Array, tilt: Array | float) -> Factorise:
        rule, cut = self.rule, CUT * u[..., None]

        def tilted(x: Array) -> Array:
            return function(x) if isinstance(tilt, float) else function(x) * tilt_factor(x, tilt)

        body, total = rule.shortfall(tilted, u)

        def factorise(phi: Array, excess: Function, largest: Array | None = None) -> Factor:
            # What the function holds past the cut sits on the cut.
            last, rate = excess(cut) * tilt_factor(cut, tilt), phi - tilt
            difference = shortfall = body - last * np.expm1(-CUT * rule.frequencies)
            # For the ruin probability under a heavy tail, the line sits at Φ = 0.
            if self.exponent.discount is not None or not isinstance(tilt, float):
                difference += rule.total(lambda x: tilted(x) * expm1(-rate * x), u) + last * expm1(-rate * cut)

            def at_root(true: Array) -> Array:
                return rule.total(lambda x: tilted(x) * x * exp(-rate * x), u) + last * cut * exp(-rate * cut)

            per_gap = reciprocal(z - rate)
            return Factor(per_gap, total + last - shortfall, difference * per_gap, at_root)

        return factorise

    def invert(self, formula: Formula, tilt: Array | float) -> Curve:
        rule, claims, phi, excess = self.rule, self.claims, self.phi.value, self.excess

        def line_at(u: Array) -> Line:
            z = rule.frequencies * (1 / u)[..., None]
            s = z + tilt
            factorise = self._sampled(claims.tail, u, z, tilt) if self.needs_excess else self._closed_form(s, z, tilt)
            parts = factorise(phi, excess)[:3]
            return Line(s, rule.is_check, *parts, factorise, lambda function, _: self._sampled(function, u, z, tilt))

        def curve(u: Array) -> Estimate:
            # This test leaves the model out, so that under vmap the nodes are shared.
            usable = u > 1e-100
            point = jnp.where(usable, u, 1.0)
            line = line_at(point)
            transform = formula(line)
            found = rule.invert(transform, point).widened(jnp.where(usable, 0.0, jnp.inf))
            if self.needs_excess:
                return found
            # A closed form's rounding cancels against the premium, and the two lines can agree on the result by chance.
            cancelling = self.model.claim_rate * jnp.abs(line.tail * self.per_ladder(line))
            return found.widened(rule.noise(jax.lax.stop_gradient(EPSILON * cancelling * jnp.abs(transform)), point))

        # Without discount the curve reads only the law's few numbers, and no table that moves with them.
        if self.exponent.discount is None and not (runs_briefly.value or is_final.value):
            return functools.partial(differentiated_forwards, curve)
        return curve
