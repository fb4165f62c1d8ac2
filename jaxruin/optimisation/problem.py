"""A request to `optimize`, checked and split into what is traced and what is compiled in."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.methods import MonteCarlo
from jaxruin.optimisation.paths import free_numbers, root_of, with_values
from jaxruin.parameters import REAL, Domain, FieldInfo, as_floats, concrete, convert
from jaxruin.quantities import ARGUMENTS, QUANTITIES, UnsupportedError, check_supported
from jaxruin.quantities.arguments import Fingerprint, fingerprints, static_tolerance
from jaxruin.quantities.routes import parameters_of
from jaxruin.result import Result
from jaxruin.solvers.optimise.quadratic_step import MOST_VARIABLES

Quantity = Callable[..., Result] | str


def _name_of(quantity: Quantity) -> str:
    name = quantity if isinstance(quantity, str) else getattr(quantity, "__name__", "")
    if name not in QUANTITIES or not (isinstance(quantity, str) or quantity is QUANTITIES[name]):
        raise ValueError(f"quantity must be one of {', '.join(sorted(QUANTITIES))}; got {quantity!r:.80}")
    return name


def _accepted(name: str) -> dict[str, inspect.Parameter]:
    """A quantity's arguments, other than the model and the refinement."""
    return {key: argument for key, argument in parameters_of(name).items() if key != "refinement"}


class Call(eqx.Module):
    """A quantity with some of its arguments."""

    quantity: str = eqx.field(static=True)
    traced: dict[str, Any]
    static: tuple[tuple[str, Any], ...] = eqx.field(static=True)

    @staticmethod
    def of(name: str, arguments: Mapping[str, Any]) -> "Call":
        traced, static = {}, {}
        for key, value in arguments.items():
            if key not in _accepted(name):
                raise ValueError(f"{name} takes no argument {key!r}; it takes {', '.join(_accepted(name))}")
            if isinstance(value, MonteCarlo):
                raise UnsupportedError("optimize needs exact gradients, which MonteCarlo lacks: leave out the method")
            if value is None or key == "tolerance":
                static[key] = None if value is None else static_tolerance(value)
            elif key not in ARGUMENTS:
                traced[key] = value
            elif ARGUMENTS[key].static:
                static[key] = ARGUMENTS[key].convert(key, value)
            else:
                traced[key] = convert(key, FieldInfo(ARGUMENTS[key].domain), value)
        return Call(name, traced, tuple(sorted(static.items())))

    @property
    def arguments(self) -> dict[str, Any]:
        return self.traced | dict(self.static)


class Constraint(eqx.Module):
    """`quantity` must be `at_most` or `at_least` a limit. Further `arguments`, such as a horizon, are for it alone."""

    call: Call
    at_most: Array | None
    at_least: Array | None

    def __init__(
        self,
        quantity: Quantity,
        *,
        at_most: ArrayLike | None = None,
        at_least: ArrayLike | None = None,
        **arguments: Any,
    ) -> None:
        if (at_most is None) == (at_least is None):
            raise ValueError("Constraint takes exactly one of at_most and at_least")
        self.call = Call.of(_name_of(quantity), arguments)
        self.at_most = None if at_most is None else convert("Constraint at_most", FieldInfo(REAL), at_most)
        self.at_least = None if at_least is None else convert("Constraint at_least", FieldInfo(REAL), at_least)

    @property
    def limit(self) -> Any:
        return self.at_least if self.at_most is None else self.at_most

    def __repr__(self) -> str:
        given = {"at_least" if self.at_most is None else "at_most": self.limit, **self.call.arguments}
        return f"Constraint({self.call.quantity}, {', '.join(f'{key}={value}' for key, value in given.items())})"


class Problem(eqx.Module):
    """`calls` are the objective and then the constraint's quantity, with the arguments that they share."""

    model: Any
    calls: tuple[Call, ...]
    constraint: Constraint | None
    bounds: tuple[Array, ...]
    domains: tuple[tuple[str, Domain], ...] = eqx.field(static=True)
    functions: tuple[Fingerprint, ...] = eqx.field(static=True)

    @property
    def paths(self) -> list[str]:
        return [path for path, _ in self.domains]

    def inputs(self, values: Any) -> list[dict[str, Any]]:
        """The model and arguments of each call, with the parameters at `values`."""
        inputs = []
        for call in self.calls:
            given = {"model": self.model, **call.arguments}
            chosen = {path: value for path, value in zip(self.paths, values, strict=True) if root_of(path) in given}
            inputs.append(with_values(given, chosen))
        if self.constraint is not None:
            inputs[1] |= self.constraint.call.arguments
        return inputs


def pose(quantity: Quantity, model: Any, over: Any, constraint: Any, arguments: dict[str, Any]) -> Problem:
    """Raise ValueError for a request that cannot be searched. Nothing is traced or computed."""
    if not isinstance(constraint, Constraint | None):
        raise ValueError(f"subject_to must be one jaxruin.Constraint or None, got {constraint!r:.80}")
    if not isinstance(over, Mapping) or not 1 <= len(over) <= MOST_VARIABLES:
        raise ValueError(
            f'over must give 1 to {MOST_VARIABLES} paths their bounds, as in {{"policy.level": (0, 20)}}; '
            f"got {over!r:.80}"
        )
    names = [_name_of(quantity), *([] if constraint is None else [constraint.call.quantity])]
    takes = [list(_accepted(name)) for name in names]
    if constraint is not None:
        takes[1] = [key for key in takes[1] if key not in constraint.call.arguments]
    known = list(dict.fromkeys(key for keys in takes for key in keys))
    if unused := [key for key, value in arguments.items() if key not in known and value is not None]:
        raise ValueError(f"{' and '.join(names)} would not use {unused[0]!r}; the arguments are {', '.join(known)}")

    free = free_numbers(model, "model")
    for key in known:
        free |= free_numbers(arguments.get(key), key)
    if strays := [path for path in over if path not in free]:
        raise ValueError(f"over: {strays[0]!r} is not a number that can vary here; these are: {', '.join(free)}")
    bounds = tuple(_bounds(path, over[path], free[path]) for path in over)

    # An argument that is searched over needs no value of its own.
    arguments = arguments | {path: _inside(free[path]) for path in over if "." not in path}
    calls = [
        Call.of(name, {key: arguments[key] for key in keys if arguments.get(key) is not None})
        for name, keys in zip(names, takes, strict=True)
    ]
    for call, own in zip(calls, [{}, constraint.call.arguments if constraint else {}], strict=False):
        given = call.arguments | own
        needed = [key for key, argument in _accepted(call.quantity).items() if argument.default is argument.empty]
        if missing := [key for key in needed if given.get(key) is None]:
            raise ValueError(f"{call.quantity} needs {' and '.join(missing)}")
        check_supported(call.quantity, model, **given)
    functions = fingerprints(arguments) + fingerprints(constraint.call.arguments if constraint else {})
    return Problem(model, tuple(calls), constraint, bounds, tuple((path, free[path]) for path in over), functions)


def _inside(domain: Domain) -> float:
    return next(value for value in (0.5, domain.low + 1, (domain.low + domain.high) / 2) if domain.contains(value))


def are_sound(bounds: Any, domain: Domain) -> Any:
    """A bound may lie on an open end of the range, where the search finds nothing."""
    low, high = bounds
    return (domain.low <= low) & (low <= high) & (high <= domain.high) & (high - low < np.inf)


def _bounds(path: str, given: Any, domain: Domain) -> Array:
    bounds = as_floats(f"the bounds of {path}", given)
    if bounds.shape != (2,):
        raise ValueError(f"the bounds of {path} must be two numbers, (low, high), got {given!r:.80}")
    known = concrete(bounds)
    if known is not None and not (np.isfinite(known).all() and are_sound(known, domain)):
        raise ValueError(f"the bounds of {path} must be in order and each {domain}, got {known.tolist()}")
    return bounds
