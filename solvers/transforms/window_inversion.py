"""Laplace inversion by FFT on a few windows, from masses that do not depend on the line.

The frequencies are odd multiples of π/period. That keeps them off the real axis, where the poles are, and lets one
complex FFT of the window's length do the work of a real one of twice that.
"""

import functools
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.cell_moments import MOMENTS, tilt_factor
from jaxruin.solvers.approximation.series import horner
from jaxruin.solvers.approximation.waves import reciprocal
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.transforms.filters import taper
from jaxruin.solvers.transforms.grid_inversion import spline_pieces

DAMPING = 33.0
"""What lies a period further on comes back times e^(−DAMPING)."""

_STENCIL = 8
_BLOCK = 8
_MARGIN = 2 * _BLOCK
# The B-splines' aliasing grows with the eighth power of the tilt times the step.
_STEEPEST = 0.1


def step_for(top: Array, cells: int) -> Array:
    """A window serves a quarter of its period, so that undoing the damping costs under four digits."""
    return top / (cells // 2)


@functools.cache
def _angles(cells: int) -> np.ndarray:
    return np.pi * (2 * np.fft.fftfreq(cells, 1 / cells) + 0.5) / cells


@functools.cache
def _filters(cells: int) -> np.ndarray:
    """The low-pass filter, and its difference from one of half the width."""
    whole, half = (taper(np.abs(_angles(cells)) / (np.pi * share), 0.2, 32.0) for share in (1, 0.5))
    return np.stack([whole, whole - half])


@functools.cache
def _interpolation() -> list[np.ndarray]:
    """The weights of the stencil's points, as polynomials in the distance from its middle."""
    nodes = np.arange(_STENCIL) - (_STENCIL - 1) / 2
    basis = [np.polynomial.polynomial.polyfromroots(np.delete(nodes, j)) for j in range(_STENCIL)]
    return list(np.transpose([terms / np.prod(nodes[j] - np.delete(nodes, j)) for j, terms in enumerate(basis)]))


class Windows:
    """Grids of `cells` points with falling `steps`, for functions that fall at least like e^(−decay·x), or grow slowly.

    Arrays have a row for each window. Neither argument carries a gradient.
    """

    def __init__(self, steps: Array, cells: int, decay: Array) -> None:
        self.steps, self.cells, self.periods = steps, cells, 2 * cells * steps
        self._real = DAMPING / (2 * cells) - jnp.minimum(decay * steps, _STEEPEST)
        self.line = self._real / steps
        """The real part of the frequencies."""
        self._z = jax.lax.complex(*jnp.broadcast_arrays(self._real[:, None], _angles(cells)))
        self.s = self._z * (1 / steps)[:, None]

    def transform(self, masses: Array) -> Array:
        """At `s`, of what `StepFunction.spread` gives."""
        place = np.arange(self.cells)
        damped = masses * tilt_factor(place - 3, self._real[:, None])
        # This undoes the B-spline as `unspread` does, in a tenth of the time.
        angles, real = _angles(self.cells), self._real[:, None]
        sinh = jax.lax.complex(2 * jnp.sinh(real / 2) * np.cos(angles / 2), 2 * jnp.cosh(real / 2) * np.sin(angles / 2))
        ratio = self._z * reciprocal(sinh)
        for _ in range(3):
            ratio = ratio * ratio
        return jnp.fft.fft(damped * np.exp(-0.5j * np.pi * place / self.cells)) * (ratio * np.exp(3j * angles))

    def unit_mass(self, place: int) -> np.ndarray:
        """The masses that stand for a unit mass on that grid point."""
        return np.pad(spline_pieces()[0], (place, self.cells - MOMENTS - place))

    def delay(self, place: int) -> Array:
        """The transform of a unit mass on that grid point."""
        return tilt_factor(np.asarray(place), self._real[:, None]) * np.exp(-1j * place * _angles(self.cells))

    def transform_of_integral(self, masses: Array) -> Array:
        """Of x ↦ the integral from x on. The sums come first, since a difference of transforms would cancel."""
        later = jax.lax.cumsum(masses, axis=1, reverse=True)
        sums = jnp.pad((later - later[:, :1] * np.cumsum(self.unit_mass(0)[::-1])[::-1])[:, 1:], ((0, 0), (0, 1)))
        angles, fall = _angles(self.cells), jnp.expm1(-self._real[:, None])
        difference = jax.lax.complex(2 * np.sin(angles / 2) ** 2 - fall * np.cos(angles), (1 + fall) * np.sin(angles))
        return self.transform(sums) * difference * reciprocal(self.s)

    def missed(self, pole: Array) -> Array:
        """The share of a real pole's term that `invert` leaves out: all, for a pole far right of the line."""
        return jax.nn.sigmoid((pole - self.line) * self.periods)

    def invert(self, transform: Array, noise: Array) -> "WindowTable":
        """`noise` is the square of the transform's rounding error, in units of the last place."""
        place, filters = np.arange(self.cells // 2 + _MARGIN), _filters(self.cells)
        turn = np.exp(0.5j * np.pi * place / self.cells)
        undamping = jnp.exp(self._real[:, None] * place) * (1 / self.steps)[:, None]

        def series(terms: Array) -> Array:
            waves = jnp.fft.ifft(terms)[:, : place.size]
            return (waves.real * turn.real - waves.imag * turn.imag) * undamping

        values, band = series(transform * filters[0]), series(jax.lax.stop_gradient(transform) * filters[1])
        # Rounding errors are independent from one frequency to the next.
        rounding = 6 * EPSILON / self.cells * jnp.sqrt(jnp.sum(noise * filters[0] ** 2, axis=-1, keepdims=True))
        errors = jnp.abs(band) + rounding * undamping + 64 * np.exp(-DAMPING) * jnp.abs(values)
        # The largest nearby, because the band passes through zero where the error need not.
        columns = jax.lax.stop_gradient(errors).reshape(self.steps.size, -1, _BLOCK)
        blocks = functools.reduce(jnp.maximum, (columns[..., j] for j in range(_BLOCK)))
        return WindowTable(values, jnp.maximum(blocks[:, 1:], blocks[:, :-1]))

    def locate(self, x: Array) -> "Place":
        tops = self.steps * (self.cells // 2) * (1 + 1e-12)
        window = jnp.sum(x[..., None] <= tops[1:], axis=-1)
        position = x / self.steps[window]
        inside = (position >= _STENCIL) & (x <= tops[0])
        position = jnp.where(inside, position, _STENCIL)
        cell = position.astype(int)
        return Place(window, cell, horner(_interpolation(), (position - cell - 0.5)[..., None]), inside)


@dataclass(frozen=True)
class Place:
    """Points on the finest windows that hold them."""

    window: Array
    cell: Array
    weights: Array
    inside: Array


@dataclass(frozen=True)
class WindowTable:
    values: Array
    errors: Array

    def __call__(self, place: Place) -> Estimate:
        """Outside the windows, the error is infinite."""
        first = place.window * self.values.shape[1] + place.cell - (_STENCIL // 2 - 1)
        stencil = jax.vmap(lambda start: jax.lax.dynamic_slice_in_dim(self.values.ravel(), start, _STENCIL))
        near = stencil(first.ravel()).reshape(*first.shape, _STENCIL)
        block = place.window * self.errors.shape[1] + (place.cell - _BLOCK // 2) // _BLOCK
        error = self.errors.ravel().at[block].get(mode="clip")
        return Estimate(jnp.sum(place.weights * near, axis=-1), jnp.where(place.inside, error, jnp.inf))
