"""Objects with holes where the axes go, as pytrees that can be passed to a compiled function."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import equinox as eqx
import jax

from jaxruin.methods import MonteCarlo

Template: TypeAlias = Any  # a pytree, in which a Slot, a Static or a Recipe may stand for a part
Call = dict[str, Template]  # arguments by name
PROFIT = "the model's net profit"  # names a Slot that no axis fills


class Slot(eqx.Module):
    """The place of an axis's value."""

    axis: str = eqx.field(static=True)


class Static(eqx.Module):
    """A value that is compiled in."""

    value: object = eqx.field(static=True)


class Recipe(eqx.Module):
    """A law, model, policy or method with an axis somewhere inside it. One without is built once, in advance."""

    make: Callable[..., object] = eqx.field(static=True)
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


def fill_call(call: Call, values: Mapping[str, object]) -> Call:
    """The same for a whole call, whose policy may have numbers that are shares of its model's profit."""
    if PROFIT in axes_in(call):
        values = {**values, PROFIT: fill(call["model"], values).retained().net_profit}
    return fill(call, values)


def share_of(share: Template, whole: Template) -> Template:
    return share * whole


def as_list(value: Template) -> Template:
    return value if getattr(value, "ndim", 0) else [value]


def axes_in(template: Template) -> set[str]:
    leaves = jax.tree.leaves(template, is_leaf=lambda node: isinstance(node, Slot))
    return {leaf.axis for leaf in leaves if isinstance(leaf, Slot)}


def is_simulation(method: Template) -> bool:
    kind = method.make if isinstance(method, Recipe) else type(method)
    return isinstance(kind, type) and issubclass(kind, MonteCarlo)
