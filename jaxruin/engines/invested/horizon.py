"""The probability of ruin within a time t, which is the inverse Laplace transform of E[e^(−qT)]/q."""

import jax
import numpy as np
from jax import Array

from jaxruin.solvers.equations.galerkin import Blend
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.transforms.point_inversion import point_rule

_CENTRE = 14.0


def inversion_at(horizon: Array, resolution: Resolution) -> tuple[Array, Blend]:
    """A real discount among those of a Bromwich rule, and the rule as a blend of solutions. Two more rows check it."""
    # The rule's weights magnify rounding, so more digits than these would be lost again.
    digits = min(resolution.digits + resolution.refinement / 4, 9)
    stretch = 2 ** (min(resolution.refinement, 4) / 4)
    rule = point_rule(digits, stretch)
    filters = jax.scipy.linalg.block_diag(
        rule.main.filters * rule.main.factors, rule.check.filters[:1] * rule.check.factors
    )
    blend = Blend(rule.frequencies / horizon, filters / rule.frequencies, 8 * int(np.ceil(0.6 * digits * stretch)))
    return jax.lax.stop_gradient(_CENTRE * stretch / horizon), blend
