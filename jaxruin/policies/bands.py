"""Dividend bands, the form of the best of all strategies."""

import math
from collections.abc import Callable, Iterator
from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.parameters import Domain, Rule, parameter
from jaxruin.policies.base import BestValue, Policy
from jaxruin.policies.income import Income, Number, Payment, Position, flow_up_to


class Bands(Policy):
    """Dividends by bands: several barriers, each with a stretch above it from which the surplus is paid down.

    With levels b₀ < a₁ < b₁ < …, all income is paid while the surplus stands at some bᵢ. A surplus strictly between bᵢ
    and aᵢ₊₁, or above the last b, is paid down to bᵢ at once. Elsewhere nothing is paid. One level is a `Barrier`.

    Args:
        levels: b₀, a₁, b₁, …, an odd number of increasing levels. Pairs of `inf` at the end are unused, so that the
            number of bands may vary under `jit` and `vmap`.

    References:
        Azcue and Muler, *Optimal reinsurance and dividend distribution policies in the Cramér–Lundberg model*.

    Examples:
        >>> import jaxruin
        >>> import jax.numpy as jnp
        >>> print(jaxruin.Bands(levels=[1, 3, 8]).kept(jnp.array([0.5, 2, 3, 9])))
        [0.5 1.  3.  8. ]
    """

    job_name: ClassVar[str] = "bands"
    job_optima: ClassVar[dict[str, BestValue]] = {"levels": BestValue("optimal_bands", maximises="dividends")}
    caps_surplus: ClassVar[bool] = True
    bounds_surplus_for_ever: ClassVar[bool] = True
    long_run_is_known: ClassVar[bool] = True
    levels: Array = parameter(Domain(0, includes_low=True, includes_high=True), ndim=1)

    def check_structure(self) -> None:
        if self.levels.size % 2 == 0:
            raise ValueError(
                f"{type(self).__name__} levels must be odd in number, as b0 < a1 < b1 < ..., got {self.levels.size}; "
                "the last is the barrier above which everything is paid"
            )

    def rules(self) -> Iterator[Rule]:
        levels, is_unused = self.levels, self.levels == math.inf
        yield (levels[1:] > levels[:-1]) | is_unused[1:], "the levels must increase, as b0 < a1 < b1 < ..."
        yield ~is_unused[0], "the first level must be finite"
        yield is_unused[1::2] == is_unused[2::2], "only whole pairs (a, b) at the end may be inf, for unused bands"

    @property
    def highest(self) -> Array:
        """The last barrier in use."""
        return jnp.max(jnp.where(self.levels < math.inf, self.levels, -1.0))

    def barrier_of(self, surplus: Number) -> Array:
        """The bᵢ to which a surplus rises, or is paid down."""
        band = jnp.sum(self.levels[1::2] <= jnp.asarray(surplus)[..., None], axis=-1)
        return jnp.asarray(self.levels)[2 * band]

    def kept(self, capital: Number) -> Array:
        """What is left of `capital` after the payment at time zero."""
        barrier = self.barrier_of(capital)
        return jnp.where(capital <= barrier, capital, barrier)

    def payout_rate_at(self, surplus: Array, income: Array) -> Array:
        return jnp.where(surplus == self.barrier_of(surplus), income, 0.0)

    def switching_levels(self) -> Array:
        return jnp.where(self.levels < math.inf, self.levels, self.highest)

    def lump_sum_at(self, surplus: Array) -> Array:
        return surplus - self.kept(surplus)

    def consistency_checks(self) -> Iterator[tuple[Array, str]]:
        return iter(())

    def unsupported_with(self, *, noise: bool, debt: bool) -> str | None:
        if noise:
            return "is not simulated with `volatility` or in a Market. Use a Barrier or a Threshold there"
        return super().unsupported_with(noise=noise, debt=debt)

    def splits_nearby_paths(self, income: Income) -> bool:
        return False

    def unsupported_gradient(self, *, in_periods: bool) -> str | None:
        return None if self.levels.size == 1 else "whose value jumps where a claim lands on the lower edge of a band"

    def payment_after_rise(self, surplus: Number, mark: Number) -> Payment:
        kept = self.kept(surplus)
        return Payment(kept, self.highest, surplus - kept)

    def payment_for_period(self, surplus: Array, mark: Number, premium: Array) -> Payment:
        return self.payment_after_rise(surplus, mark)

    def flow_between_claims(self, income: Income, start: Position, length: Number, discount: Number) -> Payment:
        return flow_up_to(self.barrier_of(start.surplus), income, start, length, discount)

    def drift_kept_of(self, profit: Array, premium: Array) -> Array:
        return jnp.full_like(profit, -jnp.inf)

    def growth_kept_of(self, growth: Array) -> Number:
        return 0.0

    def time_to_clear_depth(self, depth: Array, drift: Array) -> Number:
        return math.inf

    def makes_ruin_certain(self, tail_index: Array, can_lose: Callable[[], ArrayLike]) -> ArrayLike:
        return can_lose()
