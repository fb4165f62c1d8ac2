"""A trapezoidal rule for ∫₀^∞ e^(−sx) f(x) dx, where Re s ≥ 1 and f is smooth on (0, ∞) and bounded.

Far out its nodes are even, at under two to a wave. Towards zero they fall in geometric progression, so that f may
change on any scale, and at last far faster. Convergence is exponential.
"""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

_E_FOLDS_TO_ZERO, _E_FOLDS_OUT = 17.0, 32.0
_COARSER = 1.25
_PROBE = 0.9 * np.pi


class HalfLine(NamedTuple):
    nodes: np.ndarray
    weights: np.ndarray
    step: float
    """The logarithm of the ratio between small nodes."""

    def unresolved(self, samples: Array) -> Array:
        """The error at s = 1 from what is too sharp for the nodes. Unlike a difference of two rules, it has no zeros.

        It is the spectrum of the samples at a whole turn from node to node, extrapolated from nearly half a turn.
        """
        angles = _PROBE * np.arange(self.nodes.size)
        waves = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)])
        sums = jnp.sum(waves * self.weights * np.exp(-self.nodes) * samples, axis=-1)
        return (sums[1] ** 2 + sums[2] ** 2) / (sums[0] + 1e-300) * (_PROBE / self.step)


@cache
def half_line(steepness: float, step: float, is_check: bool = False) -> HalfLine:
    """The rule for |Im s| up to `steepness`. A check is coarser throughout."""
    spacing = 2 * np.pi / (steepness + 2) / (1 + 3 * step)
    spacing, step = (spacing, _COARSER * step) if is_check else (spacing / 1.05, step)
    knee = spacing / step
    v = np.arange(-_E_FOLDS_TO_ZERO - 3, np.log(np.expm1(_E_FOLDS_OUT / knee)), step)
    hurry = np.exp(-_E_FOLDS_TO_ZERO - v)
    nodes = knee * np.logaddexp(0, v - hurry)
    return HalfLine(nodes, spacing * (1 + hurry) * -np.expm1(-nodes / knee), step)
