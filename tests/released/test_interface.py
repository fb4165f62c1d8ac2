"""What has been released keeps working. `interface.json` may gain entries, and never loses one."""

import importlib
import json
import pickle
from pathlib import Path

import jax
import numpy as np
import pytest
from released import objects, surface

import jaxruin as jr
from jaxruin.batch.spec.job import read_job

RELEASED = json.loads(surface.RECORD.read_text(encoding="utf-8"))
TODAY = surface.public_names()
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_name_takes_what_it_took(name):
    then, now = RELEASED["names"][name], TODAY[name]
    if "home" in then:
        item = getattr(jr.plot if name.startswith("plot.") else jr, name.removeprefix("plot."))
        assert getattr(importlib.import_module(then["home"]), item.__name__) is item
        known = {*dir(item), *getattr(item, "__dataclass_fields__", ())}
        assert set(then.get("members", ())) <= known
    assert now.get("job_name") == then.get("job_name")

    for field, (required, bounds) in then.get("fields", {}).items():
        is_required, limits = now["fields"][field]
        assert required or not is_required
        assert bounds is None or limits is None or (limits[0] <= bounds[0] and bounds[1] <= limits[1])
    assert not any(now["fields"][field][0] for field in now.get("fields", {}).keys() - then.get("fields", {}).keys())

    old, new = then.get("arguments", []), {each[0]: each for each in now.get("arguments", [])}
    placed = [each[0] for each in old if each[1] in BY_POSITION]
    assert [key for key in new if new[key][1] in BY_POSITION][: len(placed)] == placed
    assert all(default in ("required", new[key][2]) for key, _, default in old)
    assert all(
        each[2] != "required" or "VAR_" in each[1] for key, each in new.items() if key not in [o[0] for o in old]
    )


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_takes_what_it_took(command):
    then, now = RELEASED["flags"][command], surface.flags()[command]
    for flag, (spellings, required) in then.items():
        assert set(spellings) <= set(now[flag][0])
        assert required or not now[flag][1]
    assert not any(now[flag][1] for flag in now.keys() - then.keys())


def test_the_keys_of_jobs_are_still_read():
    assert set(RELEASED["compute"]) <= set(jr.ARGUMENTS)
    for job in json.loads(Path(__file__).with_name("jobs.json").read_text(encoding="utf-8")):
        assert read_job(job).calls


@pytest.mark.parametrize(
    "path",
    [
        "parameters:POSITIVE parameter Parameters",
        "cli:main",
        "plot:curve curves heat_map paths",
        "solvers.special:gamma_tail",
        "quantities.routes:support_table UnsupportedError",
        "models:Barrier DividendBarrier Policy Tax",
        "simulation:Paths simulate",
        "batch:JobError load run",
    ],
)
def test_a_documented_path_still_imports(path):
    module, names = path.split(":")
    assert all(hasattr(importlib.import_module(f"jaxruin.{module}"), name) for name in names.split())


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads(Path(__file__).with_name("objects.pickle").read_bytes())


def test_pickled_models_are_the_models_of_today(pickled):
    for kind, items in objects.build().items():
        for old, new in zip(pickled[kind], items, strict=True):
            assert repr(old) == repr(new)
            assert jax.tree.structure(old) == jax.tree.structure(new)
            assert all(map(np.array_equal, jax.tree.leaves(old), jax.tree.leaves(new)))


def test_pickled_answers_still_serve(pickled):
    assert pickled["function"] is jr.ruin_probability
    np.testing.assert_allclose(pickled["result"].value, 0.8 * np.exp([0, -1]))
    assert isinstance(pickled["paths"], jr.Paths)
    assert "xponential" in str(pickled["fits"])
    assert pickled["fits"].best.delta(lambda claims, rate: rate).error == pytest.approx(10**0.5 / 2)
    assert jr.ruin_probability(pickled["fits"].best.model(loading=0.25), 0.0).value == pytest.approx(0.8)


def test_a_simulated_job_still_solves_its_other_quantities_by_equation():
    def simulated(quantities, **sections):
        model = {"claims": {"law": "exponential", "rate": 1}, "claim_rate": 1, "loading": 0.2}
        compute = {"quantities": quantities, "probability": 0.01, "method": {"kind": "monte_carlo"}}
        compute |= {"capital": 1} if "ruin_probability" in quantities else {}
        calls = read_job({"model": model, "compute": compute, **sections}).calls
        return [name for name, call in calls.items() if "method" in call]

    both, line = ["ruin_probability", "required_capital"], {"kind": "linear_barrier", "level": 9, "slope": 0.1}
    assert simulated(both) == ["ruin_probability"]
    assert simulated(both, policy=line) == both
    assert simulated(["required_capital"]) == ["required_capital"]
