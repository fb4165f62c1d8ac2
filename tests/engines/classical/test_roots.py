"""The two roots of Lundberg's equation at a discount, and the time to recover, which follows from the larger."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles.interest import assert_close
from scipy import optimize

import jaxruin as jr

UNIT = jr.Exponential(rate=1)


@given(st.floats(0.3, 5), st.floats(1e-4, 10))
def test_the_roots_for_exponential_claims_are_those_of_a_parabola(premium, discount):
    model = jr.Model(claims=UNIT, claim_rate=1, premium=premium)
    negative, positive = np.sort(np.roots([premium, premium - 1 - discount, -discount]))
    assert_close(jr.lundberg_root(model, discount), positive)
    assert_close(jr.adjustment_coefficient(model, discount), -negative)


def test_a_net_loss_and_a_heavy_tail_leave_only_the_larger_root():
    losing = jr.Model(claims=UNIT, claim_rate=1, premium=0.8)
    assert_close(jr.lundberg_root(losing, 0), 0.25)
    for model, discount in [(losing, 0), (jr.Model(claims=jr.Lomax(shape=3, scale=2), claim_rate=1, premium=2), 0.1)]:
        with pytest.warns(jr.ResultWarning, match="does not exist"):
            jr.adjustment_coefficient(model, discount)


@pytest.mark.parametrize("premium", [1.4, 0.8])
def test_the_negative_root_at_a_discount_with_other_waits_and_in_discrete_time(premium):
    renewal = optimize.brentq(lambda r: (1 - r) * (1 + (premium * r + 0.1) / 2) ** 2 - 1, 0, 1, xtol=1e-15)
    model = jr.Model(claims=UNIT, waits=jr.Erlang(shape=2, rate=2), premium=premium)
    assert_close(jr.adjustment_coefficient(model, 0.1), renewal)
    discrete = optimize.brentq(lambda r: (1 - r) * np.exp(premium * r + 0.1) - 1, 0, 1, xtol=1e-15)
    assert_close(jr.adjustment_coefficient(jr.DiscreteModel(claims=UNIT, premium=premium), 0.1), discrete)


def test_a_job_discounts_the_adjustment_coefficient_only_when_it_is_about_the_roots():
    def coefficient(*others):
        model = {"claims": {"law": "exponential", "rate": 1}, "claim_rate": 1, "premium": 2}
        compute = {"quantities": ["adjustment_coefficient", *others], "discount": 0.04}
        return jr.run({"model": model, "compute": compute})["adjustment_coefficient"][0]

    assert coefficient("optimal_barrier") == pytest.approx(0.5)
    assert coefficient("lundberg_root") == pytest.approx(-np.roots([2, 0.96, -0.04]).min())


def test_the_mean_time_to_recover_is_the_mean_deficit_over_the_net_profit():
    assert_close(jr.recovery_time_moment(jr.Model(claims=UNIT, claim_rate=1, premium=1.25), [0, 3, 20]), 4)
    with pytest.warns(jr.ResultWarning, match="does not exist"):
        jr.recovery_time_moment(jr.Model(claims=UNIT, claim_rate=1, premium=0.9), [0, 3, 20])
