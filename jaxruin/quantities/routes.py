"""The quantities by name, and the way from a call of one to its engine."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from jax import Array
from jax.typing import ArrayLike

from jaxruin.advice import shown
from jaxruin.engines.choice import find_case
from jaxruin.engines.interface import Arguments, Engine
from jaxruin.models.base import Business
from jaxruin.models.understood import UnsupportedError as UnsupportedError
from jaxruin.quantities.arguments import ARGUMENTS, Argument, Choice, Flag
from jaxruin.quantities.support import support_table as support_table
from jaxruin.result import Result

Quantity = Callable[..., Result]
QuantityT = TypeVar("QuantityT", bound=Quantity)
Unit = Callable[[Array, Array, Arguments], ArrayLike]

QUANTITIES: dict[str, Quantity] = {}
UNITS: dict[str, Unit] = {}
_SETTINGS = ("tolerance", "refinement")


def quantity(
    unit: Unit = lambda money, time, arguments: 1.0, arguments: Mapping[str, Argument | Choice | Flag] | None = None
) -> Callable[[QuantityT], QuantityT]:
    """Make a function a quantity, which jobs, `optimize` and the reference then know by its name.

    Args:
        unit: Its natural size, from the model's units of money and time. A value below it needs only an absolute error.
        arguments: The range of each argument that no other quantity has.

    Returns:
        A decorator, which registers the function and leaves it as it is. CONTRIBUTING.md has a whole example.
    """

    def register(function: QuantityT) -> QuantityT:
        name, known = function.__name__, {**(arguments or {}), **ARGUMENTS}
        if name in QUANTITIES and QUANTITIES[name].__module__ != function.__module__:
            raise ValueError(f"there is a quantity named {name} already, in {QUANTITIES[name].__module__}")
        if clashes := [key for key, kind in (arguments or {}).items() if known[key] != kind]:
            raise ValueError(f"the argument {clashes[0]} has another meaning already; give it another name in {name}")
        _, *names = inspect.signature(function).parameters
        if strange := [key for key in names if key not in (*known, *_SETTINGS, "policy", "method")]:
            raise ValueError(f"{name} must give the range of {strange[0]}, in @quantity(arguments=...)")
        ARGUMENTS.update(known)
        QUANTITIES[name], UNITS[name] = function, unit
        return function

    return register


def in_money(money: Array, time: Array, arguments: Arguments) -> Array:
    """The unit of a quantity that is an amount of money."""
    return money


def parameters_of(quantity: str) -> dict[str, inspect.Parameter]:
    """The arguments that follow the model."""
    return dict(list(inspect.signature(QUANTITIES[quantity]).parameters.items())[1:])


def which_engine(quantity: str | Quantity, model: Business, **arguments: Any) -> Engine:
    """The engine that answers a call. Nothing is traced or computed.

    Args:
        quantity: A quantity such as `jaxruin.dividends`, or its name.
        model: The model of the call.
        **arguments: Its other arguments, by name. Only the policy, the method and options such as `horizon` matter.

    Returns:
        The `Engine`, with its `name` and a `summary` of its method.

    Raises:
        UnsupportedError: If no engine covers the call. The message lists what would work.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, loading=0.2)
        >>> jaxruin.which_engine(jaxruin.ruin_probability, model).name
        'classical'
        >>> jaxruin.which_engine("dividends", model, policy=jaxruin.LinearBarrier(level=5, slope=0.1)).name
        'moving_barrier'
    """
    name = getattr(quantity, "__name__", quantity)
    if not isinstance(name, str) or name not in QUANTITIES:
        raise UnsupportedError(f"{shown(name)} is not a quantity; these are: {', '.join(sorted(QUANTITIES))}")
    call = inspect.signature(QUANTITIES[name]).bind_partial(**arguments)
    call.apply_defaults()
    given = {key: value for key, value in call.arguments.items() if value is not None and key not in _SETTINGS}
    return find_case(name, model, given)[0]


def check_supported(name: str, model: Business, **arguments: Any) -> None:
    """Raise UnsupportedError if no engine covers the call of the quantity `name`. Nothing is traced or computed.

    Args:
        name: The quantity's name.
        model: The model of the call.
        **arguments: Its other arguments, by name.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, loading=0.2)
        >>> jaxruin.check_supported("ruin_probability", model, capital=10, horizon=1)
    """
    which_engine(name, model, **arguments)
