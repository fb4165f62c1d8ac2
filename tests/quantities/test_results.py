"""What surrounds every solver: shapes, statuses, warnings, refinement and compilation."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxruin as jr
from jaxruin.quantities.arguments import fingerprints


def model(loading=0.25, rate=1.0):
    return jr.Model(claims=jr.Exponential(rate=rate), claim_rate=1, loading=loading)


def test_arrays_keep_their_shape_and_print_readably():
    result = jr.ruin_probability(model(), [[0, 5], [10, 15]])
    assert result.value.shape == result.error.shape == result.status.shape == (2, 2)
    assert repr(result).startswith("Result of shape (2, 2): 4 ok\n  [0, 0]  0.8 ± ")
    assert jr.ruin_probability(model(), []).value.shape == (0,)


def test_other_numbers_and_other_lengths_compile_nothing(caplog):
    jr.ruin_probability(model(), [0, 1])
    with jax.log_compiles():
        result = jr.ruin_probability(model(1, 2), np.arange(5), tolerance=3e-8)
    assert "Compiling" not in caplog.text
    np.testing.assert_allclose(result.value, np.exp(-np.arange(5)) / 2, rtol=1e-14)


def test_a_bad_traced_point_spoils_no_other():
    solve = jax.jit(jax.vmap(lambda rate, capital: jr.ruin_probability(model(rate=rate), capital)))
    result = solve(np.array([1, -1, np.nan, 1]), np.array([[5, 0], [1, 1], [1, 1], [-1, 5.0]]))
    assert result.status.tolist() == [[0, 0], [3, 3], [3, 3], [3, 0]]
    assert np.array_equal(np.isnan(result.value), result.status == jr.Status.INVALID)
    assert result.value[0, 0] == result.value[3, 1] == pytest.approx(0.8 / np.e)


def test_a_plain_call_warns_when_it_is_not_ok():
    with pytest.warns(jr.ResultWarning, match="does not exist: the premium does not exceed"):
        assert repr(jr.adjustment_coefficient(model(loading=-0.1))) == "Result(undefined)"
    with pytest.warns(jr.ResultWarning, match="missed the tolerance 1e-18"):
        assert jr.adjustment_coefficient(model(), tolerance=1e-18).value == pytest.approx(0.2)


def test_plain_calls_refine_and_traced_ones_say_that_they_did_not():
    narrow = jr.Model(claims=jr.LogNormal(meanlog=0, sdlog=0.12), claim_rate=1, loading=0.2)
    fixed, refined = jax.jit(jr.ruin_probability)(narrow, 4.0), jr.ruin_probability(narrow, 4.0)
    assert (fixed.status, refined.status) == (jr.Status.INACCURATE, jr.Status.OK)
    assert abs(fixed.value - refined.value) <= fixed.error


def test_the_gradient_is_a_model():
    gradient = jax.grad(lambda m: jr.ruin_probability(m, 5.0).value)(model())
    psi = 0.8 / np.e
    assert (gradient.claims.rate, gradient.loading) == pytest.approx((-psi, -psi * (0.8 + 5 * 0.64)))
    assert gradient.claim_rate == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jr.ruin_probability(model(), -1), "capital must be a finite number >= 0, got -1"),
        (lambda: jr.required_capital(model(), 0), "probability must be a finite number > 0 and <= 1"),
        (lambda: jr.scale_function(model(), 1, [0.1, 0.2]), "discount must be one number"),
        (lambda: jr.ruin_probability(model(), 1, tolerance=0), "tolerance must be"),
        (lambda: jr.gerber_shiu(model(), 1, 0.1, "defecit"), "one of 'one', 'deficit', 'surplus'"),
        (lambda: jr.dividends(model(), 1, jr.Tax(rate=0.1), 0.1), "(?s)These work:\n.*policy=Barrier"),
        (lambda: jr.ruin_probability(model(), 1, jr.Tax(rate=0.1), 1, "claim"), "no solver covers"),
        (lambda: jr.ruin_probability(jr.Exponential(rate=1), 1), "takes a model"),
    ],
)
def test_a_bad_call_says_what_would_work(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_support_is_checked_with_the_defaults_filled_in():
    jr.check_supported("ruin_time_moment", model(), capital=1)
    with pytest.raises(jr.UnsupportedError, match="policy=Tax"):
        jr.check_supported("gerber_shiu", model(), capital=1, discount=0, policy=jr.Tax(rate=0.1))


def test_solving_without_float64_is_refused():
    code = "import jaxruin as j; j.ruin_probability(j.Model(claims=j.Exponential(rate=1), claim_rate=1, premium=2), 1)"
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | {"JAX_ENABLE_X64": "0"}, capture_output=True)
    assert b"jaxruin needs float64" in done.stderr


@pytest.mark.parametrize("kind", [float, np.asarray, lambda x: np.full(2000, x), jax.numpy.asarray])
def test_a_function_is_told_apart_by_the_last_bit_of_what_it_reads(kind):
    def penalty(surplus, deficit):
        return (jax.numpy.minimum(deficit, 9.0) * limit).sum()

    prints = []
    for number in (0.1, 0.1, np.nextafter(0.1, 1)):
        limit = kind(number)
        prints.append(fingerprints({"penalty": penalty, "order": 1}))
    assert prints[0] == prints[1] != prints[2]


@pytest.mark.slow
def test_a_penalty_follows_a_variable_that_has_changed():
    def penalty(surplus, deficit):
        return share * deficit

    for share in (1.0, 0.5):
        assert jr.gerber_shiu(model(), 0, 0, penalty, tolerance=1e-4).value == pytest.approx(0.8 * share, rel=1e-4)


def test_a_confidence_level_in_place_of_a_ruin_probability_gets_a_hint():
    with pytest.warns(UserWarning, match="probability is that of ruin"):
        assert jr.required_capital(model(), 0.995).value == 0
