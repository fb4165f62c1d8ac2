"""The terms of a few claims, which hold the jumps and kinks of a discrete law's scale function.

They depend on the claims alone. Those of one and two claims are summed exactly. Those of three to five are tabulated
on a grid far finer than one parameter set could afford.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.solvers.approximation.series import Term
from jaxruin.solvers.approximation.waves import reciprocal, squared_modulus
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.transforms.step_function import StepFunction
from jaxruin.solvers.transforms.window_inversion import Windows, step_for

COUNTS = (3, 4, 5)
FINE_CELLS = 2**17


class Terms(NamedTuple):
    """A claim's tail and its first two integrals, and the tail and stop-loss premium of the sum of two claims.

    Or their transforms, or multiples of them, with None for no term.
    """

    tail: Term = None
    stop_loss: Term = None
    second: Term = None
    pair_tail: Term = None
    pair_stop_loss: Term = None

    def times(self, others: "Terms") -> list[Array]:
        return [own * other for own, other in zip(self, others, strict=True) if own is not None]

    def less(self, others: "Terms", factor: ArrayLike) -> "Terms":
        """A term that these lack stays out."""
        pairs = zip(self, others, strict=True)
        return Terms(*(own if own is None or other is None else own - factor * other for own, other in pairs))

    def squared(self) -> "Terms":
        return Terms(*(None if own is None else own**2 for own in self))


def transforms_of(s: Array, tail: Array, total: Array, area: Array, volume: Array) -> tuple[Terms, Terms]:
    """From the tail's transform and the first three terms at zero. Also the squares of what each is formed from."""
    per_s = reciprocal(s)
    stop_loss, pair = (area - tail) * per_s, tail * (2 * total - s * tail)
    size, wide = squared_modulus(tail), squared_modulus(per_s)
    return (
        Terms(tail, stop_loss, (volume - stop_loss) * per_s, pair, (2 * total * area - pair) * per_s),
        Terms(size, size * wide, size * wide * wide, 4 * size, 4 * size * wide),
    )


def exact_part(order: int, count: int, total: Array) -> Terms:
    """The kinks, as `Terms`, of the function with the transform s^(order − 1)·T̂^count."""
    if count - order == 1:
        return Terms(stop_loss=-3 * total**2, pair_stop_loss=3 * total)
    return Terms(second=3 * total**2) if (order, count) == (1, 3) else Terms()


class Convolutions:
    """The powers of the tail in the Pollaczek–Khinchine series for W′ and W″."""

    def __init__(self, tail: StepFunction) -> None:
        self._tail = tail
        steps, masses = tail.spread(step_for(COUNTS[-1] * tail.last, FINE_CELLS)[None], FINE_CELLS)
        self.step, self._windows = steps[0], Windows(steps, FINE_CELLS, jnp.zeros(()))
        self._transform = self._windows.transform(masses)
        self._terms = transforms_of(self._windows.s, self._transform, *tail(jnp.zeros(())))

    def series(self, order: int, weight: Array) -> Callable[[Array, Terms], Estimate]:
        """The sum over `COUNTS` of weight^count times the function with the transform s^(order − 1)·T̂^count.

        It takes the points, and the `Terms` there.
        """
        windows, (transforms, sizes), tables = self._windows, self._terms, []
        power = self._transform * self._transform * (windows.s if order == 2 else 1.0)
        for count in COUNTS:
            power, exact = power * self._transform, exact_part(order, count, self._tail.total)
            noise = squared_modulus(power) + sum(exact.squared().times(sizes))
            tables.append(
                (count, exact, windows.invert(power - sum(exact.times(transforms)), jax.lax.stop_gradient(noise)))
            )

        def at(u: Array, terms: Terms) -> Estimate:
            place, value, error = windows.locate(u), jnp.zeros(()), jnp.zeros(())
            for count, exact, table in tables:
                found, parts = select(u < count * self._tail.last, table(place), 0.0), exact.times(terms)
                value += weight**count * (found.value + sum(parts))
                error += weight**count * (found.error + 16 * EPSILON * sum(map(jnp.abs, parts)))
            return Estimate(value, error)

        return at
