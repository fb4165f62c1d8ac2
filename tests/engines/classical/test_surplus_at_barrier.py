import jax
import numpy as np
import pytest

import jaxruin as jr

MODEL = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, loading=0.3)
BARRIER = jr.Barrier(level=2)


@pytest.mark.slow
def test_the_surplus_before_ruin_is_at_most_the_barrier():
    found = jr.surplus_before_ruin_cdf(MODEL, 1.0, np.array([2.0, 2.5]), BARRIER)
    assert found.value.tolist() == [1, 1]
    assert np.all(found.status == jr.Status.OK)


@pytest.mark.slow
def test_a_quantile_in_the_atom_is_the_barrier():
    """The atom has the mass λ·P(X > b)·W(u)/(c·W′(b)), with W = 1 − e^(−Ru)/1.3."""
    decay = 0.3 / 1.3
    atom = np.exp(-2) * (1 - np.exp(-decay) / 1.3) / (decay * np.exp(-2 * decay))
    options = {"policy": BARRIER, "tolerance": 1e-3}
    found = jax.jit(lambda p: jr.surplus_before_ruin_quantile(MODEL, 1.0, p, **options))(
        1 - atom + np.array([-0.1, 0.01])
    )
    assert np.all(found.status == jr.Status.OK)
    assert found.value[1] == 2
    assert jr.surplus_before_ruin_cdf(MODEL, 1.0, found.value[0], **options).value == pytest.approx(
        0.9 - atom, abs=1e-3
    )
