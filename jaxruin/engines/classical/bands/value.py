"""The value V of a band strategy, built upwards a band at a time.

Whatever jumps in V′ or H is a multiple of κ, and is kept apart. The grid holds only κ ∗ V′, which is continuous.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.classical.bands.grid import Grid
from jaxruin.laws.jumps import BESIDE
from jaxruin.solvers.approximation.polynomials import lagrange_weights
from jaxruin.solvers.equations.cellwise import Cubics, cell_of, slope_on_part
from jaxruin.solvers.optimise.roots import with_slope
from jaxruin.solvers.tracing.loops import anywhere
from jaxruin.solvers.tracing.pytrees import either


class Value(NamedTuple):
    """V under the bands from `lows` to `highs`. Unused ones start at infinity, and an open one ends there.

    V jumps by `jumps` at the first so many lows. On a band, V without its jumps is its anchor plus the integral of H.
    On the cells, `slope` is V′, `from_jumps` is the part of H that the jumps make, and `image` is the rest of H.
    """

    lows: Array
    highs: Array
    anchors: Array
    jumps: Array
    slope: Array
    from_jumps: Array
    image: Array
    table: Cubics

    def scaled(self, factor: Array) -> "Value":
        parts = {name: getattr(self, name) * factor for name in ("anchors", "jumps", "slope", "from_jumps", "image")}
        return self._replace(**parts, table=self.table._replace(rows=self.table.rows * factor))

    @property
    def levels(self) -> Array:
        return jnp.stack([self.lows, self.highs], 1).ravel()[1:]


class Builder:
    """What can be done with a `Value` on one grid."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.kernel, self.step = grid, grid.kernel, grid.step
        self.respond, self._image = grid.convolution.response, grid.convolution.image

    def empty(self, bands: int, jumps: int) -> Value:
        """V = 0."""
        unused, rows = jnp.full(bands, jnp.inf), jnp.zeros((5, self.grid.cells))
        table = Cubics(self.step, rows.T)
        return Value(
            unused.at[0].set(0.0), unused, jnp.zeros(bands), jnp.zeros(jumps), rows[:2], rows[:2], rows[:3], table
        )

    def _area(self, value: Value, u: Array) -> Array:
        """The integral of H."""
        return value.table.integral(u) + self.grid.area(u[..., None] - value.lows[: value.jumps.size]) @ value.jumps

    def _continuous(self, value: Value, u: Array) -> Array:
        """V without its jumps, and zero below zero."""
        u = jnp.where(u >= 0, u, 0.0)
        is_little = value.lows.size <= 4 or u.size <= 256
        band = jnp.searchsorted(value.lows[1:], u, "right", method="compare_all" if is_little else "scan")
        kept = jnp.where(u <= value.highs[band], u, value.highs[band])
        return value.anchors[band] + self._area(value, kept) + (u - kept)

    def worth(self, value: Value, u: Array) -> Array:
        """V."""
        return self._continuous(value, u) + (u[..., None] >= value.lows[: value.jumps.size]) @ value.jumps

    def doubt(self, value: Value, u: Array) -> Array:
        """The part of V's relative error that coarser grids share: from a point or a barrier just past a jump."""
        lows, highs = value.lows[: value.jumps.size], value.highs[: value.jumps.size]
        shares = jnp.abs(value.jumps) / (jnp.abs(value.jumps) + lows + 1e-300)
        widths = jnp.where(highs < jnp.inf, highs - lows, 0.0)
        past = u[..., None] - lows
        return jnp.where(past >= 0, self.grid.hidden(past) + self.grid.hidden(widths), 0.0) @ shares

    def needed(self, value: Value, u: Array) -> Array:
        """H, with its right derivative. Each kink that an atom makes is exact, and the rest is read off the nodes."""
        kernel = self.kernel
        gaps = u[..., None] * (1 + BESIDE) - value.lows[: value.jumps.size]
        is_past, gaps = gaps >= 0, jnp.where(gaps >= 0, gaps, self.step)
        # A hair above zero the tail has its derivative, but may have fallen.
        heights = kernel(gaps + 1e-100 * self.step)
        heights += jax.lax.stop_gradient(jnp.where(gaps == 0, kernel.at_zero - heights, 0.0))
        from_jumps = jnp.where(is_past, heights, 0.0) @ value.jumps

        def by_atoms(y: Array) -> Array:
            before = self._continuous(value, y[..., None] - jnp.append(0.0, kernel.atoms))
            return before @ jnp.append(kernel.at_zero, -kernel.drops)

        if kernel.is_discrete:
            return from_jumps + by_atoms(u)
        first = cell_of(u - self.step, self.step, self.grid.cells - 2)
        nodes = first[..., None] + np.arange(4)
        found = by_atoms(jnp.concatenate([u[..., None], nodes * self.step], -1))
        rest = jnp.where(nodes > 0, value.image[2, nodes - 1], 0.0) - found[..., 1:]
        weights = jnp.stack(lagrange_weights(u / self.step - first, 4), -1)
        return from_jumps + found[..., 0] + jnp.sum(weights * rest, -1)

    def forcing(self, value: Value, low: Array, slope: Array | float) -> tuple[Array, Array]:
        """H less the present `slope` of V from `low` on, as a function on the cells; and its first cell."""
        cell, index = cell_of(low, self.step, self.grid.cells), jnp.arange(self.grid.cells)
        part = slope_on_part(lambda u: self._area(value, u) - slope * u, low, (cell + 1) * self.step, cell, self.step)
        whole = value.from_jumps + value.image[:2] - slope * np.array([[1.0], [0.0]])
        return jnp.where(index > cell, whole, jnp.where(index == cell, part[:, None], 0.0)), cell

    def started(self, value: Value, band: Array, low: Array) -> Value:
        """With a band from `low`, which is yet to be `forced`."""
        anchor = self._continuous(value, low) - self._area(value, low)
        return value._replace(lows=value.lows.at[band].set(low), anchors=value.anchors.at[band].set(anchor))

    def forced(self, value: Value, forcing: Array, response: Array) -> Value:
        image = value.image + response
        slope = value.slope + forcing + response[:2]
        return value._replace(slope=slope, image=image, table=Cubics.through(self.step, image))

    def closed(self, value: Value, band: Array, high: Array) -> Value:
        """With the open band ended at `high`, and all above it paid out."""
        cell, index = cell_of(high, self.step, self.grid.cells), jnp.arange(self.grid.cells)
        part = slope_on_part(lambda u: self._continuous(value, u) - u, cell * self.step, high, cell, self.step)
        paying = np.array([[1.0], [0.0]]) + jnp.where(index == cell, part[:, None], 0.0)
        slope = jnp.where(index < cell, value.slope, paying)
        image = self._image(slope)
        highs = value.highs.at[band].set(high)
        return value._replace(highs=highs, slope=slope, image=image, table=Cubics.through(self.step, image))

    def of_levels(self, levels: Array, count: Array, with_fits: bool = False) -> tuple[Value, Array]:
        """V under the first `count` bands of these levels. Each band's jump makes H = 1 at its barrier.

        `with_fits`, also four columns with a row for each band: the jump at its low and H′ at its barrier, which both
        vanish for the best bands, and their derivatives in that low and that barrier.
        """
        bands, convolution = jnp.append(0.0, levels).reshape(-1, 2), self.grid.convolution
        calm_response = convolution.calm_response

        def add(value: Value, band: Array) -> tuple[Value, Array]:
            low, high = jnp.where(band < count, bands[band], bands[0])
            (forcing, cell), unit = self.forcing(value, low, jnp.where(band > 0, 1.0, 0.0)), self.grid.shifted(low)
            # The jump has two parts: one that keeps V from growing, and one that is as small as the growth is large.
            (calm, response), begun = calm_response(forcing, unit, cell), self.started(value, band, low)
            shrink = jax.lax.stop_gradient(convolution.growth * (high - low) / self.step)
            growing = self.respond(unit, cell, shrink)

            def opened(share: Array) -> Value:
                jump = calm + share * jnp.exp(-shrink)
                jumped = begun._replace(jumps=begun.jumps.at[band].set(jump), from_jumps=begun.from_jumps + jump * unit)
                return self.forced(jumped, forcing + jump * unit, response + share * growing)

            without, with_one = jax.vmap(lambda share: self.needed(opened(share), high))(jnp.array([0.0, 1.0]))
            found = opened((1 - without) / (with_one - without))
            fits = self._fits(found, low, high, found.jumps[band]) if with_fits else jnp.ones(4)
            return either(band < count, (self.closed(found, band, high), fits), (value, jnp.ones(4)))

        def if_used(value: Value, band: Array) -> tuple[Value, Array]:
            return jax.lax.cond(anywhere(band < count), add, lambda value, _: (value, jnp.ones(4)), value, band)

        start = self.empty(len(bands), len(bands))
        return jax.lax.scan(jax.checkpoint(if_used, prevent_cse=False), start, jnp.arange(len(bands)))

    def _fits(self, value: Value, low: Array, high: Array, jump: Array) -> Array:
        # Over a cell, since H″ of observed claims lies partly in countless small kinks.
        left, right = jnp.maximum(high - self.step / 2, high / 2), high + jnp.minimum(self.step / 2, high / 2)
        heights, slopes = with_slope(lambda u: self.needed(value, u), jnp.stack([low, left, high, right]))
        curvature = (slopes[3] - slopes[1]) / jnp.where(high > 0, right - left, 1.0)
        return jnp.stack([jump, slopes[2], heights[0] - 1, curvature])
