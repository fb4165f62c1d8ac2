import dataclasses

import pytest
from trust import classical
from trust.harness import run

ONE_FOR_EACH_SOLVER = ("erlang", "phase_type", "lomax", "uniform", "empirical")


@pytest.mark.parametrize("audit", [audit for audit in classical.AUDITS if audit.family in ONE_FOR_EACH_SOLVER])
def test_no_ok_result_hides_its_error(audit):
    tally = run(dataclasses.replace(audit, models=8, deepest=0))
    assert not tally.wrong, "\n".join(tally.wrong)
    # An error of infinity is always honest, so most results must be OK even before any refinement.
    assert tally.counts["OK at once"] >= 3 * tally.counts["Inaccurate"], tally.counts
