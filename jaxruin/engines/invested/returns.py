"""The real return on the surplus, in one form for `Interest` and `Market`."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from jaxruin.laws import ClaimLaw, Mixture
from jaxruin.models import Interest, Market, Model
from jaxruin.solvers.equations.galerkin import Dilations
from jaxruin.solvers.optimise.roots import bracketed_root, implicit
from jaxruin.solvers.resolution import Resolution

STEEPEST = 40.0
"""A power that stands for any faster decay."""

_LARGEST_LOG = 200.0


def _factor_rules(law: ClaimLaw, count: int, reach: float) -> tuple[Array, Array]:
    """Logarithms of a jump factor and their probabilities, in two rows that are different rules for the same law."""
    if isinstance(law, Mixture):
        parts = [_factor_rules(component, count, reach) for component in law.components]
        shares = law.shares
        scaled = [share * part[1] for share, part in zip(shares, parts, strict=True)]
        return jnp.concatenate([part[0] for part in parts], axis=1), jnp.concatenate(scaled, axis=1)
    if law.atoms is None:
        # The trapezoidal rule in the normal score converges exponentially. The two rows interlace.
        scores = reach * (2 * (np.arange(count) + np.array([[0.0], [0.5]])) / (count - 0.5) - 1)
        weights = np.exp(-(scores**2) / 2)
        return _bounded_log(law.inverse_tail(ndtr(-scores))), jnp.asarray(weights / weights.sum(1, keepdims=True))
    logs, chances = _bounded_log(law.atoms[0]), law.atoms[1]
    if logs.size <= count:
        return jnp.stack([logs, logs]), jnp.stack([chances, chances])
    # Many atoms are replaced by Chebyshev points, weighted to integrate the same polynomials.
    low, high = jax.lax.stop_gradient((logs.min(), logs.max()))
    middle, radius = (low + high) / 2, ((high - low) / 2 + 1e-9) * np.array([[1.1], [1.01]])
    angles, orders = np.pi * (np.arange(count) + 0.5) / count, np.arange(count)
    moments = jnp.cos(jnp.arccos((logs - middle) / radius)[:, None] * orders[:, None]) @ chances
    cardinal = np.cos(np.outer(orders, angles)) * np.where(orders == 0, 1, 2)[:, None] / count
    return middle + radius * np.cos(angles), moments @ cardinal


def _bounded_log(factor: Array) -> Array:
    return jnp.log(jnp.clip(factor, np.exp(-_LARGEST_LOG), np.exp(_LARGEST_LOG)))


@dataclass(frozen=True)
class Returns:
    """The logarithm of an invested unit has `drift` α and `variance` σ_D², and jumps by `logs` at `rates`.

    The last two have a row for each of two quadrature rules, and no columns without jumps.
    """

    drift: Array
    variance: Array | float
    logs: Array
    rates: Array
    is_market: bool
    can_vanish: Array | bool = False

    @staticmethod
    def of(model: Model, resolution: Resolution) -> "Returns":
        economy = model.economy
        logs, rates = [jnp.zeros((2, 0))], [jnp.zeros((2, 0))]
        if economy is None or isinstance(economy, Interest):
            return Returns(jnp.zeros(()) if economy is None else economy.force, 0.0, logs[0], rates[0], is_market=False)
        assert isinstance(economy, Market)
        count = (2 * resolution.digits + 4) << min((resolution.refinement + 1) // 2, 3)
        reach, can_vanish = min(2.4 + resolution.digits / 2 + resolution.refinement / 2, 8.0), jnp.asarray(False)
        for jumps, power in economy.discount_jumps():
            factors, chances = _factor_rules(jumps.factor, count, reach)
            logs.append(-power * factors)
            rates.append(jumps.rate * chances)
            if power < 0:
                can_vanish |= (jumps.rate > 0) & (jumps.factor.tail(0.0) < 1 - 1e-12)
        jumps_in_log, jump_rates = jnp.concatenate(logs, axis=1), jnp.concatenate(rates, axis=1)
        return Returns(economy.discount_drift, economy.discount_variance, jumps_in_log, jump_rates, True, can_vanish)

    @property
    def dilations(self) -> Dilations | None:
        return Dilations(self.rates, jnp.exp(self.logs)) if self.logs.size else None

    @property
    def growth(self) -> Array:
        """The mean rate at which the logarithm grows."""
        return self.drift + self.rates[1] @ self.logs[1]

    @property
    def spread(self) -> Array:
        """The variance rate of the logarithm, with its jumps."""
        return self.variance + self.rates[1] @ self.logs[1] ** 2

    @property
    def is_idle(self) -> Array:
        """Whether the surplus earns nothing at all, as in the classical model."""
        return (self.drift == 0) & (self.spread == 0)

    def ruin_is_certain(self, model: Model) -> Array:
        # A market typed as exactly critical may miss zero by rounding.
        stalls = self.growth <= 4e-16 * self.spread
        return jnp.where(self.is_idle, model.net_profit <= 0, stalls | self.can_vanish)

    def moment_rate(self, order: Array) -> Array:
        """The rate at which the mean of that power of an invested unit grows."""
        jumps = self.rates[1] @ jnp.expm1(jnp.minimum(order * self.logs[1], 600.0))
        return order * (self.drift + order * self.variance / 2) + jumps

    def tail_power(self, discount: Array) -> Array:
        """β, where bad returns alone make the discounted ruin probability fall like u^(−β)."""
        if not self.is_market:
            return jnp.asarray(STEEPEST)

        def excess(power: Array) -> Array:
            return (self.moment_rate(-power) - discount) / power

        root = bracketed_root(excess, 1e-14, STEEPEST, 1e-14)
        inside = (root > 1e-12) & (root < 0.999 * STEEPEST)
        return jnp.where(self.is_idle, STEEPEST, implicit(excess, root, inside))
