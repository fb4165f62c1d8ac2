"""One period's losses: the collective and the individual model (Ortiz, 1.1 and 1.2)."""

import abc
import functools
import math
import operator
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws import ClaimLaw, Gamma
from jaxruin.laws.counts import PROBABILITY, CountLaw, log_generating
from jaxruin.models.base import Business
from jaxruin.parameters import parameter
from jaxruin.solvers import series
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.roots import bracketed_root

__all__ = ["Compound", "Portfolio"]


class Risk(NamedTuple):
    """Claims of one law, from independent counts of Panjer's class: one for each entry of `means` and `dispersions`."""

    claims: ClaimLaw
    means: Array
    dispersions: Array

    @property
    def frequency(self) -> Array:
        return self.means.sum()

    def log_generating(self, shift: Array) -> Array:
        """log E (1 + shift)^N for the sum N of the counts, elementwise."""
        if self.means.size == 1:
            return log_generating(self.means[0], self.dispersions[0], shift)
        add = jax.checkpoint(lambda total, count: (total + log_generating(count[0], count[1], shift), None))
        return jax.lax.scan(add, jnp.zeros_like(shift), (self.means, self.dispersions))[0]

    def cumulant_series(self, order: int) -> Estimate:
        """The coefficients of log E e^(tS) from t to t^order. An infinite moment of the claims counts as zero."""
        moments = [self.claims.moment(k) / math.factorial(k) for k in range(1, order + 1)]
        # A law that does not give its moments has them by quadrature.
        plain = type(self.claims)
        roundings = 4096 if (plain.moment, plain.stop_loss) == (ClaimLaw.moment, ClaimLaw.stop_loss) else 32
        shift = [jnp.zeros(()), *(jnp.where(jnp.isfinite(moment), moment, 0.0) for moment in moments)]
        power, total = shift, Estimate.of(jnp.zeros(order))
        for k in range(1, order + 1):
            weight = jnp.sum(self.means * self.dispersions ** (k - 1)) / k
            total += Estimate.rounded(weight * jnp.stack(power[1:]), k * roundings)
            power = series.multiply(power, shift)
        return total


class Losses(Business):
    """The total S of one period's claims. It can stand as the `claims` of a `DiscreteModel`."""

    @abc.abstractmethod
    def fold(self, function: Callable[[Risk], Any], combine: Callable[[Any, Any], Any] = operator.add) -> Any:
        """Combine, leaf by leaf, a function of each of the independent risks whose sum is S."""

    @property
    @abc.abstractmethod
    def laws(self) -> tuple[ClaimLaw, ...]:
        """One claim law of each structure, for questions that do not depend on its numbers."""

    @abc.abstractmethod
    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        """Draws of S, in memory proportional to their number."""

    @property
    def frequency(self) -> Array:
        """The mean number of claims."""
        return self.fold(lambda risk: risk.frequency)

    @property
    def units(self) -> tuple[Array, Array]:
        """The mean claim, and one period."""
        weighted = self.fold(lambda risk: (risk.frequency + 1e-30) * jnp.array([risk.claims.typical, 1.0]))
        return jax.lax.stop_gradient(weighted[0] / weighted[1]), jnp.ones(())

    @property
    def typical(self) -> Array:
        return jax.lax.stop_gradient(self.units[0] * jnp.maximum(self.frequency, 1))

    @property
    def tail_index(self) -> Array:
        return self.fold(lambda risk: jnp.where(risk.frequency > 0, risk.claims.tail_index, jnp.inf), jnp.minimum)

    def has_moment(self, order: int) -> Array:
        return self.fold(lambda risk: jnp.isfinite(risk.claims.moment(order)) | (risk.frequency == 0), operator.and_)

    def cumulants(self, order: int) -> Estimate:
        """The cumulants from the first to that order. Those that do not exist are finite and of no use."""
        factorials = np.cumprod(np.arange(1.0, order + 1))
        return self.fold(lambda risk: risk.cumulant_series(order)) * factorials

    def moment_estimate(self, order: int) -> Estimate:
        cumulants, moments = self.cumulants(order), [Estimate.of(1.0)]
        for n in range(order):
            terms = (cumulants[k] * moments[n - k] * float(math.comb(n, k)) for k in range(n + 1))
            moments.append(functools.reduce(operator.add, terms))
        return select(self.has_moment(order), moments[-1], jnp.inf)

    def moment(self, order: int) -> Array:
        """E S^order."""
        return self.moment_estimate(order).value

    @property
    def mean(self) -> Array:
        return self.moment(1)

    @property
    def variance(self) -> Array:
        return jnp.where(self.has_moment(2), jnp.maximum(self.cumulants(2).value[1], 0), jnp.inf)

    def log_transform(self, s: ArrayLike) -> Estimate:
        """log E e^(−sS) for real s, infinite where it diverges."""
        s = jnp.asarray(s, float)

        def of_risk(risk: Risk) -> Estimate:
            shift, decay = risk.claims.tail_transform(s) * -s, risk.claims.decay_rate
            finite = jnp.isfinite(shift.value) & (risk.dispersions.max() * shift.value < 1)
            finite &= True if decay is None else s >= -decay
            safe = jnp.where(finite, shift.value, 0.0)
            value, slope = jax.jvp(risk.log_generating, (safe,), (jnp.ones_like(safe),))
            found = Estimate.rounded(value, 8).widened(jnp.where(finite, slope * shift.error, 0.0))
            return select(finite | (risk.frequency == 0), found, jnp.inf)

        return self.fold(of_risk)

    def laplace_transform(self, s: ArrayLike) -> Array:
        return jnp.exp(self.log_transform(s).value)

    @property
    def states_decay_rate(self) -> bool:
        return all(law.states_decay_rate for law in self.laws)

    @property
    def decay_rate(self) -> Array | None:
        """The supremum of the r with finite E e^(rS), without gradient. None if a claim law does not know its own."""

        def of_risk(risk: Risk) -> Array:
            own, dispersion = jnp.asarray(risk.claims.decay_rate, float), risk.dispersions.max()
            # By Jensen's inequality, a negative binomial sum has diverged by this rate.
            high = jnp.where(dispersion > 0, jnp.minimum(own, 1 / (dispersion * risk.claims.typical)), 0.0)
            pole = bracketed_root(lambda r: dispersion * r * risk.claims.tail_transform(-r).value - 1, 0.0, high)
            return jnp.where(risk.frequency > 0, jnp.where(dispersion > 0, pole, own), jnp.inf)

        return jax.lax.stop_gradient(self).fold(of_risk, jnp.minimum) if self.states_decay_rate else None


class Compound(Losses):
    """S = X₁ + … + X_N, with N drawn from `counts` and each X from `claims`: the collective model."""

    job_name: ClassVar[str] = "compound"
    counts: CountLaw = parameter(holds=CountLaw)
    claims: ClaimLaw = parameter(holds=ClaimLaw)

    @property
    def dynamics(self) -> str:
        return "compound"

    @property
    def laws(self) -> tuple[ClaimLaw, ...]:
        return (self.claims,)

    def fold(self, function: Callable[[Risk], Any], combine: Callable[[Any, Any], Any] = operator.add) -> Any:
        return function(Risk(self.claims, jnp.atleast_1d(self.counts.mean), jnp.atleast_1d(self.counts.dispersion)))

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        count_key, claim_key = jax.random.split(key)
        counts, claims = self.counts.sample(count_key, shape), self.claims.prepared()
        if type(claims) is Gamma:  # slow to draw, but closed under sums
            sums = jax.random.gamma(claim_key, claims.shape * jnp.maximum(counts, 1)) / claims.decay_rate
            return jnp.where(counts > 0, sums, 0.0)

        def add(index: Array, total: Array) -> Array:
            return total + jnp.where(index < counts, claims.sample(jax.random.fold_in(claim_key, index), shape), 0.0)

        return jax.lax.fori_loop(0, counts.max(initial=0).astype(int), add, jnp.zeros(shape))


class Portfolio(Losses):
    """Independent policies, of which policy i has one claim with probabilities[i]: the individual model.

    `claims` is one law for all, or a list with a law for each policy.
    """

    job_name: ClassVar[str] = "portfolio"
    probabilities: Array = parameter(PROBABILITY, ndim=1)
    claims: tuple[ClaimLaw, ...] = parameter(holds=ClaimLaw, ndim=1)

    def __check_init__(self) -> None:
        if isinstance(self.claims, ClaimLaw):
            object.__setattr__(self, "claims", (self.claims,))

    def check_structure(self) -> None:
        if len(self.claims) not in (1, self.probabilities.size):
            raise ValueError(f"Portfolio has {len(self.claims)} claim laws for {self.probabilities.size} policies")

    @property
    def dynamics(self) -> str:
        return "portfolio"

    def _alike(self) -> list[list[int]]:
        """The places of the laws, grouped by structure, so that each group is compiled once."""
        groups: dict[Any, list[int]] = {}
        for place, law in enumerate(self.claims):
            leaves, structure = jax.tree.flatten(law)
            groups.setdefault((structure, tuple(map(jnp.shape, leaves))), []).append(place)
        return list(groups.values())

    @property
    def laws(self) -> tuple[ClaimLaw, ...]:
        return tuple(self.claims[places[0]] for places in self._alike())

    def _stacked(self) -> list[Risk]:
        """For each structure, its risks along a leading axis."""
        chances = jnp.asarray(self.probabilities).reshape(len(self.claims), -1)
        return [
            Risk(jax.tree.map(lambda *leaves: jnp.stack(leaves), *(self.claims[i] for i in places)), means, -means)
            for places in self._alike()
            for means in [chances[np.array(places)]]
        ]

    def fold(self, function: Callable[[Risk], Any], combine: Callable[[Any, Any], Any] = operator.add) -> Any:
        def merge(left: Any, right: Any) -> Any:
            return jax.tree.map(combine, left, right)

        def step(state: tuple[Any, Any], risk: Risk) -> tuple[tuple[Any, Any], None]:
            own = function(risk)
            return (jax.tree.map(functools.partial(jnp.where, state[1]), own, merge(state[0], own)), False), None

        def over(risks: Risk) -> Any:
            first = jax.tree.map(lambda leaf: leaf[0], risks)
            if risks.means.shape[0] == 1:
                return function(first)
            empty = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, first))
            return jax.lax.scan(jax.checkpoint(step), (empty, jnp.asarray(True)), risks)[0][0]

        return functools.reduce(merge, map(over, self._stacked()))

    def is_valid(self) -> Array:
        return self.fold(lambda risk: risk.claims.is_valid() & PROBABILITY.contains(risk.means).all(), operator.and_)

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        def add_policy(claims: ClaimLaw, state: tuple[Array, Array], chance: Array) -> tuple[tuple[Array, Array], None]:
            key, event_key, claim_key = jax.random.split(state[0], 3)
            happens = jax.random.uniform(event_key, shape) < chance
            return (key, state[1] + jnp.where(happens, claims.sample(claim_key, shape), 0.0)), None

        def add_risk(state: tuple[Array, Array], risk: Risk) -> tuple[tuple[Array, Array], None]:
            return jax.lax.scan(functools.partial(add_policy, risk.claims.prepared()), state, risk.means)[0], None

        state = (key, jnp.zeros(shape))
        for risks in self._stacked():
            state = jax.lax.scan(add_risk, state, risks)[0]
        return state[1]
