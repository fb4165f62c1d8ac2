"""The path engine: many paths of any Markov chain, in a fixed number of lanes that are refilled as paths end."""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.pytrees import either

State = TypeVar("State")
Point = TypeVar("Point")

# With many paths to a lane, all lanes finish at about the same time. An accelerator would rather be full.
_PATHS_PER_CPU_LANE = 64
_PATHS_PER_LANE = 2
_FEWEST_LANES = 128
# A CPU's lanes must fit its cache, and an accelerator needs many to be busy.
_MOST_CPU_LANES = 1024
_MOST_LANES = 1 << 18
_FURTHEST_CONTROL = 6
_MOST_LEVERAGE = 0.8
BATCHES = _FEWEST_LANES
"""Path k is in batch k % BATCHES."""


class Moments(NamedTuple):
    """The means and covariances of what was observed on each of the `paths`."""

    paths: int
    mean: Array
    covariance: Array
    all_ended: Array
    batches: Array | None = None
    """For each observation, each batch's part of the mean. Only these have derivatives."""

    def controlled(self, controls: Sequence[int]) -> "Moments":
        """The same, after regression on observations whose true mean is zero.

        One whose sample mean is far from zero is left out: it is rounding, or what balances it was never drawn.
        """
        mean, covariance = self.mean, self.covariance
        for control in controls:
            spread = covariance[control, control]
            is_new = spread > 1e-10 * self.covariance[control, control]
            is_new &= self.paths * mean[control] ** 2 < _FURTHEST_CONTROL**2 * spread
            slopes = jnp.where(is_new, covariance[control] / jnp.where(is_new, spread, 1.0), 0.0)
            mean, covariance = mean - slopes * mean[control], covariance - jnp.outer(slopes, covariance[control])
        used = len(controls)
        return self._replace(mean=mean, covariance=covariance * (self.paths - 1) / max(self.paths - 1 - used, 1))

    def standard_error(self, weights: dict[int, ArrayLike]) -> Array:
        """That of a weighted sum of the means."""
        variance = sum(a * b * self.covariance[i, j] for i, a in weights.items() for j, b in weights.items())
        return jnp.sqrt(jnp.maximum(variance, 0.0) / self.paths)


def batch_terms(parts: Array, controls: Array, paths: int) -> Array:
    """The sum of the batches' parts of a mean, and then a term of its standard error for each batch.

    The rows of `controls` are the parts of means that are zero. Each batch has them regressed out with the slopes of
    the other batches, which leaves no bias.
    """
    count, shares = min(paths, BATCHES), (paths // BATCHES + (np.arange(BATCHES) < paths % BATCHES)) / paths
    rows = jnp.vstack([parts, controls])
    means = rows.sum(1)
    terms = first = rows - means[:, None] * shares
    leverage, own_part = jnp.asarray(shares), jnp.zeros(BATCHES)
    for control in range(1, len(rows)):
        term, mean, spread = terms[control], means[control], terms[control] @ terms[control]
        is_new = (spread > 1e-10 * first[control] @ first[control]) & (mean**2 < _FURTHEST_CONTROL**2 * spread)
        is_new &= jnp.all(term**2 < (_MOST_LEVERAGE - leverage) * spread)
        scaled = jnp.where(is_new, term / jnp.where(is_new, spread, 1.0), 0.0)
        leverage, own_part = leverage + scaled * term, own_part + scaled * (term + mean * shares)
        slopes = terms @ scaled
        means, terms = means - slopes * mean, terms - jnp.outer(slopes, term)
    left_out = terms[0] / (1 - leverage)
    return jnp.append(means[0] + own_part @ left_out, left_out * (1 - 1 / count) ** 0.5)


def lanes_for(paths: int) -> int:
    is_cpu = jax.default_backend() == "cpu"
    most, in_turn = (_MOST_CPU_LANES, _PATHS_PER_CPU_LANE) if is_cpu else (_MOST_LANES, _PATHS_PER_LANE)
    return min(paths, max(_FEWEST_LANES, min(most, 1 << (paths // in_turn).bit_length() >> 1)))


def spread_over(lanes: int, state: State) -> State:
    def spread(leaf: ArrayLike) -> Array:
        return jnp.full(lanes, leaf, None if jnp.result_type(leaf).kind in "bu" else float)

    return jax.tree.map(spread, state)


class _Lanes(NamedTuple, Generic[State]):
    state: State
    draws: Draws
    path: Array
    age: Array
    products: Array
    sums: Array | None


def run_paths(
    start: State,
    step: Callable[[State, Draws], tuple[State, Array]],
    observe: Callable[[State], Sequence[ArrayLike]],
    *,
    paths: int,
    seed: Array,
    most_steps: int,
    wanted: ArrayLike = True,
    burst: int = 8,
    lanes: int | None = None,
    in_batches: bool = False,
    sequel: Callable[[State], tuple[State, Array]] | None = None,
) -> Moments:
    """Run `paths` paths from `start`, a pytree of numbers, and gather what `observe` sees at their ends.

    `step` takes all lanes one step on, and says which paths go on. Lanes are refilled after each `burst` of steps.
    A path that outlasts `most_steps` stops the run. Nothing is run unless `wanted`.
    `sequel` gives a path that has ended a new state, and says whether it goes on from there, to be observed again.
    """
    lanes = lanes or lanes_for(paths)
    fresh = spread_over(lanes, start)
    size = len(jax.eval_shape(observe, fresh)) + 1

    def advance(_: Array, walking: tuple[State, Draws, Array]) -> tuple[State, Draws, Array]:
        state, draws, alive = walking
        moved, goes_on = step(state, draws)
        return either(alive, moved, state), draws.following(), alive & goes_on

    def run_burst(carry: _Lanes[State]) -> _Lanes[State]:
        state, draws, path, age, products, sums = carry
        is_busy = path < paths
        state, draws, alive = jax.lax.fori_loop(0, burst, advance, (state, draws, is_busy))
        ended = is_busy & ~alive
        seen = jnp.where(ended, jnp.stack([*observe(state), jnp.ones(lanes)]), 0.0)
        if sequel is not None:
            following, goes_on = sequel(state)
            state, ended = either(ended, following, state), ended & ~goes_on
        path, age = jnp.where(ended, path + lanes, path), jnp.where(alive, age + burst, 0)
        state, draws = either(ended, (fresh, Draws.first(seed, path)), (state, draws))
        sums, seen = None if sums is None else sums + seen, jax.lax.stop_gradient(seen)
        return _Lanes(state, draws, path, age, products + seen[:, None] * seen, sums)

    def is_unfinished(carry: _Lanes[State]) -> Array:
        return jnp.any(carry.path < paths) & jnp.all(carry.age < most_steps) & wanted

    path, sums = jnp.arange(lanes), jnp.zeros((size, lanes)) if in_batches else None
    first = _Lanes(fresh, Draws.first(seed, path), path, jnp.zeros(lanes, int), jnp.zeros((size, size, lanes)), sums)
    _, _, path, _, products, sums = jax.lax.while_loop(is_unfinished, run_burst, first)
    if sums is not None:
        sums = jnp.pad(sums, ((0, 0), (0, -lanes % BATCHES))).reshape(size, -1, BATCHES).sum(1)[:-1] / paths
    averages = products.sum(-1) / paths
    mean = averages[-1, :-1]
    covariance = (averages[:-1, :-1] - jnp.outer(mean, mean)) * (paths / (paths - 1))
    return Moments(paths, mean, covariance, jnp.all(path >= paths), sums)


def map_distinct(function: Callable[[Point, Array], State], points: Point) -> State:
    """`function(point, wanted)` for each row of `points` in turn. A repeated row, as in padding, is free."""
    differs = jnp.any(jnp.stack([jnp.diff(leaf) != 0 for leaf in jax.tree.leaves(points)]), axis=0)
    is_new = jnp.append(True, differs)
    results = jax.lax.map(lambda row: function(*row), (points, is_new))
    source = jax.lax.cummax(jnp.where(is_new, jnp.arange(is_new.size), 0))
    return jax.tree.map(lambda leaf: leaf[source], results)


def beyond_rounding(control_variate: Array, size: ArrayLike) -> Array:
    """Zero for a control variate that is only rounding of numbers of that size, which a regression would magnify."""
    return jnp.where(jnp.abs(control_variate) > 1e-12 * size, control_variate, 0.0)


def allowing_for_few(mean: Array, noise: Array) -> Array:
    """A standard error, as if nine more paths had been among those that make up the mean.

    Where they are few, a sample that misses some has both too low a mean and too low an error.
    """
    return noise * jnp.hypot(1.0, 3 * jnp.fmin(noise / jnp.abs(mean), 1.0))
