"""Equivalent barriers: a line and a parabola that start at one level and give one ruin probability (Mármol, 5)."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.engines.interface import Answer
from jaxruin.engines.moving_barrier.kernels import can_survive, moving_dividends, moving_ruin, solves_moving
from jaxruin.engines.moving_barrier.schedule import MovingBarrier
from jaxruin.models import LinearBarrier, Model, ParabolicBarrier
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.roots import bracketed_root, implicit
from jaxruin.solvers.resolution import Resolution

# A ruin probability changes about ten times more slowly than the logarithm of a slope.
_TOLERANCE = 1e-4
_SEARCHED = 16.0
_PROBE = 0.01


class _Counterpart:
    """The other family of barriers, indexed by a `height` on the whole line. The higher it is, the safer."""

    def __init__(self, model: Model, resolution: Resolution, capital: Array, policy: MovingBarrier) -> None:
        self.model, self.resolution, self.capital, self.policy = model, resolution, capital, policy

    def parameter(self, height: Array) -> Array:
        """At height zero the two barriers are about equally steep a mean claim above the start."""
        premium, level = self.model.premium_rate, self.policy.level + self.model.units[0]
        slope = self.policy.slope_at(level)
        if self.policy.is_straight_line:
            return jnp.exp(-height) * jax.lax.stop_gradient(0.5 / (slope * level))
        return premium * jax.nn.sigmoid(height + jax.lax.stop_gradient(jnp.log(jnp.minimum(slope / premium, 1.0))))

    def barrier(self, height: Array) -> MovingBarrier:
        if self.policy.is_straight_line:
            return ParabolicBarrier(level=self.policy.level, alpha=self.parameter(height))
        return LinearBarrier(level=self.policy.level, slope=self.parameter(height))

    def each(self, kernel: Callable[..., Answer], heights: Array, *arguments: Array) -> Answer:
        """A kernel at each capital under that capital's own barrier. `heights` may have a leading axis."""

        def one(point: tuple[Array, Array]) -> tuple[Estimate, ArrayLike]:
            answer = kernel(self.model, self.resolution, point[0][None], self.barrier(point[1]), *arguments)
            return answer.estimate[0], answer.defined

        flat = jax.lax.map(one, (jnp.broadcast_to(self.capital, heights.shape).ravel(), heights.ravel()))
        return Answer(*jax.tree.map(lambda leaf: leaf.reshape(heights.shape), flat))

    @property
    def exists(self) -> Array:
        exists = can_survive(self.model, self.policy) & can_survive(self.model, self.barrier(jnp.zeros(())))
        return exists & (self.policy.slope_in_the_limit() < self.model.premium_rate)

    def matching_heights(self) -> Array:
        """For each capital, the height with the policy's own ruin probability, and that height plus its error."""
        target = moving_ruin(self.model, self.resolution, self.capital, self.policy).estimate

        def gap(heights: Array) -> Array:
            return target.value - self.each(moving_ruin, heights).estimate.value

        reach = jnp.where(self.exists, _SEARCHED, 0.0) + jnp.zeros_like(self.capital)
        root = bracketed_root(gap, -reach, reach, 10.0**-self.resolution.digits / 10)
        near = jax.lax.stop_gradient(self.each(moving_ruin, jnp.stack([root, root + _PROBE])).estimate)
        miss, fall = near[0] - target, jnp.maximum(near.value[0] - near.value[1], 0.0) / _PROBE
        error = jax.lax.stop_gradient(jnp.abs(miss.value) + miss.error) / fall
        return implicit(gap, root, self.exists) + jnp.stack([jnp.zeros_like(error), jnp.minimum(error, _SEARCHED)])


def _spread(pair: Estimate) -> Estimate:
    return pair[0].widened(jnp.abs(pair.value[1] - pair.value[0]))


@solves_moving("equivalent_barrier", _TOLERANCE)
def _parameter(model: Model, resolution: Resolution, capital: Array, policy: MovingBarrier) -> Answer:
    other = _Counterpart(model, resolution, capital, policy)
    return Answer(_spread(Estimate.rounded(other.parameter(other.matching_heights()))), other.exists)


@solves_moving("equivalent_dividends", _TOLERANCE)
def _paid(model: Model, resolution: Resolution, capital: Array, policy: MovingBarrier, discount: Array) -> Answer:
    other = _Counterpart(model, resolution, capital, policy)
    paid = other.each(moving_dividends, other.matching_heights(), discount)
    return Answer(_spread(paid.estimate), other.exists & jnp.asarray(paid.defined)[0])
