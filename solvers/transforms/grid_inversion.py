"""Laplace inversion by FFT on nested windows, for functions with kinks.

Each window is a uniform grid that serves the points between its top and the next window's, so the step is always a
small fraction of the point. A function enters through its cell moments, spread on the grid with B-splines of order 8.
Kinks cost accuracy only within a few steps of themselves.
"""

import functools
import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.cell_moments import MOMENTS
from jaxruin.solvers.approximation.polynomials import lagrange_weights
from jaxruin.solvers.approximation.series import Term
from jaxruin.solvers.approximation.waves import exp
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.transforms.filters import taper

_PERIOD = 3.2
_DAMPING = 30.0
_TOP_FREQUENCY = 2.0
_STENCIL = 8
_BLOCK = 16


@functools.cache
def spline_pieces() -> np.ndarray:
    """Entry [m, j] is the coefficient of ξ^m in the share of position ξ in a cell for grid point cell + j − 3."""
    pieces = np.zeros((MOMENTS, MOMENTS))
    for j, m in np.ndindex(pieces.shape):
        start = MOMENTS - 1 - j
        powers = sum((-1) ** k * math.comb(MOMENTS, k) * (start - k) ** (MOMENTS - 1 - m) for k in range(start + 1))
        pieces[m, j] = math.comb(MOMENTS - 1, m) * powers / math.factorial(MOMENTS - 1)
    return pieces


def unspread(z: Term) -> Term:
    """Undo the B-spline, and its shift of three grid points, at z = frequency·step."""
    ratio = functools.reduce(lambda total, k: 1 + total * z * z / (8 * k * (2 * k + 1)), range(10, 0, -1), 1.0)
    square = ratio * ratio
    return (np.exp if isinstance(z, np.ndarray) else exp)(3 * z) / ((square * square) * (square * square))


@dataclass(frozen=True)
class NestedGrids:
    """`windows` grids of `size` points from `top` down to `bottom`.

    Arrays have a row per grid: first the windows, then for each a check grid with twice the step.
    """

    bottom: Array
    top: Array
    windows: int
    size: int

    @property
    def _log_ratio(self) -> Array:
        return jnp.maximum(jnp.log(self.top / self.bottom), 1e-3) / self.windows

    @property
    def steps(self) -> Array:
        main = self.top * jnp.exp(-self._log_ratio * np.arange(self.windows)) * _PERIOD / self.size
        return jnp.concatenate([main, 2 * main])

    @property
    def is_check(self) -> np.ndarray:
        return np.arange(2 * self.windows) >= self.windows

    @property
    def cells(self) -> int:
        """How many cells of a function a forward transform takes."""
        return self.size * 3 // 8

    @property
    def _unit_frequencies(self) -> np.ndarray:
        return (_DAMPING + 2j * np.pi * np.arange(int(self.size * _TOP_FREQUENCY / (2 * np.pi)))) / self.size

    @property
    def frequencies(self) -> Array:
        return self._unit_frequencies / self.steps[:, None]

    def shift_from(self, obstacle: Array) -> Array:
        """How far right to move each line so that its real point stays clear of `obstacle`."""
        period = self.steps * self.size
        return jnp.where(jnp.abs(obstacle * period - _DAMPING) < 0.5, 1 / period, 0.0)

    def spread(self, moments: Array) -> Array:
        """Masses on the grid points that stand for a function with these cell moments."""
        shares = moments @ spline_pieces()
        padded = [jnp.pad(shares[..., j], ((0, 0), (j, MOMENTS - 1 - j))) for j in range(MOMENTS)]
        return sum(padded[1:], padded[0])

    def transform(self, masses: Array) -> Array:
        damped = masses * np.exp(-_DAMPING * np.arange(masses.shape[-1]) / self.size)
        z = self._unit_frequencies
        return jnp.fft.rfft(damped, self.size)[:, : z.size] * unspread(z)

    def delay(self, cells: int) -> np.ndarray:
        """The transform of a unit mass on that grid point."""
        turns = np.arange(self._unit_frequencies.size) * cells % self.size / self.size
        return np.exp(-_DAMPING * cells / self.size - 2j * np.pi * turns)

    def transform_at(self, masses: Array, rate: Array) -> Array:
        """The transform at one frequency per grid, which must be at most 1/step in size."""
        z = rate * self.steps
        return jnp.sum(masses * exp(-z[:, None] * np.arange(masses.shape[-1])), axis=-1) * unspread(z)

    def invert(self, transform: Array, shift: Array) -> "GridTable":
        """Tabulate a function from its transform at frequencies + shift."""
        z, steps = self._unit_frequencies, self.steps[:, None]
        length = _BLOCK * math.ceil((self.size / _PERIOD + 3 * _STENCIL) / _BLOCK)
        position = np.arange(length)
        undamping = np.exp(_DAMPING * position / self.size) * jnp.exp(shift[:, None] * steps * position) / steps
        filtered = transform * taper(z.imag / _TOP_FREQUENCY, 0.2, 32.0)
        values = jnp.fft.irfft(filtered, self.size)[:, :length] * undamping
        main, check = values[: self.windows], values[self.windows :, : length // 2]

        size = jnp.sum(jnp.abs(filtered.real) + jnp.abs(filtered.imag), axis=-1, keepdims=True) / self.size
        rounding = (4 * EPSILON * size * undamping)[: self.windows, ::2]
        interpolation = 2e-3 * jnp.pad(jnp.abs(jnp.diff(main, _STENCIL)), ((0, 0), (4, 4)))[:, ::2]
        aliasing = 2 * math.exp(-_DAMPING) * jnp.abs(check)
        error_bound = jax.lax.stop_gradient(jnp.abs(main[:, ::2] - check) + interpolation + rounding + aliasing)
        # The largest difference nearby, because a difference passes through zero where the error need not.
        blocks = jnp.pad(error_bound.reshape(self.windows, -1, _BLOCK // 2).max(-1), ((0, 0), (1, 0)), mode="edge")
        return GridTable(self, main, jnp.maximum(blocks[:, 1:], blocks[:, :-1]))


@dataclass(frozen=True)
class GridTable:
    """A function on nested grids. Outside them its error is infinite."""

    grids: NestedGrids
    values: Array
    errors: Array

    def __call__(self, x: Array) -> Estimate:
        grids = self.grids
        inside = (x >= grids.bottom) & (x <= grids.top)
        x = jnp.where(inside, x, grids.top)
        depth = jnp.log(grids.top / jax.lax.stop_gradient(x)) / grids._log_ratio
        window = jnp.clip(depth, 0, grids.windows - 1).astype(int)
        position = x / grids.steps[window]
        first = jnp.maximum(position.astype(int) - _STENCIL // 2 + 1, 0)
        flat, start, offset = self.values.ravel(), window * self.values.shape[1] + first, position - first
        value = jnp.zeros_like(x)
        for j, weight in enumerate(lagrange_weights(offset, _STENCIL)):
            value += weight * flat.at[start + j].get(mode="clip")
        error = self.errors[window, (position / _BLOCK + 0.5).astype(int)]
        return Estimate(value, jnp.where(inside & (position >= _STENCIL), error, jnp.inf))
