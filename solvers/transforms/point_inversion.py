"""Laplace inversion with a Bromwich line of its own for every point.

Scaled by the point, the frequencies and the quadrature nodes of a forward transform are constants. So a transform and
its inverse are two small matrix products, and points of any sizes cost the same. Convergence is exponential for
functions that are smooth on (0, ∞), whatever they do at zero.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.quadrature import gauss_rule
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.transforms.filters import taper

CUT = 1.7
"""A forward transform samples its function up to this multiple of the point. What lies beyond cannot reach back."""

_PANEL_RATIO = 8.0
_PANELS = 12


class _Line(NamedTuple):
    frequencies: np.ndarray
    factors: np.ndarray
    filters: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray


def _nodes(per_panel: float, top_frequency: float, extra: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss panels that shrink towards zero, with fewer nodes where less is at stake, and `extra` more in each."""
    edges = CUT * _PANEL_RATIO ** -np.arange(_PANELS + 1.0)
    nodes, weights = [], []
    for index in range(_PANELS):
        low, high = edges[index + 1], edges[index]
        smooth, waves = per_panel * (1 - index / _PANELS) ** 1.3, top_frequency * (high - low)
        if index == 0:
            unit_nodes, unit_weights = gauss_rule(math.ceil(smooth + 0.24 * waves))
            nodes.append(low + (high - low) * unit_nodes)
            weights.append((high - low) * unit_weights)
        else:
            unit_nodes, unit_weights = gauss_rule(math.ceil(smooth + 0.6 * waves) + extra)
            nodes.append(low * _PANEL_RATIO**unit_nodes)
            # Scaled to be exact for a constant, which is what a function is on the small panels with few nodes.
            weights.append(nodes[-1] * unit_weights * (high - low) / (nodes[-1] @ unit_weights))
    return np.concatenate([*nodes, [edges[-1] / 2]]), np.concatenate([*weights, [edges[-1]]])


def _bromwich(decay: float, period: float, top_frequency: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies that damp each period by e^(−decay), and the trapezoidal rule's factor for each."""
    # Half-integer frequencies keep the line off the real axis, where transforms have removable singularities.
    halves = np.arange(math.ceil(top_frequency * period / (2 * np.pi))) + 0.5
    # Whole turns are dropped before a phase is rounded, which would otherwise cost the sum two digits.
    turns = (halves + period / 2) % period - period / 2
    return (decay + 2j * np.pi * halves) / period, 2 / period * np.exp((decay + 2j * np.pi * turns) / period)


def _line(digits: float, stretch: float, extra_nodes: int) -> _Line:
    decay = digits * math.log(10)
    period, slope_width = 2.5 if digits < 9.5 else 3.0 if digits < 11.5 else 4.0, 0.7
    if stretch > 1 and digits >= 11.5:
        # What limits such a line is rounding, magnified by e^(decay/period), and what the filter leaks from the cut.
        period, slope_width = 8.0, 0.97
    top_frequency = 4.6 * decay * stretch
    frequencies, factors = _bromwich(decay + 1.5, period, top_frequency)
    angles, flat = frequencies.imag, 1 - slope_width / stretch
    filters = [taper(angles / (top_frequency * share), flat * share, 1.4 * decay * share) for share in (1, 0.9)]
    return _Line(frequencies, factors, np.array(filters), *_nodes(0.95 * digits * stretch, top_frequency, extra_nodes))


@jax.custom_jvp
def _without_gradient(samples: Array) -> Array:
    """`stop_gradient` would also drop the Taylor series that `series.expand` takes through a transform."""
    return samples


_without_gradient.defjvps(lambda tangent, samples, _: jnp.zeros_like(samples))


@dataclass(frozen=True)
class PointRule:
    """A main line and a coarser one that shares nothing with it, side by side along the last axis."""

    main: _Line
    check: _Line

    @property
    def frequencies(self) -> np.ndarray:
        """Times the point."""
        return np.concatenate([self.main.frequencies, self.check.frequencies])

    @property
    def is_check(self) -> np.ndarray:
        return np.arange(self.frequencies.size) >= self.main.frequencies.size

    def _samples(self, function: Callable[[Array], Array], point: Array, line: _Line) -> Array:
        """The check only sizes the error, so a gradient can skip it."""
        samples = function(point[..., None] * line.nodes)
        return _without_gradient(samples) if line is self.check else samples

    def shortfall(self, function: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
        """The integrals of f(x)·(1 − e^(−sx)) and of f(x) up to CUT·point, at each s = frequency/point.

        Their difference is the transform. Unlike it, the first does not cancel at low frequencies.
        """
        parts = []
        for line in (self.main, self.check):
            kernel = -np.expm1(-np.outer(line.nodes, line.frequencies))
            columns = np.column_stack([kernel.real, kernel.imag, np.ones(line.nodes.size)]) * line.weights[:, None]
            sums, count = self._samples(function, point, line) @ columns, line.frequencies.size
            parts.append((sums[..., :count], sums[..., count:-1], jnp.repeat(sums[..., -1:], count, axis=-1)))
        real, imaginary, total = (
            jnp.concatenate(pair, axis=-1) * point[..., None] for pair in zip(*parts, strict=True)
        )
        return jax.lax.complex(real, imaginary), total

    def total(self, function: Callable[[Array], Array], point: Array) -> Array:
        """The second result of `shortfall` alone."""
        main, check = (
            jnp.sum(self._samples(function, point, line) * line.weights, axis=-1) * point
            for line in (self.main, self.check)
        )
        return jnp.where(self.is_check, check[..., None], main[..., None])

    def noise(self, errors: Array, point: Array) -> Array:
        """What independent `errors` in the transform do to the function."""
        weights = np.append(np.abs(self.main.factors * self.main.filters[0]), np.zeros(self.check.frequencies.size))
        return jnp.sqrt(jnp.sum((errors * weights) ** 2, axis=-1)) / point

    def invert(self, transform: Array, point: Array) -> Estimate:
        """The function at `point`, from its transform at frequencies/point."""
        main, check = np.zeros_like(self.main.filters[0]), np.zeros_like(self.check.filters[0])
        weights = np.concatenate([self.main.filters[0], check])
        other_filter = np.concatenate([self.main.filters[1], check])
        other_line = np.concatenate([main, self.check.filters[0]])

        # Two comparisons, because one alone passes through zero now and then.
        columns = np.stack([weights, weights - other_filter, weights - other_line], axis=1)
        factors = np.concatenate([self.main.factors, self.check.factors])
        sums = (transform.real * factors.real - transform.imag * factors.imag) @ columns
        rounding = (jnp.abs(transform.real) + jnp.abs(transform.imag)) @ (EPSILON * np.abs(factors * weights))
        return Estimate(sums[..., 0] / point, (jnp.abs(sums[..., 1]) + jnp.abs(sums[..., 2]) + rounding) / point)


@cache
def open_line(digits: float, stretch: float) -> tuple[np.ndarray, np.ndarray, float]:
    """One line for a transform that is costly and may come from a function with kinks.

    Gives its frequencies, three rows of weights (the best, and two that cut off sooner) and the relative aliasing.
    With both divided by the point, the function there is Re Σ weight·transform(frequency).
    """
    decay, period = (digits + 1.5) * math.log(10), 3.0 if digits < 9 else 4.0
    top_frequency = 4.6 * decay * stretch
    frequencies, factors = _bromwich(decay, period, top_frequency)
    angles, shares = frequencies.imag, (1, 0.85, 0.92) if stretch == 1 else (1, 0.5, 0.75)
    filters = [taper(angles / (top_frequency * share), 0.3, 1.4 * decay * max(share, 0.85)) for share in shares]
    return frequencies, factors * np.array(filters), math.exp(-decay)


@cache
def point_rule(digits: float, stretch: float = 1.0) -> PointRule:
    """A rule whose check is good to about `digits`. `stretch` multiplies its nodes and frequencies."""
    # A panel on which the two lines had the same nodes would hide its error.
    return PointRule(_line(digits + 1.5, stretch, 1), _line(digits, stretch, 0))
