"""Barriers and tax with interest, against the scale function of exponential claims."""

import itertools

import jax
import numpy as np
import pytest
from oracles.interest import assert_close, exponential_model, kummer_scale, scale_and_slope
from scipy import integrate, optimize

import jaxruin
from jaxruin import Status

CAPITALS = np.array([0.0, 1e-6, 3.0, 6.0, 30.0])
PANELS = [0, 0.03, 0.1, 0.3, 1, 2, 4, 8, 15, 24]
CASES = [(1.2, 0.05, 0.0, 0.03), (1.2, 0.05, 0.5, 0.03), (0.7, 0.01, 0.0, 0.1), (1.2, 0.0, 1.0, 0.0)]


@jax.jit
def dividends(premium, force, volatility, discount, level):
    model = exponential_model(premium, force, volatility)
    return jaxruin.dividends(model, CAPITALS, jaxruin.Barrier(level=level), discount)


@pytest.mark.parametrize("level", [0.0, 6.0])
@pytest.mark.parametrize(("premium", "force", "volatility", "discount"), CASES)
def test_dividends(premium, force, volatility, discount, level):
    h, kept = scale_and_slope(premium, force, discount, 7, volatility), np.minimum(CAPITALS, level)
    expected = h(kept)[0] / h(level)[1] + CAPITALS - kept
    assert_close(dividends(premium, force, volatility, discount, level), expected, slack=1e-10)


def test_dividends_keep_their_accuracy_where_the_slope_of_h_is_tiny():
    # Without discount h′ is known: (1 + δu/c)^(λ/δ − 1)·e^(−u)·λ/c².
    slope = (1 + 0.05 * 30 / 1.2) ** 19 * np.exp(-30) / 1.2**2
    assert dividends(1.2, 0.05, 0.0, 0.0, 30.0).value[0] == pytest.approx(1 / 1.2 / slope, rel=1e-10)


def test_the_scale_function_starts_as_the_classical_one_does():
    @jax.jit
    def scale(premium, force, volatility, discount):
        return jaxruin.scale_function(exponential_model(premium, force, volatility), CAPITALS, discount)

    for premium, force, volatility, discount in CASES:
        expected = scale_and_slope(premium, force, discount, 31, volatility)(CAPITALS)[0]
        assert_close(scale(premium, force, volatility, discount), expected, slack=1e-10)


def test_the_penalty_under_a_barrier_agrees_with_multiprecision():
    @jax.jit
    def deficit(discount):
        model, barrier = exponential_model(1.2, 0.05), jaxruin.Barrier(level=6)
        return jaxruin.gerber_shiu(model, np.array([0, 3, 6, 9]), discount, "deficit", barrier, tolerance=1e-6)

    # The deficit of exponential claims has mean 1 whenever ruin comes.
    assert_close(deficit(0.03), [0.7911028960370106, 0.5071085365359929, 0.44785586500061386, 0.44785586500061386])
    assert_close(deficit(0.0), np.ones(4))


def test_the_best_barrier():
    best = jax.jit(
        lambda premium, force, q: jaxruin.optimal_barrier(exponential_model(premium, force), q, tolerance=1e-6)
    )
    for premium, force, discount in [(1.2, 0.02, 0.03), (2.0, 0.0, 0.03)]:
        h = scale_and_slope(premium, force, discount, 50)
        # Where h″ = 0, the equation of exponential claims reduces to this.
        root = optimize.brentq(
            lambda b, c=premium, d=force, q=discount, h=h: (c + d * (b + 1) - 1 - q) * h(b)[1] - q * h(b)[0], 0, 50
        )
        assert_close(best(premium, force, discount), root, slack=1e-10)
    assert_close(best(1.01, 0.01, 0.5), 0.0)
    assert_close(best(0.5, 0.03, 0.03), 0.0)
    assert best(2.0, 0.05, 0.03).status == best(2.0, 0.03, 0.03).status == Status.UNDEFINED


def exact_revenue(capital, premium, force, discount, rate):
    """The integral of (h(s)/h(t))^power, which past the top is that of a power of t."""
    h, power, top = kummer_scale(premium, force, discount), 1 / (1 - rate), np.exp(PANELS[-1])
    start = h(capital)

    def integrand(y):
        return [float((start / h(capital + np.expm1(point))) ** power) * np.exp(point) for point in y]

    body = sum(integrate.fixed_quad(integrand, *ends, n=12)[0] for ends in itertools.pairwise(PANELS))
    return rate * power * (body + float((start / h(top)) ** power) * top / (power * discount / force - 1))


def test_tax_revenue_is_finite_only_if_the_discount_outruns_what_is_left_of_the_interest():
    @jax.jit
    def revenue(rate):
        return jaxruin.tax_revenue(
            exponential_model(2, 0.051), np.array([0, 5]), jaxruin.Tax(rate=rate), 0.03, tolerance=1e-6
        )

    for rate in (0.45, 0.99):
        assert_close(revenue(rate), [exact_revenue(capital, 2, 0.051, 0.03, rate) for capital in (0, 5)], slack=1e-9)
    assert np.all(revenue(0.4).status == Status.UNDEFINED)


def test_the_best_tax_threshold():
    best = jax.jit(lambda force: jaxruin.optimal_tax_threshold(exponential_model(2, force), 0.5, 0.04, tolerance=1e-6))
    assert_close(best(0.0), 3.052858, slack=2e-7)
    found = best(0.021)
    assert found.status == Status.OK
    scale, slope = scale_and_slope(2, 0.021, 0.04, 20)(float(found.value))
    assert exact_revenue(float(found.value), 2, 0.021, 0.04, 0.5) == pytest.approx(scale / slope, rel=1e-7)
    assert best(0.05).status == Status.UNDEFINED
