"""Linear algebra for generators: matrices with no negative entry off the diagonal."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.waves import reciprocal

_TAYLOR_TERMS = 14
_STEP = 0.25


def _times(left: Array, right: Array) -> Array:
    if right.shape[0] > 8:
        return left @ right
    # For tiny matrices a fused sum beats a batched BLAS call.
    return sum((left[..., k, None] * right[k] for k in range(1, right.shape[0])), left[..., 0, None] * right[0])


def solve_m_matrix(matrix: Array, right: Array) -> tuple[Array, Array]:
    """Solve by elimination without pivoting, and say whether `matrix` is a regular M-matrix (all pivots positive)."""
    rows = jnp.arange(right.shape[0])

    def eliminate(table: Array, index: Array) -> tuple[Array, Array]:
        pivot = table[index, index]
        row = table[index] / pivot
        return jnp.where((rows == index)[:, None], row, table - table[:, index, None] * row), pivot

    table, pivots = jax.lax.scan(eliminate, jnp.column_stack([matrix, right]), rows)
    return table[:, -1], jnp.all(pivots.real > 0)


@dataclass(frozen=True)
class GeneratorExponential:
    """start·exp(generator·x) at many x, to full relative accuracy in each entry, whatever the eigenvalues.

    The powers exp(generator·step·2^k) are held as diag(ones) + rest. A diagonal entry keeps its 1 apart until it has
    decayed by half, so slow rates survive beside fast ones, and no sum cancels.
    """

    step: Array
    taylor_rows: Array
    ones: Array
    rests: Array

    @staticmethod
    def build(start: Array, generator: Array, doublings: int) -> "GeneratorExponential":
        step = jax.lax.stop_gradient(_STEP / jnp.max(jnp.abs(generator)))
        identity = jnp.eye(start.size)

        def next_term(term: Array, degree: Array) -> tuple[Array, Array]:
            term = _times(term, generator * step) / degree
            return term, term

        def square(power: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
            ones, rest = power
            rest = (ones[:, None] + ones) * rest + _times(rest, rest)
            decayed = ones * (jnp.diagonal(rest) < -0.5)
            return (ones - decayed, rest + identity * decayed), power

        terms = jax.lax.scan(next_term, identity, jnp.arange(1.0, _TAYLOR_TERMS + 1))[1]
        ones, rests = jax.lax.scan(square, (jnp.ones(start.size), terms.sum(0)), length=doublings)[1]
        rows = jnp.concatenate([start[None], jnp.sum(start[:, None] * terms, axis=1)])
        return GeneratorExponential(step, rows, ones, rests)

    @property
    def reach(self) -> Array:
        """The x below which the powers suffice."""
        return self.step * 2.0 ** self.ones.shape[0]

    def __call__(self, x: Array) -> Array:
        steps = jnp.where(x < self.reach, x, self.reach * (1 - 1e-15)) / self.step
        whole = jnp.floor(steps)
        row = jnp.zeros((*x.shape, self.ones.shape[1]))
        for coefficients in self.taylor_rows[::-1]:
            row = row * (steps - whole)[..., None] + coefficients

        def apply(row: Array, power: tuple[Array, Array, Array]) -> tuple[Array, None]:
            ones, rest, inverse_length = power
            count = jnp.floor(whole * inverse_length)
            is_odd = count != 2 * jnp.floor(count / 2)
            return jnp.where(is_odd[..., None], row * ones + _times(row, rest), row), None

        return jax.lax.scan(apply, row, (self.ones, self.rests, jnp.asarray(0.5 ** np.arange(len(self.ones)))))[0]


def inverses(matrices: Array) -> Array:
    """Invert in the first two axes for each place along the last, by elimination without pivoting."""
    places = jnp.arange(len(matrices))

    def eliminate(table: Array, index: Array) -> tuple[Array, None]:
        is_pivot = (places == index)[:, None]
        row = jnp.where(is_pivot, 1.0, table[index]) * reciprocal(table[index, index])
        others = jnp.where(is_pivot, 0.0, table) - table[:, index, None] * row
        return jnp.where(is_pivot[..., None], row, others), None

    return jax.lax.scan(eliminate, matrices, places)[0]
