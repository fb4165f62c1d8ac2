"""Discrete time with continuous claims, against closed forms and collocation."""

import jax
import numpy as np
import pytest
from oracles.losses import assert_covers
from oracles.walks import exponential_coefficient, exponential_dividends, exponential_endless, exponential_ruin_within
from scipy import optimize

import jaxruin as jr

ruin, dividends = map(jax.jit, (jr.ruin_probability, jr.dividends))
CAPITALS = np.array([0, 0.3, 2, 10])


def exponential(premium, unit=1.0):
    return jr.DiscreteModel(premium=premium * unit, claims=jr.Exponential(scale=unit))


def exact_ruin(premium, capital, chance=1.0):
    rate = exponential_coefficient(premium, chance)
    return (1 - rate) * np.exp(-rate * capital)


@pytest.mark.parametrize(("premium", "unit"), [(1.2, 1), (2.5, 1e6), (8, 1e-3)])
def test_ultimate_ruin(premium, unit):
    assert_covers(ruin(exponential(premium, unit), CAPITALS * unit), exact_ruin(premium, CAPITALS))


def test_a_far_capital_does_not_spoil_a_near_one():
    capitals = np.array([0, 1, 1e4, 1e13])
    assert_covers(ruin(exponential(1.2), capitals), exact_ruin(1.2, capitals))


def test_the_adjustment_coefficient():
    solve = jax.jit(jr.adjustment_coefficient)
    for premium in (1.001, 1.2, 20):
        assert_covers(solve(exponential(premium)), exponential_coefficient(premium), 1e-10)
    assert solve(exponential(1.0)).status == jr.Status.UNDEFINED


@pytest.mark.slow
def test_ruin_within_a_horizon_converges_with_order_four():
    expected = exponential_ruin_within(1.2, 2.0, 100)
    solve = jax.jit(jr.ruin_probability, static_argnames="refinement")
    coarse, fine = (solve(exponential(1.2), 2.0, horizon=100.0, refinement=level) for level in (0, 1))
    assert_covers(coarse, expected, 1e-5)
    assert_covers(fine, expected, 1e-5)
    # The error is that of the limit of order 4, on which the value improves.
    assert 10 < coarse.error / fine.error < 24
    assert abs(coarse.value - expected) < coarse.error / 4


@pytest.mark.slow
def test_dividends_under_low_and_high_barriers():
    for level in (0.01, 3.0, 60.0):
        capitals = level * np.array([0, 0.3, 1])
        found = dividends(exponential(2.5), capitals, jr.Barrier(level=level), 0.001)
        assert_covers(found, exponential_dividends(2.5, level, 0.001, capitals), 1e-6)
    assert np.all(dividends(exponential(2.5), capitals, jr.Barrier(level=1e9), 0.001).status == jr.Status.INACCURATE)


@pytest.mark.slow
def test_the_best_barrier_and_its_gradient():
    def exact(discount):
        def slope(level):
            return np.diff([exponential_dividends(2.5, level + shift, discount, [0])[0] for shift in (-1e-4, 1e-4)])[0]

        return optimize.brentq(slope, 3, 12, xtol=1e-11)

    solve = jax.jit(jax.value_and_grad(lambda discount: jr.optimal_barrier(exponential(2.5), discount).value))
    value, gradient = solve(0.01)
    assert value == pytest.approx(exact(0.01), abs=1e-7)
    assert gradient == pytest.approx((exact(0.01001) - exact(0.00999)) / 2e-5, rel=1e-4)
    assert solve(0.3) == (0, 0)


@pytest.mark.slow
def test_a_compound_with_an_atom_at_zero():
    # A geometric sum of exponential claims is zero, or else exponential.
    claims = jr.Compound(counts=jr.Geometric(prob=0.3), claims=jr.Exponential(scale=0.3))
    for premium in (0.714, 1.2):
        found = ruin(jr.DiscreteModel(premium=premium, claims=claims), CAPITALS)
        assert_covers(found, exact_ruin(premium, CAPITALS, 0.7))


def within(premium):
    return jr.ruin_probability(exponential(premium), CAPITALS, horizon=25)


def paid(premium, until_ruin=True):
    return jr.dividends(exponential(premium), 3.0, jr.Barrier(level=3), 0.03, until_ruin=until_ruin)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solve", "exact"),
    [
        (lambda premium: jr.ruin_probability(exponential(premium), 2.0), lambda premium: exact_ruin(premium, 2.0)),
        (within, lambda premium: exponential_ruin_within(premium, CAPITALS, 25)),
        (paid, lambda premium: exponential_dividends(premium, 3, 0.03, [3])),
        (lambda premium: paid(premium, False), lambda premium: exponential_endless(premium, 0.03)),
    ],
    ids=["ultimate", "horizon", "dividends", "endless"],
)
def test_a_batch_of_gradients_is_right_and_lowers_for_cuda(solve, exact):
    batch = jax.jit(jax.vmap(jax.value_and_grad(lambda premium: solve(premium).value.sum())))
    premiums = np.array([1.3, 1.9])
    for premium, value, slope in zip(premiums, *map(np.asarray, batch(premiums)), strict=True):
        assert value == pytest.approx(np.sum(exact(premium)), rel=1e-6)
        assert slope == pytest.approx(np.sum(exact(premium + 1e-5) - exact(premium - 1e-5)) / 2e-5, rel=1e-5)
    assert "callback" not in jax.export.export(batch, platforms=["cuda"])(premiums).mlir_module()


@pytest.mark.slow
def test_a_heavy_tail_against_spitzers_identity():
    # −log(1 − ψ(0)) is the sum of P(Sₙ > n·c)/n. With a Poisson count, Sₙ is a compound of n times the mean.
    claims = jr.Weibull(shape=0.7, scale=1)
    model = jr.DiscreteModel(premium=6, claims=jr.Compound(counts=jr.Poisson(mean=2), claims=claims))
    above = jax.jit(
        lambda n: 1 - jr.aggregate_cdf(jr.Compound(counts=jr.Poisson(mean=2 * n), claims=claims), 6 * n).value
    )
    expected = -np.expm1(-sum(above(float(n)) / n for n in range(1, 120)))
    found = jax.jit(lambda model: jr.ruin_probability(model, 0.0, refinement=3))(model)
    assert abs(found.value - expected) < found.error + 1e-10 < 1e-6


@pytest.mark.slow
def test_a_capital_on_a_kink():
    """Claims are uniform on (0, 3), and the premium is 2. From a capital of 1, ruin needs two periods.

    It comes with the chance ∫₀¹ (1 − y)/3 dy/3, and from a capital of u ≥ 1 with (2 − u)²/18.
    """

    def ruin(capital):
        model = jr.DiscreteModel(premium=2, claims=jr.Uniform(low=0, high=3))
        found = jr.ruin_probability(model, capital, horizon=2)
        return found.value, found

    solve = jax.jit(jax.grad(ruin, has_aux=True))
    assert_covers(solve(1.0)[1], 1 / 18, 1e-5)
    assert solve(1.3)[0] == pytest.approx(-0.7 / 9, rel=1e-3)
