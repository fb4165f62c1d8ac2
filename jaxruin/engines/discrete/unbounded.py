"""Questions about all time on a half line: ultimate ruin, and dividends that go on after ruin."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.discrete.cells import Table, masses_of, premium_steps, tail_means, tail_rounding
from jaxruin.engines.discrete.reading import limit_of, read
from jaxruin.engines.discrete.walk import Walk
from jaxruin.solvers.approximation.lattice import steps_in
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.loops import zoom
from jaxruin.solvers.transforms.wiener_hopf import depth_beyond, tail_of_maximum

# The e-folds of damping over each grid. On a lattice the grids differ in this alone, which shows what wraps round.
_MARGINS = 32.0 + np.arange(4)
_E_FOLDS_TO_THE_ROOTS = 96.0

Solve = Callable[[Array, Array, Array, Array], tuple[Estimate, Array]]
"""From the points, the step, the margin and whether the grid is exact, to the values and the chance to stay put."""


def _size(resolution: Resolution) -> int:
    return 8192 << min(resolution.refinement, 5)


def _masses(walk: Walk, step: Array, size: int, damping: Array, exact: Array) -> Array:
    table = Table(step, size, damping, exact)
    tails = tail_means(walk, table, -damping)(step * jnp.arange(-size // 4 - 1, 3 * size // 4), step)
    return masses_of(walk, table, tails, step, -size // 4, -damping)


def _on_grids(
    walk: Walk,
    resolution: Resolution,
    solve: Solve,
    points: Array,
    gap: Array,
    unit: Array | float,
) -> Estimate:
    """Solve on the grids that suit the points, when the complex roots keep `gap` away."""
    size, premium, lattice = _size(resolution), walk.premium, walk.lattice
    # Refining also lengthens the grid, in case the roots are closer than guessed.
    shortest = jnp.maximum(5 * premium, _E_FOLDS_TO_THE_ROOTS / gap * 1.2 ** min(resolution.refinement, 5))
    reaches = jnp.maximum(points, shortest / 4)

    def up_to(top: Array) -> tuple[Estimate, Array]:
        exact = lattice * size >= 4 * top
        steps = jnp.where(exact, lattice, premium_steps(walk, 4 * top / size))
        inside = jnp.where(points <= top, points, top)
        found, staying = jax.vmap(solve, (None, 0, 0, None))(inside, steps, _MARGINS / (size * steps), exact)
        wrapped = 2 * jnp.abs(found.value - found.value[0]).max(0)
        return limit_of(found, steps, exact, staying, inside).widened(jnp.where(exact, wrapped, 0.0)), reaches

    return zoom(up_to, reaches, min(points.size, 3 + resolution.refinement // 2), 10.0**-resolution.digits, unit)


def ultimate_ruin(walk: Walk, resolution: Resolution, capital: Array) -> Estimate:
    """ψ, the tail of the largest total loss, for a walk with net profit."""
    size, tilt = _size(resolution), walk.tilt
    drift = jnp.where(walk.is_profitable, walk.drift.value, walk.premium)

    def solve(capital: Array, step: Array, margin: Array, exact: Array) -> tuple[Estimate, Array]:
        # The circle must keep clear of the zero that is divided out.
        damping = jnp.where(jnp.abs(margin - tilt) < margin / 16, margin / 16, margin - tilt)
        masses = _masses(walk, step, size, damping, exact)
        damped, holds = tail_of_maximum(masses, damping * step, drift / step)
        position = jnp.where(exact, steps_in(capital, step), capital / step - 0.5)
        found = read(walk, damped, position, size - 1, step, exact, damping)
        noise = (4 * tail_rounding(walk) + walk.drift.error / drift) * jnp.exp(damping * step * position)
        return found.widened(jnp.where(holds, noise, jnp.inf)), masses[size // 4]

    return _on_grids(walk, resolution, solve, capital, walk.gap() + tilt, 0.0)


def endless_dividends(walk: Walk, resolution: Resolution, depth: Array, discount: Array) -> Estimate:
    """V(d) = E (M − d)₊, where M is the highest total gain before a time that comes at the rate of discount."""
    size, phi = _size(resolution), walk.phi(discount)

    def solve(depth: Array, step: Array, margin: Array, exact: Array) -> tuple[Estimate, Array]:
        masses = _masses(walk, step, size, phi.value + margin, exact)
        damped, holds = depth_beyond(jnp.exp(-discount) * masses, phi.value * step, margin * step)
        # On a lattice the function is straight between the points.
        position, below = depth / step, steps_in(depth, step)
        ends = read(
            walk, damped, jnp.where(exact, below + np.arange(2)[:, None], position), size - 1, step, exact, margin
        )
        found = (ends[0] * (1 - (position - below)) + ends[1] * (position - below)) * step
        noise = 4 * tail_rounding(walk) * damped[0] * step * jnp.exp(margin * depth)
        shift = found.value * phi.error * (1 / phi.value + depth)
        return found.widened(jnp.where(holds, noise + jnp.abs(shift), jnp.inf)), masses[size // 4]

    return _on_grids(walk, resolution, solve, depth, walk.gap(discount), walk.risks.typical_claim)
