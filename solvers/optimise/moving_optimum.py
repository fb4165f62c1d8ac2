"""How the optimum of f(x, θ) in a box, with g(x, θ) held to a limit, moves with θ: the implicit function theorem.

The optimum keeps its active bounds and constraint, and the Lagrangian L = f + μ·g stays level in the free variables.
The second derivatives of L are central differences of exact first ones, of order 4. So a solver need not be twice
differentiable, and two step lengths tell a smooth optimum from one on a kink or a jump.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.quadratic_step import optimality_matrix

_STEP = 1e-4
_REACHES = np.array([1.0, 2.0])
_SMOOTH_WEIGHTS = np.array([4, -1]) / 3
# Across a kink a difference is c/step plus what the smooth parts give, and only c counts.
_KINK_WEIGHTS = np.array([1.0, -1.0])


class Solution(NamedTuple):
    """An optimum. All but the `limit`, which is NaN without a constraint, have an entry for each variable."""

    point: Array
    errors: Array
    on_bound: Array
    low: Array
    high: Array
    limit: Array


class Response(NamedTuple):
    """The linear map from the changes of f and g at the `points`, of the bounds and of the limit, to the optimum's."""

    points: Array  # (1 + 4·variables, variables)
    weights: Array  # (variables, 2), of the differences over the two reaches
    inverse: Array  # of the Karush–Kuhn–Tucker matrix
    on_low: Array
    on_high: Array
    is_active: Array
    multiplier: Array
    slopes: Array  # (2, variables): of L where it is not level, and of g
    moves: Array
    """Whether the point has a derivative."""
    has_slope: Array
    """Whether the optimal value has one."""

    def changes(self, pushes: Array, low: Array, high: Array, limit: Array) -> tuple[Array, Array, Array]:
        """Those of the point, of f and of g. `pushes` holds the changes of f and g at each of the `points`."""
        mixed = jnp.sum(self.weights * _across(pushes[:, 0] + self.multiplier * pushes[:, 1]), axis=1)
        rows = jnp.where(self.on_low, low, jnp.where(self.on_high, high, -mixed))
        point = (self.inverse @ jnp.append(rows, jnp.where(self.is_active, limit - pushes[0, 1], 0.0)))[:-1]
        objective = pushes[0, 0] + self.multiplier * (pushes[0, 1] - limit) + self.slopes[0] @ point
        known = jnp.where(self.moves, 1.0, jnp.nan)
        constraint = pushes[0, 1] + self.slopes[1] @ point
        return point * known, objective * jnp.where(self.has_slope, 1.0, jnp.nan), constraint * known


def _around(point: Array, steps: Array) -> Array:
    offsets = np.einsum("ij,r,s->irsj", np.eye(point.size), _REACHES, [-1, 1]).reshape(-1, point.size)
    return point + steps * np.pad(offsets, ((1, 0), (0, 0)))


def _by_side(rows: Array) -> Array:
    """From a row for each point to the axes (variable, reach, side)."""
    return rows[1:].reshape(-1, 2, 2, *rows.shape[1:])


def _across(rows: Array) -> Array:
    return _by_side(rows)[:, :, 1] - _by_side(rows)[:, :, 0]


def response_of(functions: Callable[[Array], Estimate], solution: Solution) -> Response:
    """`functions` gives f and g at a point."""
    point, errors, on_bound, low, high, limit = solution
    width, free = high - low, ~on_bound
    usual = _STEP * jnp.clip(jnp.abs(point), 1e-3 * width, width)
    steps = free * jnp.minimum(jnp.maximum(usual, 2 * errors), jnp.minimum(point - low, high - point) / 2.5)
    slopes, heights = jax.lax.map(
        jax.jacfwd(lambda x: ((found := functions(x)).value, found), has_aux=True), _around(point, steps)
    )

    objective, normal = slopes[0] * steps
    slack = 4 * heights.error[0, 1] + 1e-9 * jnp.abs(limit) + jnp.abs(slopes[0, 1]) @ jnp.minimum(errors, usual)
    is_active = (jnp.abs(heights.value[0, 1] - limit) <= slack) & (normal @ normal > 0)
    multiplier = jnp.where(is_active, -(objective @ normal) / (normal @ normal), 0.0)
    lagrangian, gradients = heights[:, 0] + heights[:, 1] * multiplier, slopes[:, 0] + multiplier * slopes[:, 1]
    spans = 2 * jnp.where(free, steps, 1.0)[:, None] * _REACHES
    curvatures = _across(gradients) / spans[..., None]

    # Along each free variable: the slopes beside the point, and the curvature at each reach.
    own = np.arange(point.size)
    beside, (near, far) = _by_side(gradients)[own, 0, :, own], curvatures[own, :, own].T
    noise = _by_side(lagrangian.error)[:, 0].sum(1) / spans[:, 0]
    has_no_jump = jnp.abs(_across(lagrangian.value)[:, 0]) / spans[:, 0] <= jnp.abs(beside).sum(1) + noise
    # With a constraint, L may be straight in one variable and curved in another.
    scaled = curvatures * (steps[:, None] * steps)[:, None]
    agree = jnp.abs(scaled[:, 0] - scaled[:, 1]).max() <= 1e-2 * jnp.abs(scaled).max()
    is_level = jnp.abs(gradients[0]) * steps <= 2 * jnp.abs(scaled).max() + noise * steps
    is_smooth = agree & jnp.all(on_bound | (has_no_jump & is_level))
    is_flat = jnp.all(on_bound | ((jnp.abs(gradients).max(0) <= noise) & has_no_jump))
    on_kink = has_no_jump & (beside.prod(1) < 0) & (jnp.abs(near - 2 * far) <= 0.1 * jnp.abs(near))
    is_kink = (free.sum() == 1) & ~is_active & jnp.any(free & on_kink)
    # As many conditions as free variables fix the point, whatever the curvature.
    is_pinned = free.sum() == is_active

    weights = jnp.where(is_pinned, 0.0, jnp.where(is_kink, _KINK_WEIGHTS, _SMOOTH_WEIGHTS) / spans)
    curvature = jnp.where(is_pinned, 0.0, jnp.einsum("ir,irj->ij", weights * spans, curvatures))
    inverse = jnp.linalg.inv(optimality_matrix(curvature, slopes[0, 1], jnp.append(on_bound, ~is_active)))
    is_located = ~is_flat & jnp.all(on_bound | (errors <= width / 20))
    moves = (is_pinned | is_kink | (is_smooth & is_located)) & jnp.isfinite(inverse).all()
    on_low = on_bound & (point - low <= high - point)
    return Response(
        points=_around(point, jnp.where(is_pinned, 0.0, steps)),
        weights=weights,
        inverse=jnp.where(moves, inverse, jnp.diag(jnp.append(on_bound, False).astype(float))),
        on_low=on_low,
        on_high=on_bound & ~on_low,
        is_active=is_active,
        multiplier=multiplier,
        slopes=jnp.stack([jnp.where(on_bound | is_kink, gradients[0], 0.0), slopes[0, 1]]),
        moves=moves,
        has_slope=moves | is_smooth | is_flat,
    )
