"""Laws that are another name for an arrangement of simpler ones."""

import abc
import functools
from collections.abc import Callable

import jax
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws.base import ClaimLaw
from jaxruin.solvers.approximation.quadrature import Band
from jaxruin.solvers.estimate import Estimate


class Composite(ClaimLaw):
    """Every computation goes to the `expanded` law, so that each part of that keeps its own method."""

    @abc.abstractmethod
    def expanded(self) -> ClaimLaw:
        """The same law, built from simpler ones."""

    def simplified(self) -> ClaimLaw:
        """As `DerivedLaw.simplified`, so NumPy leaves must start no JAX backend."""
        return self.expanded()

    def prepared(self) -> ClaimLaw:
        return self.expanded().prepared()

    @property
    def breaks(self) -> Array | None:
        return self.expanded().breaks

    @property
    def smallest(self) -> ArrayLike:
        return self.expanded().smallest

    @property
    def decay_rate(self) -> Array | float | None:
        return self.expanded().decay_rate

    def tail(self, x: ArrayLike) -> Array:
        return self.expanded().tail(x)

    def density(self, x: ArrayLike) -> Array:
        return self.expanded().density(x)

    # Compiled apart, since a solver asks for it many times and would trace it anew.
    @functools.partial(jax.jit, static_argnums=1)
    def moment(self, order: int) -> Array:
        return self.expanded().moment(order)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        return self.expanded().stop_loss(retention, order)

    def tail_transform(self, s: ArrayLike) -> Estimate:
        return self.expanded().tail_transform(s)

    def discounted_tail(self, rate: Array | float, band: Band | None = None) -> Callable[[Array], Array]:
        return self.expanded().discounted_tail(rate, band)

    def finite_stop_loss(self) -> Callable[[Array], Array]:
        return self.expanded().finite_stop_loss()

    def expect_above(self, level: Array, function: Callable[[Array, Array], Array]) -> Estimate:
        return self.expanded().expect_above(level, function)

    def tail_cell_moments(self, step: Array, cells: int, tilt: Array) -> Array:
        return self.expanded().tail_cell_moments(step, cells, tilt)

    def quadrature_breakpoints(self) -> Array:
        return self.expanded().quadrature_breakpoints()
