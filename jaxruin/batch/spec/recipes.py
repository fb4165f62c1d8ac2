"""Objects with holes where the axes go, as pytrees that can be passed to a compiled function."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax


class Slot(eqx.Module):
    """The place of an axis's value."""

    axis: str = eqx.field(static=True)


class Static(eqx.Module):
    """A value that is compiled in."""

    value: Any = eqx.field(static=True)


class Recipe(eqx.Module):
    """A law, model, policy or method with an axis somewhere inside it. One without is built once, in advance."""

    make: type = eqx.field(static=True)
    arguments: dict[str, Any]


def fill(template: Any, values: Mapping[str, Any]) -> Any:
    """The real thing, with these values of the axes, which may be tracers."""
    if isinstance(template, Slot):
        return values[template.axis]
    if isinstance(template, Static):
        return template.value
    if isinstance(template, Recipe):
        return template.make(**fill(template.arguments, values))
    if isinstance(template, dict):
        return {name: fill(item, values) for name, item in template.items()}
    if isinstance(template, list):
        return [fill(item, values) for item in template]
    return template


def axes_in(template: Any) -> set[str]:
    leaves = jax.tree.leaves(template, is_leaf=lambda node: isinstance(node, Slot))
    return {leaf.axis for leaf in leaves if isinstance(leaf, Slot)}
