"""Which claims a fit describes, and how a point of the search becomes their law and their rate."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.compilation.eager import Program
from jaxruin.fitting.coordinates import fitted_numbers, law_at
from jaxruin.fitting.likelihood import log_tails
from jaxruin.fitting.sample import Floats
from jaxruin.laws import ClaimLaw, MixedTruncated
from jaxruin.laws.truncated import LeftTruncated


class Basis(eqx.Module):
    """The claims that a fit describes: those from `threshold` up, or with `ground_up` all of them."""

    start: ClaimLaw
    threshold: Floats | None
    """One or several. None if the law has no claims below them."""
    ground_up: bool = eqx.field(static=True)

    def claims(self, whole: ClaimLaw, counts: Floats) -> ClaimLaw:
        if self.threshold is None or self.ground_up:
            return whole
        if self.threshold.ndim:
            return MixedTruncated(thresholds=self.threshold, weights=counts, claims=whole)
        return LeftTruncated(threshold=self.threshold, claims=whole)

    def at(self, place: Array, counts: Floats, years: float | None) -> tuple[ClaimLaw, Floats | None]:
        """A law and a rate of the same claims, from the number reported with each threshold."""
        whole = law_at(self.start, place)
        if years is None:
            return self.claims(whole, counts), None
        if self.ground_up and self.threshold is not None:
            counts = counts / whole.tail(self.threshold)
        return self.claims(whole, counts), counts.sum() / years

    def describe(self, place: Floats, counts: Floats, amounts: Floats) -> "Description":
        return jax.device_get(_DESCRIBE(self, place, counts, amounts))

    def _describe(self, place: Array, counts: Array, amounts: Array) -> "Description":
        def numbers(place: Array) -> tuple[tuple[Array, Array, Array], tuple[ClaimLaw, Array, Array]]:
            whole = law_at(self.start, place)
            tails, heaviness = log_tails(whole, amounts), 1 / jnp.asarray(whole.tail_index, float)
            return (jnp.array(list(fitted_numbers(whole).values())), tails, heaviness), (whole, tails, heaviness)

        slopes, (whole, tails, heaviness) = jax.jacfwd(numbers, has_aux=True)(place)
        return Description(whole, self.claims(whole, counts).mean, tails, heaviness, *slopes)


class Description(NamedTuple):
    """A fitted law in numbers. The slopes have the coordinates of the search as their last axis."""

    whole: ClaimLaw
    """The law from the ground up."""
    mean: Floats
    log_tails: Floats
    extreme_value_index: Floats
    """The reciprocal of the tail index."""
    parameter_slopes: Floats
    log_tail_slopes: Floats
    index_slopes: Floats


_DESCRIBE = Program(Basis._describe)
