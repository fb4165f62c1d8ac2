"""A distribution function or a density from the characteristic function that `characteristic.solve` found.

H(z) = 1/2 − (1/π)·Im ∫₀^∞ e^(−ixz)·g(x)/x dx (Gil-Pelaez), and h(z) = (1/π)·Re ∫₀^∞ e^(−ixz)·g(x) dx.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.filon import oscillatory_integrals
from jaxruin.solvers.approximation.polynomials import locate
from jaxruin.solvers.approximation.quadrature import gauss_points
from jaxruin.solvers.equations.characteristic import SAFETY, Solution
from jaxruin.solvers.equations.modulated import Modulated, wave
from jaxruin.solvers.estimate import EPSILON, Estimate

Factor = Callable[[Array], Estimate]


class Panels(NamedTuple):
    """The mesh is cut at `cuts` more points, evenly in log x, and each panel has `nodes` Gauss nodes."""

    cuts: int
    nodes: int


def distribution(g: Solution, z: Array, panels: Panels, factor: Factor | None = None) -> Estimate:
    """H(z). With a `factor`, the characteristic function of an independent variable, it is that of the sum."""
    integral, start, distance = _integral(g, z, panels, 1, factor)
    phase, power = z * jnp.exp(g.final.edges[0]), g.final.power
    head = start.imag / power - phase * (1 + (start.real - 1) / (1 + power))
    error = integral.error + phase**2 + (distance + 16 * EPSILON) / power
    return Estimate(0.5 - (integral.value.imag + head) / np.pi, error / np.pi).clip(0, 1)


def density(g: Solution, z: Array, panels: Panels) -> Estimate:
    integral, start, distance = _integral(g, z, panels, 0, None)
    low = jnp.exp(g.final.edges[0])
    head = low * (1 + (start.real - 1) / (1 + g.final.power))
    error = integral.error + low * (distance + jnp.minimum(jnp.abs(z) * low, 2))
    return Estimate((integral.value.real + head) / np.pi, error / np.pi).clip(0, jnp.inf)


def _integral(
    g: Solution, z: Array, panels: Panels, order: int, factor: Factor | None
) -> tuple[Estimate, Array, Array]:
    """∫ e^(−ixz)·g(x)/x^order dx from the start of the mesh, with g there and its error."""
    edges = g.final.edges
    cuts = edges[0] + (edges[-1] - edges[0]) * np.arange(1, panels.cuts + 1) / (panels.cuts + 1)
    logs = jnp.sort(jnp.concatenate([edges, cuts]))
    bounds, carriers = jnp.exp(logs), g.final.carriers[locate(edges, logs[:-1])[0], None]
    centres = (bounds[:-1, None] + bounds[1:, None]) / 2
    x, weights = gauss_points(bounds[:-1], bounds[1:], panels.nodes)

    t = jnp.concatenate([edges[:1], jnp.clip(jnp.log(x), edges[0], edges[-1]).ravel(), edges[-1:]])
    values, distances = g.both(t)
    error_bound = jnp.zeros(t.size)
    if factor is not None:
        other = factor(jnp.exp(t))
        # Below the mesh the factor is taken to move like g, which may be wrong by all that it has moved.
        error_bound = (jnp.abs(values) * other.error).at[0].add(8 * jnp.abs(other.value[0] - 1))
        values, distances = values * other.value, distances * other.value

    smooth = jnp.stack([values, distances])[:, 1:-1].reshape(2, *x.shape) * wave(carriers * (centres - x)) / x**order
    parts = oscillatory_integrals(jnp.stack([smooth.real, smooth.imag]), jnp.diff(bounds), carriers - z, -centres * z)
    real, imag = parts.real[0] - parts.imag[1], parts.imag[0] + parts.real[1]
    # Panels' errors are added in size, so that they cannot cancel by luck.
    gaps = jax.lax.stop_gradient(jnp.sqrt(real[1] ** 2 + imag[1] ** 2))
    error = jnp.sum(SAFETY * gaps + parts.error.sum((0, 1)), axis=0)
    error += jnp.sum(error_bound[1:-1].reshape(x.shape) * weights / x**order)
    rest = _rest(g.final, values[-1], z, order)
    total = jax.lax.complex(real[0].sum(0), imag[0].sum(0)) + rest.value
    return Estimate(total, error + rest.error), values[0], SAFETY * jnp.abs(distances[0]) + error_bound[0]


def _rest(g: Modulated, last: Array, z: Array, order: int) -> Estimate:
    """The integral past the mesh, where g is continued as a power of x times the last wave."""
    end, terms = jnp.exp(g.edges[-1]), g.coefficients[-1]
    sizes = jnp.abs(jnp.stack([terms @ (-1.0) ** np.arange(terms.size), terms.sum()])) + 1e-300
    decay = jax.lax.stop_gradient(jnp.clip(jnp.log(sizes[0] / sizes[1]) / (g.edges[-1] - g.edges[-2]), 0, 50)) + order
    rate = jnp.maximum(decay - 1, 0.05) + 1j * (z - g.carriers[-1]) * end
    value = last * end ** (1 - order) * wave(-z * end) / rate
    return Estimate(value, 3 * jnp.abs(value) * jnp.minimum((decay + 1) / jnp.abs(rate), 1))
