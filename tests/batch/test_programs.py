import time

import jax
import pytest

import jaxruin
from jaxruin.batch import programs, sweep
from jaxruin.batch.sizing import Cost, compiler_options


@pytest.fixture
def cache(tmp_path, request):
    before = jax.config.values["jax_compilation_cache_dir"]
    request.addfinalizer(lambda: jax.config.update("jax_compilation_cache_dir", before))
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    return tmp_path / "jaxruin-traces"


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


class OwnLaw(jaxruin.Exponential):
    pass


def test_a_user_s_code_has_no_key():
    assert programs.key_of(jaxruin.Exponential(rate=1), jaxruin.ruin_probability)
    for own in (OwnLaw(rate=1), OwnLaw, test_a_user_s_code_has_no_key, lambda: 1):
        assert programs.key_of([own]) is None


def test_the_key_follows_the_settings_and_the_source(monkeypatch, request):
    key = programs.key_of(1)
    with jax.default_matmul_precision("highest"):
        assert programs.key_of(1) != key
    request.addfinalizer(programs._code_digest.cache_clear)
    programs._code_digest.cache_clear()
    monkeypatch.setattr(jaxruin, "_IMPORTED_AT", time.time() - 1e9)
    assert programs.key_of(1) is None


def test_a_cache_that_cannot_be_written_costs_nothing(cache):
    cache.write_text("a file in the folder's place")
    assert programs.remembered("key", lambda: b"made") == b"made"


def test_only_a_short_job_goes_without_optimised_code():
    cpu, cost = jax.devices("cpu")[0], Cost(10**4, 10**6)
    assert [bool(compiler_options(cost, cpu, solves)) for solves in (10, 10**6, None)] == [True, False, False]
