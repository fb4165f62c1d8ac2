"""Spliced, shifted and layered laws, against their tails written out in NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracles.classical import Claims, gauss
from scipy import stats
from trust import more_laws

import jaxruin as jr

OBSERVED = np.array([0.5, 1.0, 1.0, 2.5, 3.0, 7.0, 40.0, 1.7])
BODY, SMOOTH = jr.Empirical(values=OBSERVED), jr.LogNormal(meanlog=0, sdlog=0.7)
EXCESS = jr.GeneralizedPareto(shape=0.3, scale=2)
lognormal, pareto = stats.lognorm(0.7).sf, stats.genpareto(0.3, scale=2).sf


def observed(x):
    return np.mean(np.asarray(x)[..., None] < OBSERVED, axis=-1)


def spliced(body, weight=None):
    own = body(3.0)
    weight = own if weight is None else weight
    return lambda x: np.where(x < 3, weight + (1 - weight) * (body(x) - own) / (1 - own), weight * pareto(x - 3))


LAWS = {
    "observed": (jr.Spliced(body=BODY, excess=EXCESS, threshold=3), spliced(observed)),
    "weighted": (jr.Spliced(body=SMOOTH, excess=EXCESS, threshold=3, weight=0.2), spliced(lognormal, 0.2)),
    "layer": (
        jr.Layer(claims=jr.Spliced(body=BODY, excess=EXCESS, threshold=3), retention=2, limit=4),
        lambda x: spliced(observed)(x + 2) * (x < 4),
    ),
    "over_a_cap": (
        jr.Layer(claims=jr.Capped(claims=EXCESS, cap=30.5), retention=30),
        lambda x: pareto(x + 30) * (x < 0.5),
    ),
}
POINTS, TAILS = np.array([0, 0.3, 0.5, 1, 2.7, 3, 4, 9]), np.array([0.9, 0.25, 0.2, 0.11, 1e-3, 1e-7])


def integral(tail, weight, start=0.0):
    edges = np.unique([0, start, 4, *OBSERVED, *np.geomspace(1e-6, 1e30, 400)])
    x, weights = gauss(edges[edges >= start], 12)
    return np.sum(weights * weight(x) * tail(x))


@pytest.mark.parametrize("name", LAWS)
def test_a_law_agrees_with_its_tail(name):
    law, tail = LAWS[name]

    @jax.jit
    def everything(law):
        beyond = law.stop_loss(POINTS), law.expect_above(POINTS, lambda _, over: over).value
        transforms = law.tail_transform(0.4).value, law.discounted_tail(0.4)(jnp.zeros(()))
        return law.tail(POINTS), beyond, law.moment(2), transforms, law.inverse_tail(TAILS), law.is_valid()

    found, beyond, square, transforms, quantiles, is_valid = everything(law)
    assert is_valid
    np.testing.assert_allclose(found, tail(POINTS), rtol=1e-11)
    for each in beyond:
        np.testing.assert_allclose(each, [integral(tail, np.ones_like, d) for d in POINTS], rtol=1e-10, atol=1e-14)
    np.testing.assert_allclose(square, integral(tail, lambda x: 2 * x), rtol=1e-10)
    np.testing.assert_allclose(transforms, integral(tail, lambda x: np.exp(-0.4 * x)), rtol=1e-10)
    assert (tail(quantiles * (1 + 1e-9)) <= TAILS).all()
    assert ((tail(quantiles * (1 - 1e-9)) > TAILS) | (quantiles == 0)).all()


def test_gradients_of_a_layer_of_a_spliced_law():
    def mean(numbers):
        shape, scale, threshold, weight, retention, limit = numbers
        excess = jr.GeneralizedPareto(shape=shape, scale=scale)
        law = jr.Spliced(body=BODY, excess=excess, threshold=threshold, weight=weight)
        return (value := jr.Layer(claims=law, retention=retention, limit=limit).mean + law.mean), value

    solve, point = jax.jit(jax.grad(mean, has_aux=True)), np.array([0, 2, 3.2, 0.2, 2, 4])
    differences = [(solve(point + step)[1] - solve(point - step)[1]) / 2e-6 for step in 1e-6 * np.eye(6)]
    np.testing.assert_allclose(solve(point)[0], differences, atol=1e-8)


def test_a_threshold_beyond_all_claims_or_below_them():
    with pytest.warns(UserWarning, match="no claim of the body exceeds the threshold 50"):
        none = jr.Spliced(body=BODY, excess=jr.GeneralizedPareto(shape=2, scale=1), threshold=50)
    every = jr.Spliced(body=BODY, excess=EXCESS, threshold=0.1)
    assert [none.mean, none.tail_index, every.mean] == pytest.approx([OBSERVED.mean(), np.inf, 0.1 + 2 / 0.7])
    with pytest.raises(ValueError, match="the body needs a claim at or below the threshold"):
        jr.Spliced(body=BODY, excess=EXCESS, threshold=0.1, weight=0.3)
    with pytest.raises(ValueError, match="no claim exceeds the retention"):
        jr.Layer(claims=BODY, retention=40)
    assert not jr.Spliced(body=jr.Pareto(shape=2, minimum=5), excess=EXCESS, threshold=3, weight=0.3).is_valid()
    assert not jr.Layer(claims=jr.Uniform(low=0, high=1), retention=2).is_valid()


def test_a_treaty_on_spliced_claims_stays_in_numpy():
    kept = jr.ExcessOfLoss(retention=5, loading=0.3).retained(LAWS["observed"][0])
    assert isinstance(kept.components[0], jr.Empirical)
    assert not any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(kept))


@pytest.mark.slow
def test_ruin_within_a_horizon():
    law, tail = LAWS["observed"]
    model = jr.Model(claims=law, claim_rate=20, premium=60)
    case = {"model": model, "capital": np.array([10, 25, 60]), "horizon": 1.0}
    truth = more_laws.ruin_on_a_lattice(case, (Claims(tail, float("nan")), 0.2))
    found = jr.ruin_probability(**case)
    assert (found.status == jr.Status.OK).all()
    assert (truth.doubt < 1e-6).all()
    assert (np.abs(found.value - truth.value) <= found.error + truth.doubt).all()
