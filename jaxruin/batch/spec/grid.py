"""The product of a job's axes, addressed by number and never held in memory."""

import math
from collections.abc import Iterable

import numpy as np

from jaxruin.batch.spec.axes import Axis, Indices, Settings


class Grid:
    """Points count through the axes with the last one fastest.

    Static axes go first, so that each compiled function serves one stretch of points. Array axes go last, so that
    the rows of one solve are neighbours. Scenarios go between the static axes and the others.
    """

    def __init__(self, axes: Iterable[Axis]) -> None:
        self.axes = tuple(sorted(axes, key=_rank))
        self.size = math.prod(axis.size for axis in self.axes)
        self.stretch = math.prod(axis.size for axis in self.axes if not axis.static)

    def coordinates(self, points: Indices) -> dict[str, Indices]:
        """Each point's position along each axis."""
        return unravel(points, {axis.name: axis.size for axis in self.axes})

    def static_values(self, point: int) -> Settings:
        coordinates = self.coordinates(np.array([point]))
        return {
            column.name: column.value(coordinates[axis.name][0])
            for axis in self.axes
            for column in axis.columns
            if column.static
        }


def _rank(axis: Axis) -> int:
    return 1 if axis.companions else 0 if axis.static else 3 if axis.array else 2


def unravel(indices: Indices, sizes: dict[str, int]) -> dict[str, Indices]:
    coordinates = {}
    for name, size in reversed(sizes.items()):
        # NumPy divides by a constant several times faster than it takes a remainder.
        quotient = indices // size
        coordinates[name] = indices - quotient * size
        indices = quotient
    return coordinates
