"""The atoms of a claim, and the heaviest of the sums that several of them make."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.laws.jumps import Atoms, jumps
from jaxruin.models.risks import Risk
from jaxruin.solvers.approximation import waves

MOST_SUMS = 2**17
_MOST_CLAIMS = 512
_OF_ONE_COUNT = 2**15
_NEGLIGIBLE = 1e-13


def atoms_of(law: ClaimLaw) -> Atoms:
    """The atoms above zero, among which some may have no mass."""
    if law.has_atoms and (atoms := law.atoms) is not None:
        return Atoms(atoms[0], jnp.where(atoms[0] > 0, atoms[1], 0.0))
    return Atoms(jnp.ones(1), jnp.zeros(1)) if (breaks := law.breaks) is None else jumps(law.tail, breaks)


def coefficients(log_generating: Callable[[Array], Array], count: int) -> Array:
    """The first chances of a count, from the logarithm of its generating function."""
    # Inside the unit circle, larger counts do not fold back.
    points = 16 * count
    radius = math.exp(-36 / points)
    circle = radius * np.exp(2j * np.pi * np.arange(points) / points)
    return jnp.fft.fft(waves.exp(log_generating(jnp.asarray(circle))))[:count].real / (
        points * radius ** np.arange(count)
    )


def _distinct(atoms: Atoms, top: Array) -> Atoms:
    """Equal places merged, without those above `top`."""
    places, masses = jax.lax.sort((atoms.places, jnp.where(atoms.places <= top, atoms.masses, 0.0)))
    return Atoms(places, jnp.zeros(places.size).at[jnp.searchsorted(places, places)].add(masses))


def heavy_sums(risk: Risk, top: Array) -> Atoms:
    """Totals of two or more claims that are all atoms, in order, with no more than their true masses. No gradient.

    Each count of claims has a list of its own. If that overflows, it keeps the sums of the heaviest atoms.
    """
    risk, top = jax.lax.stop_gradient((risk, top))
    places, masses = _distinct(atoms_of(risk.claims), top).heaviest(_OF_ONE_COUNT)
    total = jnp.maximum(masses.sum(), 1e-300)
    chances = coefficients(lambda z: risk.log_generating(total * z - risk.positive), _MOST_CLAIMS)
    most = jnp.max(jnp.where(chances > _NEGLIGIBLE, jnp.arange(_MOST_CLAIMS), 0))
    slots, kinds = jnp.arange(_OF_ONE_COUNT), jnp.arange(masses.size)

    def add_claim(state: tuple) -> tuple:
        # A sum takes its atoms in order: `last` is its latest, which it holds `run` times. Sums are sorted by `last`.
        count, (sums, shares, last, run), kept, filled = state
        children = jnp.where(masses > 0, jnp.searchsorted(last, kinds, side="right"), 0)
        ends = jnp.cumsum(children)
        kind, exists = jnp.searchsorted(ends, slots, side="right"), slots < ends[-1]
        parent = slots - (ends - children)[kind]
        run = jnp.where(last[parent] == kind, run[parent] + 1, 1)
        sums = sums[parent] + places[kind]
        shares = jnp.where(exists, shares[parent] * masses[kind] / total * (count + 1) / run, 0.0)
        weights = shares * chances[count + 1]
        # As the list fills up, the room that is left goes to ever heavier sums.
        is_kept = (count > 0) & (weights > _NEGLIGIBLE * 1e7 ** (filled / MOST_SUMS)) & (sums <= top)
        ranks = filled + jnp.cumsum(is_kept)
        kept = kept.at[jnp.where(is_kept, ranks - 1, MOST_SUMS)].set(jnp.stack([sums, weights], 1), mode="drop")
        return count + 1, (sums, shares, kind.astype(int), run), kept, ranks[-1]

    def goes_on(state: tuple) -> Array:
        return (state[0] < most) & (state[3] < MOST_SUMS) & (state[1][1].max() > _NEGLIGIBLE)

    empty = (jnp.zeros(slots.size), 1.0 * (slots == 0), jnp.where(slots == 0, 0, kinds.size), jnp.zeros_like(slots))
    unused = jnp.zeros((MOST_SUMS, 2)).at[:, 0].set(top)
    return Atoms(*jax.lax.sort(tuple(jax.lax.while_loop(goes_on, add_claim, (0, empty, unused, 0))[2].T)))
