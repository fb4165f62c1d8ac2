"""Policies that pay only while the surplus stands at a mark, which then rises: barriers and tax."""

import abc
import math
from collections.abc import Callable, Iterator
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxruin.policies.base import Policy
from jaxruin.policies.income import Income, Number, Payment, Position


class MarkedPolicy(Policy):
    """Of whatever would take the surplus above its mark, a share is paid, and the rest lifts the mark.

    `payout_rate_at` gives the rate while the surplus stands at the mark.
    """

    long_run_is_known: ClassVar[bool] = True

    @property
    @abc.abstractmethod
    def share_of_excess_paid(self) -> Number: ...

    def _pay_from_excess(self, surplus: Number, mark: Number, excess: Array) -> Payment:
        amount = self.share_of_excess_paid * excess
        mark += excess - amount
        return Payment(jnp.minimum(surplus - amount, mark), mark, amount)

    def consistency_checks(self) -> Iterator[tuple[Array, str]]:
        return iter(())

    def unsupported_with(self, *, noise: bool, debt: bool) -> str | None:
        return None

    def splits_nearby_paths(self, income: Income) -> bool:
        return False

    def unsupported_gradient(self, *, in_periods: bool) -> str | None:
        return None

    def payment_after_rise(self, surplus: Number, mark: Number) -> Payment:
        return self._pay_from_excess(surplus, mark, jnp.maximum(surplus - mark, 0.0))

    def payment_after_claim(self, surplus: Number, mark: Number) -> Payment:
        return Payment(surplus, mark)

    def payment_for_period(self, surplus: Array, mark: Number, premium: Array) -> Payment:
        return self.payment_after_rise(surplus, mark)

    def payment_over_noisy_step(
        self, income: Income, start: Position, length: Array, free: Array, peak_above: Callable[[Number], Array]
    ) -> Payment:
        mark = self.mark_at_time(start.mark, start.time + length)
        return self._pay_from_excess(free, mark, peak_above(mark))

    def longest_noisy_step(self, mark: Array, mean_wait: Array) -> Number:
        return math.inf

    def drift_kept_of(self, profit: Array, premium: Array) -> Array:
        return profit if self.caps_surplus else profit * (1 - self.share_of_excess_paid)

    def growth_kept_of(self, growth: Array) -> Number:
        return (1 - self.share_of_excess_paid) * growth

    def time_to_clear_depth(self, depth: Array, drift: Array) -> Number:
        return 0.0


class NoPayout(MarkedPolicy):
    """What the paths follow when no policy is given. Its mark is out of reach."""

    @property
    def share_of_excess_paid(self) -> Number:
        return 0.0

    def payout_rate_at(self, surplus: Array, income: Array) -> Number:
        return 0.0

    def payment_after_rise(self, surplus: Number, mark: Number) -> Payment:
        return Payment(surplus, mark)

    def flow_between_claims(self, income: Income, start: Position, length: Number, discount: Number) -> Payment:
        return Payment(start.surplus + income.gained(start.surplus, length), start.mark)
