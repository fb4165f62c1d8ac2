"""The density, tail, stop-loss premium and quantiles of the losses, from one damped Fourier series."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.aggregate.aliasing import Aliasing
from jaxruin.engines.aggregate.atoms import LossAtoms
from jaxruin.engines.aggregate.spectrum import Spectrum, Split, sinh_ratio
from jaxruin.engines.aggregate.staircase import TIE
from jaxruin.engines.aggregate.sums import atoms_of
from jaxruin.laws import ClaimLaw
from jaxruin.laws.jumps import BESIDE
from jaxruin.models.risks import Risk, Risks, is_stepped
from jaxruin.solvers.approximation.lattice import steps_in
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.optimise.roots import bracketed_root, implicit
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.transforms.damped_series import all_pass, low_pass, sum_waves

DAMPING = 30.0
"""Mass that wraps round the period comes back multiplied by e^(−DAMPING)."""

MOST_CELLS = 2**20
_WINDOW_TO_ERROR = 6.0
_CLEARANCE = 16
_HALVINGS = np.append(0.5 ** np.arange(96), 0.0)


def _other_shapes(cells: int) -> list[Array]:
    """Hermite's polynomials across the window, which make two more that are independent of it."""
    across = (jnp.arange(cells // 2 + 1) / (cells / 2) - 0.6) / 0.052
    return [across, (across**2 - 1) / 4]


class Aggregate:
    """What is known of the losses whatever the grid."""

    def __init__(self, risks: Risks, resolution: Resolution) -> None:
        self.resolution = resolution
        self.risks, self.is_stepped = risks.prepared(), is_stepped(risks.laws)
        self.split, self.lattice = Split(self.risks), self.risks.lattice()
        self.aliasing, self.mean = Aliasing(self.split, self.lattice), self.risks.cumulants(1)[0]
        self.atoms = None if self.is_stepped else LossAtoms.of(self.risks)
        self.cells = resolution.scaled(2048 if resolution.digits <= 6 and not self.is_stepped else 4096)
        self.headroom = 4 if resolution.refinement < 2 else 8
        """The period over the largest amount. Undoing the damping multiplies rounding by e^(DAMPING/headroom)."""

    def upper_bound(self, beyond: Array) -> Array:
        """An amount that the losses exceed with a chance of at most `beyond`.

        Half of that chance goes to the large claims, and half to Cantelli's inequality for the capped ones.
        """
        risks, beyond = jax.lax.stop_gradient((self.risks, beyond))
        chance = jnp.minimum(beyond / (2 * risks.frequency), 0.5)

        def capped(risk: Risk) -> tuple[Array, Array]:
            # Upper sums for the moments of a capped claim, on cells that halve from the cap down to zero.
            ends = risk.claims.inverse_tail(chance)[:, None] * _HALVINGS
            tails = risk.claims.tail(ends[:, 1:])
            mean, square = (jnp.fmin(risk.claims.moment(k), -jnp.sum(jnp.diff(ends**k) * tails, 1)) for k in (1, 2))
            return risk.frequency * mean, risk.frequency * square + risk.overdispersion * mean**2

        mean, variance = risks.fold(capped)
        return mean + jnp.sqrt(2 * variance / beyond) + self.lattice


class Distribution:
    """The losses from zero to `top`. On a lattice that fits into the grid, the series is exact."""

    def __init__(self, aggregate: Aggregate, top: Array, finer: int = 1) -> None:
        self._split, self._lattice, self._aliasing = aggregate.split, aggregate.lattice, aggregate.aliasing
        self.top, cells = top, min(finer * aggregate.cells, MOST_CELLS)
        self._roundings = aggregate.risks.tail_roundings
        self.cells, self._is_stepped = cells, aggregate.is_stepped
        step = (aggregate.headroom if finer == 1 else 4) * top / cells
        self.exact = self._lattice >= step
        self._step = jnp.where(self.exact, self._lattice, step)
        self._period = cells * self._step
        self._spectrum = Spectrum(self._split, DAMPING / self._period, self._step, cells)
        self._atoms, self._rest = aggregate.atoms, self._spectrum.rest
        if self._atoms is not None:
            self._rest -= self._atoms.transform(self._spectrum)
        # What a derivative does to a transform; on a lattice, a central difference.
        self._rate = self._spectrum.s
        if aggregate.risks.is_discrete:
            self._rate *= sinh_ratio(self._rate * self._lattice)
        weights, window = low_pass(cells)
        self._weights = jnp.where(self.exact, all_pass(cells), weights).at[0].set(0.5)
        self._window = jnp.where(self.exact, 0.0, window)
        self._drift, self._mean = self._spectrum.drift, aggregate.mean

    def _growth(self, x: Array) -> Array:
        return 2 / self._period * jnp.exp(DAMPING * x / self._period)

    def _rounding(self, x: Array, integrations: int) -> Array:
        sizes = self._spectrum.rounding * self._weights / jnp.abs(self._rate) ** integrations
        return 8 * EPSILON * self._growth(x) * jnp.linalg.norm(sizes)

    def _several(self, x: Array, integrations: int) -> Estimate:
        """P(S > x, several claims) for 1, its derivative for 0, and its integral from zero for 2."""
        rest, period = self._rest, self._period
        terms, weights = rest / self._rate**integrations, self._weights
        rows = [terms * weights, terms * self._window, terms * weights * self._rate, rest * weights]
        if self._is_stepped:
            # Steps fill the band with noise, of which one measure may vanish by chance.
            rows += [rows[1] * shape for shape in _other_shapes(self.cells)]
        sums = jnp.moveaxis(sum_waves(jnp.stack(rows), x / period), -1, 0) * self._growth(x)
        value, band, slope, density, *others = sums
        band = jnp.abs(jnp.stack([band, *others])).max(0)
        aliased = jnp.where(self.exact, 0.0, self._aliasing.size(self._step, integrations))
        wrapped = math.exp(-DAMPING) * (1 / period, jnp.abs(value.real), self._mean.value)[integrations]
        unresolved = _WINDOW_TO_ERROR * band + aliased * jnp.abs(density.real)
        # A law that fits between zero and the next few points of the grid is all but invisible to the series.
        hidden = self._split.several * (1 / jnp.maximum(x, 1e-300), 1.0, x)[integrations]
        unresolved += jnp.where(~self.exact & (x < _CLEARANCE * self._step), jnp.abs(hidden), 0.0)
        if self._atoms is not None:
            # Crowded jumps can leave the band empty.
            unresolved += self._atoms.left_near(x, 2 * self._step) * self._step ** (integrations - 1)
        misplaced = self._drift * (1.0 if integrations == 2 else jnp.abs(slope.real))
        known = 0.0 if self._atoms is None else self._atoms.several(x, integrations)
        return Estimate(value.real + known, unresolved + misplaced + wrapped + self._rounding(x, integrations))

    def _on_lattice(self, x: Array, offset: float = 0.0) -> Array:
        return jnp.where(self._lattice > 0, (steps_in(x, self._lattice) + offset) * self._lattice, x)

    def _smooth_tail(self, x: Array) -> Estimate:
        return self._several(x, 1) + Estimate.rounded(self._split.lone(lambda law: law.tail(x)), 64 + self._roundings)

    def tail(self, x: Array) -> Estimate:
        """P(S > x)."""
        found = self._smooth_tail(self._on_lattice(x, 0.5))
        return select((x > 0) & (x >= self._lattice / 2), found, Estimate.rounded(self._split.some, 16))

    def density(self, x: Array) -> Estimate:
        """The density; on a lattice, the mass of the nearest point over the step."""
        step = self._lattice
        x = self._on_lattice(x + step / 2)

        def of_law(law: ClaimLaw) -> Array:
            if not self._split.risks.is_discrete:
                return law.density(x)
            return (law.tail(x - step / 2) - law.tail(x + step / 2)) / jnp.where(step > 0, step, 1.0)

        found = Estimate.rounded(self._split.lone(of_law), 64 + self._roundings) - self._several(x, 0)
        return select(x > 0, found, jnp.where(step > 0, self._split.none / jnp.where(step > 0, step, 1.0), 0.0))

    def stop_loss(self, x: Array) -> Estimate:
        """E (S − x)₊, for losses with a mean."""
        split, below = self._split, self._on_lattice(x)
        found = select(below > 0, self._mean - split.lone_up_to(below) - self._several(below, 2), self._mean)
        found = found.widened(EPSILON * self._roundings * below * split.lone(lambda law: law.tail(below)))
        return found - self.tail(x) * (x - below) if split.risks.is_discrete else found

    def quantiles(self, beyond: Array) -> Array:
        """The least x with P(S > x) at most `beyond`, between the two that the tail's error allows."""
        signs = np.array([[-1.0], [0.0], [1.0]])

        def gap(x: Array) -> Array:
            tail = self.tail(x)
            distance = beyond - tail.value - signs * tail.error
            return jnp.where(distance == 0, 1e-300, distance)

        step = self._lattice
        width = jnp.maximum(step / 4, 1e-15 * self.top)
        roots = bracketed_root(gap, jnp.zeros((3, beyond.size)), self.top + step, width)
        roots = jnp.where(self._split.some <= beyond * (1 + 16 * EPSILON), 0.0, self._on_lattice(roots + step / 2))
        tied = self.exact & (jnp.minimum(beyond, 1 - beyond) * TIE > self._rounding(roots[1], 1))
        low, middle, high = jnp.where(tied, roots[0], roots)

        moves = ~self.exact & (middle > 0)
        if self._split.risks.may_jump:
            sides = self._split.lone(lambda law: law.tail(middle + 2 * width * signs))
            moves &= sides[0] - sides[2] < 1e-9
        if self._atoms is not None:
            place, on_atom = self._atoms.nearest(middle, 2 * width + BESIDE * middle)
            moves &= ~on_atom
        smooth = implicit(lambda x: beyond - self._smooth_tail(x).value, middle, moves)
        if self._atoms is not None:
            smooth = jnp.where(on_atom, place, smooth)
        elif self._is_stepped and self._split.risks.has_one_law:
            # On a claim's own atom, the quantile moves with it.
            places = atoms_of(self._split.risks.laws[0]).places
            place = places[jnp.argmin(jnp.abs(places - middle[:, None]), axis=1)]
            smooth += jnp.where(moves | (middle == 0), 0.0, place - jax.lax.stop_gradient(place))
        return jnp.stack([low, jnp.where(self.exact, middle, smooth), high])
