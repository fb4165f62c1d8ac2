"""What solvers ask of a claim law, all of it derived from the tail unless a law knows better."""

import abc
import math
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import ClassVar, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws.jumps import jumps
from jaxruin.parameters import Parameters, concrete
from jaxruin.solvers.approximation import cell_moments
from jaxruin.solvers.approximation.quadrature import Band, discounted_integral, gauss_points, integrate
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.optimise.roots import bracketed_root, implicit, with_slope
from jaxruin.solvers.special import decayed_length
from jaxruin.solvers.tracing.batching import map_in_batches

Law = TypeVar("Law", bound=Parameters)

_BODY = np.array([1e-13, 1e-9, 1e-6, 1e-4, 3e-3, 0.03, 0.2])
_BREAKPOINT_TAILS = np.concatenate(
    [1 - _BODY, [0.5], _BODY[::-1], 10.0 ** -np.array([20, 30, 45, 65, 90, 130, 190, 280])]
)
_MAGNITUDES = 4.0 ** np.arange(-160, 161)


def on_support(x: ArrayLike, start: ArrayLike, formula: Callable[[Array], Array], below: ArrayLike = 1.0) -> Array:
    """`formula(x)` above `start` and `below` elsewhere, without feeding the formula a point that spoils gradients."""
    inside = jnp.greater(x, start)
    return jnp.where(inside, formula(jnp.where(inside, x, jax.lax.stop_gradient(2 * start + 1.0))), below)


def times(value: ArrayLike, factor: ArrayLike) -> Array:
    """The product, in which an infinite value spoils no gradient and zero times infinity is zero."""
    infinite = jnp.isinf(value)
    return jnp.where(infinite & (factor != 0), value, jnp.where(infinite, 0.0, value) * factor)


def library_of(*numbers: ArrayLike | None) -> ModuleType:
    """NumPy if it will do, since that starts no JAX backend."""
    return jnp if any(isinstance(number, Array) for number in numbers) else np


def sums_to_one(weights: Array) -> Array:
    """Whether weights sum to 1 as typed; a law divides by their sum, so that 0.333333 will do for a third."""
    return abs(weights.sum() - 1) < 1e-4


def stop_loss_from_partial_moments(partial: Callable[[int], Array], retention: ArrayLike, order: int) -> Array:
    """E (X − retention)₊^order from partial(k) = E[X^k; X > retention]."""
    shift = -jnp.asarray(retention, float)
    return sum((math.comb(order, k) * shift ** (order - k) * partial(k) for k in range(order)), partial(order))


def stop_loss_from_start(excesses: list[Array], gap: ArrayLike) -> Array:
    """E[(Y + gap)^order] from excesses[k] = E Y^k up to that order. For Y and a gap of 0 or more, nothing cancels."""
    order, exists = len(excesses) - 1, ~jnp.isinf(excesses[-1])
    terms = (math.comb(order, k) * gap ** (order - k) * jnp.where(exists, part, 0.0) for k, part in enumerate(excesses))
    return jnp.where(exists, sum(terms), jnp.inf)


def unchecked(kind: type[Law], **fields: object) -> Law:
    """A part of a law that has been checked as a whole. It may be one that could not stand alone, such as all zeros."""
    law = object.__new__(kind)
    for name, value in fields.items():
        object.__setattr__(law, name, value)
    return law


class ClaimLaw(Parameters):
    """The law of the size X ≥ 0 of a claim, and the base of a law of your own.

    A new law needs its fields and `tail`, which is P(X > x). Its density, quantiles, moments, stop-loss premiums and
    transforms then have numerical defaults, and every solver takes it.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> import jax.numpy as jnp
        >>> class Rayleigh(jaxruin.ClaimLaw):
        ...     scale: float
        ...
        ...     def tail(self, x):
        ...         return jnp.exp(-((jnp.maximum(x, 0) / self.scale) ** 2) / 2)
        >>> round(float(Rayleigh(scale=1).density(1.0)), 4)
        0.6065
    """

    job_key: ClassVar[str] = "law"

    has_complex_transform: ClassVar[bool] = False
    """Whether `tail_transform` is a closed form that takes complex arguments."""

    @abc.abstractmethod
    def tail(self, x: ArrayLike) -> Array:
        """P(X > x), elementwise."""

    @property
    def _is_built_in(self) -> bool:
        """The library's laws state a finite tail index and count their atoms. A user's may leave both to its tail."""
        return type(self).tail.__module__.startswith("jaxruin.")

    def log_tail(self, x: ArrayLike) -> Array:
        tail = self.tail(x)
        return jnp.where(tail > 0, jnp.log(jnp.where(tail > 0, tail, 1.0)), -jnp.inf)

    def density(self, x: ArrayLike) -> Array:
        """The density of the continuous part."""
        return -with_slope(self.tail, jnp.asarray(x, float))[1]

    @property
    def breaks(self) -> Array | None:
        """The positive points where the tail jumps or is not smooth; None if there are none."""
        return None

    @property
    def is_smooth(self) -> bool:
        """Whether the law has no `breaks`, told without computing them."""
        return type(self).breaks is ClaimLaw.breaks

    @property
    def has_atoms(self) -> bool:
        return type(self).atoms is not ClaimLaw.atoms

    @property
    def atoms(self) -> tuple[Array, Array] | None:
        """Values and probabilities, if the law is wholly discrete."""
        return None

    @property
    def smallest(self) -> ArrayLike:
        """No positive claim lies below this."""
        return 0.0

    @property
    def tail_index(self) -> Array | float:
        """Moments of this order and above are infinite. By default it is read off the far tail."""
        if self._is_built_in:
            return np.inf
        tails = self.tail(jnp.asarray(_MAGNITUDES))
        far = 4.0**24 * jnp.asarray(_MAGNITUDES)[jnp.argmax(tails <= 0.03 * tails[0])]
        alive, power = self._power_at(far)
        # Rounded, since whether a moment exists turns on whole numbers.
        index = jax.lax.stop_gradient(jnp.where(alive, jnp.round(power * 1e9) / 1e9, jnp.inf))
        known = concrete(index)
        return index if known is None else cast(Array, known)

    @property
    def decay_rate(self) -> Array | float | None:
        """The supremum of the r with finite E e^(rX): 0 for a heavy tail, None if not known."""
        return None

    @property
    def states_decay_rate(self) -> bool:
        return type(self).decay_rate is not ClaimLaw.decay_rate

    def phases(self) -> tuple[Array, Array] | None:
        """Initial probabilities and generator, if the law is phase-type."""
        return None

    def prepared(self) -> "ClaimLaw":
        """The same law, arranged for many evaluations."""
        return self

    @property
    def mean(self) -> Array:
        return self.moment(1)

    @property
    def variance(self) -> Array:
        return jnp.where(jnp.isfinite(self.moment(2)), self.moment(2) - self.mean**2, jnp.inf)

    @property
    def typical(self) -> Array:
        """The mean, or the median if that is infinite: the natural unit of money."""
        mean = self.mean
        if isinstance(self.tail_index, float) and self.tail_index > 1 and self.decay_rate is not None:
            return jax.lax.stop_gradient(mean)
        return jax.lax.stop_gradient(jnp.where(jnp.isfinite(mean), mean, self.inverse_tail(0.5)))

    def moment(self, order: int) -> Array:
        """E X^order."""
        return self.stop_loss(0.0, order)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        """E (X − retention)₊^order, for a retention of 0 or more."""
        start = jnp.asarray(retention, float)[..., None]
        breakpoints = self.quadrature_breakpoints()
        edges = jnp.where(breakpoints > start, breakpoints, start)
        x, weights = gauss_points(edges[..., :-1], edges[..., 1:])
        x = jnp.where(weights > 0, x, edges[..., -1:, None])
        body = jnp.sum(weights * order * (x - start[..., None]) ** (order - 1) * self.tail(x), axis=(-2, -1))
        rest = self._continued(edges[..., -1], order)
        return jnp.where(jnp.isinf(rest), jnp.inf, body + rest)

    def inverse_tail(self, probability: ArrayLike) -> Array:
        """The smallest x with P(X > x) at most `probability`."""
        target = jnp.log(jnp.asarray(probability, float))

        def gap(log_x: Array) -> Array:
            # A tie counts as past the root, which picks the left end of a flat stretch.
            distance = target - self.log_tail(jnp.exp(log_x))
            return jnp.where(distance == 0, 1e-300, distance)

        log_x = bracketed_root(gap, jnp.full_like(target, -300.0), 300.0, 1e-15)
        return jnp.exp(implicit(gap, log_x, jax.lax.stop_gradient(self.density(jnp.exp(log_x))) > 0))

    def quantile(self, probability: ArrayLike) -> Array:
        return self.inverse_tail(1 - jnp.asarray(probability, float))

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        return self.inverse_tail(jax.random.uniform(key, shape, minval=2.0**-54))

    def laplace_transform(self, s: ArrayLike) -> Array:
        """E e^(−sX) for real s, infinite where it diverges."""
        s = jnp.asarray(s, float)
        transform = 1 - s * self.tail_transform(s).value
        if self.decay_rate is None:
            return transform
        return jnp.where(s < -self.decay_rate, jnp.inf, transform)

    def tail_transform(self, s: ArrayLike) -> Estimate:
        """∫₀^∞ e^(−sx) P(X > x) dx = (1 − E e^(−sX))/s, which does not cancel at small s.

        A tail with no mean counts up to the last breakpoint only.
        """
        s = jnp.asarray(s, float)
        edges = self.quadrature_breakpoints()

        def weighted(x: Array) -> Array:
            return jnp.exp(self.log_tail(x) - s[..., None, None] * x)

        low, high = (jnp.broadcast_to(side, s.shape + side.shape) for side in (edges[:-1], edges[1:]))
        panels = integrate(weighted, low, high)
        if not (isinstance(self.smallest, float) and self.smallest == 0):
            # Up to the smallest claim the tail is flat, and one panel is too wide for a large s.
            flat = Estimate.rounded(self.tail(edges[1] / 2) * decayed_length(edges[1], s), 8)
            panels = select(np.arange(edges.size - 1) == 0, flat[..., None], panels)
        body = panels.sum()
        rest = self._remainder(edges[-2:])
        # The remainders at the last two breakpoints must differ by the panel between them.
        drift = jnp.abs(rest[0] - rest[1] - integrate(self.tail, edges[-2], edges[-1]).value)
        error_bound = jnp.where(rest[1] > 0, 30 * drift, 0.0) + jnp.where(s > 0, rest[1], 0.0)
        rate = jnp.where(s < 0, 0.0, s)
        return body + Estimate(self._remainder(edges[-1], rate), error_bound) * jnp.exp(-rate * edges[-1])

    def discounted_tail(self, rate: Array | float, band: Band | None = None) -> Callable[[Array], Array]:
        """The function x ↦ ∫ₓ^∞ e^(−rate·(y − x)) P(X > y) dy, for a rate of 0 or more, or a complex one in `band`."""

        def beyond(x: Array) -> Array:
            if self._is_built_in or type(self).stop_loss is not ClaimLaw.stop_loss:
                return self._remainder(x, rate)
            # The default `stop_loss` would integrate over all its panels at every x, though here they have no width.
            return self._discounted(self._continued(x, 1), x, rate)

        return discounted_integral(self.tail, self.quadrature_breakpoints(), rate, beyond, band)

    def finite_stop_loss(self) -> Callable[[Array], Array]:
        """The stop-loss premium as a function that is cheap to call often. Without a mean it is finite and no use."""
        if type(self).stop_loss is ClaimLaw.stop_loss or not self.is_smooth:
            return self.discounted_tail(0.0)
        return lambda x: jnp.nan_to_num(self.stop_loss(x), posinf=0.0)

    def expect_above(self, level: Array, function: Callable[[Array, Array], Array]) -> Estimate:
        """E[function(level, X − level); X > level], elementwise in `level`."""
        breakpoints = self.quadrature_breakpoints()

        def above(start: Array) -> Estimate:
            # The function may change on the scale of the excess, the density on that of the claim.
            own = breakpoints - self.smallest
            edges = jnp.sort(jnp.maximum(jnp.concatenate([breakpoints - start, jax.lax.stop_gradient(own)]), 0.0))
            panels = integrate(lambda over: function(start, over) * self.density(start + over), edges[:-1], edges[1:])
            # What the far panels still hold is the sign of an integral that has not converged.
            found = panels.sum().widened(30 * jnp.abs(panels.value[-2:]).sum())
            if not may_jump(self) or (breaks := self.breaks) is None:
                return found
            places, masses = jumps(self.tail, breaks)
            terms = masses * function(start, jnp.where(places > start, places - start, places))
            return found + Estimate.rounded(jnp.where(places > start, terms, 0.0), 64).sum()

        return map_in_batches(jax.checkpoint(above), 64, level)

    def tail_cell_moments(self, step: Array, cells: int, tilt: Array) -> Array:
        return cell_moments.of_function(self.tail, self.quadrature_breakpoints(), step, cells, tilt)

    def landmarks(self) -> Array:
        """Another name for `quadrature_breakpoints`."""
        return self.quadrature_breakpoints()

    def quadrature_breakpoints(self) -> Array:
        """Sorted points from zero to the far tail, between which one Gauss rule resolves the tail."""
        fixed = jax.lax.stop_gradient(self)
        quantiles = jax.lax.stop_gradient(fixed.inverse_tail(_BREAKPOINT_TAILS))
        width = jnp.maximum(quantiles[_BODY.size + 2] - fixed.smallest, 1e-9 * fixed.smallest)
        geometric = fixed.smallest + width * 4.0 ** np.arange(-20, 25)
        points, extra = [geometric, jnp.minimum(quantiles, geometric[-2])], self.breaks
        if extra is not None:
            # On a break, a point would leave a panel of no width, whose gradient takes the tail from the wrong side.
            points = [*(jnp.where(jnp.isin(part, extra), part * (1 - 2.0**-44), part) for part in points), extra]
        return jnp.sort(jnp.concatenate([jnp.zeros(1), *points]))

    def _power_at(self, x: Array) -> tuple[Array, Array]:
        """Whether the tail is still alive at x, and if so the power by which it falls there."""
        last, further = self.tail(x), self.tail(2 * x)
        alive = further > 1e-150
        return alive, jnp.log2(jnp.where(alive, last, 1.0) / jnp.where(alive, further, 1e-9))

    def _continued(self, end: Array, order: int) -> Array:
        """What the default `stop_loss` holds past the last breakpoint, where the tail is continued as a power."""
        alive, power = self._power_at(end)
        finite = (power > order + 1e-9) & (order < self.tail_index)
        rest = jnp.where(alive, self.tail(end), 0.0) * order * end**order / jnp.where(finite, power - order, 1.0)
        return jnp.where(finite, rest, jnp.inf)

    def _remainder(self, x: Array, rate: Array | float = 0.0) -> Array:
        """The discounted tail past the breakpoints: right at rate 0 and at large rates, and negligible in between."""
        return self._discounted(self.stop_loss(x), x, rate)

    def _discounted(self, stop_loss: Array, x: Array, rate: Array | float) -> Array:
        rest, tail = jnp.where(jnp.isfinite(stop_loss), stop_loss, 0.0), self.tail(x)
        return rest / (1 + rate * jax.lax.stop_gradient(jnp.where(tail > 0, rest / tail, 0.0)))


def parts_of(law: ClaimLaw) -> list[ClaimLaw]:
    """The laws from which a law is built, or itself."""
    fields = jax.tree.leaves(law, is_leaf=lambda node: node is not law and isinstance(node, ClaimLaw))
    return [part for field in fields if isinstance(field, ClaimLaw) for part in parts_of(field)] or [law]


def may_jump(law: ClaimLaw) -> bool:
    """Whether a claim may have atoms. A user's law need not say which of its breaks are jumps."""
    return law.has_atoms or any(not (part._is_built_in or part.is_smooth) for part in (law, *parts_of(law)))


def alike(laws: Sequence[ClaimLaw]) -> list[list[int]]:
    """The places of the laws, grouped by structure and shapes."""
    groups: dict[object, list[int]] = {}
    for place, law in enumerate(laws):
        leaves, structure = jax.tree.flatten(law)
        groups.setdefault((structure, tuple(map(jnp.shape, leaves))), []).append(place)
    return list(groups.values())


def stacked(laws: Sequence[ClaimLaw], places: list[int]) -> ClaimLaw:
    """The laws at those places, which are `alike`, along a leading axis."""
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *(laws[place] for place in places))
