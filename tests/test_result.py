"""A result and a model in a user's hands."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxruin as jr


def result_of(value, status=0, **details):
    value = jnp.asarray(value)
    return jr.Result(value, jnp.full(value.shape, 1e-9), jnp.broadcast_to(jnp.int8(status), value.shape), details)


@pytest.mark.filterwarnings("error")
def test_one_value_is_a_number():
    result = result_of(0.125)
    assert (float(result), f"{result:.1%}", f"{result_of([2500.0]):>8,.0f}") == (0.125, "12.5%", "   2,500")
    assert f"{result}" == str(result) == "Result(0.125 ± 1.0e-09, ok)"


@pytest.mark.parametrize(("value", "status", "text"), [(0.5, 1, "0.50 (inaccurate)"), (np.nan, 2, "nan (undefined)")])
def test_a_value_that_is_not_ok_says_so(value, status, text):
    with pytest.warns(jr.ResultWarning, match=jr.Status(status).name.lower()):
        np.testing.assert_equal(float(result_of(value, status)), value)
    assert f"{result_of(value, status):.2f}" == text


def test_what_is_not_one_number_is_refused_with_the_cure():
    for use in (float, "{:.2f}".format):
        with pytest.raises(TypeError, match=r"shape \(2,\); pick one as in result\[0\]"):
            use(result_of([1.0, 2.0]))
    with pytest.raises(TypeError, match="use the result's value"):
        jax.jit(float)(result_of(1.0))
    with pytest.raises(TypeError, match="single value"):
        list(result_of(1.0))


@pytest.mark.parametrize("index", [1, -1, (0, 2), np.s_[:, ::2], [1, 0], [], np.array([True, False]), (..., None)])
def test_indexing_is_an_array_s(index):
    value, status = np.arange(6.0).reshape(2, 3), np.array([0, 1, 0])
    picked = result_of(value, status, capital=2 * value, steps=7, iterates=np.zeros((4, 2, 3)))[index]
    np.testing.assert_array_equal(picked.value, value[index])
    np.testing.assert_array_equal(picked.status, np.broadcast_to(status, (2, 3))[index])
    np.testing.assert_equal(picked.details, {"capital": 2 * value[index], "steps": 7})


def test_a_loop_ends_with_the_last_value():
    assert [float(each) for each in result_of([1.0, 2.0])] == [1, 2]
    with pytest.raises(IndexError):
        result_of([1.0, 2.0])[2]


def test_it_stays_a_pytree_and_one_object():
    result = result_of([[1.0, 2.0], [3.0, 4.0]], [0, 1])
    picked = jax.jit(jax.vmap(lambda row, place: row[place]))(result, jnp.array([1, 0]))
    assert (picked.value.tolist(), picked.status.tolist()) == ([2, 3], [1, 0])
    assert jax.grad(lambda x: result_of(x * jnp.arange(3.0))[2].value)(1.0) == 2
    assert result and result_of(0.0)
    assert np.array([result, result]).shape == pd.Series([result, result]).shape == (2,)
    assert not pd.api.types.is_list_like(result)
    assert jax.tree.map(np.shape, result)._repr_html_() is None


def test_a_frame_has_the_statuses_as_words():
    frame = result_of([[1.0, np.nan], [3.0, np.nan]], [1, 2]).to_frame(capital=[[0], [5]], level=[7, 8])
    assert list(frame) == ["capital", "level", "value", "error", "status"]
    assert frame.loc[1, 0].tolist() == [5, 7, 3, 1e-9, "inaccurate"]
    assert frame.status.tolist() == ["inaccurate", "undefined"] * 2
    assert result_of(2.0).to_frame().status.tolist() == ["ok"]
    with pytest.raises(ValueError, match=r"capital has the shape \(3,\)"):
        result_of([1.0, 2.0]).to_frame(capital=[0, 1, 2])


def test_a_notebook_shows_a_long_result_briefly():
    with warnings.catch_warnings(action="error"):
        page = result_of(np.arange(1000) / 3, np.arange(1000) == 500)._repr_html_()
    assert "999 ok, 1 inaccurate" in page and ">332.6667<" in page
    assert page.count("<tr>") == 14
    assert "undefined" in result_of(np.nan, 2)._repr_html_() and "1+2j" in result_of(1 + 2j)._repr_html_()


def test_a_long_model_is_printed_over_lines_that_build_it_again():
    claims = jr.Mixture(weights=[0.5, 0.5], components=[jr.LogNormal(meanlog=1, sdlog=2), jr.Lomax(shape=3, scale=2)])
    model = jr.Model(claims=claims, claim_rate=1, loading=0.2, reinsurance=jr.QuotaShare(retention=0.5, loading=0.3))
    assert "\n" not in repr(model) and max(map(len, str(model).splitlines())) <= 100
    assert repr(eval(str(model), vars(jr))) == repr(model)
    assert str(model.reinsurance) == repr(model.reinsurance)


def test_a_notebook_shows_a_model_as_text():
    class Own(jr.Empirical):
        """Claims <b>with</b> markup."""

    page = jr.Model(claims=Own(values=np.arange(1.0, 2001)), claim_rate=1, loading=0.2)._repr_html_()
    assert "2,000 numbers" in page and "From 1 to 2,000." in page and ">0.2<" in page
    assert "&lt;b&gt;with" in page and "<b>" not in page
