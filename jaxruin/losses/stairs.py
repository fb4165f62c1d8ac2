"""The jumps of the losses when the claims are continuous but for an atom, as under a policy limit."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.models.risks import Risks
from jaxruin.solvers import waves
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.series import horner

BESIDE = 128 * EPSILON
"""An amount this close to an atom, relatively, is on it."""

_COUNTS = np.arange(32)
# Inside the unit circle, larger counts do not fold back.
_RADIUS, _POINTS = math.exp(-0.07), 512


def _jump(law: ClaimLaw, x: Array) -> Array:
    return law.tail(x * (1 - BESIDE)) - law.tail(x * (1 + BESIDE))


def _heaviest_atom(law: ClaimLaw) -> Array:
    if not law.has_atoms or law.breaks is None:
        return jnp.zeros(())
    return law.breaks[jnp.argmax(_jump(law, law.breaks))]


class Stairs:
    """`chances[k]` is that of k positive claims, all of the size `atom`. No series could resolve those jumps."""

    def __init__(self, risks: Risks) -> None:
        atom = risks.fold(lambda risk: _heaviest_atom(risk.claims), jnp.maximum)
        self.atom = jnp.where(atom > 0, atom, 1.0)
        circle = _RADIUS * np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)
        logs = risks.fold(lambda risk: risk.log_generating(_jump(risk.claims, self.atom) * circle - risk.positive))
        self.chances = jnp.fft.fft(waves.exp(logs))[: _COUNTS.size].real / (_POINTS * _RADIUS**_COUNTS)
        self._several = self.chances * (_COUNTS > 1)
        breaks, laws = risks.laws[0].breaks, sum(stack.means.shape[0] for stack in risks.stacks)
        self.are_all = laws == 1 and breaks is not None and breaks.size == 1
        """Whether the losses have no jumps but at the multiples of `atom`."""

    @staticmethod
    def of(risks: Risks) -> "Stairs | None":
        return Stairs(risks) if risks.has_atoms and not risks.is_discrete else None

    def transform(self, s: Array) -> Array:
        """Their share of `Spectrum.rest`."""
        return self._several.sum() - horner(self._several, waves.exp(-s * self.atom))

    def several(self, x: Array, integrations: int) -> Array:
        """Their share of P(S > x, several claims) for 1, of its derivative for 0, and of its integral for 2."""
        places, x = _COUNTS * self.atom, x[..., None]
        if integrations == 0:
            return jnp.zeros(x.shape[:-1])
        return (x < places * (1 - BESIDE / 4) if integrations == 1 else jnp.minimum(x, places)) @ self._several

    def nearest(self, x: Array, within: Array) -> tuple[Array, Array]:
        """The nearest multiple of `atom`, and whether x is on it."""
        place = jnp.round(jax.lax.stop_gradient(x / self.atom)) * self.atom
        return place, jnp.abs(x - place) <= within

    def mass(self, x: Array) -> Estimate:
        """P(S = x) for x > 0. The error is infinite where that is not known."""
        place, is_on = self.nearest(x, BESIDE * x)
        count = jnp.minimum(jnp.round(place / self.atom), _COUNTS.size).astype(int)
        is_known = self.are_all & (~is_on | (count < _COUNTS.size))
        value = jnp.where(is_on, jnp.append(self.chances, 0.0)[count], 0.0)
        return Estimate(value, jnp.where(is_known, 1e-12 * is_on, jnp.inf))
