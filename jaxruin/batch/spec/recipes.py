"""Objects with holes where the axes go, as pytrees that can be passed to a compiled function."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import equinox as eqx
import jax

from jaxruin.methods import MonteCarlo

Template: TypeAlias = Any  # a pytree, in which a Slot, a Static or a Recipe may stand for a part
Call = dict[str, Template]  # arguments by name


class Slot(eqx.Module):
    """The place of an axis's value."""

    axis: str = eqx.field(static=True)


class Static(eqx.Module):
    """A value that is compiled in."""

    value: object = eqx.field(static=True)


class Recipe(eqx.Module):
    """A law, model, policy or method with an axis somewhere inside it. One without is built once, in advance."""

    make: type = eqx.field(static=True)
    arguments: Call


def fill(template: Template, values: Mapping[str, object]) -> Template:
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


def axes_in(template: Template) -> set[str]:
    leaves = jax.tree.leaves(template, is_leaf=lambda node: isinstance(node, Slot))
    return {leaf.axis for leaf in leaves if isinstance(leaf, Slot)}


def is_simulation(method: Template) -> bool:
    return issubclass(method.make if isinstance(method, Recipe) else type(method), MonteCarlo)
