"""Lundberg's roots below and above a threshold: Φ of κ(s) = q, and φ of κ(s) − d·s = q for the dividend rate d."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.classical.scale import Exponent
from jaxruin.solvers.estimate import EPSILON, Estimate, select, sharper

_LEAST_RATE = 1e-7
_LEAST_KEPT = 1e-12


class Roots:
    """Without a Brownian part, a rate of at least the premium has no root. Its formulas are their limits as φ → ∞.

    The difference of the roots is lost at a tiny rate. Dividends are then proportional to the rate, so they are
    solved at `rate` and scaled by `fraction`.
    """

    def __init__(self, exponent: Exponent, rate: Array) -> None:
        model, premium, discount, diffuses = exponent.model, exponent.premium, exponent.rate, exponent.diffuses
        self.exponent = exponent
        drift = jnp.abs(model.net_profit) + jnp.sqrt(discount * premium * model.units[0])
        least = jax.lax.stop_gradient(_LEAST_RATE * jnp.clip(drift, EPSILON * premium, premium))
        self.is_scaled, self.fraction = rate < least, jnp.where(rate < least, rate / least, 1.0)
        self.has_root = diffuses | (rate < premium * (1 - _LEAST_KEPT))
        raised = jax.lax.stop_gradient(jnp.where(self.has_root, 0.0, jnp.maximum(premium - rate, 0.0)))
        self.rate = jnp.where(self.is_scaled, least, rate + raised)

        def solve(paid: Array) -> tuple[Estimate, Estimate]:
            lowered = exponent.lowered(paid)
            root = lowered.phi
            return root, sharper(lowered.drift, _by_root(discount, root))

        roots, drifts = jax.vmap(solve)(jnp.stack([0 * rate, jnp.where(self.has_root, self.rate, premium / 2)]))
        self.phi, self.drift, self.lowered_drift = roots[0], drifts[0], drifts[1]
        self.pays_finitely = ~self.has_root | (roots.value[1] > 0)
        self.lowered_phi = root = select(roots.value[1] > 0, roots[1], exponent.first_rate)
        self.length = jnp.where(self.has_root, 1 / root.value, 0.0)
        """1/φ."""
        self.share = select(self.has_root, 1 - self.phi / root, 1.0)
        """1 − Φ/φ."""
        self.slack = jnp.where(
            self.has_root, self.share.error / self.share.value + root.error / root.value, raised / premium
        )
        """The relative error of what is made from both roots."""

        self.leaving = discount + model.claim_rate * exponent.claims.tail(jnp.zeros(()))
        self.kept = jnp.where(diffuses | ~self.has_root, 1.0, (premium - self.rate) / premium)
        without_root = jnp.where(
            self.rate > premium * (1 + _LEAST_KEPT), 0.0, premium / jnp.where(self.has_root, 1.0, self.leaving)
        )
        self.lag = jnp.where(self.has_root, self.length / self.kept, without_root)
        """Just above the level b, the dividends have the slope 1 − lag·h′(b)/h(b)."""

    def grown(self, distance: Array) -> Estimate:
        """e^(Φ·distance)."""
        return (self.phi * distance).exp()


def _by_root(discount: Array | float, root: Estimate) -> Estimate:
    """The drift as q/root, which keeps its relative accuracy under a loss."""
    return (discount / select(root.value > 0, root, 1.0)).widened(jnp.where(root.value > 0, 0.0, jnp.inf))
