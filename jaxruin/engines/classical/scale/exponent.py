"""The Laplace exponent κ of the surplus, and the roots of Lundberg's equation κ(s) = q."""

import copy
from functools import cached_property

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.laws import ClaimLaw, Empirical
from jaxruin.models import Model
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.optimise.roots import bracketed_root, convex_root, implicit
from jaxruin.solvers.transforms.step_function import FEW_STEPS, StepFunction


def steps_of(claims: ClaimLaw) -> StepFunction | None:
    if (atoms := claims.atoms) is None:
        return None
    return StepFunction(atoms[0], None if isinstance(claims, Empirical) and claims.weights is None else atoms[1])


class Exponent:
    """κ(s) = s·net(s) for one model and discount q.

    With `discount` None, only ruin probabilities under net profit are wanted, and Φ = 0 without a search.
    """

    def __init__(self, model: Model, discount: Array | None) -> None:
        self.model, self.discount = model, discount
        self.claims, self.premium = model.claims.prepared(), model.premium_rate
        self._payout: Array | None = None
        self.rate: Array | float = 0.0 if discount is None else discount
        self.diffuses = model.volatility is not None and model.half_variance > 0
        leaving = model.claim_rate + self.rate
        variance = jnp.where(self.diffuses, model.half_variance, 1.0)
        layer = self.premium / variance + jnp.sqrt(leaving / variance)
        self.first_rate = jax.lax.stop_gradient(jnp.where(self.diffuses, layer, leaving / self.premium))
        """The rate per unit of capital at which the scale function bends near zero: its finest natural scale."""
        self.steps = None if model.volatility is not None else steps_of(model.claims)
        """The tail of a discrete law, in a model without a Brownian part."""
        self._is_tabulated = self.steps is not None and self.steps.positions.size > FEW_STEPS
        if self.steps is not None and self._is_tabulated:
            self.steps.prepare()

    def lowered(self, payout: Array) -> "Exponent":
        """With the premium less `payout`, for its roots alone. With a Brownian part that may be negative."""
        other = copy.copy(self)
        for name in ("phi", "drift", "decay"):
            vars(other).pop(name, None)
        other.premium, other._payout = self.premium - payout, payout
        return other

    @property
    def _profit(self) -> Array:
        return self.model.net_profit if self._payout is None else self.model.net_profit - self._payout

    def tail_transform(self, s: Array) -> Estimate:
        """∫ e^(−sx) P(X > x) dx."""
        if self.steps is not None and self._is_tabulated:
            return self.steps.transform(jnp.asarray(s))
        return self.model.claims.tail_transform(s)

    def net(self, s: Array) -> Estimate:
        """κ(s)/s = c + σ²s/2 − λ·∫ e^(−sx) P(X > x) dx."""
        claims = select(self.model.claim_rate > 0, self.tail_transform(s), 0.0) * self.model.claim_rate
        return Estimate.rounded(self.premium + self.model.half_variance * s, 1) - claims

    def excess(self, s: Array) -> Array:
        """κ(s) − q."""
        return s * self.net(s).value - self.rate

    def _root_error(self, s: Array) -> Array:
        s = jax.lax.stop_gradient(s)
        _, slope, net = jax.jvp(lambda s: ((net := self.net(s)).value, net), (s,), (jnp.ones_like(s),), has_aux=True)
        return jnp.where(s == 0, 0.0, net.error / (jnp.abs(slope) + self.rate / s**2) + 2 * EPSILON * jnp.abs(s))

    @cached_property
    def phi(self) -> Estimate:
        """Φ, the largest root."""
        if self.discount is None:
            return Estimate.of(0.0)
        profit, leaving = self._profit, self.model.claim_rate + self.discount
        bound = leaving / self.premium
        if self._payout is not None and self.model.volatility is not None:
            variance = self.model.half_variance
            by_noise = (jnp.sqrt(variance * leaving) + jnp.abs(self.premium)) / variance
            bound = jnp.fmin(by_noise, jnp.where(self.premium > 0, bound, jnp.inf))
        start = jnp.where(profit > 0, jnp.minimum(bound, self.discount / profit), bound)
        double_root = (self.discount == 0) & (profit == 0)
        root = convex_root(lambda s: self.excess(jnp.where(s < 0, 0.0, s)), jnp.where(double_root, 0.0, start))
        root = implicit(self.excess, jnp.maximum(root, 0.0), ~double_root)
        # At a double root Φ grows like √q, so only its derivative in q is lost.
        root += jnp.where(double_root, jnp.sqrt(jnp.where(double_root, self.discount, 1.0)), 0.0)
        return Estimate(root, self._root_error(root))

    @cached_property
    def drift(self) -> Estimate:
        """q/Φ, which at Φ = 0 is the net profit."""
        if self.discount is not None:
            return self.net(self.phi.value)
        profit = self.model.net_profit
        if self.model.loading is None:
            return Estimate(jnp.where(profit > 0, profit, self.premium), 4 * EPSILON * self.premium)
        return Estimate.rounded(jnp.where(profit > 0, profit, self.premium))

    @property
    def may_decay(self) -> bool:
        """False if the law's type alone rules out a root left of zero, or leaves it unknown."""
        limit = self.model.claims.decay_rate
        return limit is not None and not (isinstance(limit, float) and limit == 0 and self.model.volatility is None)

    @cached_property
    def decay(self) -> Estimate:
        """R, where −R is the root left of zero; 0 if there is none. Ruin probabilities decay like e^(−R·u)."""
        model, limit = self.model, self.model.claims.decay_rate
        if limit is None or not self.may_decay:
            return Estimate.of(0.0)
        has_claims = model.claim_rate > 0
        limit = jnp.where(has_claims, limit, jnp.inf)
        # κ(−r) lies above its parabola at zero.
        profit = self._profit
        curvature = jnp.where(has_claims, model.claim_rate * model.claims.moment(2), 0.0) + 2 * model.half_variance
        spread = jnp.sqrt(profit**2 + 2 * curvature * self.rate)
        parabola = jnp.where(profit >= 0, (profit + spread) / curvature, 2 * self.rate / (spread - profit))
        high = jnp.where(limit > 0, jnp.minimum(1.5 * parabola, limit), 0.0)
        root = bracketed_root(lambda r: -self.net(-r).value - self.rate / r, 0.0, high)
        # A transform that stays finite up to its limit may never get to q.
        exists = (limit > 0) & (root < limit * (1 - 8 * EPSILON))
        root = jnp.where(exists, root, 0.0)
        root = implicit(lambda r: self.excess(-r), root, exists & ((root > 0) | (profit < 0)))
        return Estimate(root, self._root_error(-root))
