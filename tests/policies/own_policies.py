"""Policies as a user would write them, in one file."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np

import jaxruin
from jaxruin.parameters import NON_NEGATIVE, Domain, parameter


class ShareAbove(jaxruin.Policy):
    """A share of the income is paid while the surplus is above a level."""

    job_name: ClassVar[str] = "share_above"
    level: float = parameter(NON_NEGATIVE)
    share: float = parameter(Domain(0, 1, includes_low=True, includes_high=True))

    def payout_rate_at(self, surplus, income):
        return jnp.where(surplus > self.level, self.share * income, 0.0)

    def switching_levels(self):
        return [self.level]


class PaidDown(jaxruin.Policy):
    """A constant barrier, told as a lump sum."""

    level: float = parameter(NON_NEGATIVE)

    def payout_rate_at(self, surplus, income):
        return 0.0

    def switching_levels(self):
        return [self.level]

    def lump_sum_at(self, surplus):
        return jnp.maximum(surplus - self.level, 0.0)


class Rescued(PaidDown):
    makes_up_deficits = True


def threshold_dividends(capital, level, rate, discount):
    """Gerber and Shiu's, for unit exponential claims at rate 1, a premium of 1.5 and a capital below the level."""
    (low, high), (above, _) = (np.sort(np.roots([c, c - 1 - discount, -discount])) for c in (1.5, 1.5 - rate))
    scale = (1 + high) * np.exp(high * capital) - (1 + low) * np.exp(low * capital)
    return (
        -above * rate / discount * scale / ((high - above) * np.exp(high * level) - (low - above) * np.exp(low * level))
    )
