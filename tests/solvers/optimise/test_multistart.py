"""The search on functions whose minimum is known: it lies at `centre`, where the loss is 1."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.multistart import minimise_in_box

pytestmark = pytest.mark.slow
FEW = settings(max_examples=15)

# The loss less 1, and the excess, in coordinates that are turned about the centre.
SOLVABLE = {
    "narrow valley": lambda u, v: (u * u + 1e3 * v * v, -1.0),
    "curved valley": lambda u, v: (100 * (v - 4 * u * u) ** 2 + u * u, -1.0),
    "many minima": lambda u, v: (8 * (u * u + v * v) + (1 - jnp.cos(20 * u)) / 2, -1.0),
    "kink": lambda u, v: (jnp.abs(u) + v * v, -1.0),
    "small feasible disc": lambda u, v: (u, ((u - 0.05) ** 2 + v * v) / 0.0025 - 1),
    "curved constraint": lambda u, v: (u + v * v, 3 * v * v - u),
}
HARD = {
    "curved kink": lambda u, v: (5 * jnp.abs(u - v * v) + v * v, -1.0),
    "jump": lambda u, v: ((u < 0) + u + v * v, -1.0),
    "infeasible": lambda u, v: (u, 1 + u * u + v * v),
}
CASES = SOLVABLE | HARD
PLACES = st.tuples(st.floats(0.25, 0.75), st.floats(0.25, 0.75), st.floats(0, 3))


@jax.jit
def _search(case, place, noise, unit, doubtful):
    def problem(point):
        x, y = point - place[:2]
        u, v = x * jnp.cos(place[2]) + y * jnp.sin(place[2]), y * jnp.cos(place[2]) - x * jnp.sin(place[2])
        loss, excess = jnp.array([function(u, v) for function in CASES.values()])[case]
        wobble = noise * jnp.sin(1e7 * jax.lax.stop_gradient(point.sum())) / 3
        accurate = point[0] <= 1 - doubtful
        error = jnp.where(accurate, noise, jnp.inf)
        return Estimate(unit * (1 + loss + wobble), unit * error), Estimate(excess, noise), accurate, loss

    return minimise_in_box(problem, 2, 4, 100)


def search(name, place, noise=1e-14, unit=1.0, doubtful=0.0):
    return jax.tree.map(np.asarray, _search(list(CASES).index(name), np.array(place), noise, unit, doubtful))


@pytest.mark.parametrize("name", SOLVABLE)
@FEW
@given(place=PLACES, noise=st.sampled_from([1e-14, 1e-7]), unit=st.sampled_from([1e-30, 1.0, 1e12]))
def test_the_minimum_is_found_within_its_reach(name, place, noise, unit):
    found = search(name, place, noise, unit)
    assert found.settled
    assert not found.in_doubt
    assert found.sample.excess.value + noise <= 0
    assert np.all(np.abs(found.sample.point - place[:2]) <= found.reach)
    assert found.reach.max() < 30 * noise**0.5


@pytest.mark.parametrize("name", ["curved kink", "jump"])
@FEW
@given(place=PLACES, noise=st.sampled_from([1e-14, 1e-7]))
def test_a_stalled_descent_is_not_called_settled(name, place, noise):
    found = search(name, place, noise)
    assert not found.settled or found.findings < 1e-9 + 30 * noise


@FEW
@given(place=PLACES, noise=st.sampled_from([1e-14, 1e-7]))
def test_an_impossible_constraint_gives_its_least_violation(place, noise):
    found = search("infeasible", place, noise)
    assert found.settled
    assert not found.in_doubt
    assert found.sample.excess.value == pytest.approx(1, abs=1e-5)


def test_a_minimum_on_the_edge_lies_exactly_there():
    found = search("narrow valley", (1.3, 0.4, 0.0))
    assert found.settled
    assert found.sample.point[0] == 1
    assert found.sample.point[1] == pytest.approx(0.4, abs=1e-8)


def test_smooth_problems_converge_superlinearly():
    rough, sharp = (search("curved constraint", (0.4, 0.6, 1.0), noise).evaluations for noise in (1e-7, 1e-14))
    # Seven more digits cost each of the five descents no more than three steps.
    assert sharp - rough <= 15


def test_an_unknown_region_leaves_the_minimum_in_doubt():
    found = search("narrow valley", (0.4, 0.6, 1.0), doubtful=0.1)
    assert found.in_doubt
    np.testing.assert_allclose(found.sample.point, [0.4, 0.6], atol=1e-6)
    assert found.reach[0] > 0.5
