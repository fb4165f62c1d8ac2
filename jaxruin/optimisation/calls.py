"""A call of a quantity, checked and split into what is traced and what is compiled in."""

import inspect

import equinox as eqx
from jax import Array

from jaxruin.engines.interface import Arguments
from jaxruin.engines.simulation import NOISE
from jaxruin.methods import MonteCarlo
from jaxruin.parameters import FieldInfo, Parameters, convert
from jaxruin.quantities import ARGUMENTS, QUANTITIES, UnsupportedError
from jaxruin.quantities.arguments import static_tolerance
from jaxruin.quantities.routes import Quantity, parameters_of
from jaxruin.result import Result


def name_of(quantity: Quantity | str) -> str:
    name = quantity if isinstance(quantity, str) else getattr(quantity, "__name__", "")
    if name not in QUANTITIES or not (isinstance(quantity, str) or quantity is QUANTITIES[name]):
        raise ValueError(f"quantity must be one of {', '.join(sorted(QUANTITIES))}; got {quantity!r:.80}")
    return name


def accepted_by(name: str) -> dict[str, inspect.Parameter]:
    """A quantity's arguments, other than the model and the refinement."""
    return {key: argument for key, argument in parameters_of(name).items() if key != "refinement"}


def require_complete(name: str, given: Arguments) -> None:
    needed = [key for key, argument in accepted_by(name).items() if argument.default is argument.empty]
    if missing := [key for key in needed if given.get(key) is None]:
        raise ValueError(f"{name} needs {' and '.join(missing)}")


def noise_of(change: Result) -> Array:
    """From the derivative of a simulated result, the independent terms of its error, along the first axis."""
    if NOISE not in change.details:
        raise UnsupportedError("this quantity has no derivative by simulation: leave out the method")
    return change.details[NOISE]


class Call(eqx.Module):
    """A quantity with some of its arguments."""

    quantity: str = eqx.field(static=True)
    traced: dict[str, Array | Parameters]
    static: tuple[tuple[str, object], ...] = eqx.field(static=True)

    @staticmethod
    def of(name: str, arguments: Arguments, arrays: bool = False) -> "Call":
        """Each argument must be one number, unless `arrays` allows what the quantity does."""
        traced, static = {}, {}
        for key, value in arguments.items():
            if key not in accepted_by(name):
                raise ValueError(f"{name} takes no argument {key!r}; it takes {', '.join(accepted_by(name))}")
            if value is None or key == "tolerance":
                static[key] = None if value is None else static_tolerance(value)
            elif key not in ARGUMENTS or isinstance(value, Parameters):
                traced[key] = value
            elif ARGUMENTS[key].static:
                static[key] = ARGUMENTS[key].convert(key, value)
            elif arrays:
                traced[key] = ARGUMENTS[key].convert(key, value)
            else:
                traced[key] = convert(key, FieldInfo(ARGUMENTS[key].domain), value)
        return Call(name, traced, tuple(sorted(static.items())))

    @property
    def arguments(self) -> Arguments:
        return self.traced | dict(self.static)

    @property
    def is_simulated(self) -> bool:
        return isinstance(self.traced.get("method"), MonteCarlo)
