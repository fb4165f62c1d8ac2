"""Laws of a share of a claim, and of a claim up to a cap."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws.base import ClaimLaw, library_of, times, unchecked
from jaxruin.laws.composite import Composite
from jaxruin.laws.empirical import Empirical
from jaxruin.laws.light import Erlang, Exponential, Gamma, GammaFamily
from jaxruin.laws.mixture import Mixture
from jaxruin.parameters import POSITIVE, parameter
from jaxruin.solvers.approximation.quadrature import Band
from jaxruin.solvers.estimate import EPSILON, Estimate

HAIR = 1 - 32 * EPSILON
"""The tail breaks this much before its `breaks`, so that rounding cannot put those on the wrong side."""


class DerivedLaw(ClaimLaw):
    """The law of a non-decreasing function of a draw from `claims`."""

    claims: ClaimLaw = parameter(holds=ClaimLaw)

    @abc.abstractmethod
    def applied(self, claim: ArrayLike) -> Array:
        """What becomes of a claim."""

    def simplified(self) -> ClaimLaw:
        """The same law in the form that the solvers are quickest with. NumPy leaves start no JAX backend."""
        inner = simplest(self.claims)
        if isinstance(inner, Mixture):
            parts = tuple(self._of(part).simplified() for part in inner.components)
            return unchecked(Mixture, weights=inner.weights, components=parts)
        if isinstance(inner, Empirical):
            return unchecked(Empirical, values=self.applied(inner.values), weights=inner.weights)
        if not isinstance(inner, DerivedLaw | Composite) and (atoms := inner.atoms) is not None:
            return unchecked(Empirical, values=self.applied(atoms[0]), weights=atoms[1])
        return self._of(inner)

    def _of(self, claims: ClaimLaw) -> Self:
        return unchecked(type(self), **vars(self) | {"claims": claims})

    def prepared(self) -> ClaimLaw:
        law = self.simplified()
        return law._of(law.claims.prepared()) if isinstance(law, DerivedLaw) else law.prepared()

    @property
    def atoms(self) -> tuple[Array, Array] | None:
        atoms = self.claims.atoms
        return None if atoms is None else (self.applied(atoms[0]), atoms[1])

    @property
    def smallest(self) -> ArrayLike:
        return self.applied(self.claims.smallest)

    def inverse_tail(self, probability: ArrayLike) -> Array:
        return self.applied(self.claims.inverse_tail(probability))

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        return self.applied(self.claims.sample(key, shape))


def simplest(law: ClaimLaw) -> ClaimLaw:
    return law.simplified() if isinstance(law, DerivedLaw | Composite) else law


class SameFarTail(ClaimLaw):
    """A law whose far tail falls as that of its `claims` does."""

    if TYPE_CHECKING:  # otherwise it would be a field, and come before the subclass's own
        claims: ClaimLaw

    @property
    def tail_index(self) -> Array | float:
        return self.claims.tail_index

    @property
    def decay_rate(self) -> Array | float | None:
        return self.claims.decay_rate

    @property
    def states_decay_rate(self) -> bool:
        return self.claims.states_decay_rate


class TailKeeping(DerivedLaw, SameFarTail):
    """A claim moved by a fixed amount, which changes neither its atoms nor how its far tail falls."""

    @property
    def has_atoms(self) -> bool:
        return self.claims.has_atoms


class Scaled(DerivedLaw, SameFarTail):
    """A claim times a factor, for a share, a change of currency or inflation: the law of factor·X.

    Args:
        claims: The law of X.
        factor: A positive number.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.Scaled(claims=jaxruin.Lomax(shape=3, scale=4), factor=0.25).mean), 4)
        0.5
    """

    job_name: ClassVar[str] = "scaled"
    factor: Array = parameter(POSITIVE)

    def applied(self, claim: ArrayLike) -> Array:
        return self.factor * claim

    def _original(self, x: ArrayLike) -> Array:
        return jnp.divide(x, self.factor if self.is_smooth else self.factor * HAIR)

    def simplified(self) -> ClaimLaw:
        law = self.claims
        if isinstance(law, GammaFamily) and type(law) in (Exponential, Erlang, Gamma):
            return dataclasses.replace(law, rate=law.decay_rate / self.factor, scale=None)
        return super().simplified()

    @property
    def has_complex_transform(self) -> bool:  # type: ignore[override]
        return self.claims.has_complex_transform

    @property
    def is_smooth(self) -> bool:
        return self.claims.is_smooth

    @property
    def has_atoms(self) -> bool:
        return self.claims.has_atoms

    @property
    def breaks(self) -> Array | None:
        breaks = self.claims.breaks
        return None if breaks is None else self.applied(breaks)

    @property
    def decay_rate(self) -> Array | float | None:
        rate = self.claims.decay_rate
        # Solvers skip work for a rate that the law's type fixes.
        return (
            rate if rate is None or (isinstance(rate, float) and rate in (0, np.inf)) else times(rate, 1 / self.factor)
        )

    def phases(self) -> tuple[Array, Array] | None:
        phases = self.claims.phases()
        return None if phases is None else (phases[0], phases[1] / self.factor)

    def tail(self, x: ArrayLike) -> Array:
        return self.claims.tail(self._original(x))

    def log_tail(self, x: ArrayLike) -> Array:
        return self.claims.log_tail(self._original(x))

    def density(self, x: ArrayLike) -> Array:
        return self.claims.density(self._original(x)) / self.factor

    def moment(self, order: int) -> Array:
        return times(self.claims.moment(order), self.factor**order)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        return times(self.claims.stop_loss(self._original(retention), order), self.factor**order)

    def finite_stop_loss(self) -> Callable[[Array], Array]:
        stop_loss = self.claims.finite_stop_loss()
        return lambda x: self.applied(stop_loss(self._original(x)))

    def tail_transform(self, s: ArrayLike) -> Estimate:
        found = self.claims.tail_transform(self.applied(s))
        return Estimate.rounded(times(found.value, self.factor), 2).widened(found.error * self.factor)

    def discounted_tail(self, rate: Array | float, band: Band | None = None) -> Callable[[Array], Array]:
        band = None if band is None else Band(band.least_rate * jax.lax.stop_gradient(self.factor), band.panels)
        integral = self.claims.discounted_tail(self.applied(rate), band)
        return lambda x: self.applied(integral(self._original(x)))

    def expect_above(self, level: Array, function: Callable[[Array, Array], Array]) -> Estimate:
        return self.claims.expect_above(
            self._original(level), lambda start, over: function(self.applied(start), self.applied(over))
        )

    def quadrature_breakpoints(self) -> Array:
        return self.applied(self.claims.quadrature_breakpoints()) * HAIR


class Capped(DerivedLaw):
    """A claim up to a policy limit or a retention: the law of min(X, cap), or of min(X, cap) + (X − cap − layer)₊.

    Args:
        claims: The law of X.
        cap: The most that is paid of a claim, unless there is a `layer`.
        layer: The width of the cover above `cap`. What a claim exceeds it by is added back.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> law = jaxruin.Capped(claims=jaxruin.Exponential(rate=1), cap=2)
        >>> [round(float(law.tail(x)), 4) for x in (1.0, 2.0)]
        [0.3679, 0.0]
    """

    job_name: ClassVar[str] = "capped"
    cap: Array = parameter(POSITIVE)
    layer: Array | None = parameter(POSITIVE, default=None)

    def applied(self, claim: ArrayLike) -> Array:
        library = library_of(claim, self.cap, self.layer)
        capped = library.where(claim <= self.cap, claim, self.cap)
        return (
            capped if self.layer is None else library.where(claim - self.layer > self.cap, claim - self.layer, capped)
        )

    def _split(self, function: Callable[[Array], Array], x: ArrayLike, beyond: float) -> Array:
        """A function of the original law at the claim that becomes x; `beyond` if none does."""
        below = jnp.less(x, self.cap * HAIR)
        if self.layer is None:
            return jnp.where(below, function(jnp.where(below, x, self.cap)), beyond)
        return function(jnp.where(below, x, x + self.layer))

    def tail(self, x: ArrayLike) -> Array:
        return self._split(self.claims.tail, x, 0.0)

    def log_tail(self, x: ArrayLike) -> Array:
        return self._split(self.claims.log_tail, x, -np.inf)

    def density(self, x: ArrayLike) -> Array:
        return self._split(self.claims.density, x, 0.0)

    @property
    def has_atoms(self) -> bool:
        return True

    @property
    def breaks(self) -> Array:
        own, inherited = jnp.atleast_1d(self.cap), self.claims.breaks
        return own if inherited is None else jnp.append(own, self.applied(inherited))

    @property
    def tail_index(self) -> Array | float:
        return np.inf if self.layer is None else self.claims.tail_index

    @property
    def states_decay_rate(self) -> bool:
        return self.layer is None or self.claims.states_decay_rate

    @property
    def decay_rate(self) -> Array | float | None:
        return np.inf if self.layer is None else self.claims.decay_rate

    # Compiled apart, since a solver asks for these many times and would trace them anew.
    @jax.jit
    def quadrature_breakpoints(self) -> Array:
        original, edge = self.claims.quadrature_breakpoints(), self.cap * HAIR
        below = jnp.where(original < edge, original, edge)
        if self.layer is None:
            # Solvers take what the last panels hold as a sign that an integral goes on.
            return jnp.append(below, jnp.full(3, edge))
        moved = jnp.where(original - self.layer > edge, original - self.layer, below)
        return jnp.sort(jnp.append(moved, edge + original))

    @functools.partial(jax.jit, static_argnums=1)
    def moment(self, order: int) -> Array:
        return self.stop_loss(0.0, order)

    def _continued(self, end: Array, order: int) -> Array:
        return jnp.zeros(jnp.shape(end)) if self.layer is None else super()._continued(end, order)

    def _remainder(self, x: Array, rate: Array | float = 0.0) -> Array:
        return jnp.zeros(jnp.shape(x)) if self.layer is None else self.claims._remainder(x + self.layer, rate)
