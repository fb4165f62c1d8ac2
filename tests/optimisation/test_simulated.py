"""Derivatives and optima by simulation. tests/trust/simulated_optima.py repeats such searches over many seeds."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxruin as jr
from jaxruin.batch.spec.job import read_job
from jaxruin.parameters import NON_NEGATIVE, parameter

MODEL = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=1.5)
METHOD = jr.MonteCarlo(paths=2000, seed=4)
PAYING = {"capital": 1, "policy": jr.Barrier(level=1), "discount": 0.1}


class PayDownTo(jr.Policy):
    """A constant barrier, as a user might write it."""

    job_name = "pay_down_to"
    level: float = parameter(NON_NEGATIVE)

    def payout_rate_at(self, surplus, income):
        return jnp.where(surplus >= self.level, income, 0.0)

    def switching_levels(self):
        return [self.level]


@pytest.mark.slow
def test_a_simulated_derivative_has_its_standard_error():
    found = jr.derivative("ruin_probability", MODEL, "capital", capital=[1, 5], method=METHOD)
    truth = -np.exp(-np.array([1, 5]) / 3) / 4.5
    assert np.all(found.status == jr.Status.OK)
    assert np.all(np.abs(found.value - truth) <= 4 * found.error)
    assert np.all(found.error < 0.1 * -truth)


@pytest.mark.slow
def test_a_job_finds_the_best_level_of_a_user_s_policy(tmp_path):
    job = {
        "model": {"claims": {"law": "exponential", "rate": 1}, "claim_rate": 1, "premium": 1.5},
        "policy": {"kind": "pay_down_to"},
        "compute": {"capital": 0, "discount": 0.1, "method": {"kind": "monte_carlo", "paths": 2000, "seed": 0}},
        "optimize": {"maximize": "dividends", "over": {"policy.level": [0, 10]}, "starts": 1},
    }
    jr.run(job, tmp_path / "out")
    row = jr.load(tmp_path / "out").iloc[0]
    roots = np.roots([1.5, 0.4, -0.1])
    best = np.diff(np.log(roots**2 * (1 + roots)))[0] / -np.diff(roots)[0]
    paid = np.diff(roots)[0] / np.diff(roots * (1 + roots) * np.exp(roots * row["optimal.policy.level"]))[0]
    assert row["optimum_status"] == "ok"
    assert abs(row["optimal.policy.level"] - best) <= 4 * row["optimal.policy.level_error"]
    assert row["optimal.policy.level_error"] < 0.5
    assert abs(row["dividends"] - paid) <= 4 * row["dividends_error"]


def test_a_simulated_optimum_has_no_gradient():
    def level(top):
        return jr.optimize("dividends", MODEL, over={"policy.level": (0, top)}, **PAYING, method=METHOD).result.value

    with pytest.raises(jr.UnsupportedError, match="no gradient under MonteCarlo"):
        jax.grad(level)(10.0)


def test_a_quantity_without_a_simulated_gradient_is_refused():
    with pytest.raises(jr.UnsupportedError, match="no gradient of dividend_wait"):
        jr.derivative("dividend_wait", MODEL, "policy.level", **PAYING, method=METHOD)


def test_a_job_searches_a_simulation_only_where_no_equation_applies():
    def searched(**economy):
        job = {
            "model": {"claims": {"law": "exponential", "rate": 1}, "claim_rate": 1, "premium": 1.5, **economy},
            "policy": {"kind": "linear_barrier", "slope": 0.1},
            "compute": {"capital": 0, "discount": 0.1, "method": {"kind": "monte_carlo"}},
            "optimize": {"maximize": "dividends", "over": {"policy.level": [0, 10]}},
        }
        return read_job(job).goal.call

    assert "method" not in searched()
    assert "method" in searched(economy={"kind": "interest", "force": 0.02})


def test_another_quantity_s_method_leaves_the_required_capital_alone():
    compute = {"capital": 1, "discount": 0.1, "probability": 0.01, "method": {"kind": "successive_approximation"}}
    model = {"claims": {"law": "exponential", "rate": 1}, "claim_rate": 1, "premium": 1.5}
    calls = read_job({"model": model, "compute": {"quantities": ["gerber_shiu", "required_capital"], **compute}}).calls
    assert ["method" in call for call in calls.values()] == [True, False]
