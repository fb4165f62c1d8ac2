"""The penalties by name, against collocation with sources that are written out in full."""

import math

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles.classical import Claims
from scipy import integrate
from trust.collocation import Insurer
from trust.ruin import penalty_curve

import jaxruin as jr
from jaxruin.engines.penalty import has_mean

CAPITALS = np.array([0.0, 1.3, 6.0])
VALUES = np.array([0.5, 0.5, 1.0, 2.5])


def lomax(shape, **more):
    return jr.Model(claims=jr.Lomax(shape=shape, scale=2), claim_rate=1, premium=1.5, **more)


def lomax_excess(shape, y, order):
    return (1 + y / 2) ** -shape * math.prod(k * (2 + y) / (shape - k) for k in range(1, order + 1))


def assert_agrees(result, expected, within=1e-8):
    assert (result.status == jr.Status.OK).all()
    np.testing.assert_allclose(result.value, expected, rtol=within, atol=within)


@pytest.mark.parametrize("force", [0.0, pytest.param(0.02, marks=pytest.mark.slow)])
def test_a_joint_moment(force):
    def source(y):  # of x·y·(x + y)
        return y * y * lomax_excess(5.5, y, 1) + y * lomax_excess(5.5, y, 2)

    twin = Claims(lambda x: lomax_excess(5.5, x, 0), 2 / 4.5, is_heavy=True, index=5.5)
    expected = penalty_curve(Insurer(twin, 1, 1.5, 0.0, force=force), 0.05, CAPITALS, 12, source, 0.0)(CAPITALS)
    model = lomax(5.5, economy=jr.Interest(force=force) if force else None)
    assert_agrees(jr.gerber_shiu(model, CAPITALS, 0.05, jr.PowerPenalty(surplus=1, deficit=1, claim=1)), expected)


@pytest.mark.slow
def test_a_layer_of_observed_claims():
    def source(y):
        return np.clip(VALUES - y[..., None] - 0.25, 0, 1.5).mean(-1)

    twin = Claims(lambda x: (x[..., None] < VALUES).mean(-1), VALUES.mean(), tuple(np.unique(VALUES)))
    kinks = np.arange(1, 12) / 4
    expected = penalty_curve(Insurer(twin, 1, 1.5, 0.0), 0.05, CAPITALS, 12, source, 0.0, kinks=kinks)(CAPITALS)
    model = jr.Model(claims=jr.Empirical(values=VALUES), claim_rate=1, premium=1.5)
    result = jr.gerber_shiu(model, CAPITALS, 0.05, jr.LayerPenalty(retention=0.25, limit=1.5), tolerance=1e-6)
    assert_agrees(result, expected, 1e-6)


SOURCES = jax.jit(
    lambda claims, y, layer: [
        each.source(claims.prepared())(y) for each in (jr.PowerPenalty(surplus=1, deficit=2, claim=2), layer)
    ]
)


@given(st.lists(st.integers(0, 40), min_size=6, max_size=6), st.floats(0, 5), st.floats(0.01, 20))
def test_the_sources_of_observed_claims_are_sums_over_them(quarters, retention, limit):
    values, y = np.array([*quarters, 7]) / 4, np.array([0, 0.25, 1.1, 5, 10, 12.0])
    powers, layer = SOURCES(jr.Empirical(values=values), y, jr.LayerPenalty(retention=retention, limit=limit))
    excess = np.maximum(values - y[:, None], 0)
    np.testing.assert_allclose(powers.value, y * (excess**2 * values**2).mean(-1), rtol=1e-13)
    np.testing.assert_allclose(layer.value, np.clip(excess - retention, 0, limit).mean(-1), atol=1e-13)


@pytest.mark.parametrize("shape", [0.6, 1.2])
def test_a_layer_keeps_its_digits_far_out_in_a_heavy_tail(shape):
    y = np.array([0, 3, 1e2, 1e7, 1e14])
    found = SOURCES(jr.Lomax(shape=shape, scale=2), y, jr.LayerPenalty(retention=1, limit=3))[1]
    expected = [integrate.quad(lambda x, at=at: lomax_excess(shape, at + x, 0), 1, 4, epsabs=0)[0] for at in y]
    assert (np.abs(np.subtract(found.value, expected)) <= found.error + 1e-13 * found.value).all()
    np.testing.assert_allclose(found.value[2:], expected[2:], rtol=1e-11)


@pytest.mark.slow
def test_a_layer_has_gradients():
    """The deficit of exponential claims is exponential, whenever ruin comes."""
    model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, loading=0.25)

    def premium(ends):
        return jr.gerber_shiu(model, 2.0, 0.0, jr.LayerPenalty(retention=ends[0], limit=ends[1])).value

    ruin = 0.8 * math.exp(-0.4)
    expected = [ruin * (math.exp(-3) - math.exp(-1)), ruin * math.exp(-3)]
    np.testing.assert_allclose(jax.jit(jax.jacfwd(premium))(np.array([1.0, 2.0])), expected, rtol=1e-7)


@pytest.mark.filterwarnings("ignore::jaxruin.ResultWarning")
@pytest.mark.parametrize(
    ("shape", "discount", "exists"), [(2.0, 0.05, False), (2.5, 0.05, True), (4.0, 0.0, False), (4.5, 0.0, True)]
)
def test_an_infinite_moment_is_undefined(shape, discount, exists):
    result = jr.gerber_shiu(lomax(shape), CAPITALS, discount, jr.PowerPenalty(surplus=1, deficit=1, claim=1))
    assert (result.status == (jr.Status.OK if exists else jr.Status.UNDEFINED)).all()


def test_which_moments_are_finite():
    assert has_mean(jr.PowerPenalty(surplus=6), 0.5) and not has_mean("claim", 1.0)
    assert has_mean(jr.LayerPenalty(limit=1), 0.5, lingers=True) and not has_mean(jr.LayerPenalty(), 2.0, lingers=True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxruin.ResultWarning")
def test_by_simulation():
    method, power = jr.MonteCarlo(paths=20_000, seed=3), jr.PowerPenalty(surplus=1, deficit=1, claim=1)
    found, exact = (jr.gerber_shiu(lomax(5.5), CAPITALS, 0.05, power, method=each) for each in (method, None))
    assert (np.abs(found.value - exact.value) < 4 * found.error).all() and (found.error < 0.05 * exact.value).all()
    assert (jr.gerber_shiu(lomax(2.0), CAPITALS, 0.05, power, method=method).status == jr.Status.UNDEFINED).all()


def test_in_a_job_the_parameters_are_axes():
    model = {"claims": {"law": "exponential", "rate": 1}, "claim_rate": 1, "loading": 0.25}
    layer = {"kind": "deficit_layer", "retention": [0, 1], "limit": 2}
    table = jr.run(
        {"model": model, "compute": {"quantities": "gerber_shiu", "capital": 0, "discount": 0, "penalty": layer}}
    )
    expected = 0.8 * np.exp(-table["penalty.retention"]) * -math.expm1(-2)
    np.testing.assert_allclose(table["gerber_shiu"], expected, rtol=1e-8)


@pytest.mark.parametrize(("power", "message"), [(1.5, "whole number"), (-1, ">= 0"), (7, "limit")])
def test_a_bad_power(power, message):
    with pytest.raises(ValueError, match=message):
        jr.PowerPenalty(deficit=power)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxruin.ResultWarning")
def test_a_deficit_with_no_mean_is_never_ok():
    """Without a discount, the deficit has a mean only if the claims have a variance."""
    model = jr.Model(claims=jr.Lomax(shape=1.8, scale=0.8), claim_rate=1, premium=1.5)
    iterated = jr.gerber_shiu(model, 1.0, 0.0, "deficit", method=jr.SuccessiveApproximation())
    assert iterated.status == jr.Status.UNDEFINED
    rising = jr.LinearBarrier(level=2, slope=0.4)
    simulated = jr.gerber_shiu(model, 1.0, 0.0, "deficit", rising, method=jr.MonteCarlo(paths=200))
    assert simulated.status != jr.Status.OK
