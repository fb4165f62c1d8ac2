"""The adjustment coefficient, and the bound and approximation that rest on it."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import KNOWN_TAIL, Answer, quantity, solves
from jaxruin.result import Result
from jaxruin.scale import Exponent
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.roots import with_slope


@quantity(lambda money, time, arguments: 1 / money)
def adjustment_coefficient(model: Model, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """R > 0 with κ(−R) = 0, or with `waits` V, E e^(R·(X − cV)) = 1.

    It is undefined for heavy tails and without net profit.
    """
    return evaluate("adjustment_coefficient", model, tolerance, refinement)


@quantity()
def lundberg_bound(model: Model, capital: ArrayLike, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """e^(−Ru), which the ruin probability never exceeds."""
    return evaluate("lundberg_bound", model, tolerance, refinement, capital=capital)


@quantity()
def cramer_lundberg_approximation(
    model: Model, capital: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """C·e^(−Ru) with C = −κ′(0)/κ′(−R), the ruin probability's asymptote.

    The error is that of this formula's value, not its distance from the ruin probability.
    """
    return evaluate("cramer_lundberg_approximation", model, tolerance, refinement, capital=capital)


def _exists(exponent: Exponent) -> Array:
    return (exponent.model.net_profit > 0) & (exponent.decay.value > 0)


@solves(adjustment_coefficient, "classical", only=KNOWN_TAIL)
def _coefficient(model: Model, resolution: Resolution) -> Answer:
    exponent = Exponent(model, None)
    return Answer(exponent.decay, _exists(exponent))


@solves(lundberg_bound, "classical", only=KNOWN_TAIL)
def _bound(model: Model, resolution: Resolution, capital: Array) -> Answer:
    exponent = Exponent(model, None)
    return Answer((-exponent.decay * capital).exp(), _exists(exponent))


@solves(cramer_lundberg_approximation, "classical", only=KNOWN_TAIL)
def _approximation(model: Model, resolution: Resolution, capital: Array) -> Answer:
    exponent = Exponent(model, None)
    decay = exponent.decay
    roots = jnp.stack([decay.value, decay.value - decay.error])
    constants = exponent.drift.value / (roots * with_slope(lambda s: exponent.net(s).value, -roots)[1])
    constant = Estimate.rounded(constants[0], 512).widened(2 * jnp.abs(constants[0] - constants[1]))
    return Answer(constant * (-decay * capital).exp(), _exists(exponent), {"constant": constant.value})
