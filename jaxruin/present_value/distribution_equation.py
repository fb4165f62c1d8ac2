"""The distribution function H of the present value from its own equation (Delgado, theorem 4.3.1).

(σ_D²z² + σ²)·H″/2 + ((α + σ_D²/2)·z − c)·H′ + λ_D·(E H(z/S) − H) + λ·(E H(z + X) − H) = 0
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from jaxruin.invested import Returns
from jaxruin.laws import ClaimLaw, Mixture
from jaxruin.models import Model
from jaxruin.present_value.claims_transform import tail_panels
from jaxruin.present_value.outline import sketch_of, tail_power
from jaxruin.solvers import whole_line
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.filon import legendre_fit
from jaxruin.solvers.quadrature import gauss_rule
from jaxruin.solvers.resolution import Resolution

_MOST_NODES = 1536
_CLAIM_NODES = (8, 10)


@cache
def _by_parts(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points of a panel, and the matrix from the tail there to the probabilities of the inner ones.

    ∫ f dF = f(0)·F̄(0) − f(1)·F̄(1) + ∫ f′·F̄, with f the polynomial through the Gauss nodes. It needs no density.
    """
    nodes, weights = gauss_rule(count)
    cardinals = legendre_fit(count).T
    slopes = legendre.legval(2 * nodes - 1, legendre.legder(cardinals, scl=2)) * weights
    matrix = np.column_stack([legendre.legval(-1.0, cardinals), slopes, -legendre.legval(1.0, cardinals)]).T
    spare = max(_CLAIM_NODES) - count
    return np.concatenate([[0.0], nodes, np.ones(spare + 1)]), np.pad(matrix, (0, spare))


def _claim_rules(law: ClaimLaw, cuts: int) -> tuple[Array, Array]:
    """Claim sizes and their probabilities, in two rows that are different rules for the same law."""
    if law.atoms is not None:
        return jnp.stack([law.atoms[0]] * 2), jnp.stack([law.atoms[1]] * 2)
    if isinstance(law, Mixture):
        parts, shares = [_claim_rules(part, cuts) for part in law.components], law.weights / law.weights.sum()
        chances = [share * part[1] for share, part in zip(shares, parts, strict=True)]
        return jnp.concatenate([part[0] for part in parts], axis=1), jnp.concatenate(chances, axis=1)
    edges = tail_panels(law, cuts)
    points, matrices = (np.stack(tables) for tables in zip(*map(_by_parts, _CLAIM_NODES), strict=True))
    sizes = edges[:-1, None] + jnp.diff(edges)[:, None] * points[:, None]
    return sizes[..., 1:-1].reshape(2, -1), (law.tail(sizes) @ matrices).reshape(2, -1)


def from_own_equation(model: Model, returns: Returns, resolution: Resolution, amount: Array, order: int) -> Estimate:
    """H (order 0) or its density (order 1)."""
    sizes, chances = _claim_rules(model.claims, 1 + (resolution.digits > 6) + resolution.refinement // 2)
    jumps = whole_line.Jumps(
        jnp.concatenate([model.claim_rate * chances, returns.rates], axis=1),
        jnp.concatenate([jnp.ones_like(sizes), jnp.exp(jnp.minimum(returns.logs, 100.0))], axis=1),
        jnp.concatenate([sizes, jnp.zeros_like(returns.logs)], axis=1),
    )
    # The frequency at which the characteristic function has nearly died out tells the place and size of H's details.
    sketch = sketch_of(model, returns)
    folds = -sketch.logarithm.real
    wanted = jnp.minimum(6.0, folds[-1] / 2)
    x = jnp.exp(jnp.interp(wanted, folds, sketch.t))
    centre = jnp.interp(wanted, folds, sketch.slope(sketch.exponent).imag / jnp.exp(sketch.t))
    equation = whole_line.Equation(
        diffusion=lambda z: model.half_variance + returns.variance / 2 * z**2,
        drift=lambda z: (returns.drift + returns.variance / 2) * z - model.premium_rate,
        jumps=jumps,
        power=tail_power(returns),
        centre=centre,
        scale=8 / x,
    )
    nodes = min(round((resolution.digits - 2) * 32 * 2 ** (resolution.refinement / 2)) * 2, _MOST_NODES)
    found = whole_line.solve(
        equation, amount, order, nodes, 10.0 ** (resolution.digits + 4 + resolution.refinement / 2)
    )
    rounding = 256 * EPSILON * jumps.rates[1].sum() / (sketch.drift + sketch.diffusion) / equation.scale**order
    return found.widened(rounding).clip(0, jnp.inf if order else 1)
