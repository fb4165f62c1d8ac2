import pytest
from random_laws import FAMILIES
from trust import QUICK, audit

# 310 models in all, and most of them where the oracle is quick.
MODELS = dict.fromkeys(["exponential", "erlang", "hyperexponential", "phase_type", "lomax", "halfnormal"], 32)
MODELS["loggamma"] = 6


ONE_FOR_EACH_SOLVER = ("erlang", "phase_type", "lomax", "uniform", "empirical")
SAMPLES = [(family, 8) for family in FAMILIES if family.__name__ in ONE_FOR_EACH_SOLVER]
SAMPLES += [pytest.param(family, MODELS.get(family.__name__, 16), marks=pytest.mark.slow) for family in FAMILIES]


@pytest.mark.parametrize(("family", "models"), SAMPLES)
def test_no_ok_result_hides_its_error(family, models):
    counts, wrong = audit(family, models, QUICK)
    assert not wrong, "\n".join(wrong)
    # An error of infinity is always honest, so most results must be OK even before any refinement.
    assert all(counts[name, "ok"] >= 3 * counts[name, "not ok"] for name in QUICK), counts
