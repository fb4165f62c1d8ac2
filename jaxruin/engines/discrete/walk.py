"""What one period does to the surplus, whatever the grid."""

from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.aggregate.aliasing import Aliasing
from jaxruin.engines.aggregate.spectrum import Split
from jaxruin.laws import ClaimLaw
from jaxruin.laws.empirical import lattice_of
from jaxruin.models.discrete import DiscreteModel
from jaxruin.models.risks import Risk, Risks
from jaxruin.solvers.approximation.lattice import shared_step
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.optimise.roots import bracketed_root, implicit

_DOUBLINGS = 2.0 ** np.arange(-7, 17)
_ALMOST_NEVER = 1e-300


class Walk:
    """The gain c − X of a period, with κ(θ) = log E e^(θ·(c − X)). `law` is None where X is a sum of claims.

    The cached properties must first be used outside any loop or `vmap`.
    """

    def __init__(self, model: DiscreteModel) -> None:
        self.premium, self.span = jnp.asarray(model.premium), model.span
        self.law = model.claims.prepared() if isinstance(model.claims, ClaimLaw) else None
        claims = model.claims if self.law is None else self.law
        self.risks = (Risks.single(claims, 1.0, -1.0) if isinstance(claims, ClaimLaw) else claims.risks).prepared()
        self.split, self.lattice = Split(self.risks), self._find_lattice()
        self._aliasing = Aliasing(self.split, self.lattice) if self.law is None else None
        mean = self.risks.moment(1)
        self.drift = self.premium - mean
        """The mean gain."""
        self.is_profitable = jnp.isfinite(mean.value) & (self.drift.value > 4 * EPSILON * self.premium)

    def prepare(self) -> None:
        """Work out the cached properties that a ruin probability needs."""
        _ = self.can_lose, self.tilt, self.doublings

    def _find_lattice(self) -> Array:
        """The largest step of which every gain is a multiple, or 0."""
        if not self.risks.is_discrete:
            return jnp.zeros(())
        if self.law is not None:
            return lattice_of(self.law, self.premium, self.span)
        return shared_step(self.risks.lattice(self.span), self.premium, self.span)

    def blur(self, step: Array) -> Array:
        """The size of the steps in the claims' law that a grid of that step smooths away."""
        return self.lattice + (0.0 if self._aliasing is None else self._aliasing.size(step, 1))

    @cached_property
    def can_lose(self) -> Array:
        """Whether the claims can exceed the premium."""

        def largest(risk: Risk) -> Array:
            decay = risk.claims.decay_rate
            claim = jnp.where(decay is not None and decay < jnp.inf, jnp.inf, risk.claims.inverse_tail(_ALMOST_NEVER))
            return jnp.where(risk.frequency > 0, risk.count_bounds[1] * claim, 0.0)

        return jax.lax.stop_gradient(self.risks).fold(largest) > self.premium * (1 + 16 * EPSILON)

    @cached_property
    def can_gain(self) -> Array:
        """Whether the claims can fall short of the premium."""

        def least(risk: Risk) -> Array:
            return jnp.where(risk.positive >= 1, risk.count_bounds[0] * risk.claims.smallest, 0.0)

        return self.risks.fold(least) < self.premium * (1 - 16 * EPSILON)

    def exponent(self, rate: Array) -> Estimate:
        """κ."""
        return self.risks.log_transform(rate) + Estimate.rounded(rate * self.premium, 1)

    def _with_error(self, root: Array, level: Array | float, moves: Array) -> Estimate:
        """A root of κ = `level`, with its gradient and error."""
        fixed = jax.lax.stop_gradient(root)
        _, slope, found = jax.jvp(lambda x: ((y := self.exponent(x)).value, y), (fixed,), (jnp.ones(()),), has_aux=True)
        error = (jnp.abs(found.value - level) + found.error) / jnp.abs(slope)
        return Estimate(implicit(lambda x: self.exponent(x).value - level, root, moves), error)

    @cached_property
    def decay(self) -> Array:
        """R > 0 with κ(−R) = 0, without gradient; 0 if there is none, or none is known."""
        return self._decay_at(0.0)

    def _decay_at(self, discount: Array | float) -> Array:
        limits = [law.decay_rate for law in self.risks.laws]
        if any(limit is None or (isinstance(limit, float) and limit == 0) for limit in limits):
            return jnp.zeros(())
        limit, premium = jax.lax.stop_gradient((self.risks.least(lambda risk: risk.claims.decay_rate), self.premium))
        high = jnp.clip(limit * premium, 1e-15, 1e15)

        def net(log_rate: Array) -> Array:
            return (self.exponent(-jnp.exp(log_rate) / premium).value - discount) * jnp.exp(-log_rate)

        root = jnp.exp(bracketed_root(net, -40.0, jnp.log(high), EPSILON))
        # A transform that stays finite up to its limit may never get back to zero.
        exists = self.can_lose & (limit > 0) & (root < high * (1 - 256 * EPSILON))
        exists &= self.is_profitable | (discount > 0)
        return jnp.where(exists, root / premium, 0.0)

    @property
    def adjustment(self) -> Estimate:
        return -self._with_error(-self.decay, 0.0, self.decay > 0)

    def adjustment_at(self, discount: Array) -> tuple[Estimate, Array]:
        """R > 0 with κ(−R) = `discount`, and whether there is one."""
        decay = self._decay_at(discount)
        return -self._with_error(-decay, discount, decay > 0), decay > 0

    @cached_property
    def tilt(self) -> Array:
        """A rate by which ruin probabilities are scaled up, so that the small ones keep their digits.

        It stays below R, which a grid lowers a little, and keeps e^(tilt·c) within the range of a float.
        """
        return jnp.minimum(0.95 * self.decay, 500 / jax.lax.stop_gradient(self.premium))

    @cached_property
    def doublings(self) -> tuple[Array, Array]:
        """Rates that double, and κ at them: NaN where rounding has swamped it."""
        rates = jax.lax.stop_gradient(_DOUBLINGS / self.premium)
        found = jax.lax.stop_gradient(self.exponent(rates))
        return rates, jnp.where(found.error < 0.01, found.value, jnp.nan)

    def _first_above(self, level: Array | float) -> Array:
        return jnp.argmax(jnp.append(~(self.doublings[1][:-2] < level), True))

    def phi(self, discount: Array) -> Estimate:
        """Φ > 0 with κ(Φ) = `discount`."""
        high = self.doublings[0][self._first_above(1 + discount)]
        root = bracketed_root(lambda rate: self.exponent(rate).value - discount, 0.0, high)
        return self._with_error(root, discount, jnp.asarray(True))

    def gap(self, discount: Array | float = 0.0) -> Array:
        """A low guess of how far the complex roots of κ = `discount` lie to the right of the real one.

        They come close where κ is nearly straight, that is, where a gain is nearly certain.
        """
        (rates, exponents), index = self.doublings, self._first_above(1 + discount)
        bend = jnp.fmin(exponents[index + 1] - 2 * exponents[index], 1.0)
        return rates[index] / jnp.fmax(exponents[index], 1.0) * jnp.maximum(bend, 1e-6)

    def highest_gain(self, periods: Array, e_folds: float) -> Array:
        """A gain that is passed within so many periods with a chance below e^(−e_folds), by Chernoff's bound."""
        rates, exponents = self.doublings
        return jnp.fmin(periods * self.premium, jnp.nanmin((periods * jnp.maximum(exponents, 0) + e_folds) / rates))
