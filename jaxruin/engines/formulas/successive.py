"""The Gerber–Shiu function by the method of Mejía, Flores and Rodríguez: successive approximations of

    (c + δu)·φ(u) = c·φ(0) − λ·∫₀ᵘ A + ∫₀ᵘ (δ + q + λ·P(X > u − t))·φ(t) dt.

It shares no step with the default solvers but the root Φ.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.interface import NO_VOLATILITY, Answer
from jaxruin.engines.penalty import Penalty, Source, has_mean, source_of
from jaxruin.methods import SuccessiveApproximation
from jaxruin.models import Interest, Model
from jaxruin.solvers.approximation import cell_moments
from jaxruin.solvers.approximation.quadrature import gauss_points, integrate
from jaxruin.solvers.equations.volterra import successive_approximations
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.special import decayed_length
from jaxruin.solvers.tracing.batching import map_in_batches

_SPREAD = 2.0 ** np.arange(-2, 9, 1.25)


def _at_zero(exponent: Exponent, source: Source, force: Array) -> Estimate:
    """φ(0), which the paper leaves open and φ(∞) = 0 fixes.

    The transform of φ solves a first-order equation. It is bounded only if c·φ(0)/λ is the mean of the transform of A
    under the weight exp(−∫ (κ(s) − q)/(δs) ds), which narrows to the point Φ as δ goes to 0.
    """
    model, claims, phi = exponent.model, exponent.claims, exponent.phi.value
    edges = claims.quadrature_breakpoints()
    x, weights = gauss_points(edges[:-1], edges[1:])
    tail, values = weights * claims.tail(x), source(x) * weights

    def transform(s: Array) -> Estimate:
        return Estimate(*(jnp.sum(part * jnp.exp(-s * x)) for part in (values.value, values.error)))

    earns = force > 0
    force = jnp.where(earns, force, 1.0)
    # The weight's width: by its slope or curvature at Φ, and at most that of the premium alone.
    bend = model.claim_rate * jnp.sum(tail * x * jnp.exp(-(phi + force / exponent.premium) * x))
    bend += jnp.where(phi > 0, exponent.rate / jnp.where(phi > 0, phi, 1.0) ** 2, 0.0)
    slope = jnp.where(phi > 0, 0.0, exponent.drift.value)
    centre, width = jax.lax.stop_gradient((phi, force / (slope + jnp.sqrt(force * bend))))
    offsets = centre + width * np.concatenate([-_SPREAD, _SPREAD])
    panels = jnp.sort(
        jnp.maximum(jnp.concatenate([offsets, (centre + width) * 8.0 ** -np.arange(14), jnp.zeros(1)]), 0)
    )
    base = centre + width

    def weighted(s: Array) -> Estimate:
        # ∫ from `base` to s of the tail's transform, in a form that does not overflow.
        lost = jnp.sum(tail * jnp.exp(-jnp.minimum(s, base) * x) * decayed_length(jnp.abs(s - base), x))
        area = exponent.premium * (s - base) - model.claim_rate * jnp.sign(s - base) * lost
        weight = jnp.exp((exponent.rate * jnp.log(jnp.maximum(s / base, 1e-300)) - area) / force)
        found = transform(s) * weight
        return Estimate(jnp.stack([found.value, weight]), jnp.stack([found.error, 0 * weight]))

    def integrand(s: Array) -> Estimate:
        return jax.tree.map(lambda part: jnp.moveaxis(part, -1, 0), map_in_batches(weighted, 2**19 // x.size, s))

    sums = integrate(integrand, panels[:-1], panels[1:]).sum()
    mean = select(earns, sums[0] / sums[1], transform(phi))
    # What the last panel still holds is the sign of a source that falls too slowly.
    unfinished = jnp.where(claims.has_atoms, 0.0, 30 * jnp.abs(values.value[-1] @ jnp.exp(-phi * x[-1])))
    return mean.widened(jnp.where(earns, 0.0, unfinished) + 1e-13 * jnp.abs(mean.value)) * (
        model.claim_rate / exponent.premium
    )


@solves(
    "gerber_shiu",
    "classical",
    "interest",
    method=SuccessiveApproximation,
    tolerance=1e-5,
    only=NO_VOLATILITY,
)
def _by_iteration(
    model: Model,
    resolution: Resolution,
    capital: Array,
    discount: Array,
    penalty: Penalty,
    method: SuccessiveApproximation,
) -> Answer:
    exponent = Exponent(model, discount)
    claims, premium, claim_rate = exponent.claims, exponent.premium, model.claim_rate
    force = model.economy.force if isinstance(model.economy, Interest) else jnp.zeros(())
    source = source_of(claims, penalty)
    start = _at_zero(exponent, source, force)
    size = min(resolution.scaled(1024 if resolution.digits <= 6 else 4096), 2**17)
    finest = jax.lax.stop_gradient(jnp.maximum(capital.max(), 1e-3 * model.units[0]) / (size - 8))

    def on_grid(step: Array, initial: Array) -> tuple[Array, Array]:
        flat = jnp.zeros(())
        kernel = claim_rate * claims.tail_cell_moments(step, size, flat)[:, :2] + (force + discount) * step * np.array(
            [1, 0.5]
        )
        paid = cell_moments.of_function(
            lambda y: source(y).value, claims.quadrature_breakpoints(), step, size - 1, flat
        )[:, 0]
        forcing = premium * initial - claim_rate * jnp.append(0.0, jnp.cumsum(paid))
        divisor = premium + force * step * np.arange(size)
        iterates = successive_approximations(forcing, kernel, divisor, capital / step, method.iterations)
        return iterates, jnp.max(jnp.abs(forcing / divisor))

    # Three steps for Richardson's extrapolation and its error, and one more solve for the effect of φ(0)'s error.
    nudge = jax.lax.stop_gradient(jnp.maximum(start.error, 4 * EPSILON * jnp.abs(start.value)))
    iterates, sizes = jax.vmap(on_grid)(finest * np.array([1, 2, 4, 4]), start.value + nudge * np.array([0, 0, 0, 1]))
    fine, middle, coarse, nudged = iterates[:, -1]
    best, second = (4 * iterates[0] - iterates[1]) / 3, (4 * middle - coarse) / 3
    # Where the order is below 2, extrapolation gains little, and the two extrapolations differ by about the error.
    error = jnp.abs(best[-1] - second) + jnp.abs(nudged - coarse) + (0 if claims.is_smooth else jnp.abs(fine - middle))

    # The n-th term of the series is at most max|φ₀|·(Ku)ⁿ/n!, where K bounds the kernel.
    reach, following = (
        capital * (force + discount + claim_rate) / premium,
        np.arange(1.0, method.iterations + 2)[:, None],
    )
    ratio = reach / (following + 1)
    rest = jnp.where(ratio < 1, jnp.minimum(-jnp.log1p(-jnp.minimum(ratio, 1 - 1e-12)), reach), reach)
    bounds = jax.lax.stop_gradient(sizes[0] * jnp.exp(following * jnp.log(reach) - gammaln(following + 1) + rest))
    exists = has_mean(penalty, model.claims.tail_index, (discount + force == 0) & (model.net_profit >= 0))
    estimate = Estimate.rounded(best[-1], 64).widened(error + bounds[-1] + 64 * EPSILON * sizes[0])
    return Answer(estimate, exists, {"iterates": best, "error_bounds": bounds})
