"""The distribution function that solves a linear equation with jumps on the whole line, by finite differences.

The grid is even in a coordinate v, with z = centre + scale·sinh(w·sinh v), so that it reaches far into tails that are
powers. A value between nodes comes from the polynomial through the ten nearest, and so does the slope on the side that
the drift points to, which keeps the method stable without diffusion. The order is 8 for a smooth solution.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import lu_factor, lu_solve
from numpy.polynomial import polynomial

from jaxruin.solvers.approximation.polynomials import powers
from jaxruin.solvers.approximation.series import horner
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.optimise.roots import with_slope

_STENCIL = 10
_BEHIND = _STENCIL // 2 - 1
_BEND = 2.0
_COARSER = 1.45
_SAFETY = 3.0
_JUMPS_AT_ONCE = 128


class Jumps(NamedTuple):
    """At `rates`, z moves to ratios·z + shifts. Row 0 is a quadrature rule that checks the one in row 1."""

    rates: Array
    ratios: Array
    shifts: Array


@dataclass(frozen=True)
class Equation:
    """a·H″ + b·H′ + Σ wᵢ·(H(rᵢ·z + yᵢ) − H(z)) = 0, with H(−∞) = 0 and H(∞) = 1.

    a is the `diffusion` and b the `drift`. H varies most within `scale` of `centre`, and approaches its limits like
    |z|^(−power).
    """

    diffusion: Callable[[Array], Array]
    drift: Callable[[Array], Array]
    jumps: Jumps
    power: Array
    centre: Array
    scale: Array

    def position(self, v: Array) -> Array:
        return self.centre + self.scale * jnp.sinh(_BEND * jnp.sinh(v))

    def coordinate(self, z: Array) -> Array:
        return jnp.arcsinh(jnp.arcsinh((z - self.centre) / self.scale) / _BEND)


@cache
def _cardinals() -> np.ndarray:
    """Row j holds the powers of the polynomial that is 1 at node j of a stencil, from the middle of its middle cell."""
    nodes = np.arange(_STENCIL) - _BEHIND - 0.5
    rows = [polynomial.polyfromroots(np.delete(nodes, j)) for j in range(_STENCIL)]
    return np.array([row / polynomial.polyval(node, row) for row, node in zip(rows, nodes, strict=True)])


def _derivative_matrix(size: int, order: int, upwards: bool) -> np.ndarray:
    """At each node, for a unit step, from the cell above it or below it."""
    weights = polynomial.polyder(_cardinals(), order, axis=1) @ (-0.5 if upwards else 0.5) ** np.arange(
        _STENCIL - order
    )
    return np.sum([w * np.eye(size, k=j - _BEHIND - (not upwards)) for j, w in enumerate(weights)], axis=0)


class _Grid(NamedTuple):
    """Nodes `step` apart around v = 0. Those past `last` steps from there continue H by its power."""

    step: Array
    last: Array

    def locate(self, equation: Equation, z: Array, size: int) -> tuple[Array, Array, Array]:
        """The cell of z or of the nearer end, the place in it, and the share of that end's tail which is left at z."""
        v, end = equation.coordinate(z), self.last * self.step
        inside = jnp.where(jnp.abs(v) > end, jnp.sign(v) * end, v)
        cell = jnp.floor(jax.lax.stop_gradient(inside / self.step))
        past = jnp.where(jnp.abs(v) > end, jnp.sinh(jnp.abs(v)) - jnp.sinh(end), 0.0)
        share = jnp.exp(-equation.power * _BEND * past)
        return cell.astype(int) + size // 2, inside / self.step - cell - 0.5, share


def _jump_terms(equation: Equation, grid: _Grid, jumps: Jumps, z: Array) -> tuple[Array, Array]:
    """Σ wᵢ·(H(rᵢ·z + yᵢ) − H(z)) at the nodes: its matrix, and its constant from past the upper end."""
    size, blocks = z.size, -(-jumps.rates.size // _JUMPS_AT_ONCE)

    @jax.checkpoint
    def add(totals: tuple[Array, Array], block: Jumps) -> tuple[tuple[Array, Array], None]:
        targets = z[:, None] * block.ratios + block.shifts
        cell, place, share = grid.locate(equation, targets, size)
        terms = (share * block.rates)[..., None] * powers(place, _STENCIL)
        escapes = jnp.stack([1 - share, (targets > equation.centre) * (1 - share)]) @ block.rates
        return (totals[0].at[np.arange(size)[:, None], cell].add(terms), totals[1] + escapes), None

    padded = Jumps(*(jnp.pad(array, (0, -array.size % blocks)).reshape(blocks, -1) for array in jumps))
    sums, escapes = jax.lax.scan(add, (jnp.zeros((size, size, _STENCIL)), jnp.zeros((2, size))), padded)[0]
    weights = sums @ _cardinals().T
    landing = jnp.stack([jnp.roll(weights[..., j], j - _BEHIND, axis=1) for j in range(_STENCIL)]).sum(0)
    # What leaves a node is the sum of what lands, so that rounding loses no probability.
    return landing - jnp.diag(landing.sum(1) + escapes[0]), escapes[1]


def _solve_on(equation: Equation, grid: _Grid, jumps: Jumps, size: int) -> Array:
    """The powers of H in each cell."""
    steps = jnp.arange(size) - size // 2
    v = grid.step * jnp.clip(steps, -grid.last - _STENCIL, grid.last + _STENCIL)
    z, stretch = with_slope(equation.position, v)
    bend = jnp.tanh(v) + _BEND * jnp.cosh(v) * jnp.tanh(_BEND * jnp.sinh(v))
    diffusion = equation.diffusion(z) / stretch**2
    drift = (equation.drift(z) / stretch - diffusion * bend)[:, None] / grid.step
    upwards = equation.drift(z)[:, None] > 0
    matrix = drift * jnp.where(upwards, _derivative_matrix(size, 1, True), _derivative_matrix(size, 1, False))
    matrix += diffusion[:, None] / grid.step**2 * _derivative_matrix(size, 2, True)
    jumping, constant = _jump_terms(equation, grid, jumps, z)
    matrix += jumping

    share, is_outside = grid.locate(equation, z, size)[2], jnp.abs(steps) > grid.last
    continued = jnp.eye(size) - share[:, None] * (steps == jnp.sign(steps)[:, None] * grid.last)
    matrix = jnp.where(is_outside[:, None], continued, matrix)
    right = jnp.where(is_outside, (steps > 0) * (1 - share), -constant)
    scale = jax.lax.stop_gradient(1 / jnp.abs(matrix).max(1))
    factors = lu_factor(scale[:, None] * matrix)
    at_nodes = lu_solve(factors, scale * right)
    # One correction keeps the rounding of the large values out of the tiny ones.
    at_nodes += lu_solve(factors, scale * (right - matrix @ at_nodes))
    return at_nodes[np.clip(np.arange(size)[:, None] + np.arange(_STENCIL) - _BEHIND, 0, size - 1)] @ _cardinals()


Curve = Callable[[Array], Array]
Reading = Callable[[Curve, Array, Array], Array]
"""From H, points and the row of the rules in use, what is wanted of H at those points."""


def values(curve: Curve, z: Array, rule: Array) -> Array:
    return curve(z)


def slopes(curve: Curve, z: Array, rule: Array) -> Array:
    return with_slope(curve, z)[1]


def solve(equation: Equation, z: Array, reading: Reading, size: int, reach: float) -> Estimate:
    """The `reading` at z, from `size` nodes that extend `reach` scales from the centre.

    The error comes from the largest distance to a solution with a coarser, shorter grid and the other rule of jumps.
    """
    last = np.array([int((size // 2 - _STENCIL) / _COARSER), size // 2 - _STENCIL])
    ends = np.arcsinh(np.arcsinh(reach * np.array([0.03, 1.0])) / _BEND)
    grids = _Grid(jnp.asarray(ends / last), jnp.asarray(last))
    points = jnp.concatenate([z, equation.position(jnp.linspace(-1.02, 1.02, 2 * size) * ends[1])])

    def answer(case: tuple[_Grid, Jumps, Array]) -> Array:
        grid, jumps, rule = case
        cells = _solve_on(equation, grid, jumps, size)

        def curve(z: Array) -> Array:
            cell, place, share = grid.locate(equation, z, size)
            return share * horner(cells[cell], place) + (z > equation.centre) * (1 - share)

        return reading(curve, points, rule)

    check, final = jax.lax.map(answer, (grids, equation.jumps, jnp.arange(2)))
    error = _SAFETY * jnp.abs(final - check)[z.size :].max() + size**2 * EPSILON * jnp.abs(final).max()
    return Estimate(final[: z.size], jnp.broadcast_to(error, z.shape))
