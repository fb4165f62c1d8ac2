"""The scales of an invested surplus, from a diffusion approximation. They place the first mesh and end the domain."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.invested.returns import Returns
from jaxruin.laws import ClaimLaw
from jaxruin.models import Model
from jaxruin.solvers.approximation.mesh import Corners, interpolate, stretched
from jaxruin.solvers.equations.integro_differential import Effort, Layout
from jaxruin.solvers.resolution import Resolution

_FEW_BREAKS = 8
_POINTS = 160
_FARTHEST = 1e26
MOST_UNKNOWNS = 3200
_FOLDS_PER_ELEMENT = 4.0


def effort_for(claims: ClaimLaw, resolution: Resolution, doublings: float = 0) -> Effort:
    """The cost grows with the cube of the elements, so they double only with every second refinement."""
    degree, elements, passes = (8, 16, 3) if resolution.digits <= 6 else (10, 3 * resolution.digits, 4)
    if claims.breaks is not None and claims.breaks.size > _FEW_BREAKS:
        # Among many jumps a high degree gains nothing, and an edge on each of the largest gains much.
        degree, elements, passes, doublings = 6, 160 if resolution.digits <= 6 else 224, 6, 0
    elif claims.breaks is not None:
        elements, passes = elements * (3 if claims.breaks.size > 2 else 2), passes + 1
    count = min(elements * 2 ** (resolution.refinement / 2 + doublings), MOST_UNKNOWNS / (degree + 1))
    multiple = 4 if count < 48 else 16
    return Effort(multiple * round(count / multiple), degree, passes + min(resolution.refinement, 4) // 2)


def _corners(claims: ClaimLaw) -> Corners | None:
    """The law's breaks and, if they are few, their sums, at which the solution is ever smoother."""
    if claims.breaks is None:
        return None
    breaks = claims.breaks
    masses = claims.tail(breaks * (1 - 1e-12)) - claims.tail(breaks) + 0.1 / breaks.size
    places, strengths = [breaks], [masses]
    while len(places) < 5 and places[-1].size * breaks.size <= 256:
        places.append(jnp.ravel(places[-1][:, None] + breaks))
        strengths.append(jnp.ravel(strengths[-1][:, None] * masses) / 10)
    return Corners(jnp.concatenate(places), jnp.concatenate(strengths))


class Scales(NamedTuple):
    """At each of `points`, how many e-folds the rising solution has grown: in all, and against a negative drift.

    `one_claim` is a generous chance of ruin by a single claim. `bulk` is the capital past which ruin becomes unlikely,
    and `handover` the one past which returns outweigh the profit, if a single claim matters that far. `knee` is the
    finest scale of the mesh, and `first_rate` the rate at which solutions bend at zero.
    """

    points: Array
    folds: Array
    uphill_folds: Array
    one_claim: Array
    bulk: Array
    handover: Array
    knee: Array
    first_rate: Array
    corners: Corners | None

    @staticmethod
    def of(model: Model, returns: Returns, discount: Array, resolution: Resolution) -> "Scales":
        claims, rate, premium, unit = model.claims.prepared(), model.claim_rate, model.premium_rate, model.units[0]
        slowest, fastest = jnp.real(discount), jnp.abs(discount)
        turnover = jnp.abs(returns.growth) + returns.spread / 2

        # The first element may ignore how the tail starts, if the claims within it hardly move the solution.
        sizes = unit * 2.0 ** -np.arange(40.0)
        moved = sizes * rate / premium * (claims.tail(0.0) - claims.tail(sizes))
        quiet = jnp.max(
            jnp.where(moved < 10.0 ** (3 - resolution.digits - resolution.refinement / 2), sizes, sizes[-1])
        )
        layer = model.half_variance / (premium + jnp.sqrt(model.half_variance * (rate + fastest + turnover)))
        first_rate = jnp.where(layer > 0, 1 / layer, (rate + fastest + turnover) / premium)
        knee = jnp.minimum(quiet, premium / (rate + fastest + turnover))
        knee = jnp.where(layer > 0, jnp.clip(2 * layer, 1e-10 * knee, knee), knee)

        points = knee * jnp.expm1(jnp.log(_FARTHEST * unit / knee) * np.linspace(0, 1, _POINTS))
        u, widths = (points[:-1] + points[1:]) / 2, jnp.diff(points)
        outflow = rate * claims.tail(points[:-1]) * widths
        # Claims above the capital end the process, so only the smaller ones count as drift and variance.
        paid = jnp.cumsum(outflow)
        profit = jnp.where(jnp.isfinite(model.net_profit), model.net_profit + paid[-1], premium) - paid
        profit = jnp.minimum(profit, premium)
        noise = model.half_variance + jnp.cumsum(outflow * u)
        bulk = jnp.max(jnp.where(((turnover + slowest) * u + profit) * u < noise, u, 0.0), initial=unit)

        drift, diffusion = profit + returns.growth * u, noise + returns.spread * u**2 / 2
        root = jnp.sqrt(drift**2 + 4 * diffusion * slowest)
        rising = widths * jnp.where(drift > 0, 2 * slowest / (root + drift), (root - drift) / (2 * diffusion))
        folds = jnp.pad(jnp.cumsum(jnp.stack([rising, jnp.where(drift < 0, rising, 0.0)]), axis=1), ((0, 0), (1, 0)))
        one_claim = jnp.append(10 * outflow / widths / (jnp.abs(profit) / u + turnover + slowest / 10), 0.0)
        lags = ((turnover + slowest) * u < jnp.abs(profit)) & (turnover + slowest > 0) & (one_claim[:-1] > 1e-12)
        handover = jnp.max(jnp.where(lags, u, 0.0))
        scales = Scales(points, folds[0], folds[1], one_claim, bulk, handover, knee, first_rate, _corners(claims))
        return jax.lax.stop_gradient(scales)

    def capital_for(self, probability: Array, decay: Array) -> Array:
        """A guess at the capital with that ruin probability, for a tail that falls like the power `decay`."""
        by_many = 10 * self.bulk * probability ** (-1 / jnp.maximum(decay, 1e-3))
        by_one = 2 * jnp.max(jnp.where(self.one_claim > probability, self.points, 0.0))
        return jnp.minimum(jnp.maximum(by_many, by_one), 1e15 * self.bulk)

    def folds_at(self, capital: Array) -> Array:
        return interpolate(capital, self.points, self.folds)

    def after(self, start: Array, folds: Array | np.ndarray) -> Array:
        """The capital at which the rising solution has grown by `folds` since `start`."""
        return interpolate(self.folds_at(start) + folds, self.folds, self.points)

    def _layout(self, density: Array, needed_folds: Array, tops: Array, elements: int) -> Layout:
        shares = density * jnp.diff(stretched(self.points, self.knee))
        shares *= elements / jnp.sum(jnp.where(self.points[:-1] < tops[0], shares, 0.0))
        needed = needed_folds / _FOLDS_PER_ELEMENT
        return Layout(self.points, shares + jnp.diff(needed), needed, self.folds, self.knee, tops, self.corners)

    def falling(self, reach: Array, decay: Array, resolution: Resolution, elements: int) -> Layout:
        """For a solution that is wanted up to `reach`, and that falls like the power `decay` in the end.

        The domain ends where that power is all that is left, or where the surplus cannot get to at any discounted rate.
        """
        digits = (resolution.digits + resolution.refinement / 2 + np.array([1.0, 2.0])) * math.log(10)
        settled = jnp.maximum(self.bulk * jnp.exp(digits / jnp.clip(decay + 1, 1, 3)), reach * jnp.exp(digits / 6))
        settled = jnp.maximum(settled, self.handover * jnp.exp(digits / jnp.maximum(decay + 1, 1)))
        tops = jnp.minimum(
            settled, jnp.maximum(self.after(reach, digits), (reach + self.knee) * np.array([1.01, 1.02]))
        )
        u = self.points[1:] / self.bulk
        density = (1 + u / 16) ** (-jnp.clip(decay, 0.5, 4) / 6) * (1 + 2 * jnp.minimum(u, 1) / (1 + u / 30))
        return self._layout(density, self.uphill_folds, tops, elements)

    def rising(self, reach: Array, elements: int) -> Layout:
        """For the solution that starts at zero, which nothing beyond `reach` affects."""
        tops = jnp.full(2, 1.001 * reach + 0.01 * self.knee)
        return self._layout(jnp.ones(_POINTS - 1), self.folds, tops, elements)
