"""What a claim does to a path. Conditional Monte Carlo: score the chance of ruin, and go on with a smaller claim."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.tables import LawTangents, histogram_of
from jaxruin.laws import ClaimLaw
from jaxruin.laws.base import alike, may_jump, stacked
from jaxruin.models.losses import Losses
from jaxruin.policies.income import Number
from jaxruin.solvers.sampling.histogram import Histogram, Place, Window, side_by_side
from jaxruin.solvers.sampling.paths import beyond_rounding
from jaxruin.solvers.sampling.streams import Draws

_THINNEST = 1e-12
"""A cell of this relative width is an atom."""


class ClaimOutcome(NamedTuple):
    ruin: Array
    """The true probability that the claim exceeds the surplus."""
    fatal: Array
    """A draw of the claim, given that it does."""
    survival: Array
    """The tilted probability that it does not."""
    size: Array
    """A tilted draw of the claim, given that it does not."""
    log_ratio: Number
    control_variate: Number
    """How much larger than expected that draw is. Its mean is zero if there is no tilt."""
    density: Number = 0.0
    """The true density at the surplus, without atoms. Only a derivative needs it."""
    regime: Array | None = None

    def of_regime(self, values: Sequence[Array]) -> Array:
        """Of a value for each regime, the one for this claim's."""
        return values[0] if self.regime is None else jax.lax.select_n(self.regime.astype(jnp.int32), *values)


def _harmless(size: Array) -> ClaimOutcome:
    return ClaimOutcome(jnp.zeros(()), jnp.zeros(()), jnp.ones(()), size, 0.0, 0.0)


@dataclass(frozen=True)
class TabledClaims:
    law: Histogram
    tilted_law: Histogram
    log_ratios: Array | None
    partial_mean: Callable[[Place], Array]
    tangents: LawTangents | None = None
    atoms: Histogram | None = None
    """For a derivative, the law without the mass of its density."""

    @staticmethod
    def of(claims: ClaimLaw) -> "TabledClaims":
        return TabledClaims.of_table(histogram_of(claims))

    @staticmethod
    def of_table(law: Histogram) -> "TabledClaims":
        return TabledClaims(law, law, None, law.partial_mean())

    def during(self, regime: Array | None) -> "TabledClaims":
        return self

    def differentiated(self, claims: ClaimLaw, paths: int) -> "TabledClaims":
        tangents, law = LawTangents.of(claims, self.law, paths), self.law
        if not may_jump(claims):
            return replace(self, tangents=tangents)
        masses = jnp.where(jnp.diff(law.edges) <= _THINNEST * law.edges[1:], law.masses, 0.0)
        above = jnp.append(jax.lax.cumsum(masses, reverse=True), 0.0)
        return replace(self, tangents=tangents, atoms=Histogram(law.edges, above, jnp.zeros_like(masses)))

    def density(self, place: Place) -> Array:
        low, high = self.law.edges[place.cell], self.law.edges[place.cell + 1]
        return jnp.where((high - low > _THINNEST * high) & (place.depth < 1), self.law.density(place), 0.0)

    def move_of(self, cell: Array) -> Array:
        assert self.tangents is not None
        return self.tangents.centres[cell]

    def move_at(self, place: Place) -> Array:
        assert self.tangents is not None
        return self.tangents.edges[place.cell] * (1 - place.depth) + self.tangents.edges[place.cell + 1] * place.depth

    @property
    def square(self) -> Array:
        """E X² without the far tail: a measure of spread that every law has."""
        return self.law.masses @ jnp.minimum(self.law.centres, self.law.inverse_tail(jnp.asarray(1e-4))[0]) ** 2

    def tilted(self, rate: Array) -> "TabledClaims":
        log_ratios = self.law.log_transform(rate) - rate * self.law.centres
        return replace(self, tilted_law=self.law.tilted(rate), log_ratios=log_ratios)

    def draw(self, draws: Draws) -> ClaimOutcome:
        """A claim of any size, which is not taken to ruin."""
        size, cell = self.law.inverse_tail(draws.uniform(channels.CLAIM))
        found = _harmless(size)
        if self.tangents is None:
            return found
        return found._replace(size=size + self.move_of(cell), log_ratio=self.tangents.scores[cell])

    def outcome(self, surplus: Array, draws: Draws) -> ClaimOutcome:
        """Its derivative keeps each claim on its side of the surplus. `Branching` has those that cross."""
        place = self.law.locate(jax.lax.stop_gradient(surplus))
        ruin = self.law.tail(place)
        excluded = ruin if self.log_ratios is None else self.tilted_law.tail(place)
        size, cell = self.tilted_law.inverse_tail(excluded + (1 - excluded) * draws.uniform(channels.CLAIM))
        fatal, fatal_cell = self.law.inverse_tail(ruin * draws.uniform(channels.DEFICIT))
        log_ratio = 0.0 if self.log_ratios is None else self.log_ratios[cell]
        control_variate = beyond_rounding((1 - ruin) * size - self.partial_mean(place), size)
        if self.tangents is None:
            return ClaimOutcome(ruin, fatal, 1 - excluded, size, log_ratio, control_variate)
        ruin, fatal = ruin * (1 + self.tangents.scores[fatal_cell]), fatal + self.move_of(fatal_cell)
        size, log_ratio = size + self.move_of(cell), log_ratio + self.tangents.scores[cell]
        return ClaimOutcome(ruin, fatal, 1 - excluded, size, log_ratio, control_variate, self.density(place))


@dataclass(frozen=True)
class SampledClaims:
    """Claims with a sampler but no tail, such as a period's total. Ruin is drawn."""

    law: Losses

    @property
    def square(self) -> Array:
        return jnp.minimum(self.law.moment(2), 100 * self.law.mean**2)

    def during(self, regime: Array | None) -> "SampledClaims":
        return self

    def draw(self, draws: Draws) -> ClaimOutcome:
        return _harmless(jax.vmap(self.law.sample)(draws.keys(channels.CLAIM)))

    def outcome(self, surplus: Array, draws: Draws) -> ClaimOutcome:
        size = self.draw(draws).size
        ruin = (size > surplus).astype(float)
        return ClaimOutcome(ruin, size, 1 - ruin, size, 0.0, 0.0)


@dataclass(frozen=True)
class RegimeClaims:
    """A law for each regime. Their tables stand in a row, so that a step costs the same however many there are."""

    each: Sequence[TabledClaims]
    row: TabledClaims
    width: int

    @staticmethod
    def of(laws: Sequence[ClaimLaw]) -> "RegimeClaims":
        tables: dict[int, Histogram] = {}
        # Laws of one kind share their part of the graph.
        for places in alike(laws):
            edges, above, lean, _ = jax.vmap(histogram_of)(stacked(laws, places))
            tables |= {place: Histogram(edges[row], above[row], lean[row]) for row, place in enumerate(places)}
        return RegimeClaims.joined([TabledClaims.of_table(tables[place]) for place in range(len(laws))])

    @staticmethod
    def joined(each: Sequence[TabledClaims]) -> "RegimeClaims":
        width = max(claims.law.edges.size for claims in each)
        law = Histogram.in_a_row([claims.law for claims in each], width)
        partial_means = side_by_side([claims.law.partial_means for claims in each], width, "edge")
        row = TabledClaims(law, law, None, law.partial_mean(partial_means))
        if log_ratios := [claims.log_ratios for claims in each if claims.log_ratios is not None]:
            tilted_law = Histogram.in_a_row([claims.tilted_law for claims in each], width)
            row = replace(row, tilted_law=tilted_law, log_ratios=side_by_side(log_ratios, width))
        if tangents := [claims.tangents for claims in each if claims.tangents is not None]:
            edges, centres, scores = (side_by_side([part[field] for part in tangents], width) for field in range(3))
            row = replace(
                row,
                tangents=LawTangents(edges, centres, scores, jnp.sum(jnp.stack([part.unseen for part in tangents]))),
            )
        if any(claims.atoms is not None for claims in each):
            atoms = [claims.atoms or claims.law._replace(above=jnp.zeros_like(claims.law.above)) for claims in each]
            row = replace(row, atoms=Histogram.in_a_row(atoms, width))
        return RegimeClaims(each, row, width)

    def differentiated(self, laws: Sequence[ClaimLaw], paths: int) -> "RegimeClaims":
        return self.joined([claims.differentiated(law, paths) for claims, law in zip(self.each, laws, strict=True)])

    def tilted(self, rate: Array) -> "RegimeClaims":
        return self.joined([claims.tilted(rate) for claims in self.each])

    @property
    def square(self) -> Array:
        return jnp.stack([claims.square for claims in self.each])

    def during(self, regime: Array | None) -> TabledClaims:
        """The claims of paths that are in these regimes."""
        assert regime is not None
        row, window = self.row, Window(regime.astype(jnp.int32) * self.width, self.width - 1)
        law, tilted_law = (table._replace(window=window) for table in (row.law, row.tilted_law))
        return replace(row, law=law, tilted_law=tilted_law, atoms=row.atoms and row.atoms._replace(window=window))


Claims = TabledClaims | SampledClaims | RegimeClaims
