"""A law with nothing but its fields and its tail, in every family of solvers."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from laws.burr import Burr
from scipy import integrate, stats

import jaxruin as jr

pytestmark = pytest.mark.filterwarnings("error::jaxruin.ResultWarning")

OWN, TWIN = Burr(shape=2, power=2, scale=1.5), stats.burr12(2, 2, scale=1.5)
AS_LOMAX, LOMAX = Burr(shape=4, power=1, scale=3), jr.Lomax(shape=4, scale=3)
PATHS = jr.MonteCarlo(paths=20_000, seed=1)
MARKET = jr.Market(interest=0.1, interest_volatility=0.15)


def model(claims, **more):
    return jr.Model(**{"claims": claims, "claim_rate": 1, "premium": 1.5} | more)


def ruin_by_trapezoids(twin, capital, premium=1.5):
    """The renewal equation of the ruin probability, extrapolated from two steps."""

    def solve(steps):
        x, step = np.linspace(0, capital, steps + 1, retstep=True)
        ladder = twin.sf(x) / premium
        beyond = twin.mean() / premium - integrate.cumulative_trapezoid(ladder, x, initial=0)
        ruin = beyond.copy()
        for n in range(1, steps + 1):
            known = ruin[:n] @ ladder[n:0:-1] - ruin[0] * ladder[n] / 2
            ruin[n] = (beyond[n] + step * known) / (1 - step * ladder[0] / 2)
        return ruin[-1]

    return (4 * solve(1000) - solve(500)) / 3


def test_classical_ruin():
    assert jr.ruin_probability(model(OWN), 5).value == pytest.approx(ruin_by_trapezoids(TWIN, 5), abs=1e-8)


@pytest.mark.slow
def test_classical_ruin_under_jit_vmap_and_grad():
    def ruin(numbers):
        found = jr.ruin_probability(model(Burr(shape=numbers[0], power=numbers[1], scale=numbers[2])), 5)
        return found.value, (found.value, found.status)

    def expected(numbers):
        return ruin_by_trapezoids(stats.burr12(numbers[1], numbers[0], scale=numbers[2]), 5)

    points = np.array([[2, 2, 1.5], [1, 3, 1]])
    slopes, (values, statuses) = jax.jit(jax.vmap(jax.grad(ruin, has_aux=True)))(points)
    assert (statuses == jr.Status.OK).all()
    assert values == pytest.approx(np.array([expected(point) for point in points]), abs=1e-8)
    differences = [[expected(point + step) - expected(point - step) for step in 1e-4 * np.eye(3)] for point in points]
    assert slopes == pytest.approx(np.array(differences) / 2e-4, abs=1e-6)


def mixed(claims):
    return jr.Mixture(weights=[0.6, 0.4], components=[claims, jr.Exponential(rate=1)])


def renewal(claims):
    return model(claims, claim_rate=None, waits=jr.Erlang(shape=2, rate=2))


QUESTIONS = {
    "dividends": (jr.dividends, model, {"capital": 3, "policy": jr.Barrier(level=6), "discount": 0.03}),
    "tax": (jr.tax_revenue, model, {"capital": 3, "policy": jr.Tax(rate=0.3), "discount": 0.03}),
    "penalty": (jr.gerber_shiu, model, {"capital": 3, "discount": 0.03, "penalty": "deficit"}),
    "horizon": (jr.ruin_probability, model, {"capital": 3, "horizon": 5}),
    "time": (jr.ruin_time_moment, model, {"capital": 3}),
    "volatility": (jr.ruin_probability, lambda law: model(law, volatility=0.5), {"capital": 3}),
    "interest": (jr.ruin_probability, lambda law: model(law, economy=jr.Interest(force=0.05)), {"capital": 3}),
    "market": (jr.ruin_probability, lambda law: model(law, economy=MARKET), {"capital": 3}),
    "present_value": (jr.present_value_cdf, lambda law: model(law, economy=MARKET), {"amount": 0}),
    "moving": (jr.ruin_probability, model, {"capital": 3, "policy": jr.LinearBarrier(level=4, slope=0.4)}),
    "discrete": (jr.ruin_probability, lambda law: jr.DiscreteModel(premium=1.5, claims=law), {"capital": 3}),
    "compound": (jr.aggregate_cdf, lambda law: jr.Compound(counts=jr.Poisson(mean=5), claims=law), {"amount": 8}),
    "portfolio": (jr.aggregate_cdf, lambda law: jr.Portfolio(probabilities=[0.3, 0.5], claims=law), {"amount": 2}),
    "excess_of_loss": (
        jr.ruin_probability,
        lambda law: model(law, reinsurance=jr.ExcessOfLoss(retention=2, loading=0.6)),
        {"capital": 3},
    ),
    "mixture": (jr.ruin_probability, lambda law: model(mixed(law)), {"capital": 3}),
    "wait": (jr.dividend_wait, model, {"capital": 3, "policy": jr.Barrier(level=6), "discount": 0.03}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", QUESTIONS)
def test_a_power_of_one_gives_what_lomax_does(name):
    quantity, build, arguments = QUESTIONS[name]
    own, known = (quantity(build(law), **arguments, tolerance=1e-5) for law in (AS_LOMAX, LOMAX))
    assert own.status == known.status == jr.Status.OK
    assert known.value > 0.01
    assert abs(own.value - known.value) <= own.error + known.error + 1e-12


@pytest.mark.slow
def test_quota_share():
    kept = model(OWN, reinsurance=jr.QuotaShare(retention=0.5, loading=0.4))
    expected = ruin_by_trapezoids(stats.burr12(2, 2, scale=0.75), 3, premium=1.5 - 1.4 * TWIN.mean() / 2)
    assert jr.ruin_probability(kept, 3).value == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_simulation():
    found = jr.ruin_probability(model(OWN), 5, method=PATHS)
    assert found.error < 0.005
    assert found.value == pytest.approx(ruin_by_trapezoids(TWIN, 5), abs=4 * float(found.error))


@pytest.mark.slow
def test_renewal_arrivals_by_simulation():
    generator, shape = np.random.default_rng(0), (40_000, 60)
    waits = generator.gamma(2, 0.5, shape)
    losses = np.cumsum(TWIN.rvs(shape, random_state=generator) - 1.5 * waits, axis=1)
    ruined = ((losses > 3) & (waits.cumsum(axis=1) <= 10)).any(axis=1)
    found = jr.ruin_probability(renewal(OWN), 3, horizon=10, method=PATHS)
    assert found.error < 0.005
    assert found.value == pytest.approx(ruined.mean(), abs=4 * np.hypot(found.error, stats.sem(ruined)))


JOB = """
[model]
claims = { law = "burr", shape = 2, power = [2, 3], scale = 1.5 }
claim_rate = 1
premium = 1.5

[compute]
quantities = ["ruin_probability"]
capital = 5
"""


@pytest.mark.slow
@pytest.mark.parametrize("by_command", [False, True])
def test_a_job(by_command, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXRUIN_CACHE_DIR", str(tmp_path / "compiled"))
    monkeypatch.delenv("JAXRUIN_NO_CACHE")
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(JOB)
    if by_command:
        Path("mine.py").write_text("import burr\nfrom jaxruin.cli import main\nmain()\n")
        monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
        subprocess.run([sys.executable, "mine.py", "run", "job.toml", "--out", "out"], check=True)
    table = jr.load("out") if by_command else jr.run("job.toml")
    expected = [ruin_by_trapezoids(stats.burr12(power, 2, scale=1.5), 5) for power in (2, 3)]
    assert list(table.ruin_probability_status) == ["ok", "ok"]
    assert list(table.ruin_probability) == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_a_fit():
    claims = TWIN.rvs(2000, random_state=1)
    power, shape, _, scale = stats.burr12.fit(claims, 2, 2, floc=0, scale=1.5)
    fitted = jr.fit(claims, [Burr, "exponential"]).best
    assert fitted.parameters == pytest.approx({"shape": shape, "power": power, "scale": scale}, rel=1e-3)


@pytest.mark.parametrize(
    ("shape", "power", "scale", "index"), [(1, 2, 1, 2), (0.5, 2, 1e6, 1), (5, 0.7, 1e-3, 3.5), (30, 2, 1, np.inf)]
)
def test_the_tail_index_is_read_off_the_tail(shape, power, scale, index):
    found = Burr(shape=shape, power=power, scale=scale).tail_index
    assert found == (index if index in (1, 2) else pytest.approx(index))


def test_a_loading_needs_a_mean():
    with pytest.raises(ValueError, match="a loading needs claims with a finite mean"):
        model(Burr(shape=0.5, power=2, scale=1), premium=None, loading=0.2)


@pytest.mark.slow
def test_a_simulation_knows_that_a_mean_is_infinite():
    with pytest.warns(jr.ResultWarning):
        found = jr.gerber_shiu(model(Burr(shape=0.9, power=2, scale=0.5)), 3, 0, penalty="deficit", method=PATHS)
    assert found.status == jr.Status.UNDEFINED


class Limited(jr.ClaimLaw):
    """min(X, cap) for a unit exponential X."""

    cap: float

    def tail(self, x):
        return jnp.exp(-jnp.maximum(x, 0)) * (x < self.cap)

    @property
    def breaks(self):
        return jnp.array([self.cap, self.cap / 2, self.cap])


def test_a_penalty_function_meets_the_jumps_of_the_tail():
    levels = np.array([0, 1.5, 2, 3])
    found = jax.jit(lambda law: law.expect_above(levels, lambda surplus, deficit: deficit).value)(Limited(cap=2))
    assert found == pytest.approx(np.maximum(np.exp(-levels) - np.exp(-2), 0), abs=1e-12)
