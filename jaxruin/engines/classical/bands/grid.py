"""The kernel κ of the bands' equation, and the grids on which it is solved."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.laws.base import may_jump
from jaxruin.laws.jumps import Atoms, jumps
from jaxruin.models import Model
from jaxruin.solvers.approximation import cell_moments
from jaxruin.solvers.approximation.quadrature import count_up_to
from jaxruin.solvers.equations.cellwise import Convolution, Cubics, slope_of_samples
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import runs_briefly

STRETCHES = np.array([1.0271828, 1.3247180, 1.6449341])
"""The lengths of the grid and of its two checks, over the length needed. No round number falls on a node of theirs."""

_FEW_PHASES, _FEW_BREAKS, _LARGEST_GRID = 5, 64, 2**19


def cells_for(model: Model, resolution: Resolution, searches: bool = True) -> int:
    """A law of few phases has no fine detail, and the best bands of a portfolio lie hundreds of claims up."""
    claims = model.claims
    is_portfolio = claims.breaks is not None and claims.breaks.size > _FEW_BREAKS
    is_gentle = (phases := claims.phases()) is not None and phases[0].size <= _FEW_PHASES
    cells = 512 if searches and is_gentle else 4096 if is_portfolio else 2048
    cells <<= min(resolution.digits - 6, 4)
    # One question loses less to a finer grid than to compiling again.
    return min(resolution.scaled(cells * (2 if runs_briefly.value else 1)), _LARGEST_GRID)


def checked(found: Array) -> Estimate:
    """From the answers on each of `STRETCHES`. Two checks, since the errors from kinks can agree by chance."""
    return Estimate.rounded(found[0], 4096).widened(1.5 * jnp.abs(found[1:] - found[0]).max(0))


class Kernel:
    """κ(x) = (q + λ·P(X > x))/c. It falls by `drops` at the sorted `atoms`, of which there may be none."""

    def __init__(self, model: Model, discount: Array) -> None:
        self.premium, self.discount = model.premium_rate, discount
        self.rate, self._intensity = discount / self.premium, model.claim_rate / self.premium
        claims = self._claims = model.claims.prepared()
        self.is_discrete = claims.atoms is not None
        if (atoms := claims.atoms) is not None:
            order = jnp.argsort(atoms[0])
            found = Atoms(atoms[0][order], atoms[1][order])
            self.breaks = found.places
        else:
            self.breaks = jnp.zeros(0) if claims.breaks is None else jnp.sort(jnp.ravel(claims.breaks))
            has_atoms = may_jump(claims) and self.breaks.size > 0
            found = jumps(claims.tail, self.breaks) if has_atoms else Atoms(jnp.zeros(0), jnp.zeros(0))
            self._edges = claims.quadrature_breakpoints()
        is_real = (found.places > 0) & (found.places < jnp.inf)
        self.atoms = jnp.where(found.places < jnp.inf, found.places, 1e100)
        self.drops = jnp.where(is_real, self._intensity * found.masses, 0.0)
        self._above = jnp.append(jax.lax.cumsum(self.drops, reverse=True), 0.0)
        self._below = jnp.append(0.0, jnp.cumsum(self.drops * self.atoms))
        self.at_zero = self(jnp.zeros(()))

    def __call__(self, x: Array) -> Array:
        return self.rate + (self.steps(x) if self.is_discrete else self._intensity * self._claims.tail(x))

    def steps(self, x: Array) -> Array:
        """The atoms' part of κ."""
        return self._above[count_up_to(self.atoms, x)] if self.atoms.size else jnp.zeros_like(x)

    def area_of_steps(self, x: Array) -> Array:
        if not self.atoms.size:
            return jnp.zeros_like(x)
        index = count_up_to(self.atoms, x)
        return self._below[index] + x * self._above[index]

    def moments(self, step: Array, cells: int) -> tuple[Array, Array]:
        """The moments on each cell of κ, and of κ without its `steps`."""
        level, steps = jnp.broadcast_to(self.rate * step / np.arange(1, 5), (cells, 4)), jnp.zeros(())
        if self.atoms.size:
            steps = cell_moments.of_steps(self.atoms, self.drops, step, cells, jnp.zeros(()))[:, :4]
        if self.is_discrete:
            return level + steps, level
        tail = cell_moments.of_function(self._claims.tail, self._edges, step, cells, jnp.zeros(()))[:, :4]
        return level + self._intensity * tail, level + self._intensity * tail - steps


class Grid:
    """Equal cells from zero to `length`, with the kernel on them."""

    def __init__(self, kernel: Kernel, length: Array, cells: int) -> None:
        self.kernel, self.cells, self.step = kernel, cells, jax.lax.stop_gradient(length) / cells
        self.nodes = self.step * jnp.arange(cells + 1)
        moments, continuous = kernel.moments(self.step, cells)
        self._continuous = None if kernel.is_discrete else Cubics.from_moments(self.step, continuous)
        self.own = jnp.stack([moments[:, 0], 6 * moments[:, 1] - 3 * moments[:, 0]]) / self.step
        """κ as a function on the cells."""
        self.convolution = Convolution(moments)

    def area(self, x: Array) -> Array:
        """The integral of κ from zero to x, which is zero for a negative x."""
        x = jnp.where(x >= 0, x, 0.0)
        rest = self.kernel.rate * x if self._continuous is None else self._continuous.integral(x)
        return rest + self.kernel.area_of_steps(x)

    def hidden(self, x: Array) -> Array:
        """The share of a jump in V that its effect at the distance x may be off by, where no check would show it.

        Well inside one cell, all the grids miss the same small claims.
        """
        kernel, zero = self.kernel, jnp.zeros(())
        gap = 0.0 if self._continuous is None else self._continuous.value(zero) + kernel.steps(zero) - kernel.at_zero
        fallen = kernel.at_zero - kernel(self.step / 4)
        x = jnp.where((x > 0) & (x < self.step / 16), x, 0.0)
        return x * (jnp.abs(gap) + x * fallen**2)

    def shifted(self, start: Array) -> Array:
        """κ(x − start) as a function on the cells."""
        kernel, zero = self.kernel, jnp.zeros(())
        first = kernel.steps(zero) + (kernel.rate if self._continuous is None else self._continuous.value(zero))
        samples = self.area(self.step / 2 * jnp.arange(2 * self.cells + 1) - start)
        kinks, bends = start + jnp.append(0.0, kernel.atoms), jnp.append(first, -kernel.drops)
        return slope_of_samples(samples, self.step, kinks, bends)
