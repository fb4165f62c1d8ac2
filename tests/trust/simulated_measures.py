"""Are the errors of simulated capitals, laws and measures standard errors? Each is run over many seeds.

python -m trust.simulated_measures [SEEDS] [WORD ...] runs the cases whose names hold one of the words.
"""

import sys

import jax
import numpy as np

import jaxruin as jr

PATHS = 2000
ERLANG = {"claims": jr.Erlang(shape=2, rate=2), "claim_rate": 1, "loading": 0.4}
PLAIN, NOISY = jr.Model(**ERLANG), jr.Model(**ERLANG, volatility=0.7)
HEAVY = jr.Model(claims=jr.Lomax(shape=2.5, scale=1.5), claim_rate=1, loading=0.4)
PAYING = {"capital": 2, "policy": jr.Barrier(level=4)}

CASES = {
    "capital": ("required_capital", PLAIN, {"probability": 0.005}),
    "capital, tax": ("required_capital", PLAIN, {"probability": 0.1, "policy": jr.Tax(rate=0.3)}),
    "capital, heavy": ("required_capital", HEAVY, {"probability": 0.005}),
    "deficit": ("deficit_cdf", PLAIN, {"capital": 2, "amount": 1}),
    "deficit quantile": ("deficit_quantile", PLAIN, {**PAYING, "probability": 0.99}),
    "surplus": ("surplus_before_ruin_cdf", NOISY, {"capital": 2, "amount": 1}),
    "surplus quantile": ("surplus_before_ruin_quantile", PLAIN, {"capital": 2, "probability": 0.9}),
    "time, variance": ("ruin_time_variance", PLAIN, {"capital": 2}),
    "time, variation": ("ruin_time_coefficient_of_variation", PLAIN, PAYING),
    "time, density": ("ruin_time_density", PLAIN, {"capital": 2, "time": 3}),
    "reach": ("reach_probability", PLAIN, {"capital": 2, "level": 6}),
    "reach, volatility": ("reach_probability", NOISY, {"capital": 2, "level": 6, "discount": 0.05}),
    "conditional dividends": ("conditional_dividends", PLAIN, {**PAYING, "discount": 0.05}),
    "wait": ("dividend_wait", PLAIN, {**PAYING, "discount": 0.05}),
    "wait, volatility": ("dividend_wait", NOISY, {"capital": 7, "policy": jr.Barrier(level=8), "discount": 0.0}),
    "return": ("shareholder_return", PLAIN, PAYING),
}


def scores(name, seeds):
    """By how many of its errors each seed's estimate is off the equation's value, and the errors over that value."""
    quantity, model, given = CASES[name]
    function = jr.QUANTITIES[quantity]
    truth = float(function(model, **given, tolerance=1e-5).value)
    simulate = jax.jit(lambda seed: function(model, **given, method=jr.MonteCarlo(paths=PATHS, seed=seed)))
    values, errors = np.array([((found := simulate(float(seed))).value, found.error) for seed in range(seeds)]).T
    return (values - truth) / errors, errors / truth


if __name__ == "__main__":
    for name in CASES:
        if not sys.argv[2:] or any(word in name for word in sys.argv[2:]):
            off, errors = scores(name, int(sys.argv[1]) if sys.argv[1:] else 200)
            print(
                f"{name:24} mean {off.mean():5.2f}  spread {off.std():4.2f}  worst {np.abs(off).max():4.1f}  "
                f"within 2: {np.mean(np.abs(off) < 2):.0%}  error {np.median(errors):.2%}",
                flush=True,
            )
