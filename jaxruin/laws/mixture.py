"""Finite mixtures of any laws."""

import functools
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import block_diag
from jax.typing import ArrayLike

from jaxruin.laws.base import ClaimLaw, sums_to_one
from jaxruin.parameters import NON_NEGATIVE, parameter
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.quadrature import Band


class Mixture(ClaimLaw):
    """With probability weights[i], a claim from components[i]."""

    job_name: ClassVar[str] = "mixture"
    weights: Array = parameter(NON_NEGATIVE, ndim=1)
    components: tuple[ClaimLaw, ...] = parameter(holds=ClaimLaw, ndim=1)

    def check_structure(self) -> None:
        if self.weights.size != len(self.components):
            raise ValueError(f"Mixture has {self.weights.size} weights for {len(self.components)} components")

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield sums_to_one(self.weights), "weights must sum to 1"

    @property
    def shares(self) -> Array:
        """The weights over their sum, which as typed may miss 1 a little."""
        return jnp.asarray(self.weights / self.weights.sum())

    def _blend(self, parts: Iterable[Array]) -> Array:
        """The weighted sum, in which an infinite part of weight zero counts as nothing."""
        terms = []
        for share, part in zip(self.shares, parts, strict=True):
            infinite = jnp.isinf(part)
            terms.append(jnp.where(infinite & (share > 0), jnp.inf, share * jnp.where(infinite, 0.0, part)))
        return functools.reduce(operator.add, terms)

    def _least(self, bounds: list[Any]) -> Any:
        """The smallest bound among the components that occur, in NumPy if all is concrete."""
        library: Any = jnp if any(isinstance(x, Array) for x in [self.weights, *bounds]) else np
        return library.where(self.weights > 0, library.array(bounds), np.inf).min()

    @property
    def has_complex_transform(self) -> bool:  # type: ignore[override]
        return all(law.has_complex_transform for law in self.components)

    @property
    def tail_index(self) -> Array | float:
        return self._least([law.tail_index for law in self.components])

    @property
    def decay_rate(self) -> Array | float | None:
        rates = [law.decay_rate for law in self.components]
        return None if any(rate is None for rate in rates) else self._least(rates)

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
        if len(parts) < len(self.components):
            return None
        return self._scaled([initial for initial, _ in parts]), block_diag(*(generator for _, generator in parts))

    def _scaled(self, probabilities: list[Array]) -> Array:
        return jnp.concatenate([share * part for share, part in zip(self.shares, probabilities, strict=True)])

    def prepared(self) -> "Mixture":
        return eqx.tree_at(lambda law: law.components, self, tuple(law.prepared() for law in self.components))

    def tail(self, x: ArrayLike) -> Array:
        return self._blend(law.tail(x) for law in self.components)

    def moment(self, order: int) -> Array:
        return self._blend(law.moment(order) for law in self.components)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        return self._blend(law.stop_loss(retention, order) for law in self.components)

    def tail_transform(self, s: ArrayLike) -> Estimate:
        return self._blend_estimates([law.tail_transform(s) for law in self.components])

    def expect_above(self, level: Array, function: Callable[[Array, Array], Array]) -> Estimate:
        return self._blend_estimates([law.expect_above(level, function) for law in self.components])

    def _blend_estimates(self, parts: list[Estimate]) -> Estimate:
        return Estimate(self._blend(part.value for part in parts), self._blend(part.error for part in parts))

    def discounted_tail(self, rate: Array | float, band: Band | None = None) -> Callable[[Array], Array]:
        parts = [law.discounted_tail(rate, band) for law in self.components]
        return lambda x: self._blend(part(x) for part in parts)

    def tail_cell_moments(self, step: Array, cells: int, tilt: Array) -> Array:
        return self._blend(law.tail_cell_moments(step, cells, tilt) for law in self.components)

    def landmarks(self) -> Array:
        return jnp.sort(jnp.concatenate([law.landmarks() for law in self.components]))

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        choice_key, *keys = jax.random.split(key, len(self.components) + 1)
        draws = jnp.stack([law.sample(key, shape) for law, key in zip(self.components, keys, strict=True)])
        chosen = jax.random.choice(choice_key, len(self.components), shape, p=self.shares)
        return jnp.take_along_axis(draws, chosen[None], axis=0)[0]
