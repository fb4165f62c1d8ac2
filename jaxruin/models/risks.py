"""A sum of independent compound risks: the one form in which solvers see a Compound or a Portfolio."""

import functools
import math
import operator
from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws import Capped, ClaimLaw, Erlang, Gamma, InverseGamma
from jaxruin.laws.base import may_jump, parts_of
from jaxruin.laws.composite import Composite
from jaxruin.laws.counts import LEAST_CHANCE, log_generating
from jaxruin.laws.empirical import Empirical, lattice_of
from jaxruin.laws.other_counts import OtherCounts
from jaxruin.solvers.approximation import series
from jaxruin.solvers.approximation.lattice import shared_step
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.tracing.pytrees import Tree

FEW_ATOMS = 4
"""Up to so many atoms in a law that is otherwise continuous, its losses keep the accuracy of continuous ones."""


def is_stepped(laws: Iterable[ClaimLaw]) -> bool:
    """Whether claims of these laws are all discrete, or have more than a few atoms. Their structure alone tells."""

    def count(part: ClaimLaw) -> int:
        if isinstance(part, Empirical):
            return np.shape(part.values)[-1]
        atoms = None if type(part).atoms is ClaimLaw.atoms else jax.eval_shape(lambda part: part.atoms, part)
        return 0 if atoms is None else atoms[0].size

    counts = [list(map(count, parts_of(law))) for law in laws]
    return all(map(all, counts)) or any(sum(own) > FEW_ATOMS for own in counts)


class Risk(NamedTuple):
    """Claims of one law, from independent counts of Panjer's class: one for each entry of `means` and `dispersions`.

    Or from one count of an `other` kind, and then `dispersions` only tells where its generating function diverges.
    """

    claims: ClaimLaw
    means: Array
    dispersions: Array
    positive: Array = None  # type: ignore[assignment]
    """P(X > 0), once `prepared`."""
    other: OtherCounts | None = None

    def prepared(self) -> "Risk":
        claims = self.claims.prepared()
        return self._replace(claims=claims, positive=jnp.minimum(claims.tail(0.0), 1.0))

    @property
    def frequency(self) -> Array:
        return self.means.sum()

    @property
    def overdispersion(self) -> Array:
        """At least the variance of the count less its mean."""
        return jnp.sum(self.means * jnp.maximum(self.dispersions if self.other is None else self.other.dispersion, 0))

    @property
    def count_bounds(self) -> tuple[Array, Array]:
        """The fewest and the most claims."""
        if self.other is not None:
            return self.other.bounds
        most = jnp.where(self.dispersions < 0, -self.means / self.dispersions, jnp.inf)
        return jnp.sum(jnp.where(self.dispersions == -1, self.means, 0.0)), jnp.sum(
            jnp.where(self.means > 0, most, 0.0)
        )

    def log_generating(self, shift: Array) -> Array:
        """log E (1 + shift)^N for the sum N of the counts, elementwise."""
        if self.other is not None:
            return self.other.log_generating(shift)
        if self.means.size == 1:
            return log_generating(self.means[0], self.dispersions[0], shift)
        add = jax.checkpoint(lambda total, count: (total + log_generating(count[0], count[1], shift), None))
        return jax.lax.scan(add, jnp.zeros_like(shift), (self.means, self.dispersions))[0]

    def slope(self, shift: Array) -> Array:
        """The derivative of `log_generating` at a real shift."""
        if self.other is not None:
            return jnp.exp(self.other.log_slope(shift) - self.other.log_generating(shift))
        return jnp.sum(self.means / jnp.maximum(1 - self.dispersions * shift[..., None], LEAST_CHANCE), axis=-1)

    def cumulant_series(self, order: int) -> Estimate:
        """The coefficients of log E e^(tS) from t to t^order. An infinite moment of the claims counts as zero."""
        moments = [self.claims.moment(k) / float(math.factorial(k)) for k in range(1, order + 1)]
        # A law that does not give its moments has them by quadrature.
        plain = type(self.claims)
        is_default = (plain.moment, plain.stop_loss) == (ClaimLaw.moment, ClaimLaw.stop_loss)
        roundings = 2**18 if is_default or issubclass(plain, Composite | Capped) else 32
        shift = [jnp.zeros(()), *(jnp.where(jnp.isfinite(moment), moment, 0.0) for moment in moments)]
        weights = [] if self.other is None else self.other.log_series(order)
        power, total = shift, Estimate.of(jnp.zeros(order))
        for k in range(1, order + 1):
            weight = weights[k - 1] if weights else jnp.sum(self.means * self.dispersions ** (k - 1)) / k
            total += Estimate.rounded(jnp.stack(power[1:]), k * roundings) * weight
            power = series.multiply(power, shift)
        return total


class Risks(NamedTuple):
    """Risks whose claim laws have one structure are stacked along a leading axis, and so are compiled once."""

    stacks: tuple[Risk, ...]

    @staticmethod
    def single(claims: ClaimLaw, mean: ArrayLike, dispersion: ArrayLike, other: OtherCounts | None = None) -> "Risks":
        risk = Risk(claims, jnp.reshape(mean, 1), jnp.reshape(dispersion, 1), other=other)
        return Risks((jax.tree.map(lambda leaf: jnp.asarray(leaf, float)[None], risk),))

    def prepared(self) -> "Risks":
        return Risks(tuple(map(jax.vmap(Risk.prepared), self.stacks)))

    def fold(self, function: Callable[[Risk], Tree], combine: Callable[[Array, Array], Array] = operator.add) -> Tree:
        """Combine a function of each risk, leaf by leaf."""

        def merge(left: Tree, right: Tree) -> Tree:
            return jax.tree.map(combine, left, right)

        def step(state: tuple[Tree, ArrayLike], risk: Risk) -> tuple[tuple[Tree, ArrayLike], None]:
            own = function(risk)
            return (jax.tree.map(functools.partial(jnp.where, state[1]), own, merge(state[0], own)), False), None

        def over(stack: Risk) -> Tree:
            first = jax.tree.map(lambda leaf: leaf[0], stack)
            if stack.means.shape[0] == 1:
                return function(first)
            empty = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, first))
            return jax.lax.scan(jax.checkpoint(step), (empty, jnp.asarray(True)), stack)[0][0]

        return functools.reduce(merge, map(over, self.stacks))

    def least(self, bound: Callable[[Risk], Tree]) -> Array:
        """The smallest bound among the risks that can have a claim."""
        return self.fold(lambda risk: jnp.where(risk.frequency > 0, jnp.asarray(bound(risk)), jnp.inf), jnp.minimum)

    @property
    def laws(self) -> list[ClaimLaw]:
        """One claim law of each structure, for questions that do not depend on its numbers."""
        return [jax.tree.map(lambda leaf: leaf[0], stack.claims) for stack in self.stacks]

    @property
    def is_discrete(self) -> bool:
        return all(law.has_atoms and law.atoms is not None for law in self.laws)

    @property
    def may_jump(self) -> bool:
        return any(map(may_jump, self.laws))

    @property
    def tail_roundings(self) -> Array:
        """What a narrow gamma law's tail loses beyond the usual, since it is formed from logarithms that large."""

        def of_risk(risk: Risk) -> Array:
            shapes = [part.shape for part in parts_of(risk.claims) if isinstance(part, Gamma | Erlang | InverseGamma)]
            return sum((2 * shape * jnp.log1p(1.0 * shape) for shape in shapes), jnp.zeros(()))

        return jax.lax.stop_gradient(self.fold(of_risk, jnp.maximum))

    @property
    def has_one_law(self) -> bool:
        return sum(stack.means.shape[0] for stack in self.stacks) == 1

    def lattice(self, hint: ArrayLike = 0.0) -> Array:
        """The largest step of which every claim is a multiple, or 0."""
        if not self.is_discrete:
            return jnp.zeros(())
        return self.fold(lambda risk: lattice_of(risk.claims, hint=hint), functools.partial(shared_step, hint=hint))

    @property
    def frequency(self) -> Array:
        """The mean number of claims."""
        return self.fold(lambda risk: risk.frequency)

    @property
    def typical_claim(self) -> Array:
        weighted = self.fold(lambda risk: (risk.frequency + 1e-30) * jnp.array([risk.claims.typical, 1.0]))
        return jax.lax.stop_gradient(weighted[0] / weighted[1])

    def has_moment(self, order: int) -> Array:
        return self.fold(lambda risk: jnp.isfinite(risk.claims.moment(order)) | (risk.frequency == 0), operator.and_)

    def cumulants(self, order: int) -> Estimate:
        """The cumulants from the first to that order. Those that do not exist are finite and of no use."""
        return self.fold(lambda risk: risk.cumulant_series(order)) * np.cumprod(np.arange(1.0, order + 1))

    def moment(self, order: int, about: Array | None = None) -> Estimate:
        """E S^order, or E (S − about)^order."""
        cumulants, moments = self.cumulants(order), [Estimate.of(1.0)]
        if about is not None:
            cumulants -= about * np.eye(order)[0]
        for n in range(order):
            terms = (cumulants[k] * moments[n - k] * float(math.comb(n, k)) for k in range(n + 1))
            moments.append(functools.reduce(operator.add, terms))
        return select(self.has_moment(order), moments[-1], jnp.inf)

    @property
    def variance(self) -> Estimate:
        return select(self.has_moment(2), self.cumulants(2)[1].clip(0, jnp.inf), jnp.inf)

    def log_transform(self, s: ArrayLike) -> Estimate:
        """log E e^(−sS) for real s, infinite where it diverges."""
        s = jnp.asarray(s, float)

        def of_risk(risk: Risk) -> Estimate:
            shift, decay = risk.claims.tail_transform(s) * -s, risk.claims.decay_rate
            finite = jnp.isfinite(shift.value) & (risk.dispersions.max() * shift.value < 1)
            finite &= True if decay is None else s >= -decay
            safe = jnp.where(finite, jnp.maximum(shift.value, -1), 0.0)
            error_bound = jnp.where(finite, risk.slope(safe) * shift.error, 0.0)
            found = Estimate.rounded(risk.log_generating(safe), 8).widened(error_bound)
            return select(finite | (risk.frequency == 0), found, jnp.inf)

        return self.fold(of_risk)
