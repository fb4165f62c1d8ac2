"""The law of the excesses over a high threshold."""

import math
from collections.abc import Callable
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

from jaxruin.laws.base import ClaimLaw, library_of, times
from jaxruin.parameters import POSITIVE, REAL, parameter
from jaxruin.solvers.approximation.logarithm import log1p
from jaxruin.solvers.approximation.series import horner

_SMOOTH_END = 0.02
"""With a shape above minus this, the tail ends with fifty derivatives, or not at all."""
_WIDTHS = np.append(np.minimum(0.7 * 1.4 ** np.arange(42), 20), 20 * 1.7 ** np.arange(1, 15))
"""Of the panels of a quadrature, in e-folds of the tail. The last serve a transform that is about to diverge."""
_FIRST_PANELS = np.append(0.0, 4.0 ** np.arange(-20, 0))


@jax.custom_jvp
def _bent(z: Array, shape: Array) -> Array:
    """log(1 + shape·z)/shape. Only its derivative in the shape cancels near 0, so only that needs a series."""
    shape = jnp.where(jnp.abs(shape) < 1e-100, 1e-100, shape)
    return log1p(shape * z) / shape


def _tangent_of_bent(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (z, shape), value = primals, _bent(*primals)
    by_z = 1 / (1 + shape * z)
    tangent = jnp.zeros_like(value) if isinstance(tangents[0], SymbolicZero) else by_z * tangents[0]
    if isinstance(tangents[1], SymbolicZero):
        return value, tangent
    is_near = jnp.abs(shape * z) < 0.05
    near = jnp.where(is_near, jnp.minimum(z, 1e30), 0.0)
    series = near * near * horner([(-1) ** k * k / (k + 1) for k in range(1, 15)], shape * near)
    return value, tangent + jnp.where(is_near, series, (z * by_z - value) / jnp.where(is_near, 1.0, shape)) * tangents[
        1
    ]


_bent.defjvp(_tangent_of_bent, symbolic_zeros=True)


class GeneralizedPareto(ClaimLaw):
    """The generalised Pareto law, which the excesses over a high threshold come to follow.

    P(X > x) = (1 + shape·x/scale)^(−1/shape), which at a shape of 0 is e^(−x/scale). This is the law of extreme value
    theory, and not actuar's `genpareto`.

    Args:
        shape: ξ. Above 0 the tail is heavy, and moments of the order 1/ξ and above are infinite. Below 0 no claim
            exceeds scale/|ξ|.
        scale: The unit of money. The mean is scale/(1 − ξ).

    References:
        Embrechts, Klüppelberg and Mikosch, Modelling Extremal Events for Insurance and Finance.

    Examples:
        >>> import jaxruin
        >>> [round(float(jaxruin.GeneralizedPareto(shape=shape, scale=3).mean), 4) for shape in (-0.5, 0, 0.5)]
        [2.0, 3.0, 6.0]
    """

    job_name: ClassVar[str] = "generalized_pareto"
    shape: Array = parameter(REAL)
    scale: Array = parameter(POSITIVE)

    def _hazard(self, x: ArrayLike) -> tuple[Array, Array]:
        """Whether x lies below the largest claim, and if so −log P(X > x)."""
        z = jnp.minimum(jnp.where(jnp.less(x, 0), 0.0, x) * (1 / self.scale), 1e280)
        is_inside = self.shape * z > -1
        return is_inside, _bent(jnp.where(is_inside, z, 0.0), jnp.asarray(self.shape))

    def log_tail(self, x: ArrayLike) -> Array:
        is_inside, hazard = self._hazard(x)
        return jnp.where(is_inside, -hazard, -jnp.inf)

    def tail(self, x: ArrayLike) -> Array:
        return jnp.exp(self.log_tail(x))

    def density(self, x: ArrayLike) -> Array:
        is_inside, hazard = self._hazard(x)
        return jnp.where(is_inside & ~jnp.less(x, 0), jnp.exp(-(1 + self.shape) * hazard) / self.scale, 0.0)

    @property
    def tail_index(self) -> Array:
        where = library_of(self.shape).where
        return where(self.shape > 0, 1 / where(self.shape > 0, self.shape, 1.0), np.inf)

    @property
    def decay_rate(self) -> Array:
        return jnp.where(self.shape > 0, 0.0, jnp.where(self.shape == 0, 1 / self.scale, jnp.inf))

    @property
    def breaks(self) -> Array:
        """The largest claim. A traced shape has no known sign, so without one there is an idle break."""
        return jnp.atleast_1d(self.scale / jnp.where(self.shape < -_SMOOTH_END, -self.shape, _SMOOTH_END))

    def quadrature_breakpoints(self) -> Array:
        # The tail is a power of 1 + shape·x/scale, which changes at most fourfold in a panel.
        widths = jnp.minimum(_WIDTHS, 1.4 / jnp.abs(jax.lax.stop_gradient(self.shape)))
        return self._at_hazard(jnp.append(widths[0] * _FIRST_PANELS, np.tri(_WIDTHS.size) @ widths))

    def _at_hazard(self, hazard: Array) -> Array:
        bend = self.shape * hazard
        is_near = jnp.abs(bend) < 1e-3
        series = hazard * horner([1, 1 / 2, 1 / 6, 1 / 24, 1 / 120], bend)
        return self.scale * jnp.where(is_near, series, jnp.expm1(bend) / jnp.where(is_near, 1.0, self.shape))

    def inverse_tail(self, probability: ArrayLike) -> Array:
        occurs, is_bounded = jnp.greater(probability, 0), self.shape < 0
        hazard = -jnp.log(jnp.where(occurs, probability, 1.0))
        largest = jnp.where(is_bounded, self.scale / jnp.where(is_bounded, -self.shape, 1.0), jnp.inf)
        return jnp.where(occurs, self._at_hazard(hazard), largest)

    def moment(self, order: int) -> Array:
        exists = order * self.shape < 1
        shape = jnp.where(exists, self.shape, 0.0)
        return jnp.where(exists, math.prod(k * self.scale / (1 - k * shape) for k in range(1, order + 1)), jnp.inf)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        is_inside, hazard = self._hazard(retention)
        rate = jnp.where(order * self.shape < 1, 1 - order * self.shape, 0.0)
        return times(self.moment(order), jnp.where(is_inside, jnp.exp(-rate * hazard), 0.0))

    def finite_stop_loss(self) -> Callable[[Array], Array]:
        return lambda x: jnp.where(self.shape < 1, self.stop_loss(x), 0.0)
