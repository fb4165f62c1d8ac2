"""What polynomials miss of a solution whose kernel or source jumps, recovered from the residual.

On the scale of the jumps only a·e″ + b·e′ = ρ matters, where ρ is the part of the residual that the tests do not see.
With ℓ = a/b its solution is e = (R − S)/b, for R = ∫ρ and S(x) = ∫ˣ e^(−(x − t)/ℓ) ρ(t) dt. This gains one order.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.polynomials import element, fit_matrix, locate
from jaxruin.solvers.approximation.quadrature import CHECK_NODES, gauss_rule, suffix_recurrence
from jaxruin.solvers.approximation.series import horner
from jaxruin.solvers.equations.galerkin import Equation, Samples

_MOST_COEFFICIENTS = 12
_MEMORY = 20.0


class NonSmoothPart(NamedTuple):
    """On each piece between `bounds`: the coefficients of ρ, the length ℓ, and R and S at its left end."""

    bounds: Array
    residual: Array
    layer: Array
    starts: Array

    @staticmethod
    def build(
        equation: Equation, edges: Array, kept: Array, samples: Samples, unknowns: Array, flux: Array, origin: Array
    ) -> "NonSmoothPart":
        at_left, widths, owner, bounds = element(kept.size).at_left, jnp.diff(edges), samples.owner, samples.bounds
        diffusion, slopes = equation.diffusion(edges), unknowns[:, 1:] / widths[:, None]
        kicks = jnp.append(flux, diffusion[1:-1] * slopes[:-1].sum(-1)) - diffusion[:-1] * (slopes @ at_left)
        seen = samples.projections[0] * origin - samples.projections[1]
        seen += (kicks / widths)[:, None] * kept * at_left * (2 * np.arange(kept.size) + 1)
        whole = samples.values[0] * origin - samples.values[1]
        unseen = whole - jnp.sum(samples.legendre * seen[owner, None], axis=-1)
        residual = unseen @ fit_matrix(equation.nodes, min(equation.nodes, _MOST_COEFFICIENTS))

        middle, lengths = (bounds[:-1] + bounds[1:]) / 2, jnp.diff(bounds)
        drift = equation.drift(middle)
        layer = jnp.where(drift > 0, equation.diffusion(middle) / jnp.where(drift > 0, drift, 1.0), 0.0)
        gains, fading = _advance(residual, layer, lengths, jnp.ones_like(lengths))
        # R is zero again after each element. Starting it afresh keeps rounding out of the far tail.
        factors = jnp.stack([1.0 - samples.opens_element, jnp.ones_like(fading)])
        terms = factors * jnp.pad(gains[:, :-1], ((0, 0), (1, 0))) + jnp.where(samples.opens_element, kicks[owner], 0)
        factors *= jnp.stack([jnp.ones_like(fading), jnp.roll(fading, 1)])
        return NonSmoothPart(bounds, residual, layer, suffix_recurrence(factors[:, ::-1], terms[:, ::-1])[:, ::-1])

    def __call__(self, equation: Equation, x: Array) -> tuple[Array, Array]:
        """The corrections to y and to its right derivative."""
        piece, place = locate(self.bounds, x)
        residual, layer, drift = self.residual[piece], self.layer[piece], equation.drift(x)
        gains, fading = _advance(residual, layer, x - self.bounds[piece], place)
        total, recent = self.starts[0, piece] + gains[0], self.starts[1, piece] * fading + gains[1]
        slope = jnp.where(layer > 0, recent / jnp.where(layer > 0, layer, 1.0), horner(residual, place))
        # Where the drift is about to turn, it no longer rules the small scales.
        rules = drift > equation.drift(jnp.zeros(())) / 4
        share = jnp.where(rules, 1 / jnp.where(rules, drift, 1.0), 0.0)
        return (total - recent) * share, slope * share


def _advance(residual: Array, layer: Array, distance: Array, place: Array) -> tuple[Array, Array]:
    """What R and S gain over the first `distance` of a piece, which ends at `place`, and the share of S left."""
    nodes, weights = gauss_rule(CHECK_NODES)
    folds = distance / jnp.where(layer > 0, layer, 1.0)
    reach = jax.lax.stop_gradient(jnp.where(layer > 0, _MEMORY / jnp.maximum(folds, _MEMORY), 0.0))
    back = jnp.stack([jnp.ones_like(reach), reach])
    rates = jnp.stack([jnp.zeros_like(folds), folds])
    behind = back[..., None] * nodes
    heights = horner(residual[..., None, :], place[..., None] - (place[..., None] + 1) * behind)
    gains = jnp.sum(heights * jnp.exp(-rates[..., None] * behind) * weights, axis=-1) * back * distance
    return gains, jnp.where(layer > 0, jnp.exp(-folds), 0.0)
