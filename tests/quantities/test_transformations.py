"""Every solver differentiates in every continuous parameter, and lowers for CUDA without host callbacks."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxruin as jr

LAWS = {
    "erlang": lambda a, b: jr.Erlang(shape=3, rate=3 * a * b),
    "phase_type": lambda a, b: jr.PhaseType(initial=[0.6, 0.4], generator=[[-3 * a, 1], [0.5, -1.2 * b]]),
    "gamma": lambda a, b: jr.Gamma(shape=0.7 * a, scale=b),
    "lognormal": lambda a, b: jr.LogNormal(meanlog=a - 1.5, sdlog=b),
    "weibull": lambda a, b: jr.Weibull(shape=1.5 * a, scale=b),
    "lomax": lambda a, b: jr.Lomax(shape=5 * a, scale=4 * b),
    "pareto": lambda a, b: jr.Pareto(shape=2.5 * a, minimum=0.6 * b),
    "empirical": lambda a, b: jr.Empirical(values=[1.9 * a, 0.43], weights=[b, 2]),
}


def barrier(p):
    return jr.Barrier(level=4.3 * p["policy"])


def tax(p):
    return jr.Tax(rate=0.5 * p["policy"], threshold=1.3 * p["policy"])


QUANTITIES = {
    "ruin under tax": lambda m, p: jr.ruin_probability(m, p["capitals"], tax(p)),
    "capital": lambda m, p: jr.required_capital(m, 0.05 * p["capital"]),
    "adjustment": lambda m, p: jr.cramer_lundberg_approximation(m, p["capitals"]),
    "dividends": lambda m, p: jr.dividends(m, p["capitals"], barrier(p), p["discount"]),
    "best barrier": lambda m, p: jr.optimal_barrier(m, p["discount"]),
    "tax": lambda m, p: jr.tax_revenue(m, p["capitals"], tax(p), p["discount"]),
    "tax by ode": lambda m, p: jr.tax_revenue(m, p["capital"], tax(p), p["discount"], method=jr.RungeKutta()),
    "best threshold": lambda m, p: jr.optimal_tax_threshold(m, tax(p).rate, p["discount"]),
    "penalty": lambda m, p: jr.gerber_shiu(m, p["capitals"], p["discount"], "deficit"),
    "iteration": lambda m, p: jr.gerber_shiu(
        m, p["capitals"], p["discount"], "surplus", method=jr.SuccessiveApproximation(iterations=40)
    ),
    "mean time": lambda m, p: jr.ruin_time_moment(m, p["capitals"]),
    "time under barrier": lambda m, p: jr.ruin_time_moment(m, p["capitals"], 2, barrier(p)),
    "horizon": lambda m, p: jr.ruin_probability(m, p["capitals"], horizon=5 * p["policy"]),
    "density under barrier": lambda m, p: jr.ruin_time_density(m, p["capitals"], 30 * p["capital"], barrier(p)),
}

SLOW_CASES = [
    ("erlang", "best threshold", False),
    ("erlang", "tax by ode", False),
    ("erlang", "density under barrier", False),
    ("erlang", "time under barrier", False),
    ("lognormal", "tax", False),
    ("erlang", "penalty", False),
    ("gamma", "mean time", False),
    ("lomax", "mean time", False),
    ("lognormal", "horizon", False),
    ("lognormal", "iteration", False),
    ("pareto", "ruin under tax", False),
]
CASES = [
    ("erlang", "best barrier", False),
    ("phase_type", "dividends", True),
    ("gamma", "capital", False),
    ("weibull", "adjustment", False),
    ("empirical", "dividends", False),
    *(pytest.param(*case, marks=pytest.mark.slow) for case in SLOW_CASES),
]


def as_function(law, quantity, diffuses):
    """One number from eight factors near 1, each of which scales a parameter."""

    def value(factors):
        a, b, claim_rate, loading, volatility, discount, capital, policy = factors
        model = jr.Model(
            claims=LAWS[law](a, b),
            claim_rate=claim_rate,
            loading=0.5 * loading,
            volatility=0.6 * volatility if diffuses else None,
        )
        capitals = capital * jnp.array([0, 0.7, 3.1, 5.2])
        point = {"discount": 0.03 * discount, "capital": capital, "capitals": capitals, "policy": policy}
        return QUANTITIES[quantity](model, point).value.sum()

    return value


@pytest.mark.parametrize(("law", "quantity", "diffuses"), CASES)
def test_gradient_matches_differences_and_lowers_for_cuda(law, quantity, diffuses):
    traced = jax.jit(jax.value_and_grad(as_function(law, quantity, diffuses))).trace(np.ones(8))
    module = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "callback" not in module

    function, step = traced.lower().compile(), 1e-4
    _, gradient = function(np.ones(8))
    differences = [(function(1 + step * unit)[0] - function(1 - step * unit)[0]) / (2 * step) for unit in np.eye(8)]
    assert np.abs(gradient).max() > 1e-4
    np.testing.assert_allclose(gradient, differences, rtol=2e-5, atol=2e-6 * np.abs(gradient).max())


def test_a_batched_solve_exports_for_cuda():
    exported = jax.export.export(jax.jit(jax.vmap(as_function("empirical", "best barrier", False))), platforms=["cuda"])
    assert exported(np.ones((4, 8))).out_avals[0].shape == (4,)
