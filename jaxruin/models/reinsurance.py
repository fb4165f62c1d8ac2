"""Reinsurance treaties."""

import abc
from typing import ClassVar

from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.laws.base import times
from jaxruin.laws.derived import Capped, Scaled
from jaxruin.parameters import POSITIVE, Domain, Parameters, parameter


class Reinsurance(Parameters):
    """The base of the treaties that `Model(reinsurance=...)` takes. One of your own defines the two methods below.

    Args:
        loading: The reinsurer charges 1 + loading times the mean of what it pays.

    References:
        Albrecher, Beirlant and Teugels, Reinsurance: Actuarial and Statistical Aspects.

    Examples:
        >>> import jaxruin
        >>> isinstance(jaxruin.QuotaShare(retention=0.5, loading=0.3), jaxruin.Reinsurance)
        True
    """

    loading: Array = parameter(Domain(-1))

    @abc.abstractmethod
    def retained(self, claims: ClaimLaw) -> ClaimLaw:
        """The law of what the insurer still pays of a claim. NumPy leaves must start no JAX backend."""

    @abc.abstractmethod
    def ceded_mean(self, claims: ClaimLaw) -> Array:
        """What the reinsurer pays of a claim on average."""


class QuotaShare(Reinsurance):
    """Proportional reinsurance: of each claim X the insurer pays retention·X.

    Args:
        loading: The reinsurer charges 1 + loading times the mean of what it pays.
        retention: The share that is kept, above 0 and at most 1.

    References:
        Albrecher, Beirlant and Teugels, Reinsurance: Actuarial and Statistical Aspects.

    Examples:
        >>> import jaxruin
        >>> treaty = jaxruin.QuotaShare(retention=0.75, loading=0.3)
        >>> float(treaty.ceded_mean(jaxruin.Exponential(scale=2)))
        0.5
    """

    job_name: ClassVar[str] = "quota_share"
    retention: Array = parameter(Domain(0, 1, includes_high=True))

    def retained(self, claims: ClaimLaw) -> ClaimLaw:
        return Scaled(claims=claims, factor=self.retention).simplified()

    def ceded_mean(self, claims: ClaimLaw) -> Array:
        return times(claims.mean, 1 - self.retention)


class ExcessOfLoss(Reinsurance):
    """Reinsurance of large claims: of each claim X the reinsurer pays min((X − retention)₊, limit).

    Args:
        loading: The reinsurer charges 1 + loading times the mean of what it pays.
        retention: The amount of each claim that the insurer pays first.
        limit: The most that the reinsurer pays of a claim. Without it the cover is unlimited.

    References:
        Albrecher, Beirlant and Teugels, Reinsurance: Actuarial and Statistical Aspects.

    Examples:
        >>> import jaxruin
        >>> treaty = jaxruin.ExcessOfLoss(retention=2, loading=0.3)
        >>> round(float(treaty.ceded_mean(jaxruin.Exponential(rate=1))), 4)
        0.1353
    """

    job_name: ClassVar[str] = "excess_of_loss"
    retention: Array = parameter(POSITIVE)
    limit: Array | None = parameter(POSITIVE, default=None)

    def retained(self, claims: ClaimLaw) -> ClaimLaw:
        return Capped(claims=claims, cap=self.retention, layer=self.limit).simplified()

    def ceded_mean(self, claims: ClaimLaw) -> Array:
        if self.limit is None:
            return claims.stop_loss(self.retention)
        # A layer has a mean even if the claims have none.
        bottom, top = (Capped(claims=claims, cap=self.retention + width).simplified() for width in (0, self.limit))
        return top.mean - bottom.mean
