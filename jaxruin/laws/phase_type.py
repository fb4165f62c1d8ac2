"""Phase-type laws: the time until a Markov chain is absorbed."""

import math
from collections.abc import Iterator
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin import limits
from jaxruin.laws.base import ClaimLaw, sums_to_one
from jaxruin.parameters import NON_NEGATIVE, POSITIVE, REAL, parameter
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.linalg.chains import reaches
from jaxruin.solvers.linalg.matrices import GeneratorExponential, solve_m_matrix


class HyperExponential(ClaimLaw):
    """A mixture of exponentials, which the solvers treat exactly: P(X > x) = Σ weights[i]·e^(−rates[i]·x).

    Args:
        weights: The probability of each exponential. They sum to 1.
        rates: The rate of each.

    References:
        Asmussen and Albrecher, Ruin Probabilities.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.HyperExponential(weights=[0.75, 0.25], rates=[1, 0.2]).mean), 4)
        2.0
    """

    job_name: ClassVar[str] = "hyperexponential"
    has_complex_transform: ClassVar[bool] = True
    weights: Array = parameter(NON_NEGATIVE, ndim=1, limit=limits.PHASES)
    rates: Array = parameter(POSITIVE, ndim=1, limit=limits.PHASES)

    def check_structure(self) -> None:
        if self.weights.shape != self.rates.shape:
            raise ValueError(f"HyperExponential has {self.weights.size} weights for {self.rates.size} rates")

    def rules(self) -> Iterator[tuple[Array, str]]:
        yield sums_to_one(self.weights), "weights must sum to 1"

    @property
    def _shares(self) -> Array:
        return jnp.asarray(self.weights / self.weights.sum())

    @property
    def decay_rate(self) -> Array:
        return jnp.min(jnp.where(self.weights > 0, self.rates, jnp.inf))

    def phases(self) -> tuple[Array, Array]:
        return self._shares, -jnp.diag(self.rates)

    def tail(self, x: ArrayLike) -> Array:
        return self.stop_loss(jnp.where(jnp.less(x, 0), 0.0, x), 0)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        tails = jnp.exp(-self.rates * jnp.asarray(retention)[..., None])
        return math.prod(map(float, range(1, order + 1))) * jnp.sum(self._shares / self.rates**order * tails, axis=-1)

    def tail_transform(self, s: ArrayLike) -> Estimate:
        rates = self.rates + jnp.asarray(s)[..., None]
        total = jnp.sum(self._shares / jnp.where(rates.real > 0, rates, 1.0), axis=-1)
        return Estimate.rounded(jnp.where(jnp.real(s) > -self.decay_rate, total, jnp.inf))

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        phase_key, size_key = jax.random.split(key)
        rates = jax.random.choice(phase_key, jnp.asarray(self.rates), shape, p=self._shares)
        return jax.random.exponential(size_key, shape) / rates


class PhaseType(ClaimLaw):
    """The time until a Markov chain is absorbed: P(X > x) = initial·exp(generator·x)·1, where 1 is a column of ones.

    Args:
        initial: The probability of starting in each phase.
        generator: The rates between the phases. Each row sums to minus the rate of absorption from its phase.

    References:
        Asmussen and Albrecher, Ruin Probabilities.

    Examples:
        >>> import jaxruin
        >>> law = jaxruin.PhaseType(initial=[1, 0], generator=[[-2, 2], [0, -1]])
        >>> round(float(law.mean), 4)
        1.5
    """

    job_name: ClassVar[str] = "phase_type"
    has_complex_transform: ClassVar[bool] = True
    initial: Array = parameter(NON_NEGATIVE, ndim=1, limit=limits.PHASES)
    generator: Array = parameter(REAL, ndim=2, limit=limits.PHASES)

    def check_structure(self) -> None:
        order = self.initial.size
        if self.generator.shape != (order, order):
            raise ValueError(f"PhaseType generator must be {order} by {order}, got shape {self.generator.shape}")

    def rules(self) -> Iterator[tuple[Array, str]]:
        exits, slack = -self.generator.sum(1), -1e-12 * self.generator.diagonal()
        yield sums_to_one(self.initial), "initial must sum to 1"
        yield self.generator * (1 - np.eye(len(exits))) >= 0, "the generator must not be negative off its diagonal"
        yield exits >= -slack, "each row of the generator must sum to 0 or less"
        yield (reaches(self.generator) & (exits > slack)).any(1), "every phase must lead to absorption"

    def phases(self) -> tuple[Array, Array]:
        return jnp.asarray(self.initial / self.initial.sum()), jnp.asarray(self.generator)

    @property
    def _visited(self) -> Array:
        return jnp.any(reaches(self.generator) & (self.initial > 0)[:, None], axis=0)

    @property
    def decay_rate(self) -> Array:
        # Only a bound: `tail_transform` is infinite from the true rate on.
        return jnp.min(jnp.where(self._visited, -jnp.diagonal(self.generator), jnp.inf))

    def tail(self, x: ArrayLike) -> Array:
        return self.stop_loss(jnp.where(jnp.less(x, 0), 0.0, x), 0)

    def _moments_by_phase(self, order: int) -> Array:
        column = jnp.ones(self.initial.size)
        for k in range(1, order + 1):
            column = k * solve_m_matrix(-jnp.asarray(self.generator), column)[0]
        return column

    def moment(self, order: int) -> Array:
        return self.phases()[0] @ self._moments_by_phase(order)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        occupancy = GeneratorExponential.build(*self.phases(), doublings=48)(jnp.asarray(retention, float))
        return occupancy @ self._moments_by_phase(order)

    def tail_transform(self, s: ArrayLike) -> Estimate:
        initial, generator = self.phases()
        identity, visited = jnp.eye(initial.size), self._visited[:, None]

        def at(s: Array) -> Estimate:
            # A phase that is never visited must not make the transform diverge.
            matrix = jnp.where(visited | (s.real >= 0), s * identity - generator, identity)
            times, converges = solve_m_matrix(matrix, jnp.ones(initial.size))
            # Each passage through a phase costs a rounding.
            passages = jnp.max(jnp.abs(solve_m_matrix(matrix, -jnp.diagonal(generator))[0]))
            return select(converges, Estimate.rounded(initial @ times, 4 + 2 * passages), jnp.inf)

        s = jnp.asarray(s) * 1.0
        return jax.tree.map(lambda flat: flat.reshape(s.shape), jax.vmap(at)(s.ravel()))

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        initial, generator = self.phases()
        order, leaving = initial.size, -jnp.diagonal(generator)
        thresholds = jnp.cumsum((generator + jnp.diag(leaving)) / leaving[:, None], axis=1)

        def move(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            key, phase, total = state
            key, stay_key, move_key = jax.random.split(key, 3)
            alive, here = phase < order, jnp.minimum(phase, order - 1)
            total += jnp.where(alive, jax.random.exponential(stay_key, shape) / leaving[here], 0.0)
            following = jnp.sum(thresholds[here] <= jax.random.uniform(move_key, shape)[..., None], axis=-1)
            return key, jnp.where(alive, following, order), total

        key, start_key = jax.random.split(key)
        # An invalid chain may never be absorbed, so it does not start.
        first = jnp.where(self.is_valid(), jax.random.choice(start_key, order, shape, p=initial), order).astype(int)
        return jax.lax.while_loop(lambda state: jnp.any(state[1] < order), move, (key, first, jnp.zeros(shape)))[2]
