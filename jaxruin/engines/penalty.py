"""Penalties at ruin, and the source term that each gives to the Gerber–Shiu equation."""

import abc
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin import limits
from jaxruin.laws import ClaimLaw
from jaxruin.parameters import NON_NEGATIVE, POSITIVE, Parameters, count_within, parameter
from jaxruin.solvers.approximation.quadrature import count_up_to, integrate
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate, select
from jaxruin.solvers.tracing.batching import map_in_batches


@dataclass(frozen=True)
class Source:
    """A(y) = E[w(y, X − y); X > y] for a penalty w(surplus before ruin, deficit at ruin).

    `creeping` is w(0, 0), which is due when a Brownian part causes ruin. A is smooth but at the law's breaks and at
    `kinks`. It `is_costly` if it takes a quadrature at each y.
    """

    function: Curve
    creeping: Array | float
    kinks: Array | None = None
    is_costly: bool = False

    def __call__(self, surplus: Array) -> Estimate:
        return self.function(surplus)


class Degrees(NamedTuple):
    """The powers that describe a penalty."""

    in_claim: int
    """It grows so with the claim, at a given surplus."""
    in_both: int
    """It grows so when the surplus and the claim grow together."""
    in_money: int
    """Its unit."""


class PenaltyFamily(Parameters):
    """A penalty that is never negative, and whose source and growth are known."""

    @abc.abstractmethod
    def at(self, surplus: Array, deficit: Array) -> Array:
        """w(surplus, deficit)."""

    @abc.abstractmethod
    def source(self, claims: ClaimLaw) -> Source:
        """Where A is infinite it is some finite number."""

    @property
    @abc.abstractmethod
    def degrees(self) -> Degrees: ...

    @property
    def reads_deficit(self) -> bool:
        return True


class PowerPenalty(PenaltyFamily):
    """Powers of the surplus before ruin, the deficit and the ruinous claim.

    With x the surplus just before ruin and y the deficit, so that x + y is the claim that causes ruin,

        w(x, y) = x^surplus · y^deficit · (x + y)^claim

    `gerber_shiu` then gives the discounted moments and joint moments of these amounts, counting 0 where ruin never
    comes. One that is infinite is undefined. The powers are whole numbers, so they have no gradient.

    Args:
        surplus: The power of the surplus just before ruin.
        deficit: The power of the deficit at ruin.
        claim: The power of the claim that causes ruin.

    References:
        Lin and Willmot, The moments of the time of ruin, the surplus before ruin, and the deficit at ruin.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, loading=0.25)
        >>> result = jaxruin.gerber_shiu(model, capital=0, discount=0, penalty=jaxruin.PowerPenalty(deficit=2))
        >>> print(f"{result.value:.4f}")
        1.6000
    """

    job_name: ClassVar[str] = "power"
    surplus: int = parameter(count_within(limits.PENALTY_POWER, least=0), default=0)
    deficit: int = parameter(count_within(limits.PENALTY_POWER, least=0), default=0)
    claim: int = parameter(count_within(limits.PENALTY_POWER, least=0), default=0)

    def at(self, surplus: Array, deficit: Array) -> Array:
        return surplus**self.surplus * deficit**self.deficit * (surplus + deficit) ** self.claim

    @property
    def degrees(self) -> Degrees:
        total = self.surplus + self.deficit + self.claim
        return Degrees(self.deficit + self.claim, total, total)

    @property
    def reads_deficit(self) -> bool:
        return self.degrees.in_claim > 0

    def source(self, claims: ClaimLaw) -> Source:
        moments = [_excess_moment(claims, self.deficit + power) for power in range(self.claim + 1)]

        def expected(y: Array) -> Estimate:
            terms = []
            for power, moment in enumerate(moments):
                found, rest = moment(y), self.surplus + self.claim - power
                terms.append(found * (math.comb(self.claim, power) * y**rest) if rest else found)
            return sum(terms[1:], terms[0])

        is_costly = self.degrees.in_claim > 1 and type(claims).stop_loss is ClaimLaw.stop_loss
        return Source(expected, float(self.degrees.in_both == 0), is_costly=is_costly)


class LayerPenalty(PenaltyFamily):
    """A layer of the deficit at ruin.

    With y the deficit, the cover pays

        w = min(max(y − retention, 0), limit)

    `gerber_shiu` then gives the single premium of that layer, such as a guarantee fund's share of the shortfall.

    Args:
        retention: The part of the deficit that is not covered.
        limit: The most that is paid. By default there is no limit.

    References:
        Gerber and Shiu, On the time value of ruin.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, loading=0.25)
        >>> layer = jaxruin.LayerPenalty(retention=1, limit=2)
        >>> print(f"{jaxruin.gerber_shiu(model, capital=0, discount=0, penalty=layer).value:.4f}")
        0.2545
    """

    job_name: ClassVar[str] = "deficit_layer"
    retention: Array = parameter(NON_NEGATIVE, default=0.0)
    limit: Array | None = parameter(POSITIVE, default=None)

    def at(self, surplus: Array, deficit: Array) -> Array:
        excess = jnp.where(deficit > self.retention, deficit - self.retention, 0.0)
        return excess if self.limit is None else jnp.minimum(excess, self.limit)

    @property
    def degrees(self) -> Degrees:
        return Degrees(1, 1, 1) if self.limit is None else Degrees(0, 0, 1)

    def source(self, claims: ClaimLaw) -> Source:
        retention, limit, breaks = self.retention, self.limit, claims.breaks
        ends = jnp.stack([retention] if limit is None else [retention, retention + limit])
        kinks = None if breaks is None else jnp.maximum(jnp.asarray(breaks)[:, None] - ends, 0.0).ravel()
        if limit is None:
            stop_loss = _excess_moment(claims, 1)
            return Source(lambda y: stop_loss(y + retention), 0.0, kinks)
        above = claims.discounted_tail(0.0)  # which is finite even without a mean

        def expected(y: Array) -> Estimate:
            start = y + retention
            premiums = Estimate.rounded(above(jnp.stack([start, start + limit])), 64)
            if claims.atoms is not None:
                return premiums[0] - premiums[1]
            # Far out in a heavy tail that difference cancels, and the tail is nearly flat across the layer.
            is_flat = (start > 4 * limit) & (claims.tail(start + limit) > claims.tail(start) / 2)
            is_flat &= breaks is None or start > 2 * jnp.max(breaks)
            mean = integrate(lambda share: claims.tail(start[..., None] + share * limit), jnp.zeros(()), jnp.ones(()))
            return select(is_flat, mean * limit, premiums[0] - premiums[1])

        return Source(expected, 0.0, kinks)


Penalty = str | PenaltyFamily | Callable[[Array, Array], Array]
_POWERS = {"one": {}, "deficit": {"deficit": 1}, "surplus": {"surplus": 1}, "claim": {"claim": 1}}
NAMED_PENALTIES = tuple(_POWERS)


def family_of(penalty: Penalty | Source) -> PenaltyFamily | None:
    """None for a function or a source, of which nothing is known in advance."""
    if isinstance(penalty, str):
        return PowerPenalty(**_POWERS[penalty])
    return penalty if isinstance(penalty, PenaltyFamily) else None


def degrees_of(penalty: Penalty | Source) -> Degrees:
    """A function or a source counts as a bounded number. Its solver must find out if it is not."""
    family = family_of(penalty)
    return Degrees(0, 0, 0) if family is None else family.degrees


def has_mean(penalty: Penalty | Source, tail_index: Array | float, lingers: Array | bool = False) -> Array:
    """Whether the penalty has a finite mean, for a surplus that is bounded or grows no faster than time.

    Where it `lingers`, without a discount, a claim of any size meets a surplus of about its size sooner or later.
    """
    in_claim, in_both, _ = degrees_of(penalty)
    return jnp.asarray(in_both == 0 or tail_index > jnp.where(lingers, in_both + 1, in_claim))


def source_of(claims: ClaimLaw, penalty: Penalty | Source) -> Source:
    if isinstance(penalty, Source):
        return penalty
    if (family := family_of(penalty)) is not None:
        return family.source(claims)
    assert callable(penalty)

    def expected(y: Array) -> Estimate:
        return claims.expect_above(y, lambda surplus, deficit: jnp.asarray(penalty(surplus, deficit), float))

    return Source(expected, jnp.asarray(penalty(jnp.zeros(()), jnp.zeros(())), float), is_costly=True)


def _excess_moment(claims: ClaimLaw, order: int) -> Curve:
    """y ↦ E[(X − y)^order; X > y]."""
    if order == 0:
        return lambda y: Estimate.rounded(claims.tail(y))
    if order == 1:
        stop_loss = claims.finite_stop_loss()
        return lambda y: Estimate.rounded(stop_loss(y), 64)
    if (atoms := claims.atoms) is not None:
        return _excess_moment_of_atoms(*atoms, order)

    def moment(y: Array) -> Estimate:
        found = map_in_batches(lambda start: claims.stop_loss(start, order), 1024, y)
        # A closed form may expand the power, whose terms then cancel.
        cancelled = 16 * EPSILON * (2 * y * claims.tail(y) ** (1 / order)) ** order
        return Estimate.rounded(jnp.where(order < claims.tail_index, found, 0.0), 64).widened(cancelled)

    return moment


def _excess_moment_of_atoms(values: Array, probabilities: Array, order: int) -> Curve:
    """From the moments above each atom, which are sums of positive terms. No pass over the atoms is made at each y."""

    def from_the_top(terms: Array) -> Array:
        return jnp.append(jax.lax.cumsum(terms, reverse=True), 0.0)

    def shifted(moments: list[Array], by: Array, power: int) -> Array:
        return sum((math.comb(power, k) * by ** (power - k) * moments[k] for k in range(len(moments))), 0 * by)

    ranks = jnp.argsort(values)
    values = jnp.asarray(values)[ranks]
    gaps = jnp.diff(values, append=values[-1])
    moments = [from_the_top(jnp.asarray(probabilities)[ranks])]  # [k][i] is E[(X − values[i])^k] over atoms i and up
    for power in range(1, order + 1):
        moments.append(from_the_top(shifted([each[1:] for each in moments], gaps, power)))

    def moment(y: Array) -> Estimate:
        following = count_up_to(values, y)
        gap = jnp.where(following < values.size, values[jnp.minimum(following, values.size - 1)] - y, 0.0)
        return Estimate.rounded(shifted([each[following] for each in moments], gap, order), 64)

    return moment
