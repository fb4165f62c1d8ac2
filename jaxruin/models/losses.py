"""One period's losses: the collective and the individual model (Ortiz, 1.1 and 1.2)."""

import abc
import functools
import operator
from collections.abc import Iterator
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws import ClaimLaw, Empirical, Gamma
from jaxruin.laws.base import alike, stacked, unchecked
from jaxruin.laws.counts import PROBABILITY, CountLaw
from jaxruin.laws.other_counts import OtherCounts, Tabulated, merged
from jaxruin.models.base import Business
from jaxruin.models.risks import Risk, Risks
from jaxruin.parameters import NON_NEGATIVE, POSITIVE, parameter
from jaxruin.solvers.optimise.roots import bracketed_root


def _for_sampling(claims: ClaimLaw) -> ClaimLaw:
    """Equally likely values are drawn fastest as they stand."""
    return claims if isinstance(claims, Empirical) and claims.weights is None else claims.prepared()


class Losses(Business):
    """The total S of one period's claims. It can stand as the `claims` of a `DiscreteModel`."""

    @property
    @abc.abstractmethod
    def risks(self) -> Risks:
        """The independent risks whose sum is S."""

    @property
    def laws(self) -> list[ClaimLaw]:
        """The claim laws, for questions about their structure. Unlike `risks`, it starts no JAX backend."""
        return jax.tree.leaves(vars(self)["claims"], is_leaf=lambda node: isinstance(node, ClaimLaw))

    @abc.abstractmethod
    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        """Draws of S, in memory proportional to their number."""

    @property
    def units(self) -> tuple[Array, Array]:
        """The mean claim, and one period."""
        return self.risks.typical_claim, jnp.ones(())

    @property
    def typical(self) -> Array:
        risks = self.risks
        return jax.lax.stop_gradient(risks.typical_claim * jnp.maximum(risks.frequency, 1))

    @property
    def tail_index(self) -> Array:
        return self.risks.least(lambda risk: risk.claims.tail_index)

    def has_moment(self, order: int) -> Array:
        return self.risks.has_moment(order)

    def moment(self, order: int) -> Array:
        """E S^order."""
        return self.risks.moment(order).value

    @property
    def mean(self) -> Array:
        return self.moment(1)

    @property
    def variance(self) -> Array:
        return self.risks.variance.value

    def laplace_transform(self, s: ArrayLike) -> Array:
        """E e^(−sS) for real s, infinite where it diverges."""
        return jnp.exp(self.risks.log_transform(s).value)

    @property
    def decay_rate(self) -> Array | None:
        """The supremum of the r with finite E e^(rS), without gradient. None if a claim law does not know its own."""

        def of_risk(risk: Risk) -> Array:
            own, dispersion = jnp.asarray(risk.claims.decay_rate, float), risk.dispersions.max()
            # By Jensen's inequality, a negative binomial sum has diverged by this rate.
            high = jnp.where(dispersion > 0, jnp.minimum(own, 1 / (dispersion * risk.claims.typical)), 0.0)
            pole = bracketed_root(lambda r: dispersion * r * risk.claims.tail_transform(-r).value - 1, 0.0, high)
            return jnp.where(dispersion > 0, pole, own)

        return jax.lax.stop_gradient(self.risks).least(of_risk) if self.states_decay_rate else None

    @property
    def states_decay_rate(self) -> bool:
        return all(law.states_decay_rate for law in self.laws)


class CountsOrTable(abc.ABC):  # noqa: B024
    """What can stand as the law of the number of claims."""


for _kind in (CountLaw, Empirical):
    CountsOrTable.register(_kind)


class Compound(Losses):
    """One period's losses in the collective model.

    The total is S = X₁ + … + X_N, with N and all the X independent. With a `deductible` D or a `limit` L, every
    quantity is that of min((S − D)₊, L), which is what a treaty with those yearly terms pays.

    Args:
        counts: The law of the number N of claims: a count law, or an `Empirical` law of whole numbers.
        claims: The law of each claim X.
        deductible: The amount of the period's total that is not paid.
        limit: The most that is paid in a period.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> year = jaxruin.Compound(counts=jaxruin.Poisson(mean=10), claims=jaxruin.Exponential(scale=2))
        >>> round(float(year.mean), 4)
        20.0
    """

    job_name: ClassVar[str] = "compound"
    counts: CountLaw | Empirical = parameter(holds=CountsOrTable)
    claims: ClaimLaw = parameter(holds=ClaimLaw)
    deductible: Array | None = parameter(NON_NEGATIVE, default=None)
    limit: Array | None = parameter(POSITIVE, default=None)

    def __setstate__(self, state: dict[str, object]) -> None:
        """Older pickles lack the terms."""
        vars(self).update({"deductible": None, "limit": None} | state)

    def check_structure(self) -> None:
        if isinstance(self.counts, Empirical):
            object.__setattr__(self, "counts", merged(self.counts))

    def rules(self) -> Iterator[tuple[Array, str]]:
        if isinstance(self.counts, Empirical):
            yield self.counts.values % 1 == 0, "the values of the counts must be whole numbers"

    @property
    def has_terms(self) -> bool:
        """Whether there is a deductible or a limit."""
        return self.deductible is not None or self.limit is not None

    @property
    def dynamics(self) -> str:
        return "limited compound" if self.has_terms else "compound"

    @property
    def gross(self) -> "Compound":
        """The losses before the deductible and the limit."""
        return unchecked(Compound, counts=self.counts, claims=self.claims, deductible=None, limit=None)

    def paid(self, total: Array) -> Array:
        """What the deductible and the limit leave of a total."""
        return jnp.clip(total if self.deductible is None else total - self.deductible, 0.0, self.limit)

    @property
    def count_law(self) -> CountLaw:
        return unchecked(Tabulated, table=self.counts) if isinstance(self.counts, Empirical) else self.counts

    @property
    def risks(self) -> Risks:
        if self.has_terms:
            raise ValueError(
                "a Compound with a deductible or a limit has no formula for this: ask a quantity such as "
                "aggregate_moment, or use its `gross` losses"
            )
        counts = self.count_law
        if isinstance(counts, OtherCounts):
            return Risks.single(self.claims, counts.mean, counts.pole, counts)
        return Risks.single(self.claims, counts.mean, counts.dispersion)

    @property
    def units(self) -> tuple[Array, Array]:
        money = self.gross.risks.typical_claim
        return money if self.limit is None else jnp.minimum(money, jax.lax.stop_gradient(self.limit)), jnp.ones(())

    def has_moment(self, order: int) -> Array:
        return self.gross.risks.has_moment(order) if self.limit is None else jnp.asarray(True)

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        if self.has_terms:
            return self.paid(self.gross.sample(key, shape))
        count_key, claim_key = jax.random.split(key)
        counts, claims = self.count_law.sample(count_key, shape), _for_sampling(self.claims)
        if type(claims) is Gamma:  # slow to draw, but closed under sums
            sums = jax.random.gamma(claim_key, claims.shape * jnp.maximum(counts, 1)) / claims.decay_rate
            return jnp.where(counts > 0, sums, 0.0)

        def add(index: Array, total: Array) -> Array:
            return total + jnp.where(index < counts, claims.sample(jax.random.fold_in(claim_key, index), shape), 0.0)

        return jax.lax.fori_loop(0, counts.max(initial=0).astype(int), add, jnp.zeros(shape))


class Portfolio(Losses):
    """One period's losses in the individual model: S = Σ Iᵢ·Xᵢ, where Iᵢ is 1 if policy i has a claim, else 0.

    Args:
        probabilities: For each of the independent policies, the probability of a claim.
        claims: The law of Xᵢ: one for all, or a list with one for each policy.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> book = jaxruin.Portfolio(probabilities=[0.1, 0.3], claims=jaxruin.Exponential(scale=5))
        >>> round(float(book.mean), 4)
        2.0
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

    @property
    def risks(self) -> Risks:
        def stack(places: list[int]) -> Risk:
            chances = jnp.asarray(self.probabilities).reshape(len(self.claims), -1)[np.array(places)]
            return Risk(stacked(self.claims, places), chances, -chances)

        return Risks(tuple(map(stack, alike(self.claims))))

    def is_valid(self) -> Array:
        laws_hold = self.risks.fold(lambda risk: risk.claims.is_valid(), operator.and_)
        return laws_hold & jnp.all(PROBABILITY.contains(self.probabilities))

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        def add_policy(claims: ClaimLaw, state: tuple[Array, Array], chance: Array) -> tuple[tuple[Array, Array], None]:
            key, event_key, claim_key = jax.random.split(state[0], 3)
            happens = jax.random.uniform(event_key, shape) < chance
            return (key, state[1] + jnp.where(happens, claims.sample(claim_key, shape), 0.0)), None

        def add_risk(state: tuple[Array, Array], risk: Risk) -> tuple[tuple[Array, Array], None]:
            return jax.lax.scan(functools.partial(add_policy, _for_sampling(risk.claims)), state, risk.means)[0], None

        state = (key, jnp.zeros(shape))
        for stack in self.risks.stacks:
            state = jax.lax.scan(add_risk, state, stack)[0]
        return state[1]
