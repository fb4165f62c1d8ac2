"""Where a falling function that is known only with noise comes down to a target, with a standard error.

The search interpolates in the logarithm of the function until a value is within its error of the target. It then looks
on each side for a value that is a few errors off. Their distances, over how many errors they are off, give the error of
the place. Unlike a slope, that stays right where the function jumps or is flat.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.tracing.pytrees import either

_MOST_VALUES = 64
_GROWTH, _FURTHEST = 3.0, 1e10
_NARROWEST = 1e-4
# In errors: a value this near is the target, and one between the next two is a good witness on its side.
_NEAR, _SURE, _FAR = 1.0, 2.5, 8.0
_AIM = 4.0


class Inverse(NamedTuple):
    place: Estimate
    exists: Array
    """False where the function is surely above the target at the end of its range."""
    is_below_at_zero: Array
    """Whether it surely is."""


class _Point(NamedTuple):
    """The place is infinite, with either sign, if there is no such point."""

    x: Array
    value: Array
    error: Array
    score: Array
    """By how many errors the value is above the target."""


class _Survey(NamedTuple):
    inverse: Inverse
    left: _Point
    right: _Point
    level: Array
    """What to aim at between the two."""
    stage: Array
    """0 to 2 for the place itself and its two sides, and 3 when all is known."""


def _last(seen: _Point, among: Array) -> _Point:
    index = jnp.argmax(jnp.where(among, seen.x, -jnp.inf))
    return _Point(*(row[index] for row in seen))._replace(x=jnp.where(among.any(), seen.x[index], -jnp.inf))


def _first(seen: _Point, among: Array) -> _Point:
    found = _last(seen._replace(x=-seen.x), among)
    return found._replace(x=-found.x)


def _survey(seen: _Point, target: Array, floor: Array, high: Array) -> _Survey:
    """The unused rows of `seen` are NaN."""
    x, score = seen.x, seen.score
    below = _first(seen, seen.value <= target)
    above, top = _last(seen, x < below.x), _last(seen, x >= 0)
    nearest = either(jnp.isfinite(above.x) & ~(jnp.isfinite(below.x) & (-below.score < above.score)), above, below)
    is_hit = jnp.abs(nearest.score) <= _NEAR
    centre = jnp.where(is_hit, nearest.x, jnp.minimum(below.x, top.x))
    width = _NARROWEST * (centre + floor / 100)
    is_placed = is_hit | (below.x == 0) | (below.x - above.x <= width) | (above.x >= high)

    low, upper = _last(seen, (score >= _SURE) & (x < centre)), _first(seen, (score <= -_SURE) & (x >= centre))
    after_low, before_upper = _first(seen, x > low.x), _last(seen, x < upper.x)
    has_low, has_upper = jnp.isfinite(low.x), jnp.isfinite(upper.x)
    is_low_near = (low.score <= _FAR) | (after_low.x - low.x <= jnp.maximum(width, (centre - low.x) / 8))
    is_upper_near = (-upper.score <= _FAR) | (upper.x - before_upper.x <= jnp.maximum(width, (upper.x - centre) / 8))
    # Where even a value of zero would be within a few errors of the target, no point is surely below it.
    is_hopeless = (top.x >= high) | ((top.value <= top.error) & (target <= _SURE * top.error))
    done = jnp.stack(
        [is_placed, jnp.where(has_low, is_low_near, after_low.x == 0), jnp.where(has_upper, is_upper_near, is_hopeless)]
    )
    stage = jnp.argmin(jnp.append(done | (upper.x == 0), False))

    start = either(has_low, low, after_low)
    per_score = jnp.where(has_upper & (upper.x > start.x), (upper.x - start.x) / (start.score - upper.score), 0.0)
    place = jnp.maximum(centre + is_hit * jnp.clip(nearest.score, -_NEAR, _NEAR) * per_score, 0.0)
    between = (x >= low.x) & (x <= upper.x)
    error = jnp.max(jnp.where(between, jnp.abs(x - place) / jnp.clip(jnp.abs(score), 1, _FAR), 0.0))
    error = jnp.maximum(error, jnp.where(is_hit | (below.x == 0), 0.0, (below.x - above.x) / 2))
    exists = jnp.isfinite(below.x) | (top.score < _SURE) | (top.x < high)
    inverse = Inverse(Estimate(place, jnp.where(has_upper & (stage == 3), error, jnp.inf)), exists, upper.x == 0)

    sides = ((above, below, target), (low, after_low, target + _AIM * nearest.error))
    last_side = (before_upper, upper, jnp.maximum(target - _AIM * nearest.error, target / 8))
    left, right, level = either(stage == 0, sides[0], either(stage == 1, sides[1], last_side))
    return _Survey(inverse, left, right, level, jnp.where(exists, stage, 3))


def noisy_inverse(
    function: Callable[[Array], Estimate],
    target: Array,
    start: Array,
    *,
    floor: ArrayLike | None = None,
    high: ArrayLike = jnp.inf,
    wanted: ArrayLike = True,
) -> Inverse:
    """The least x in [0, high] with function(x) ≤ target, from about ten values. It has no gradient.

    The search begins at `start`, and tries zero once it has come down to `floor`, by default at once.
    """
    least, end = jnp.asarray(start if floor is None else floor), jnp.minimum(high, _FURTHEST * start)

    def turn(state: tuple[Array, Array, _Point, _Survey, Array]) -> tuple[Array, Array, _Point, _Survey, Array]:
        count, x, seen, before, lengths = state
        found = function(x)
        gap = found.value - target
        score = jnp.where(found.error > 0, gap / found.error, jnp.where(gap > 0, jnp.inf, -jnp.inf))
        seen = jax.tree.map(lambda rows, row: rows.at[count].set(row), seen, _Point(x, found.value, found.error, score))
        now = _survey(seen, target, least, end)
        left, right, length = now.left, now.right, now.right.x - now.left.x

        heights = jnp.log(jnp.maximum(jnp.stack([left.value, now.level, right.value]), right.error / 2))
        share = (heights[0] - heights[1]) / (heights[0] - heights[2])
        # Interpolation that has not halved the bracket in two turns gives way to bisection.
        lengths = jnp.where(now.stage == before.stage, lengths, jnp.inf)
        share = jnp.where(jnp.isfinite(share) & (length <= lengths[0] / 2), jnp.clip(share, 0.01, 0.99), 0.5)
        x = jnp.where(jnp.isfinite(right.x), left.x + share * length, jnp.minimum(_GROWTH * left.x, end))
        x = jnp.where(jnp.isfinite(left.x), x, jnp.where(right.x > least, right.x / _GROWTH, 0.0))
        is_lost = jnp.isnan(found.value) | ~jnp.isfinite(found.error)
        lost = Estimate(now.inverse.place.value + 0 * found.value, jnp.asarray(jnp.inf))
        now = either(is_lost, now._replace(inverse=Inverse(lost, is_lost, ~is_lost), stage=jnp.asarray(3)), now)
        return count + 1, x, seen, now, jnp.append(lengths[1:], length)

    seen = _Point(*jnp.full((4, _MOST_VALUES), jnp.nan))
    unknown = _survey(seen, target, least, end)._replace(stage=jnp.zeros((), int))
    first = (jnp.zeros((), int), jnp.minimum(start, end), seen, unknown, jnp.full(2, jnp.inf))
    state = jax.lax.while_loop(lambda state: wanted & (state[0] < _MOST_VALUES) & (state[3].stage < 3), turn, first)
    inverse = state[3].inverse
    # The end of the search is not the end of an unbounded range.
    return inverse._replace(exists=inverse.exists | (end < high))
