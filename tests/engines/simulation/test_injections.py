"""Simulated capital injections, against the ODEs of exponential claims and against the equation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracles.bail_outs import ErlangClaims
from oracles.exponential_regimes import Regimes
from policies.own_policies import ShareAbove

import jaxruin as jr

TWIN = Regimes([1.5], [1.0], [1.0], np.zeros((1, 1)))
MODEL = jr.Model(claims=jr.Exponential(scale=1), claim_rate=1, premium=1.5)
PATHS = jr.MonteCarlo(paths=1000, seed=1)
CAPITAL = np.array([0.0, 2.0, 5.0])


def agrees(result, expected, within):
    assert np.all(np.abs(result.value - expected) <= 4 * result.error), (result, expected)
    assert np.all(result.error <= within * expected), result


@jax.jit
def under_lomax(shape, premium, discount, seed=1.0):
    model = jr.Model(claims=jr.Lomax(shape=shape, scale=1.5), claim_rate=1, premium=premium)
    return jr.capital_injections(model, 0.0, jr.BailOut(), discount, method=jr.MonteCarlo(paths=250, seed=seed))


def test_intervals_cover_under_a_heavy_tail():
    found = [under_lomax(2.5, 1.3, 0.03, float(seed)) for seed in range(100)]
    # 1/Φ − β/q, with Φ from a quadrature of the tail.
    off = np.array([(each.value - 4.143071183712838) / each.error for each in found])
    assert 0.88 < np.mean(np.abs(off) < 1.96) < 1
    assert abs(off.mean()) < 0.4


def test_without_a_discount_they_are_the_mean_deepest_fall():
    # λ·E X²/2β
    agrees(under_lomax(4.0, 1.0, 0.0, 1.0), 0.75, 0.1)


@pytest.mark.parametrize("numbers", [(1.0, 9.0, 0.1), (2.0, 9.0, 0.0), (4.0, 0.5, 0.0)])
def test_infinite_ones_are_undefined(numbers):
    assert under_lomax(*numbers, 1.0).status == jr.Status.UNDEFINED


class RescuedAbove(ShareAbove):
    makes_up_deficits = True


def test_a_policy_of_one_s_own_has_them_and_their_gradient():
    def injected(share):
        found = jr.capital_injections(MODEL, CAPITAL, RescuedAbove(level=2, share=share), 0.1, method=PATHS)
        return found.value, found.details["noise"], found.error

    def exact(share):
        return TWIN.injections(CAPITAL, 0.1, level=2, rate=1.5 * share)

    (value, _, error), (slope, terms, _) = jax.jit(lambda share: jax.jvp(injected, (share,), (1.0,)))(0.4)
    assert np.all(np.abs(value - exact(0.4)) < np.minimum(4 * error, 0.1 * value))
    assert np.all(np.abs(slope - (exact(0.401) - exact(0.399)) / 0.002) < 4 * jnp.linalg.norm(terms, axis=0))


@pytest.mark.slow
def test_a_brownian_part_is_made_up_too():
    @jax.jit
    def injected(level):
        model = jr.Model(claims=jr.Exponential(scale=1), claim_rate=1, premium=1.5, volatility=1.5)
        return jr.capital_injections(model, CAPITAL, jr.BailOut(level=level), 0.3, method=PATHS)

    agrees(injected(4.0), ErlangClaims(1, 1, 1.5, 0.3, volatility=1.5).injections(CAPITAL, 4.0), 0.05)
    assert np.all(injected(0.0).status == jr.Status.UNDEFINED)


def test_in_discrete_time_a_period_s_deficit_is_made_up_at_its_end():
    model = jr.DiscreteModel(premium=2, claims=jr.Empirical(values=[1, 5], weights=[3, 1]))
    # Held at zero, each period costs 3 with probability 1/4.
    agrees(jr.capital_injections(model, 0.0, jr.BailOut(level=0), 0.1, method=PATHS), 0.75 / np.expm1(0.1), 0.01)
