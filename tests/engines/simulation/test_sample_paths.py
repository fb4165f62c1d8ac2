import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxruin as jr

MODEL = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=1.5)


@settings(max_examples=12)
@given(st.floats(0, 6), st.floats(0, 4), st.floats(0.05, 3), st.integers(0, 2**40))
def test_paths_keep_their_books(capital, level, alpha, seed):
    paths = jr.simulate(MODEL, capital, 20, jr.ParabolicBarrier(level=level, alpha=alpha), paths=8, seed=seed)
    for time, surplus, barrier, paid, ruin_time in zip(*map(np.asarray, jax.tree.leaves(paths)), strict=True):
        time, surplus, barrier, paid = (row[np.isfinite(time)] for row in (time, surplus, barrier, paid))
        np.testing.assert_allclose(barrier, np.sqrt(level**2 + time / alpha), atol=1e-12)
        assert np.all(surplus <= barrier + 1e-12)
        assert np.all(surplus[:-1] >= 0)
        assert (surplus[-1] < 0) == np.isfinite(ruin_time)
        assert time[-1] == pytest.approx(min(ruin_time, 20))
        assert surplus[0] + paid[0] == pytest.approx(capital)
        # Between claims the premium is either kept or paid.
        np.testing.assert_allclose(np.diff(surplus + paid)[::2], 1.5 * np.diff(time)[::2], atol=1e-9)


def test_paths_are_ruined_as_often_as_they_should_be():
    ruined = np.isfinite(jr.simulate(MODEL, 1, 150, paths=1000).ruin_time)
    assert ruined.mean() == pytest.approx(np.exp(-1 / 3) / 1.5, abs=4 * 0.016)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"horizon": 1e9}, "limit"), ({"horizon": 0}, "horizon must be"), ({"horizon": 1, "seed": 0.5}, "whole number")],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        jr.simulate(MODEL, 1, **options)
