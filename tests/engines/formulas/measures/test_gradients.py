"""The measures differentiate in every continuous parameter, and lower for CUDA without host callbacks."""

import jax
import numpy as np
import pytest

import jaxruin as jr

MEASURES = {
    "wait": lambda model, q, u, barrier: jr.dividend_wait(model, u, barrier, 1e-3 * q),
    "saturation": lambda model, q, u, barrier: jr.saturation_capital(model, 0.4 * u, q),
    "third moment": lambda model, q, u, barrier: jr.dividends(model, u, barrier, q, order=3),
    "past ruin": lambda model, q, u, barrier: jr.dividends(model, 4 * u, barrier, q, order=2, until_ruin=False),
    "conditional": lambda model, q, u, barrier: jr.conditional_dividends(model, u, barrier, q),
    "return": lambda model, q, u, barrier: jr.shareholder_return(model, u, barrier),
    "recovery": lambda model, q, u, barrier: jr.recovery_value(model, u, q),
    "recovery under a barrier": lambda model, q, u, barrier: jr.recovery_value(model, u, q, barrier),
    "premium": lambda model, q, u, barrier: jr.premium_with_capital_cost(model, 0.01 * u, q, jr.Tax(rate=q)),
    "best capital": lambda model, q, u, barrier: jr.optimal_capital(model, q / 3),
    "conditional barrier": lambda model, q, u, barrier: jr.optimal_conditional_barrier(model, q),
    "break even": lambda model, q, u, barrier: jr.break_even_capital(model, q),
    "inflection": lambda model, q, u, barrier: jr.inflection_capital(model, q / 3),
    "critical rate": lambda model, q, u, barrier: jr.critical_tax_rate(model, q / 3),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MEASURES)
def test_gradient_matches_differences_and_lowers_for_cuda(name):
    def value(x):
        model = jr.Model(claims=jr.Erlang(shape=2, rate=2 * x[0]), claim_rate=x[1], loading=0.3 * x[2])
        return MEASURES[name](model, 0.03 * x[3], 2 * x[4], jr.Barrier(level=6 * x[5])).value

    traced = jax.jit(jax.value_and_grad(value)).trace(np.ones(6))
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    function = traced.lower().compile()
    gradient = function(np.ones(6))[1]
    differences = [(function(1 + step)[0] - function(1 - step)[0]) / 2e-4 for step in 1e-4 * np.eye(6)]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-7 * np.abs(gradient).max())
    assert np.abs(gradient).max() > 1e-3
