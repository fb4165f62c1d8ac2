"""One law for the ordinary claims, and another for the large ones."""

import warnings
from collections.abc import Iterator
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws.base import ClaimLaw, library_of, unchecked
from jaxruin.laws.composite import Composite
from jaxruin.laws.counts import PROBABILITY
from jaxruin.laws.derived import simplest
from jaxruin.laws.empirical import Empirical
from jaxruin.laws.mixture import Mixture
from jaxruin.laws.shifted import Shifted
from jaxruin.parameters import POSITIVE, parameter

_LEAST_BODY = 1e-6
"""A body is scaled up to its `weight` from at least this probability, since that magnifies its tail's rounding."""


class _UpTo(ClaimLaw):
    """The law of X given X ≤ `threshold`. If that cannot happen, it is finite and of no use."""

    claims: ClaimLaw = parameter(holds=ClaimLaw)
    threshold: Array = parameter(POSITIVE)

    @property
    def _split(self) -> tuple[Array, Array]:
        """The probabilities above the threshold and up to it."""
        above = self.claims.tail(self.threshold)
        return above, jnp.where(above < 1, 1 - above, 1.0)

    def _lowered(self, x: ArrayLike) -> Array:
        return jnp.where(x < self.threshold, x, self.threshold)

    def tail(self, x: ArrayLike) -> Array:
        above, below = self._split
        inside = jnp.where(x < self.threshold, (self.claims.tail(self._lowered(x)) - above) / below, 0.0)
        return jnp.where(jnp.less(x, 0), 1.0, inside)

    def density(self, x: ArrayLike) -> Array:
        return jnp.where(x < self.threshold, self.claims.density(self._lowered(x)) / self._split[1], 0.0)

    def inverse_tail(self, probability: ArrayLike) -> Array:
        above, below = self._split
        return self._lowered(self.claims.inverse_tail(jnp.clip(above + probability * below, 1e-300, 1)))

    @property
    def has_atoms(self) -> bool:
        return self.claims.has_atoms

    @property
    def smallest(self) -> Array:
        return self._lowered(self.claims.smallest)

    @property
    def breaks(self) -> Array:
        own, inherited = jnp.atleast_1d(self.threshold), self.claims.breaks
        return own if inherited is None else jnp.append(own, self._lowered(inherited))

    @property
    def decay_rate(self) -> float:
        return np.inf

    @jax.jit
    def quadrature_breakpoints(self) -> Array:
        # Solvers take what the last panels hold as a sign that an integral goes on.
        return jnp.append(self._lowered(self.claims.quadrature_breakpoints()), jnp.full(3, self.threshold))

    def _remainder(self, x: Array, rate: Array | float = 0.0) -> Array:
        return jnp.zeros(jnp.shape(x))


class Spliced(Composite):
    """Observed claims, or a law, up to a threshold and a fitted tail above it.

    With probability `weight` a claim is t + Y, where t is the threshold and Y follows `excess`. Otherwise it is a
    claim from `body`, given that this is at most t. So for x ≥ t, P(X > x) = weight·P(Y > x − t).

    Args:
        body: The law of the ordinary claims, such as an `Empirical` law of all the observed ones.
        excess: The law of what a large claim exceeds the threshold by, such as a `GeneralizedPareto`.
        threshold: The amount t. A claim of exactly t belongs to the body.
        weight: The probability of a large claim. By default it is the body's own P(X > t).

    References:
        Albrecher, Beirlant and Teugels, Reinsurance: Actuarial and Statistical Aspects.

    Examples:
        >>> import jaxruin
        >>> observed = jaxruin.Empirical(values=[1, 2, 3, 40])
        >>> law = jaxruin.Spliced(body=observed, excess=jaxruin.GeneralizedPareto(shape=0.5, scale=12), threshold=10)
        >>> float(law.share), round(float(law.mean), 4)
        (0.25, 10.0)
    """

    job_name: ClassVar[str] = "spliced"
    body: ClaimLaw = parameter(holds=ClaimLaw)
    excess: ClaimLaw = parameter(holds=ClaimLaw)
    threshold: Array = parameter(POSITIVE)
    weight: Array | None = parameter(PROBABILITY, default=None)

    def check_structure(self) -> None:
        is_plain = isinstance(self.body, Empirical) and library_of(*jax.tree.leaves((self.body, self.threshold))) is np
        if is_plain and self.weight is None and self.share == 0:
            warnings.warn(
                f"no claim of the body exceeds the threshold {self.threshold:g}, so Spliced has no tail: "
                "give all the claims as the body, or the probability of a large one as `weight`",
                stacklevel=2,
            )

    def rules(self) -> Iterator[tuple[Array, str]]:
        if self.weight is not None and isinstance(self.body, Empirical):
            yield self._has_body, "the body needs a claim at or below the threshold"

    def is_valid(self) -> Array:
        return super().is_valid() & (self.weight is None or self._has_body)

    @property
    def _has_body(self) -> Array:
        return (1 - self._own_share >= _LEAST_BODY) | (self.weight == 1)

    @property
    def _own_share(self) -> Array:
        if not isinstance(self.body, Empirical):
            return self.body.tail(self.threshold)
        weights = _weights_of(self.body)
        return (weights * (self.body.values > self.threshold)).sum() / weights.sum()

    @property
    def share(self) -> Array:
        """The probability of a large claim, whether it was given or not."""
        return self._own_share if self.weight is None else self.weight

    def _parts(self) -> tuple[ClaimLaw, ClaimLaw]:
        """The laws of an ordinary and of a large claim."""
        large, body = unchecked(Shifted, claims=self.excess, shift=self.threshold).simplified(), simplest(self.body)
        if not isinstance(body, Empirical):
            return unchecked(_UpTo, claims=body, threshold=self.threshold), large
        where, weights = library_of(body.values, body.weights, self.threshold).where, _weights_of(body)
        is_kept = body.values <= self.threshold
        # Large claims stay in the arrays without weight, so that the threshold can be traced.
        weights = where((weights * is_kept).sum() > 0, weights * is_kept, weights)
        return unchecked(Empirical, values=where(is_kept, body.values, self.threshold), weights=weights), large

    def expanded(self) -> Mixture:
        share = self.share
        return unchecked(Mixture, weights=library_of(share).stack([1 - share, share]), components=self._parts())

    def simplified(self) -> ClaimLaw:
        return self.expanded() if isinstance(self.body, Empirical) else self

    @property
    def has_atoms(self) -> bool:
        return self.body.has_atoms or self.excess.has_atoms

    @property
    def atoms(self) -> tuple[Array, Array] | None:
        is_discrete = all(isinstance(simplest(law), Empirical) for law in (self.excess, self.body))
        return self.expanded().atoms if is_discrete else None

    @property
    def tail_index(self) -> Array | float:
        if self.weight is None and not isinstance(self.body, Empirical):
            return self.excess.tail_index
        share, index = self.share, self.excess.tail_index
        return library_of(share, index).where(share > 0, index, np.inf)

    @property
    def states_decay_rate(self) -> bool:
        return self.excess.states_decay_rate

    def inverse_tail(self, probability: ArrayLike) -> Array:
        (ordinary, large), share = self._parts(), self.share
        # As in Empirical, the slack keeps rounding from skipping a value.
        slack = 1 + 1e-12 * isinstance(ordinary, Empirical)
        is_large = (jnp.multiply(probability, slack) < share) | (share == 1)
        within = (jnp.multiply(probability, slack) - share) / jnp.where(share < 1, 1 - share, 1.0)
        beyond = jnp.where(is_large, probability / jnp.where(share > 0, share, 1.0), 0.5)
        return jnp.where(is_large, large.inverse_tail(beyond), ordinary.inverse_tail(jnp.where(is_large, 0.5, within)))


def _weights_of(law: Empirical) -> Array:
    return library_of(law.values).ones(law.values.shape) if law.weights is None else law.weights
