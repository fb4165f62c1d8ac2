from types import SimpleNamespace

import jax
import numpy as np
import pytest

import jaxruin
from jaxruin.batch.execution import kernel, sweep
from jaxruin.batch.execution.sizing import compiler_options, fitting_at_once, share_of_device
from jaxruin.compilation.cost import Cost


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXRUIN_CACHE_DIR", str(tmp_path))
    return tmp_path / "programs"


def test_a_job_is_traced_again_only_if_more_than_its_numbers_change(make_job, cache, monkeypatch):
    traces, solve = [], sweep.Sweep._solve
    monkeypatch.setattr(sweep.Sweep, "_solve", lambda *arguments: traces.append(1) or solve(*arguments))

    def mean_loss(counts, **claims):
        model = {"kind": "compound", "counts": counts, "claims": {"law": "erlang", **claims}}
        job = {"model": model, "compute": {"quantities": ["aggregate_moment"], "order": 1}}
        return jaxruin.run(job)["aggregate_moment"].tolist(), len(traces)

    poisson = {"law": "poisson", "mean": [1, 2]}
    assert mean_loss(poisson, shape=2, rate=4) == ([0.5, 1], 1)
    assert mean_loss(poisson | {"mean": [3, 4]}, shape=2, rate=2) == ([3, 4], 1)
    assert mean_loss(poisson, shape=3, rate=4) == ([0.75, 1.5], 2)
    assert mean_loss(poisson, shape=2, scale=4) == ([8, 16], 3)
    for entry in cache.iterdir():
        entry.write_bytes(entry.read_bytes()[:-1])
    assert mean_loss(poisson, shape=2, rate=4) == ([0.5, 1], 4)


def test_only_a_short_job_goes_without_optimised_code():
    cpu, cost = jax.devices("cpu")[0], Cost(10**4, 10**6)
    assert [bool(compiler_options(cost, cpu, solves)) for solves in (10, 10**6, None)] == [True, False, False]


def test_a_sweep_prepares_its_claims_once_and_anew_for_other_claims(cache, monkeypatch):
    prepared, prepare = [], kernel.Kernel._prepare
    monkeypatch.setattr(kernel.Kernel, "_prepare", lambda self: prepared.append(1) or prepare(self))
    loadings = np.linspace(0.1, 0.5, 40)
    for runs, mean in enumerate((1, 2), 1):
        values = np.random.default_rng(1).exponential(mean, 6000)
        claims = {"law": "empirical", "values": values.tolist()}
        model = {"claims": claims, "claim_rate": 1, "loading": loadings.tolist()}
        compute = {"quantities": ["ruin_probability"], "capital": [0, 10], "tolerance": 1e-6}
        found = jaxruin.run({"model": model, "compute": compute})["ruin_probability"].to_numpy().reshape(-1, 2)
        assert len(prepared) == runs
        np.testing.assert_allclose(found[:, 0], 1 / (1 + loadings), rtol=1e-12)
        exponential = np.exp(-10 * loadings / (1 + loadings) / values.mean()) / (1 + loadings)
        np.testing.assert_allclose(found[:, 1], exponential, rtol=0.1)


class Gpu:
    platform = "gpu"

    def memory_stats(self):
        return {"bytes_limit": 80 << 30}


def test_a_call_s_answers_fit_on_the_host():
    cost = Cost(largest_array=8 * 4096, work=10**5, outputs=17 * 4096)
    assert 64 << 20 < share_of_device(cost, Gpu(), 10**9).solves * cost.outputs <= 128 << 20


@pytest.mark.parametrize(
    "text",
    [
        "RESOURCE_EXHAUSTED: Out of memory while trying to allocate 8589934592 bytes",
        "INTERNAL: RET_CHECK failure: Failed to create cuFFT batched plan with scratch allocator",
        "INTERNAL: CUFFT_ALLOC_FAILED",
    ],
)
def test_a_gpu_s_failures_to_allocate_count_as_out_of_memory(text):
    assert kernel._OUT_OF_MEMORY.search(text)
    assert not kernel._OUT_OF_MEMORY.search("INTERNAL: an illegal memory access was encountered")


@pytest.mark.parametrize(("scratch_gib", "fitting"), [(1, 1024), (100, 128), (10**6, 1)])
def test_a_gpu_s_rounds_are_narrowed_to_the_compiler_s_own_count(scratch_gib, fitting):
    sizes = {"temp_size_in_bytes": scratch_gib << 30, "argument_size_in_bytes": 0, "output_size_in_bytes": 1 << 30}
    assert fitting_at_once(1024, SimpleNamespace(**sizes), Gpu()) == fitting
