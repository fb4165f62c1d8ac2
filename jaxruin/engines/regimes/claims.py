"""The claim laws of all states side by side. Laws of one structure are stacked, and so are compiled once."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.laws.base import alike, stacked
from jaxruin.solvers.approximation import cell_moments
from jaxruin.solvers.approximation.quadrature import gauss_points
from jaxruin.solvers.linalg.dyadic import weights_of_function, weights_of_steps

_SPLIT_CELLS = 8
_PAIR_NODES = 14


class Claims:
    """Each result has a row for each law. T is a law's tail."""

    def __init__(self, laws: Sequence[ClaimLaw]) -> None:
        self.laws = laws
        self.are_smooth = all(law.is_smooth for law in laws)
        groups = alike(laws)
        self._order = np.argsort(np.concatenate(groups))
        self._stacks = [jax.vmap(_with_edges)(stacked(laws, places)) for places in groups]

    def _each(self, function: Callable[[ClaimLaw, Array], Array]) -> Array:
        found = jnp.concatenate([jax.vmap(function)(*stack) for stack in self._stacks])
        return found if np.all(np.diff(self._order) > 0) else found[self._order]

    def tail(self, x: Array) -> Array:
        return self._each(lambda law, _: law.tail(x))

    def density(self, x: Array) -> Array:
        return self._each(lambda law, _: law.density(x))

    def stop_loss(self, x: Array) -> Array:
        """∫ T from x on. Without a mean it is finite, and if there are kinks its differences are still right."""
        return self._each(lambda law, _: law.finite_stop_loss()(x))

    def tail_transform(self, s: Array) -> Array:
        return self._each(lambda law, _: law.tail_transform(s).value)

    @property
    def decay_limit(self) -> Array | None:
        """The r up to which every E e^(rX) may be finite, or None if the laws' types rule out any or leave it open."""
        limits = [law.decay_rate for law in self.laws]
        if any(limit is None or (isinstance(limit, float) and limit == 0) for limit in limits):
            return None
        return jnp.min(jnp.array(limits))

    def weights(self, first: Array, count: int) -> Array:
        """Of T on panels that double from `first` on."""

        def of(law: ClaimLaw, edges: Array) -> Array:
            if (atoms := law.atoms) is not None:
                return weights_of_steps(*atoms, first, count)
            return weights_of_function(law.tail, edges, first, count)

        return self._each(of)

    def cell_moments(self, step: Array, cells: int, tilt: Array) -> Array:
        def of(law: ClaimLaw, edges: Array) -> Array:
            if (atoms := law.atoms) is not None:
                return cell_moments.of_steps(*atoms, step, cells, tilt)
            # A tail changes most within its first cells, and a cell that is split gets the finer rule.
            edges = jnp.sort(jnp.concatenate([edges, step * (np.arange(1, _SPLIT_CELLS) + 0.5)]))
            return cell_moments.of_function(law.tail, edges, step, cells, tilt)

        return self._each(of)

    def pairs(self, x: Array) -> Array:
        """Entry [k, l] is the convolution of two tails at one point x."""
        edges = jnp.concatenate([edges.ravel() for _, edges in self._stacks])
        edges = jnp.where(edges < x, edges, x)
        edges = jnp.sort(jnp.concatenate([edges, x - edges]))
        are_steps = all(law.has_atoms and law.atoms is not None for law in self.laws)
        y, weights = gauss_points(edges[:-1], edges[1:], 1 if are_steps else _PAIR_NODES)
        tails = self.tail(jnp.stack([y.ravel(), x - y.ravel()]))
        return (tails[:, 0] * weights.ravel()) @ tails[:, 1].T


def _with_edges(law: ClaimLaw) -> tuple[ClaimLaw, Array]:
    law = law.prepared()
    return law, law.quadrature_breakpoints()
