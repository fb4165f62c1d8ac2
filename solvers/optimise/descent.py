"""Sequential quadratic programming in the unit box with one constraint, a step at a time.

Each step minimises a quadratic model within a trust region, and must lower an exact penalty function. The model's
curvature is optax's L-BFGS estimate for the Lagrangian. It learns from rejected steps too, and so finds kinks.
Convergence is superlinear where the functions are smooth, and linear at a kink or a jump.
"""

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.optimise.quadratic_step import optimality_matrix, quadratic_step
from jaxruin.solvers.tracing.pytrees import either

if TYPE_CHECKING:
    import optax

_MEMORY = 24
_SHORTEST_STEP = 1e-10
_LEAST_MARGIN = 1e-13
_STALLS = 3
_NEAR_A_JUMP = 1e-3


class Sample(NamedTuple):
    """What is known at a point. The `loss` is to be least, with `excess`, a number of order 1, at most zero."""

    point: Array  # (variables,), as are the slopes
    loss: Estimate
    excess: Estimate
    loss_slope: Array
    excess_slope: Array

    @property
    def exists(self) -> Array:
        return jnp.isfinite(self.loss.value + self.loss.error + self.excess.value + self.excess.error)

    @property
    def has_slopes(self) -> Array:
        return self.exists & jnp.isfinite(self.loss_slope + self.excess_slope).all(-1)

    @property
    def is_feasible(self) -> Array:
        return self.exists & (self.excess.value + self.excess.error <= 0)

    @property
    def margin(self) -> Array:
        """How far inside the constraint a step aims, so that it lands inside whatever the error."""
        return 2 * self.excess.error + _LEAST_MARGIN


class Verdict(NamedTuple):
    """Whether a descent has ended, and if it has `settled`, how far its loss and its point may be from the minimum."""

    ended: Array
    settled: Array
    slack: Array
    reach: Array


class Plan(NamedTuple):
    """The next step, and the model behind it. All but the step are in the loss's units."""

    step: Array
    curvature: Array
    multiplier: Array
    penalty: Array
    predicted_gain: Array


def _is_smooth(start: Sample, end: Sample, step: Array) -> Array:
    """Whether the slopes at the two ends of a step can account for the change in the values."""
    changes = (end.loss - start.loss, end.excess - start.excess)
    slopes = (abs(start.loss_slope) + abs(end.loss_slope), abs(start.excess_slope) + abs(end.excess_slope))
    fits = [
        abs(change.value) <= 10 * (slope @ abs(step) + change.error)
        for change, slope in zip(changes, slopes, strict=True)
    ]
    return end.has_slopes & fits[0] & (fits[1] | end.is_feasible)


def _lbfgs() -> "optax.GradientTransformation":
    import optax

    return optax.scale_by_lbfgs(_MEMORY, scale_init_precond=False)


class Descent(NamedTuple):
    here: Sample
    radius: Array
    stiffness: Array
    """The curvature assumed in directions not yet explored."""
    memory: "optax.ScaleByLBFGSState"
    penalty: Array
    stalls: Array
    was_rejected: Array
    past_jump: Array
    """The last point seen whose values the slopes do not explain."""

    @staticmethod
    def start(here: Sample, radius: float, least_stiffness: Array | float = 0.0) -> "Descent":
        """The first step is as long as the radius, whatever the loss's units."""
        change = jnp.maximum(jnp.abs(here.loss_slope).max() * radius, here.loss.error + EPSILON * abs(here.loss.value))
        stiffness = jnp.fmax(jnp.fmax(change, 1e-200) / radius**2, least_stiffness)
        # Optax takes no pair of differences from its first update.
        memory = _lbfgs().init(here.point)._replace(count=jnp.ones((), jnp.int32))
        zero, nowhere = jnp.zeros(()), jnp.full_like(here.point, jnp.inf)
        return Descent(here, zero + radius, stiffness, memory, zero, zero.astype(int), zero > 0, nowhere)

    def plan(self) -> Plan:
        here, memory = self.here, self.memory

        def preconditioned(direction: Array) -> Array:
            return _lbfgs().update(direction, memory._replace(updates=direction), memory.params)[0]

        curvature = jnp.linalg.inv(jax.vmap(preconditioned)(jnp.eye(here.point.size)))
        low, high = jnp.maximum(-here.point, -self.radius), jnp.minimum(1 - here.point, self.radius)
        normal, excess = here.excess_slope, here.excess.value + here.margin
        # A constraint that is out of reach is approached.
        room = jnp.maximum(-excess, 0.9 * jnp.minimum(normal * low, normal * high).sum())
        step, multiplier = quadratic_step(here.loss_slope / self.stiffness, curvature, low, high, normal, room)
        curvature, multiplier = curvature * self.stiffness, multiplier * self.stiffness
        penalty = jnp.maximum(1.5 * multiplier, self.penalty / 2)
        relief = jnp.maximum(excess, 0) - jnp.maximum(excess + normal @ step, 0)
        predicted_gain = penalty * relief - here.loss_slope @ step - step @ curvature @ step / 2
        return Plan(step, curvature, multiplier, penalty, predicted_gain)

    def after(self, plan: Plan, trial: Sample) -> tuple["Descent", Verdict]:
        """Take or reject the planned step, whose end is `trial`."""
        here, length = self.here, jnp.abs(plan.step).max()
        before, after = (jnp.maximum(sample.excess.value + here.margin, 0) for sample in (here, trial))
        gain = here.loss.value - trial.loss.value + plan.penalty * (before - after)
        noise = here.loss.error + 2 * EPSILON * jnp.abs(here.loss.value) + plan.multiplier * here.margin
        # Where a constraint is violated and flat, no slope would lead back.
        allowed = trial.has_slopes & (after <= jnp.maximum(before, jnp.abs(trial.excess_slope).sum() * self.radius / 2))
        accepted = allowed & ((gain > 0) | (trial.is_feasible & ~here.is_feasible & (gain >= -noise)))

        learnt, bend = self._learn(plan, trial)
        grown = jnp.maximum(self.radius, 3 * length * ((gain > plan.predicted_gain / 2) & ~self.was_rejected))
        # If the model has learnt why the step failed, it shortens the next one itself, and only where it must.
        shrunk = jnp.where(trial.has_slopes & (bend > 1.5), 0.7 * self.radius, length / 3)
        stalls = self.stalls + (~accepted & (plan.predicted_gain <= noise))
        explained = _is_smooth(here, trial, plan.step)
        moved = self._replace(
            here=either(accepted, trial, here),
            radius=jnp.where(accepted, grown, shrunk),
            memory=either(trial.has_slopes & (length > 0), learnt, self.memory),
            penalty=plan.penalty,
            stalls=stalls,
            was_rejected=~accepted,
            past_jump=jnp.where(accepted | explained, self.past_jump, trial.point),
        )

        flat = jnp.where(
            here.is_feasible,
            (jnp.abs(plan.predicted_gain) <= 1e-4 * noise) | (stalls >= _STALLS),
            -here.excess_slope @ plan.step <= here.margin / 10 + 1e-8 * here.excess.value,
        )
        rests = (flat | (~accepted & (length <= _SHORTEST_STEP))) & (moved.here.is_feasible == here.is_feasible)
        # Slopes do not tell which way a jump runs, so with several variables there may be better points along it.
        to_jump = jnp.abs(moved.past_jump - moved.here.point).max()
        at_jump = to_jump < _NEAR_A_JUMP
        ended = rests | ~jnp.isfinite(length)
        # Near the least violation of a constraint that cannot be met, the multiplier outgrows floating point.
        settled = here.has_slopes & jnp.where(here.is_feasible, rests & (~at_jump | (here.point.size == 1)), ended)
        indifference = jnp.fmin(
            self._indifference(plan, noise), jnp.where(at_jump, to_jump + noise / abs(here.loss_slope), 1.0)
        )
        slack = 4 * (noise + jnp.abs(plan.predicted_gain))
        return moved, Verdict(ended, settled, slack, jnp.fmin(3 * jnp.abs(plan.step) + indifference, 1.0))

    def _learn(self, plan: Plan, trial: Sample) -> tuple["optax.ScaleByLBFGSState", Array]:
        """The memory with the change in the Lagrangian's slope, and that change over the one expected."""
        here, step = self.here, plan.step
        change = trial.loss_slope - here.loss_slope + plan.multiplier * (trial.excess_slope - here.excess_slope)
        expected = plan.curvature @ step
        ratio = (change @ step) / (expected @ step)
        # Powell's damping keeps the model convex.
        share = jnp.where(ratio < 0.2, 0.8 / (1 - ratio), 1.0)
        origin = self.memory._replace(params=jnp.zeros_like(step), updates=jnp.zeros_like(step))
        return _lbfgs().update((share * change + (1 - share) * expected) / self.stiffness, origin, step)[1], ratio

    def _indifference(self, plan: Plan, noise: Array) -> Array:
        """How far each variable can move before the model's loss has changed by more than the noise."""
        here = self.here
        on_bound = ((here.point == 0) | (here.point == 1)) & (plan.step == 0)
        held = jnp.append(on_bound, plan.multiplier == 0)
        inverse = jnp.linalg.inv(optimality_matrix(plan.curvature / self.stiffness, here.excess_slope, held))
        free = 2 * jnp.sqrt(jnp.abs(jnp.diag(inverse)[:-1]) * noise / self.stiffness)
        free += jnp.where(held[-1], 0.0, 2 * here.margin * jnp.abs(inverse[:-1, -1]))
        pressure = jnp.abs(here.loss_slope + plan.multiplier * here.excess_slope)
        return jnp.where(on_bound, noise / pressure, free)
