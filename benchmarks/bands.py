"""The best of all dividend strategies, against the best barrier. `optimal_bands` does the same search."""

import numpy as np

import jaxruin
from benchmarks.processes import made_up_claims
from benchmarks.timing import CAPITALS, TOLERANCE, seconds_per_set

WORK = {
    "b*": lambda model, discount: jaxruin.optimal_barrier(model, discount, tolerance=TOLERANCE),
    "optimal_dividends": lambda model, discount: jaxruin.optimal_dividends(
        model, CAPITALS, discount, tolerance=TOLERANCE
    ),
}


def portfolios():
    """The claims, their rate and the discount."""
    yield "Lognormal", jaxruin.LogNormal(meanlog=-0.5, sdlog=1), 1, 0.03
    yield "2,000 observed", jaxruin.Empirical(values=made_up_claims(2000)), 197, 0.05


def main():
    print("\n| Claims | Work | ms a set | times b* | sets not `OK`, of 16 |\n|---|---|---|---|---|")
    for name, claims, rate, discount in portfolios():
        times = {}
        for work, solve in WORK.items():

            def at(loading, claims=claims, rate=rate, discount=discount, solve=solve):
                return solve(jaxruin.Model(claims=claims, claim_rate=rate, loading=loading), discount)

            seconds, result = seconds_per_set(at, np.linspace(0.1, 0.5, 16))
            unit = times.setdefault("b*", seconds)
            missed = np.reshape(result.status != jaxruin.Status.OK, (16, -1)).any(1).sum()
            print(f"| {name} | {work} | {seconds * 1e3:.2f} | {seconds / unit:.1f} | {missed} |", flush=True)


if __name__ == "__main__":
    main()
