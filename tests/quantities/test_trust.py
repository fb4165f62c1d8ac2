import pytest
from random_laws import FAMILIES
from trust import QUICK, audit

MODELS = 16


@pytest.mark.parametrize("family", FAMILIES)
def test_no_ok_result_hides_its_error(family):
    counts, wrong = audit(family, MODELS, QUICK)
    assert not wrong, "\n".join(wrong)
    # An error of infinity is always honest, so most results must be OK even before any refinement.
    assert all(counts[name, "ok"] >= 3 * counts[name, "not ok"] for name in QUICK), counts
