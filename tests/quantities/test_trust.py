import pytest
from random_laws import FAMILIES
from trust import QUICK, audit

# 310 models in all, and most of them where the oracle is quick.
MODELS = dict.fromkeys(["exponential", "erlang", "hyperexponential", "phase_type", "lomax", "halfnormal"], 32)
MODELS["loggamma"] = 6


@pytest.mark.parametrize("family", FAMILIES)
def test_no_ok_result_hides_its_error(family):
    counts, wrong = audit(family, MODELS.get(family.__name__, 16), QUICK)
    assert not wrong, "\n".join(wrong)
    # An error of infinity is always honest, so most results must be OK even before any refinement.
    assert all(counts[name, "ok"] >= 3 * counts[name, "not ok"] for name in QUICK), counts
