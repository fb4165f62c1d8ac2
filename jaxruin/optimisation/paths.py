"""Dotted paths, such as model.claims.rate, into a call's model and arguments."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx

from jaxruin.parameters import REAL, Domain, Parameters
from jaxruin.quantities.arguments import ARGUMENTS


def root_of(path: str) -> str:
    return path.partition(".")[0]


def free_numbers(node: Any, path: str) -> dict[str, Domain]:
    """The single continuous numbers at or below `path`, each with its range."""
    if isinstance(node, tuple):
        parts = [free_numbers(item, f"{path}.{index}") for index, item in enumerate(node)]
    elif isinstance(node, Parameters):
        parts = [
            free_numbers(getattr(node, name), f"{path}.{name}")
            if info.holds
            else {f"{path}.{name}": info.domain or REAL}
            for name, info in node.describe().items()
            if getattr(node, name) is not None and (info.holds or not (info.static or info.ndim))
        ]
    else:
        parts = [{path: ARGUMENTS[path].domain}] if path in ARGUMENTS and not ARGUMENTS[path].static else []
    return {key: domain for part in parts for key, domain in part.items()}


def with_values(inputs: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """`inputs` with the number at each path replaced."""
    changed = dict(inputs)
    for path, value in values.items():
        root, *steps = path.split(".")

        def leaf(node: Any, steps: list[str] = steps) -> Any:
            for step in steps:
                node = node[int(step)] if step.isdigit() else getattr(node, step)
            return node

        changed[root] = eqx.tree_at(leaf, changed[root], value) if steps else value
    return changed
