"""A law as thousands of cells with a linear density in each, to draw from it by inversion, cut off or tilted."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


class Place(NamedTuple):
    """A cell, and how far into it a point lies, from 0 to 1."""

    cell: Array
    depth: Array


class Window(NamedTuple):
    """For each draw, the cells of one law among those of several."""

    first: Array
    cells: int


class Histogram(NamedTuple):
    """`above[k]` is the mass of the cells from k on. A cell of no width is an atom.

    At depth v the density is proportional to 1 + lean·(2v − 1), so the error in a smooth mean is of order 4.
    """

    edges: Array
    above: Array
    lean: Array
    window: Window | None = None
    """If the tables hold several laws `in_a_row`, the one in which a cell is looked for."""

    @staticmethod
    def of_tail(tail: Callable[[Array], Array], edges: Array) -> "Histogram":
        """The mass at or below the first edge, and that past the last, become atoms there."""
        both = tail(jnp.concatenate([edges, (edges[:-1] + edges[1:]) / 2]))
        above = jax.lax.cummin(jnp.clip(both[: edges.size], 0, 1))
        masses = above[:-1] - above[1:]
        upper_half = (both[edges.size :] - above[1:]) / jnp.where(masses > 0, masses, 1.0)
        lean = jnp.clip(4 * upper_half - 2, -1, 1)
        return Histogram(jnp.pad(edges, 1, mode="edge"), jnp.pad(above, 1, constant_values=(1, 0)), jnp.pad(lean, 1))

    @staticmethod
    def of_atoms(values: Array, probabilities: Array) -> "Histogram":
        order = jnp.argsort(values)
        masses = jnp.stack([probabilities[order], jnp.zeros(values.size)], axis=1).ravel()[:-1]
        return Histogram(jnp.repeat(values[order], 2), _mass_above(masses), jnp.zeros(masses.size))

    @staticmethod
    def in_a_row(laws: Sequence["Histogram"], width: int) -> "Histogram":
        """Each law in `width` entries, which must be more than it has cells."""
        edges, above, lean, _ = zip(*laws, strict=True)
        return Histogram(side_by_side(edges, width, "edge"), side_by_side(above, width), side_by_side(lean, width)[:-1])

    @property
    def first(self) -> Array | int:
        """The law's first cell."""
        return 0 if self.window is None else self.window.first

    @property
    def masses(self) -> Array:
        return self.above[:-1] - self.above[1:]

    @property
    def centres(self) -> Array:
        """The mean of each cell."""
        return self.edges[:-1] + jnp.diff(self.edges) * (0.5 + self.lean / 6)

    def _log_weights(self, rate: ArrayLike) -> Array:
        return jnp.where(self.masses > 0, jnp.log(self.masses) + rate * self.centres, -jnp.inf)

    def log_transform(self, rate: ArrayLike) -> Array:
        """log E e^(rate·C), with C the centre of a draw's cell."""
        return jax.nn.logsumexp(self._log_weights(rate))

    def tilted(self, rate: ArrayLike) -> "Histogram":
        """Each cell's mass times e^(rate·centre), normalised."""
        return self.reweighted(self.centres * rate)

    def reweighted(self, log_factors: Array) -> "Histogram":
        """Each cell's mass times its factor, normalised."""
        logs = jnp.where(self.masses > 0, jnp.log(self.masses) + log_factors, -jnp.inf)
        return self._replace(above=_mass_above(jax.nn.softmax(logs)))

    def locate(self, x: Array) -> Place:
        """Where x lies, with an atom at x counted as below it."""
        cell = _last_at_most(self.edges[:-1], x, self.window)
        low, high = _at(self.edges, cell), _at(self.edges, cell + 1)
        return Place(cell, jnp.where(x >= high, 1.0, jnp.where(x > low, (x - low) / (high - low), 0.0)))

    def tail(self, place: Place) -> Array:
        start, end = _at(self.above, place.cell), _at(self.above, place.cell + 1)
        return end + (start - end) * (1 - place.depth) * (1 + _at(self.lean, place.cell) * place.depth)

    def density(self, place: Place) -> Array:
        """Infinite or NaN at an atom."""
        cell, depth = place
        mass, width = (
            _at(self.above, cell) - _at(self.above, cell + 1),
            _at(self.edges, cell + 1) - _at(self.edges, cell),
        )
        return mass / width * (1 + _at(self.lean, cell) * (2 * depth - 1))

    def inverse_tail(self, probability: Array) -> tuple[Array, Array]:
        """The point with that much mass above it, and its cell."""
        cell = _last_at_most(-self.above[:-1], -probability, self.window)
        start, end, lean = _at(self.above, cell), _at(self.above, cell + 1), _at(self.lean, cell)
        below = jnp.where(start > end, (start - probability) / (start - end), 0.0)
        root = 1 - lean + jnp.sqrt(jnp.maximum((1 - lean) ** 2 + 4 * lean * below, 0.0))
        low, high = _at(self.edges, cell), _at(self.edges, cell + 1)
        return low + (high - low) * jnp.where(root > 0, 2 * below / root, 0.0), cell

    @property
    def partial_means(self) -> Array:
        """The part of the mean that lies in the cells before each edge."""
        return jnp.append(0.0, jnp.cumsum(self.masses * self.centres))

    def partial_mean(self, partial_means: Array | None = None) -> Callable[[Place], Array]:
        """The function that gives E[X; X ≤ x] from the place of x. Laws in a row need their own `partial_means`."""
        masses, widths = self.masses, jnp.diff(self.edges)
        before = self.partial_means if partial_means is None else partial_means

        def up_to(place: Place) -> Array:
            cell, depth = place
            lean = _at(self.lean, cell)
            share, moment = depth * (1 + lean * (depth - 1)), depth**2 * ((1 - lean) / 2 + lean * depth * (2 / 3))
            return _at(before, cell) + _at(masses, cell) * (_at(self.edges, cell) * share + _at(widths, cell) * moment)

        return up_to


def side_by_side(tables: Sequence[Array], width: int, padding: str = "constant") -> Array:
    """One table, in which each of these is padded to `width` entries."""
    return jnp.concatenate([jnp.pad(table, (0, width - table.size), mode=padding) for table in tables])


def _mass_above(masses: Array) -> Array:
    above = jnp.append(jax.lax.cumsum(masses, reverse=True), 0.0)
    return above / above[0]


def _at(table: Array, index: Array) -> Array:
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _last_at_most(table: Array, x: Array, window: Window | None) -> Array:
    """The last index of a sorted table whose entry is at most x, or 0. It takes half the time of `searchsorted`."""
    if window is not None:
        return _last_in_window(table, x, window)
    levels = (table.size - 1).bit_length()
    padded = jnp.pad(table, (0, (1 << levels) - table.size), constant_values=jnp.inf)

    def narrow(level: Array, index: Array) -> Array:
        further = index + (jnp.int32(1 << levels) >> (level + 1).astype(jnp.int32))
        return jnp.where(_at(padded, further) <= x, further, index)

    return jnp.minimum(jax.lax.fori_loop(0, levels, narrow, jnp.zeros(jnp.shape(x), jnp.int32)), table.size - 1)


def _last_in_window(table: Array, x: Array, window: Window) -> Array:
    levels, last = (window.cells - 1).bit_length(), window.first + (window.cells - 1)

    def narrow(level: Array, index: Array) -> Array:
        further = jnp.minimum(index + (jnp.int32(1 << levels) >> (level + 1).astype(jnp.int32)), last)
        return jnp.where(_at(table, further) <= x, further, index)

    return jax.lax.fori_loop(0, levels, narrow, window.first + jnp.zeros(jnp.shape(x), jnp.int32))
