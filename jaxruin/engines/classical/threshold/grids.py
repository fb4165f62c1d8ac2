"""The windows on which a threshold is solved, and the claims' tail on them.

Above the level, a quantity is a convolution of the lowered model with a curve of the model itself from the level on.
That needs the whole curve, which an FFT gives at the price of a few points. So every claim law is put on windows.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.classical.scale.exponent import Exponent, steps_of
from jaxruin.solvers.approximation import cell_moments
from jaxruin.solvers.approximation.cell_moments import MOMENTS
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import runs_briefly
from jaxruin.solvers.transforms.grid_inversion import spline_pieces
from jaxruin.solvers.transforms.window_inversion import Windows, step_for
from jaxruin.solvers.transforms.window_sampling import masses_of, sample_points

_LARGEST_GRID = 2**18
_SHORTEST = 1e-6
# A sampled curve ends at the top of the windows, and that edge must stay clear of the capitals.
_ROOM = 1.25


class Tail(NamedTuple):
    """The claims' tail from the capital `origin` on, as masses on the windows."""

    origin: Array
    masses: Array


class Grids:
    """Windows that reach up to the falling `tops`. Below `bottom`, curves are joined to their start."""

    def __init__(self, exponent: Exponent, bottom: Array, tops: Array, cells: int) -> None:
        self._claims = claims = exponent.claims
        self.is_rough = not exponent.model.claims.is_smooth
        """Whether curves have kinks, whose terms are then taken out of the transforms and put back exactly."""
        self.cells = min(cells, _LARGEST_GRID)
        self._reach = 5 * self.cells // 8
        self.bottom, tops = jax.lax.stop_gradient((bottom, tops))
        self.top, steps = tops[0], step_for(tops, self.cells)
        self._atoms = exponent.steps or steps_of(exponent.model.claims)
        if self._atoms is None:
            self.cut = self._reach
            self.steps, masses = steps, self._spread(claims.tail_cell_moments, steps)
        else:
            self.cut = self.cells - MOMENTS
            self.steps, masses = self._atoms.spread(steps, self.cells)
        self.tail = Tail(jnp.zeros(()), masses)

    @staticmethod
    def between(exponent: Exponent, bottom: Array, top: Array, windows: int, cells: int) -> "Grids":
        top = _ROOM * jnp.maximum(top, bottom)
        return Grids(exponent, bottom, top * (bottom / top) ** (np.arange(windows) / windows), cells)

    @staticmethod
    def around(exponent: Exponent, resolution: Resolution, capital: Array, level: Array) -> "Grids":
        """For these capitals under a threshold."""
        floor, unit = shortest(exponent, resolution), _unit(exponent)
        distances = jnp.where(capital > level, capital - level, capital)
        # Close to a level near zero, the curve that is sampled has little weight.
        near = 3e-3 if resolution.digits <= 6 else 3e-4
        sampled = level + near * jnp.minimum(jnp.min(jnp.where(capital > level, distances, jnp.inf)), unit)
        points = jnp.append(distances, jnp.stack([level, sampled]))
        bottom = jnp.maximum(jnp.min(jnp.where(points > 0, points, jnp.inf)), floor)
        top, windows = jnp.maximum(jnp.max(capital), level), 12 if runs_briefly.value else 6
        # Given capitals span fewer magnitudes than a search does.
        halves = exponent.model.claims.is_smooth and resolution.digits <= 6
        return Grids.between(exponent, bottom, top, windows, cells_for(exponent, resolution) >> halves)

    def _spread(self, moments: Callable[[Array, int, Array], Array], steps: Array) -> Array:
        shares = jax.vmap(lambda step: moments(step, self.cut, jnp.zeros(())))(steps) @ spline_pieces()
        padded = [jnp.pad(shares[..., j], ((0, 0), (j, self.cells - self.cut - j))) for j in range(MOMENTS)]
        return sum(padded[1:], padded[0])

    def tail_from(self, level: Array) -> Tail:
        if self._atoms is not None:
            return Tail(level, self._atoms.spread_from(level, self.steps, self.cells))
        edges = self._claims.quadrature_breakpoints()
        moments = functools.partial(
            cell_moments.of_function, lambda y: self._claims.tail(level + y), jnp.where(edges > level, edges - level, 0)
        )
        return Tail(level, self._spread(moments, self.steps))

    def ends(self, tail: Tail) -> Array:
        """Where a tail starts, and then where each window cuts it off."""
        return tail.origin + jnp.append(0.0, self.cut * self.steps)

    def windows(self, decay: Array) -> Windows:
        """For functions that fall at least like e^(−decay·x)."""
        return Windows(self.steps, self.cells, jax.lax.stop_gradient(decay))

    def sampled(self, curve: Curve, level: Array) -> Estimate:
        """The masses of a curve from `level` on, and those of its error."""
        points = level + sample_points(self.steps, self._reach)
        inside = points <= self.top
        samples = select(inside, curve(jnp.where(inside, points, self.top)), 0.0)
        return masses_of(samples, self.steps, self._reach, self.cells)

    def from_zero(self, curve: Curve, start: Estimate, slope: Array | float) -> Curve:
        """Continue a tabulated curve below `bottom` by its chord to `start`. At zero it has the given `slope`."""
        slope, bottom = jax.lax.stop_gradient(slope), self.bottom

        def continued(x: Array) -> Estimate:
            is_low = x < bottom
            found = curve(jnp.where(is_low, bottom, x))
            rise = found.value - start.value
            value = start.value + jnp.where(x > 0, rise / bottom, slope) * x
            bend = jnp.fmin(jnp.abs(rise - slope * bottom), jnp.abs(rise))
            return select(is_low, Estimate(value, start.error + jnp.where(x > 0, found.error + bend, 0.0)), found)

        return continued


def cells_for(exponent: Exponent, resolution: Resolution) -> int:
    """One question loses less to a finer grid than to compiling again."""
    cells = 1024 if exponent.model.claims.is_smooth else 2048 if resolution.digits <= 6 else 8192
    return resolution.scaled(max(cells, min(2 * cells, 4096)) if runs_briefly.value else cells)


def carried_error(windows: Windows, transform: Array) -> Callable[[Array], Array]:
    """What a sampled curve's error becomes, from the transform that it then has."""
    table = windows.invert(jax.lax.stop_gradient(transform), jnp.zeros(windows.s.shape))
    return lambda x: 2 * jnp.abs(table(windows.locate(jax.lax.stop_gradient(x))).value)


def quadrature_error(own: Array, true: Array) -> Array:
    """The share by which the windows' masses miss an integral of the tail, which the curves made from them inherit."""
    return jax.lax.stop_gradient(jnp.max(jnp.abs(own - true)) / jnp.maximum(true, 1e-300) + 8 * EPSILON)


def _unit(exponent: Exponent) -> Array:
    """Without a Brownian part it depends on the claims alone, so that under vmap they are spread only once."""
    model = exponent.model
    return model.claims.typical if model.volatility is None else jnp.minimum(model.units[0], 1 / exponent.first_rate)


def shortest(exponent: Exponent, resolution: Resolution) -> Array:
    """The distance over which a curve is its chord."""
    return _unit(exponent) * _SHORTEST / 2**resolution.refinement


def one_sided_at_zero(found: Estimate, capital: Array, level: Array, kink: Array) -> Estimate:
    """At the level a curve has the slope of its left side. At a level of zero there is none, so add the `kink`."""
    moved = jnp.where((capital == 0) & (level == 0), capital - jax.lax.stop_gradient(capital), 0.0)
    return Estimate(found.value + moved * jax.lax.stop_gradient(jnp.nan_to_num(kink)), found.error)
