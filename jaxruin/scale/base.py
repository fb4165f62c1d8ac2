"""What every solver of the scale function provides."""

import abc
from collections.abc import Callable
from functools import cached_property

import jax.numpy as jnp
from jax import Array

from jaxruin.scale.exponent import Exponent
from jaxruin.solvers.estimate import Estimate

Curve = Callable[[Array], Estimate]


class ScaleSolver(abc.ABC):
    """The scale function W of one model and discount, and what follows from it, as functions of capital.

    W grows like e^(Φu), so it and its derivatives come divided by that. Each curve is built when first asked for,
    which must happen outside any JAX loop that calls it.
    """

    is_costly = False
    """Whether a curve is worth tabulating before it is evaluated thousands of times."""

    def __init__(self, exponent: Exponent) -> None:
        self.exponent = exponent
        self.model = exponent.model
        self.growth = exponent.growth
        self.first_rate = exponent.first_rate

    @property
    @abc.abstractmethod
    def ruin(self) -> Curve:
        """E[e^(−qT); T < ∞] for the time of ruin T: without discount, the ruin probability."""

    @property
    @abc.abstractmethod
    def scale(self) -> Curve:
        """e^(−Φu)·W(u)."""

    @property
    @abc.abstractmethod
    def renewal(self) -> Curve:
        """W′ − Φ·W, the renewal density of the ladder heights. It decays, and is solved to relative accuracy."""

    @property
    @abc.abstractmethod
    def renewal_slope(self) -> Curve:
        """The right derivative of `renewal`."""

    @cached_property
    def slope(self) -> Curve:
        """e^(−Φu)·W′(u), from the right."""
        return self._differentiated(self.scale, self.renewal)

    @cached_property
    def curvature(self) -> Curve:
        """e^(−Φu)·W″(u), from the right."""
        return self._differentiated(self.slope, self.renewal_slope)

    @property
    def sketch_slope(self) -> Curve:
        """`slope` at the least cost, for scanning."""
        return self.slope

    def _differentiated(self, curve: Curve, rest: Curve) -> Curve:
        return lambda u: self.growth * curve(u) + rest(u) * self.grown(-u)

    def grown(self, distance: Array) -> Estimate:
        """e^(Φ·distance)."""
        return (self.growth * jnp.asarray(distance)).exp()
