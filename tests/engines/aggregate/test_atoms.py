"""Losses of claims with atoms, against lists of all their sums and against FFTs on millions of points."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracles.losses import GammaSum, assert_covers
from oracles.stepped_losses import AtomsAndExponentials, Listed
from scipy import stats

import jaxruin as jr
from jaxruin.engines.choice import find_case
from jaxruin.solvers.approximation.lattice import grain_of

cdf, mass, quantile, tvar = map(
    jax.jit, (jr.aggregate_cdf, jr.aggregate_mass, jr.aggregate_quantile, jr.aggregate_tvar)
)
LEVELS = np.array([0.9, 0.99, 0.995])
VALUES, SHARES = np.array([1.0, np.sqrt(7), 10 * np.pi]), np.array([0.6, 0.3, 0.1])


def poisson(mean, claims):
    return jr.Compound(counts=jr.Poisson(mean=mean), claims=claims)


def counts(mean, most=40):
    return stats.poisson.pmf(np.arange(most), mean)


def on_whole_numbers(mean, steps, size):
    shares = np.full(steps.size, 1 / steps.size)
    return Listed.of_lattice(lambda z: np.exp(mean * (z - 1)), mean, steps, shares, 1.0, size)


class OwnLimit(jr.ClaimLaw):
    def tail(self, x):
        return jnp.where(x < 1, jnp.exp(-jnp.maximum(x, 0)), 0.0)

    @property
    def breaks(self):
        return jnp.array([1.0])


def test_only_claims_with_countless_steps_have_the_looser_default():
    def default(name, claims):
        return find_case(name, poisson(1, claims), {"probability": 0.5})[1].tolerance

    few, many, smooth = jr.Empirical(values=VALUES), jr.Empirical(values=np.arange(9.0)), jr.Exponential(rate=1)
    mixed = [jr.Mixture(weights=[0.5, 0.5], components=[atoms, smooth]) for atoms in (few, many)]
    laws = [few, jr.Capped(claims=many, cap=3), mixed[1], mixed[0], jr.Capped(claims=smooth, cap=3), OwnLimit()]
    assert [default("aggregate_quantile", law) for law in laws] == [1e-5] * 3 + [1e-8] * 3


def test_the_grain_of_values_on_a_fine_lattice():
    steps = np.array([104_729, 1_299_709, 3_497_861, 15_485])
    assert grain_of(steps * np.pi) == pytest.approx(np.pi, rel=1e-12)
    assert grain_of(np.sqrt(steps)) == 0


@pytest.mark.slow
def test_few_values_on_no_lattice_are_exact():
    model, truth = poisson(4, jr.Empirical(values=VALUES, weights=SHARES)), Listed.of_few(counts(4), VALUES, SHARES)
    amounts = truth.quantile(LEVELS)
    assert_covers(quantile(model, LEVELS), amounts, 1e-12)
    assert_covers(cdf(model, amounts), 1 - truth.tail(amounts))
    assert_covers(mass(model, amounts), truth.tail(amounts * (1 - 1e-12)) - truth.tail(amounts))


@pytest.mark.slow
def test_a_few_storms_a_year_from_a_wide_record():
    steps = np.round(np.random.default_rng(1).lognormal(9.2, 2.0, 197)).astype(int)
    model, truth = poisson(1.7, jr.Empirical(values=steps)), on_whole_numbers(1.7, steps, 3_500_000)
    amounts = truth.quantile(LEVELS)
    assert_covers(quantile(model, LEVELS), amounts, 1e-5)
    found = tvar(model, LEVELS)
    np.testing.assert_allclose(found.value, amounts + truth.stop_loss(amounts) / (1 - LEVELS), rtol=1e-8)
    assert not found.status.any()


@pytest.mark.slow
def test_gradients_beyond_the_small_grid():
    steps, amount = np.array([1000, 1713, 9001]), 12_000.0

    def chance(mean):
        return jr.aggregate_cdf(poisson(mean, jr.Empirical(values=steps)), amount).value

    def value_at_risk(scale):
        return jr.aggregate_quantile(poisson(3, jr.Empirical(values=scale * VALUES)), 0.99).value

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(chance)))(np.array([2.0, 3.0]))
    lower, at, higher = (1 - on_whole_numbers(3 + move, steps, 2**15).tail(amount) for move in (-1e-4, 0, 1e-4))
    np.testing.assert_allclose([values[1], slopes[1]], [at, (higher - lower) / 2e-4], rtol=1e-7)
    solve = jax.jit(jax.value_and_grad(value_at_risk))
    np.testing.assert_allclose(*solve(1.0), rtol=1e-3)
    assert "callback" not in jax.export.export(solve, platforms=["cuda"])(1.0).mlir_module()


@pytest.mark.slow
def test_an_atom_that_a_users_law_does_not_declare():
    model = poisson(2, OwnLimit())
    assert_covers(
        mass(model, np.array([1.0, 1.5, 3.0])), np.array([1, 0, 1]) * counts(2)[[1, 0, 3]] / np.exp([1, 0, 3])
    )


@pytest.mark.slow
def test_amounts_on_and_beside_the_kinks_of_two_atoms():
    shares, values = np.array([0.3, 0.2, 0.5]), VALUES[:2]
    amounts = np.array([2.0, 2.001, values.sum(), values.sum() - 1e-3])

    def model(unit):
        parts = [jr.Empirical(values=values, weights=shares[:2]), jr.Exponential(scale=unit)]
        return poisson(2, jr.Mixture(weights=[0.5, 0.5], components=parts))

    lower, at, higher = (
        1 - AtomsAndExponentials(counts(2, 25), values, shares, 0.1 + move).tail(amounts) for move in (-1e-6, 0, 1e-6)
    )
    assert_covers(cdf(model(0.1), amounts), at)
    slope = jax.jit(jax.grad(lambda unit: cdf(model(unit), amounts).value.sum()))(0.1)
    assert slope == pytest.approx((higher - lower).sum() / 2e-6, rel=1e-5)


@pytest.mark.slow
def test_a_narrow_law_needs_one_refinement():
    found = jax.jit(lambda model: jr.aggregate_quantile(model, LEVELS, refinement=2))(
        poisson(5, jr.Gamma(shape=1e5, rate=1e5))
    )
    assert_covers(found, GammaSum(stats.poisson(5), 1e5, 1e5).quantile(LEVELS))
