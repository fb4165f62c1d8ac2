import itertools

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import jaxruin as jr

THRESHOLDS, WEIGHTS, TWIN = np.array([0, 0.5, 2.0]), np.array([5, 3, 2.0]), stats.lomax(4, scale=3)
CLAIMS = jr.Lomax(shape=4, scale=3)
LAW = jr.MixedTruncated(claims=CLAIMS, thresholds=THRESHOLDS, weights=WEIGHTS)
POINTS = np.array([0, 0.2, 0.5, 1.1, 2, 7])


def tail(x):
    return np.minimum(TWIN.sf(x) / TWIN.sf(THRESHOLDS), 1) @ WEIGHTS / 10


def test_the_law_is_the_mix_of_its_truncations():
    @jax.jit
    def numbers(law):
        tails = law.tail(POINTS)
        return (
            tails,
            law.log_tail(POINTS),
            law.inverse_tail(tails),
            [law.stop_loss(POINTS, order) for order in (1, 2, 4)],
        )

    def stop_loss(start, order):
        edges = np.unique(np.maximum([*THRESHOLDS, np.inf], start))
        parts = itertools.pairwise(edges)
        return sum(integrate.quad(lambda x: order * (x - start) ** (order - 1) * tail(x), *part)[0] for part in parts)

    tails, logs, inverses, (first, second, fourth) = numbers(LAW)
    np.testing.assert_allclose([tails, np.exp(logs)], 2 * [list(map(tail, POINTS))], rtol=1e-12)
    np.testing.assert_allclose(inverses, POINTS, atol=1e-12)
    np.testing.assert_allclose([first, second], [[stop_loss(x, k) for x in POINTS] for k in (1, 2)], rtol=1e-8)
    assert np.all(fourth == np.inf)


def test_thresholds_must_increase():
    with pytest.raises(ValueError, match="must increase"):
        jr.MixedTruncated(claims=CLAIMS, thresholds=[2, 1], weights=[1, 1])


@pytest.mark.slow
def test_ruin_is_that_of_the_mixture():
    parts = [CLAIMS, *(jr.LeftTruncated(claims=CLAIMS, threshold=start) for start in THRESHOLDS[1:])]
    found, expected = (
        jr.ruin_probability(jr.Model(claims=law, claim_rate=1, loading=0.2), [0.3, 2, 20])
        for law in (LAW, jr.Mixture(weights=WEIGHTS / 10, components=parts))
    )
    assert not np.any(found.status)
    assert np.all(np.abs(found.value - expected.value) <= found.error + expected.error)
