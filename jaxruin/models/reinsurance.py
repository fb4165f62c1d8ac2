"""Reinsurance treaties."""

import abc
from typing import ClassVar

from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.laws.derived import Capped, Scaled, times
from jaxruin.parameters import POSITIVE, Domain, Parameters, parameter


class Reinsurance(Parameters):
    """The base of what `Model(reinsurance=...)` takes. A reinsurer charges 1 + `loading` times its mean claims."""

    loading: Array = parameter(Domain(-1))

    @abc.abstractmethod
    def retained(self, claims: ClaimLaw) -> ClaimLaw:
        """The law of what the insurer still pays of a claim. NumPy leaves must start no JAX backend."""

    @abc.abstractmethod
    def ceded_mean(self, claims: ClaimLaw) -> Array:
        """What the reinsurer pays of a claim on average."""


class QuotaShare(Reinsurance):
    """The insurer pays the share `retention` of every claim."""

    job_name: ClassVar[str] = "quota_share"
    retention: Array = parameter(Domain(0, 1, includes_high=True))

    def retained(self, claims: ClaimLaw) -> ClaimLaw:
        return Scaled(claims=claims, factor=self.retention).simplified()

    def ceded_mean(self, claims: ClaimLaw) -> Array:
        return times(claims.mean, 1 - self.retention)


class ExcessOfLoss(Reinsurance):
    """The reinsurer pays what each claim exceeds `retention` by, but at most `limit`."""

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
