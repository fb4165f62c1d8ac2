"""Checks on a call as a whole: the sizes that only its quantity, its model or several arguments together show."""

import math

import numpy as np

from jaxruin import limits
from jaxruin.advice import not_an_object
from jaxruin.engines.interface import Arguments
from jaxruin.methods import Method, MonteCarlo, SuccessiveApproximation
from jaxruin.models import Policy
from jaxruin.models.discrete import DiscreteModel
from jaxruin.parameters import concrete
from jaxruin.quantities.arguments import ARGUMENTS


def check_call(quantity: str, model: object, arguments: Arguments) -> None:
    """Raise ValueError for a call that is over a limit or does not fit together. Each argument is sound by itself."""
    given = {name: value for name, value in arguments.items() if value is not None}
    for name, kind in (("policy", Policy), ("method", Method)):
        if name in given and not isinstance(given[name], kind):
            raise not_an_object(name, kind, given[name])
    points, method = _count_points(given), given.get("method")
    if isinstance(method, SuccessiveApproximation):
        limits.ITERATES.check(points * method.iterations, "capitals × iterations")
    if isinstance(method, MonteCarlo):
        return
    if "order" in given:
        of_time = limits.BARRIER_TIME_ORDER if "policy" in given else limits.RUIN_TIME_ORDER
        by_quantity = {"ruin_time_moment": of_time, "aggregate_moment": limits.AGGREGATE_ORDER}
        by_quantity |= {
            "present_value_moment": limits.PRESENT_VALUE_ORDER,
            "recovery_time_moment": limits.RUIN_TIME_ORDER,
        }
        by_quantity.get(quantity, limits.ORDER).check(given["order"], "order")
    if isinstance(model, DiscreteModel) and "horizon" in given and (horizon := concrete(given["horizon"])) is not None:
        limits.PERIODS.check(math.floor(horizon), "horizon")


def _count_points(given: Arguments) -> int:
    shapes = {name: np.shape(value) for name, value in given.items() if name in ARGUMENTS and ARGUMENTS[name].array}
    try:
        points = math.prod(np.broadcast_shapes(*shapes.values()))
    except ValueError:
        sizes = " and ".join(f"{name} of shape {shape}" for name, shape in shapes.items())
        raise ValueError(
            f"{sizes} do not pair up; give them one length, or for every combination make the first a column, "
            "with numpy.reshape(..., (-1, 1))"
        ) from None
    limits.POINTS.check(points, " × ".join(shapes))
    return points
