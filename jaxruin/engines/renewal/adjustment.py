"""Lundberg's equation E e^(rX)·E e^(−crV) = 1, in forms that do not cancel at small or at large loadings."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.models import Model
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.linalg.matrices import solve_m_matrix
from jaxruin.solvers.optimise.roots import bracketed_root, implicit
from jaxruin.solvers.special import log1p_ratio

_LARGEST = 1e4
"""Where no pole bounds R, it is sought up to this over the mean claim."""


class _Transforms(NamedTuple):
    """B(s) = ∫ e^(−sx)·P(X > x) dx, then B(0) − B(s) and 1 − s·B(s), each without subtracting if the law allows."""

    tail: Estimate
    shortfall: Estimate
    laplace: Estimate


def _of_phases(initial: Array, generator: Array) -> Callable[[Array], _Transforms]:
    remaining = solve_m_matrix(-generator, jnp.ones(initial.size))[0]
    is_visited = solve_m_matrix(-generator.T, initial)[0] > 0

    def at(s: Array) -> _Transforms:
        # A phase that is never visited must not make the transform diverge.
        times, converges = solve_m_matrix(jnp.diag(jnp.where(is_visited | (s > 0), s, 0.0)) - generator.T, initial)
        sums = times @ jnp.column_stack([jnp.ones(initial.size), s * remaining, -generator.sum(1)])
        # Each passage through a phase costs a rounding.
        passages = times @ -jnp.diagonal(generator) / jnp.maximum(sums[2], 1)
        found = Estimate.rounded(jnp.where(converges, sums, jnp.inf), 4 + 2 * passages)
        return _Transforms(found[0], found[1], found[2])

    return at


def _transforms(law: ClaimLaw) -> Callable[[Array], _Transforms]:
    if (phases := law.phases()) is not None:
        return _of_phases(*phases)
    mean, atoms = Estimate.rounded(law.mean), law.atoms

    def at(s: Array) -> _Transforms:
        tail = law.tail_transform(s)
        laplace = 1 - tail * s if atoms is None else (Estimate.rounded(-s * atoms[0], 1).exp() * atoms[1]).sum()
        return _Transforms(tail, mean - tail, laplace)

    return at


def _equation(model: Model, law_of_waits: ClaimLaw, discount: Array | float) -> Callable[[Array], Estimate]:
    """r ↦ log E e^(r·(X − cV) − qV), divided by r. It increases, without discount from −(net profit)·E V."""
    of_claims, of_waits, wait = _transforms(model.claims), _transforms(law_of_waits), law_of_waits.mean
    margin = Estimate.rounded(model.net_profit * wait)
    if model.loading is None:
        margin = margin.widened(4 * EPSILON * model.premium_rate * wait)

    @jax.jit
    def excess(r: Array) -> Estimate:
        # The discount acts as a further premium of q/r.
        further = discount / jnp.where(r > 0, r, 1.0)
        premium = model.premium_rate + further
        claims, waits, is_small = of_claims(-r), of_waits(premium * r), premium * r * wait < 1
        linear = (waits.shortfall - claims.tail * waits.tail * r) * premium - claims.shortfall - margin - further * wait
        small = linear * log1p_ratio(jnp.where(is_small, r * linear.value, 0.0))
        large = ((claims.tail * r).log1p() + select(is_small, 1.0, waits.laplace).log()) / jnp.where(is_small, 1.0, r)
        return select(is_small, small, large)

    return excess


def _cannot_ruin(model: Model, waits: ClaimLaw) -> Array | bool:
    """Whether the premium of the shortest wait covers the largest claim."""
    if model.claims.is_smooth:
        return False
    return (model.claims.tail(model.premium_rate * waits.smallest) == 0) & (waits.tail(0.0) > 1 - 1e-15)


def adjustment(model: Model, discount: Array | float = 0.0) -> tuple[Estimate, Array]:
    """The adjustment coefficient R, or 0 if there is none, and whether there is one."""
    assert model.waits is not None
    excess, limit = _equation(model, model.waits, discount), jnp.asarray(model.claims.decay_rate)
    exists = ((model.net_profit > 0) | (discount > 0)) & (limit > 0) & jnp.logical_not(_cannot_ruin(model, model.waits))
    high = jnp.where(exists, jnp.where(jnp.isfinite(limit), limit, _LARGEST / model.units[0]), 0.0)
    root = bracketed_root(lambda r: excess(r).value, 0.0, high)
    if model.claims.phases() is None:
        # A transform that stays finite up to its limit may never get to 1.
        exists &= (root < limit * (1 - 8 * EPSILON)) | jnp.isinf(model.claims.tail_transform(-high).value)
        root = jnp.where(exists, root, 0.0)
    _, slope, left = jax.jvp(lambda r: ((left := excess(r)).value, left), (root,), (jnp.ones(()),), has_aux=True)
    error = jnp.where(slope > 0, (jnp.abs(left.value) + left.error) / slope, jnp.inf)
    root = implicit(lambda r: excess(r).value, root, exists)
    return Estimate.rounded(root, 2).widened(jnp.where(exists, error, 0.0)), exists
