"""Losses whose law has countless steps, between bounds that hold however the steps lie.

The lone claim and the heaviest sums are exact. The rest is blurred by a normal law a few of millions of cells wide.
A step differs from its blurred self by less than a bell of the same width, so the blurred density bounds the error.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.aggregate.spectrum import Split
from jaxruin.engines.aggregate.sums import MOST_SUMS, atoms_of, heavy_sums
from jaxruin.laws import ClaimLaw
from jaxruin.laws.jumps import BESIDE, Atoms
from jaxruin.models.risks import Risk
from jaxruin.solvers.approximation import waves
from jaxruin.solvers.approximation.lattice import steps_in
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.resolution import Resolution

# In cells: the deviation of the blur and how far it reaches, and the same for the bells that put atoms on the grid.
_BLUR, _BLURRED = 2.4, 18
_SPREAD, _REACH = 1.75, 14
_MARGIN = 32
_ATOMS_AT_ONCE = 2**12
_CELLS_OF_A_SHORT_LATTICE = 2**17
TIE = 1e-7
"""On a lattice, a probability this close to a value of the distribution function is taken to be that value."""


def cells_of(resolution: Resolution) -> int:
    return 2**20 * (2 + min(resolution.refinement // 2, 2))


class Staircase:
    """The losses from zero to `top`. On a lattice that fits into the grid, nothing is blurred."""

    _places: Array
    _moved: Array

    def __init__(self, split: Split, lattice: Array, mean: Estimate, resolution: Resolution, top: Array) -> None:
        # The period over `top`, and the e-folds by which undoing the damping multiplies rounding there.
        headroom, growth = (2, 9.5) if resolution.digits <= 6 else (4, 7.0)
        self._split, self._mean, self.cells = split, mean, cells_of(resolution)
        self.top, finest = top, headroom * top / self.cells
        self.exact = lattice >= finest
        self._step = jnp.where(self.exact, lattice, finest)
        is_short = lattice * _CELLS_OF_A_SHORT_LATTICE >= 4 * top
        period = jnp.where(is_short, _CELLS_OF_A_SHORT_LATTICE, self.cells)
        self._damping = jax.lax.stop_gradient(jnp.minimum(growth * self._step / top, 32 / period))
        self._wrapped = jnp.exp(-self._damping * period)
        self._size = self.cells // headroom + 3 * _MARGIN

        def in_full() -> tuple[Array, ...]:
            sums = Atoms(jnp.zeros(1), jnp.zeros(1))
            if split.risks.has_one_law:
                end = jnp.where(self.exact, 0.0, top + _MARGIN * finest)
                sums = split.risks.fold(lambda risk: heavy_sums(risk, end))
            return *sums, *self._rest(sums)

        def in_short() -> tuple[Array, ...]:
            return *jnp.zeros((2, MOST_SUMS if split.risks.has_one_law else 1)), *self._on_short_lattice()

        found = jax.lax.cond(is_short, in_short, in_full) if split.risks.is_discrete else in_full()
        self._places, masses, damped, lowest, self._moved = found
        self._sums = jnp.pad(jnp.cumsum(jnp.stack([masses, masses * self._places], 1), 0), ((1, 0), (0, 0)))
        self._noise = EPSILON * (split.some + 8 * split.risks.frequency * jnp.abs(lowest))
        self._masses = damped * jnp.exp(jnp.minimum(self._damping * (jnp.arange(self._size) - _MARGIN), 32))
        self._below = jnp.cumsum(self._masses)

    def _on_short_lattice(self) -> tuple[Array, Array, Array]:
        """As `_rest`, at a small part of the cost."""
        split, cells = self._split, _CELLS_OF_A_SHORT_LATTICE

        def of_risk(risk: Risk) -> tuple[Array, Array]:
            places, masses = atoms_of(risk.claims)
            index = jnp.minimum(jnp.round(jax.lax.stop_gradient(places / self._step)), cells)
            grid = jnp.zeros(cells).at[index.astype(int)].add(masses * jnp.exp(-self._damping * index), mode="drop")
            transform = jnp.fft.rfft(grid)
            return risk.log_generating(transform - risk.positive), split.weight(risk) * transform

        log_whole, lone = split.risks.fold(of_risk)
        whole = split.some - split.short_of_one(log_whole)
        damped = jnp.pad(jnp.fft.irfft(whole - lone), (_MARGIN, self._size - cells - _MARGIN))
        return damped, whole[0].real, jnp.zeros(())

    def _spread(self, atoms: Atoms) -> Array:
        """The damped atoms on the grid, each as a bell."""
        offsets, cells = np.arange(-_REACH, _REACH + 1), self.cells

        def add(grid: Array, block: Array) -> tuple[Array, None]:
            position = jnp.minimum(jax.lax.stop_gradient(block[0] / self._step), 2.0 * cells)
            nearest = jnp.round(position)
            bell = jnp.exp(-0.5 / _SPREAD**2 * (offsets + (nearest - position)[:, None]) ** 2)
            shape = jnp.where(self.exact, offsets == 0, bell / (_SPREAD * math.sqrt(2 * math.pi)))
            masses = block[1] * jnp.exp(-self._damping * position)
            return grid.at[(nearest.astype(int)[:, None] + offsets) % cells].add(masses[:, None] * shape), None

        count = -(-atoms.places.size // _ATOMS_AT_ONCE)
        blocks = jnp.pad(jnp.stack(atoms), ((0, 0), (0, -atoms.places.size % count))).reshape(2, count, -1)
        return jax.lax.scan(add, jnp.zeros(cells), blocks.swapaxes(0, 1))[0]

    def _between_atoms(self, law: ClaimLaw, atoms: Atoms) -> Array:
        """What else the law holds around each point of the grid."""
        edges = jnp.maximum(jnp.arange(self._size + 1) - 0.5, 0) * self._step
        cell = jnp.minimum(jnp.ceil(atoms.places / self._step - 0.5), self._size).astype(int)
        return (-jnp.diff(law.tail(edges))).at[cell].add(-atoms.masses, mode="drop")

    def _rest(self, sums: Atoms) -> tuple[Array, Array, Array]:
        """The damped and blurred masses of what is not known exactly, from `_MARGIN` cells below zero.

        Also the damped chance of any loss, and the cells by which rounding to the grid may have moved the losses.
        """
        split, cells, damping = self._split, self.cells, self._damping
        angle = 2 * math.pi / cells * jnp.arange(cells // 2 + 1)
        sharpen = jnp.where(self.exact, 1.0, jnp.exp((_SPREAD * angle) ** 2 / 2))

        def of_risk(risk: Risk) -> tuple[Array, Array, Array]:
            atoms, moved = atoms_of(risk.claims), jnp.zeros(())
            transform = jnp.fft.rfft(self._spread(atoms)) * sharpen
            if not split.risks.is_discrete:
                between = self._between_atoms(risk.claims, atoms)
                damped = between * jnp.exp(-damping * jnp.arange(self._size))
                transform += jnp.fft.rfft(damped, cells) / jnp.sinc(angle / (2 * math.pi))
                # Rounding to the grid moves the mean only as far as the density varies.
                moved = risk.frequency * jnp.abs(jnp.diff(between, prepend=0.0)).sum() / 4
            # The highest frequencies are aliased. The blur removes them, provided that they stay bounded.
            square = jax.lax.stop_gradient((transform.real**2 + transform.imag**2) / risk.positive**2)
            transform *= jax.lax.rsqrt(jnp.maximum(square, 1.0))
            return risk.log_generating(transform - risk.positive), split.weight(risk) * transform, moved

        log_whole, lone, moved = split.risks.fold(of_risk)
        whole = split.some - split.short_of_one(log_whole)
        rest = whole - lone - jnp.fft.rfft(self._spread(sums)) * sharpen
        blur = jnp.where(self.exact, 1.0, waves.exp((_BLUR * (damping + 1j * angle)) ** 2 / 2))
        damped = jnp.fft.irfft(rest * blur)
        damped = jnp.concatenate([damped[-_MARGIN:], damped[: self._size - _MARGIN]])
        return damped, whole[0].real, jax.lax.stop_gradient(moved)

    def _rounding(self, x: Array) -> Array:
        own = self._noise * jnp.exp(self._damping * x / self._step) + 64 * EPSILON * self._split.some
        return own + jnp.where(self.exact, 0.0, 1e-12 * self._split.several)

    def _known(self, x: Array) -> Array:
        """The mass of the heavy sums up to x, and their share of the mean."""
        return jnp.moveaxis(self._sums[jnp.searchsorted(self._places, x, side="right")], -1, 0)

    def _cell(self, position: Array) -> Array:
        return jnp.clip(position + _MARGIN, 0, self._size - 1).astype(int)

    def _tail(self, x: Array, side: np.ndarray) -> Array:
        """P(S > x) but for rounding: a lower bound for a `side` of −1, a guess for 0, and an upper bound for 1."""
        # The masses up to a cell make up the distribution function at its upper edge.
        position = x / self._step - 0.5 - side * self._moved
        edge = jnp.where(side < 0, jnp.ceil(position), jnp.floor(position))
        cell = self._cell(jnp.where(self.exact, steps_in(x, self._step), edge))
        before, after = self._masses[cell], self._masses[cell + 1]
        bell = _BLUR * math.sqrt(math.pi / 2) * 0.52 * jnp.abs(before + after)
        # Out of the blur's reach a bound needs no bell. That also keeps it monotone beside a heavy step.
        beyond = jnp.abs(self._below[self._cell(edge - side * _BLURRED)] - self._below[cell])
        blurred = jnp.where(side == 0, (position - edge) * after, -side * jnp.minimum(bell, beyond))
        below = self._below[cell] + jnp.where(self.exact, 0.0, blurred) + self._known(x)[0]
        lone = self._split.lone(lambda law: law.tail(jnp.where(self.exact, (cell + 0.5 - _MARGIN) * self._step, x)))
        return self._split.several - below + lone

    def _bounds(self, x: Array) -> Array:
        """`_tail` on each side for the rows of x, with rounding and with what wraps round the period."""
        sides = np.array([[-1.0], [0.0], [1.0]])
        tails = self._tail(x, sides)
        return tails + sides * (self._rounding(x) + self._wrapped * jnp.abs(tails))

    def tail(self, x: Array) -> Estimate:
        """P(S > x)."""
        low, middle, high = self._bounds(jnp.broadcast_to(x * (1 + BESIDE / 4), (3, x.size)))
        return Estimate(middle, jnp.maximum(high - middle, middle - low))

    def mass(self, x: Array) -> Estimate:
        """P(S = x), for x > 0."""
        tails = self._bounds(jnp.broadcast_to(jnp.append(x * (1 - BESIDE), x * (1 + BESIDE)), (3, 2 * x.size)))
        before, after = jnp.split(tails, 2, axis=1)
        cell = self._cell(steps_in(x, self._step))
        lone = self._split.lone(lambda law: law.tail(x - self._step / 2) - law.tail(x + self._step / 2))
        blurred = Estimate(before[1] - after[1], before[2] - after[0] - (before[1] - after[1]))
        return select(self.exact, Estimate(self._masses[cell] + lone, self._rounding(x) + self._wrapped), blurred)

    def stop_loss(self, x: Array) -> Estimate:
        """E (S − x)₊, for losses with a mean."""
        position = x / self._step
        cell, fraction = self._cell(jnp.floor(position)), position - jnp.floor(position)
        mass = self._masses[cell] * (1 - fraction) + self._masses[cell + 1] * fraction
        # Blurring adds between none and about twice of this to E (x − S)₊.
        bias = jnp.where(self.exact, 0.0, _BLUR**2 / 2 * mass)
        short = (jnp.cumsum(self._below)[cell - 1] + fraction * self._below[cell] - bias) * self._step
        chance, share = self._known(x)
        several = self._split.several * x - short - (chance * x - share)
        capped = self._split.lone_up_to(x) + several
        moved = self._moved * jnp.abs(self._below[cell])
        noise = self._rounding(x) * jnp.minimum(x, self._step / self._damping) + 1e-12 * self._split.several * x
        wrapped = self._wrapped * jnp.abs(several)
        return (self._mean - capped).widened((1.25 * jnp.abs(bias) + moved) * self._step + noise + wrapped)

    def quantiles(self, beyond: Array) -> Array:
        """The least x with P(S > x) at most `beyond`, between a lower and an upper bound. Infinite if above `top`."""
        end = self.top + _REACH * self._step

        def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            reached = self._bounds(middle) <= beyond
            return jnp.where(reached, ends[0], middle), jnp.where(reached, middle, ends[1])

        start = jnp.zeros((3, beyond.size))
        roots = jax.lax.fori_loop(0, 64, halve, (start, start + end))[1]
        roots = jnp.where(roots < end, roots, jnp.array([[end], [end], [jnp.inf]]))
        roots = jnp.where(self.exact, jnp.round(roots / self._step) * self._step, roots)
        tied = self.exact & (jnp.minimum(beyond, 1 - beyond) * TIE > self._rounding(roots[1])) & (roots[2] < jnp.inf)
        return jnp.where(self._split.some <= beyond * (1 + 16 * EPSILON), 0.0, jnp.where(tied, roots[0], roots))

    def shortfall(self, quantiles: Array, beyond: Array) -> Estimate:
        """TVaR, the least value of x + E (S − x)₊/`beyond`. That is convex, so its slope bounds what a wrong x adds."""
        low, x, high = quantiles
        tails = self._bounds(jnp.stack([x * (1 - BESIDE), x, x]))
        above = jnp.maximum((x - low) * (beyond - tails[0]), (high - x) * (tails[2] - beyond))
        return self.stop_loss(x).clip(0, jnp.inf).widened(jnp.maximum(above, 0.0)) / beyond + x
