"""What a simulation asks of a policy, all of it derived from the rate of payment unless a policy knows better."""

import abc
import math
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.parameters import Parameters
from jaxruin.policies.income import Income, Number, Payment, Position
from jaxruin.policies.zones import Zones
from jaxruin.solvers.tracing.tangents import may_be_discontinuous


class BestValue(NamedTuple):
    """How a job finds the value of a policy's field that is written "optimal"."""

    quantity: str
    """Whose value is the global optimum. Of its optional arguments it gets those that it `needs` or `takes`."""
    needs: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()
    maximises: str = ""
    """The quantity that is largest there, if one is."""


class Policy(Parameters):
    """A rule for what is paid out of the surplus.

    A policy of your own needs its fields and `payout_rate_at`, and `switching_levels` if that rate changes at some
    levels of the surplus. It may add `lump_sum_at` and `makes_up_deficits`. It is then simulated exactly, from claim
    to claim: between claims the surplus x moves by

        x′ = income − payout_rate_at(x, income),    income = c + δ·x,

    where c is the premium and δ the force of interest. A surplus that is pushed towards a level from both sides, or
    down to zero, stays there and pays its income. The other members are derived from these, for the engines' use.

    Examples:
        >>> import jaxruin
        >>> import jax.numpy as jnp
        >>> from jaxruin.parameters import NON_NEGATIVE, parameter
        >>> class HalfAbove(jaxruin.Policy):
        ...     level: float = parameter(NON_NEGATIVE)
        ...     def payout_rate_at(self, surplus, income):
        ...         return jnp.where(surplus > self.level, income / 2, 0.0)
        ...     def switching_levels(self):
        ...         return [self.level]
        >>> float(HalfAbove(level=5).payout_rate_at(7.0, 1.5))
        0.75
    """

    makes_up_deficits: ClassVar[bool] = False
    """Whether the shareholders bring a negative surplus back to zero at once, so that there is no ruin."""

    @abc.abstractmethod
    def payout_rate_at(self, surplus: Array, income: Array) -> ArrayLike:
        """What is paid per unit of time, elementwise. Between switching levels it is linear in both arguments."""

    def switching_levels(self) -> Sequence[ArrayLike] | Array:
        """The levels of the surplus at which the rate or the lump sum changes its formula."""
        return ()

    def lump_sum_at(self, surplus: Array) -> ArrayLike:
        """What is paid at once out of this surplus, elementwise: at the start, after a claim, or on getting there."""
        return 0.0

    # What follows has names that a subclass's own fields are unlikely to take.

    pays_shareholders: ClassVar[bool] = True
    """Whether the payments are dividends."""
    caps_surplus: ClassVar[bool] = False
    """Whether the mark is a barrier, which the surplus never passes."""
    bounds_surplus_for_ever: ClassVar[bool] = False
    """Whether the surplus is known to stay below one level."""
    long_run_is_known: ClassVar[bool] = False
    """Whether payments that are not known to be finite are known to be infinite."""
    job_arguments: ClassVar[dict[str, str]] = {}
    """The arguments of quantities that a job takes from this policy's fields."""
    job_optima: ClassVar[dict[str, BestValue]] = {}
    """The fields that a job may give as "optimal"."""
    heavy_below_index: ClassVar[float] = 2.5
    """Under claims with a lower tail index, much of the ruin comes late."""

    @property
    def _zone_table(self) -> Zones:
        return Zones.of(jnp.asarray(self.switching_levels(), float), self.payout_rate_at, self.lump_sum_at)

    @property
    def has_lump_sums(self) -> bool:
        return type(self).lump_sum_at is not Policy.lump_sum_at

    def consistency_checks(self) -> Iterator[tuple[Array, str]]:
        """What must hold for paths to follow this policy, each with its wording."""
        return self._zone_table.checks(self.payout_rate_at, self.lump_sum_at)

    def is_valid(self) -> Array:
        return jnp.all(jnp.array([super().is_valid(), *(holds for holds, _ in self.consistency_checks())]))

    def unsupported_with(self, *, noise: bool, debt: bool) -> str | None:
        """Why paths cannot follow it with a Brownian part or a market, or below zero. None if they can."""
        if noise and self.has_lump_sums:
            return (
                "has lump sums, which are not simulated with `volatility` or in a Market. "
                "Pay at a rate alone, or subclass DividendBarrier"
            )
        if debt and not self.makes_up_deficits:
            return "does not say what happens below zero, so it does not take until_ruin=False"
        return None

    def splits_nearby_paths(self, income: Income) -> ArrayLike:
        """Whether the course between claims has a jump in its starting point, which a path's derivative misses."""
        return self._zone_table.splits_paths(income)

    def unsupported_gradient(self, *, in_periods: bool) -> str | None:
        """Why its form keeps paths from being differentiated. None if nothing does."""
        if may_be_discontinuous(self.lump_sum_at, 1):
            return "whose `lump_sum_at` may jump (one that does not can be written with jnp.maximum and jnp.minimum)"
        if in_periods and may_be_discontinuous(self.payout_rate_at, 2):
            return "whose `payout_rate_at` may jump, in a DiscreteModel"
        return None

    def payment_at_start(self, capital: Array) -> Payment:
        return self.payment_after_rise(capital, math.inf)

    def mark_at_time(self, mark: Number, time: Number) -> Number:
        return mark

    def flow_between_claims(self, income: Income, start: Position, length: Number, discount: Number) -> Payment:
        """The exact course over `length` with no claim and no noise. The amount is discounted to its start."""
        return self._zone_table.flow(income, start, length, discount)

    def payment_after_rise(self, surplus: Number, mark: Number) -> Payment:
        """Once the surplus has jumped up to `surplus`."""
        if not self.has_lump_sums:
            return Payment(surplus, mark)
        amount = jnp.where(surplus >= 0, self.lump_sum_at(jnp.asarray(surplus)), 0.0)
        return Payment(surplus - amount, mark, amount)

    def payment_after_claim(self, surplus: Number, mark: Number) -> Payment:
        return self.payment_after_rise(jnp.maximum(surplus, 0.0) if self.makes_up_deficits else surplus, mark)

    def payment_for_period(self, surplus: Array, mark: Number, premium: Array) -> Payment:
        """In discrete time, after a period's claims: one period's rate, as far as the surplus allows, then a lump."""
        held = jnp.maximum(surplus, 0.0)
        amount = jnp.minimum(self.payout_rate_at(held, jnp.full_like(held, premium)), held)
        rest = self.payment_after_claim(surplus - amount, mark)
        return rest._replace(amount=amount + rest.amount)

    def payment_over_noisy_step(
        self, income: Income, start: Position, length: Array, free: Array, peak_above: Callable[[Number], Array]
    ) -> Payment:
        """Over a short step that, unpaid, would end at `free` and rise by `peak_above(mark)` over a mark."""
        amount = self.flow_between_claims(income, start, length, 0.0).amount
        return Payment(free - amount, start.mark, amount)

    def longest_noisy_step(self, mark: Array, mean_wait: Array) -> Number:
        return mean_wait / 10

    def drift_kept_of(self, profit: Array, premium: Array) -> Array:
        """A lower bound on the drift that is left of the net profit, wherever the surplus is below any barrier."""
        zones = self._zone_table
        most = jnp.where(zones.has_lump, jnp.inf, jnp.maximum(*zones.rates_at_ends(Income(premium))))
        most = jnp.max(jnp.where(jnp.diff(zones.edges) > 0, most, 0.0))
        return jnp.where(zones.per_surplus[-1] > 0, -jnp.inf, profit - most)

    def growth_kept_of(self, growth: Array) -> Number:
        """The exponential rate at which a large surplus, and with it the payments, can still grow."""
        zones = self._zone_table
        return jnp.where(zones.has_lump[-1], 0.0, growth * (1 - zones.per_income[-1]) - zones.per_surplus[-1])

    def time_to_clear_depth(self, depth: Array, drift: Array) -> Number:
        """How long the policy keeps the surplus within `depth` of ruin. It is infinite if that is not known."""
        return jnp.where(drift > 0, (depth + self._zone_table.edges[-2]) / drift, jnp.inf)

    def makes_ruin_certain(self, tail_index: Array, can_lose: Callable[[], ArrayLike]) -> ArrayLike:
        """Where that is known. `can_lose()` says whether a claim can exceed the income since the one before."""
        return False

    def outruns_drift_of(self, profit: Array) -> ArrayLike:
        """Where payments are known to end because a surplus with this drift is left behind."""
        return False

    def takes_all_of(self, profit: Array) -> Array | bool:
        """Where a large surplus that earns no returns is known to pay out this net profit, or more."""
        return False

    def pays_nothing(self) -> Array | bool:
        """Where it is known never to pay."""
        return False


class DividendPolicy(abc.ABC):  # noqa: B024
    """Stands for every policy that pays its shareholders."""

    @classmethod
    def __subclasshook__(cls, kind: type) -> bool:
        return issubclass(kind, Policy) and kind.pays_shareholders
