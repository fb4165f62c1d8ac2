"""Penalties at ruin, and the source term that each gives to the Gerber–Shiu equation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.solvers.estimate import Estimate

Penalty = str | Callable[[Array, Array], Array]
NAMED_PENALTIES = ("one", "deficit", "surplus")


@dataclass(frozen=True)
class Source:
    """A(y) = E[w(y, X − y); X > y] for a penalty w(surplus before ruin, deficit at ruin).

    `creeping` is w(0, 0), which is due when a Brownian part causes ruin. A is smooth but at the law's breaks and at
    `kinks`.
    """

    function: Callable[[Array], Estimate]
    creeping: Array | float
    kinks: Array | None = None

    def __call__(self, surplus: Array) -> Estimate:
        return self.function(surplus)


def source_of(claims: ClaimLaw, penalty: Any) -> Source:
    if isinstance(penalty, Source):
        return penalty
    if penalty == "one":
        return Source(lambda y: Estimate.rounded(claims.tail(y)), 1.0)
    if penalty == "surplus":
        return Source(lambda y: Estimate.rounded(y * claims.tail(y)), 0.0)
    if penalty == "deficit":
        stop_loss = claims.finite_stop_loss()
        return Source(lambda y: Estimate.rounded(stop_loss(y), 64), 0.0)

    def expected(y: Array) -> Estimate:
        return claims.expect_above(y, lambda surplus, deficit: jnp.asarray(penalty(surplus, deficit), float))

    return Source(expected, jnp.asarray(penalty(jnp.zeros(()), jnp.zeros(())), float))
