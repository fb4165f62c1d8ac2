"""Which claims a fit describes, and how a point of the search becomes their law and their rate."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.compilation.eager import Program
from jaxruin.fitting.coordinates import fitted_numbers, law_at
from jaxruin.fitting.likelihood import log_tails
from jaxruin.fitting.sample import Floats
from jaxruin.laws import ClaimLaw
from jaxruin.laws.truncated import LeftTruncated


class Basis(eqx.Module):
    """The claims that a fit describes: those from `threshold` up, or with `ground_up` all of them."""

    start: ClaimLaw
    threshold: Floats | None
    """None if the law has no claims below it."""
    ground_up: bool = eqx.field(static=True)

    def claims(self, whole: ClaimLaw) -> ClaimLaw:
        if self.threshold is None or self.ground_up:
            return whole
        return LeftTruncated(threshold=self.threshold, claims=whole)

    def at(self, place: Array, reported_rate: ArrayLike | None) -> tuple[ClaimLaw, ArrayLike | None]:
        """A law and a rate of the same claims."""
        whole = law_at(self.start, place)
        if self.ground_up and self.threshold is not None and reported_rate is not None:
            return whole, reported_rate / whole.tail(self.threshold)
        return self.claims(whole), reported_rate

    def describe(self, place: ArrayLike, amounts: ArrayLike) -> tuple[ClaimLaw, Array, Array, Array]:
        return _DESCRIBE(self, place, amounts)

    def _describe(self, place: Array, amounts: Array) -> tuple[ClaimLaw, Array, Array, Array]:
        """The law from the ground up, the mean claim, the log-tail at `amounts`, and the slopes in the coordinates.

        The slopes are those of the fitted numbers, and then of the log-tails.
        """

        def numbers(place: Array) -> tuple[Array, tuple[ClaimLaw, Array]]:
            whole = law_at(self.start, place)
            tails = log_tails(whole, amounts)
            return jnp.append(jnp.array(list(fitted_numbers(whole).values())), tails), (whole, tails)

        slopes, (whole, tails) = jax.jacfwd(numbers, has_aux=True)(place)
        return whole, self.claims(whole).mean, tails, slopes


_DESCRIBE = Program(Basis._describe)
