"""`derivative` against closed forms, and its error against the truth."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles.lattice_claims import LatticeClaims, slopes

import jaxruin as jr
from jaxruin.optimisation.sensitivity import derivatives

MODEL = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, loading=0.25)
KEYS = ("capital", "model.loading", "model.claims.rate")


def assert_honest(found, truth):
    assert np.all(found.status == jr.Status.OK)
    assert np.all(np.abs(found.value - truth) <= found.error)


@jax.jit
def of_ruin(capital, loading, rate):
    model = jr.Model(claims=jr.Exponential(rate=rate), claim_rate=1, loading=loading)
    return derivatives("ruin_probability", model, KEYS, capital=capital)


@given(st.sampled_from([0.0, 1e-9, 1.0, 30.0]), st.floats(0.01, 5), st.sampled_from([1e-8, 1.0, 1e8]))
def test_the_closed_form_in_any_units(claims, loading, rate):
    capital, share = claims / rate, 1 / (1 + loading)
    ruin = share * np.exp(-loading * share * claims)
    truth = -ruin * share * np.array([loading * rate, 1 + share * claims, loading * capital])
    assert_honest(of_ruin(capital, loading, rate), truth)


def test_a_bad_traced_number_is_invalid():
    found = of_ruin(1.0, 0.2, -1.0)
    assert np.all(found.status == jr.Status.INVALID)
    assert np.isnan(found.value).all()


def test_an_array_is_differentiated_point_by_point():
    capital = np.array([[0.0, 1.0], [5.0, 20.0]])
    assert_honest(jr.derivative(jr.ruin_probability, MODEL, "capital", capital=capital), -0.16 * np.exp(-0.2 * capital))


def test_a_quantity_that_does_not_exist_has_no_derivative():
    with pytest.warns(jr.ResultWarning, match="derivative of adjustment_coefficient in model.loading does not exist"):
        found = jr.derivative(
            "adjustment_coefficient", jr.Model(claims=MODEL.claims, claim_rate=1, loading=-0.1), "model.loading"
        )
    assert found.status == jr.Status.UNDEFINED


@pytest.mark.slow
def test_observed_claims_and_their_kinks():
    steps = np.array([3, 4, 4, 7, 12, 21])
    exact, model = (
        LatticeClaims(steps, 1 / 4, 8),
        jr.Model(claims=jr.Empirical(values=steps / 4), claim_rate=1, loading=0.2),
    )
    capital = np.append(np.random.default_rng(0).uniform(0, 8, 30), [0, 1])
    found = derivatives("ruin_probability", model, KEYS[:2], capital=capital)
    right = np.array([slopes(exact.ruin_probability, u, 0.2) for u in capital])
    assert_honest(jax.tree.map(lambda leaf: leaf.ravel()[:-2], found), right.ravel()[:-2])
    # At a capital that is a claim there is no derivative in the capital, but there is one in the loading.
    assert list(found.status[-1]) == [jr.Status.INACCURATE, jr.Status.OK]
    for side in (-1, 1):
        assert abs(found.value[-1, 0] - slopes(exact.ruin_probability, 1, 0.2, side=side)[0]) <= found.error[-1, 0]


@pytest.mark.slow
def test_a_search_is_differentiated():
    def exact(discount):
        roots = np.roots([1.25, 0.25 - discount, -discount])
        return np.diff(np.log(roots**2 * (1 + roots)))[0] / -np.diff(roots)[0]

    assert_honest(jr.derivative("optimal_barrier", MODEL, "discount", discount=0.01), exact(0.01 + 1e-30j).imag * 1e30)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wrt": "model.premium"}, "'model.premium' is not a number that can vary.*model.loading, capital"),
        ({"wrt": "horizon"}, "'horizon' is not a number that can vary"),
        ({"wrt": ["capital"]}, "is not a number that can vary"),
        ({"wrt": "method.seed", "method": jr.MonteCarlo()}, "is not a number that can vary"),
        ({"quantity": "profit"}, "quantity must be one of"),
        ({"capital": None}, "ruin_probability needs capital"),
        ({"capital": -1}, "capital must be"),
        ({"discount": 0.1}, "takes no argument 'discount'"),
        ({"policy": 3}, "policy must be"),
        ({"model": 3}, "takes a model"),
        ({"tolerance": 2}, "tolerance must be"),
    ],
)
def test_a_bad_request_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        jr.derivative(**{"quantity": jr.ruin_probability, "model": MODEL, "wrt": "capital", "capital": 1, **changes})


def test_its_own_gradient_is_refused():
    with pytest.raises(jr.UnsupportedError, match="no gradient of its own"):
        jax.grad(lambda u: jr.derivative("ruin_probability", MODEL, "capital", capital=u).value)(1.0)
