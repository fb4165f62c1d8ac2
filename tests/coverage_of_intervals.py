"""How often 95% intervals hold the solver's value, over 2,000 seeds, and how well rare ruin is found."""

import sys

import jax
import numpy as np

import jaxruin as jr

SEEDS = 2000
LIGHT = jr.Model(claims=jr.Gamma(shape=2, rate=2), claim_rate=1, loading=0.3)
HEAVY = jr.Model(claims=jr.LogNormal(meanlog=-0.5, sdlog=1), claim_rate=1, loading=0.3)
PARETO = jr.Model(claims=jr.Lomax(shape=2.5, scale=1.5), claim_rate=1, loading=0.3)
CASES = {
    "ruin, gamma": lambda **options: jr.ruin_probability(LIGHT, 5.0, **options),
    "ruin, lognormal": lambda **options: jr.ruin_probability(HEAVY, 5.0, **options),
    "ruin within 10, lognormal": lambda **options: jr.ruin_probability(HEAVY, 5.0, horizon=10, **options),
    "dividends, lognormal": lambda **options: jr.dividends(HEAVY, 5.0, jr.Barrier(level=8), 0.05, **options),
    "tax, gamma": lambda **options: jr.tax_revenue(LIGHT, 2.0, jr.Tax(rate=0.3), 0.05, **options),
}


def coverage(case):
    found = jax.lax.map(lambda seed: case(method=jr.MonteCarlo(paths=1000, seed=seed)), np.arange(SEEDS, dtype=float))
    return np.mean(np.abs(found.value - case().value) <= 1.96 * found.error)


def main():
    passed = True
    for name, case in CASES.items():
        share = coverage(case)
        passed &= 0.93 <= share <= 0.97
        print(f"{name}: {share:.1%} of intervals cover", flush=True)
    for model, capital in ((LIGHT, 65.0), (HEAVY, 800.0), (PARETO, 3e6)):
        exact = jr.ruin_probability(model, capital, tolerance=1e-12)
        found = jr.ruin_probability(model, capital, method=jr.MonteCarlo(paths=100_000, seed=1))
        passed &= abs(found.value / exact.value - 1) < 0.05
        print(f"{model.claims} from {capital:g}: solved {exact}, simulated {found}", flush=True)
    return passed


if __name__ == "__main__":
    sys.exit(not main())
