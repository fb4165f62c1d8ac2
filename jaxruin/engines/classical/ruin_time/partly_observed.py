"""The transform of the tail, to nearly every digit, of observed claims that are mixed or spliced with other laws."""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.laws import ClaimLaw, Empirical, Mixture
from jaxruin.laws.derived import simplest
from jaxruin.solvers.approximation import waves
from jaxruin.solvers.approximation.quadrature import NODES, gauss_rule
from jaxruin.solvers.tracing.compiling import runs_briefly

_E_FOLDS = 36.0
_CHECK_NODES = 16


def _separated(law: ClaimLaw, share: Array | float = 1.0) -> list[tuple[Array | float, ClaimLaw]]:
    if not isinstance(law, Mixture):
        return [(share, law)]
    return [
        part for own, each in zip(law.shares, law.components, strict=True) for part in _separated(each, share * own)
    ]


def is_partly_observed(law: ClaimLaw) -> bool:
    """Whether the law is a mixture of observed claims and one other law."""
    parts = [isinstance(part, Empirical) for _, part in _separated(simplest(law))]
    return any(parts) and parts.count(False) == 1


class PartlyObserved:
    """A finite sum over the claims, and Gauss rules between the other law's breakpoints."""

    def __init__(self, law: ClaimLaw, frequencies: np.ndarray) -> None:
        parts = _separated(simplest(law))
        atoms = [(part.atoms[0], share * part.atoms[1]) for share, part in parts if isinstance(part, Empirical)]
        self._values, self._chances = map(jnp.concatenate, zip(*atoms, strict=True))
        ((self._share, self._law),) = (part for part in parts if not isinstance(part[1], Empirical))
        self._breakpoints = self._law.quadrature_breakpoints()
        # The panels narrow towards zero, where the points that lie further right have their shorter waves.
        self._across = np.linspace(0, 1, math.ceil(5 * frequencies[-1].imag / frequencies[-1].real) + 16)[1:] ** 2

    def near(self, least: Array, rules: int) -> tuple[Callable[[Array], Array], int]:
        """The transform at one point for each rule, and its number of terms. The second rule is a check.

        The points have real parts from `least` up, and lie at no steeper angle than the frequencies.
        """
        reach = _E_FOLDS / least
        edges = jnp.sort(jnp.append(jnp.minimum(self._breakpoints, reach), reach * self._across))
        both = np.stack([gauss_rule(NODES), np.pad(gauss_rule(_CHECK_NODES), ((0, 0), (NODES - _CHECK_NODES, 0)))])
        widths = jnp.diff(edges)[:, None]
        x = (edges[:-1, None] + widths * both[:rules, None, 0]).reshape(rules, -1)
        masses = self._share * (widths * both[:rules, None, 1]).reshape(rules, -1) * self._law.tail(x)

        # XLA's own are slower, and far less to compile.
        exp, expm1 = (jnp.exp, jnp.expm1) if runs_briefly.value else (waves.exp, waves.expm1)

        def transform(s: Array) -> Array:
            observed = -jnp.sum(expm1(-s[:, None] * self._values) * self._chances, axis=-1) / s
            return observed + jnp.sum(exp(-s[:, None] * x) * masses, axis=-1)

        return transform, self._values.size + x.shape[1]
