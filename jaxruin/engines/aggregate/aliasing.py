"""Steps of the distribution that are too fine for a grid to see.

Many claims that are nearly, but not exactly, multiples of one amount have a sum that looks smooth on a coarse grid and
is a staircase all the same. Its transform dies out and then revives, at a frequency that puts the commonest claim in
phase. So it is enough to look at the harmonics of that claim. If the number of claims is nearly certain, claims in
phase with one another are enough, so the gap between the two commonest counts too.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.aggregate.spectrum import Split
from jaxruin.models.risks import Risk, is_stepped
from jaxruin.solvers.approximation import waves
from jaxruin.solvers.approximation.lattice import grain_of

_SAMPLES = 512
# The harmonics are the square of this many.
_SIDE_FOR_ATOMS, _SIDE = 64, 3
# A claim's transform that is smaller than this may be the noise of the sample, or has no time to matter.
_IN_PHASE_FOR_ATOMS, _IN_PHASE = 0.25, 0.9


class Aliasing:
    """The moduli of the losses' transform at frequencies where it may revive."""

    def __init__(self, split: Split, lattice: Array) -> None:
        risks, none, lattice = jax.lax.stop_gradient((split.risks, split.none, lattice))
        side, in_phase = (_SIDE_FOR_ATOMS, _IN_PHASE_FOR_ATOMS) if is_stepped(risks.laws) else (_SIDE, _IN_PHASE)

        def sample(risk: Risk) -> Array:
            return risk.claims.inverse_tail(risk.positive * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)

        def commonest(claims: Array, among: Array | bool = True) -> Array:
            repeats = jnp.sum(claims == claims[:, None], axis=0)
            return claims[jnp.argmax(repeats * among - np.abs(np.linspace(-0.4, 0.4, _SAMPLES)))]

        def log_transform(risk: Risk, claims: Array) -> Array:
            multiples = np.stack([side * np.arange(side), 1.0 + np.arange(side)])[..., None, None]
            coarse, fine = waves.exp(2j * math.pi * multiples * (claims / periods[:, None]))
            transform = jnp.einsum("ips,jps->pij", coarse, fine).ravel() / _SAMPLES
            shift = jnp.where(jnp.abs(transform) > in_phase, transform, 0.0) - 1
            return risk.log_generating(risk.positive * shift)

        # One law is sampled once; of many, no more than one sample is held at a time.
        only = risks.fold(sample) if risks.has_one_law else None
        period = risks.fold(lambda risk: commonest(sample(risk) if only is None else only), jnp.maximum)
        periods, is_other, counts = period[None], risks.stacks[0].other is not None, jnp.ones(1, bool)
        if only is not None and side == _SIDE_FOR_ATOMS:
            gap = jnp.abs(commonest(only, only != period) - period)
            periods = jnp.stack([period, jnp.where(gap > 0, gap, period)])
            counts = jnp.append(counts, (gap > 0) & (is_other | (risks.stacks[0].dispersions.min() < 0)))
        whole = risks.fold(lambda risk: log_transform(risk, sample(risk) if only is None else only))
        # With a large chance of no claim, the rest can revive in any phase against it.
        modulus = none + jnp.abs(waves.exp(whole) - none) if is_other else jnp.exp(whole.real)
        modulus *= jnp.repeat(counts, side * side)
        self._frequencies = jnp.ravel(2 * math.pi * np.arange(1, side * side + 1) / periods[:, None])
        if only is not None and risks.is_discrete:
            # All claims are in phase on a lattice, though it be too fine to have been found or to show in harmonics.
            grain = grain_of(only)
            self._frequencies = jnp.append(self._frequencies, 2 * math.pi / jnp.where(grain > 0, grain, period))
            modulus = jnp.append(modulus, 1.0 * (grain > 0))
        # The steps of a known lattice are accounted for.
        unknown = self._frequencies * lattice <= math.pi * (1 + 1e-9)
        self._moduli = jnp.where(unknown & (modulus > none * (1 + 1e-9)), modulus - none, 0.0)

    def size(self, step: Array, integrations: int) -> Array:
        """What a grid of that step misses of the density, so often integrated, as a multiple of the density."""
        unseen = self._frequencies * step > 0.6 * math.pi
        return jnp.sum(jnp.where(unseen, 4 * self._moduli / self._frequencies**integrations, 0.0))
