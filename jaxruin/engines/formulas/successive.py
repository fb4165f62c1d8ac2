"""The Gerber–Shiu function by the method of Mejía, Flores and Rodríguez: successive approximations of

    (c + δu)·φ(u) = c·φ(0) − λ·∫₀ᵘ A + ∫₀ᵘ (δ + q + λ·P(X > u − t))·φ(t) dt.

It shares no step with the default solvers but the root Φ. An error in φ(0) grows with the capital as the scale function
h does. So where h has grown much, the equation is solved further on, and φ is fixed by its being small there.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.gerber_shiu import tabulated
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
from jaxruin.solvers.special import decayed_length, expm1_ratio
from jaxruin.solvers.tracing.batching import map_in_batches

_SPREAD = 2.0 ** np.arange(-2, 9, 1.25)
# Over one block, the most that the kernel may add up to and that h may grow, in e-folds.
_KERNEL_FOLDS, _SCALE_FOLDS = 24.0, 8.0
_HARMLESS_FOLDS = 2.0
_LARGEST_GRID = 2**19


def _at_zero(exponent: Exponent, source: Source, edges: Array, force: Array) -> Estimate:
    """φ(0), which the paper leaves open and φ(∞) = 0 fixes.

    The transform of φ solves a first-order equation. It is bounded only if c·φ(0)/λ is the mean of the transform of A
    under the weight exp(−∫ (κ(s) − q)/(δs) ds), which narrows to the point Φ as δ goes to 0.
    """
    model, claims, phi = exponent.model, exponent.claims, exponent.phi.value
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


def _blocks(exponent: Exponent, force: Array, largest: Array, rate: Array, digits: int) -> tuple[Array, Array]:
    """The length of a block, and how many reach past the `largest` capital by as much as makes h grow by `digits`."""
    phi, discount = exponent.phi.value, jnp.asarray(exponent.rate)
    length = jnp.minimum(jnp.minimum(_KERNEL_FOLDS / rate, _SCALE_FOLDS / phi), largest)
    # At a capital u, h′/h is at least 1/(1/Φ + δu/q).
    folds, share = digits * math.log(10), jnp.where(force > 0, force / discount, 0.0)
    further = folds * (1 / phi + share * largest) * expm1_ratio(jnp.minimum(share * folds, 50.0))
    grows = (phi * largest > _HARMLESS_FOLDS) & jnp.isfinite(share)
    return length, jnp.ceil((largest + jnp.where(grows, further, 0.0)) / length - 1e-9)


def _remainders(reach: Array, iterations: int) -> Array:
    """Σ reachᵐ/m! over m > n, or a little more, with a row for each n up to `iterations`."""
    following = np.arange(1.0, iterations + 2)[:, None]
    ratio = reach / (following + 1)
    rest = jnp.where(ratio < 1, jnp.minimum(-jnp.log1p(-jnp.minimum(ratio, 1 - 1e-12)), reach), reach)
    return jnp.exp(following * jnp.log(reach) - gammaln(following + 1) + rest)


def _largest_at_the_end(forced: Array, unforced: Array, outflow: Array, last: Array) -> Array:
    """A bound on |φ| at the grid point `last`, from the `outflow` λ·A/q and from where `forced` still is half of φ."""
    index = np.arange(forced.size)
    edge = jnp.max(jnp.where((unforced <= 0.5) & (index < last), index, -1))
    is_far = index >= 0.8 * edge
    nearby = jnp.max(jnp.where(is_far & (index <= edge), jnp.abs(forced), 0.0))
    return jnp.where(edge > 0, 6 * nearby + jnp.max(jnp.where(is_far[1:], jnp.abs(outflow), 0.0)), jnp.inf)


@solves("gerber_shiu", "classical", "interest", method=SuccessiveApproximation, tolerance=1e-5, only=NO_VOLATILITY)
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
    source, edges = source_of(claims, penalty), claims.quadrature_breakpoints()
    edges = edges if source.kinks is None else jnp.sort(jnp.append(edges, source.kinks))
    start = _at_zero(exponent, source, edges, force)

    cells = (1024 if claims.is_smooth else 2048) << (resolution.refinement + 1) // 2 + 2 * (resolution.digits > 6)
    cells = min(cells, _LARGEST_GRID // 32)
    blocks = min(32 << resolution.refinement // 2, _LARGEST_GRID // cells)
    rate, largest = (force + discount + claim_rate) / premium, jnp.maximum(capital.max(), 1e-3 * model.units[0])
    length, count = jax.lax.stop_gradient(_blocks(exponent, force, largest, rate, resolution.digits + 2))
    count, step, flat = jnp.minimum(count, blocks), length / cells, jnp.zeros(())
    served = jnp.where((count < blocks) | (capital < 0.9 * blocks * length), capital, 0.9 * blocks * length)

    function, untabulated = source.function, flat
    if source.is_costly and not claims.has_atoms:
        panels = jnp.minimum(edges, jax.lax.stop_gradient(1.001 * blocks * length))
        function = tabulated(function, panels, 3 + resolution.refinement)
        untabulated = jnp.nansum(function((panels[:-1] + panels[1:]) / 2).error * jnp.diff(panels)) * rate
    paid = claim_rate * cell_moments.of_function(lambda y: function(y).value, edges, step, blocks * cells, flat)[:, 0]
    kernel = claim_rate * claims.tail_cell_moments(step, blocks * cells, flat)[:, :2]
    kernel += (force + discount) * step * np.array([1, 0.5])
    forcing, divisor = -jnp.append(0.0, jnp.cumsum(paid)), premium + force * step * np.arange(blocks * cells + 1)

    # Three steps for Richardson's extrapolation and its error. Each gives φ as fixed at zero, and as fixed at the end.
    routes = []
    for stride in (1, 2, 4):
        found = successive_approximations(
            forcing[::stride],
            kernel,
            divisor[::stride],
            served / step / stride,
            method.iterations,
            cells // stride,
            count,
        )
        at_zero = jnp.maximum(found.last[1, 0], 1e-100)
        share, (forced, unforced) = (start.value - found.last[0, 0]) / at_zero, found.iterates.swapaxes(0, 1)
        routes.append(jnp.stack([forced + share * unforced, forced]))
        if stride == 1:
            first, last, own, shares = jax.lax.stop_gradient((*found[:2], unforced[-1], jnp.array([share, 0.0])))
            growth = jax.lax.stop_gradient(jnp.where(at_zero > 1e-100, own / at_zero, jnp.inf))
        left, right = kernel[::2], kernel[1::2]
        kernel = jnp.column_stack([left[:, 0] + right[:, 0], (left[:, 1] + right.sum(1)) / 2])
    fine, middle, coarse = routes
    best, second = (4 * fine - middle) / 3, (4 * middle - coarse) / 3
    # Where the order is below 2, extrapolation gains little, and the two extrapolations differ by about the error.
    error = (jnp.abs(best - second) + (0 if claims.is_smooth else jnp.abs(fine - middle) / 3))[:, -1]

    # The n-th term of a block's series is at most max|φ₀|·(Kx)ⁿ/n!, where K bounds the kernel and x is the way into
    # the block. What other blocks leave out arrives no more than `spread` times larger.
    sizes, spread = jnp.abs(first[0] + shares[:, None] * first[1]).max(-1)[:, None], 1 + rate * count * length
    within = served - length * jnp.maximum(jnp.ceil(served / length) - 1, 0)
    magnified = jnp.stack([growth, jnp.ones_like(growth)])
    others = spread * jnp.where(jnp.stack([served > length, served >= 0]), magnified, 0.0)
    bounds = _remainders(rate * within, method.iterations)
    bounds = sizes[:, None] * (bounds + _remainders(rate * length, method.iterations) * others[:, None])
    leaving = jnp.where(discount > 0, discount, exponent.phi.value * jnp.abs(model.net_profit))
    at_end = _largest_at_the_end(last[0], last[1], paid / step / leaving, count * cells)
    noise = spread * (untabulated + 256 * EPSILON * (sizes + jnp.abs(start.value)))
    error += bounds[:, -1] + noise * magnified + jnp.stack([start.error * growth, at_end * own])

    by_end = jnp.isnan(error[0]) | (error[1] < error[0])
    best, bounds, error = (jnp.where(by_end, pair[1], pair[0]) for pair in (best, jax.lax.stop_gradient(bounds), error))
    estimate = Estimate.rounded(best[-1], 64).widened(error)
    # Past the grid, a penalty that falls with the capital is known to be small.
    falls = isinstance(penalty, str) and penalty in ("one", "deficit")
    beyond = Estimate(0 * estimate.value, 4 * (jnp.abs(estimate.value) + error) if falls else jnp.inf + error)
    exists = has_mean(penalty, model.claims.tail_index, (discount + force == 0) & (model.net_profit >= 0))
    return Answer(select(served == capital, estimate, beyond), exists, {"iterates": best, "error_bounds": bounds})
