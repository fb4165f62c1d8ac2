"""The quantities of band strategies."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.classical.bands import MOST_BANDS
from jaxruin.engines.classical.bands.grid import STRETCHES, Grid, Kernel, cells_for, checked
from jaxruin.engines.classical.bands.search import Search, reach
from jaxruin.engines.classical.bands.value import Builder
from jaxruin.engines.interface import NO_VOLATILITY, Answer
from jaxruin.models import Barrier, Model
from jaxruin.policies.bands import Bands
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.late_tangent import with_tangent

_TOLERANCE = 1e-6


@solves("dividends", "classical", policy=Bands, only=NO_VOLATILITY, tolerance=_TOLERANCE)
def _given(model: Model, resolution: Resolution, capital: Array, policy: Bands, discount: Array) -> Answer:
    if policy.levels.size == 1:
        barrier = Barrier(level=policy.levels[0])
        return delegate("dividends", model, resolution, capital=capital, policy=barrier, discount=discount)
    kernel, levels, cells = Kernel(model, discount), jnp.asarray(policy.levels), cells_for(model, resolution, False)
    # The surplus never gets to a band above its own.
    count = jnp.sum(levels[1::2] <= capital.max()) + 1
    top = jnp.maximum(levels[2 * count - 2], 1e-3 / kernel.at_zero)

    def solve(length: Array) -> tuple[Array, Array]:
        builder = Builder(Grid(kernel, length, cells))
        value = builder.of_levels(levels, count)[0]
        return builder.worth(value, capital), builder.doubt(value, capital)

    values, doubts = jax.lax.map(solve, top * STRETCHES)
    return Answer(checked(values).widened(doubts[0] * jnp.abs(values[0])).clip(0, jnp.inf))


class _Optimum(NamedTuple):
    """The best levels of a model, from which derivatives start. No band reaches past `top`."""

    model: Model
    discount: Array
    levels: Array
    top: Array
    width: Array


class _Found(NamedTuple):
    optimum: _Optimum
    levels: Estimate
    values: Estimate
    exists: Array
    details: dict[str, Array]


def _search(model: Model, resolution: Resolution, discount: Array, capital: Array) -> _Found:
    """On the grid and on its checks. What a better strategy could gain is part of every error."""
    exists = (discount > 0) | (model.net_profit < 0)
    discount = jnp.where(exists, discount, model.claim_rate + 1e-100)
    fixed, rate, capital = jax.lax.stop_gradient((model, discount, capital))
    kernel, money = Kernel(fixed, rate), fixed.units[0]
    top = reach(kernel, money)
    points = jnp.append(capital, jnp.stack([0.0, top]))

    def solve(guesses: Array, length: Array) -> tuple[Array, tuple[Array, ...]]:
        builder = Builder(Grid(kernel, length, cells_for(model, resolution)))
        # Without discount, the mean time to ruin bounds how long a residual can count.
        fading = jnp.where(rate > 0, rate, kernel.premium * jnp.maximum(builder.grid.area(top) - 1, 0) / (2 * top))
        search = Search(builder, top, resolution.digits, MOST_BANDS)
        value, check = search.run(fading, guesses)
        worth, doubt = builder.worth(value, points), builder.doubt(value, points)
        return value.lows, (value.levels, worth, doubt, kernel.premium * check.paid, check.kept, fading, search.width)

    levels, worths, *checks = jax.lax.scan(solve, jnp.zeros(MOST_BANDS), top * STRETCHES)[1]
    doubt, residual, shortfall, fading, width = (check[0] for check in checks)
    # Past `top` all values rise alike.
    sizes, is_used = jnp.minimum(worths[0], worths[0, -1]), levels[0] < jnp.inf
    gains = residual / fading + shortfall / (1 - shortfall) * sizes
    values = checked(worths).widened(gains + doubt * sizes)
    found = checked(jnp.where(is_used, levels, 0.0))
    share = gains[-2] / jnp.maximum(worths[0, -2], money) + doubt[-2]
    found = found.widened(jnp.where(found.value > 0, width, 0.0) + share * jnp.maximum(found.value, money))
    details = {"residual": residual, "slope_shortfall": shortfall, "gain": gains[-1]}
    return _Found(_Optimum(model, discount, levels[0], top, width), found, values[:-2], exists, details)


def _riding(moving: _Optimum, held: _Optimum, cells: int) -> tuple[Builder, Array, Array]:
    """The builder of the moving model, the levels, and which are on a kink: at zero, a break, or the sum of two.

    Those move with their kinks. The others stand still, since to first order their place does not change the value.
    """
    levels = _levels(held, cells)
    kernel = Kernel(moving.model, moving.discount)
    known, moved = (jnp.append(0.0, each.breaks) for each in (Kernel(held.model, held.discount), kernel))
    highs = jax.lax.stop_gradient(jnp.where(levels[::2] < jnp.inf, levels[::2], 0.0))[:, None]
    others = jnp.minimum(jnp.searchsorted(known, highs - known - 4 * held.width), known.size - 1)
    # The first that fits is a single break if any is, and only there does H jump.
    fits = jnp.abs(known + known[others] - highs) <= 4 * held.width
    one = jnp.argmax(fits, 1)
    other = others[np.arange(len(highs)), one]
    is_pinned = fits.any(1) & (levels[::2] < jnp.inf)
    shift = jnp.where(is_pinned, (moved[one] - known[one]) + (moved[other] - known[other]), 0.0)
    builder = Builder(Grid(kernel, held.top * STRETCHES[0], cells))
    return builder, levels.at[::2].add(shift), jnp.zeros(levels.size, bool).at[::2].set(is_pinned)


def _count(levels: Array) -> Array:
    return jnp.sum(levels[::2] < jnp.inf)


def _levels(optimum: _Optimum, cells: int) -> Array:
    """With derivatives by the implicit function theorem: V has no jump at a band's start, and H′ = 0 at its barrier."""

    def conditions(moving: _Optimum, held: _Optimum) -> tuple[Array, Array]:
        builder, levels, is_pinned = _riding(moving, held, cells)
        fits = builder.of_levels(levels, _count(levels), with_fits=True)[1]
        misses, slopes = fits[:, :2].ravel()[1:], fits[:, 2:].ravel()[1:]
        return jnp.where(is_pinned, levels, misses), -1 / jnp.where(is_pinned, -1.0, slopes)

    return with_tangent(optimum.levels, conditions, optimum)


def _envelope(moving: tuple[_Optimum, Array], held: tuple[_Optimum, Array], cells: int) -> tuple[Array, float]:
    builder, levels, _ = _riding(moving[0], held[0], cells)
    return builder.worth(builder.of_levels(levels, _count(levels))[0], moving[1]), 1.0


@solves("optimal_bands", "classical", only=NO_VOLATILITY, tolerance=_TOLERANCE)
def _best_levels(model: Model, resolution: Resolution, discount: Array) -> Answer:
    found = _search(model, resolution, discount, jnp.zeros(0))
    levels = Estimate(_levels(found.optimum, cells_for(model, resolution)), found.levels.error)
    return Answer(levels, found.exists, found.details | {"used": found.optimum.levels < jnp.inf})


@solves("optimal_dividends", "classical", only=NO_VOLATILITY, tolerance=_TOLERANCE)
def _best_value(model: Model, resolution: Resolution, capital: Array, discount: Array) -> Answer:
    found = _search(model, resolution, discount, capital)
    envelope = partial(_envelope, cells=cells_for(model, resolution))
    value = with_tangent(found.values.value, envelope, (found.optimum, capital))
    return Answer(Estimate(value, found.values.error), found.exists, found.details)
