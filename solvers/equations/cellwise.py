"""Convolution, and Volterra's equation of convolution type, for functions that are linear on each cell of a grid.

A function is two rows of Legendre coefficients: its mean on each cell, and half its rise across the cell. The kernel
enters by its exact moments, so it may jump anywhere. Galerkin's method then conserves mass, and has order 4 where the
solution is smooth.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# From the kernel's moments on a cell, and on the one before, to [mean, half rise, right end] × [mean, half rise].
_FROM_OWN = np.array([[[1, -1, 0, 0], [0, -1, 1, 0]], [[0, 3, -3, 0], [1, -3, 0, 2]], [[1, 0, 0, 0], [1, -2, 0, 0]]])
_FROM_BEFORE = np.array([[[0, 1, 0, 0], [0, 1, -1, 0]], [[0, -3, 3, 0], [0, -3, 6, -2]], [[0, 0, 0, 0], [0, 0, 0, 0]]])
_LEGENDRE = np.array([[1, 0, 0, 0], [-3, 6, 0, 0], [5, -30, 30, 0], [-7, 84, -210, 140]])
_PADDING, _DAMPING = 4, 7.5
_STEEP, _MOST_FOLDS = 13.0, 300.0


class Cubics(NamedTuple):
    """A cubic on each cell. A row holds the integral up to its cell, and four Legendre coefficients."""

    step: Array
    rows: Array

    @staticmethod
    def of(step: Array, coefficients: Array) -> "Cubics":
        before = step * jnp.cumsum(jnp.append(0.0, coefficients[0, :-1]))
        return Cubics(step, jnp.vstack([before, coefficients]).T)

    @staticmethod
    def from_moments(step: Array, moments: Array) -> "Cubics":
        return Cubics.of(step, _LEGENDRE @ moments.T / step)

    @staticmethod
    def through(step: Array, image: Array) -> "Cubics":
        """The continuous function from zero that has the means, half rises and right ends in `image`."""
        mean, rise, right = image
        left = jnp.append(0.0, right[:-1])
        return Cubics.of(step, jnp.stack([mean, rise, (right + left) / 2 - mean, (right - left) / 2 - rise]))

    def _locate(self, x: Array) -> tuple[Array, Array]:
        cell = cell_of(x, self.step, self.rows.shape[0])
        return jnp.moveaxis(self.rows[cell], -1, 0), 2 * (x / self.step - cell) - 1

    def value(self, x: Array) -> Array:
        (_, c0, c1, c2, c3), z = self._locate(x)
        return c0 + c1 * z + (c2 * (3 * z * z - 1) + c3 * z * (5 * z * z - 3)) / 2

    def integral(self, x: Array) -> Array:
        (before, c0, c1, c2, c3), z = self._locate(x)
        return before + self.step * (z + 1) / 2 * (c0 + (z - 1) / 2 * (c1 + c2 * z + c3 * (5 * z * z - 1) / 4))


def cell_of(x: Array, step: Array, cells: int) -> Array:
    return jnp.clip(jnp.floor(jax.lax.stop_gradient(x / step)), 0, cells - 1).astype(jnp.int32)


def slope_on_part(function: Callable[[Array], Array], low: Array, high: Array, cell: Array, step: Array) -> Array:
    """The two coefficients on a cell of what is the function's slope from `low` to `high`, and else zero."""
    first, middle, last = function(jnp.stack([low, (low + high) / 2, high]))
    area = (high - low) * (4 * (middle - first) + last - first) / 6
    return jnp.stack([last - first, 3 * ((last - first) * (2 * (high / step - cell) - 1) - 2 * area / step)]) / step


def slope_of_samples(samples: Array, step: Array, kinks: Array, bends: Array) -> Array:
    """The slope of a function given at the ends and middles of the cells. It jumps by `bends` at the `kinks`."""
    left, middle, right = samples[:-1:2], samples[1::2], samples[2::2]
    cell = cell_of(kinks, step, left.size + 1)
    rest = jnp.minimum(jnp.maximum(cell + 1 - kinks / step, -1.0), 2.0)
    missed_by_simpson = 3 * rest**2 - rest - 4 * jnp.maximum(rest - 0.5, 0)
    rise = (2 * (left + right - 2 * middle) / step).at[cell].add(-bends * missed_by_simpson, mode="drop")
    return jnp.stack([(right - left) / step, rise])


class Convolution:
    """With a kernel ≥ 0. `moments[c, m]` is its integral over cell c against the mth power of the place in the cell.

    An image has three rows: the convolution's two coefficients, and its value at the right end of each cell. Each
    property must first be asked for outside any JAX loop that uses it.
    """

    def __init__(self, moments: Array) -> None:
        self.cells = moments.shape[0]
        self._blocks = _FROM_OWN @ moments.T + _FROM_BEFORE @ jnp.pad(moments[:-1], ((1, 0), (0, 0))).T

    @cached_property
    def growth(self) -> Array:
        """The e-folds a cell by which solutions grow: Newton's method, from below, on a convex function."""
        masses, index = jax.lax.stop_gradient(self._blocks[0, 0]), jnp.arange(self.cells)

        def step(state: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
            terms = masses * jnp.exp(-state[0] * index)
            move = jnp.where(terms.sum() > 1, jnp.log(terms.sum()) * terms.sum() / (terms @ index), 0.0)
            return state[0] + move, move, state[2] + 1

        start = (jnp.zeros(()), jnp.ones(()), 0)
        return jax.lax.while_loop(lambda state: (state[1] * self.cells > 0.01) & (state[2] < 30), step, start)[0]

    @cached_property
    def image(self) -> Callable[[Array], Array]:
        """The image of a function."""
        spectrum = jnp.fft.rfft(self._blocks, 2 * self.cells)
        return lambda function: _applied(spectrum, function)[..., : self.cells]

    def _resolvent(self, rate: Array) -> Array:
        """The spectrum that takes a forcing to the solution's image, when both are damped at this rate a cell."""
        blocks = jnp.fft.rfft(self._blocks * jnp.exp(-rate * jnp.arange(self.cells)), _PADDING * self.cells)
        (a, b), (c, d) = np.eye(2)[..., None] - blocks[:2]
        spectrum = jnp.stack([blocks[:, 0] * d - blocks[:, 1] * c, blocks[:, 1] * a - blocks[:, 0] * b], 1)
        return spectrum * (1 / (a * d - b * c))

    @cached_property
    def response(self) -> Callable[..., Array]:
        """The image of the f that solves f = forcing + kernel ∗ f, for a forcing that is zero before a first cell.

        It comes divided by e^`shrink`. Where it would still overflow, it is finite and meaningless.
        """
        rate, index = self.growth + _DAMPING / self.cells, jnp.arange(self.cells)
        spectrum = self._resolvent(rate)

        def respond(forcing: Array, first: Array, shrink: Array | float = 0.0) -> Array:
            folds = rate * jnp.maximum(index - first, 0)
            damped = _applied(spectrum, forcing * jnp.exp(-folds))[..., : self.cells]
            return jnp.where(index >= first, damped * jnp.exp(jnp.minimum(folds - shrink, _MOST_FOLDS)), 0.0)

        return respond

    @cached_property
    def calm_response(self) -> Callable[[Array, Array, Array], tuple[Array, Array]]:
        """A multiple of a second forcing that cancels any steep growth, and the `response` to the sum.

        Damped at less than the rate of growth, a solution does not grow, but starts before its forcing. The sum that
        does not start early is the one wanted, and no digits are lost to the growth.
        """
        is_steep, index = self.growth * self.cells > _STEEP, jnp.arange(self.cells)
        rate = jnp.where(is_steep, _STEEP / 2 / self.cells, self.growth + _DAMPING / self.cells)
        spectrum = self._resolvent(rate)

        def respond(forcing: Array, second: Array, first: Array) -> tuple[Array, Array]:
            folds = rate * jnp.maximum(index - first, 0)
            both = _applied(spectrum, jnp.stack([forcing, second]) * jnp.exp(-folds))
            early = both[:, 0, first - 1]
            multiple = jnp.where(is_steep, -early[0] / jnp.where(is_steep, early[1], 1.0), 0.0)
            damped = (both[0] + multiple * both[1])[:, : self.cells]
            return multiple, jnp.where(index >= first, damped * jnp.exp(folds), 0.0)

        return respond


def _applied(spectrum: Array, function: Array) -> Array:
    waves = jnp.fft.rfft(function, 2 * spectrum.shape[-1] - 2)[..., None, :]
    return jnp.fft.irfft(spectrum[:, 0] * waves[..., 0, :, :] + spectrum[:, 1] * waves[..., 1, :, :])
