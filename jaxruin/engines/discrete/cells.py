"""One period's loss Y = X − c on a grid. P(Y > k steps) there is the mean of X's tail over the cell from c + k·step."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.aggregate.distribution import DAMPING
from jaxruin.engines.aggregate.spectrum import Spectrum, sinh_ratio
from jaxruin.engines.discrete.walk import Walk
from jaxruin.laws import ClaimLaw
from jaxruin.solvers.approximation import cell_moments
from jaxruin.solvers.approximation.cell_moments import tilt_factor
from jaxruin.solvers.approximation.extrapolation import COARSENESS, interpolate
from jaxruin.solvers.approximation.lattice import snapped, steps_in
from jaxruin.solvers.estimate import EPSILON
from jaxruin.solvers.transforms.damped_series import all_pass, low_pass

_RINGING = 32

Means = Callable[[Array, Array], Array]
"""From the starts of adjoining cells, less the premium, and their width to the mean over each."""


def cell_means(tail: Callable[[Array], Array], edges: Array, start: Array, step: Array, count: int) -> Array:
    """Of a function that is smooth between the `edges`, and counts as zero below zero."""

    def in_cells(position: Array) -> Array:
        x = start + position * step
        return jnp.where(x > 0, tail(jnp.where(x > 0, x, step)), 0.0)

    # An edge within rounding of a cell's end could be put on either side, and differently in each compiled kernel.
    edges = snapped(jnp.where(edges > start, (edges - start) / step, 0.0), 64 * EPSILON * count)
    return cell_moments.of_function(in_cells, edges, jnp.ones(()), count, jnp.zeros(()))[:, 0]


class Table(NamedTuple):
    """The grid on which a sum of claims is inverted. `exact` tells that its step is that of the lattice."""

    step: Array
    cells: int
    damping: Array
    exact: Array

    @property
    def lowest(self) -> Array:
        """The filter spreads the law a little below zero. Cutting that off would change its moments."""
        return jnp.where(self.exact, 0, -_RINGING) * self.step


def tail_means(walk: Walk, table: Table, tilt: Array) -> Means:
    """The means of P(X > x) over cells, each times e^(tilt·(its start − c))."""
    split = walk.split
    # An Erlang tail takes the jump at zero out of the series, and leaves no kink behind.
    rate = 64 / (table.step * table.cells) + 2 * jnp.maximum(-table.damping, 0)
    if walk.law is None:
        spectrum, jump = (
            Spectrum(split, table.damping, table.step, table.cells),
            jnp.where(table.exact, 0, split.several),
        )
        s = spectrum.s
        terms = (spectrum.rest - jump * (1 - (rate / (rate + s)) ** 4)) / s
        terms *= jnp.where(table.exact, all_pass(table.cells), low_pass(table.cells)[0])

    def erlang(x: Array) -> Array:
        return jnp.exp(-rate * x) * (1 + rate * x * (1 + rate * x / 2 * (1 + rate * x / 3)))

    def means(offsets: Array, step: Array) -> Array:
        starts = walk.premium + offsets
        start, count = starts[0], starts.size

        def of_law(law: ClaimLaw) -> Array:
            found = cell_means(law.tail, law.quadrature_breakpoints(), start, step, count)
            if not walk.risks.is_discrete:
                return found
            # On the lattice, the rounding of the cells' ends would leak mass between them.
            middle = law.tail(jnp.maximum(starts + step / 2, 0)) * (1 - below_zero)
            return found + jax.lax.stop_gradient(jnp.where(table.exact, middle - found, 0.0))

        below_zero, factor = jnp.clip(-starts / step, 0, 1), tilt_factor(offsets, -tilt)
        whole = table.exact & (jnp.abs(below_zero - 0.5) > 0.5 - 1e-9)
        below_zero += jax.lax.stop_gradient(jnp.where(whole, jnp.round(below_zero) - below_zero, 0.0))
        if walk.law is not None:
            return (below_zero + of_law(walk.law)) * factor
        known = below_zero + split.lone(of_law) + jump * cell_means(erlang, jnp.zeros(1), start, step, count)
        # A cell of the lattice holds one value, which is not the mean of a smooth series through it.
        width = sinh_ratio(s * step)
        samples = jnp.fft.irfft(terms * jnp.where(table.exact, 1 / width, width), 2 * table.cells) * 2 / table.step
        centres = jnp.maximum(starts + step / 2, table.lowest)
        position = 2 * (centres / table.step + 2 * _RINGING)
        several = interpolate(jnp.roll(samples, 4 * _RINGING), position, samples.size - 1)
        undamped = several * jnp.exp(table.damping * centres + tilt * offsets)
        return known * factor + jnp.where(centres > table.lowest, undamped, 0.0)

    return means


def masses_of(walk: Walk, table: Table, tails: Array, step: Array, first: int, tilt: Array) -> Array:
    """Tilted P(Y = k) from k = `first` on, from tilted P(Y > k) from one step earlier."""
    possible = walk.premium + step * (first + 1 + jnp.arange(tails.size - 1)) > table.lowest
    return jnp.where(possible, tails[:-1] * jnp.exp(tilt * step) - tails[1:], 0.0)


def tail_rounding(walk: Walk) -> float:
    """The absolute rounding of a tilted tail."""
    return 4 * EPSILON if walk.law is not None else 1024 * EPSILON


class Window(NamedTuple):
    """Tilted `masses` P(Y = k) and `tails` P(Y > k) for k from −n to n − 1, and the untilted gain `beyond` n."""

    masses: Array
    tails: Array
    beyond: Callable[[], Array]


def _table_cells(size: int) -> int:
    return max(8 * size, 2**14)


def window_fits(walk: Walk, size: int) -> Array:
    """Whether a window of the lattice can be exact. A sum of claims needs a table from zero to past the premium."""
    return (walk.lattice > 0) & (walk.law is not None or walk.premium <= (_table_cells(size) / 4 - size) * walk.lattice)


def window(walk: Walk, step: Array, size: int, coarseness: Array, exact: Array, tilt: Array) -> Window:
    """The steps that matter to a surplus among `size` levels."""
    cells, premium = _table_cells(size), walk.premium
    spacing = jnp.where(exact, step, jax.lax.stop_gradient(4 * (premium * coarseness + size * step) / cells))
    table = Table(spacing, cells, DAMPING / (spacing * cells) - tilt, exact)
    means = tail_means(walk, table, tilt)
    tails = means(step * jnp.arange(-size - 1, size), step)

    def beyond() -> Array:
        end, count = premium - size * step, cells // 4 - size
        wider = jnp.maximum((end - table.lowest) / count, step)
        return wider * jnp.sum(1 - means(wider * jnp.arange(-count, 0) - size * step, wider))

    return Window(masses_of(walk, table, tails, step, -size, tilt), tails[1:], beyond)


def premium_steps(walk: Walk, finest: Array) -> Array:
    """Four steps from `finest` up. With the premium on the grid, an atom of X at zero spoils no extrapolation."""
    wanted = finest * COARSENESS
    counts = jnp.floor(jax.lax.stop_gradient(walk.premium) / wanted)
    return jnp.where(counts[-1] >= 4, walk.premium / jnp.maximum(counts, 1), wanted)


def levels_to(walk: Walk, barrier: Array, size: int) -> tuple[Array, Array, Array]:
    """The steps of four grids, the barrier's level on each, and whether they are the lattice.

    Off the lattice a level stands for the cell around it, so ruin begins half a step below level 0.
    """
    on_lattice = steps_in(barrier, walk.lattice)
    exact = window_fits(walk, size) & (on_lattice < size)
    levels = np.round(size / COARSENESS) - 1
    barrier += jax.lax.stop_gradient(jnp.maximum(1e-10 * walk.premium - barrier, 0))
    steps = jnp.where(exact, walk.lattice, barrier / (levels + 0.5))
    return steps, jnp.where(exact, on_lattice, levels).astype(int), exact
