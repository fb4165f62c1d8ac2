"""The one table that says which solver answers which quantity, for which model, policy and method."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from jax import Array
from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.models.base import Business
from jaxruin.models.understood import UnsupportedError as UnsupportedError
from jaxruin.models.understood import require_concave, require_understood
from jaxruin.solvers.estimate import Estimate

Function = TypeVar("Function", bound=Callable[..., Any])
Unit = Callable[[Array, Array, Mapping[str, Any]], ArrayLike]
_OBJECTS = ("policy", "method")
_SWITCHES = ("order", "until_ruin")


@dataclass(frozen=True)
class Answer:
    """What a kernel returns. Arrays in `details` that vary with the points have them along their last axis."""

    estimate: Estimate
    defined: ArrayLike = True
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Route:
    """`kernel(model, resolution, **arguments)` gets the arguments that are not None, arrays flat and of one size."""

    quantity: str
    kernel: Callable[..., Answer]
    dynamics: tuple[str, ...]
    policy: type | None
    method: type | None
    tolerance: float
    only: tuple[str, Callable[[Any], bool]] | None

    def taken(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments but those, such as order=1, that stand at their default and that the kernel does not name."""
        named = inspect.signature(self.kernel).parameters
        public = parameters_of(self.quantity)
        return {
            name: value
            for name, value in arguments.items()
            if name in named or not (isinstance(value, int) and name in public and value == public[name].default)
        }

    def covers(self, model: Any, arguments: Mapping[str, Any]) -> bool:
        for name in _OBJECTS:
            if not isinstance(arguments.get(name), getattr(self, name) or type(None)):
                return False
        try:
            inspect.signature(self.kernel).bind(model, None, **self.taken(arguments))
        except TypeError:
            return False
        return model.dynamics in self.dynamics and (self.only is None or self.only[1](model))

    @property
    def options(self) -> list[str]:
        """The quantity's optional arguments that this route takes; those that it can do without are in brackets."""
        optional = parameters_of(self.quantity)
        return [
            name if parameter.default is parameter.empty else f"[{name}]"
            for name, parameter in list(inspect.signature(self.kernel).parameters.items())[2:]
            if name not in _OBJECTS and (optional[name].default is None or name in _SWITCHES)
        ]

    def __str__(self) -> str:
        policy = f"policy={self.policy.__name__}" if self.policy else "no policy"
        method = [f"method={self.method.__name__}"] if self.method else []
        restriction = [self.only[0]] if self.only else []
        return ", ".join([f"{' or '.join(self.dynamics)} model", policy, *self.options, *method, *restriction])


# Conditions for the `only` of a route.
NO_VOLATILITY = ("no volatility", lambda model: model.volatility is None)
KNOWN_TAIL = ("a claim law that defines decay_rate", lambda model: model.claims.states_decay_rate)

QUANTITIES: dict[str, Callable[..., Any]] = {}
UNITS: dict[str, Unit] = {}
ROUTES: list[Route] = []


def quantity(unit: Unit = lambda money, time, arguments: 1.0) -> Callable[[Function], Function]:
    """Register a public function, with its natural unit in terms of the model's units of money and time."""

    def register(function: Function) -> Function:
        QUANTITIES[function.__name__], UNITS[function.__name__] = function, unit
        return function

    return register


def parameters_of(quantity: str) -> dict[str, inspect.Parameter]:
    """The arguments that follow the model."""
    return dict(list(inspect.signature(QUANTITIES[quantity]).parameters.items())[1:])


def in_money(money: Array, time: Array, arguments: Mapping[str, Any]) -> Array:
    return money


def solves(
    function: Callable[..., Any],
    *dynamics: str,
    policy: type | None = None,
    method: type | None = None,
    tolerance: float = 1e-8,
    only: tuple[str, Callable[[Any], bool]] | None = None,
) -> Callable[[Function], Function]:
    """Register a kernel of a quantity. `only` words and tests a further condition on the model's structure."""

    def register(kernel: Function) -> Function:
        ROUTES.append(Route(function.__name__, kernel, dynamics, policy, method, tolerance, only))
        return kernel

    return register


def find_route(name: str, model: Any, arguments: Mapping[str, Any]) -> Route:
    """The route that answers a call, or UnsupportedError."""
    route = _route_by_type(name, model, arguments)
    require_concave(arguments.get("policy"))
    return route


def _route_by_type(name: str, model: Any, arguments: Mapping[str, Any]) -> Route:
    """The first that was registered of those that cover the call, so a narrow kernel must precede a wider one."""
    if not isinstance(model, Business):
        raise UnsupportedError(f"{name} takes a model, such as jaxruin.Model(...), first; got {model!r:.80}")
    require_understood(model, *arguments.values())
    routes = [route for route in ROUTES if route.quantity == name]
    if isinstance(model, Model) and model.reinsurance is not None:
        model = model.outline()
        require_understood(model)
    for route in routes:
        if route.covers(model, arguments):
            return route
    asked = [f"{key}={type(value).__name__}" if key in _OBJECTS else key for key, value in arguments.items()]
    raise UnsupportedError(
        f"no solver covers {name} in the {model.dynamics} model with {', '.join(asked) or 'no arguments'}. "
        "These work:" + "".join(f"\n  {route}" for route in routes)
    )


def support_table() -> str:
    """Every route, as a Markdown table with a row for each set of models that are treated alike."""
    rows: dict[tuple[str, ...], dict[str, None]] = {}
    for route in ROUTES:
        extras = [*route.options, *([route.method.__name__] if route.method else []), *(route.only or ())[:1]]
        for dynamics in route.dynamics:
            key = (route.quantity, route.policy.__name__ if route.policy else "", ", ".join(extras))
            tolerance = f"{route.tolerance:.0e}".replace("-0", "-") if route.tolerance < 1 else "none"
            rows.setdefault((*key, tolerance), {})[dynamics] = None
    lines = [
        f"| `{name}` | {', '.join(sorted(models))} | {policy} | {extras} | {tolerance} |"
        for (name, policy, extras, tolerance), models in sorted(rows.items())
    ]
    return "\n".join(["| Quantity | Models | Policy | With | Default tolerance |", "|---|---|---|---|---|", *lines])


def delegate(name: str, model: Any, resolution: Any, **arguments: Any) -> Answer:
    """From within a kernel, run whichever kernel answers another quantity."""
    given = {key: value for key, value in arguments.items() if value is not None}
    route = find_route(name, model, given)
    return route.kernel(model, resolution, **route.taken(given))


def check_supported(name: str, model: Any, **arguments: Any) -> None:
    """Raise UnsupportedError if no solver covers the call. Nothing is traced or computed."""
    call = inspect.signature(QUANTITIES[name]).bind_partial(**arguments)
    call.apply_defaults()
    settings = ("tolerance", "refinement")
    _route_by_type(
        name, model, {key: value for key, value in call.arguments.items() if value is not None and key not in settings}
    )
