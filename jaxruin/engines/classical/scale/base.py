"""What every solver of the scale function provides."""

import abc
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.solvers.estimate import Curve, Estimate
from jaxruin.solvers.transforms.step_function import StepFunction


class Derivatives(NamedTuple):
    """W and its first two right derivatives, each divided by e^(Φu)."""

    scale: Estimate
    slope: Estimate
    curvature: Estimate


class ScaleFunction:
    """What the searches for a barrier or a threshold may ask of a solver, with interest or without."""

    is_costly = False
    """Whether a curve is worth tabulating before it is evaluated thousands of times."""

    steps: StepFunction | None = None
    """The tail of observed claims, if the solver works from it on grids. Only such a solver gains by `focused`."""

    def focused(self, low: Array, high: Array, cells: int) -> Self:
        """A solver whose `derivatives` are as sharp as can be at two capitals."""
        return self


class ScaleSolver(ScaleFunction, abc.ABC):
    """The scale function W of one model and discount, and what follows from it, as functions of capital.

    W grows like e^(Φu), so it and its derivatives come divided by that. Each curve is built when first asked for,
    which must happen outside any JAX loop that calls it.
    """

    def __init__(self, exponent: Exponent) -> None:
        self.exponent = exponent
        self.model = exponent.model
        self.phi = exponent.phi
        self.first_rate = exponent.first_rate

    @property
    @abc.abstractmethod
    def ruin(self) -> Curve:
        """E[e^(−qT); T < ∞] for the time of ruin T: without discount, the ruin probability."""

    @property
    @abc.abstractmethod
    def ruin_area(self) -> Curve:
        """The integral of `ruin` from the capital on. Where that is infinite, it is anything."""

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

    @property
    @abc.abstractmethod
    def renewal_curvature(self) -> Curve:
        """The right derivative of `renewal_slope`."""

    @cached_property
    def derivatives(self) -> Callable[[Array], Derivatives]:
        """W, W′ and W″ together. What a caller leaves unused costs nothing once compiled."""
        coarse, renewal_slope = self.coarse, self.renewal_slope

        def at(u: Array) -> Derivatives:
            scale, slope = coarse(u)
            return Derivatives(scale, slope, self.differentiated(slope, renewal_slope(u), u))

        return at

    @property
    def derivatives_near_zero(self) -> Callable[[Array], Derivatives]:
        """`derivatives`, at whatever cost it takes for W″ to be accurate down to zero."""
        return self.derivatives

    @cached_property
    def coarse(self) -> Callable[[Array], tuple[Estimate, Estimate]]:
        """W and W′ at the least cost, for scanning."""
        scale, renewal = self.scale, self.renewal
        return lambda u: (value := scale(u), self.differentiated(value, renewal(u), u))

    def differentiated(self, damped: Estimate, rest: Estimate, u: Array) -> Estimate:
        """e^(−Φu)·f′ from e^(−Φu)·f and f′ − Φ·f."""
        return self.phi * damped + rest * self.grown(-u)

    def grown(self, distance: Array) -> Estimate:
        """e^(Φ·distance)."""
        return (self.phi * jnp.asarray(distance)).exp()


class ClosedFormSolver(ScaleSolver):
    """A solver whose renewal density has derivatives of every order in closed form."""

    @abc.abstractmethod
    def _renewal_derivative(self, order: int) -> Curve: ...

    @cached_property
    def renewal_slope(self) -> Curve:
        return self._renewal_derivative(1)

    @cached_property
    def renewal_curvature(self) -> Curve:
        return self._renewal_derivative(2)
