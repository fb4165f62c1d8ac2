"""Moments of the time of ruin, as Taylor coefficients of E e^(−qT) in q at zero.

The transform in capital is differentiated, and each derivative is then inverted with an error of its own.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.classical.scale import inversion_solver, scale_solver
from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.engines.classical.scale.inversion import InversionSolver, Line
from jaxruin.models import Model
from jaxruin.solvers.approximation import series
from jaxruin.solvers.approximation.quadrature import gauss_points
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution


def _moments(coefficients: list[Estimate]) -> list[Estimate]:
    return [coefficient * ((-1.0) ** n * math.factorial(n)) for n, coefficient in enumerate(coefficients)]


def _excess_series(solver: InversionSolver, order: int) -> Callable[[Array], list[Array]]:
    """The Taylor coefficients of b(x) in Φ."""
    claims, phi = solver.claims, solver.phi.value
    decays = np.array([1, 2, 4, 8, 16, 28, 44, 70]) / jax.lax.stop_gradient(jnp.where(phi > 0, phi, solver.first_rate))
    breakpoints = jnp.sort(jnp.append(claims.quadrature_breakpoints(), decays))

    def coefficients(x: Array) -> list[Array]:
        start = x[..., None]
        edges = jnp.where(breakpoints > start, breakpoints, start)
        y, weights = gauss_points(edges[..., :-1], edges[..., 1:])
        masses, over = weights * claims.tail(y) * jnp.exp(-phi * (y - start[..., None])), y - start[..., None]
        found = []
        for n in range(order + 1):
            undiscounted = jnp.nan_to_num(claims.stop_loss(x, n + 1), posinf=0.0) / (n + 1)
            integral = jnp.where(phi > 0, jnp.sum(masses * over**n, axis=(-2, -1)), undiscounted)
            found.append(integral * (-1) ** n / math.factorial(n))
        return found

    return coefficients


def without_barrier(model: Model, resolution: Resolution, capital: Array, order: int) -> list[Estimate]:
    """E[Tⁿ; T < ∞] for n from 0 to `order`."""
    solver = inversion_solver(Exponent(model, jnp.zeros(())), resolution, capital)
    phi, excess = solver.phi.value, _excess_series(solver, order)
    means = excess(jnp.zeros(()))
    drifts = [solver.drift.value, *(-model.claim_rate * mean for mean in means[1:])]
    drifts[1] += model.half_variance
    discounts = series.multiply([phi, 1.0] + [0.0] * (order - 1), drifts)
    # How far Φ moves with the discount.
    moves = series.revert(discounts)

    def transforms(line: Line) -> Array:
        def at(move: Array) -> Array:
            factor = line.factorise(phi + move, lambda x: series.horner(excess(x), move))
            return solver.ruin_transform(line, series.horner(drifts, move), factor.excess)

        return jnp.stack(series.expand(at, moves))

    def tangent(move: Array) -> Array:
        drift = series.horner(drifts, move)
        return jnp.stack(solver.ruin_tangent((phi + move) * drift, phi + move, series.horner(means, move), drift))

    def coefficient(n: Array, start: Array) -> Estimate:
        curve = solver.unkinked(solver.decaying, lambda line: transforms(line)[n], (n == 0) - start[0])
        steepness = 2 * solver.first_rate * jnp.abs(start[0])
        found = solver.from_tangent(curve, Estimate.rounded(start[0]), start[1], steepness)(capital)
        # The series of Φ divides by κ′(Φ) about twice for each order.
        return found.widened(jnp.abs(found.value) * (1e-13 + 2 * n * solver.drift.error / jnp.abs(discounts[1])))

    found = jax.vmap(coefficient)(jnp.arange(order + 1), jnp.stack(series.expand(tangent, moves)))
    return _moments([found[n] for n in range(order + 1)])


def under_barrier(model: Model, resolution: Resolution, capital: Array, level: Array, order: int) -> list[Estimate]:
    """E Tⁿ for n from 0 to `order`, from E e^(−qT) = Z(u) − q·W(u)·W(b)/W′(b) with Ŵ = Σ qⁿ⁻¹/κⁿ."""
    kept = jnp.where(capital <= level, capital, level)
    points = jnp.append(kept, level)
    solver = inversion_solver(Exponent(model, jnp.zeros(())), resolution, points)
    start, first = jnp.where(solver.exponent.diffuses, 0.0, 1 / solver.exponent.premium), solver.first_rate

    def transforms(line: Line) -> Array:
        powers = jnp.cumprod(jnp.stack([solver.scale_transform(line)] * order), axis=0)
        return jnp.concatenate([powers / line.s, powers, powers * line.s])

    # Row by row: the integral of each coefficient of W, the coefficient, and its derivative. Near zero, a transform
    # that falls like s^(−m) belongs to a function that starts like u^(m − 1).
    power, falls = np.tile(np.arange(1, order + 1), 3), np.add.outer([1, 0, -1], np.arange(1, order + 1)).ravel()
    bend = power * model.claim_rate * solver.claims.tail(jnp.zeros(())) * start - solver.phi.value
    value, slope = start**power * (falls == 1), start**power * ((falls == 2) + (falls == 1) * bend)
    steepness = 2 * power * first ** (2.0 - falls) / solver.exponent.premium**power

    def row(index: Array, value: Array, slope: Array, steepness: Array) -> Estimate:
        curve = solver.growing(lambda line: transforms(line)[index])
        return solver.from_tangent(curve, Estimate.rounded(value), slope, steepness)(points)

    rows = jax.vmap(row)(jnp.arange(3 * order), value, slope, jnp.asarray(steepness))
    for_slope = solver if solver.exponent.steps is None else scale_solver(solver.exponent, resolution, points)
    scale, first_slope, _ = for_slope.derivatives(points)
    scales = [scale, *(rows[order + n] for n in range(1, order))]
    slopes = [first_slope[-1], *(rows[2 * order + n, -1] for n in range(1, order))]
    paid = series.multiply([each[:-1] for each in scales], series.divide([each[-1] for each in scales], slopes))
    coefficients = [(rows[n, :-1] - paid[n]) * solver.grown(kept) for n in range(order)]
    return _moments([Estimate.of(jnp.ones_like(capital)), *coefficients])
