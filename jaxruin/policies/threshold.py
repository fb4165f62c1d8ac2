"""Dividends at a bounded rate."""

from collections.abc import Iterator
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxruin.parameters import NON_NEGATIVE, parameter
from jaxruin.policies.base import BestValue, Policy
from jaxruin.policies.income import Income, Number, Payment, Position, expm1_ratio, within


class Threshold(Policy):
    """Dividends at a fixed rate while the surplus is above a level.

    Above the level b the surplus keeps the premium less the rate d. Nothing is paid at once, and ruin is not certain
    if d is below the net profit. If d exceeds the income, the surplus sinks to b and pays its income there.

    Args:
        level: The threshold b.
        rate: The dividends d per unit of time. It is an amount of money, not a share.

    References:
        Kyprianou and Loeffen, *Refracted Lévy processes*.

    Examples:
        >>> import jaxruin
        >>> float(jaxruin.Threshold(level=4, rate=0.2).payout_rate_at(5.0, 1.5))
        0.2
    """

    job_name: ClassVar[str] = "threshold"
    job_optima: ClassVar[dict[str, BestValue]] = {
        "level": BestValue("optimal_dividend_threshold", maximises="dividends")
    }
    job_arguments: ClassVar[dict[str, str]] = {"dividend_rate": "rate"}
    long_run_is_known: ClassVar[bool] = True
    level: Array = parameter(NON_NEGATIVE)
    rate: Array = parameter(NON_NEGATIVE)

    def payout_rate_at(self, surplus: Array, income: Array) -> Array:
        return jnp.where(surplus > self.level, self.rate, 0.0)

    def switching_levels(self) -> list[Array]:
        return [self.level]

    def consistency_checks(self) -> Iterator[tuple[Array, str]]:
        return iter(())

    def flow_between_claims(self, income: Income, start: Position, length: Number, discount: Number) -> Payment:
        """Without interest it is three straight pieces, which need no loop: up to the level, above it, and on it."""
        if income.force is not None:
            return super().flow_between_claims(income, start, length, discount)
        surplus, speed = start.surplus, income.premium - self.rate
        below, top = (
            within(income.time_to(self.level, surplus), length),
            jnp.where(surplus > self.level, surplus, self.level),
        )
        rest, sinks = length - below, speed < 0
        above = jnp.where(sinks, within((self.level - top) / jnp.where(sinks, speed, -1.0), rest), rest)
        held = (rest - above) * expm1_ratio(-discount * (rest - above)) * jnp.exp(-discount * above)
        amount = self.rate * above * expm1_ratio(-discount * above) + income.premium * held
        end = jnp.where(above < rest, self.level, top + speed * rest)
        end = jnp.where(rest > 0, end, surplus + income.gained(surplus, length))
        return Payment(end, start.mark, amount * jnp.exp(-discount * below), jnp.where(amount > 0, below, jnp.inf))

    def drift_kept_of(self, profit: Array, premium: Array) -> Array:
        return profit - self.rate

    def growth_kept_of(self, growth: Array) -> Number:
        return 0.0

    def takes_all_of(self, profit: Array) -> Array | bool:
        return self.rate >= profit

    def pays_nothing(self) -> Array | bool:
        return self.rate == 0
