"""How each policy acts on a path. A path's `mark` is the level above which it pays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.models import Barrier, DividendBarrier, LinearBarrier, Policy, Tax
from jaxruin.models.understood import refusal
from jaxruin.solvers.approximation.quadrature import gauss_rule

_NEWTON_STEPS = 10


def over_argument(function: Callable[[Array], Array], x: Array) -> Array:
    """function(x)/x for `expm1` or `log1p`. With no gradient to keep, it needs no series near zero and is quicker."""
    x = jnp.where(jnp.abs(x) < 1e-100, 1e-100, x)
    return function(x) / x


class Payment(NamedTuple):
    surplus: Array
    mark: Array
    amount: Any


@dataclass(frozen=True)
class Income:
    """The premium, and the force of interest if there is one: x′ = premium + force·x."""

    premium: Array
    force: Any = None

    def rate(self, surplus: Array) -> Array:
        return self.premium if self.force is None else self.premium + self.force * surplus

    def gained(self, surplus: Array, length: Array, kept: Any = 1.0, discount: Any = None) -> Array:
        """The income over `length`, discounted if asked, while a share `kept` of it is added to the surplus."""
        if self.force is None and discount is None:
            return self.premium * length
        growth = 0.0 if self.force is None else kept * self.force
        return (
            self.rate(surplus)
            * length
            * over_argument(jnp.expm1, (growth - (0.0 if discount is None else discount)) * length)
        )

    def time_to(self, level: Array, surplus: Array) -> Array:
        straight = (level - surplus) / self.rate(surplus)
        return straight if self.force is None else straight * over_argument(jnp.log1p, self.force * straight)


class NoPayout:
    """Without a policy the mark is out of reach."""

    share: Any = 0.0

    def start(self, capital: Array) -> Payment:
        return Payment(capital, jnp.asarray(jnp.inf), 0.0)

    def mark_at(self, mark: Array, time: Array) -> Array:
        return mark

    def flow(self, income: Income, surplus: Array, mark: Array, time: Array, length: Array, discount: Any) -> Payment:
        """The exact course over `length` with no claim and no noise. The amount is discounted to its start."""
        return Payment(surplus + income.gained(surplus, length), mark, 0.0)

    def skim(self, surplus: Array, mark: Array, excess: Array) -> Payment:
        """Pay out of a path that has been `excess` above its mark."""
        amount = self.share * excess
        mark += excess - amount
        return Payment(jnp.minimum(surplus - amount, mark), mark, amount)


@dataclass(frozen=True)
class Taxes(NoPayout):
    policy: Tax

    @property
    def share(self) -> Array:
        return self.policy.rate

    def start(self, capital: Array) -> Payment:
        return Payment(capital, jnp.maximum(capital, self.policy.threshold), 0.0)

    def flow(self, income: Income, surplus: Array, mark: Array, time: Array, length: Array, discount: Any) -> Payment:
        untaxed, kept = jnp.clip(income.time_to(mark, surplus), 0, length), 1 - self.share
        new_mark = mark + kept * income.gained(mark, length - untaxed, kept)
        amount = self.share * income.gained(mark, length - untaxed, kept, discount) * jnp.exp(-discount * untaxed)
        return Payment(
            jnp.where(untaxed < length, new_mark, surplus + income.gained(surplus, length)), new_mark, amount
        )


@dataclass(frozen=True)
class Dividends(NoPayout):
    """For a concave barrier: a path that has met it stays on it until the next claim."""

    policy: DividendBarrier
    share = 1.0

    def start(self, capital: Array) -> Payment:
        kept = self.policy.kept(capital)
        return Payment(kept, self.policy.level, capital - kept)

    def mark_at(self, mark: Array, time: Array) -> Array:
        return self.policy.level_at(time)

    def flow(self, income: Income, surplus: Array, mark: Array, time: Array, length: Array, discount: Any) -> Payment:
        free, new_mark = surplus + income.gained(surplus, length), self.policy.level_at(time + length)
        meeting = jnp.where(free > new_mark, self._meeting(income, surplus, mark, time, length), length)
        level, span = self.policy.level_at(time + meeting), length - meeting
        amount = income.rate(level) * span * over_argument(jnp.expm1, -discount * span)
        if not isinstance(self.policy, Barrier):
            # By parts, and in the square root of time, in which a parabola from zero is smooth.
            nodes, weights = gauss_rule(6)
            rise = sum(
                2 * node * weight * jnp.exp(-discount * later) * (self.policy.level_at(time + meeting + later) - level)
                for node, weight, later in zip(nodes, weights, (span * node**2 for node in nodes), strict=True)
            )
            force = 0.0 if income.force is None else income.force
            amount += (force - discount) * span * rise - jnp.exp(-discount * span) * (new_mark - level)
        return Payment(jnp.minimum(free, new_mark), new_mark, amount * jnp.exp(-discount * meeting))

    def _meeting(self, income: Income, surplus: Array, mark: Array, time: Array, length: Array) -> Array:
        if isinstance(self.policy, Barrier):
            return jnp.clip(income.time_to(mark, surplus), 0, length)

        # The gap is convex, so Newton's method comes down on its last root from the right.
        def closer(_: Any, after: Array) -> Array:
            free, level = surplus + income.gained(surplus, after), self.policy.level_at(time + after)
            step = (free - level) / (income.rate(free) - self.policy.slope_at(level))
            return jnp.where(free > level, jnp.clip(after - step, 0, after), after)

        if isinstance(self.policy, LinearBarrier) and income.force is None:
            return closer(0, length)
        return jax.lax.fori_loop(0, _NEWTON_STEPS, closer, length)


def payout_of(policy: Policy | None) -> NoPayout:
    if policy is None:
        return NoPayout()
    if isinstance(policy, Tax):
        return Taxes(policy)
    if isinstance(policy, DividendBarrier):
        return Dividends(policy)
    raise refusal(policy)
