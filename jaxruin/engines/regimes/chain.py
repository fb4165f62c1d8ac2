"""Regimes and phase-type waits in one form: a chain that moves at the rates D₀ without a claim, and D₁ with one."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.regimes.claims import Claims
from jaxruin.models import Model, RegimeModel
from jaxruin.solvers.linalg.chains import stationary, with_implied_diagonal
from jaxruin.solvers.linalg.matrices import solve_m_matrix
from jaxruin.solvers.optimise.roots import bracketed_root

Modulated = Model | RegimeModel

_E_FOLDS_SOUGHT = 45.0
_DECAY_WIDTH = 1e-3


class Chain(NamedTuple):
    """D₀ + D₁ is `generator`, and D₁ = arrivals·following.

    Claims of the law l come at the rates arrivals[:, l], and leave the chain in the law following[l].
    """

    generator: Array
    arrivals: Array
    following: Array
    premiums: Array
    initial: Array
    is_profitable: Array
    claims: Claims

    @staticmethod
    def of(model: Modulated) -> "Chain":
        if isinstance(model, RegimeModel):
            rates, premiums, profits = (
                jnp.stack([getattr(state, name) for state in model.states])
                for name in ("claim_rate", "premium_rate", "net_profit")
            )
            claims, identity = Claims([state.claims for state in model.states]), jnp.eye(rates.size)
            return Chain(model.switching, jnp.diag(rates), identity, premiums, model.initial_law, profits > 0, claims)
        phases = None if model.waits is None else model.waits.phases()
        assert phases is not None
        start, ends = phases[0], -phases[1].sum(1)
        generator, ones = with_implied_diagonal(phases[1] + jnp.outer(ends, start)), jnp.ones(start.size)
        premiums = model.premium_rate * ones
        return Chain(generator, ends[:, None], start[None], premiums, start, ones > 0, Claims([model.claims]))

    def fastest(self, discount: Array) -> Array:
        """The highest rate per unit of surplus at which anything happens. It has no gradient."""
        leaving = discount - jnp.diagonal(self.generator - self.arrivals @ self.following)
        return jax.lax.stop_gradient(jnp.max(leaving / self.premiums))

    def basis(self) -> tuple[Array, Array]:
        """To and from coordinates whose last is the mean over the states, each weighted by its share of the premiums.

        Switching leaves that mean as it is. So its equation has no fast rate to cancel, and its zero root is exact.
        """
        shares = stationary(self.generator) * self.premiums
        shares, count = shares / shares.sum(), shares.size
        # Under slow switching a profitable state's column is small, and spoils no other when it is mixed into them.
        replaced, places = jnp.argmax(shares * jnp.where(self.is_profitable, 1.0, 1e-3)), np.arange(count)
        swap = jnp.eye(count)[
            jnp.where(places == count - 1, replaced, jnp.where(places == replaced, count - 1, places))
        ]
        shares, is_last = swap @ shares, (places == count - 1)[:, None]
        undone = jnp.where(is_last[:, 0], 1.0, -shares) / shares[-1]
        return jnp.where(is_last, shares, np.eye(count)) @ swap, swap @ jnp.where(is_last, undone, np.eye(count))

    def decay(self, discount: Array, unit: Array) -> Array:
        """A little less than the rate at which ruin falls with the capital, or 0. It only tilts grids."""
        if (limit := self.claims.decay_limit) is None:
            return jnp.zeros(())
        high = jnp.log(jnp.clip(limit, 1e-100 / unit, _E_FOLDS_SOUGHT / unit))

        def gap(logarithm: Array) -> Array:
            # Below the rate this is a regular M-matrix, whose inverse has a pole there.
            rate = jnp.exp(logarithm)
            claims = (self.arrivals * self.claims.tail_transform(-rate)) @ self.following
            own = jnp.diag(discount + rate * self.premiums) - rate * claims
            # The rows' sums in place of the last column leave the pivots as they are, and hold no rate of switching.
            matrix = (own - self.generator).at[:, -1].set(own.sum(1))
            times, is_regular = solve_m_matrix(matrix, self.premiums)
            return jnp.where(is_regular, -1.0, 1.0) / (rate * jnp.abs(times).max())

        found = bracketed_root(gap, high - _E_FOLDS_SOUGHT, high, _DECAY_WIDTH)
        return jax.lax.stop_gradient(jnp.exp(found - _DECAY_WIDTH))
