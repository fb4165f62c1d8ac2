"""The law of a set of observed claims."""

import os
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws.base import ClaimLaw
from jaxruin.parameters import NON_NEGATIVE, parameter
from jaxruin.solvers.approximation import cell_moments
from jaxruin.solvers.approximation.lattice import common_step
from jaxruin.solvers.approximation.quadrature import Band, count_up_to, suffix_recurrence
from jaxruin.solvers.approximation.waves import exp
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.special import decayed_length
from jaxruin.solvers.tracing.batching import map_in_batches

PAIRS_AT_ONCE = 2**19
"""How many pairs of a claim and a point are held in memory together."""

FileOption = Any
"""The value of an option of a claims file, which the reader checks."""

_PADDED_SIZES = (16, 2**12, 2**14, 2**16, 2**18)


def lattice_of(law: Any, origin: ArrayLike = 0.0, hint: ArrayLike = 0.0) -> Array:
    """The largest step by which the claims of a wholly discrete law lie apart from `origin`, or 0."""
    values, probabilities = law.atoms
    return common_step(jnp.where(probabilities > 0, values - origin, 0.0), 2 * origin, hint)


class Empirical(ClaimLaw):
    """The law of observed claims.

    Each of `values` has a probability proportional to its weight.

    Args:
        values: The claims, each 0 or more.
        weights: One for each claim. Without them all claims are equally likely.

    Examples:
        >>> import jaxruin
        >>> float(jaxruin.Empirical(values=[1, 2, 10], weights=[2, 1, 1]).mean)
        3.5
    """

    job_name: ClassVar[str] = "empirical"
    values: Array = parameter(NON_NEGATIVE, ndim=1)
    weights: Array | None = parameter(NON_NEGATIVE, ndim=1, default=None)

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        column: str | int | None = None,
        *,
        weights: str | int | None = None,
        **options: FileOption,
    ) -> "Empirical":
        """Read claims, or an event loss table, from a CSV, TSV, xlsx or Parquet file.

        Args:
            path: The file, which may be compressed.
            column: The claims' column, by name or by position from 1. Needed if several could be.
            weights: The column of each claim's weight, such as an event's yearly rate. `total_weight` is their sum.
            **options: `decimal`, `delimiter`, `encoding`, `sheet`, `skip_totals` and `last_row`. A file that needs
                one is refused with its name.

        Returns:
            The law of the claims.

        Examples:
            >>> import jaxruin, pathlib
            >>> _ = pathlib.Path("events.csv").write_text("Rate,Loss\\n0.3,10\\n0.15,200\\n0.05,3000\\n")
            >>> events = jaxruin.Empirical.from_file("events.csv", "Loss", weights="Rate")
            >>> model = jaxruin.Model(claims=events, claim_rate=events.total_weight, loading=0.2)
            >>> round(float(events.mean), 6), round(float(model.claim_rate), 6)
            (366.0, 0.5)
        """
        from jaxruin.files.claims import check_call, read_claims
        from jaxruin.files.records import read_records

        check_call(path, options, ["weights"])
        if weights is None:
            fields: dict[str, Any] = {"values": read_claims(path, column, **options)}
        else:
            records = read_records(path, column, weights=weights, wants_dates=False, **options)
            fields = {"values": records.amounts, "weights": records.beside["weights"]}
        return cls(**fields)

    @property
    def total_weight(self) -> Array | int:
        """The sum of the weights, or the number of claims. For the yearly rates of events it is the claim rate."""
        return self.values.size if self.weights is None else self.weights.sum()

    def check_structure(self) -> None:
        if self.weights is not None and self.weights.shape != self.values.shape:
            raise ValueError(f"Empirical has {self.weights.size} weights for {self.values.size} values")

    def rules(self) -> Iterator[tuple[Any, str]]:
        weighted = self.values if self.weights is None else self.values * self.weights
        yield weighted.sum() > 0, "at least one claim must be positive and have a positive weight"

    @property
    def atoms(self) -> tuple[Array, Array]:
        weights = jnp.ones(self.values.size) if self.weights is None else jnp.asarray(self.weights)
        return jnp.asarray(self.values), weights / weights.sum()

    @property
    def lattice(self) -> Array:
        """The largest step of which every claim is a multiple, or 0.

        It is worked out from the values when asked for, so it cannot go stale or call for another compilation.
        """
        return lattice_of(self)

    @property
    def breaks(self) -> Array:
        return jnp.asarray(self.values)

    @property
    def smallest(self) -> Array:
        return jnp.min(jnp.where(self.values > 0, self.values, jnp.inf))

    @property
    def decay_rate(self) -> float:
        return np.inf

    def prepared(self) -> "_SortedEmpirical":
        values, probabilities = self.atoms
        order = jnp.argsort(values)
        probabilities = probabilities[order]
        at_least = jnp.append(jax.lax.cumsum(probabilities, reverse=True), 0.0)
        return _SortedEmpirical(values=values[order], weights=probabilities, at_least=at_least / at_least[0])

    def tail(self, x: ArrayLike) -> Array:
        return self.prepared().tail(x)

    def inverse_tail(self, probability: ArrayLike) -> Array:
        table = self.prepared()
        # The slack keeps the rounding of summed weights from skipping a value.
        index = jnp.searchsorted(-table.at_least[1:], -jnp.multiply(probability, 1 + 1e-12))
        return table.values[jnp.minimum(index, self.values.size - 1)]

    def moment(self, order: int) -> Array:
        values, probabilities = self.atoms
        return jnp.sum(probabilities * values**order)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        if order == 1:
            return self.discounted_tail(0.0)(jnp.asarray(retention, float))
        values, probabilities = self.atoms
        return jnp.sum(probabilities * jnp.maximum(values - jnp.asarray(retention)[..., None], 0) ** order, axis=-1)

    def tail_transform(self, s: ArrayLike) -> Estimate:
        values, probabilities = self.atoms
        s = jnp.asarray(s, float)[..., None]
        lengths = decayed_length(jnp.where((probabilities > 0) | (s >= 0), values, 0.0), s)
        return Estimate.rounded(jnp.sum(probabilities * lengths, axis=-1), 8 + np.sqrt(values.size) / 4)

    def discounted_tail(self, rate: Array | float, band: Band | None = None) -> Callable[[Array], Array]:
        table = self.prepared()
        gaps = jnp.diff(table.values, append=table.values[-1])
        at_values = suffix_recurrence(exp(-rate * gaps), table.at_least[1:] * decayed_length(gaps, rate))

        def integral(x: Array) -> Array:
            index = count_up_to(table.values, x)
            inside, following = index < gaps.size, jnp.minimum(index, gaps.size - 1)
            gap = jnp.where(inside, table.values[following] - x, 0.0)
            return table.at_least[index] * decayed_length(gap, rate) + exp(-rate * gap) * at_values[following]

        return integral

    def expect_above(self, level: Array, function: Callable[[Array, Array], Array]) -> Estimate:
        values, probabilities = self.atoms

        def above(start: Array) -> Estimate:
            terms = function(start, jnp.where(values > start, values - start, values))
            return Estimate.rounded(jnp.where(values > start, probabilities * terms, 0.0)).sum()

        return map_in_batches(jax.checkpoint(above), PAIRS_AT_ONCE // values.size, level)

    def tail_cell_moments(self, step: Array, cells: int, tilt: Array) -> Array:
        return cell_moments.of_steps(*self.atoms, step, cells, tilt)

    def quadrature_breakpoints(self) -> Array:
        return jnp.concatenate([jnp.zeros(1), self.prepared().values])

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        if self.weights is None:
            return jnp.asarray(self.values)[jax.random.randint(key, shape, 0, self.values.size)]
        return super().sample(key, shape)


class _SortedEmpirical(Empirical):
    """Sorted afresh for each solve, since a gradient step can reorder an `Empirical`'s leaves."""

    at_least: Array = parameter(NON_NEGATIVE, ndim=1)

    def prepared(self) -> "_SortedEmpirical":
        return self

    def tail(self, x: ArrayLike) -> Array:
        return jnp.asarray(self.at_least)[count_up_to(self.values, jnp.asarray(x))]


def padded(law: Any) -> Any:
    """Observed claims with idle ones added up to one of a few sizes, so that another data set compiles nothing."""
    if type(law) is not Empirical or any(isinstance(leaf, jax.core.Tracer) for leaf in (law.values, law.weights)):
        return law
    values = np.asarray(law.values)
    weights = np.ones(values.size) if law.weights is None else np.asarray(law.weights)
    idle = (
        next((size for size in _PADDED_SIZES if size >= values.size), -values.size % 2**20 + values.size) - values.size
    )
    arrays: Any = np.pad(values, (0, idle), constant_values=values[weights > 0].max()), np.pad(weights, (0, idle))
    return Empirical(values=arrays[0], weights=arrays[1])
