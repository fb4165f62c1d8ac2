"""The distribution function H of the present value from its own equation (Delgado, theorem 4.3.1).

(σ_D²z² + σ²)·H″/2 + ((α + σ_D²/2)·z − c)·H′ + λ_D·(E H(z/S) − H) + λ·(E H(z + X) − H) = 0
"""

from dataclasses import dataclass, replace
from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from jaxruin.engines.claims_transform import tail_panels
from jaxruin.engines.invested import Returns
from jaxruin.engines.present_value.a_priori import coarse_exponent, tail_power
from jaxruin.laws import ClaimLaw, Mixture
from jaxruin.models import Model
from jaxruin.solvers.approximation.polynomials import legendre_fit
from jaxruin.solvers.approximation.quadrature import gauss_rule
from jaxruin.solvers.equations import whole_line
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.resolution import Resolution

_MOST_NODES = 1536
_CLAIM_NODES = (8, 10)


@cache
def _by_parts(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points of a panel, and the matrix from the tail there to the probabilities of the inner ones.

    ∫ f dF = f(0)·F̄(0) − f(1)·F̄(1) + ∫ f′·F̄, with f the polynomial through the Gauss nodes. It needs no density.
    """
    nodes, weights = gauss_rule(count)
    cardinals = legendre_fit(count, count).T
    slopes = legendre.legval(2 * nodes - 1, legendre.legder(cardinals, scl=2)) * weights
    matrix = np.column_stack([legendre.legval(-1.0, cardinals), slopes, -legendre.legval(1.0, cardinals)]).T
    spare = max(_CLAIM_NODES) - count
    return np.concatenate([[0.0], nodes, np.ones(spare + 1)]), np.pad(matrix, (0, spare))


def _claim_rules(law: ClaimLaw, cuts: int) -> tuple[Array, Array]:
    """Claim sizes and their probabilities, in two rows that are different rules for the same law."""
    if law.atoms is not None:
        return jnp.stack([law.atoms[0]] * 2), jnp.stack([law.atoms[1]] * 2)
    if isinstance(law, Mixture):
        parts, shares = [_claim_rules(part, cuts) for part in law.components], law.shares
        chances = [share * part[1] for share, part in zip(shares, parts, strict=True)]
        return jnp.concatenate([part[0] for part in parts], axis=1), jnp.concatenate(chances, axis=1)
    edges = tail_panels(law, cuts)
    points, matrices = (np.stack(tables) for tables in zip(*map(_by_parts, _CLAIM_NODES), strict=True))
    sizes = edges[:-1, None] + jnp.diff(edges)[:, None] * points[:, None]
    return sizes[..., 1:-1].reshape(2, -1), (law.tail(sizes) @ matrices).reshape(2, -1)


@dataclass(frozen=True)
class DistributionEquation:
    """`claims` holds the rules for the claim sizes, and `rounding` what the many jumps in Z's lifetime add up to."""

    equation: whole_line.Equation
    claims: tuple[Array, Array]
    rounding: Array
    resolution: Resolution

    @staticmethod
    def of(model: Model, returns: Returns, resolution: Resolution) -> "DistributionEquation":
        sizes, chances = _claim_rules(model.claims, 1 + (resolution.digits > 6) + resolution.refinement // 2)
        jumps = whole_line.Jumps(
            jnp.concatenate([model.claim_rate * chances, returns.rates], axis=1),
            jnp.concatenate([jnp.ones_like(sizes), jnp.exp(jnp.minimum(returns.logs, 100.0))], axis=1),
            jnp.concatenate([sizes, jnp.zeros_like(returns.logs)], axis=1),
        )
        # The frequency at which the characteristic function has nearly died out tells where H's details are.
        coarse = coarse_exponent(model, returns)
        folds = -coarse.logarithm.real
        wanted = jnp.minimum(6.0, folds[-1] / 2)
        equation = whole_line.Equation(
            diffusion=lambda z: model.half_variance + returns.variance / 2 * z**2,
            drift=lambda z: (returns.drift + returns.variance / 2) * z - model.premium_rate,
            jumps=jumps,
            power=tail_power(returns),
            centre=jnp.interp(wanted, folds, coarse.slope(coarse.exponent).imag / jnp.exp(coarse.t)),
            scale=8 / jnp.exp(jnp.interp(wanted, folds, coarse.t)),
        )
        rounding = 256 * EPSILON * jumps.rates[1].sum() / (coarse.drift + coarse.diffusion)
        return DistributionEquation(equation, (sizes, chances), rounding, resolution)

    def _solve(self, equation: whole_line.Equation, z: Array, reading: whole_line.Reading) -> Estimate:
        digits, refinement = self.resolution.digits, self.resolution.refinement
        nodes = min(2 * round((digits - 2) * 32 * 2 ** (refinement / 2)), _MOST_NODES)
        return whole_line.solve(equation, z, reading, nodes, 10.0 ** (digits + 4 + refinement / 2))

    def cdf(self, amount: Array) -> Estimate:
        return self._solve(self.equation, amount, whole_line.values).widened(self.rounding).clip(0, 1)

    def pdf(self, amount: Array) -> Estimate:
        found = self._solve(self.equation, amount, whole_line.slopes)
        return found.widened(self.rounding / self.equation.scale).clip(0, jnp.inf)

    def ratio(self, capital: Array, with_deficit: Array | bool) -> Estimate:
        """H(−u)/E H(X), or H(−u)/H(0). On a grid around zero it keeps its digits where H(0) is tiny."""
        sizes, chances = self.claims

        def reading(curve: whole_line.Curve, z: Array, rule: Array) -> Array:
            found = curve(jnp.concatenate([jnp.where(z > 0, 0.0, z), jnp.where(with_deficit, sizes[rule], 0.0)]))
            return found[: z.size] / (found[z.size :] @ chances[rule])

        around_zero = replace(self.equation, centre=jnp.zeros(()), scale=self.equation.scale / 2)
        return self._solve(around_zero, -capital, reading).widened(self.rounding).clip(0, 1)
