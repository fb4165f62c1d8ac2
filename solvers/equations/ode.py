"""Scalar initial-value problems on diffrax, set up to lower for any device and to differentiate in both modes."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.solvers.estimate import Estimate


def integrate_ode(rate: Callable[[Array, Array], Array], initial: Array, tolerance: float, max_steps: int) -> Estimate:
    """y(1) for y′ = rate(t, y), y(0) = initial, by Dormand–Prince of order 8. The error is that of a looser solve."""
    import diffrax

    def solve(tolerance: Array) -> tuple[Array, Array]:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda t, y, _: rate(jnp.asarray(t), y)),
            diffrax.Dopri8(),
            t0=0.0,
            t1=1.0,
            dt0=None,
            y0=initial,
            stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance * 1e-3),
            adjoint=diffrax.DirectAdjoint(),
            max_steps=max_steps,
            throw=False,
        )
        return jnp.asarray(solution.ys)[-1], jnp.asarray(solution.result == diffrax.RESULTS.successful)

    values, finished = jax.vmap(solve)(jnp.array([tolerance, 30 * tolerance]))
    error = jnp.abs(values[0] - values[1]) + 10 * tolerance * jnp.abs(values[0])
    return Estimate(values[0], jnp.where(finished.all(), error, jnp.inf))
