"""The jumps and kinks of the losses when the claims are continuous but for a few atoms, as under a policy limit."""

import itertools
import math
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.aggregate.spectrum import Spectrum
from jaxruin.engines.aggregate.sums import atoms_of, coefficients
from jaxruin.laws.jumps import BESIDE, Atoms, jump
from jaxruin.models.risks import FEW_ATOMS, Risk, Risks
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.transforms.damped_series import transform_of_atoms

# By the number of atoms: the claims in a sum, and how many of them may be other than the heaviest atom.
_MOST_CLAIMS = {1: (255, 0), 2: (63, 31), 3: (31, 15), 4: (31, 8)}
_SUMS_PER_ATOM = 48


@cache
def _multisets(kinds: int) -> tuple[np.ndarray, np.ndarray]:
    """How often each atom occurs in each sum, and the number of orders in which they can come."""
    most, others = _MOST_CLAIMS[kinds]
    rests = [rest for rest in itertools.product(range(others + 1), repeat=kinds - 1) if sum(rest) <= others]
    counts = [(first, *rest) for rest in rests for first in range(most + 1 - sum(rest))][1:]
    orders = [math.factorial(sum(row)) // math.prod(map(math.factorial, row)) for row in counts]
    return np.array(counts), np.array(orders, float)


class LossAtoms:
    """The likeliest totals of claims that are all atoms. No series could resolve the jumps at those `places`.

    Under one law, a further claim that is no atom puts kinks there, which are taken out of the series too.
    """

    def __init__(self, risks: Risks) -> None:
        self._law = risks.laws[0] if risks.has_one_law else None
        if self._law is None:
            place = risks.fold(lambda risk: jnp.sum(_heaviest(risk, 1).places), jnp.maximum)
            total, shares, places = jnp.ones(()), jnp.ones(1), place[None]
        else:
            self._atoms = places, masses = risks.fold(lambda risk: _heaviest(risk, FEW_ATOMS))
            total = jnp.where(masses.sum() > 1e-12, masses.sum(), 1e-12)
            shares = masses / total

        def of_atoms(z: Array) -> Array:
            return risks.fold(
                lambda risk: risk.log_generating(
                    (jump(risk.claims.tail, place) if self._law is None else total) * z - risk.positive
                )
            )

        counts, orders = _multisets(places.size)
        claims, chances = counts.sum(1), coefficients(of_atoms, _MOST_CLAIMS[places.size][0] + 2)
        split = orders * jnp.prod(jnp.where(counts > 0, shares ** np.maximum(counts, 1), 1.0), axis=1)
        jumps, kinks = split * chances[claims], split * (claims + 1) * chances[claims + 1] / total
        kept = jax.lax.top_k(jax.lax.stop_gradient(jumps + kinks * total), _SUMS_PER_ATOM * places.size)[1]
        self.places, self._jumps = (counts @ places)[kept], jumps[kept]
        self._several, self._kinks = (jumps * (claims > 1))[kept], jnp.where(total > 1e-9, kinks[kept], 0.0)

        self._others = Atoms(counts @ places, jumps.at[kept].set(0.0)) if places.size > 1 else None

        def of_all(risk: Risk) -> Array:
            return risk.log_generating(jnp.array([atoms_of(risk.claims).masses.sum(), 0.0]) - risk.positive)

        self._unlisted = jnp.abs(-jnp.diff(jnp.exp(risks.fold(of_all)))[0] - self._jumps.sum())

    @staticmethod
    def of(risks: Risks) -> "LossAtoms | None":
        return LossAtoms(risks) if risks.may_jump and not risks.is_discrete else None

    def transform(self, spectrum: Spectrum) -> Array:
        """Their share of `Spectrum.rest`."""
        s = spectrum.s
        jumps, kinks = transform_of_atoms(self.places, jnp.stack([self._several, self._kinks]), s)
        if self._law is None:
            return self._several.sum() - jumps
        positive, (places, masses) = self._law.tail(0.0), self._atoms
        between = positive + spectrum.shift - transform_of_atoms(places, masses[None], s)[0]
        return self._several.sum() - jumps + self._kinks.sum() * (positive - masses.sum()) - kinks * between

    def several(self, x: Array, integrations: int) -> Array:
        """Their share of P(S > x, several claims) for 1, of its derivative for 0, and of its integral for 2."""
        x = x[..., None]
        found = jnp.zeros(x.shape[:-1])
        if integrations:
            above = x < self.places * (1 - BESIDE / 4) if integrations == 1 else jnp.minimum(x, self.places)
            found += above @ self._several
        return found if self._law is None else found + self._further(x, integrations) @ self._kinks

    def _further(self, x: Array, integrations: int) -> Array:
        """The same for each of the `places` plus one claim that is no atom."""
        assert self._law is not None
        law, (places, masses), is_past = self._law, self._atoms, x > self.places
        over = jnp.where(is_past, x - self.places, 0.0)
        if integrations == 0:
            return jnp.where(is_past, -law.density(jnp.where(is_past, over, x)), 0.0)
        if integrations == 2:
            beyond = law.finite_stop_loss()(jnp.append(over, 0.0))
            within = beyond[-1] - beyond[:-1].reshape(over.shape) - jnp.minimum(over[..., None], places) @ masses
            return within + jnp.minimum(x, self.places) * (law.tail(0.0) - masses.sum())
        # Beside an atom, the law and the list of atoms might differ on which side a point lies.
        is_beside = (jnp.abs(over[..., None] - places) <= BESIDE * places).any(-1)
        over *= jnp.where(is_beside, 1 + 2 * BESIDE, 1.0)
        return law.tail(over) - (over[..., None] < places) @ masses

    def left_near(self, x: Array, within: Array) -> Array:
        """The mass of the jumps near x that are left to the series."""
        if self._others is None:
            return jnp.zeros(())
        return (jnp.abs(x[..., None] - self._others.places) < within) @ jnp.abs(self._others.masses)

    def nearest(self, x: Array, within: Array) -> tuple[Array, Array]:
        """The nearest jump, and whether x is on it."""
        distances = jnp.where(self._jumps > 1e-14, jnp.abs(x[..., None] - self.places), jnp.inf)
        return self.places[jnp.argmin(distances, -1)], distances.min(-1) <= within

    def mass(self, x: Array) -> Estimate:
        """P(S = x) for x > 0."""
        is_on = jnp.abs(x[..., None] - self.places) <= BESIDE * x[..., None]
        error_bound = self._unlisted + 1e-12
        if self._law is not None and atoms_of(self._law).places.size == 1:
            multiple = x / self._atoms[0][0]
            error_bound *= jnp.abs(multiple - jnp.round(multiple)) <= BESIDE * multiple
        return Estimate(is_on @ self._jumps, error_bound + jnp.zeros_like(x))


def _heaviest(risk: Risk, count: int) -> Atoms:
    """A law that has no atoms gives one at zero, of no mass."""
    places, masses = atoms_of(risk.claims).heaviest(count)
    return Atoms(jnp.where(masses > 0, places, 0.0), masses)
