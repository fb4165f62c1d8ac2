"""Dotted paths, such as model.claims.rate, into a call's model and arguments."""

import functools
from collections.abc import Iterable, Mapping

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.engines.interface import Arguments
from jaxruin.methods import Method
from jaxruin.parameters import REAL, Domain, Parameters
from jaxruin.quantities.arguments import ARGUMENTS


def root_of(path: str) -> str:
    return path.partition(".")[0]


def free_numbers(node: object, path: str) -> dict[str, Domain]:
    """The single continuous numbers at or below `path`, each with its range."""
    if isinstance(node, Method):
        return {}
    if isinstance(node, tuple):
        parts = [free_numbers(item, f"{path}.{index}") for index, item in enumerate(node)]
    elif isinstance(node, Parameters):
        parts = [
            free_numbers(getattr(node, name), f"{path}.{name}")
            if info.taking(getattr(node, name)).holds
            else {f"{path}.{name}": info.domain or REAL}
            for name, info in node.describe().items()
            if getattr(node, name) is not None and (info.holds or not (info.static or info.ndim))
        ]
    else:
        parts = [{path: ARGUMENTS[path].domain}] if path in ARGUMENTS and not ARGUMENTS[path].static else []
    return {key: domain for part in parts for key, domain in part.items()}


def domains_of(role: str, paths: Iterable[str], inputs: Arguments) -> dict[str, Domain]:
    """The range of the number at each path. `role` names the argument that gave the paths."""
    free = {path: domain for root, node in inputs.items() for path, domain in free_numbers(node, root).items()}
    if strays := [path for path in paths if not isinstance(path, str) or path not in free]:
        raise ValueError(f"{role}: {strays[0]!r:.80} is not a number that can vary here; these are: {', '.join(free)}")
    return {path: free[path] for path in paths}


def _follow(steps: list[str], node: object) -> object:
    for step in steps:
        node = node[int(step)] if isinstance(node, tuple) else getattr(node, step)
    return node


def value_at(inputs: Arguments, path: str) -> Array:
    root, *steps = path.split(".")
    return jnp.asarray(_follow(steps, inputs[root]), float)


def with_values(inputs: Arguments, values: Mapping[str, ArrayLike]) -> Arguments:
    """`inputs` with the number at each path replaced."""
    changed = dict(inputs)
    for path, value in values.items():
        root, *steps = path.split(".")
        changed[root] = eqx.tree_at(functools.partial(_follow, steps), changed[root], value) if steps else value
    return changed
