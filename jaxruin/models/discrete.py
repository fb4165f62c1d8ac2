"""The surplus of an insurer in discrete time (Ortiz, 1.3.1; Mármol, 2.1.1)."""

import abc
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.laws import ClaimLaw, Empirical
from jaxruin.laws.counts import CountLaw
from jaxruin.models.base import Business
from jaxruin.models.losses import Compound, Losses
from jaxruin.parameters import POSITIVE, parameter

PeriodClaims = Any
"""A ClaimLaw or Losses. A count law becomes a Compound when the model is built."""


class LawOrCompound(abc.ABC):  # noqa: B024
    """What can stand as one period's claims."""


for _kind in (ClaimLaw, CountLaw, Losses):
    LawOrCompound.register(_kind)


class DiscreteModel(Business):
    """The surplus at the end of each period: Uₙ = Uₙ₋₁ + premium − Xₙ. Ruin is a surplus below zero.

    Where premium and claims lie on a lattice, of step `span` or any other, the answers are exact.

    Args:
        premium: What each period brings in.
        claims: The law of a period's total X: a claim law, a `Compound`, a `Portfolio`, or a count law.
        span: The amount that a count law counts, and a hint at the lattice.

    References:
        Dickson, Insurance Risk and Ruin.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.DiscreteModel(premium=3, claims=jaxruin.Exponential(scale=2))
        >>> float(model.net_profit)
        1.0
    """

    job_name: ClassVar[str] = "discrete"
    premium: Array = parameter(POSITIVE)
    claims: PeriodClaims = parameter(holds=LawOrCompound)
    span: Array = parameter(POSITIVE, default=1.0)

    def check_structure(self) -> None:
        if isinstance(self.claims, Compound) and self.claims.has_terms:
            raise ValueError("DiscreteModel takes no Compound with a deductible or a limit; use its `gross` losses")
        if isinstance(self.claims, CountLaw):
            object.__setattr__(self, "claims", Compound(counts=self.claims, claims=Empirical(values=self.span[None])))

    @property
    def dynamics(self) -> str:
        return "discrete"

    @property
    def net_profit(self) -> Array:
        """The mean gain of a period."""
        return self.premium - self.claims.mean

    @property
    def units(self) -> tuple[Array, Array]:
        """A period's mean claims, and one period."""
        return jax.lax.stop_gradient(self.claims.typical), jnp.ones(())
