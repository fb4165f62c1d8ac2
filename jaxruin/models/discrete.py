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


class LawOrCompound(abc.ABC):  # noqa: B024
    """What can stand as one period's claims."""


for _kind in (ClaimLaw, CountLaw, Losses):
    LawOrCompound.register(_kind)


class DiscreteModel(Business):
    """Each period adds the `premium` and takes one draw of `claims`. A surplus below zero at its end is ruin.

    `claims` is a claim law, a `Compound`, a `Portfolio`, or a count law, which then counts steps of `span`. Where
    premium and claims lie on a lattice, of step `span` or any other, the answers are exact.
    """

    job_name: ClassVar[str] = "discrete"
    premium: Array = parameter(POSITIVE)
    claims: Any = parameter(holds=LawOrCompound)
    span: Array = parameter(POSITIVE, default=1.0)

    def check_structure(self) -> None:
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
