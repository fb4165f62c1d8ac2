"""A policy as a table of zones of the surplus, in each of which it is linear, and the exact course through them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.policies.income import Income, Number, Payment, Position, expm1_ratio, log1p_ratio

_ROUNDING = 1e-9
_MOST_PIECES = 100_000
# Where a policy is held against its table: in a zone of finite width, and in the last one.
_NEAR_AN_END = np.geomspace(1e-6, 4e-3, 41)
_FRACTIONS = np.concatenate([_NEAR_AN_END, (np.arange(639) + 0.5) / 639, 1 - _NEAR_AN_END])
_MULTIPLES = 2.0 ** np.linspace(-30, 60, _FRACTIONS.size)
_INCOMES = np.array([1e-6, 1.0, 1e6, 1e12])[:, None, None]


class _Course(NamedTuple):
    surplus: Array
    left: Array
    """The time that is still to go."""
    paid: Array
    delay: Array
    pieces: Array


@dataclass(frozen=True)
class Zones:
    """Zone k lies between edges[k] and edges[k + 1], from 0 to infinity.

    In it the rate of payment is fixed + per_surplus·x + per_income·income, and the lump sum is lump + lump_slope·x.
    """

    edges: Array
    fixed: Array
    per_surplus: Array
    per_income: Array
    lump: Array
    lump_slope: Array

    @staticmethod
    def of(levels: Array, rate: Callable[[Array, Array], ArrayLike], lump_sum: Callable[[Array], ArrayLike]) -> "Zones":
        starts = jnp.append(0.0, jnp.sort(levels.ravel()))
        inner = jax.lax.stop_gradient(jnp.append((starts[:-1] + starts[1:]) / 2, 2 * starts[-1] + (starts[-1] == 0)))
        zeros, ones = jnp.zeros_like(inner), jnp.ones_like(inner)
        unearned, per_surplus = jax.jvp(lambda x: zeros + rate(x, zeros), (inner,), (ones,))
        _, per_income = jax.jvp(lambda income: zeros + rate(inner, income), (ones,), (ones,))
        lump, lump_slope = jax.jvp(lambda x: zeros + lump_sum(x), (inner,), (ones,))
        fixed, edges = unearned - per_surplus * inner, jnp.append(starts, jnp.inf)
        return Zones(edges, fixed, per_surplus, per_income, lump - lump_slope * inner, lump_slope)

    @property
    def has_lump(self) -> Array:
        return (self.lump != 0) | (self.lump_slope != 0)

    @property
    def is_wide(self) -> Array:
        return jnp.diff(self.edges) > 1e-6 * self.edges[:-1]

    def rate(self, zone: Array, surplus: Number, income: Number) -> Array:
        return self.fixed[zone] + self.per_surplus[zone] * surplus + self.per_income[zone] * income

    def rates_at_ends(self, income: Income) -> tuple[Array, Array]:
        """The rate at the bottom and at the top of each zone. The last zone's top counts as its bottom."""
        zones, tops = jnp.arange(self.fixed.size), jnp.append(self.edges[1:-1], self.edges[-2])
        bottom, top = (self.rate(zones, x, income.rate(x)) for x in (self.edges[:-1], tops))
        return bottom, top

    def splits_paths(self, income: Income) -> Array:
        """Whether surpluses just below and just above some level draw apart."""
        bottoms, tops = self.rates_at_ends(income)
        earned, below, above = income.rate(self.edges[1:-1]), tops[:-1], bottoms[1:]
        differ = jnp.abs(below - above) > _ROUNDING * earned
        return jnp.any(differ & (below >= earned) & (above <= earned) & self.is_wide[:-1] & ~self.has_lump[:-1])

    def checks(
        self, rate: Callable[[Array, Array], ArrayLike], lump_sum: Callable[[Array], ArrayLike]
    ) -> Iterator[tuple[Array, str]]:
        """What must hold of the functions that the table was made from, each with its wording."""
        starts, last = self.edges[:-1], self.edges[-2]
        yield jnp.all(jnp.isfinite(starts) & (starts >= 0)), "`switching_levels` must be finite and not negative"
        widths = jnp.append(jnp.diff(starts), last + (last == 0))[:, None]
        x = starts[:, None] + widths * np.vstack([*[_FRACTIONS] * (starts.size - 1), _MULTIPLES])
        zone, reach = jnp.arange(starts.size)[:, None], x + widths

        def everywhere(holds: ArrayLike) -> Array:
            return jnp.all(holds | ~self.is_wide[:, None])

        surpluses, incomes = jnp.broadcast_arrays(x, _INCOMES)
        paid = jnp.zeros_like(incomes) + rate(surpluses, incomes)
        size = jnp.abs(paid) + jnp.abs(self.per_surplus[zone]) * reach + jnp.abs(self.fixed[zone])
        yield everywhere(jnp.isfinite(paid) & (paid >= 0)), "`payout_rate_at` must be finite and not negative"
        yield (
            everywhere(jnp.abs(paid - self.rate(zone, x, incomes)) <= _ROUNDING * size),
            "`payout_rate_at` must be linear in the surplus and the income, except at the `switching_levels`",
        )
        lump, slack = jnp.zeros_like(x) + lump_sum(x), _ROUNDING * reach
        yield everywhere((lump >= 0) & (lump <= x + slack)), "`lump_sum_at` must lie between zero and the surplus"
        yield (
            everywhere(jnp.abs(lump - self.lump[zone] - self.lump_slope[zone] * x) <= slack),
            "`lump_sum_at` must be linear in the surplus, except at the `switching_levels`",
        )
        # Of a surplus far above the levels, rounding leaves nothing to test.
        is_done = (lump_sum(x - lump) <= slack) | (x > 1e6 * widths + last)
        yield everywhere(is_done), "`lump_sum_at` must leave a surplus at which no further lump sum is due"

    def flow(self, income: Income, start: Position, length: Number, discount: Number) -> Payment:
        def goes_on(course: _Course) -> Array:
            return jnp.any(course.left > 0) & (course.pieces < _MOST_PIECES)

        def onwards(course: _Course) -> _Course:
            surplus, span, amount = self._piece(income, course.surplus, course.left, discount)
            is_open, elapsed = course.left > 0, length - course.left
            return _Course(
                jnp.where(is_open, surplus, course.surplus),
                jnp.where(span < course.left, course.left - span, 0.0),
                course.paid + jnp.where(is_open, amount * jnp.exp(-discount * elapsed), 0.0),
                jnp.minimum(course.delay, jnp.where(is_open & (amount > 0), elapsed, jnp.inf)),
                course.pieces + 1,
            )

        surplus, left = jnp.broadcast_arrays(jnp.asarray(start.surplus, float), jnp.asarray(length, float))
        first = _Course(surplus, left, jnp.zeros_like(left), jnp.full_like(left, jnp.inf), jnp.zeros((), int))
        end = jax.lax.while_loop(goes_on, onwards, first)
        return Payment(end.surplus, start.mark, jnp.where(end.left > 0, jnp.nan, end.paid), end.delay)

    def _piece(self, income: Income, x: Array, left: Array, discount: Number) -> tuple[Array, Array, Array]:
        """Up to the next edge, lump sum or the end of the time `left`: the new surplus, the time and the payments."""
        levels, earned = self.edges[1:-1], income.rate(x)
        upper, lower = jnp.sum(levels <= x[..., None], -1), jnp.sum(levels < x[..., None], -1)
        up, down = earned - self.rate(upper, x, earned), earned - self.rate(lower, x, earned)
        # The surplus spends no time in a zone of lump sums, so the other side says whether it gets there.
        rises = jnp.where(self.has_lump[upper], down > 0, up >= 0)
        falls = ~rises & (jnp.where(self.has_lump[lower], up, down) < 0) & (x > 0)
        zone = jnp.where(falls, lower, upper)
        lump = self.lump[zone] + self.lump_slope[zone] * x
        jumps = (rises | falls) & self.has_lump[zone] & (lump > _ROUNDING * x)
        moves = (rises | falls) & ~self.has_lump[zone]

        # A surplus that stays where it is pays all that it earns.
        speed = jnp.where(moves, jnp.where(falls, down, up), 0.0)
        response = self.per_surplus[zone] + self.per_income[zone] * income.growth
        pace, edge = income.growth - response, self.edges[jnp.where(falls, zone, zone + 1)]
        has_edge = (speed != 0) & jnp.isfinite(edge)
        straight = jnp.where(has_edge, edge - x, 0.0) / jnp.where(has_edge, speed, 1.0)
        reach = jnp.where(has_edge & (pace * straight > -1), straight * log1p_ratio(pace * straight), jnp.inf)
        span = jnp.where(reach < left, reach, left)
        # At a pace of zero the difference quotient would be 0/0.
        bend, fading = pace * span + jnp.where(jnp.abs(pace * span) < 1e-6, 2e-6, 0.0), -discount * span
        later = span * (expm1_ratio(fading + bend) - expm1_ratio(fading)) / bend
        amount = span * ((earned - speed) * expm1_ratio(fading) + response * speed * later)
        end = jnp.where(reach < left, edge, x + speed * span * expm1_ratio(pace * span))
        # One that is held at an edge moves with the edge.
        offset = jnp.where(~moves & (x - self.edges[upper] <= 1e-12 * x), x - self.edges[upper], 0.0)
        return jnp.where(jumps, x - lump, end - offset), span * ~jumps, jnp.where(jumps, lump, amount + offset)
