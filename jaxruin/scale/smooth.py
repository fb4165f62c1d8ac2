"""The scale function of a smooth law, inverted capital by capital."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.scale.base import Curve
from jaxruin.scale.exponent import Exponent
from jaxruin.scale.inversion import Formula, InversionSolver, Line
from jaxruin.solvers.cell_moments import tilt_factor
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.point_inversion import CUT, PointRule


class SmoothSolver(InversionSolver):
    is_costly = True

    def __init__(self, exponent: Exponent, rule: PointRule) -> None:
        super().__init__(exponent)
        self.rule = rule

    def invert(self, formula: Formula, tilt: Array) -> Curve:
        rule, claims, growth, first_rate = self.rule, self.claims, self.growth.value, self.exponent.first_rate
        excess = None if claims.has_complex_transform else self.excess

        def line_at(u: Array) -> Line:
            z = rule.frequencies * (1 / u)[..., None]
            s, gap = z + tilt, z + (tilt - growth)
            if excess is None:
                tail = claims.tail_transform(s).value
                return Line(s, gap, tail, (claims.tail_transform(growth).value - tail) / gap, rule.is_check)
            x, cut = u[..., None] * rule.nodes, CUT * u
            masses = u[..., None] * rule.weights * claims.tail(x) * tilt_factor(x, tilt)
            last = excess(cut) * tilt_factor(cut, tilt)
            shortfall = rule.shortfall(masses, last)
            to_growth = rule.total(masses * jnp.expm1((tilt - growth) * x))
            to_growth += (last * jnp.expm1((tilt - growth) * cut))[..., None]
            tail = rule.total(masses) + last[..., None] - shortfall
            return Line(s, gap, tail, (shortfall + to_growth) / gap, rule.is_check)

        def curve(u: Array) -> Estimate:
            usable = u * first_rate > 1e-30
            point = jnp.where(usable, u, jax.lax.stop_gradient(1 / first_rate))
            return rule.invert(formula(line_at(point)), point).widened(jnp.where(usable, 0.0, jnp.inf))

        return curve
