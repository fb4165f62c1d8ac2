"""Finite mixtures of any laws."""

import functools
import operator
from collections.abc import Callable, Iterator
from typing import ClassVar, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import block_diag
from jax.typing import ArrayLike

from jaxruin import limits
from jaxruin.laws.base import ClaimLaw, alike, library_of, parts_of, stacked, sums_to_one, times
from jaxruin.parameters import NON_NEGATIVE, parameter
from jaxruin.solvers.approximation.quadrature import Band
from jaxruin.solvers.estimate import Estimate

Linear = TypeVar("Linear", Array, Estimate)

_MOST_UNROLLED = 3
"""More components of one form than this are compiled once and looped over."""


class Mixture(ClaimLaw):
    """Claims of several kinds: P(X > x) = Σ weights[i]·P(Xᵢ > x), where Xᵢ follows components[i].

    Args:
        weights: The probability of each kind. They sum to 1.
        components: A claim law for each kind.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> small, large = jaxruin.Exponential(scale=1), jaxruin.Lomax(shape=3, scale=22)
        >>> round(float(jaxruin.Mixture(weights=[0.9, 0.1], components=[small, large]).mean), 4)
        2.0
    """

    job_name: ClassVar[str] = "mixture"
    weights: Array = parameter(NON_NEGATIVE, ndim=1, limit=limits.COMPONENTS)
    components: tuple[ClaimLaw, ...] = parameter(holds=ClaimLaw, ndim=1, limit=limits.COMPONENTS)

    def check_structure(self) -> None:
        if self.weights.size != len(self.components):
            raise ValueError(f"Mixture has {self.weights.size} weights for {len(self.components)} components")
        limits.COMPONENTS.check(len(parts_of(self)), "Mixture, with the mixtures inside it,")

    def rules(self) -> Iterator[tuple[Array, str]]:
        yield sums_to_one(self.weights), "weights must sum to 1"

    @property
    def shares(self) -> Array:
        """The weights over their sum, which as typed may miss 1 a little."""
        return jnp.asarray(self.weights / self.weights.sum())

    def _groups(self) -> list[list[int]]:
        """The places of the components: together where many have one form, and otherwise each alone."""
        groups = alike(self.components)
        alone = [[place] for places in groups if len(places) <= _MOST_UNROLLED for place in places]
        return sorted([places for places in groups if len(places) > _MOST_UNROLLED] + alone)

    def _sum(self, term: Callable[[ClaimLaw, int | Array], Linear]) -> Linear:
        """The sum of `term(component, place)`, leaf by leaf."""

        def add(left: Linear, right: Linear) -> Linear:
            return jax.tree.map(operator.add, left, right)

        def over(places: list[int]) -> Linear:
            first = functools.partial(term, self.components[places[0]], places[0])
            if len(places) == 1:
                return first()
            zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(first))
            rows = stacked(self.components, places), jnp.array(places)
            return jax.lax.scan(lambda total, row: (add(total, term(*row)), None), zeros, rows)[0]

        return functools.reduce(add, map(over, self._groups()))

    def _blend(self, function: Callable[[ClaimLaw], Linear]) -> Linear:
        """The weighted sum of a function of each component."""
        shares = self.shares
        return self._sum(lambda law, place: _weighted(shares[place], function(law)))

    def _least(self, bounds: list[Array | float]) -> Array:
        """The smallest bound among the components that occur, in NumPy if all is concrete."""
        library = library_of(self.weights, *bounds)
        return library.where(self.weights > 0, library.array(bounds), np.inf).min()

    @property
    def has_complex_transform(self) -> bool:  # type: ignore[override]
        return all(law.has_complex_transform for law in self.components)

    @property
    def tail_index(self) -> Array | float:
        return self._least([law.tail_index for law in self.components])

    @property
    def decay_rate(self) -> Array | float | None:
        rates = [rate for law in self.components if (rate := law.decay_rate) is not None]
        return None if len(rates) < len(self.components) else self._least(rates)

    @property
    def states_decay_rate(self) -> bool:
        return all(law.states_decay_rate for law in self.components)

    @property
    def smallest(self) -> Array:
        return jnp.min(jnp.array([law.smallest for law in self.components]))

    @property
    def breaks(self) -> Array | None:
        known = [points for law in self.components if (points := law.breaks) is not None]
        return jnp.concatenate(known) if known else None

    @property
    def is_smooth(self) -> bool:
        return all(law.is_smooth for law in self.components)

    @property
    def has_atoms(self) -> bool:
        return any(law.has_atoms for law in self.components)

    @property
    def atoms(self) -> tuple[Array, Array] | None:
        parts = [part for law in self.components if (part := law.atoms) is not None]
        if len(parts) < len(self.components):
            return None
        return jnp.concatenate([values for values, _ in parts]), self._scaled([chances for _, chances in parts])

    def phases(self) -> tuple[Array, Array] | None:
        parts = [part for law in self.components if (part := law.phases()) is not None]
        # With more phases the matrices outgrow what the solvers for any law need.
        if len(parts) < len(self.components) or sum(initial.size for initial, _ in parts) > limits.PHASES.most:
            return None
        return self._scaled([initial for initial, _ in parts]), block_diag(*(generator for _, generator in parts))

    def _scaled(self, probabilities: list[Array]) -> Array:
        return jnp.concatenate([share * part for share, part in zip(self.shares, probabilities, strict=True)])

    def prepared(self) -> "Mixture":
        return eqx.tree_at(lambda law: law.components, self, tuple(law.prepared() for law in self.components))

    def tail(self, x: ArrayLike) -> Array:
        return self._blend(lambda law: law.tail(x))

    def density(self, x: ArrayLike) -> Array:
        return self._blend(lambda law: law.density(x))

    def moment(self, order: int) -> Array:
        return self._blend(lambda law: law.moment(order))

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        return self._blend(lambda law: law.stop_loss(retention, order))

    def tail_transform(self, s: ArrayLike) -> Estimate:
        return self._blend(lambda law: law.tail_transform(s))

    def expect_above(self, level: Array, function: Callable[[Array, Array], Array]) -> Estimate:
        return self._blend(lambda law: law.expect_above(level, function))

    def discounted_tail(self, rate: Array | float, band: Band | None = None) -> Callable[[Array], Array]:
        return self._blend_of_tables(lambda law: law.discounted_tail(rate, band))

    def finite_stop_loss(self) -> Callable[[Array], Array]:
        return self._blend_of_tables(lambda law: law.finite_stop_loss())

    def _blend_of_tables(self, tabulate: Callable[[ClaimLaw], Callable[[Array], Array]]) -> Callable[[Array], Array]:
        # A component that stands alone prepares its table once. One in a loop has to at each call.
        alone = [places[0] for places in self._groups() if len(places) == 1]
        ready, shares = {place: tabulate(self.components[place]) for place in alone}, self.shares

        def term(x: Array, law: ClaimLaw, place: int | Array) -> Array:
            function = ready[place] if isinstance(place, int) and place in ready else tabulate(law)
            return shares[place] * function(x)

        return lambda x: self._sum(functools.partial(term, x))

    def tail_cell_moments(self, step: Array, cells: int, tilt: Array) -> Array:
        return self._blend(lambda law: law.tail_cell_moments(step, cells, tilt))

    def quadrature_breakpoints(self) -> Array:
        def of(places: list[int]) -> Array:
            if len(places) == 1:
                return self.components[places[0]].quadrature_breakpoints()
            return jax.lax.map(lambda law: law.quadrature_breakpoints(), stacked(self.components, places)).ravel()

        return jnp.sort(jnp.concatenate([of(places) for places in self._groups()]))

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        keys = jax.random.split(key, len(self.components) + 1)
        chosen = jax.random.choice(keys[0], len(self.components), shape, p=self.shares)
        return self._sum(lambda law, place: jnp.where(chosen == place, law.sample(keys[place + 1], shape), 0.0))


def _weighted(share: Array, parts: Linear) -> Linear:
    return jax.tree.map(lambda part: times(part, share), parts)
