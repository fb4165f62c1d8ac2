"""Simulation against closed forms, and against the solvers, with which it shares only the laws' tails."""

import jax
import numpy as np
import pytest

import jaxruin as jr
from jaxruin.engines.simulation.long_run import ruin_is_certain

UNIT = jr.Exponential(rate=1)
CLASSICAL = jr.Model(claims=UNIT, claim_rate=1, premium=1.5)
HEAVY = jr.Model(claims=jr.Lomax(shape=2.5, scale=1.5), claim_rate=1, loading=0.3)


def agrees(result, expected, within):
    assert np.all(result.status == jr.Status.OK)
    assert np.all(np.abs(result.value - np.asarray(expected)) <= 4 * result.error), (result, expected)
    assert np.all(result.error <= within * np.asarray(expected)), result


def method(paths=1000, seed=1):
    return jr.MonteCarlo(paths=paths, seed=seed)


def barrier_dividends(capital, level, discount=0.1):
    """For CLASSICAL, from the two roots of Lundberg's equation."""
    roots = np.roots([1.5, 0.5 - discount, -discount])
    signs = np.array([1, -1]) * (1 + roots)
    return signs @ np.exp(roots * capital) / (signs * roots @ np.exp(roots * level))


def test_tilting_keeps_the_relative_error_of_rare_ruin():
    capital = np.array([0, 5, 61, 600])
    agrees(jr.ruin_probability(CLASSICAL, capital, method=method()), np.exp(-capital / 3) / 1.5, 0.02)


def test_ladder_heights_keep_it_for_a_heavy_tail():
    # Far out, ψ(u) is the integrated tail over the loading, up to a relative 15/u.
    expected = [1 / 1.3, 0.04356, (1 + 4e6 / 1.5) ** -1.5 / 0.3]
    agrees(jr.ruin_probability(HEAVY, [0, 40, 4e6], method=method()), expected, 0.03)


def test_a_sweep_shares_its_random_numbers_whatever_its_chunks():
    def paid(level):
        return jr.dividends(CLASSICAL, 1.0, jr.Barrier(level=level), 0.1, method=method())

    levels = np.array([3, 3.01, 5])
    sweep = jax.jit(jax.vmap(paid))(levels)
    expected = np.array([barrier_dividends(1, level) for level in levels])
    agrees(sweep, expected, 0.02)
    assert abs(np.diff(sweep.value - expected)[0]) < sweep.error[0] / 4
    assert float(paid(5.0).value) == pytest.approx(float(sweep.value[2]), rel=1e-12)


@pytest.mark.slow
def test_controls_by_height_cut_the_noise_in_dividends():
    fewer, paid = (jr.dividends(CLASSICAL, 5.0, jr.Barrier(level=6), 0.03, method=method(n)) for n in (999, 1000))
    agrees(paid, barrier_dividends(5, 6, 0.03), 0.01)
    assert paid.error < 0.8 * fewer.error


@pytest.mark.slow
def test_dividends_where_only_one_claim_can_be_survived():
    # The surprise in such a claim is zero but for rounding, which differs with XLA's optimiser.
    model = jr.Model(claims=jr.Empirical(values=[0.4993, 3.4953], weights=[0.1243, 0.8757]), claim_rate=1, loading=0.43)

    def paid(model, **options):
        return jr.dividends(model, np.array([0, 1.16]), jr.Barrier(level=1.62), 0.07, **options)

    options = {"xla_backend_optimization_level": 3}
    found = jax.jit(lambda model: paid(model, method=method(2000)), compiler_options=options)(model)
    agrees(found, paid(model, tolerance=1e-4).value, 0.02)


@pytest.mark.slow
def test_a_ruin_that_no_path_meets_counts_in_the_error():
    model, tax = jr.Model(claims=jr.Erlang(shape=3, rate=3), claim_rate=1, loading=0.87), jr.Tax(rate=0.5)
    found = jax.lax.map(lambda seed: jr.tax_revenue(model, 9.0, tax, 0.011, method=method(1000, seed)), np.arange(20.0))
    assert np.all(np.abs(found.value - jr.tax_revenue(model, 9.0, tax, 0.011).value) < 4 * found.error)


def test_intervals_cover():
    def covers(seed):
        result = jr.ruin_probability(CLASSICAL, 2.0, method=method(256, seed))
        return abs(result.value - np.exp(-2 / 3) / 1.5) < 1.96 * result.error

    assert 0.9 < jax.jit(jax.vmap(covers))(np.arange(200.0)).mean() < 0.99


def test_no_hits_is_no_error_of_zero():
    result = jr.ruin_probability(CLASSICAL, 5000.0, jr.Tax(rate=0.1), horizon=3, method=method())
    assert (float(result.value), float(result.error)) == (0, pytest.approx(1e-3))


def test_brownian_ruin_within_a_horizon():
    from scipy.stats import norm

    model, capital = jr.Model(claims=UNIT, claim_rate=0, premium=1, volatility=2), np.array([0.5, 3, 25])
    expected = norm.sf((capital + 4) / 4) + np.exp(-capital / 2) * norm.sf((capital - 4) / 4)
    agrees(jr.ruin_probability(model, capital, horizon=4, method=method()), expected, 0.08)


def test_it_lowers_for_cuda():
    market = jr.Market(interest=0.1, interest_volatility=0.2, interest_jumps=jr.Jumps(rate=1, factor=UNIT))
    model = jr.Model(claims=jr.Empirical(values=[1, 2]), claim_rate=1, premium=2, volatility=1, economy=market)

    def both(level):
        paid = jr.dividends(model, 1.0, jr.ParabolicBarrier(level=level, alpha=1), 0.1, method=method())
        return paid.value + jr.ruin_probability(HEAVY, level, method=method()).value

    assert "callback" not in jax.export.export(jax.jit(jax.vmap(both)), platforms=["cuda"])(np.ones(2)).mlir_module()


def test_what_is_infinite_is_undefined():
    with pytest.warns(jr.ResultWarning, match="does not exist"):
        result = jr.dividends(CLASSICAL, 1.0, jr.LinearBarrier(level=2, slope=0.1), 0.0, method=method())
    assert result.status == jr.Status.UNDEFINED


def test_a_linear_barrier_meets_the_series():
    # Mármol's series, in multiprecision.
    paid = jr.dividends(CLASSICAL, 0.0, jr.LinearBarrier(level=3, slope=0.4), 0.03, method=method())
    agrees(paid, 2.280, 0.03)


def with_(model=CLASSICAL, **changes):
    given = {name: getattr(model, name) for name in model.describe()}
    return jr.Model(**(given | changes))


INTEREST = with_(economy=jr.Interest(force=0.05))
BROWNIAN = with_(volatility=0.8)
JUMPS = jr.Jumps(rate=0.3, factor=jr.Empirical(values=[0.7, 1.2]))
MARKET = with_(economy=jr.Market(interest=0.2, interest_volatility=0.25, interest_jumps=JUMPS), volatility=0.5)
MIXED = jr.Mixture(weights=[0.5, 0.5], components=[jr.Empirical(values=[1]), UNIT])
DISCRETE = jr.DiscreteModel(premium=2, claims=jr.Empirical(values=[0, 1, 5], weights=[4, 4, 2]))
BARRIER, TAX = jr.Barrier(level=4), jr.Tax(rate=0.4, threshold=3)
CASES = {
    "tax with interest": (jr.tax_revenue, INTEREST, {"policy": TAX, "discount": 0.1}),
    "discrete dividends": (jr.dividends, DISCRETE, {"policy": BARRIER, "discount": 0.1}),
    "ruin under tax": (jr.ruin_probability, HEAVY, {"policy": TAX}),
    "Brownian tax": (jr.tax_revenue, BROWNIAN, {"policy": TAX, "discount": 0.1}),
    "Brownian barrier": (jr.gerber_shiu, BROWNIAN, {"policy": BARRIER, "discount": 0.1}),
    "Brownian cause": (jr.ruin_probability, with_(HEAVY, volatility=0.8), {"cause": "diffusion"}),
    "second moment": (jr.dividends, CLASSICAL, {"policy": BARRIER, "discount": 0.1, "order": 2}),
    "past ruin": (jr.dividends, CLASSICAL, {"policy": BARRIER, "discount": 0.1, "until_ruin": False}),
    "an atom at the barrier": (jr.dividends, with_(claims=MIXED), {"policy": jr.Barrier(level=1), "discount": 0.1}),
    "parabola": (jr.dividends, CLASSICAL, {"policy": jr.ParabolicBarrier(level=2, alpha=0.5), "discount": 0.1}),
    "own penalty": (
        jr.gerber_shiu,
        CLASSICAL,
        {"discount": 0.1, "penalty": lambda surplus, deficit: surplus * deficit},
    ),
    "time of ruin": (jr.ruin_time_moment, CLASSICAL, {"policy": BARRIER}),
    "market": (jr.ruin_probability, MARKET, {}),
    "renewal": (jr.ruin_probability, with_(claim_rate=None, waits=jr.Erlang(shape=2, rate=2)), {}),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (i > 1)) for i, name in enumerate(CASES)]
)
def test_simulation_meets_the_solver(name):
    quantity, model, arguments = CASES[name]
    exact = quantity(model, 2.0, **arguments, tolerance=1e-4).value
    agrees(quantity(model, 2.0, **arguments, method=method(2000)), exact, 0.08)


@pytest.mark.slow
def test_dividends_that_few_paths_or_none_collect_lie_within_five_errors():
    for level in (60, 100, 140):
        policy = jr.Barrier(level=level)
        found = jax.lax.map(
            lambda seed, policy=policy: jr.dividends(CLASSICAL, 0.0, policy, 0.03, method=method(200, seed)),
            np.arange(30.0),
        )
        assert np.all(np.abs(found.value - barrier_dividends(0.0, level, 0.03)) <= 5 * found.error)


def test_bounded_claims_that_can_exceed_the_income_make_ruin_under_a_barrier_certain():
    claims, barrier = jr.Empirical(values=[0, 1, 3]), jr.Barrier(level=3)
    paid = jr.dividends(jr.DiscreteModel(premium=2, claims=claims), 1, barrier, 0.0, method=method())
    assert abs(paid.value - 58) < 4 * paid.error < 15
    renewal = [jr.Model(claims=claims, waits=jr.Uniform(low=1, high=2), premium=premium) for premium in (2.9, 3.1)]
    assert [bool(jax.jit(ruin_is_certain)(model, barrier)) for model in renewal] == [True, False]


def test_sample_paths_need_float64():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="needs float64"):
        jr.simulate(CLASSICAL, 1.0, 10.0)
