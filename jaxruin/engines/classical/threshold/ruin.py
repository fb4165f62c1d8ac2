"""The ruin probability under a threshold, from ψ, the one without it.

With the net profit β, the rate d and N = β − d + d·ψ(b), it is ((β − d)·ψ(u) + d·ψ(b))/N up to the level b. Above,
its transform in u − b is ((β − d)·P·ψ̂_b + d·ψ(b)·A)/(N·(P − d)). Here ψ̂_b is the transform of ψ from b on, and
P = κ(s)/s = β + s·A. Nothing in that cancels, so small probabilities keep their relative accuracy.
"""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.capital import enough_capital
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.classical.threshold.grids import (
    Grids,
    Tail,
    carried_error,
    cells_for,
    one_sided_at_zero,
    quadrature_error,
    shortest,
)
from jaxruin.engines.curves import capital_for
from jaxruin.engines.interface import Answer
from jaxruin.models import Model, Threshold
from jaxruin.solvers.approximation.waves import reciprocal, squared_modulus
from jaxruin.solvers.estimate import Curve, Estimate, select, sharper
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.transforms.window_inversion import Windows


def survives(model: Model, policy: Threshold) -> Array:
    """Whether some net profit is left above the level."""
    return model.net_profit > policy.rate


def _rate(model: Model, policy: Threshold) -> Array:
    """Where ruin is certain the solver still runs, and expects a net profit."""
    return jnp.where(survives(model, policy), policy.rate, 0.0)


class _Unrefracted:
    """ψ as `remainder` plus `term`, the effect of a single claim, which holds its kinks."""

    def __init__(self, exponent: Exponent, grids: Grids, decay: Array) -> None:
        model, diffuses, profit = exponent.model, exponent.diffuses, exponent.drift
        self._model, self._grids, self._stop_loss = model, grids, exponent.claims.finite_stop_loss()
        self.ends = self._stop_loss(grids.ends(grids.tail))
        self.slack = quadrature_error(grids.tail.masses.sum(-1) + self.ends[1:], self.ends[0])
        intensity, tail = model.claim_rate / exponent.premium, exponent.claims.tail(jnp.zeros(()))
        start = select(diffuses, 1.0, Estimate.rounded(intensity * self.ends[0]).widened(self.slack))
        self.weight = jnp.where(diffuses, 0.0, intensity * (1 - start.value)) if grids.is_rough else jnp.zeros(())
        variance = jnp.where(diffuses, model.half_variance, 1.0)
        self.first_slope = -profit.value * jnp.where(diffuses, 1 / variance, intensity * tail / exponent.premium)

        windows = grids.windows(decay)
        excess, noise = self.stop_loss_transform(windows, grids.tail, self.ends)
        transform, noise = self.ruin_transform(windows, excess, noise, profit.value)[:2]
        table = windows.invert(transform - self.weight * excess if grids.is_rough else transform, noise)

        def tabulated(u: Array) -> Estimate:
            # Lundberg's bound replaces rounding noise, which the lowered model's tilt would magnify.
            return sharper(table(windows.locate(u)), Estimate(jnp.zeros_like(u), jnp.exp(-0.999 * decay * u)))

        start, slope = start - self.weight * self.ends[0], self.first_slope + self.weight * tail
        self.remainder = grids.from_zero(tabulated, start, slope)

    def term(self, u: Array) -> Estimate:
        return Estimate.rounded(self.weight * self._stop_loss(u) if self._grids.is_rough else 0 * u, 256)

    def stop_loss_transform(self, windows: Windows, tail: Tail, ends: Array | None = None) -> tuple[Array, Array]:
        """With the square of its rounding error."""
        ends = self._stop_loss(self._grids.ends(tail)) if ends is None else ends
        transform = windows.transform_of_integral(tail.masses + ends[1:, None] * windows.unit_mass(self._grids.cut))
        size = squared_modulus(transform)
        return transform, size + size.mean(-1, keepdims=True)

    def ruin_transform(self, windows: Windows, excess: Array, noise: Array, profit: Array) -> tuple[Array, ...]:
        """That of ψ at some net `profit`, the square of its rounding error, and s/κ(s)."""
        ladder = self._model.half_variance + self._model.claim_rate * excess
        per_net = reciprocal(profit + windows.s * ladder)
        transform = ladder * per_net
        moved = squared_modulus(per_net) ** 2 * noise * (self._model.claim_rate * profit) ** 2
        return transform, jax.lax.stop_gradient(4 * squared_modulus(transform) + moved), per_net


def ruin_curve(exponent: Exponent, grids: Grids, policy: Threshold) -> Curve:
    """For a policy that leaves some net profit."""
    level, rate = policy.level, _rate(exponent.model, policy)
    decays = jax.vmap(lambda paid: exponent.lowered(paid).decay.value)(jnp.stack([0 * rate, rate]))
    decay, lowered_decay = jax.lax.stop_gradient(decays)
    plain, kept = _Unrefracted(exponent, grids, decay), exponent.drift - rate
    rest, rest_slope = jax.jvp(plain.remainder, (level,), (jnp.ones_like(level),))
    term = plain.term(level)
    at_level = (rest + term).clip(0, 1)
    # `kept` enters as exact. What its error does is counted at the end.
    scale = 1 / (at_level * rate + kept.value)
    own, floor = scale * kept.value, scale * at_level * rate
    # Above the level, slopes and kinks are those of ψ times this.
    kinks = own.value / (1 - jnp.where(exponent.diffuses, 0.0, rate / exponent.premium))

    windows = grids.windows(lowered_decay)
    excess, noise = plain.stop_loss_transform(windows, grids.tail, plain.ends)
    lowered, noise, per_net = plain.ruin_transform(windows, excess, noise, kept.value)
    response, masses = own.value * (1 + rate * per_net), grids.sampled(plain.remainder, level)
    shifted = windows.transform(masses.value)
    transform, size = response * shifted + floor.value * lowered, squared_modulus(shifted)
    if grids.is_rough:
        beyond, beyond_noise = plain.stop_loss_transform(windows, grids.tail_from(level))
        transform += (response - kinks) * plain.weight * beyond
        size += plain.weight**2 * beyond_noise
    noise = 4 * squared_modulus(response) * (size + size.mean(-1, keepdims=True)) + floor.value**2 * noise
    table = windows.invert(transform, jax.lax.stop_gradient(noise))
    carried = carried_error(windows, response * windows.transform(masses.error))
    start = own * at_level + floor - term * kinks
    above = grids.from_zero(lambda x: table(windows.locate(x)).widened(carried(x)), start, kinks * rest_slope.value)
    slack = plain.slack + kept.error / kept.value

    def curve(u: Array) -> Estimate:
        is_above, term = u > level, plain.term(u)
        below = own * (plain.remainder(jnp.where(is_above, level, u)) + term) + floor
        past = above(jnp.where(is_above, u - level, 0.0)) + term * kinks
        # The share of it that comes by way of ψ(b) is no more than all of it, and no more than `floor`.
        by_level = jnp.fmin(floor.error, jnp.abs(past.value) * floor.error / floor.value)
        past = past.widened(by_level + jnp.abs(past.value) * own.error / own.value)
        found = select(is_above, past, below).clip(0, 1)
        # A relative change of the net profit or of the claims moves a probability p by about p·log p.
        found = found.widened(4 * slack * found.value * (1e-6 - jnp.log(jnp.maximum(found.value, 1e-300))))
        return one_sided_at_zero(found, u, level, (kinks - own.value) * plain.first_slope)

    return curve


@solves("ruin_probability", "classical", policy=Threshold)
def ultimate(model: Model, resolution: Resolution, capital: Array, policy: Threshold) -> Answer:
    exponent = Exponent(model, None)
    ruin = ruin_curve(exponent, Grids.around(exponent, resolution, capital, policy.level), policy)
    return Answer(select(survives(model, policy), ruin(capital), 1.0))


@solves("required_capital", "classical", policy=Threshold)
def _required(model: Model, resolution: Resolution, probability: Array, policy: Threshold) -> Answer:
    exponent, exists, unit = Exponent(model, None), survives(model, policy), model.units[0]
    # What is enough if dividends never stop is enough.
    lowered = dataclasses.replace(model, premium=model.premium_rate - _rate(model, policy), loading=None)
    enough = jnp.where(exists, 1.01 * enough_capital(lowered, probability), 0.0) + 1e-3 * unit
    top = jnp.maximum(jnp.max(enough), policy.level)
    windows = 12 if exponent.may_decay else 20
    grids = Grids.between(exponent, shortest(exponent, resolution), top, windows, cells_for(exponent, resolution))
    capital = capital_for(ruin_curve(exponent, grids, policy), probability, enough, unit)
    return Answer(select(probability == 1, 0.0, capital), exists | (probability == 1))
