"""The scale function h of a surplus that earns interest, in the form that the barrier and tax formulas take."""

import math
from collections.abc import Callable
from functools import cached_property

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.engines.classical.scale.base import Derivatives, ScaleFunction, ScaleSolver
from jaxruin.engines.invested.functions import scale_solution
from jaxruin.engines.invested.layout import Scales
from jaxruin.engines.invested.returns import Returns
from jaxruin.models import Model
from jaxruin.solvers.estimate import Curve, Estimate, select
from jaxruin.solvers.resolution import Resolution

_FOLDS_TO_OPTIMUM = 4.0


class InterestBounds:
    """What is known of h for one model and discount before it is solved for."""

    steps = None

    def __init__(self, model: Model, resolution: Resolution, discount: Array) -> None:
        self.model, self.resolution, self.discount = model, resolution, discount
        self.returns = Returns.of(model, resolution)
        self.force, self.phi = self.returns.drift, jnp.zeros(())
        self.scales = Scales.of(model, self.returns, discount, resolution)

    def outgrows(self, share: Array | float) -> Array:
        """Whether h, which ends up like u^(q/δ), grows faster than u^share."""
        return (self.discount > share * self.force) | (self.returns.is_idle & (self.model.net_profit < 0))

    @property
    def is_borderline(self) -> Array:
        """With q = δ the slope of h tends to a constant, and only a search can tell whether it is ever lower."""
        return (self.discount == self.force) & (self.force > 0)

    @property
    def farthest_optimum(self) -> Array:
        """A barrier b is worth b or more only if (q − δ)·b ≤ c. Nor can it be the best once h′ has grown manyfold."""
        margin = jnp.maximum(self.discount - self.force, 0.0)
        folds = _FOLDS_TO_OPTIMUM * jnp.where(self.force > 0, self.discount / (margin + 1e-300), 1.0)
        bound = jnp.minimum(self.model.premium_rate / margin, self.scales.after(jnp.zeros(()), folds))
        bound = jnp.minimum(bound, 1e9 * self.scales.bulk)
        otherwise = jnp.where(self.is_borderline, 1e3, 10.0) * self.scales.bulk
        return jax.lax.stop_gradient(jnp.where(self.outgrows(1.0), bound, otherwise))

    def _surplus_power(self, power: Array) -> Array:
        """power − δ/q, by which h^power outgrows u when measured in powers of h."""
        exists = self.outgrows(1 / power) & (self.discount > 0)
        return power - jnp.where(exists, self.force / jnp.where(exists, self.discount, 1.0), 0.0)

    def top_for(self, capital: Array, power: Array) -> Array:
        """Where h^(−power) has died since `capital`, or else where h/h′ has become a straight line."""
        digits = self.resolution.digits + self.resolution.refinement / 2 + 1
        died = self.scales.after(capital, digits * math.log(10) / self._surplus_power(power))
        straight = 10 ** (digits / 2) * jnp.maximum(capital, self.scales.bulk)
        return jax.lax.stop_gradient(jnp.minimum(jnp.maximum(died, 1.01 * capital), straight))

    def remainder(self, solver: "InterestScale | ScaleSolver", top: Array, power: Array) -> Estimate:
        """∫ (h(top)/h(t))^power dt from `top` on. It is G/(power − G′) where G = h/h′ is straight, with G′ = δ/q."""
        scale, slope = solver.coarse(top * jnp.array([1.0, 0.75]))
        ratio, surplus = scale / slope, self._surplus_power(power)
        measured = power - (ratio.value[0] - ratio.value[1]) / (top / 4)
        rest = ratio[0] / surplus
        return rest.widened(2 * rest.value * jnp.abs(measured / surplus - 1))

    def solver(
        self, *capitals: ArrayLike, anywhere: bool = True, sharp: bool = False, cells: int = 0
    ) -> "InterestScale":
        """It always serves anywhere below the capitals, and has no grids of `cells`."""
        reach = jnp.max(jnp.concatenate([jnp.ravel(capital) for capital in capitals]))
        return InterestScale(self, reach, doublings=1.0 if sharp else 0.5)


class InterestScale(ScaleFunction):
    """h, h′ and h″ up to `reach`. h grows only like a power in the end, so nothing is divided out of it."""

    def __init__(self, bounds: InterestBounds, reach: Array, doublings: float) -> None:
        self.model, self.phi, self.first_rate = bounds.model, Estimate.of(0.0), bounds.scales.first_rate
        self._solution = scale_solution(
            self.model, bounds.returns, bounds.resolution, bounds.discount, bounds.scales, reach, doublings
        )

    def grown(self, distance: Array) -> Estimate:
        return Estimate.of(jnp.ones_like(distance))

    @cached_property
    def _slope(self) -> Curve:
        return self._solution.curve(1)

    @cached_property
    def scale(self) -> Curve:
        curve = self._solution.curve()
        if self.model.volatility is None:
            return curve
        slope, first_edge = self._slope, self._solution.edges[1]

        def from_zero(u: Array) -> Estimate:
            """With a Brownian part h(0) = 0, and close by h keeps the relative accuracy of its slope."""
            found, rising = curve(u), slope(u / 2) * u
            rising = rising.widened(jnp.abs(rising.value) * (u * self.first_rate) ** 2)
            return select(
                (self.model.half_variance > 0) & (u < first_edge) & (rising.error < found.error), rising, found
            )

        return from_zero

    @cached_property
    def coarse(self) -> Callable[[Array], tuple[Estimate, Estimate]]:
        scale, slope = self.scale, self._slope
        return lambda u: (scale(u), slope(u))

    @cached_property
    def derivatives(self) -> Callable[[Array], Derivatives]:
        coarse, curvature = self.coarse, self._solution.curve(2)
        return lambda u: Derivatives(*coarse(u), curvature(u))
