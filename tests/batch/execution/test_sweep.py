import itertools
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxruin
from jaxruin.batch.execution import kernel, sweep
from jaxruin.batch.execution.executor import local_executor
from jaxruin.batch.execution.sizing import share_of_device
from jaxruin.batch.spec.job import read_job
from jaxruin.compilation.cost import estimate_cost
from jaxruin.quantities import REFINEMENTS

pytestmark = pytest.mark.usefixtures("probes")


@pytest.fixture
def wide_job(make_job):
    return make_job(
        ["digits", "rate_only", "discount_only"],
        {"claim_rate": [1, 2, 3]},
        {"kind": "barrier", "level": [1, 2, 3, 4, 5]},
        capital=[1, 2, 3],
        discount=[1, 2, 3, 4, 5, 6, 7],
    )


def test_each_row_gets_its_own_answer_and_no_solve_is_repeated(wide_job, calls):
    table = jaxruin.run(wide_job)
    axes = ["model.claim_rate", "policy.level", "discount", "capital"]
    expected = np.array(list(itertools.product(range(1, 4), range(1, 6), range(1, 8), range(1, 4))))
    assert list(table.columns[:8]) == ["point", *axes, "digits", "digits_error", "digits_status"]
    assert table["point"].tolist() == list(range(315))
    np.testing.assert_array_equal(table[axes], expected)
    np.testing.assert_array_equal(table["digits"], expected @ [1000, 100, 10, 1])
    np.testing.assert_array_equal(table["rate_only"], expected[:, 0])
    np.testing.assert_array_equal(table["discount_only"], expected[:, 0] + expected[:, 2])
    # 105, 3 and 21 solves in chunks of four.
    assert {name: len(made) for (name, _), made in calls.items()} == {"digits": 27, "rate_only": 1, "discount_only": 6}
    assert all("capital" not in lanes for lanes in calls["digits", REFINEMENTS[0]])


def test_answers_that_cannot_be_kept_are_solved_again(wide_job, calls, monkeypatch):
    monkeypatch.setattr(sweep, "MAX_KEPT_BYTES", 1)
    table = jaxruin.run(wide_job)
    np.testing.assert_array_equal(table["discount_only"], table["model.claim_rate"] + table["discount"])
    assert len(calls["discount_only", REFINEMENTS[0]]) > 6


def test_answers_that_cannot_recur_are_let_go(wide_job, calls):
    with local_executor(read_job(wide_job)) as executor:
        kept = [len(executor._values["digits"]._kept) for _ in executor.solve(range(315))]
    assert max(kept) <= 2


@pytest.mark.parametrize("room", [3, 12, 100])
def test_long_arrays_go_in_blocks_and_complex_values_in_two_columns(make_job, calls, monkeypatch, room):
    monkeypatch.setattr(sweep, "MAX_VALUES_PER_SOLVE", room)
    job = make_job(["two_arrays"], {"claim_rate": [1, 2]}, capital=range(7), probability=[0.1, 0.2, 0.3, 0.4, 0.5])
    table = jaxruin.run(job)
    assert len(table) == 70
    np.testing.assert_array_equal(table["two_arrays_real"], table["model.claim_rate"] * table["capital"])
    np.testing.assert_array_equal(table["two_arrays_imag"], table["probability"])


def test_only_misses_are_refined_and_the_smaller_error_is_kept(make_job, calls):
    job = make_job(["stubborn"], {"claim_rate": [0.5, 2, 99, 0.25]}, capital=[0, 0.5])
    with pytest.warns(jaxruin.ResultWarning, match="stubborn has 6 ok, 2 inaccurate"):
        table = jaxruin.run(job)
    assert table["stubborn"].tolist() == [0, 0, 1, 2, 1, 1, 0, 0]
    assert table["stubborn_status"].tolist() == ["ok"] * 4 + ["inaccurate"] * 2 + ["ok"] * 2
    refined = [[rate for lanes in calls["stubborn", step] for rate in lanes["model.claim_rate"]] for _, step in calls]
    assert refined[1:] == [[2, 99], [2, 99], [99]]  # and no further, after two steps that did not help


def test_a_static_axis_is_compiled_once_per_value(make_job, calls):
    claims = {"law": "erlang", "rate": [1, 2], "shape": {"start": 2, "stop": 4, "step": 1}}
    table = jaxruin.run(make_job(["mean_claim"], {"claims": claims}))
    assert table["model.claims.shape"].tolist() == [2, 2, 3, 3, 4, 4]
    np.testing.assert_allclose(table["mean_claim"], [2, 1, 3, 1.5, 4, 2])
    assert len(calls["mean_claim", REFINEMENTS[0]]) == 3


def test_switches_can_be_axes(make_job, tmp_path):
    job = make_job(["switches"], capital=3, order=[1, 2], until_ruin=[True, False], cause=["claim", "diffusion"])
    table = jaxruin.run(job, tmp_path)
    assert table["switches"].tolist() == [113, 103, 13, 3, 1113, 1103, 1013, 1003]
    assert table.loc[3, ["order", "until_ruin", "cause"]].tolist() == [1, False, "diffusion"]


def test_a_job_without_axes_has_one_row(make_job):
    assert jaxruin.run(make_job(["digits"], capital=3, discount=2))["digits"].tolist() == [1023]


def test_other_numbers_and_claims_reuse_the_code_on_disk(make_job, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXRUIN_CACHE_DIR", str(tmp_path))
    before = dict(jax.config.values)

    def mean(values, loading):
        claims = {"law": "empirical", "values": values}
        return jaxruin.run(make_job(["mean_claim"], {"claims": claims, "loading": loading}))["mean_claim"][0]

    assert mean([1, np.e, np.pi], [0.1, 0.2]) == pytest.approx((1 + np.e + np.pi) / 3)
    entries = sorted(tmp_path.glob("programs/*"))
    assert mean([2, np.e, np.pi], [0.3, 0.4]) == pytest.approx((2 + np.e + np.pi) / 3)
    assert entries
    assert sorted(tmp_path.glob("programs/*")) == entries
    assert dict(jax.config.values) == before


@pytest.mark.parametrize("when", ["starting", "waiting"])
def test_calls_shrink_after_running_out_of_memory(wide_job, monkeypatch, when):
    expected, launch, room = jaxruin.run(wide_job), kernel.Kernel._launch, 16

    class Failed:
        def __array__(self, *arguments, **options):
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 9GiB")

    def short_of_memory(self, lanes):
        if self._at_once <= room:
            return launch(self, lanes)
        return [Failed()] if when == "waiting" else np.asarray(Failed())

    monkeypatch.setattr(kernel.Kernel, "_launch", short_of_memory)
    with pytest.warns(UserWarning, match="out of memory; going on with"):
        assert jaxruin.run(wide_job).equals(expected)
    room = 0
    with pytest.warns(UserWarning), pytest.raises(MemoryError, match="one solve does not fit"):
        jaxruin.run(wide_job)


def test_xla_s_own_out_of_memory_error_is_recognised():
    def solve(shared, lane):
        return jnp.sort(jnp.sin(lane["x"] * jnp.arange(2**47)))[1]  # a petabyte

    with ThreadPoolExecutor(1) as compiler, pytest.raises(MemoryError, match="one solve does not fit"):
        machine = kernel.Machine(jax.devices()[:1], compiler)
        kernel.Kernel(solve, (), {"x": np.float64(1)}, machine, 1).start({"x": np.ones(1)})()


def test_a_heavier_solve_gets_a_narrower_chunk():
    def width(points, most=10**6):
        jaxpr = jax.make_jaxpr(jax.jit(lambda rate: jnp.cumsum(rate * jnp.arange(points))[-1]))(1.0)
        return share_of_device(estimate_cost(jaxpr.jaxpr), jax.devices("cpu")[0], most).at_once

    assert width(8) > width(2**12) > width(2**22) == 1
    assert width(8, most=5) == 8
