"""Coordinates for the laws near a starting one: unbounded, free of units, and zero at the start."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.laws import HyperExponential, LogNormal, Mixture, Pareto, Weibull
from jaxruin.laws.truncated import LeftTruncated
from jaxruin.parameters import REAL, Domain, Parameters

Law = TypeVar("Law", bound=Parameters)


class Leaf(NamedTuple):
    """A field of numbers, under the name that a job gives it, such as components.0.rate."""

    name: str
    value: Array
    domain: Domain
    is_shares: bool
    is_held: bool
    """The likelihood has no smooth maximum in it."""

    @property
    def freedom(self) -> int:
        return 0 if self.is_held else self.value.size - self.is_shares

    def moved(self, shift: Array) -> Array:
        low, high, value = self.domain.low, self.domain.high, self.value
        if self.is_shares:
            weights = value * jnp.exp(jnp.append(shift, 0.0))
            return weights / weights.sum()
        shift = shift.reshape(value.shape)
        if math.isinf(low) and math.isinf(high):
            return value + jnp.maximum(jnp.abs(value), 1.0) * shift
        if math.isinf(low) or math.isinf(high):
            end = high if math.isinf(low) else low
            return end + (value - end) * jnp.exp(shift)
        return low + (high - low) * jax.nn.sigmoid(jnp.log((value - low) / (high - value)) + shift)


def _part(whole: Parameters | tuple[Parameters, ...], key: str | int) -> Parameters:
    return whole[int(key)] if isinstance(whole, tuple) else getattr(whole, str(key))


def leaves_of(law: Parameters) -> Iterator[Leaf]:
    for path, value in jax.tree.leaves_with_path(law):
        keys = [key.name if hasattr(key, "name") else key.idx for key in path]
        owner = functools.reduce(_part, keys[:-1], law)
        yield Leaf(
            ".".join(map(str, keys)),
            value,
            owner.describe()[keys[-1]].domain or REAL,
            is_shares=isinstance(owner, Mixture | HyperExponential) and keys[-1] == "weights",
            is_held=(type(owner), keys[-1]) in ((Pareto, "minimum"), (LeftTruncated, "threshold")),
        )


def origin(start: Parameters) -> np.ndarray:
    return np.zeros(sum(leaf.freedom for leaf in leaves_of(start)))


def fitted_numbers(law: Parameters) -> dict[str, Array]:
    """The numbers that the coordinates move, by name."""
    return {
        ".".join([leaf.name, *map(str, index)]): leaf.value[index]
        for leaf in leaves_of(law)
        if not leaf.is_held
        for index in np.ndindex(leaf.value.shape)
    }


def law_at(start: Law, place: Array) -> Law:
    """The law at these coordinates."""
    # Above a threshold these two can tend to a Pareto law. The second coordinate holds that law's shape, so that the
    # ridge of the likelihood is straight and Newton's method follows it in a few steps.
    if isinstance(start, LogNormal) and type(start) is LogNormal:
        widening = jnp.exp(place[0])
        values = [start.meanlog + start.sdlog * place[1] * widening**2, start.sdlog * widening]
    elif isinstance(start, Weibull) and type(start) is Weibull:
        shape = start.shape * jnp.exp(place[0])
        values = [shape, start.scale * jnp.exp((place[0] - place[1]) / shape)]
    else:
        values, used = [], 0
        for leaf in leaves_of(start):
            values.append(leaf.value if leaf.is_held else leaf.moved(place[used : used + leaf.freedom]))
            used += leaf.freedom
    return jax.tree.unflatten(jax.tree.structure(start), values)
