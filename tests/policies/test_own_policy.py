"""A user's own policy, against closed forms and a plain simulation in short steps."""

import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from policies import own_policies
from policies.own_policies import PaidDown, Rescued, ShareAbove, threshold_dividends
from policies.simulated import MODEL, PATHS, UNIT, agrees

import jaxruin as jr
from jaxruin.cli import main
from jaxruin.parameters import REAL, VOCABULARY, parameter
from jaxruin.policies.income import Income, Position

del VOCABULARY["kind"]["share_above"]


def own(**members):
    return type("Mine", (jr.Policy,), {"payout_rate_at": lambda self, surplus, income: 0.0} | members)()


def test_a_share_of_the_premium_meets_its_closed_form():
    for level, share in ((3, 0.2), (1.5, 0.9), (3, 1.0)):
        paid = jr.dividends(MODEL, 1.0, ShareAbove(level=level, share=share), 0.1, method=PATHS)
        agrees(paid, threshold_dividends(1.0, level, min(1.5 * share, 1.5 - 1e-9), 0.1))


@pytest.mark.slow
def test_so_does_its_ruin():
    # Kyprianou and Loeffen, from no capital: (β − d)·W(0)/(1 − d·W(b)).
    survival = 0.2 / 1.5 / (1 - 0.3 * (1 - np.exp(-1) / 1.5) / 0.5)
    agrees(jr.ruin_probability(MODEL, 0.0, ShareAbove(level=3, share=0.2), method=PATHS), 1 - survival)


@pytest.mark.slow
def test_a_lump_sum_down_to_a_level_is_a_barrier():
    invested = jr.Model(claims=UNIT, claim_rate=1, premium=1.5, economy=jr.Interest(force=0.05))
    discrete = jr.DiscreteModel(premium=2, claims=jr.Empirical(values=[0, 1, 5], weights=[4, 4, 2]))
    for model in (invested, discrete):
        mine, built_in = (
            jr.dividends(model, 6.0, kind(level=4), 0.1, method=jr.MonteCarlo(paths=500)).value
            for kind in (PaidDown, jr.Barrier)
        )
        assert float(mine) == pytest.approx(float(built_in), rel=1e-9)


@pytest.mark.slow
def test_deficits_that_are_made_up():
    # Avram, Palmowski and Pistorius: Z(u)/(q·W(b)).
    roots = np.roots([1.5, 0.4, -0.1])
    weights = (1 + roots) / (3 * roots + 0.4)
    expected = (1 + 0.1 * weights @ (np.expm1(roots) / roots)) / (0.1 * weights @ np.exp(2 * roots))
    agrees(jr.dividends(MODEL, 1.0, Rescued(level=2), 0.1, method=PATHS), expected)
    losing = jr.Model(claims=UNIT, claim_rate=1, premium=0.5)
    assert jr.ruin_probability(losing, 1.0, Rescued(level=2), method=PATHS).value == 0


@pytest.mark.slow
def test_a_brownian_surplus_meets_its_closed_form():
    # Asmussen and Taksar, for a drift of 1, σ² = 2 and dividends at the rate 0.6 above 1.5.
    (low, high), (above, _) = (np.sort(np.roots([1, drift, -0.2])) for drift in (1, 0.4))
    at_level = (high - above) * np.exp(1.5 * high) - (low - above) * np.exp(1.5 * low)
    model = jr.Model(claims=UNIT, claim_rate=0, premium=1, volatility=2**0.5)
    paid = jr.dividends(model, 1.0, ShareAbove(level=1.5, share=0.6), 0.2, method=PATHS)
    agrees(paid, -above * 3 * (np.exp(high) - np.exp(low)) / at_level)


class Layers(jr.Policy):
    """Nothing below 1, then a rate linear in the surplus and the income, and at 4 a lump sum down to 2."""

    fixed: float = parameter(REAL)
    slope: float = parameter(REAL)
    share: float = parameter(REAL)

    def payout_rate_at(self, surplus, income):
        return (surplus > 1) * (self.fixed + self.slope * surplus + self.share * income)

    def switching_levels(self):
        return [4.0, 1.0]

    def lump_sum_at(self, surplus):
        return (surplus >= 4) * (surplus - 2)


@jax.jit
def flow(policy, force, surplus):
    return policy.flow_between_claims(Income(jnp.asarray(1.5), force), Position(0.0, surplus, np.inf), 5.0, 0.1)


@settings(max_examples=15)
@given(st.floats(0, 1), st.floats(0, 0.5), st.floats(0, 1), st.floats(0, 0.2), st.floats(0, 3.9))
def test_the_course_between_claims_is_that_of_short_steps(fixed, slope, share, force, surplus):
    found, paid, step = flow(Layers(fixed=fixed, slope=slope, share=share), force, surplus), 0.0, 1e-3
    for time in np.arange(0, 5, step):
        income = 1.5 + force * surplus
        rate = (surplus > 1) * (fixed + slope * surplus + share * income)
        surplus += step * (income - rate)
        lump = (surplus >= 4) * (surplus - 2)
        surplus, paid = surplus - lump, paid + np.exp(-0.1 * time) * (step * rate + lump)
    # Near the end, a lump sum may fall on either side of it.
    late = np.exp(-0.5) * (surplus - float(found.surplus))
    assert min(abs(surplus - found.surplus - jump) for jump in (-2, 0, 2)) < 0.02
    assert float(found.amount) == pytest.approx(paid + late, abs=0.03)


def test_its_paths_keep_their_books_and_are_drawn():
    paths = jr.simulate(MODEL, 5, 20, Layers(fixed=0.1, slope=0.1, share=0.2), paths=8)
    assert (paths.barrier, float(paths.surplus[0, 0]), float(paths.paid[0, 0])) == (None, 2, 3)
    gains, times = (np.diff(array)[:, ::2] for array in (paths.surplus + paths.paid, paths.time))
    np.testing.assert_allclose(gains, 1.5 * times, atol=1e-6)
    assert np.nanmax(paths.surplus) <= 4
    assert jr.plot.paths(paths).lines


INCONSISTENT = {
    "`payout_rate_at` must be linear": own(payout_rate_at=lambda self, x, income: jnp.where(x > 3, 0.5, 0.0)),
    "`payout_rate_at` must be linear in": own(payout_rate_at=lambda self, x, income: 0.1 * x**2),
    "`payout_rate_at` must be finite and not negative": own(payout_rate_at=lambda self, x, income: -0.1),
    "`switching_levels` must be": own(switching_levels=lambda self: [-1.0]),
    "`lump_sum_at` must lie between": own(lump_sum_at=lambda self, x: x + 1),
    "`lump_sum_at` must be linear": own(lump_sum_at=lambda self, x: jnp.maximum(x - 3, 0)),
    "`lump_sum_at` must leave": own(lump_sum_at=lambda self, x: x / 2),
    "jnp.where in place of `if`": own(payout_rate_at=lambda self, x, income: income if x > 3 else 0.0),
}


@pytest.mark.parametrize("message", INCONSISTENT)
def test_an_inconsistent_policy_is_refused_by_name(message):
    with pytest.raises(jr.UnsupportedError, match=f"Mine cannot be followed.*{message}"):
        jr.ruin_probability(MODEL, 1.0, INCONSISTENT[message], method=PATHS)
    with pytest.raises(jr.UnsupportedError, match=message):
        jr.simulate(MODEL, 1.0, 10.0, INCONSISTENT[message])


def test_under_jit_it_is_invalid():
    valid = jax.jit(jax.vmap(lambda fixed: Layers(fixed=fixed, slope=0, share=0).is_valid()))(np.array([0.1, -0.1]))
    assert valid.tolist() == [True, False]


def test_what_is_not_covered_is_refused():
    policy, brownian = ShareAbove(level=3, share=1), jr.Model(claims=UNIT, claim_rate=1, premium=2, volatility=1)
    with pytest.raises(TypeError, match="payout_rate_at"):
        type("Empty", (jr.Policy,), {})()
    for message, call in {
        "no solver covers dividends.*policy=ShareAbove": lambda: jr.dividends(MODEL, 1.0, policy, 0.1),
        "no solver covers ruin_probability": lambda: jr.ruin_probability(MODEL, 1.0, policy),
        "no solver covers tax_revenue": lambda: jr.tax_revenue(MODEL, 1.0, policy, 0.1, method=PATHS),
        "no solver covers dividends.*Tax": lambda: jr.dividends(MODEL, 1.0, jr.Tax(rate=0.1), 0.1, method=PATHS),
        "PaidDown has lump sums": lambda: jr.dividends(brownian, 1.0, PaidDown(level=3), 0.1, method=PATHS),
        "ShareAbove.*until_ruin": lambda: jr.dividends(MODEL, 1.0, policy, 0.1, until_ruin=False, method=PATHS),
    }.items():
        with pytest.raises(jr.UnsupportedError, match=message):
            call()


def test_payments_are_not_assumed_to_end():
    with pytest.warns(jr.ResultWarning, match="no finite error"):
        paid = jr.dividends(MODEL, 1.0, ShareAbove(level=3, share=0.2), 0.0, method=PATHS)
    assert paid.status == jr.Status.INACCURATE


def test_a_barrier_s_own_fields_may_have_common_names():
    names = ("rate", "share", "start", "cap", "mark", "flow", "levels", "payout", "final_slope", "lump_sum")
    members = {name: parameter(REAL, default=0.5) for name in names} | {"__annotations__": dict.fromkeys(names, float)}
    members |= {"level_at": lambda self, time: self.level + self.rate * time, "slope_at": lambda self, _: self.rate}
    mine, line = type("Mine", (jr.DividendBarrier,), members)(level=2), jr.LinearBarrier(level=2, slope=0.5)
    assert not set(names) & set(dir(jr.DividendBarrier))
    found, expected = (each.flow_between_claims(Income(1.5), Position(0, 1.0, 2.0), 3.0, 0.1) for each in (mine, line))
    np.testing.assert_allclose(found, expected)


JOB = """
[model]
claims = { law = "exponential", rate = 1 }
claim_rate = 1
premium = 1.5
[policy]
kind = "share_above"
level = [2, 3]
share = 0.5
[compute]
quantities = ["dividends"]
capital = 1
discount = 0.1
method = { kind = "monte_carlo", paths = 2000 }
"""


@pytest.mark.slow
def test_a_job_sweeps_it(tmp_path, monkeypatch):
    monkeypatch.setitem(VOCABULARY, "kind", dict(VOCABULARY["kind"]))
    source = shutil.copy(own_policies.__file__, tmp_path / "my_policies.py")
    (tmp_path / "job.toml").write_text(JOB)
    done = CliRunner().invoke(
        main, ["run", f"{tmp_path}/job.toml", "--import", str(source), "--out", f"{tmp_path}/out"]
    )
    assert done.exit_code == 0, done.output
    rows = jr.load(tmp_path / "out")
    expected = threshold_dividends(1.0, np.array([2, 3]), 0.75, 0.1)
    assert np.all(np.abs(np.asarray(rows["dividends"]) - expected) < 4 * np.asarray(rows["dividends_error"]))
