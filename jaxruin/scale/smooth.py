"""The scale function of a smooth law, inverted capital by capital."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.scale.base import Curve
from jaxruin.scale.exponent import Exponent
from jaxruin.scale.inversion import Formula, InversionSolver, Line
from jaxruin.solvers.cell_moments import tilt_factor
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.point_inversion import CUT, PointRule
from jaxruin.solvers.special import reciprocal


class SmoothSolver(InversionSolver):
    is_costly = True

    def __init__(self, exponent: Exponent, rule: PointRule) -> None:
        super().__init__(exponent)
        self.rule = rule

    def invert(self, formula: Formula, tilt: Array | float) -> Curve:
        rule, claims, growth = self.rule, self.claims, self.growth.value
        excess = None if claims.has_complex_transform else self.excess
        # For the ruin probability under a heavy tail, the line sits at Φ = 0 and nothing needs tilting.
        is_flat = self.exponent.discount is None and isinstance(tilt, float)

        def tilted_tail(x: Array) -> Array:
            return claims.tail(x) if is_flat else claims.tail(x) * tilt_factor(x, tilt)

        def line_at(u: Array) -> Line:
            z = rule.frequencies * (1 / u)[..., None]
            s, per_gap = z + tilt, reciprocal(z + (tilt - growth))
            if excess is None:
                tail = claims.tail_transform(s).value
                return Line(s, per_gap, tail, (claims.tail_transform(growth).value - tail) * per_gap, rule.is_check)
            # What the tail holds past the cut sits on the cut.
            cut = CUT * u[..., None]
            last = excess(cut) * tilt_factor(cut, tilt)
            shortfall, total = rule.shortfall(tilted_tail, u)
            difference = shortfall = shortfall - last * np.expm1(-CUT * rule.frequencies)
            if not is_flat:
                to_growth = rule.total(lambda x: tilted_tail(x) * jnp.expm1((tilt - growth) * x), u)
                difference = shortfall + (to_growth + last * jnp.expm1((tilt - growth) * cut))
            return Line(s, per_gap, total + last - shortfall, difference * per_gap, rule.is_check)

        def curve(u: Array) -> Estimate:
            # This test leaves the model out, so that under vmap the nodes are shared.
            usable = u > 1e-100
            point = jnp.where(usable, u, 1.0)
            return rule.invert(formula(line_at(point)), point).widened(jnp.where(usable, 0.0, jnp.inf))

        return curve
