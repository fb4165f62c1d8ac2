"""Tax with losses carried forward."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxruin.parameters import BELOW_ONE, NON_NEGATIVE, parameter
from jaxruin.policies.base import BestValue
from jaxruin.policies.income import Income, Number, Payment, Position, within
from jaxruin.policies.marked import MarkedPolicy


class Tax(MarkedPolicy):
    """Tax on profit, with losses carried forward.

    A share γ of the income is paid while the surplus is at its running maximum and at least M.

    Args:
        rate: The tax rate γ, from 0 up to but not including 1.
        threshold: The surplus M below which no tax is paid.

    References:
        Albrecher and Hipp, *Lundberg's risk process with tax*.

    Examples:
        >>> import jaxruin
        >>> jaxruin.Tax(rate=0.2, threshold=5)
        Tax(rate=0.2, threshold=5.0)
    """

    job_name: ClassVar[str] = "tax"
    job_optima: ClassVar[dict[str, BestValue]] = {
        "threshold": BestValue("optimal_tax_threshold", maximises="tax_revenue")
    }
    job_arguments: ClassVar[dict[str, str]] = {"tax_rate": "rate"}
    pays_shareholders: ClassVar[bool] = False
    rate: Array = parameter(BELOW_ONE)
    threshold: Array = parameter(NON_NEGATIVE, default=0.0)

    @property
    def share_of_excess_paid(self) -> Number:
        return self.rate

    def payout_rate_at(self, surplus: Array, income: Array) -> Array:
        return jnp.where(surplus >= self.threshold, self.rate * income, 0.0)

    def payment_at_start(self, capital: Array) -> Payment:
        return Payment(capital, jnp.where(capital >= self.threshold, capital, self.threshold))

    def flow_between_claims(self, income: Income, start: Position, length: Number, discount: Number) -> Payment:
        _, surplus, mark = start
        untaxed, kept = within(income.time_to(mark, surplus), length), 1 - self.rate
        new_mark, is_taxed = mark + kept * income.gained(mark, length - untaxed, kept), untaxed < length
        amount = self.rate * income.gained(mark, length - untaxed, kept, discount) * jnp.exp(-discount * untaxed)
        end = jnp.where(is_taxed, new_mark, surplus + income.gained(surplus, length))
        return Payment(end, new_mark, amount, jnp.where(is_taxed, untaxed, jnp.inf))
