"""The functions and classes that the reference lists, found in the package itself."""

import importlib
from collections.abc import Callable

import jaxruin

# Those who add a law, a policy or a quantity import these from their modules.
FOR_EXTENDING = (
    "jaxruin.parameters.Parameters",
    "jaxruin.parameters.parameter",
    "jaxruin.parameters.Domain",
    "jaxruin.quantities.routes.quantity",
    "jaxruin.quantities.routes.support_table",
    "jaxruin.engines.choice.solves",
    "jaxruin.engines.interface.Answer",
)


def public_names() -> dict[str, Callable[..., object]]:
    """By their path below `jaxruin`. A quantity needs only to be registered."""
    names = {*dir(jaxruin), *jaxruin.QUANTITIES, "JobError", "load", "run"}
    found = {name: getattr(jaxruin, name) for name in names if not name.startswith("_")}
    found |= {f"plot.{name}": getattr(jaxruin.plot, name) for name in jaxruin.plot.__all__}
    return {
        name: item
        for name, item in sorted(found.items())
        if callable(item) and (name in jaxruin.QUANTITIES or getattr(item, "__module__", "").startswith("jaxruin"))
    }


def for_extending() -> dict[str, Callable[..., object]]:
    paths = (path.rpartition(".") for path in FOR_EXTENDING)
    return {
        f"{module}.{name}".removeprefix("jaxruin."): getattr(importlib.import_module(module), name)
        for module, _, name in paths
    }
