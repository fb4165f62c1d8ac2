"""The warm cost of Parisian ruin, over that of the same question within a horizon."""

import numpy as np

import jaxruin
from benchmarks.timing import CAPITALS, seconds_per_set

LAWS = {
    "lognormal": jaxruin.LogNormal(meanlog=-0.5, sdlog=1),
    "2,000 observed": jaxruin.Empirical(values=np.random.default_rng(1).lognormal(-0.5, 1, 2000)),
}
TIME = 10.0


def cost(claims, **time):
    def solve(loading):
        model = jaxruin.Model(claims=claims, claim_rate=1, loading=loading)
        return jaxruin.ruin_probability(model, CAPITALS, **time)

    seconds, result = seconds_per_set(solve, np.linspace(0.2, 0.5, 8))
    return seconds, int(np.sum(result.status != jaxruin.Status.OK))


def main():
    print("\n| Claims | Ruin with a grace of 10, µs a set | over a horizon of 10 | not ok |")
    print("|---|---|---|---|")
    for law, claims in LAWS.items():
        unit, (seconds, missed) = cost(claims, horizon=TIME)[0], cost(claims, grace=TIME)
        print(f"| {law} | {seconds * 1e6:.0f} | {seconds / unit:.2f} | {missed} |", flush=True)


if __name__ == "__main__":
    main()
