"""Fourier series along a line in the Laplace plane: s = damping + 2πik/period, for k from 0 to cells/2."""

import math
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation import waves
from jaxruin.solvers.approximation.cell_moments import MOMENTS, tilt_factor
from jaxruin.solvers.approximation.polynomials import legendre_fit
from jaxruin.solvers.approximation.quadrature import gauss_rule
from jaxruin.solvers.tracing.batching import map_in_batches
from jaxruin.solvers.transforms.filters import taper

_FLAT, _SHARPNESS = 0.2, 30.0
_POINTS_AT_ONCE = 1024


def line(damping: Array, step: Array, cells: int) -> Array:
    return damping + 2j * math.pi / cells * jnp.arange(cells // 2 + 1) / step


@cache
def low_pass(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """A filter, and a window on the band in which it falls.

    The modulus of a one-sided sum under the window is about the error of the filtered series. Unlike the difference
    of two filtered series, it does not vanish at the middle of a jump.
    """
    position = np.linspace(0, 1, cells // 2 + 1)
    across = np.clip(2 * (position - _FLAT) / (1 - _FLAT) - 1, -1, 1)
    window = np.i0(_SHARPNESS * np.sqrt(1 - across**2)) - 1
    return taper(position, _FLAT, _SHARPNESS), window / window.max()


def all_pass(cells: int) -> np.ndarray:
    """The weights with which the series of a sequence on the grid is exact."""
    return np.append(np.ones(cells // 2), 0.5)


@cache
def _to_gauss_nodes() -> tuple[np.ndarray, np.ndarray]:
    """From moments to Legendre moments, and on to masses at the nodes. As one matrix it would lose five digits."""
    legendre = [
        [(-1) ** (n + m) * math.comb(n, m) * math.comb(n + m, m) for m in range(MOMENTS)] for n in range(MOMENTS)
    ]
    return np.array(legendre, float), legendre_fit(MOMENTS, MOMENTS)


def transform_of_cells(moments: Array, step: Array, s: Array) -> Array:
    """∫ e^(−sx) f(x) dx over the grid, from f's undamped `cell_moments`. Exact if f is constant on each cell."""
    to_legendre, to_nodes = _to_gauss_nodes()
    damped = to_nodes @ (to_legendre @ moments.T) * tilt_factor(step * jnp.arange(moments.shape[0]), s[0].real)
    return jnp.sum(jnp.fft.rfft(damped) * waves.exp(-gauss_rule(MOMENTS)[0][:, None] * (s * step)), axis=0)


def transform_of_atoms(places: Array, masses: Array, s: Array) -> Array:
    """Σⱼ masses[c, j]·e^(−s·places[j]) for each row c, on a `line` of k points, with 2√k exponentials a place."""
    side = math.isqrt(s.size - 1) + 1
    fine, coarse = waves.exp(-jnp.stack([s[:side], side * (s[:side] - s[0])])[..., None] * places)
    return ((masses[:, None] * coarse) @ fine.T).reshape(masses.shape[0], -1)[:, : s.size]


def sum_waves(coefficients: Array, turns: Array) -> Array:
    """Σₖ coefficients[c, k]·e^(2πi·k·turns) along a new last axis c, with 2√k exponentials for each point."""
    rows, count = coefficients.shape
    side = math.isqrt(count - 1) + 1
    table = jnp.pad(coefficients, ((0, 0), (0, side * side - count))).reshape(rows, side, side)
    multiples = np.arange(side) * np.array([[1.0], [side]])

    def at(turn: Array) -> Array:
        # Multiples of the leading bits are exact, so the phases of the high frequencies keep their last digits.
        leading = jax.lax.stop_gradient(jnp.round(turn * 2.0**28) * 2.0**-28)
        whole = multiples * leading
        fine, coarse = waves.exp(2j * math.pi * (whole - jnp.round(whole) + multiples * (turn - leading)))
        return jnp.sum(table @ fine * coarse, axis=-1)

    if turns.size <= _POINTS_AT_ONCE:
        return jax.vmap(at)(turns.ravel()).reshape(*turns.shape, rows)
    return map_in_batches(at, _POINTS_AT_ONCE, turns)
