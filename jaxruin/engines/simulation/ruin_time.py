"""The time of ruin by simulation: its transform, its density and its spread."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.interface import Answer
from jaxruin.engines.simulation.estimate import estimate
from jaxruin.engines.simulation.gradients import NOISE
from jaxruin.engines.simulation.kernels import simulates
from jaxruin.engines.simulation.process import Surplus
from jaxruin.engines.simulation.walk import Ruin
from jaxruin.methods import MonteCarlo
from jaxruin.policies import Policy
from jaxruin.policies.income import Number
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.sampling.paths import allowing_for_few, map_distinct


@simulates("ruin_time_transform", None, Policy, differentiable=True)
def _transform(
    model: Surplus,
    resolution: Resolution,
    capital: Array,
    discount: Array,
    method: MonteCarlo,
    policy: Policy | None = None,
) -> Answer:
    given = {"capital": capital, "discount": discount, "policy": policy, "method": method}
    return delegate("gerber_shiu", model, resolution, penalty="one", **given)


_POISSON = ("classical", "interest", "market", "regimes")


@solves("ruin_time_density", *_POISSON, method=MonteCarlo, tolerance=math.inf)
@solves("ruin_time_density", *_POISSON, policy=Policy, method=MonteCarlo, tolerance=math.inf)
def _density(
    model: Surplus,
    resolution: Resolution,
    capital: Array,
    time: Array,
    method: MonteCarlo,
    policy: Policy | None = None,
) -> Answer:
    """The derivative of the probability of ruin in the horizon, which needs no smoothing."""

    def at(point: tuple[Array, ...], is_new: Array) -> Estimate:
        def ruin(horizon: Array) -> tuple[Array, Array]:
            given = {"capital": point[0][None], "policy": policy, "horizon": horizon, "method": method}
            found = delegate("ruin_probability", model, resolution, **given)
            return found.estimate.value[0], found.details[NOISE][:, 0]

        # No path is run for a horizon below zero. At zero none would take a step.
        horizon = jnp.where(is_new, jnp.maximum(point[1], 1e-12 * model.units[1]), -1.0)
        _, (slope, noise) = jax.jvp(ruin, (horizon,), (jnp.ones(()),))
        return Estimate(jnp.maximum(slope, 0.0), jnp.linalg.norm(noise))

    return Answer(map_distinct(at, tuple(jnp.broadcast_arrays(capital, time))))


class _Spread(NamedTuple):
    mean: Array
    variance: Estimate
    defined: ArrayLike


def _spread(
    model: Surplus, resolution: Resolution, capital: Array, method: MonteCarlo, policy: Policy | None, relative: bool
) -> _Spread:
    """The mean m and the variance v of the time T, from the same paths run again.

    The noise of the mean of (T − m)² is that of the variance. If `relative`, the error is that of the mean of
    (T − m)² − 2·v·(T − m)/m instead, which is the noise of v/m² times m².
    """
    given = {"capital": capital, "order": 2, "policy": policy, "method": method}
    defined, time = delegate("ruin_time_moment", model, resolution, **given).defined, model.units[1]

    def from_capital(capital: Array, is_new: Array) -> tuple[Array, Estimate]:
        def run(known: tuple[Array, Array], turn: Array) -> tuple[tuple[Array, Array], Array]:
            mean, variance = known
            slope = jnp.where(turn == 0, time, jnp.where(variance > 0, -2 * variance / mean, 0.0))

            def score(at: Number) -> Number:
                return (at - mean) * ((turn > 0) * (at - mean) + slope)

            question, wanted = Ruin(order=2, of_time=score), is_new & jnp.any(defined)
            found = estimate(
                question, model, policy, capital[None], 0.0, method, resolution, unit=time**2, wanted=wanted
            )
            value = found.value[0]
            return (jnp.where(turn == 0, value / time, mean), jnp.where(turn == 1, value, variance)), found.error[0]

        (mean, variance), errors = jax.lax.scan(run, (jnp.zeros(()), jnp.zeros(())), jnp.arange(2 + relative))
        return mean, Estimate(variance, allowing_for_few(variance, errors[-1]))

    return _Spread(*map_distinct(from_capital, capital), defined)


def _root(variance: Estimate) -> Estimate:
    root = jnp.sqrt(jnp.maximum(variance.value, 0.0))
    return Estimate(root, jnp.minimum(variance.error / (2 * root), jnp.sqrt(variance.error)))


@simulates("ruin_time_variance", None, Policy)
def _variance(
    model: Surplus, resolution: Resolution, capital: Array, method: MonteCarlo, policy: Policy | None = None
) -> Answer:
    _, variance, defined = _spread(model, resolution, capital, method, policy, relative=False)
    return Answer(variance, defined)


@simulates("ruin_time_standard_deviation", None, Policy)
def _deviation(
    model: Surplus, resolution: Resolution, capital: Array, method: MonteCarlo, policy: Policy | None = None
) -> Answer:
    _, variance, defined = _spread(model, resolution, capital, method, policy, relative=False)
    return Answer(_root(variance), defined)


@simulates("ruin_time_coefficient_of_variation", None, Policy)
def _variation(
    model: Surplus, resolution: Resolution, capital: Array, method: MonteCarlo, policy: Policy | None = None
) -> Answer:
    mean, variance, defined = _spread(model, resolution, capital, method, policy, relative=True)
    return Answer(_root(variance) * (1 / mean), defined & (mean != 0))
