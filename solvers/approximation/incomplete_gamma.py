"""The tail of a gamma law whose shape and argument carry errors."""

import jax.numpy as jnp
from jax.scipy.special import gammaln

from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.special import gamma_tail


def gamma_tail_of(shape: Estimate, x: Estimate) -> Estimate:
    """Q(shape, x), which is 1 for x ≤ 0. Q rises with the shape and falls with x, so one corner bounds its error."""
    inside = x.value > 0
    a, point = shape.value, jnp.where(inside, x.value, 1.0)
    shapes = jnp.stack([a, a - jnp.minimum(shape.error, a / 2)]).reshape(2, *[1] * point.ndim)
    tail, corner = gamma_tail(shapes, jnp.stack([point, point + x.error]))
    # The terms of the exponent cancel, more so at a large shape.
    roundings = 256 + 2 * (jnp.abs(a * jnp.log(point)) + point + jnp.abs(gammaln(a)))
    error = 2 * jnp.abs(tail - corner) + EPSILON * (roundings * jnp.minimum(tail, 1 - tail) + 64)
    return select(inside, Estimate(tail, error), 1.0)
