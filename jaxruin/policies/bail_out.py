"""Shareholders who make up each deficit."""

import math
from collections.abc import Callable
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxruin.parameters import NON_NEGATIVE, parameter
from jaxruin.policies.base import BestValue
from jaxruin.policies.income import Income, Number, Payment, Position, flow_up_to
from jaxruin.policies.marked import MarkedPolicy


class BailOut(MarkedPolicy):
    """Shareholders make up each deficit at once, and take everything above a barrier.

    The surplus never stays below zero, so there is no ruin. `capital_injections` gives what that costs, `dividends`
    what the barrier pays, and `optimal_barrier` with an `injection_cost` the best level.

    Args:
        level: The barrier b. Without it no dividends are paid.

    References:
        Avram, Palmowski and Pistorius, *On the optimal dividend problem for a spectrally negative Lévy process*.

    Examples:
        >>> import jaxruin
        >>> float(jaxruin.BailOut(level=10).kept(12.0))
        10.0
    """

    job_name: ClassVar[str] = "bail_out"
    job_optima: ClassVar[dict[str, BestValue]] = {"level": BestValue("optimal_barrier", needs=("injection_cost",))}
    makes_up_deficits: ClassVar[bool] = True
    level: Array | None = parameter(NON_NEGATIVE, default=None)

    @property
    def caps_surplus(self) -> bool:  # type: ignore[override]
        return self.level is not None

    @property
    def bounds_surplus_for_ever(self) -> bool:  # type: ignore[override]
        return self.level is not None

    @property
    def share_of_excess_paid(self) -> Number:
        return float(self.level is not None)

    def kept(self, capital: Array) -> Array:
        """What is left of `capital` after the payment at time zero."""
        return capital if self.level is None else jnp.where(capital <= self.level, capital, self.level)

    def payout_rate_at(self, surplus: Array, income: Array) -> Array:
        return self.share_of_excess_paid * income

    def payment_at_start(self, capital: Array) -> Payment:
        kept = self.kept(capital)
        return Payment(kept, math.inf if self.level is None else self.level, capital - kept)

    def flow_between_claims(self, income: Income, start: Position, length: Number, discount: Number) -> Payment:
        if self.level is None:
            return Payment(start.surplus + income.gained(start.surplus, length), start.mark)
        return flow_up_to(self.level, income, start, length, discount)

    def payment_after_claim(self, surplus: Number, mark: Number) -> Payment:
        return Payment(jnp.where(surplus < 0, 0.0, surplus), mark)

    def payment_for_period(self, surplus: Array, mark: Number, premium: Array) -> Payment:
        return self.payment_after_rise(jnp.where(surplus < 0, 0.0, surplus), mark)

    def payment_over_noisy_step(
        self, income: Income, start: Position, length: Array, free: Array, peak_above: Callable[[Number], Array]
    ) -> Payment:
        if self.level is None:
            return Payment(free, start.mark)
        return super().payment_over_noisy_step(income, start, length, free, peak_above)

    def time_to_clear_depth(self, depth: Array, drift: Array) -> Number:
        return 0.0 if self.level is None else math.inf

    def pays_nothing(self) -> bool:
        return self.level is None
