"""The equation in capital and time, by discontinuous Galerkin elements that move with the barrier.

    ∂f/∂t + c·∂f/∂u − q·f + λ·(E f(u − X) − f) = 0 on 0 ≤ u ≤ b(t),

with f = `penalty` below zero and ∂f/∂u = `payout` on the barrier. The jump term is −λ·G′, where G is the convolution of
f with the tail. The unknowns are f on the barrier and the Legendre coefficients of what f differs from that by. So a
constant meets no rounding, and a rate of ruin of 1e-20 still counts over 1e20 units of time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from jaxruin.engines.moving_barrier.schedule import Schedule
from jaxruin.laws import ClaimLaw
from jaxruin.laws.jumps import jumps as jumps_of
from jaxruin.solvers.approximation.polynomials import coordinate, element, legendre_powers, locate
from jaxruin.solvers.approximation.projection import project_function, project_steps
from jaxruin.solvers.approximation.series import horner
from jaxruin.solvers.equations.convolution import kernel_moments
from jaxruin.solvers.equations.radau import radau_step

_HEAVIEST = 3


class Tables(NamedTuple):
    """For Legendre's polynomials on [−1, 1]."""

    at_left: np.ndarray
    norms: np.ndarray
    derivative: np.ndarray
    """Column n holds the coefficients of Pₙ′."""
    stretch: np.ndarray
    """Column n holds the coefficients of x·Pₙ′."""


@cache
def _tables(count: int) -> Tables:
    derivative = np.pad(legendre.legder(np.eye(count)), ((0, 1), (0, 0)))
    times_x = np.array([np.pad(legendre.legmulx(row), (0, count))[:count] for row in np.eye(count)]).T
    return Tables(element(count).at_left, 2.0 * np.arange(count) + 1, derivative, times_x @ derivative)


@dataclass(frozen=True)
class Equation:
    """The mesh is even within `knees` of zero and of the barrier, and geometric in between. It carries the tail too."""

    claims: ClaimLaw
    claim_rate: Array
    premium: Array
    discount: Array
    penalty: float
    payout: float
    knees: tuple[Array, Array]

    def edges(self, level: Array, elements: int) -> Array:
        # Only payments make a layer beside a high barrier that is worth resolving.
        low, high = self.knees[0], self.knees[1] + (1e-9 if self.payout else 0.02) * level
        growth = jnp.expm1((jnp.log1p(level / low) + jnp.log1p(level / high)) * np.arange(elements) / elements)
        return jnp.append(low * growth / (1 + low * (1 + growth) / (high + level)), level)

    def kernel(self, edges: Array, count: int) -> Array:
        if (atoms := self.claims.atoms) is not None:
            return project_steps(*atoms, edges, count)
        return project_function(self.claims.tail, self.claims.breaks, edges, count)

    def rates(self, level: Array, slope: Array, crossing: Array, elements: int, count: int) -> tuple[Array, Array]:
        """The matrix and the forcing that give −∂f/∂t along the mesh: the elements' rows, then the barrier's."""
        tables, rule, rate = _tables(count), element(count), self.claim_rate
        edges, speeds = jax.jvp(lambda level: self.edges(level, elements), (level,), (slope,))
        widths, drifts = jnp.diff(edges), self.premium - speeds
        kernel = self.kernel(edges, count)
        points = edges[1:, None] - widths[:, None] * (1 - rule.radau)
        convolved = (
            kernel_moments(edges, kernel @ legendre_powers(count), points)[..., :count] @ legendre_powers(count).T
        )
        at_left = jnp.concatenate([jnp.zeros_like(convolved[:1, -1:]), convolved[:-1, -1:]])
        claimed = jnp.einsum("mr,krjn->kmjn", rule.by_parts, jnp.concatenate([at_left, convolved], axis=1))

        own, following = np.eye(elements), np.eye(elements, k=1)
        within = (drifts[1:] + drifts[:-1])[:, None, None] * tables.derivative
        within += jnp.diff(drifts)[:, None, None] * tables.stretch
        jumps = following[:, :, None] * tables.at_left - own[:, :, None]
        coupling = self._coupling(drifts[1:], widths, jnp.einsum("kkn->kn", convolved[:, -1]))
        below = jnp.pad(((drifts[1:] - coupling)[:, None, None] * jumps)[:-1], ((1, 0), (0, 0), (0, 0)))
        across = (coupling[:, None, None] * jumps)[:, None] + tables.at_left[:, None, None] * below[:, None]
        across -= rate * claimed
        inner = within[:, :, None] * own[:, None, :, None] + tables.norms[:, None, None] * across
        inner = (inner / widths[:, None, None, None]).reshape(elements * count, -1)

        tails = self.claims.tail(level - edges).at[0].add(crossing)
        by_jumps = tails[:-1, None] * tables.at_left - tails[1:, None]
        on_barrier = -rate * (by_jumps + convolved[-1, -1] @ tables.derivative * 2 / widths[:, None])
        ruin = rate * jnp.append(kernel, tails[0])
        matrix = jnp.column_stack([jnp.vstack([inner, on_barrier.ravel()]), -ruin])
        forcing = (self.penalty * ruin).at[-1].add(self.payout * drifts[-1])
        return matrix - self.discount * _mass(elements, count), forcing

    def _coupling(self, drifts: Array, widths: Array, reach: Array) -> Array:
        """How strongly each element is tied to the value just above it. Any choice is consistent.

        Between narrow elements it is the drift, as in upwinding. An element much wider than the claims sees them as a
        drift downwards, which is netted off: otherwise errors near zero would spread upwards and swamp a small rate of
        ruin. `reach` is G at the element's top for each of its own polynomials.
        """
        count = reach.shape[1]
        net = jnp.maximum(drifts - self.claim_rate * reach[:, 0], 0.0)
        coupling = net + self.claim_rate * (reach[:, 0] - reach[:, -1])
        # Across the top of a wide element, a wrong slope shows only as a jump of about one claim's length.
        lever = self.claim_rate * widths[-1] / count**2 / jnp.maximum(drifts[-1], 1e-9 * self.premium)
        return jax.lax.stop_gradient(coupling.at[-1].add(net[-1] * lever))

    def solve(self, steps: Schedule, final: Array, elements: int, count: int) -> Callable[[Array | int, Array], Array]:
        """f after a given step at given capitals, if it is `final` at the end. An element has `count` coefficients."""
        mass, atoms = _mass(elements, count), _atoms(self.claims)

        def back(state: Array, step: Schedule) -> tuple[Array, Array]:
            crossings = jnp.zeros_like(step.levels) if atoms is None else _crossings(*atoms, step)
            rates = jax.vmap(partial(self.rates, elements=elements, count=count))
            matrices, forcings = rates(step.levels, step.slopes, crossings)
            durations = step.durations[:, None]
            state = radau_step(mass, durations[..., None] * matrices, durations * forcings, state)
            return state, state

        _, states = jax.lax.scan(jax.checkpoint(back), jnp.zeros(elements * count + 1).at[-1].set(final), steps)
        return lambda step, capital: self._read(states[step], self.edges(steps.levels[step, -1], elements), capital)

    def _read(self, state: Array, edges: Array, capital: Array) -> Array:
        """Close the jumps between elements, which gains an order, and put back the kinks that f has from the tail."""
        rest = state[:-1].reshape(edges.size - 1, -1)
        count = rest.shape[1]
        at_left = rest @ _tables(count).at_left
        jumps = jnp.append(at_left[1:], 0.0) - rest.sum(1)
        closed = jnp.pad(rest, ((0, 0), (0, 1))) + jumps[:, None] / 2 * (np.arange(count + 1) >= count - 1)
        piece, place = locate(edges, capital)
        values = state[-1] + horner((closed @ legendre_powers(count + 1))[piece], place)
        if self.claims.is_smooth:
            return values
        # The solution starts as f(0) + (f(0) − penalty)·λ/c·∫ P(X > x) dx, where the elements saw only the kernel.
        stop_loss = self.claims.finite_stop_loss()(jnp.stack([edges[piece], capital]))
        seen = horner((self.kernel(edges, count) @ element(count).shapes[1:])[piece], place) * jnp.diff(edges)[piece]
        start = state[-1] + at_left[0] - self.penalty
        return values + start * self.claim_rate / self.premium * (stop_loss[0] - stop_loss[1] - seen)


def _mass(elements: int, count: int) -> Array:
    """Takes the unknowns to the coefficients of f, followed by its value on the barrier."""
    index = jnp.arange(elements * count + 1)
    return 1.0 * ((index[:, None] == index) | ((index[:, None] % count == 0) & (index == index[-1])))


def _atoms(claims: ClaimLaw) -> tuple[Array, Array] | None:
    """Where the tail jumps and by how much, also for a law that is only partly discrete."""
    if claims.atoms is not None or claims.breaks is None:
        return claims.atoms
    return jumps_of(claims.tail, claims.breaks)


def kinks(claims: ClaimLaw, breaks: Array) -> Array:
    """The heaviest atoms, where the solution's slope jumps, and their sums, where its curvature does."""
    places, jumps = jumps_of(claims.tail, breaks)
    heaviest = places[jax.lax.top_k(jnp.where(places > 0, jumps, 0.0), min(places.size, _HEAVIEST))[1]]
    return jnp.append(heaviest, (heaviest[:, None] + heaviest)[np.triu_indices(heaviest.size)])


def _crossings(places: Array, jumps: Array, step: Schedule) -> Array:
    """What turns the tail's jumps during a step into their nearest parabola, whose values at the stages tell all."""
    levels = step.levels
    ends = jnp.stack([levels[-1], step.first_levels + 1e-9 * levels[-1]])
    jumps = jnp.where((places > ends[0]) & (places < ends[1]), jumps, 0.0)
    parabola = project_steps(places, jumps, ends, 3)[0] @ legendre_powers(3)
    return horner(parabola, coordinate(levels, ends[0], ends[1] - ends[0])) - (places > levels[:, None]) @ jumps
