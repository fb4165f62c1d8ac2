"""Functions of the capital from their transforms F(s)⁻¹·(…), on one FFT window for each octave that holds a capital.

A window sees the tails up to a cut. What lies beyond sits on the cut as the matrix b(cut), which leaves R a solution of
its equation. So the poles of F(s)⁻¹ at the eigenvalues of −R cancel in every window, and none has to be found.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.regimes.chain import Chain, Modulated
from jaxruin.engines.regimes.passage import Passage, first_passage
from jaxruin.solvers.approximation.cell_moments import MOMENTS, tilt_factor
from jaxruin.solvers.approximation.waves import reciprocal
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate, select
from jaxruin.solvers.linalg.dyadic import OCTAVES, product
from jaxruin.solvers.linalg.matrices import inverses
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import runs_briefly
from jaxruin.solvers.tracing.loops import while_needed
from jaxruin.solvers.transforms.grid_inversion import spline_pieces
from jaxruin.solvers.transforms.window_inversion import Windows, WindowTable

LOWEST, HIGHEST = -40, OCTAVES - 3
"""The octave k holds the capitals from h·2^(k − 1) to h·2^k, where h is the width of the first panel."""

# Under a quarter, and no round number, which would put the octaves' ends on the atoms of a law.
_FIRST_SHARE = 0.2371
_STEEPEST = 600.0
_MOST_NUMBERS = 2**21


class Terms(NamedTuple):
    """What the kinks of a solution are made of, as values or as transforms along the last axis.

    For each law its tail and stop-loss premium, and for each two the convolution of their tails. The terms of the
    second order count only where the grid `resolves` the chain's rates.
    """

    stop_loss: Array
    tail: Array | None = None
    pairs: Array | None = None
    resolves: Array | None = None


def _size(array: Array) -> Array:
    return jax.lax.stop_gradient(jnp.abs(array.real) + jnp.abs(array.imag))


class Line(NamedTuple):
    """One window's frequencies, with the transform of T·B up to `following`, and F(s)⁻¹."""

    windows: Windows
    tilt: Array
    s: Array
    tails: Array
    inverse: Array
    terms: Terms
    tails_size: Array
    matrix_size: Array

    def solved(self, constant: Array, factor: Array | float, columns: Array) -> tuple[Array, Array]:
        """F(s)⁻¹·(constant + factor·tails·columns), and its rounding error in units of the last place."""
        found = product(self.inverse, constant[..., None] + factor * product(self.tails, columns[..., None]))
        sizes = jnp.abs(constant)[..., None] + _size(jnp.asarray(factor)) * (self.tails_size @ abs(columns))[..., None]
        return found, product(_size(self.inverse), sizes + product(self.matrix_size, _size(found)))

    def inverted(self, transform: Array, noise: Array) -> Curve:
        """Matrices at points of this window's octave, which go along the last axis."""

        def tabulate(transform: Array, noise: Array) -> tuple[Array, Array]:
            table = self.windows.invert(transform[None], jax.lax.stop_gradient(noise[None] ** 2))
            return table.values, table.errors

        tables = jax.vmap(tabulate)(*(each.reshape(-1, self.s.size) for each in (transform, noise)))

        def curve(x: Array) -> Estimate:
            place = self.windows.locate(x)
            found = jax.vmap(lambda *table: WindowTable(*table)(place))(*tables) * jnp.exp(-self.tilt * x)
            return jax.tree.map(lambda rows: rows.reshape(*transform.shape[:2], *x.shape), found)

        return curve


class Unknown(NamedTuple):
    """A matrix function by its transform and that transform's noise, and its `kinks` as a linear map of the terms."""

    transform: Callable[[Line], tuple[Array, Array]]
    kinks: Callable[[Terms], Array]
    shape: tuple[int, ...]


class Solver:
    """One model at one discount. Without `moves`, the answer will be thrown away and needs no gradient.

    For smooth laws a `sharp` solver reads each window nearer its start, which saves two digits for twice the cells.
    """

    def __init__(
        self, model: Modulated, resolution: Resolution, discount: Array, moves: Array | bool = True, sharp: bool = False
    ) -> None:
        self.chain = chain = Chain.of(model)
        self.claims, self.back, count = chain.claims, chain.basis()[1], chain.premiums.size
        is_sharp = sharp and self.claims.are_smooth and resolution.digits > 6
        self.shift = int(is_sharp or resolution.digits > 8 or resolution.refinement > 0)
        cells = 2048 if resolution.digits <= 6 else 16384 if runs_briefly.value else 8192
        cells = (256 if self.claims.are_smooth else cells) << self.shift
        self.cells = min(resolution.scaled(cells), max(_MOST_NUMBERS >> (count**2).bit_length(), cells))

        self.decay, self.fastest = chain.decay(discount, model.units[0]), chain.fastest(discount)
        self.first = _FIRST_SHARE / 2**self.shift / jnp.maximum(self.fastest, self.decay)
        # Without kinks, only what lies past the last panel is wanted.
        octaves = np.arange(OCTAVES if self.claims.are_smooth else LOWEST, OCTAVES + 1.0)
        self._stop_losses = self.claims.stop_loss(self.first * np.append(0.0, 2**octaves))
        has_zero_root = (discount == 0) & (model.net_profit >= -EPSILON * chain.premiums.min())
        nodes, rest = min(20 + 4 * resolution.refinement + 2 * max(count - 4, 0), 96), self._stop_losses[:, -1]
        self.passages = first_passage(chain, discount, has_zero_root, jnp.asarray(moves), self.first, rest, nodes)

    def checked(self, solve: Callable[[Passage], Estimate]) -> Estimate:
        """Solve with both versions of R, each on grids of its own."""
        both = jax.vmap(solve)(self.passages)
        return both[0].widened(2 * jnp.abs(both.value[0] - both.value[1]))

    def octave(self, x: Array) -> Array:
        """Below `LOWEST`, a function is its tangent at zero."""
        depth = jnp.log2(jnp.maximum(jax.lax.stop_gradient(x) / self.first, 2.0 ** (LOWEST - 2)))
        return jnp.minimum(jnp.ceil(depth), HIGHEST + 1).astype(int)

    def end(self, octave: Array) -> Array:
        return self.first * jnp.asarray(2.0 ** np.arange(LOWEST - 2, OCTAVES + 1))[octave - LOWEST + 2]

    def _cut(self, passage: Passage, octave: Array) -> Array:
        """As an octave. The check has twice the step."""
        return jnp.clip(octave, LOWEST, HIGHEST) + 1 + self.shift + passage.is_check

    def _resolves(self, cut: Array) -> Array:
        return self.fastest * self.end(cut) < self.cells

    def line(self, passage: Passage, octave: Array) -> Line:
        cut, cells = self._cut(passage, octave), self.cells
        step = self.end(cut) / (cells - MOMENTS)
        tilt = jnp.minimum(self.decay, _STEEPEST / self.end(jnp.clip(octave, LOWEST, HIGHEST)))
        windows = Windows(step[None], cells, jnp.zeros(()))
        shares = self.claims.cell_moments(step, cells - MOMENTS, -tilt) @ spline_pieces()
        masses = sum(jnp.pad(shares[..., j], ((0, 0), (j, MOMENTS - j))) for j in range(MOMENTS))
        found = windows.transform(jnp.vstack([masses, np.pad(spline_pieces()[0], (cells - MOMENTS, 0))]))
        s, own, delay = windows.s[0] - tilt, found[:-1], found[-1]

        # A window shorter than the first panel has all its poles left of its line, where they need not cancel.
        last = passage.beyond[jnp.maximum(cut, 0) + 1] * tilt_factor(self.end(cut), -tilt)
        tails = passage.arrivals[..., None] * own + last[..., None] * delay
        identity = np.eye(len(tails))[..., None]
        matrix = s * (identity - product(tails, passage.following[..., None])) + passage.rates[..., None]
        # An FFT rounds every frequency as much as its largest.
        size = _size(passage.arrivals * own[:, 0]) + _size(last * delay[0])
        matrix_size = _size(s) * (identity + (size @ abs(passage.following))[..., None]) + abs(passage.rates)[..., None]
        terms = Terms(own)
        if not self.claims.are_smooth:
            stop_loss = (self._stop_losses[:, :1] - self._stop_losses[:, cut - LOWEST + 1, None] - own) * reciprocal(s)
            terms = Terms(stop_loss, own, own[:, None] * own, self._resolves(cut))
        return Line(windows, tilt, s, tails, inverses(matrix), terms, size, matrix_size)

    def smooth_part(self, line: Line, unknown: Unknown) -> Curve:
        transform, noise = unknown.transform(line)
        if self.claims.are_smooth:
            return line.inverted(transform, noise)
        kinks = unknown.kinks(line.terms)
        return line.inverted(transform - kinks, noise + _size(kinks))

    def terms_at(self, x: Array, with_pairs: bool = False) -> Terms | None:
        """None for laws without kinks. The pairs are for one point."""
        if self.claims.are_smooth:
            return None
        more = (self.claims.tail(x), self.claims.pairs(x[0])[..., None]) if with_pairs else ()
        return Terms(self.claims.stop_loss(x), *more)

    def with_kinks(
        self, found: Estimate, passage: Passage, unknown: Unknown, octaves: Array, terms: Terms | None
    ) -> Estimate:
        """Put back what `smooth_part` left out."""
        if terms is None:
            return found
        cuts = self._cut(passage, octaves)
        past = self._stop_losses[:, cuts - LOWEST + 1]
        terms = terms._replace(stop_loss=terms.stop_loss - past, resolves=self._resolves(cuts))
        sizes = jnp.abs(unknown.kinks(terms._replace(stop_loss=terms.stop_loss + 2 * past)))
        return (found + unknown.kinks(terms)).widened(64 * EPSILON * sizes)

    def values(self, passage: Passage, wanted: Sequence[tuple[Unknown, Array, Array, Terms | None]]) -> list[Estimate]:
        """Each unknown at its points, which come with their octaves and terms. Outside those the error is infinite."""
        octaves = jnp.concatenate([octaves for _, _, octaves, _ in wanted])

        def is_left(state: tuple[Array, list[Estimate]]) -> Array:
            return (octaves > state[0]) & (octaves <= HIGHEST)

        def next_octave(state: tuple[Array, list[Estimate]]) -> tuple[Array, list[Estimate]]:
            octave = jnp.min(jnp.where(is_left(state), octaves, HIGHEST))
            line = self.line(passage, octave)
            return octave, [
                select(own == octave, self.smooth_part(line, unknown)(jnp.where(own == octave, x, 0.0)), before)
                for (unknown, x, own, _), before in zip(wanted, state[1], strict=True)
            ]

        shapes = [(*unknown.shape, x.size) for unknown, x, _, _ in wanted]
        start = jnp.asarray(LOWEST - 1), [Estimate(jnp.zeros(shape), jnp.full(shape, jnp.inf)) for shape in shapes]
        found = while_needed(is_left, next_octave, start, min(octaves.size, HIGHEST - LOWEST + 1))[1]
        return [
            self.with_kinks(smooth, passage, unknown, own, terms)
            for smooth, (unknown, _, own, terms) in zip(found, wanted, strict=True)
        ]
