"""The derivative of a simulated answer: forward sweeps through the paths, in a form that reverse mode can transpose.

While a kernel is differentiated its method is `Differentiating`, and each estimated value has a first axis of
1 + TERMS copies. The derivative of the first is the estimate's. Each other's is that plus one independent term of its
error, so whatever a kernel does to the value, point by point, is done to the error too.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Jaxpr

from jaxruin.engines.interface import Answer, Arguments, Kernel
from jaxruin.methods import MonteCarlo
from jaxruin.models.base import Business
from jaxruin.models.understood import UnsupportedError
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.sampling.paths import BATCHES
from jaxruin.solvers.tracing.no_gradient import forward_only, refusing_gradients
from jaxruin.solvers.tracing.pytrees import Tree

NOISE = "noise"
"""The key in `details` of zeros whose derivatives are the independent terms of the error in the value's derivative."""
TERMS = BATCHES + 4
"""One for each batch of paths, then the tables, the cut, the time steps, and what no path met."""
MOST_NUMBERS = 64
_CURE = "drop method=MonteCarlo for an exact gradient, or take differences with one seed, which share their paths"

_Outputs = tuple[Array, Array, Array, Array]
"""The value, the noise, the error, and where the value is defined."""


class Differentiating(MonteCarlo):
    """The method that a kernel is given while its derivative is taken."""


def no_gradient(subject: str, cure: str = _CURE) -> UnsupportedError:
    return UnsupportedError(f"a simulation has no gradient {subject}. Instead, {cure}")


def without_gradient(inputs: Tree, subject: str, cure: str = _CURE) -> Tree:
    """The same inputs, which raise UnsupportedError if they are differentiated in."""
    return refusing_gradients(UnsupportedError, str(no_gradient(subject, cure)))(inputs)


refuse_gradients = functools.partial(without_gradient, subject="of this quantity, since a path's own would be biased")


def with_terms(value: Array, derivative: Array, terms: Sequence[Array]) -> Array:
    """The copies of a value. `derivative` and `terms` are zeros with tangents; the terms have a first axis."""
    rows = jnp.concatenate([jnp.zeros_like(derivative)[None], *terms])
    padding = [(0, 1 + TERMS - len(rows))] + [(0, 0)] * derivative.ndim
    return jax.lax.stop_gradient(value) + derivative + jnp.pad(rows, padding)


def differentiated(kernel: Kernel, model: Business, resolution: Resolution, arguments: Arguments) -> Answer:
    """A kernel's answer for a gross model, with its derivative. A point may depend on its own capital only."""
    method = arguments["method"]
    if isinstance(method, Differentiating):
        return kernel(model.retained(), resolution, **arguments)
    given = {name: _opened(value) if name == "penalty" else value for name, value in arguments.items()}
    capital, seed = given.pop("capital"), jax.lax.stop_gradient(given.pop("method").seed)
    others, structure = jax.tree.flatten((model, given))
    places = [place for place, leaf in enumerate(others) if isinstance(leaf, Array | np.ndarray)]

    def run(kind: type[MonteCarlo], capital: Array, seed: Array, *numbers: Array) -> Answer:
        chosen = dict(zip(places, numbers, strict=True))
        model, given = jax.tree.unflatten(structure, [chosen.get(place, leaf) for place, leaf in enumerate(others)])
        return kernel(model.retained(), resolution, capital=capital, method=kind(paths=paths, seed=seed), **given)

    @jax.custom_jvp
    def solve(*inputs: Array) -> _Outputs:
        answer = run(MonteCarlo, *inputs)
        return _outputs(answer.estimate.value, answer)

    paths = method.paths
    solve.defjvp(functools.partial(_rule, functools.partial(run, Differentiating)), symbolic_zeros=True)
    value, noise, error, defined = solve(capital, seed, *(others[place] for place in places))
    return Answer(Estimate(value, error), defined, {NOISE: noise})


def _outputs(value: Array, answer: Answer) -> _Outputs:
    error = jnp.broadcast_to(answer.estimate.error, (1 + TERMS, *value.shape))[0]
    return value, jnp.zeros((TERMS, *value.shape)), error, jnp.broadcast_to(answer.defined, value.shape)


def _rule(run: Callable[..., Answer], primals: Sequence[Array], tangents: Sequence[Any]) -> tuple[_Outputs, Any]:
    primals = without_gradient(tuple(primals), "of a gradient", "take differences of the gradient with one seed")
    moving = {place: tangent for place, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)}

    def sweep(direction: dict[int, Array]) -> tuple[Array, _Outputs]:
        def copies(moved: dict[int, Array]) -> tuple[Array, _Outputs]:
            answer = run(*(moved.get(place, primal) for place, primal in enumerate(primals)))
            values = jnp.broadcast_to(answer.estimate.value, (1 + TERMS, primals[0].size))
            return values, _outputs(values[0], answer)

        _, rows, found = jax.jvp(copies, ({place: primals[place] for place in direction},), (direction,), True)
        # A point without a value must not spoil the gradient of a sum over the others.
        return jnp.where(found[3], jnp.where(jnp.isnan(found[0]), jnp.nan, rows.at[1:].add(-rows[0])), 0.0), found

    # One sweep serves all the capitals.
    sizes = {place: 1 if place == 0 else primals[place].size for place in moving}
    order = sorted(sizes, key=sizes.__getitem__)
    few = [place for place, end in zip(order, np.cumsum([sizes[p] for p in order]), strict=True) if end <= MOST_NUMBERS]
    # Kept apart, since in reverse mode an infinite error times a cotangent of zero would spoil the gradient.
    change, noise = jnp.zeros(primals[0].size), jnp.zeros((TERMS, primals[0].size))
    if many := {place: moving[place] for place in moving if place not in few}:
        rows, found = sweep(many)
        rows = forward_only(rows, UnsupportedError, _TOO_MANY)
        change, noise = rows[0], rows[1:]
    if few:
        ends = np.cumsum([sizes[place] for place in few])
        units = dict(zip(few, np.split(np.eye(ends[-1]), ends[:-1], axis=1), strict=True))
        directions = {
            place: jnp.broadcast_to(unit, (len(unit), primals[place].size)).reshape(-1, *primals[place].shape)
            for place, unit in units.items()
        }
        slopes, found = jax.vmap(sweep, out_axes=(0, None))(directions)
        for place, part in zip(few, jnp.split(slopes, ends[:-1]), strict=True):
            shape = (1, 1, -1) if place == 0 else (-1, 1, 1)
            numbers, tangent = primals[place].reshape(shape), moving[place].reshape(shape)
            change += jnp.sum(part[:, 0] * tangent[:, 0], axis=0)
            noise += jnp.sum(part[:, 1:].at[:, -1:].set(_unmet(found, numbers)) * tangent, axis=0)
    return found, (change, noise, jnp.zeros_like(found[2]), np.zeros(found[3].shape, jax.dtypes.float0))


_TOO_MANY = (
    f"a simulation has no reverse gradient in more than {MOST_NUMBERS} numbers, such as every observed claim. Instead, "
    "differentiate in fewer, scale the claims with Scaled(claims=..., factor=...), or use jax.jvp"
)


def _unmet(found: _Outputs, numbers: Array) -> Array:
    """A value that the paths have not told from zero may change by its error when a number doubles."""
    value, _, error, defined = found
    return jnp.where(defined & (error > jnp.abs(value) / 3), error / jnp.where(numbers == 0, 1.0, numbers), 0.0)


def _opened(penalty: Any) -> Any:
    """A function that closes over traced numbers as a pytree that holds them, so that they can be differentiated in."""
    if not callable(penalty):
        return penalty
    traced = jax.make_jaxpr(lambda surplus, deficit: penalty(surplus, deficit))(jnp.zeros(()), jnp.zeros(()))
    if not any(isinstance(constant, jax.core.Tracer) for constant in traced.consts):
        return penalty
    return jax.tree_util.Partial(functools.partial(_elementwise, traced.jaxpr), traced.consts)


def _elementwise(jaxpr: Jaxpr, constants: Sequence[Array], *arguments: Array) -> Array:
    return jnp.vectorize(lambda *numbers: jax.core.eval_jaxpr(jaxpr, constants, *numbers)[0])(*arguments)
