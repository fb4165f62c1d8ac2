"""Lundberg's equation E e^(rX)·E e^(−crV) = 1, in forms that do not cancel at small or at large loadings."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.models import Model
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.matrices import solve_m_matrix
from jaxruin.solvers.roots import bracketed_root, implicit
from jaxruin.solvers.special import log1p_ratio

_LARGEST = 1e4
"""Where no pole bounds R, it is sought up to this over the mean claim."""


def _transforms(law: ClaimLaw, s: Array) -> tuple[Estimate, Estimate, Estimate]:
    """B(s) = ∫ e^(−sx)·P(X > x) dx, then B(0) − B(s) and 1 − s·B(s), each without subtracting if the law allows."""
    tail = law.tail_transform(s)
    shortfall, transform = Estimate.rounded(law.mean) - tail, 1 - tail * s
    if (phases := law.phases()) is not None:
        initial, generator = phases
        identity = jnp.eye(initial.size)
        # A phase that is never visited may be slower than −s. It then spoils these forms, but not B.
        times, is_regular = solve_m_matrix(s * identity - generator.T, initial)
        roundings = 4 + 2 * times @ -jnp.diagonal(generator)
        remaining = solve_m_matrix(-generator, jnp.ones(initial.size))[0]
        is_regular |= jnp.all(times >= 0) & jnp.isfinite(tail.value)
        shortfall = select(is_regular, Estimate.rounded(s * times @ remaining, roundings), shortfall)
        transform = select(is_regular, Estimate.rounded(times @ -generator.sum(1), roundings), transform)
    elif (atoms := law.atoms) is not None:
        transform = (Estimate.rounded(-s * atoms[0], 1).exp() * atoms[1]).sum()
    return tail, shortfall, transform


def _excess(model: Model, r: Array) -> Estimate:
    """log E e^(r·(X − cV)), divided by r. It increases from −(net profit)·E V."""
    waits: Any = model.waits
    premium = model.premium_rate
    claim_tail, claim_shortfall, _ = _transforms(model.claims, -r)
    wait_tail, wait_shortfall, discount = _transforms(waits, premium * r)
    margin = Estimate.rounded(model.net_profit * waits.mean)
    if model.loading is None:
        margin = margin.widened(4 * EPSILON * premium * waits.mean)

    is_small = premium * r * waits.mean < 1
    linear = (wait_shortfall - claim_tail * wait_tail * r) * premium - claim_shortfall - margin
    small = linear * log1p_ratio(jnp.where(is_small, r * linear.value, 0.0))
    large = ((claim_tail * r).log1p() + select(is_small, 1.0, discount).log()) / jnp.where(is_small, 1.0, r)
    return select(is_small, small, large)


def _cannot_ruin(model: Model) -> Array | bool:
    """Whether the premium of the shortest wait covers the largest claim."""
    claims, waits = model.claims, model.waits
    if waits is None or claims.is_smooth:
        return False
    return (claims.tail(model.premium_rate * waits.smallest) == 0) & (waits.tail(0.0) > 1 - 8 * EPSILON)


def adjustment(model: Model) -> tuple[Estimate, Array]:
    """The adjustment coefficient R, or 0 if there is none, and whether there is one."""
    limit: Any = model.claims.decay_rate
    possible = (model.net_profit > 0) & (limit > 0) & jnp.logical_not(_cannot_ruin(model))
    high = jnp.where(possible, jnp.where(jnp.isfinite(limit), limit, _LARGEST / model.units[0]), 0.0)
    root = bracketed_root(lambda r: _excess(model, r).value, 0.0, high)

    # A transform that stays finite up to its limit may never get to 1.
    has_pole = jnp.isinf(model.claims.tail_transform(-jax.lax.stop_gradient(high)).value)
    exists = possible & ((root < limit * (1 - 8 * EPSILON)) | has_pole)
    root = jnp.where(exists, root, 0.0)
    _, slope, left = jax.jvp(lambda r: ((left := _excess(model, r)).value, left), (root,), (1.0,), has_aux=True)
    error = jnp.where(slope > 0, (jnp.abs(left.value) + left.error) / slope, jnp.inf)
    root = implicit(lambda r: _excess(model, r).value, root, exists)
    return Estimate.rounded(root, 2).widened(jnp.where(exists, error, 0.0)), exists
