import io
import os
import stat
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxruin as jr
from jaxruin.compilation import keys, notice, store
from jaxruin.parameters import POSITIVE, parameter
from jaxruin.quantities import slopes

KEY, CPU = "0" * 64, jax.devices("cpu")[:1]
evaluating = sys.modules["jaxruin.quantities.evaluate"]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXRUIN_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("JAXRUIN_NO_CACHE")
    forget()
    yield tmp_path / "cache" / "programs"
    forget()


def forget():
    """As a new process would."""
    evaluating.Program.forget()


@pytest.fixture
def compilations(monkeypatch):
    calls, compile_ = [], jax.stages.Lowered.compile
    monkeypatch.setattr(jax.stages.Lowered, "compile", lambda *given: calls.append(1) or compile_(*given))
    return calls


def ruin(rate):
    model = jr.Model(claims=jr.Exponential(rate=rate), claim_rate=1, loading=0.25)
    return float(jr.ruin_probability(model, 5).value)


SCRIPT = """
import sys, jax, numpy as np, jaxruin as jr
before, traces = dict(jax.config.values), []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: traces.append("backend_compile" in event))
count = int(sys.argv[1])
observed = jr.Model(claims=jr.Empirical(values=np.arange(1, count + 1)), claim_rate=1, loading=1 / count)
phases = jr.Model(claims=jr.PhaseType(initial=[1, 0], generator=[[-2, 2], [0, -2]]), claim_rate=1, loading=1 / count)
print(*(float(jr.ruin_probability(model, 0).value) for model in (observed, phases)), sum(traces))
assert dict(jax.config.values) == before
"""


def test_the_next_process_compiles_nothing_for_another_number_of_claims(cache):
    for count, compiles in ((30, True), (700, False)):
        done = subprocess.run([sys.executable, "-c", SCRIPT, str(count)], capture_output=True, text=True)
        assert done.returncode == 0 and not done.stderr, done.stderr
        *values, compiled = map(float, done.stdout.split())
        assert values == pytest.approx([count / (count + 1)] * 2, rel=1e-12)
        assert len(list(cache.iterdir())) == 2
        assert (compiled > 0) == compiles


def test_a_program_from_jax_s_own_cache_is_not_stored_without_its_code(cache, tmp_path):
    own = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    model = "jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, loading=1)"
    command = [sys.executable, "-c", f"import jaxruin as jr; print(jr.ruin_probability({model}, 0).value)"]
    for folder in ("first", "second", "second"):
        settings = os.environ | own | {"JAXRUIN_CACHE_DIR": str(tmp_path / folder)}
        assert float(subprocess.run(command, env=settings, capture_output=True, check=True).stdout) == 0.5


@pytest.mark.parametrize("damage", [lambda whole: whole[:-1], lambda whole: b"", lambda whole: whole[::-1]])
def test_a_damaged_entry_is_compiled_again_and_mended(cache, compilations, damage):
    ruin(1)
    (entry,) = cache.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    for rate in (2, 3):
        forget()
        assert ruin(rate) == pytest.approx(0.8 * np.exp(-rate))
    assert len(compilations) == 2


def test_a_folder_that_cannot_be_written_costs_only_the_compilation(cache):
    cache.parent.write_text("a file in the folder's place")
    assert ruin(1) == pytest.approx(0.8 / np.e)


def test_one_variable_turns_it_off(cache, monkeypatch):
    monkeypatch.setenv("JAXRUIN_NO_CACHE", "1")
    assert ruin(1) == pytest.approx(0.8 / np.e)
    assert not cache.parent.exists()


def test_it_is_private_and_trusts_nothing_that_others_could_write(cache):
    store.write(KEY, b"code")
    assert [stat.S_IMODE(path.stat().st_mode) for path in (cache.parent, cache, cache / KEY)] == [0o700, 0o700, 0o600]
    assert store.read(KEY) == b"code"
    (cache / ("1" * 64)).write_bytes((cache / KEY).read_bytes())
    assert store.read("1" * 64) is None
    (cache / KEY).chmod(0o666)
    assert store.read(KEY) is None


def test_the_longest_unused_entries_make_room(cache, monkeypatch):
    monkeypatch.setattr(store, "MOST_BYTES", 3500)
    for index in range(3):
        store.write(str(index) * 64, os.urandom(1000))
        os.utime(cache / (str(index) * 64), (index, index))
    (cache / "notes.txt").write_text("not ours")
    assert store.read("0" * 64)
    store.write("3" * 64, os.urandom(1000))
    assert sorted(path.name[0] for path in cache.iterdir()) == list("023n")


def test_readers_never_see_part_of_an_entry(cache):
    contents = [os.urandom(200_000) for _ in range(4)]

    def write_and_read(index):
        store.write(KEY, contents[index % 4])
        return store.read(KEY)

    with ThreadPoolExecutor(4) as pool:
        assert all(found in contents for found in pool.map(write_and_read, range(40)))
    assert [path.name for path in cache.iterdir()] == [KEY]


def own_law(factor):
    class Own(jr.ClaimLaw):
        rate: float = parameter(POSITIVE)

        def tail(self, x):
            return jnp.exp(-factor * self.rate * jnp.maximum(x, 0))

    return Own(rate=1)


def test_a_changed_law_or_penalty_meets_no_stale_code(cache, compilations):
    for factor, compiled in ((1, 1), (2, 2), (1, 2)):
        forget()
        year = jr.Compound(counts=jr.Poisson(mean=3), claims=own_law(factor))
        assert jr.aggregate_moment(year).value == pytest.approx(3 / factor)
        assert len(compilations) == compiled


def test_only_the_library_s_own_code_is_known_by_name(monkeypatch):
    assert keys.key_of(CPU, jr.Exponential(rate=1), jr.ruin_probability)
    for own in (own_law(1), type(own_law(1)), own_law, lambda: 1):
        assert keys.key_of(CPU, [own]) is None
    monkeypatch.setattr(jr.Exponential, "tail", lambda self, x: x, raising=False)
    assert keys.key_of(CPU, jr.Exponential(rate=1)) is None


def test_the_key_follows_the_settings_the_versions_and_the_source(monkeypatch, request):
    key = keys.key_of(CPU, 1)
    with jax.default_matmul_precision("highest"):
        assert keys.key_of(CPU, 1) != key
    request.addfinalizer(keys._code_digest.cache_clear)
    keys._code_digest.cache_clear()
    monkeypatch.setattr(keys, "version", lambda name: "99")
    assert keys.key_of(CPU, 1) not in (key, None)
    keys._code_digest.cache_clear()
    monkeypatch.setattr(jr, "_IMPORTED_AT", time.time() - 1e9)
    assert keys.key_of(CPU, 1) is None


def test_eager_derivatives_in_a_few_numbers_are_the_true_ones_of_every_order(monkeypatch):
    monkeypatch.setattr(slopes, "MOST_DIRECTIONS", 12)

    def solved(loading, capital):
        model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, loading=loading)
        return jr.ruin_probability(model, capital).value

    def exact(loading, capital):
        return jnp.exp(-loading / (1 + loading) * capital) / (1 + loading)

    capitals = np.array([[1.0, 2.0], [3.0, 4.0]])
    for derived in (jax.jacrev, jax.jacfwd, lambda function, _: jax.hessian(function)):
        found, expected = (jax.tree.leaves(derived(f, (0, 1))(0.3, capitals)) for f in (solved, exact))
        for one, other in zip(found, expected, strict=True):
            np.testing.assert_allclose(one, other, rtol=1e-10, atol=1e-14)
    assert jax.grad(jax.grad(solved))(0.3, 2.0) == pytest.approx(jax.grad(jax.grad(exact))(0.3, 2.0))


@pytest.mark.parametrize(("is_terminal", "seconds", "speaks"), [(True, 0, True), (True, 60, False), (False, 0, False)])
def test_only_a_long_wait_on_a_terminal_is_announced(monkeypatch, is_terminal, seconds, speaks):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(notice, "NOTICE_SECONDS", seconds)
    with notice.announced("solving"), notice.announced("a part of it"):
        while speaks and not stream.getvalue():
            time.sleep(0.01)
    assert stream.getvalue() == (f"jaxruin: solving ...\r{' ' * 20}\r" if speaks else "")
