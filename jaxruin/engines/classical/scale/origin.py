"""The scale function at and near zero capital, where a transform cannot be inverted.

Without a Brownian part it is exact up to the smallest claim. Errors are bounds, and infinite beyond 1/first_rate.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.solvers.estimate import Curve, Estimate, select
from jaxruin.solvers.special import expm1_ratio

SHORTEST = 1e-5
"""Up to this fraction of 1/first_rate, the expansion is good to ten digits for any law."""


class _Expansion(NamedTuple):
    """W − W(0), the integral of W, W′ and W″."""

    rise: Estimate
    area: Estimate
    slope: Estimate
    curvature: Estimate


class Origin:
    """The curves of a `ScaleSolver`."""

    def __init__(self, exponent: Exponent) -> None:
        self._exponent = exponent
        model, claims, phi, drift = exponent.model, exponent.claims, exponent.phi, exponent.drift
        self._intensity = model.claim_rate / exponent.premium
        self._tail = claims.tail(jnp.zeros(()))
        self._is_discrete = claims.atoms is not None
        self._smallest = claims.smallest
        self._tail_at_shortest = claims.tail(SHORTEST / exponent.first_rate) if self._is_discrete else self._tail
        if exponent.discount is None:
            mean = Estimate.rounded(jnp.where(model.net_profit > 0, model.claims.mean, 0.0))
        else:
            mean = model.claims.tail_transform(phi.value)
        start = jnp.where(exponent.diffuses, 0.0, 1 / exponent.premium)
        self.ruin_at_zero = select(exponent.diffuses, 1.0, mean * self._intensity)

        self.ruin = self._curve(lambda w, u: self.ruin_at_zero - drift * (w.rise - phi * w.area))
        self.scale = self._curve(lambda w, u: (w.rise + start) * (-phi * u).exp())
        self.renewal = self._curve(lambda w, u: w.slope - phi * (w.rise + start))
        self.renewal_slope = self._curve(lambda w, u: w.curvature - phi * w.slope)

    def _curve(self, combine: Callable[[_Expansion, Array], Estimate]) -> Curve:
        def curve(capital: Array) -> Estimate:
            near = capital * self._exponent.first_rate <= 1
            u = jnp.where(near, capital, 0.0)
            terms = self._without_diffusion(u)
            if self._exponent.model.volatility is not None:
                pairs = zip(self._with_diffusion(u), terms, strict=True)
                terms = _Expansion(*(select(self._exponent.diffuses, *pair) for pair in pairs))
            return combine(terms, u).widened(jnp.where(near, 0.0, jnp.inf))

        return curve

    def _without_diffusion(self, u: Array) -> _Expansion:
        """W′ = k·W with k = (q + λ·P(X > u))/c, but for the claims below u."""
        exponent, intensity = self._exponent, self._intensity
        claims, premium, most = exponent.claims, exponent.premium, exponent.first_rate
        if self._is_discrete:
            # A bound on the claims below u saves searching for them.
            left = jnp.where(u < self._smallest, self._tail, jnp.where(u * most <= SHORTEST, self._tail_at_shortest, 0))
            tail, midway, density = self._tail, self._tail, jnp.zeros(())
        else:
            # A hair above zero the density is finite and has a derivative.
            nudged = u + 1e-100 / most
            left, midway, density = claims.tail(nudged), claims.tail(nudged / 2), claims.density(nudged)
            left = tail = left + jax.lax.stop_gradient(jnp.where(u == 0, self._tail - left, 0.0))
        now, average = (exponent.rate / premium + intensity * level for level in (tail, midway))
        area = u * expm1_ratio(average * u) / premium
        value = 1 / premium + average * area
        missed = 3 * intensity * (self._tail - left) / premium
        return _Expansion(
            Estimate.rounded(average * area).widened(u * missed),
            Estimate.rounded(area).widened(u * u * missed),
            Estimate.rounded(now * value).widened(3 * most * u * missed + intensity * (tail - left) * value),
            (Estimate.rounded(now * now * value) - intensity * density * value).widened(
                5 * most * missed + 3 * most * u * intensity * density / premium
            ),
        )

    def _with_diffusion(self, u: Array) -> _Expansion:
        exponent, most = self._exponent, self._exponent.first_rate
        variance = jnp.where(exponent.diffuses, exponent.model.half_variance, 1.0)
        bend = exponent.premium / variance
        third = bend**2 + (exponent.rate + exponent.model.claim_rate * self._tail) / variance
        error_bound = 3 * most**2 * u / variance
        return _Expansion(
            Estimate.rounded(u * (1 - bend * u / 2) / variance).widened(error_bound * u * u),
            Estimate.rounded(u * u / (2 * variance)).widened(most * u**3 / variance),
            Estimate.rounded((1 - bend * u) / variance).widened(error_bound * u),
            Estimate.rounded((third * u - bend) / variance).widened(error_bound),
        )
