"""The Laplace transform of the losses, split into what is known exactly and what must be inverted."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.models.risks import Risk, Risks
from jaxruin.solvers.approximation import waves
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.special import expm1_ratio
from jaxruin.solvers.transforms import damped_series


def sinh_ratio(x: Array) -> Array:
    """sinh(x/2)/(x/2): the transform of a mean over a centred cell."""
    return expm1_ratio(x) * waves.exp(-x / 2)


class Split:
    """With chance `none` no claim is positive, with chance `several` two or more are, and otherwise one is.

    The lone claim carries the law's own jumps and kinks, so it is kept out of the Fourier series.
    """

    def __init__(self, risks: Risks) -> None:
        self.risks = risks
        log_none = risks.fold(lambda risk: risk.log_generating(-risk.positive))
        self.none, self.some = jnp.exp(log_none), self.short_of_one(log_none)

    def short_of_one(self, logarithm: Array) -> Array:
        """1 − e^logarithm."""
        if self.risks.stacks[0].other is None:
            return -waves.expm1(logarithm)
        # Such a count can have no chance of zero and yet a gradient in it, which that of `expm1` would round away.
        return jnp.where(logarithm.real < -1, 1 - waves.exp(logarithm), -waves.expm1(logarithm))

    def weight(self, risk: Risk) -> Array:
        """The tail of the lone claim is the sum of the laws' tails with these weights."""
        if risk.other is not None:
            return jnp.exp(risk.other.log_slope(-risk.positive))
        return self.none * risk.slope(-risk.positive)

    def lone(self, function: Callable[[ClaimLaw], Array]) -> Array:
        """The lone claim's share of anything that is linear in a law's tail."""
        return self.risks.fold(lambda risk: self.weight(risk) * function(risk.claims))

    def lone_up_to(self, x: Array) -> Estimate:
        """Its share of E min(S, x)."""
        lone = self.lone(lambda law: jnp.nan_to_num(law.stop_loss(jnp.append(x, 0.0)), posinf=0.0))
        return Estimate.rounded(lone[-1], 256) - Estimate.rounded(lone[:-1].reshape(x.shape), 256)

    @property
    def several(self) -> Array:
        return self.some - self.risks.fold(lambda risk: self.weight(risk) * risk.positive)


class Spectrum:
    """`rest`/s is the transform of P(S > x, several claims), at the points `s` of a `damped_series`.

    A claim beyond the grid counts as one at its end, which changes nothing on the grid. `rounding` is the size of the
    numbers from which `rest` is formed. Under one law, `shift` is E e^(−sX) − 1.
    """

    def __init__(self, split: Split, damping: Array, step: Array, cells: int) -> None:
        self.s = s = damped_series.line(damping, step, cells)

        def of_risk(risk: Risk) -> tuple[Array, ...]:
            law = risk.claims
            if law.has_complex_transform:
                transform = law.tail_transform(s).value
            else:
                transform = damped_series.transform_of_cells(law.tail_cell_moments(step, cells, jnp.zeros(())), step, s)
            shift = -s * transform
            return risk.log_generating(shift), split.weight(risk) * shift, risk.frequency * transform[0].real, shift

        log_whole, lone, self._first, self.shift = split.risks.fold(of_risk)
        some = split.short_of_one(log_whole)
        self.rest, self._risks = some + lone, split.risks
        # The lone claim cancels most of what the rounding of its transform does.
        sensitivity = jnp.abs(split.some - some) + split.none / 16
        self.rounding = jax.lax.stop_gradient(jnp.abs(some) + jnp.abs(s) * sensitivity * self._first)

    @property
    def drift(self) -> Array:
        """How far the quadrature on the cells has moved the losses, judged by the laws' own finer rule."""
        if all(law.has_complex_transform for law in self._risks.laws) or self._risks.is_discrete:
            return jnp.zeros(())
        damping = self.s[0].real
        finer = self._risks.fold(lambda risk: risk.frequency * risk.claims.tail_transform(damping).value)
        return jax.lax.stop_gradient(4 * jnp.abs(finer - self._first))
