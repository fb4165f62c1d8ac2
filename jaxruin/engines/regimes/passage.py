"""The matrix R of upward first passage, by Newton's method.

exp(R·x) holds the discounted number of times that the surplus rises through x in each state before it first falls below
its start. It is the matrix of first passage of the process run backwards, transposed. Per unit of surplus, with Q the
generator less the discount, B the claims' rates and T their tails,

    R = Q + R·b(0),    b(x) = ∫ exp(R·y)·T(x + y)·B dy.

−b′ is the density of the ladder heights. From R = D₀ Newton's steps rise to the least solution, with order 2; at zero
net profit they gain a bit each.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.regimes.chain import Chain
from jaxruin.solvers.estimate import EPSILON
from jaxruin.solvers.linalg.dyadic import integrals, integrals_beyond
from jaxruin.solvers.optimise.roots import implicit
from jaxruin.solvers.tracing.compiling import is_final

_MOST_STEPS = 90
_ROUNDINGS = 16 * EPSILON
_CHECKED_RATES = 1 + 8 * EPSILON


class Passage(NamedTuple):
    """In the chain's `basis`. R = rates + gap·following, and b(x) = beyond·following at 0 and each panel's end.

    It comes in two versions along a leading axis. The second, the check, has a coarser quadrature and the roundings
    that would do most harm, so the answers of the two differ by more than the first is wrong.
    """

    rates: Array
    arrivals: Array
    following: Array
    gap: Array
    beyond: Array
    powers: Array
    is_check: Array

    @property
    def matrix(self) -> Array:
        return self.rates + self.gap @ self.following


class _Newton(NamedTuple):
    gap: Array
    checked_gap: Array
    rounding: Array
    change: Array
    is_pinned: Array
    is_done: Array
    steps: Array


def _newton(equation: tuple[Array, ...], first: Array, has_zero_root: Array) -> _Newton:
    rates, arrivals, following, weights, rest = equation
    shape, size = arrivals.shape, arrivals.size
    both = jnp.hstack(weights), jnp.tile(rest, 2), jnp.hstack([arrivals, arrivals * _CHECKED_RATES])
    is_last = np.arange(shape[0])[:, None] == shape[0] - 1

    def residual(gap: Array) -> tuple[Array, tuple[Array, ...]]:
        matrix = rates + gap @ following
        main, check = jnp.hsplit(integrals(matrix * first, *both), 2)
        sizes = jnp.abs(gap) + jnp.abs(matrix) @ jnp.abs(main)
        return (left := gap - matrix @ main), (left, gap - matrix @ check, sizes)

    def step(state: _Newton) -> _Newton:
        slopes, (left, checked, sizes) = jax.jacfwd(residual, has_aux=True)(state.gap)
        is_free = ~jnp.broadcast_to(state.is_pinned & is_last, shape).ravel()
        inverse = jnp.linalg.inv(jnp.where(is_free[:, None] & is_free, slopes.reshape(size, size), np.eye(size)))
        worst = inverse[jnp.argmax(jnp.abs(inverse) @ sizes.ravel())].reshape(shape)
        rounding = _ROUNDINGS * sizes * jnp.where(worst < 0, -1.0, 1.0)
        move, checked_move = (-(inverse @ each.ravel()).reshape(shape) for each in (left, checked + rounding))

        gap = state.gap + move
        scale = jnp.abs(gap).max(1) + jnp.abs(rates).max(1)
        change = jnp.max(jnp.abs(move).max(1) / (scale + 1e-300))
        is_done = jnp.all(jnp.abs(left) <= _ROUNDINGS / 2 * sizes) | (change < jnp.minimum(1e-9, 1e-4 * state.change))
        is_done &= state.is_pinned | ~has_zero_root
        # Once the last row falls fast, or to rounding, nothing but zero can be its limit.
        falls = jnp.abs(gap[-1]).max() < 1e-3 * jnp.abs(state.gap[-1]).max() + EPSILON * jnp.abs(arrivals[-1]).max()
        is_pinned = state.is_pinned | (has_zero_root & falls)
        checked_gap = state.gap + checked_move + jnp.where(is_done, 0.0, 4 * move)
        gap, checked_gap, rounding = jnp.where(is_pinned & is_last, 0.0, jnp.stack([gap, checked_gap, rounding]))
        return _Newton(gap, checked_gap, rounding, change, is_pinned, is_done | jnp.isnan(change), state.steps + 1)

    no = jnp.zeros((), bool)
    start = _Newton(-arrivals, -arrivals, arrivals, jnp.ones(()), no, no, jnp.zeros((), int))
    return jax.lax.while_loop(lambda state: ~state.is_done & (state.steps < _MOST_STEPS), step, start)


def first_passage(
    chain: Chain, discount: Array, has_zero_root: Array, moves: Array, first: Array, rest: Array, nodes: int
) -> Passage:
    """On panels that double from `first`, past which the tails' integrals are `rest`. R has gradients if it `moves`."""
    into, back = chain.basis()
    is_last = np.arange(len(into))[:, None] == len(into) - 1
    per_premium = into / chain.premiums
    rates = (jnp.where(is_last, 0.0, per_premium @ chain.generator) - discount * per_premium) @ back
    arrivals, following = per_premium @ chain.arrivals, chain.following @ back
    weights = jnp.moveaxis(chain.claims.weights(first, nodes), 0, 2)
    found = _newton(jax.lax.stop_gradient((rates, arrivals, following, weights, rest)), first, has_zero_root)

    def residual(flat: Array) -> Array:
        matrix = rates + flat.reshape(arrivals.shape) @ following
        return flat - (matrix @ integrals_beyond(matrix * first, weights[0], rest, arrivals)[0][0]).ravel()

    gap = found.gap
    if not is_final.value:
        gap = implicit(residual, gap.ravel(), moves, coupled=True).reshape(gap.shape)

    def version(rates: Array, arrivals: Array, gap: Array, weights: Array, is_check: Array) -> Passage:
        beyond, powers = integrals_beyond((rates + gap @ following) * first, weights, rest, arrivals)
        return Passage(rates, arrivals, following, gap, beyond, powers, is_check)

    # The check solves exactly a model whose rates are off by the rounding.
    checked = rates - found.rounding @ following, arrivals * _CHECKED_RATES, found.checked_gap + found.rounding
    pairs = jax.tree.map(lambda *pair: jnp.stack(pair), (rates, arrivals, gap), jax.lax.stop_gradient(checked))
    return jax.vmap(version)(pairs[0], pairs[1], pairs[2], weights, jnp.arange(2))
