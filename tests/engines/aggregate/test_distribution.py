"""The law of one period's losses against series and convolutions."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.losses import GammaSum, assert_covers, levy_tail, poisson_masses, two_value_cdf
from scipy import special, stats

import jaxruin as jr

cdf, pdf, mass = map(jax.jit, (jr.aggregate_cdf, jr.aggregate_pdf, jr.aggregate_mass))
quantile, tvar, stop_loss = map(jax.jit, (jr.aggregate_quantile, jr.aggregate_tvar, jr.aggregate_stop_loss))
LEVELS = np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.995])


def poisson(mean, claims):
    return jr.Compound(counts=jr.Poisson(mean=mean), claims=claims)


def atoms(mean, values, weights=(1, 1, 1)):
    return poisson(mean, jr.Empirical(values=values, weights=weights))


class Levy(jr.ClaimLaw):
    """A user's law without a mean."""

    def tail(self, x):
        return jnp.where(x > 0, jax.scipy.special.erf(jax.lax.rsqrt(jnp.where(x > 0, x, 1.0))), 1.0)

    def inverse_tail(self, probability):
        return 1 / jnp.maximum(jax.scipy.special.erfinv(probability), 1e-100) ** 2


def test_actuars_recursion():
    """actuar 3.3-7, aggregateDist."""
    found = cdf(atoms(4, [1, 2, 3], [0.25, 0.5, 0.25]), np.array([-1, 0, 0.5, 8, 8.999, 20, 20.5, 900]))
    expected = [0, np.exp(-4), np.exp(-4), *[0.583738762728617] * 2, *[0.993641560591568] * 2, 1]
    assert_covers(found, expected, 1e-11)


@pytest.mark.parametrize("mean", [745, 746, 5000])
def test_no_underflow_with_many_claims(mean):
    amounts = stats.poisson.ppf(LEVELS, mean)
    assert_covers(cdf(atoms(mean, [1, 1, 1]), amounts), stats.poisson.cdf(amounts, mean), 1e-10)


def test_mass_beyond_the_grid_neither_wraps_round_nor_is_dropped():
    amounts = np.arange(0.0, 80, 10)
    for mean, values in [(300, [1, 2, 3]), (6, [1, 4096 + 3, 1e9])]:
        expected = np.cumsum(poisson_masses(mean, values, [1, 1, 1], 80))[::10]
        assert_covers(cdf(atoms(mean, values), amounts), expected, 1e-11)


def test_a_heavy_tail_is_not_cut_short():
    for mean in (0.01, 4, 100):
        amounts = np.geomspace(0.1, 1e12, 8) * max(mean, 1) ** 2
        assert_covers(cdf(poisson(mean, Levy()), amounts), 1 - levy_tail(stats.poisson(mean), amounts))


@pytest.mark.parametrize("unit", [1, 0.1, 1e6])
def test_a_quantile_at_a_jump_is_not_off_by_one(unit):
    steps = np.cumsum(poisson_masses(4, [1, 2, 3], [1, 2, 1], 40))
    levels = np.array([steps[0], steps[8] - 1e-9, steps[8], steps[8] + 1e-9, steps[20], steps[20] + 1e-10, 1e-3, 1])
    found = quantile(atoms(4, np.array([1, 2, 3]) * unit, [1, 2, 1]), levels)
    np.testing.assert_allclose(found.value / unit, [0, 8, 8, 9, 20, 21, 0, np.nan], rtol=1e-14)
    assert found.status.tolist() == [jr.Status.OK] * 7 + [jr.Status.UNDEFINED]


@pytest.mark.parametrize(("first", "second"), [(1, np.sqrt(2)), (1, 2.0000001), (1000, 1001)])
@pytest.mark.parametrize("mean", [0.5, 100, 3000])
def test_stairs_finer_than_the_grid_are_in_the_error(mean, first, second):
    amounts = first * np.abs(np.round(mean * (1 + second / first) / 2 + np.sqrt(mean) * np.arange(-3, 5)))
    found = cdf(atoms(mean, [first, second, first], [1, 2, 1]), amounts)
    assert_covers(found, two_value_cdf(mean, first, second, amounts), 1)


@settings(max_examples=20)
@given(st.floats(0.01, 300), st.lists(st.integers(1, 30), min_size=3, max_size=3))
def test_quantile_and_distribution_are_inverse(mean, values):
    model = atoms(mean, values)
    amounts = quantile(model, LEVELS).value
    assert np.all(cdf(model, amounts).value >= LEVELS - 1e-9)
    assert np.all(cdf(model, np.asarray(amounts) - 0.5).value < LEVELS + 1e-9)


@pytest.mark.parametrize(("size", "prob", "rate"), [(0.5, 0.2, 1), (4, 0.4, 1e-6), (500, 0.5, 0.4)])
def test_tvar_with_a_continuous_law(size, prob, rate):
    model = jr.Compound(counts=jr.NegativeBinomial(size=size, prob=prob), claims=jr.Exponential(rate=rate))
    series = GammaSum(stats.nbinom(size, prob), 1, rate)
    amounts = series.quantile(LEVELS)
    assert_covers(tvar(model, LEVELS), amounts + series.stop_loss(amounts) / (1 - LEVELS))


@pytest.mark.slow
def test_density_and_stop_loss_by_quadrature():
    for mean in (0.3, 100):
        series, model = GammaSum(stats.poisson(mean), 1, 0.5), poisson(mean, jr.Weibull(shape=1, scale=2))
        amounts = series.quantile(LEVELS) + 0.1
        assert_covers(pdf(model, amounts), series.density(amounts))
        assert_covers(stop_loss(model, amounts), series.stop_loss(amounts))


@pytest.mark.slow
def test_quantiles_over_many_orders_of_magnitude():
    levels = np.array([0.4, 0.5, 0.9, 1 - 1e-7])
    found = quantile(poisson(1, Levy()), levels)
    np.testing.assert_allclose(levy_tail(stats.poisson(1), found.value), 1 - levels, rtol=1e-8)
    assert not found.status.any()


@pytest.mark.slow
def test_the_density_converges_with_order_one_at_a_kink():
    # Two certain uniform claims have a triangular density.
    model = jr.Compound(counts=jr.Binomial(size=2, prob=1), claims=jr.Uniform(low=0, high=1))
    solve = jax.jit(jr.aggregate_pdf, static_argnames="refinement")
    found = [solve(model, 1.0, refinement=level) for level in (2, 3)]
    errors = [abs(result.value - 1) for result in found]
    assert 1.8 < errors[0] / errors[1] < 2.2
    assert all(error <= result.error < 1e-2 for error, result in zip(errors, found, strict=True))


@pytest.mark.slow
def test_a_portfolio_with_a_law_for_each_policy():
    chances, sums = np.array([0.1, 0.5, 1.0, 0.0, 0.3]), np.array([10, 25, 5, 40, 25.0])
    model = jr.Portfolio(probabilities=chances, claims=[jr.Empirical(values=[size]) for size in sums])
    outcomes = np.array(list(itertools.product([0, 1], repeat=5)))
    weights, totals = np.where(outcomes, chances, 1 - chances).prod(1), outcomes @ sums
    amounts = np.array([0, 5, 15, 17, 30, 40, 55, 65.0])[:, None]
    assert_covers(mass(model, amounts[:, 0]), (totals == amounts) @ weights, 1e-11)
    assert_covers(stop_loss(model, amounts[:, 0]), np.maximum(totals - amounts, 0) @ weights, 1e-10)


@pytest.mark.slow
def test_a_portfolio_with_one_law_has_a_gradient():
    def value(chances, rate):
        return jr.aggregate_quantile(jr.Portfolio(probabilities=chances, claims=jr.Exponential(rate=rate)), 0.99).value

    amount, (by_chances, by_rate) = jax.jit(jax.value_and_grad(value, (0, 1)))(np.full(6, 0.3), 2.0)
    higher, at, lower = (GammaSum(stats.binom(6, p), 1, 2).quantile(np.array(0.99)) for p in (0.30001, 0.3, 0.29999))
    np.testing.assert_allclose([amount, by_rate, by_chances.sum()], [at, -at / 2, (higher - lower) / 2e-5], rtol=1e-7)


@pytest.mark.slow
def test_a_batch_of_gradients_matches_differences_and_lowers_for_cuda():
    def value(shape):
        return jr.aggregate_cdf(poisson(5, jr.Lomax(shape=shape, scale=2)), np.array([0.01, 30])).value.sum()

    solve, shapes = jax.jit(jax.vmap(jax.value_and_grad(value))), 1.5 + np.array([-1e-5, 0, 1e-5])
    values, slopes = map(np.asarray, solve(shapes))
    assert slopes[1] == pytest.approx((values[2] - values[0]) / 2e-5, rel=1e-6)
    assert "callback" not in jax.export.export(solve, platforms=["cuda"])(shapes).mlir_module()


@pytest.mark.slow
def test_simulation_is_a_second_answer():
    model, method = poisson(3, jr.Exponential(rate=1)), jr.MonteCarlo(paths=40_000, seed=5)
    series, levels = GammaSum(stats.poisson(3), 1, 1), np.array([0.5, 0.99])
    amounts = series.quantile(levels)
    shortfalls = series.stop_loss(amounts)
    for function, arguments, expected in [
        (jr.aggregate_cdf, [np.append(amounts, 1e3)], [*levels, 1]),
        (jr.aggregate_mass, [0], np.exp(-3)),
        (jr.aggregate_quantile, [levels], amounts),
        (jr.aggregate_tvar, [levels], amounts + shortfalls / (1 - levels)),
        (jr.aggregate_stop_loss, [amounts], shortfalls),
        (jr.aggregate_moment, [2], 15),
        (jr.aggregate_variance, [], 6),
        (jr.aggregate_skewness, [], 3 * special.factorial(3) / 6**1.5),
    ]:
        found = function(model, *arguments, method=method)
        assert np.all(
            (abs(found.value - np.array(expected)) < 4 * found.error) & (found.error < 0.02 * found.value + 2e-3)
        )
    with pytest.raises(ValueError, match="no gradient"):
        jax.grad(lambda model: jr.aggregate_cdf(model, 1.0, method=method).value)(model)


@pytest.mark.slow
def test_a_simulated_portfolio_without_a_variance_has_no_standard_error():
    claims = [jr.Uniform(low=0, high=2), jr.Lomax(shape=4, scale=3), jr.Lomax(shape=1.9, scale=0.9)]
    solve = jax.jit(lambda model: jr.aggregate_moment(model, method=jr.MonteCarlo(paths=20_000)))
    light, heavy = (solve(jr.Portfolio(probabilities=[0.5, 0.2, last], claims=claims)) for last in (0, 0.1))
    assert abs(light.value - 0.7) < 4 * light.error < 0.04
    assert heavy.status == jr.Status.INACCURATE


def capped_pair(cap):
    """Two certain claims, each of which reaches the cap with the chance e^(−cap)."""
    return jr.Compound(counts=jr.Binomial(size=2, prob=1), claims=jr.Capped(claims=jr.Exponential(rate=1), cap=cap))


def test_a_policy_limit_leaves_exact_masses_at_its_multiples():
    lone = jr.Compound(counts=jr.Binomial(size=2, prob=1e-5), claims=capped_pair(0.7).claims)
    assert_covers(mass(lone, np.array([0.7, 1.0])), [2e-5 * (1 - 1e-5) * np.exp(-0.7), 0])
    assert_covers(mass(capped_pair(0.7), np.array([0.7, 1.4])), [0, np.exp(-1.4)])


@pytest.mark.slow
def test_a_quantile_on_a_multiple_of_the_limit_moves_with_it():
    assert_covers(quantile(capped_pair(0.7), 0.9), 1.4)
    assert jax.jit(jax.grad(lambda cap: quantile(capped_pair(cap), 0.9).value))(0.7) == pytest.approx(2)
    found = cdf(capped_pair(0.7), 1.4)
    assert abs(found.value - 1) <= found.error < 1e-3
