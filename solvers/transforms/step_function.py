"""A falling step function with any number of steps, arranged so that later work does not depend on that number."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.cell_moments import MOMENTS
from jaxruin.solvers.approximation.polynomials import powers
from jaxruin.solvers.approximation.quadrature import count_up_to
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.tracing.batching import map_in_batches
from jaxruin.solvers.transforms.grid_inversion import spline_pieces, unspread

_DEGREES = np.arange(MOMENTS)
# The nested grids run from this many halvings below the one that just holds every step, to as many doublings above.
_FINER, _COARSER = 24, 39
_LEAST_BLOCK, _MOST_BLOCKS = 32, 64
_BRANCHES, _FEW_POINTS = 16, 2048
_E_FOLDS, _CELLS_FOR_ROOTS = 38.0, 2048

FEW_STEPS = 4096
"""Up to this many, a pass over the steps is quicker than a table of nested grids."""


@jax.custom_jvp
def _sorted(positions: Array) -> Array:
    """Of numbers that are not negative. XLA sorts bare integers four times as fast as anything else."""
    bits = jax.lax.sort(jax.lax.bitcast_convert_type(jnp.abs(positions), jnp.int64), is_stable=False)
    return jax.lax.bitcast_convert_type(bits, jnp.float64)


_sorted.defjvps(lambda tangent, _, positions: tangent[jnp.argsort(positions)])


def _count(table: Array, x: Array) -> Array:
    """As `count_up_to`. For a few points, a binary search would spend its time on the turns of its loop."""
    if table.size <= _BRANCHES or x.size > _FEW_POINTS:
        return count_up_to(table, x)
    ends, rows = [], jnp.append(table, jnp.inf)
    while rows.size > 1:
        ends.append(jnp.pad(rows, (0, -rows.size % _BRANCHES), constant_values=jnp.inf).reshape(-1, _BRANCHES))
        rows = ends[-1][:, -1]
    index = jnp.zeros(x.shape, np.int32)
    for level in jax.lax.stop_gradient(ends[::-1]):
        index = _BRANCHES * index + jnp.sum(level.at[index].get(mode="clip") <= x[..., None], axis=-1, dtype=np.int32)
    return jnp.minimum(index, table.size)


def _suffix_sums(terms: Array) -> Array:
    return jax.lax.cumsum(terms, axis=terms.ndim - 1, reverse=True)


@functools.cache
def _merging() -> np.ndarray:
    """Takes the moments of two neighbouring cells, side by side, to those of their union."""
    shifted = np.array([[math.comb(m, k) for m in _DEGREES] for k in _DEGREES], float)
    return np.vstack([np.eye(MOMENTS), shifted]) / 2.0**_DEGREES


class StepFunction:
    """T(x), the sum of the `heights` whose position exceeds x. Without `heights` they are alike and sum to 1.

    Steps at zero are dropped. Under `vmap`, all that depends on the steps alone is done once.
    """

    def __init__(self, positions: Array, heights: Array | None) -> None:
        if heights is None:
            positions, heights = _sorted(positions), jnp.full(positions.size, 1 / positions.size)
        else:
            order = jnp.argsort(positions)
            positions, heights = positions[order], heights[order]
        self.positions, self.heights = positions, jnp.where(positions > 0, heights, 0.0)
        self._levels = jnp.append(_suffix_sums(self.heights), 0.0)
        gaps = jnp.diff(positions, append=positions[-1])
        self._areas = _suffix_sums(self._levels[1:] * gaps)
        self._volumes = _suffix_sums((self._areas - self._levels[1:] * gaps / 2) * gaps)
        self.total, self.area = self._levels[0], self._areas[0] + self._levels[0] * positions[0]
        occurs = self.heights > 0
        self.first = jax.lax.stop_gradient(jnp.min(jnp.where(occurs, positions, jnp.inf)))
        self.last = jax.lax.stop_gradient(jnp.max(jnp.where(occurs, positions, 0.0)))
        self._tables: dict[int, Array] = {}

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        """T(x), its integral from x on, and the same integral of that."""
        index = _count(self.positions, x)
        level, following = self._levels[index], jnp.minimum(index, self.positions.size - 1)
        gap, area = self.positions[following] - x, self._areas[following]
        return level, area + level * gap, self._volumes[following] + (area + level * gap / 2) * gap

    def of_pairs(self, x: Array) -> tuple[Array, Array]:
        """The first two for a step at the sum of each two positions, with the product of their heights.

        One of the two must exceed x/2, so only the steps between x/2 and x are gone through.
        """
        (level, half_level), (area, half_area), _ = self(jnp.stack([x, x / 2]))
        levels, areas = _partners(self.positions, self.heights, self._levels, self._areas, x)
        return (
            2 * (self.total * level + levels) - half_level**2,
            2 * (self.area * level + self.total * area + areas - half_level * half_area),
        )

    def heaviest(self, count: int) -> Array:
        """The positions of the steps that hold the most area, with equal ones counted together."""
        if count >= self.positions.size:
            return self.positions
        is_first = jnp.diff(self.positions, prepend=-1.0) > 0
        areas = jnp.where(is_first, (self._levels[:-1] - self(self.positions)[0]) * self.positions, -1.0)
        return self.positions[jnp.argsort(-jax.lax.stop_gradient(areas))[:count]]

    def spread(self, steps: Array, cells: int) -> tuple[Array, Array]:
        """Grids with at least these `steps`, and on each the masses that stand for T up to cell `cells` − 8.

        A mass belongs three points before its place, and has the transform that `unspread` undoes.
        """
        if self.positions.size <= FEW_STEPS:
            return steps, jax.vmap(lambda step: self._masses(self._cell_sums(step, cells), step))(steps)
        if cells > FEW_STEPS:
            return steps, jax.lax.map(lambda step: self._masses(self._cell_sums(step, cells), step), steps)
        return self._nested(steps, cells)

    def spread_from(self, origin: Array, steps: Array, cells: int) -> Array:
        """The masses of x ↦ T(origin + x), on grids with exactly these `steps`."""
        beyond = jnp.where(self.positions > origin, self.positions - origin, 0.0)

        def masses(step: Array) -> Array:
            return self._masses(self._cell_sums(step, cells, beyond), step)

        return jax.vmap(masses)(steps) if self.positions.size <= FEW_STEPS else jax.lax.map(masses, steps)

    def transform(self, s: Array) -> Estimate:
        """∫ e^(−sx)·T(x) dx for real s, from the nested grids."""
        cells = _CELLS_FOR_ROOTS
        reach = jnp.minimum(self.last, _E_FOLDS / jnp.maximum(jax.lax.stop_gradient(s), 1e-300))
        step, masses = self._nested(reach / (cells - 2 * MOMENTS), cells)
        # The second term is the B-splines' aliasing, which shows only where even the finest grid is too coarse for s.
        return Estimate.rounded(transform_of_masses(masses, s * step), 64 + 4 * (s * step / (2 * np.pi)) ** 8 / EPSILON)

    def prepare(self) -> None:
        """Build what `transform` needs, which must happen outside any JAX loop that calls it."""
        self._table(_CELLS_FOR_ROOTS)

    def _moments(self, index: Array, offset: Array, count: int) -> Array:
        """Of T in each of `count` cells, given the cell of each step and its offset there."""
        rows = self.heights[:, None] * powers(offset, MOMENTS + 1)
        sums = jnp.zeros((count + 1, MOMENTS + 1)).at[index].add(rows, indices_are_sorted=True)
        return (sums[:-1, 1:] + _suffix_sums(sums[1:, 0])[:, None]) / (_DEGREES + 1)

    def _cell_sums(self, step: Array, cells: int, positions: Array | None = None) -> Array:
        """Moments of T in each cell, in units of the step."""
        place = jnp.minimum((self.positions if positions is None else positions) / step, cells)
        cell = jnp.floor(jax.lax.stop_gradient(place))
        return self._moments(cell.astype(int), place - cell, cells)

    @staticmethod
    def _masses(moments: Array, step: Array) -> Array:
        shares = moments[:-MOMENTS] @ spline_pieces()
        return step * sum(jnp.pad(shares[:, j], (j, MOMENTS - j)) for j in range(MOMENTS))

    def _finest_step(self, cells: int) -> Array:
        return self.last / (cells - 2 * MOMENTS) * 2.0**-_FINER

    def _nested(self, steps: Array, cells: int) -> tuple[Array, Array]:
        finest = self._finest_step(cells)
        level = jnp.clip(jnp.ceil(jnp.log2(steps / finest) - 1e-9), 0, _FINER + _COARSER).astype(int)
        return finest * jnp.asarray(2.0 ** np.arange(_FINER + _COARSER + 1))[level], self._table(cells)[level]

    def _table(self, cells: int) -> Array:
        """Each grid is the last one with its cells merged in pairs, and one more octave. So a step is placed once."""
        if cells not in self._tables:
            finest, half, count = self._finest_step(cells), cells // 2, _FINER + _COARSER + 1
            place = jnp.minimum(self.positions, 1.001 * self.last) / finest
            level = jnp.maximum(jnp.frexp(jax.lax.stop_gradient(place) / cells)[1], 0)
            place = place * jnp.asarray(2.0 ** -np.arange(count))[level]
            cell = jnp.floor(jax.lax.stop_gradient(place))
            moments = self._moments(level * half + cell.astype(int), place - cell, (count + 1) * half)
            octaves = moments.reshape(count + 1, half, MOMENTS)

            def doubled(lower: Array, new: tuple[Array, Array]) -> tuple[Array, Array]:
                whole = jnp.concatenate([lower, new[0]])
                return whole.reshape(half, -1) @ _merging() / 2, self._masses(whole, new[1])

            self._tables[cells] = jax.lax.scan(doubled, octaves[0], (octaves[1:], finest * 2.0 ** np.arange(count)))[1]
        return self._tables[cells]


def transform_of_masses(masses: Array, z: Array) -> Array:
    """At real z = s·step, which must be well below 1 in size."""
    return jnp.sum(masses * jnp.exp(-z[..., None] * np.arange(masses.shape[-1])), axis=-1) * unspread(z)


def _partner_sums(table: tuple[Array, ...], x: Array, index: Array) -> Array:
    """Over the steps at `index` that lie in (x/2, x], the sums of height·T(x − position) and of the same for ∫T."""
    positions, heights, levels, areas = table
    last = positions.size - 1
    own, x = positions[jnp.minimum(index, last)], x[..., None]
    weights = jnp.where((index <= last) & (own > x / 2) & (own <= x), heights[jnp.minimum(index, last)], 0.0)
    partner = _count(positions, x - own)
    level, following = levels[partner], jnp.minimum(partner, last)
    area = areas[following] + level * (positions[following] - (x - own))
    return jnp.stack([jnp.sum(weights * level, -1), jnp.sum(weights * area, -1)])


def _of_all(*arguments: Array) -> Array:
    return _partner_sums(arguments[:-1], arguments[-1], jnp.arange(arguments[0].size))


def _of_blocks(*arguments: Array) -> Array:
    positions, x = arguments[0], arguments[-1]
    block = max(_LEAST_BLOCK, -(-positions.size // _MOST_BLOCKS))
    first, past = _count(positions, jnp.stack([x / 2, x]))

    def add(turn: Array, total: Array) -> Array:
        return total + _partner_sums(arguments[:-1], x, first[..., None] + turn * block + jnp.arange(block))

    return jax.lax.fori_loop(0, -(-jnp.max(past - first) // block), add, jnp.zeros((2, *x.shape)))


def _of_all_in_bounded_memory(*arguments: Array) -> Array:
    *table, x = arguments
    return jnp.moveaxis(map_in_batches(lambda x: _of_all(*table, x), 2**19 // table[0].size, x), -1, 0)


@jax.custom_jvp
def _partners(*arguments: Array) -> Array:
    """A CPU goes through the few blocks that matter. A GPU would wait for the host after each, and takes them all."""
    if arguments[0].size <= _LEAST_BLOCK:
        return _of_all(*arguments)
    return jax.lax.platform_dependent(*arguments, cpu=_of_blocks, default=_of_all_in_bounded_memory)


_partners.defjvp(lambda primals, tangents: jax.jvp(_of_all_in_bounded_memory, primals, tangents))
