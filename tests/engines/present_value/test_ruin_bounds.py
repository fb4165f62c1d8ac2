import jax
import numpy as np
import pytest
from scipy import stats

import jaxruin
from jaxruin import Status

CAPITAL = np.array([0, 1, 4, 15.0])
# Claim rate, shape of the gamma claims, volatility, and volatility of the returns.
CASES = {
    "no claims": (0, 1, 1.5, 0.3),
    "exponential": (1, 1, 0, 0.2),
    "exponential without risk": (1, 1, 0, 0),
    "rising failure rate": (1, 3, 0.5, 0.2),
    "falling failure rate": (1, 0.5, 0, 0.2),
}


def model(claim_rate, shape, volatility, risk):
    return jaxruin.Model(
        claims=jaxruin.Gamma(shape=shape, rate=shape),
        claim_rate=claim_rate,
        premium=1.2,
        volatility=volatility,
        economy=jaxruin.Market(interest=0.1, interest_volatility=risk),
    )


def solved(quantity, **options):
    solve = jax.jit(lambda row: quantity(model(*row), CAPITAL, tolerance=1e-6, **options))
    results = {name: jax.tree.map(np.asarray, solve(np.array(row, float))) for name, row in CASES.items()}
    assert all((result.status == Status.OK).all() for result in results.values())
    return results


@pytest.fixture(scope="module")
def ruin():
    return solved(jaxruin.ruin_probability)


def agree(first, second):
    return np.all(np.abs(first.value - second.value) <= first.error + second.error)


def test_bound_lies_above_ruin_and_is_exact_without_claims(ruin):
    bound = solved(jaxruin.paulsen_bound, method=jaxruin.FiniteDifferences(), refinement=1)
    assert agree(bound["no claims"], ruin["no claims"])
    for name in CASES.keys() - {"no claims"}:
        assert np.all(bound[name].value[1:] > ruin[name].value[1:] + 1e-5)
    gamma = bound["exponential without risk"]
    assert np.all(
        np.abs(gamma.value - stats.gamma.sf(12 + CAPITAL, 10) / stats.gamma.sf(12, 10)) <= gamma.error + 1e-15
    )


def test_approximation_is_exact_or_a_bound_by_the_failure_rate(ruin):
    found = solved(jaxruin.paulsen_approximation)
    for name in ("no claims", "exponential", "exponential without risk"):
        assert agree(found[name], ruin[name])
    assert np.all(found["rising failure rate"].value < ruin["rising failure rate"].value - 1e-5)
    assert np.all(found["falling failure rate"].value > ruin["falling failure rate"].value + 1e-5)


def test_finite_differences_keep_the_digits_of_a_tiny_divisor():
    """Segerdahl's formula, for exponential claims and a constant force. H(0) is 2e-17."""
    claims, interest = jaxruin.Exponential(rate=1), jaxruin.Interest(force=0.05)
    sound = jaxruin.Model(claims=claims, claim_rate=20, premium=29.6, economy=interest)
    found = jaxruin.paulsen_approximation(sound, CAPITAL, method=jaxruin.FiniteDifferences(), refinement=2)
    assert (found.status == Status.OK).all()
    assert np.all(np.abs(found.value - stats.gamma.sf(592 + CAPITAL, 400) / stats.gamma.sf(592, 401)) <= found.error)
