"""A few models from some of the long audits. `make trust` runs them all."""

import dataclasses

import pytest
from trust import discrete, losses, measures, reinsurance, renewal, ruin
from trust.harness import run

SAMPLE = [
    (discrete, "dividends, discrete time", "periods of two_points"),
    (losses, "aggregate_cdf", "poisson sum of two_points"),
    (measures, "optimal_capital", "measures of erlang"),
    (reinsurance, "ruin_probability, reinsured", "quota_share of hyperexponential"),
    (renewal, "adjustment_coefficient, renewal", "empirical after empirical waits"),
]


@pytest.mark.parametrize(("subject", "quantity", "family"), SAMPLE, ids=[row[1] for row in SAMPLE])
def test_no_ok_result_hides_its_error(subject, quantity, family):
    audit = next(audit for audit in subject.AUDITS if (audit.quantity, audit.family) == (quantity, family))
    tally = run(dataclasses.replace(audit, models=12, deepest=0))
    assert not tally.wrong, "\n".join(tally.wrong)
    assert tally.counts["OK at once"] >= 5 * (tally.counts["Inaccurate"] + tally.counts["Unchecked"]), tally.counts


def test_a_closed_form_s_rounding_counts_under_a_tiny_loading():
    audit = next(audit for audit in ruin.AUDITS if audit.family == "gamma volatility (RemoteRuin)")
    case, twin = audit.case(27)
    found, truth = audit.solve(case), audit.truth(case, twin)
    assert (abs(found.value - truth.value) <= 3 * found.error + truth.doubt).all()
    assert found.error[2] > 1e-9 * found.value[2]
