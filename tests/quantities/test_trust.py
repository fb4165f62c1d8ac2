import dataclasses

import pytest
from trust import horizons, payouts, penalties, present_values, ruin
from trust.harness import run

ONE_FOR_EACH_SOLVER = ("erlang", "phase_type", "lomax", "uniform", "empirical")
QUICK = [f"{law} ({question})" for law in ONE_FOR_EACH_SOLVER for question in ("Ruin", "Dividends")]
AUDITS = [audit for subject in (ruin, payouts, penalties, horizons, present_values) for audit in subject.AUDITS]
ONE_FOR_EACH_QUANTITY = {audit.quantity: audit for audit in reversed(AUDITS)}.values()
SAMPLES = [audit for audit in AUDITS if audit.family in QUICK]
SAMPLES += [pytest.param(audit, marks=pytest.mark.slow) for audit in ONE_FOR_EACH_QUANTITY if audit not in SAMPLES]


@pytest.mark.parametrize("audit", SAMPLES, ids=lambda audit: audit.family)
def test_no_ok_result_hides_its_error(audit):
    tally = run(dataclasses.replace(audit, models=8, deepest=0))
    assert not tally.wrong, "\n".join(tally.wrong)
    # An error of infinity is always honest, so most results must be OK and checked even before any refinement.
    assert tally.counts["OK at once"] >= 3 * (tally.counts["Inaccurate"] + tally.counts["Unchecked"]), tally.counts
