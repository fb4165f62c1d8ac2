"""Equivalent barriers: a line and a parabola that start at one level and give one ruin probability (Mármol, 5)."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.models import LinearBarrier, Model, ParabolicBarrier, Policy
from jaxruin.moving.schedule import MovingBarrier
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.moving_barrier import can_survive, moving_dividends, moving_ruin, solves_moving
from jaxruin.quantities.routes import Answer, in_money, quantity
from jaxruin.result import Result
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.roots import bracketed_root, implicit

# A ruin probability changes about ten times more slowly than the logarithm of a slope.
_TOLERANCE = 1e-4
_SEARCHED = 16.0
_PROBE = 0.01


# Either parameter may be tiny in the model's own units, so only its relative error counts.
@quantity(lambda money, time, arguments: 0.0)
def equivalent_barrier(
    model: Model, capital: ArrayLike, policy: Policy, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The barrier of the other family that starts at the same level and gives the same ruin probability from `capital`.

    The value is the `alpha` of a parabola if `policy` is a `LinearBarrier`, and the `slope` of a line if it is a
    `ParabolicBarrier`. There is none if either family makes ruin certain, or if a line is as steep as the premium.
    """
    return evaluate("equivalent_barrier", model, tolerance, refinement, capital=capital, policy=policy)


@quantity(in_money)
def equivalent_dividends(
    model: Model,
    capital: ArrayLike,
    policy: Policy,
    discount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """What `equivalent_barrier` pays until ruin, to set against `dividends` under `policy` itself."""
    arguments = {"capital": capital, "policy": policy, "discount": discount}
    return evaluate("equivalent_dividends", model, tolerance, refinement, **arguments)


class _Counterpart:
    """The other family of barriers, indexed by a `height` on the whole line. The higher it is, the safer."""

    def __init__(self, model: Model, resolution: Resolution, capital: Array, policy: MovingBarrier) -> None:
        self.model, self.resolution, self.capital, self.policy = model, resolution, capital, policy

    def parameter(self, height: Array) -> Array:
        """At height zero the two barriers are about equally steep a mean claim above the start."""
        premium, level = self.model.premium_rate, self.policy.level + self.model.units[0]
        slope = self.policy.slope_at(level)
        if isinstance(self.policy, LinearBarrier):
            return jnp.exp(-height) * jax.lax.stop_gradient(0.5 / (slope * level))
        return premium * jax.nn.sigmoid(height + jax.lax.stop_gradient(jnp.log(jnp.minimum(slope / premium, 1.0))))

    def barrier(self, height: Array) -> MovingBarrier:
        if isinstance(self.policy, LinearBarrier):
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
        return exists & (
            self.policy.slope < self.model.premium_rate if isinstance(self.policy, LinearBarrier) else True
        )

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


@solves_moving(equivalent_barrier, _TOLERANCE)
def _parameter(model: Model, resolution: Resolution, capital: Array, policy: MovingBarrier) -> Answer:
    other = _Counterpart(model, resolution, capital, policy)
    return Answer(_spread(Estimate.rounded(other.parameter(other.matching_heights()))), other.exists)


@solves_moving(equivalent_dividends, _TOLERANCE)
def _paid(model: Model, resolution: Resolution, capital: Array, policy: MovingBarrier, discount: Array) -> Answer:
    other = _Counterpart(model, resolution, capital, policy)
    paid = other.each(moving_dividends, other.matching_heights(), discount)
    return Answer(_spread(paid.estimate), other.exists & jnp.asarray(paid.defined)[0])
