import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracles.classical import Claims, Oracle
from scipy import integrate, stats

import jaxruin
from jaxruin import LeftTruncated


def test_it_is_the_conditional_law():
    whole, x = stats.lognorm(1.2), np.array([0, 1, 2, 7.0])
    law = LeftTruncated(threshold=2, claims=jaxruin.LogNormal(meanlog=0, sdlog=1.2))

    def tail(x):
        return whole.sf(np.maximum(x, 2)) / whole.sf(2)

    def excess(d, k):
        parts = ((d, max(d, 2)), (max(d, 2), np.inf))
        return sum(integrate.quad(lambda y: k * (y - d) ** (k - 1) * tail(y), *ends)[0] for ends in parts)

    def everything(law):
        return law.tail(x), law.density(x), law.stop_loss(x), law.stop_loss(x, 2), law.quantile(jnp.array([0, 0.9]))

    expected = [tail(x), whole.pdf(x) * (x >= 2) / whole.sf(2), *([excess(d, k) for d in x] for k in (1, 2))]
    for found, value in zip(jax.jit(everything)(law), [*expected, [2, whole.isf(0.1 * whole.sf(2))]], strict=True):
        np.testing.assert_allclose(found, value, rtol=1e-8)


def test_moments_have_gradients_or_are_infinite():
    law = LeftTruncated(threshold=1, claims=jaxruin.Lomax(shape=1.5, scale=2))
    slopes, square = jax.jit(lambda law: (jax.grad(lambda law: law.mean)(law), law.moment(2)))(law)
    # The mean is threshold + (threshold + scale)/(shape − 1).
    assert jax.tree.leaves(slopes) == pytest.approx([3, -12, 2])
    assert square == np.inf


def test_it_needs_claims_above_the_threshold_and_no_atoms():
    law = LeftTruncated(threshold=3, claims=jaxruin.Uniform(low=0, high=2))
    assert not jax.jit(LeftTruncated.is_valid)(law)
    with pytest.raises(ValueError, match="without atoms"):
        LeftTruncated(threshold=1, claims=jaxruin.Empirical(values=[1, 2]))


@pytest.mark.slow
def test_ruin_and_capital_agree_with_the_oracle():
    law = LeftTruncated(threshold=1, claims=jaxruin.Lomax(shape=2.5, scale=0.5))
    twin = Claims(lambda x: (1.5 / (np.maximum(x, 1) + 0.5)) ** 2.5, 2.0, (1.0,))
    model, capital = jaxruin.Model(claims=law, claim_rate=2, loading=0.2), np.array([0.5, 1, 2.5, 20])
    expected = Oracle(twin, 2, 4.8, 0, 21).at(capital)[2]
    ruin, needed = jaxruin.ruin_probability(model, capital), jaxruin.required_capital(model, expected)
    assert np.all(ruin.status == jaxruin.Status.OK)
    np.testing.assert_allclose(ruin.value, expected, atol=1e-8)
    np.testing.assert_allclose(needed.value, capital, rtol=1e-6)
