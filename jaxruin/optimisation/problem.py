"""A request to `optimize`, checked before anything is traced."""

from collections.abc import Mapping

import equinox as eqx
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.engines.interface import Arguments
from jaxruin.models.base import Business
from jaxruin.optimisation.calls import Call, accepted_by, name_of, require_complete
from jaxruin.optimisation.paths import domains_of, root_of, with_values
from jaxruin.parameters import REAL, Domain, FieldInfo, as_floats, concrete, convert
from jaxruin.quantities import QUANTITIES, check_supported
from jaxruin.quantities.arguments import Fingerprint, fingerprints
from jaxruin.quantities.routes import Quantity
from jaxruin.result import Result
from jaxruin.solvers.optimise.quadratic_step import MOST_VARIABLES

Box = Mapping[str, tuple[ArrayLike, ArrayLike]]
"""The lowest and the highest value of each parameter, by its dotted key."""


class Constraint(eqx.Module):
    """A limit on a second quantity, which the optimum of `optimize` must keep to.

    Args:
        quantity: A quantity such as `jaxruin.ruin_probability`, or its name.
        at_most: Its highest allowed value. Give this or `at_least`.
        at_least: Its lowest allowed value.
        **arguments: Arguments for this quantity alone, such as a `horizon`. They override those given to `optimize`.

    Examples:
        >>> import jaxruin
        >>> jaxruin.Constraint(jaxruin.ruin_probability, at_most=0.005, horizon=1)
        Constraint(ruin_probability, at_most=0.005, horizon=1.0)
    """

    call: Call
    at_most: Array | None
    at_least: Array | None

    def __init__(
        self,
        quantity: Quantity | str,
        *,
        at_most: ArrayLike | None = None,
        at_least: ArrayLike | None = None,
        **arguments: object,
    ) -> None:
        if (at_most is None) == (at_least is None):
            raise ValueError("Constraint takes exactly one of at_most and at_least")
        self.call = Call.of(name_of(quantity), arguments)
        self.at_most = None if at_most is None else convert("Constraint at_most", FieldInfo(REAL), at_most)
        self.at_least = None if at_least is None else convert("Constraint at_least", FieldInfo(REAL), at_least)

    @property
    def limit(self) -> Array:
        """Whichever of `at_most` and `at_least` was given."""
        return next(limit for limit in (self.at_most, self.at_least) if limit is not None)

    def __repr__(self) -> str:
        given = {"at_least" if self.at_most is None else "at_most": self.limit, **self.call.arguments}
        return f"Constraint({self.call.quantity}, {', '.join(f'{key}={value}' for key, value in given.items())})"


class Problem(eqx.Module):
    """`calls` are the objective and then the constraint's quantity, with the arguments that they share."""

    model: Business
    calls: tuple[Call, ...]
    constraint: Constraint | None
    bounds: tuple[Array, ...]  # (lowest, highest) for each parameter
    domains: tuple[tuple[str, Domain], ...] = eqx.field(static=True)
    functions: tuple[Fingerprint, ...] = eqx.field(static=True)

    @property
    def paths(self) -> list[str]:
        return [path for path, _ in self.domains]

    @property
    def is_simulated(self) -> bool:
        own = () if self.constraint is None else (self.constraint.call,)
        return any(call.is_simulated for call in (*self.calls, *own))

    @property
    def reads_tracers(self) -> bool:
        """Whether a function among the arguments closes over a traced number."""
        return any(function.reads_tracers for function in self.functions)

    def inputs(self, values: Array) -> list[Arguments]:
        """The model and arguments of each call, with the parameters at `values`."""
        inputs = []
        for call in self.calls:
            given = {"model": self.model, **call.arguments}
            chosen = {path: value for path, value in zip(self.paths, values, strict=True) if root_of(path) in given}
            inputs.append(with_values(given, chosen))
        if self.constraint is not None:
            inputs[1] = {**inputs[1], **self.constraint.call.arguments}
        return inputs

    def results(self, values: Array, refinement: int) -> list[Result]:
        calls = zip(self.calls, self.inputs(values), strict=True)
        return [QUANTITIES[call.quantity](**given, refinement=refinement) for call, given in calls]


def pose(
    quantity: Quantity | str, model: Business, over: Box, constraint: Constraint | None, arguments: Arguments
) -> Problem:
    """Raise ValueError for a request that cannot be searched. Nothing is traced or computed."""
    if not isinstance(constraint, Constraint | None):
        raise ValueError(f"subject_to must be one jaxruin.Constraint or None, got {constraint!r:.80}")
    if not isinstance(over, Mapping) or not 1 <= len(over) <= MOST_VARIABLES:
        raise ValueError(
            f'over must give 1 to {MOST_VARIABLES} paths their bounds, as in {{"policy.level": (0, 20)}}; '
            f"got {over!r:.80}"
        )
    own = [Call.of(name_of(quantity), {}), *([] if constraint is None else [constraint.call])]
    takes = [[key for key in accepted_by(call.quantity) if key not in call.arguments] for call in own]
    known = list(dict.fromkeys(key for keys in takes for key in keys))
    if unused := [key for key, value in arguments.items() if key not in known and value is not None]:
        names = " and ".join(call.quantity for call in own)
        raise ValueError(f"{names} would not use {unused[0]!r}; the arguments are {', '.join(known)}")

    free = domains_of("over", over, {"model": model} | {key: arguments.get(key) for key in known})
    bounds = tuple(_bounds(path, over[path], free[path]) for path in over)

    # An argument that is searched over needs no value of its own.
    arguments = {**arguments, **{path: _inside(free[path]) for path in over if "." not in path}}
    calls = tuple(
        Call.of(call.quantity, {key: arguments[key] for key in keys if arguments.get(key) is not None})
        for call, keys in zip(own, takes, strict=True)
    )
    for shared, call in zip(calls, own, strict=True):
        require_complete(call.quantity, given := {**shared.arguments, **call.arguments})
        check_supported(call.quantity, model, **given)
    functions = fingerprints(arguments) + fingerprints(own[-1].arguments)
    return Problem(model, calls, constraint, bounds, tuple(free.items()), functions)


def _inside(domain: Domain) -> float:
    return next(value for value in (0.5, domain.low + 1, (domain.low + domain.high) / 2) if domain.contains(value))


def are_sound(bounds: Array | np.ndarray, domain: Domain) -> Array:
    """A bound may lie on an open end of the range, where the search finds nothing."""
    low, high = bounds
    return (domain.low <= low) & (low <= high) & (high <= domain.high) & (high - low < np.inf)


def _bounds(path: str, given: object, domain: Domain) -> Array:
    bounds = as_floats(f"the bounds of {path}", given)
    if bounds.shape != (2,):
        raise ValueError(f"the bounds of {path} must be two numbers, (low, high), got {given!r:.80}")
    known = concrete(bounds)
    if known is not None and not (np.isfinite(known).all() and are_sound(known, domain)):
        raise ValueError(f"the bounds of {path} must be in order and each {domain}, got {known.tolist()}")
    return bounds
