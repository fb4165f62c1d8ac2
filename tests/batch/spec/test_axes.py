import numpy as np
import pytest

from jaxruin.batch import JobError
from jaxruin.batch.spec.axes import parse_axis
from jaxruin.batch.spec.grid import Grid


def axis(written, name="x", static=False, array=False):
    return parse_axis(written, name, name, static=static, array=array)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ({"start": 0, "stop": 1, "step": 0.1}, [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]),
        ({"start": 0, "stop": 0.3, "step": 0.1}, [0, 0.1, 0.2, 0.3]),
        ({"start": 0, "stop": 1, "step": 0.3}, [0, 0.3, 0.6, 0.9]),
        ({"start": 3, "stop": 1, "step": -1}, [3, 2, 1]),
        ({"start": -0.2, "stop": 0.1, "num": 4}, [-0.2, -0.1, 0, 0.1]),
        ({"start": 0, "stop": 1, "num": 4}, [0, 1 / 3, 2 / 3, 1]),
        ({"start": 1e-3, "stop": 100, "num": 6, "log": True}, [0.001, 0.01, 0.1, 1, 10, 100]),
        ({"start": 1e-20, "stop": 2e13, "num": 3}, [1e-20, 1e13, 2e13]),
        ({"start": 0, "stop": 0, "num": 1}, [0]),
    ],
)
def test_a_range_gives_the_numbers_that_one_would_type(written, expected):
    parsed = axis(written)
    assert parsed.take(np.arange(parsed.size)).tolist() == expected


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ([], "empty"),
        ([1, "2"], "'2' in the list"),
        ([1, True], "true in the list"),
        ({"start": 0, "stop": 1}, "a range is"),
        ({"start": 0, "stop": 1, "num": 3, "step": 0.5}, "a range is"),
        ({"start": 0, "stop": 1, "nums": 3}, "Did you mean 'num'"),
        ({"start": 0, "stop": 1, "num": 2.5}, "whole number"),
        ({"start": 0, "stop": 1, "num": 1}, "at least 2"),
        ({"start": 0, "stop": 1, "step": -1}, "do not lead"),
        ({"start": 0, "stop": 1, "step": 1e-300}, "limit"),
        ({"start": 0, "stop": 1, "num": 3, "log": True}, "above 0"),
        ({"start": 0, "stop": float("inf"), "num": 3}, "finite"),
    ],
)
def test_a_bad_axis(written, message):
    with pytest.raises(JobError, match=message):
        axis(written)


def test_a_huge_grid_is_addressed_without_being_built():
    long = axis({"start": 1, "stop": 1e10, "step": 1}, "long")
    grid = Grid([axis([1, 2], "capital", array=True), long, axis([2, 3], "shape", static=True)])
    assert [each.name for each in grid.axes] == ["shape", "long", "capital"]
    assert grid.size == 4 * 10**10
    coordinates = grid.coordinates(np.array([grid.size - 3]))
    assert [each.value(coordinates[each.name][0]) for each in grid.axes] == [3, 1e10 - 1, 2]
