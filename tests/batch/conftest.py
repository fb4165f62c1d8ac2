import jax.numpy as jnp
import numpy as np
import pytest

from jaxruin import Result, Status
from jaxruin.batch.execution import kernel, plan, sweep
from jaxruin.batch.execution.sizing import Share
from jaxruin.batch.spec import calls as spec_calls
from jaxruin.optimisation import problem
from jaxruin.quantities import QUANTITIES, REFINEMENTS
from jaxruin.quantities.routes import UNITS


@pytest.fixture(autouse=True)
def own_compilation_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("JAXRUIN_CACHE_DIR", str(tmp_path_factory.getbasetemp() / "compiled"))
    monkeypatch.delenv("JAXRUIN_NO_CACHE")


def result(value, error=0.0, status=Status.OK):
    return Result(jnp.asarray(value), jnp.asarray(error), jnp.asarray(status, jnp.int8))


def digits(model, capital, discount, policy=None, tolerance=None, refinement=0):
    return result(1000 * model.claim_rate + 100 * (policy.level if policy else 0) + 10 * discount + capital)


def rate_only(model, tolerance=None, refinement=0):
    return result(model.claim_rate)


def discount_only(model, discount, tolerance=None, refinement=0):
    return result(model.claim_rate + discount)


def two_arrays(model, capital, probability, tolerance=None, refinement=0):
    return result(model.claim_rate * capital + 1j * probability)


def mean_claim(model, tolerance=None, refinement=0):
    return result(model.claims.mean)


def switches(model, capital, until_ruin=True, order=1, cause=None, tolerance=None, refinement=0):
    return result(1000 * (order - 1) + 100 * until_ruin + 10 * (cause == "claim") + capital)


def hill(model, capital, policy, tolerance=None, refinement=0):
    return result(-((policy.level - model.claim_rate - capital) ** 2), 1e-14)


def height(model, policy, tolerance=None, refinement=0):
    return result(policy.level, 1e-14)


def noisy(model, capital, method, tolerance=None, refinement=0):
    return result(method.seed + capital, 1.0, Status.INACCURATE)


def stubborn(model, capital, tolerance=None, refinement=0):
    """Needs `claim_rate` + `capital` steps. Its value is the step, and its error is least at step 1 if it fails."""
    step = REFINEMENTS.index(refinement)
    is_ok = step >= model.claim_rate + capital - 1
    error = jnp.where(is_ok, 1e-9 * (1 + step), 1.0 + abs(step - 1))
    return result(float(step), error, jnp.where(is_ok, Status.OK, Status.INACCURATE))


@pytest.fixture
def probes(monkeypatch):
    """Quantities that compile in no time and whose values show what they were given."""
    for function in (digits, rate_only, discount_only, two_arrays, mean_claim, switches, hill, height, noisy, stubborn):
        monkeypatch.setitem(UNITS, function.__name__, lambda money, time, arguments: 1.0)
        monkeypatch.setitem(QUANTITIES, function.__name__, function)
    for module in (spec_calls, problem):
        monkeypatch.setattr(module, "check_supported", lambda *arguments, **named: None)
    monkeypatch.setattr(plan, "which_engine", lambda *arguments, **named: "none")


@pytest.fixture
def calls(monkeypatch):
    """Chunks of four solves, and a record of each call: {(quantity, refinement): [lanes, ...]}."""
    record = {}

    class Recording(kernel.Kernel):
        def __init__(self, solve, *arguments):
            super().__init__(solve, *arguments)
            self.lanes = record.setdefault((solve.func.__self__._quantity, *solve.args), [])

        def start(self, lanes):
            self.lanes.append({name: np.array(values) for name, values in lanes.items()})
            return super().start(lanes)

    monkeypatch.setattr(sweep, "Kernel", Recording)
    monkeypatch.setattr(kernel, "share_of_device", lambda cost, device, most: Share(min(4, most), min(2, most)))
    return record


@pytest.fixture
def make_job():
    def make_job(quantities, model=None, policy=None, **compute):
        default = {"claims": {"law": "exponential", "rate": 1}, "claim_rate": 1, "loading": 0.5}
        return {"model": default | (model or {}), "policy": policy, "compute": {"quantities": quantities, **compute}}

    return make_job
