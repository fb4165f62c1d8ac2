"""What a treaty pays of one period's losses S: Y = min((S − deductible)₊, limit), from the law of S."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.aggregate.distribution import Aggregate
from jaxruin.engines.aggregate.kernels import LIMITED, at_amounts, for_means, inverts
from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.interface import Answer, Condition
from jaxruin.laws import Capped, Layer
from jaxruin.laws.base import unchecked
from jaxruin.laws.jumps import BESIDE
from jaxruin.models.losses import Compound
from jaxruin.solvers.approximation.lattice import steps_in
from jaxruin.solvers.approximation.quadrature import gauss_points
from jaxruin.solvers.estimate import Estimate, select, sharper
from jaxruin.solvers.resolution import Resolution

_RULES = (7, 5, 4)
"""The nodes of a Gauss rule and of its two checks. At a kink one alone could agree with it by chance."""
_KINKS, _FEW_BREAKS = 64, 8
_FAR = np.array([10.0, 1000.0])


def _terms(model: Compound) -> tuple[Array, Array]:
    deductible, limit = model.deductible, model.limit
    return jnp.asarray(0.0 if deductible is None else deductible), jnp.asarray(jnp.inf if limit is None else limit)


class _Cover:
    """The losses, for questions about means."""

    def __init__(self, model: Compound, resolution: Resolution) -> None:
        self.deductible, self.limit = _terms(model)
        self.is_limited, claims = model.limit is not None, model.claims
        if self.is_limited and not (isinstance(claims.tail_index, float) and claims.tail_index == math.inf):
            # A claim that exhausts the cover counts the same whatever its size, and a capped one has a mean.
            cap = jax.lax.stop_gradient(2 * (self.deductible + self.limit))
            claims = unchecked(Capped, claims=claims, cap=cap, layer=None).simplified()
        gross = unchecked(Compound, counts=model.counts, claims=claims, deductible=None, limit=None)
        self.risks, self.aggregate = gross.risks, Aggregate(gross.risks, resolution)
        # Every premium rests on this one number, whose error cancels in a difference.
        self.mean, self.aggregate.mean = self.aggregate.mean, Estimate.of(self.aggregate.mean.value)

    def premiums(self, amounts: Array) -> Estimate:
        """E (S − x)₊, but for the error of the mean."""
        return at_amounts(self.aggregate, lambda grid, x: grid.stop_loss(x), amounts, 1)

    def above(self, retention: Array) -> Estimate:
        """E (Y − y)₊. Outside the range of Y it goes on as a convex function, down to y = −deductible."""
        starts = (self.deductible + retention).ravel()
        if not self.is_limited:
            found = self.premiums(starts).widened(self.mean.error)
        else:
            # No grid is accurate at a limit that is out of all reach, but the premium there is below an earlier one.
            top, size = self.deductible + self.limit, self.mean.value + jnp.sqrt(self.risks.variance.value)
            probes = jax.lax.stop_gradient(jnp.fmin(size * _FAR, top))
            both = self.premiums(jnp.concatenate([starts, probes, top[None]]))
            earlier = both[starts.size : -1]
            bound = jnp.min(jnp.abs(earlier.value) + earlier.error) + self.mean.error
            found = both[: starts.size] - sharper(both[-1], Estimate(jnp.zeros(()), bound))
        return jax.tree.map(lambda array: array.reshape(retention.shape), found)

    def _kinks(self, start: Array) -> Array:
        """Amounts at which the premium is likely not to be smooth."""
        aggregate, breaks = self.aggregate, self.risks.laws[0].breaks
        places = [breaks if breaks is not None and breaks.size <= _FEW_BREAKS else jnp.zeros(0)]
        if aggregate.atoms is not None:
            places.append(aggregate.atoms.places[:_KINKS])
        if aggregate.risks.is_discrete:
            places.append(aggregate.lattice * (steps_in(start, aggregate.lattice) + np.arange(1, _KINKS + 1)))
        return jnp.concatenate(places)

    def moments(self, order: int) -> list[Estimate]:
        """E Y^k for k from 1 to `order`: k·(k − 1) times the integral of y^(k − 2)·E (Y − y)₊.

        Without a limit, that is taken below the deductible, for what Y^k lacks of (S − deductible)^k.
        """
        start, width = (self.deductible, self.limit) if self.is_limited else (jnp.zeros(()), self.deductible)
        even = np.linspace(0, 1, 1 + (32 << min(self.aggregate.resolution.refinement // 2, 3)))
        kinks = jnp.clip((self._kinks(start) - start) / jnp.maximum(width, 1e-300), 0, 1)
        edges = width * jnp.sort(jnp.concatenate([even, 0.5 ** np.arange(6, 22), jax.lax.stop_gradient(kinks)]))
        rules = [gauss_points(edges[:-1], edges[1:], count) for count in _RULES]
        y, weights = (jnp.concatenate(parts, axis=1) for parts in zip(*rules, strict=True))
        found = self.above(jnp.append(y, 0.0)) if self.is_limited else self.premiums(jnp.append(y, width))
        curve, first = jax.tree.map(lambda array: array[:-1].reshape(y.shape), found), found[-1]
        if not self.is_limited:
            curve, first, y = curve - self.mean.value + y, first.widened(self.mean.error), y - width

        def moment(k: int) -> Estimate:
            terms, ends = curve * (k * (k - 1) * weights * y ** (k - 2)), np.cumsum(_RULES)
            main, checks = terms[:, : ends[0]].sum(), jnp.split(terms.value, ends[:-1], axis=1)[1:]
            total = main.widened(sum(jnp.abs(main.value - check.sum(1)) for check in checks)).sum()
            return total if self.is_limited else self.risks.moment(k, about=width) - total

        return [first, *map(moment, range(2, order + 1))]


def _is_reached(amount: Array, limit: Array) -> Array:
    return amount >= limit * (1 - BESIDE)


def _gross(quantity: str, model: Compound, resolution: Resolution, amount: Array) -> Estimate:
    """A quantity of S, at the totals that leave these amounts."""
    deductible, limit = _terms(model)
    inside = jnp.where(amount < 0, 0.0, jnp.where(_is_reached(amount, limit), limit, amount))
    return delegate(quantity, model.gross, resolution, amount=deductible + inside).estimate


@inverts("aggregate_cdf", LIMITED)
def _cdf(model: Compound, resolution: Resolution, amount: Array) -> Answer:
    below = _gross("aggregate_cdf", model, resolution, amount)
    return Answer(select(amount < 0, 0.0, select(_is_reached(amount, _terms(model)[1]), 1.0, below)))


@solves("aggregate_pdf", LIMITED)
def _pdf(model: Compound, resolution: Resolution, amount: Array) -> Answer:
    is_inside = (amount >= 0) & ~_is_reached(amount, _terms(model)[1])
    return Answer(select(is_inside, _gross("aggregate_pdf", model, resolution, amount), 0.0))


@solves("aggregate_mass", LIMITED)
def _mass(model: Compound, resolution: Resolution, amount: Array) -> Answer:
    below, mass = (_gross(name, model, resolution, amount) for name in ("aggregate_cdf", "aggregate_mass"))
    limit = _terms(model)[1]
    found = select(amount == 0, below, select(_is_reached(amount, limit), 1 - below + mass, mass))
    return Answer(select((amount < 0) | (amount > limit * (1 + BESIDE)), 0.0, found.clip(0, 1)))


@inverts("aggregate_quantile", LIMITED)
def _quantile(model: Compound, resolution: Resolution, probability: Array) -> Answer:
    gross = delegate("aggregate_quantile", model.gross, resolution, probability=probability)
    total, error = gross.estimate.value, gross.estimate.error
    value, ends = model.paid(total), model.paid(jnp.stack([total - error, total + error]))
    return Answer(Estimate.rounded(value).widened(jnp.abs(ends - value).max(0)), gross.defined)


@inverts("aggregate_stop_loss", LIMITED)
def _stop_loss(model: Compound, resolution: Resolution, retention: Array) -> Answer:
    cover = _Cover(model, for_means(model, resolution))
    is_inside = retention < cover.limit
    found = cover.above(jnp.where(is_inside, retention, 0.0))
    return Answer(select(is_inside, found.clip(0, cover.limit), 0.0), model.has_moment(1))


@inverts("aggregate_tvar", LIMITED)
def _tvar(model: Compound, resolution: Resolution, probability: Array) -> Answer:
    resolution = for_means(model, resolution)
    cover, quantile = _Cover(model, resolution), _quantile(model, resolution, probability).estimate
    # y + E (Y − y)₊/(1 − p) is convex, and least at the quantile. So its rise on both sides bounds what an error adds.
    points = quantile.value + np.array([[0.0], [-1.0], [1.0]]) * jnp.nan_to_num(quantile.error, posinf=0.0)
    inside = jnp.where(points < -cover.deductible, -cover.deductible, points)
    found = (cover.above(inside) + (inside - points)) / jnp.where(probability < 1, 1 - probability, 1.0) + points
    rise = jnp.where(jnp.isfinite(quantile.error), jnp.abs(found.value - found.value[0]).max(0), jnp.inf)
    is_exhausted = (quantile.value == cover.limit) & (quantile.error <= BESIDE * cover.limit)
    found = select(is_exhausted, quantile, found[0].widened(rise).clip(0, cover.limit))
    return Answer(found, (probability < 1) & model.has_moment(1))


@inverts("aggregate_moment", LIMITED, takes=("order",))
def _moment(model: Compound, resolution: Resolution, order: int) -> Answer:
    cover = _Cover(model, for_means(model, resolution))
    found = cover.above(jnp.zeros(())) if order == 1 else cover.moments(order)[-1]
    return Answer(found.clip(0, jnp.inf), model.has_moment(order))


@inverts("aggregate_variance", LIMITED)
def _variance(model: Compound, resolution: Resolution) -> Answer:
    mean, square = _Cover(model, for_means(model, resolution)).moments(2)
    return Answer((square - mean * mean).clip(0, jnp.inf), model.has_moment(2))


@inverts("aggregate_skewness", LIMITED)
def _skewness(model: Compound, resolution: Resolution) -> Answer:
    mean, square, cube = _Cover(model, for_means(model, resolution)).moments(3)
    third = cube - mean * (3 * square - 2 * mean * mean)
    return Answer(third * ((square - mean * mean).log() * -1.5).exp(), model.has_moment(3))


_OF_A_LAYER = Condition(
    "claims that are a Layer with a limit",
    lambda model: isinstance(model.claims, Layer) and model.claims.limit is not None,
)


@inverts("premium_with_reinstatements", "compound", LIMITED, only=_OF_A_LAYER)
def _premium(model: Compound, resolution: Resolution, reinstatement_rate: Array, free_reinstatements: Array) -> Answer:
    assert isinstance(model.claims, Layer) and model.claims.limit is not None
    cover, width = _Cover(model, for_means(model, resolution)), model.claims.limit
    # The last width of the cover is not reinstated.
    reinstated = jnp.maximum(cover.limit - width, 0.0) if cover.is_limited else None
    free = jnp.clip(free_reinstatements * width, None, reinstated)
    above = cover.above(jnp.stack([jnp.zeros(()), free, *([] if reinstated is None else [reinstated])]))
    charged = above[1] if reinstated is None else above[1] - above[2]
    return Answer(above[0].clip(0, jnp.inf) / (charged.clip(0, jnp.inf) * (reinstatement_rate / width) + 1))
