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


def rows(paths, *names):
    """Each path's points until its ruin."""
    for path, is_alive in enumerate(np.isfinite(paths.time)):
        yield [np.asarray(getattr(paths, name))[path][is_alive] for name in names]


@settings(max_examples=12)
@given(st.floats(0, 6), st.floats(0, 4), st.integers(0, 1), st.integers(0, 2**40))
def test_paths_of_regimes_under_a_bail_out_keep_their_books(capital, level, first, seed):
    sizes, premiums = np.array([0.5, 3.0]), np.array([1.0, 2.5])
    states = [
        jr.Model(claims=jr.Empirical(values=[size]), claim_rate=1, premium=premium)
        for size, premium in zip(sizes, premiums, strict=True)
    ]
    model = jr.RegimeModel(states=states, generator=[[-1, 1], [2, -2]], initial=np.eye(2)[first])
    paths = jr.simulate(model, capital, 20, jr.BailOut(level=level), paths=8, seed=seed)
    assert np.all(np.isinf(paths.ruin_time))
    for time, surplus, paid, injected, regime in rows(paths, "time", "surplus", "paid", "injected", "regime"):
        assert (regime[0], set(regime)) == (first, {0, 1})
        assert np.all((surplus >= 0) & (surplus <= level))
        assert np.all(surplus[1:][np.diff(injected) > 0] == 0)
        gains, regime = np.diff(surplus + paid - injected), regime[:-1].astype(int)
        np.testing.assert_allclose(gains[::2], (premiums[regime] * np.diff(time))[::2], atol=1e-9)
        assert np.all(np.isclose(gains[1::2], 0) | np.isclose(gains[1::2], -sizes[regime[1::2]]))


@settings(max_examples=12)
@given(st.floats(0, 3), st.integers(0, 2**40))
def test_a_path_is_ruined_when_its_grace_runs_out(grace, seed):
    paths = jr.simulate(MODEL, 0, 20, jr.Threshold(level=0, rate=0.6), paths=8, seed=seed, grace=grace)
    assert (paths.policy.rate, paths.grace, paths.injected) == (0.6, grace, None)
    for (time, surplus, paid), ruin_time in zip(rows(paths, "time", "surplus", "paid"), paths.ruin_time, strict=True):
        owed_for = time - np.maximum.accumulate(np.where(surplus >= 0, time, 0))
        assert np.all(owed_for <= grace + 1e-9)
        if np.isfinite(ruin_time):
            assert (time[-1], owed_for[-1]) == pytest.approx((float(ruin_time), grace), abs=1e-9)
            assert surplus[-1] < 0
        np.testing.assert_allclose(np.diff(paid), 0.6 * np.diff(time) * (surplus[:-1] >= 0), atol=1e-9)


@pytest.mark.parametrize("change", [{"volatility": 1}, {"economy": jr.Interest(force=0.1)}])
def test_grace_is_refused_where_paths_could_not_keep_its_clock(change):
    with pytest.raises(jr.UnsupportedError, match=f"`grace`.*{next(iter(change))}"):
        jr.simulate(jr.Model(claims=MODEL.claims, claim_rate=1, premium=1.5, **change), 1, 5, grace=1)
