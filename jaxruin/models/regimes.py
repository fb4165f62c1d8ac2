"""A surplus whose premium and claims follow a Markov chain."""

from collections.abc import Iterator
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin import limits
from jaxruin.laws import ClaimLaw
from jaxruin.laws.base import sums_to_one, times
from jaxruin.models.base import Business
from jaxruin.models.surplus import Model
from jaxruin.parameters import NON_NEGATIVE, REAL, concrete, parameter
from jaxruin.solvers.linalg.chains import reaches, stationary, with_implied_diagonal


class RegimeModel(Business):
    """An insurer whose premium, claim rate and claim law switch between regimes, which follow a Markov chain.

    While the chain is in state i the surplus moves as in `states[i]`. A state may make a loss. The generator's diagonal
    is checked when the model is built, and from then on is implied by the rest of its row. So a derivative or a sweep
    in one rate of switching keeps the row's sum at zero, and the derivative in a diagonal entry is zero.

    Args:
        states: A `Model` for each regime, with its own claims, `claim_rate`, premium or loading, and `reinsurance`.
        generator: Entry [i][j] is the rate of switching from state i to state j, and each row sums to zero. Some state
            must be within reach of all others.
        initial: The probability of starting in each state. The default is the chain's stationary law.

    References:
        Asmussen and Albrecher, Ruin Probabilities, chapter VII.

    Examples:
        >>> import jaxruin
        >>> calm = jaxruin.Model(claims=jaxruin.Exponential(scale=1), claim_rate=1, premium=2)
        >>> storm = jaxruin.Model(claims=jaxruin.Lomax(shape=3, scale=3), claim_rate=2, premium=2)
        >>> model = jaxruin.RegimeModel(states=[calm, storm], generator=[[-0.25, 0.25], [0.75, -0.75]])
        >>> model.stationary_law.tolist(), round(float(model.net_profit), 6)
        ([0.75, 0.25], 0.5)
    """

    job_name: ClassVar[str] = "regime_model"
    states: tuple[Model, ...] = parameter(holds=Model, ndim=1, limit=limits.REGIMES)
    generator: Array = parameter(REAL, ndim=2, limit=limits.REGIMES)
    initial: Array | None = parameter(NON_NEGATIVE, ndim=1, default=None, limit=limits.REGIMES)

    def check_structure(self) -> None:
        count = len(self.states)
        for index, state in enumerate(self.states):
            if fault := _fault_of(state):
                raise ValueError(f"RegimeModel states[{index}] {fault}")
        if self.generator.shape != (count, count):
            raise ValueError(
                f"RegimeModel generator must be {count} by {count}, a row and a column for each state, "
                f"got shape {self.generator.shape}"
            )
        if self.initial is not None and self.initial.size != count:
            raise ValueError(f"RegimeModel initial has {self.initial.size} probabilities for {count} states")
        if (known := concrete(self.generator)) is not None:
            _check_rows(known)

    def rules(self) -> Iterator[tuple[Array, str]]:
        signs = 1 - 2 * np.eye(len(self.states))
        yield self.generator * signs >= 0, "the generator's rates must be >= 0 off its diagonal, and <= 0 on it"
        yield (
            reaches(self.generator).all(0).any(),
            "the chain is reducible to groups of states that it never leaves, so make a model of each group",
        )
        if self.initial is not None:
            yield sums_to_one(self.initial), "initial must sum to 1"

    def outline(self) -> "RegimeModel":
        """The retained claims with the gross premiums: enough to choose a solver by, and built without JAX."""
        return self._with(tuple(state.outline() for state in self.states))

    def retained(self) -> "RegimeModel":
        """The model in which each state is net of its own treaty."""
        return self._with(tuple(state.retained() for state in self.states))

    def _with(self, states: tuple[Model, ...]) -> "RegimeModel":
        # Building the model anew would check a diagonal that a sweep has left behind.
        changed: RegimeModel = eqx.tree_at(lambda model: model.states, self, states)
        return changed

    @property
    def dynamics(self) -> str:
        return "regimes"

    @property
    def switching(self) -> Array:
        """The generator as solvers read it, with the diagonal that the other entries imply."""
        return with_implied_diagonal(jnp.asarray(self.generator))

    @property
    def stationary_law(self) -> Array:
        """The share of time that the chain spends in each state in the long run."""
        return stationary(jnp.asarray(self.generator))

    @property
    def initial_law(self) -> Array:
        """The probability of starting in each state, whether it was given or not."""
        return self.stationary_law if self.initial is None else jnp.asarray(self.initial / self.initial.sum())

    @property
    def net_profit(self) -> Array:
        """The mean gain per unit of time in the long run."""
        return times(jnp.stack([state.net_profit for state in self.states]), self.stationary_law).sum()

    @property
    def units(self) -> tuple[Array, Array]:
        """The natural units of money and time: the mean claim and the mean wait in the long run."""
        rates = self.stationary_law * jnp.stack([state.claim_rate for state in self.states])
        sizes = jnp.stack([state.claims.typical for state in self.states])
        return jax.lax.stop_gradient((rates @ sizes / rates.sum(), 1 / rates.sum()))


def _fault_of(state: Model) -> str | None:
    if state.waits is not None:
        return "has `waits`, and a state's claims must be Poisson: give it a claim_rate"
    if isinstance(state.claim_rate, ClaimLaw):
        return "has a law as its claim_rate: give it one number, and make a state of each rate"
    for name in ("economy", "volatility"):
        if getattr(state, name) is not None:
            return f"has `{name}`, which regimes are not solved with: leave it out"
    return None


def _check_rows(generator: np.ndarray) -> None:
    sums = generator.sum(1)
    if (wrong := np.abs(sums) > 1e-4 * np.abs(generator).max(1)).any():
        row = int(np.argmax(wrong))
        cure = "its diagonal entry is minus the sum of the others"
        if np.allclose(sums, 1) and (generator >= 0).all():
            cure = "it holds rates, and not the probabilities of a step: for rare switches, subtract 1 on the diagonal"
        raise ValueError(f"RegimeModel generator must have rows that sum to 0, but row {row} has {sums[row]:g}; {cure}")
