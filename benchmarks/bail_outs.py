"""The warm cost of a bail-out's answers, over that of the dividends under a plain barrier."""

import numpy as np

import jaxruin
from benchmarks.timing import TOLERANCE, seconds_per_set

CAPITALS, LEVEL, DISCOUNT = np.linspace(0, 8, 64), 8.0, 0.03
LAWS = {
    "lognormal": jaxruin.LogNormal(meanlog=-0.5, sdlog=1),
    "2,000 observed": jaxruin.Empirical(values=np.random.default_rng(1).lognormal(-0.5, 1, 2000)),
}


def under(quantity, kind):
    return lambda model: quantity(model, CAPITALS, kind(level=LEVEL), DISCOUNT, tolerance=TOLERANCE)


def best_level(model):
    return jaxruin.optimal_barrier(model, DISCOUNT, injection_cost=1.5, tolerance=TOLERANCE)


QUESTIONS = {
    "capital_injections": under(jaxruin.capital_injections, jaxruin.BailOut),
    "the best level": best_level,
}


def cost(claims, question):
    def solve(loading):
        return question(jaxruin.Model(claims=claims, claim_rate=1, loading=loading))

    seconds, result = seconds_per_set(solve, np.linspace(0.2, 0.5, 16))
    return seconds, int(np.sum(result.status != jaxruin.Status.OK))


def main():
    print("\n| Claims | Under a bail-out | µs a set | over a barrier's dividends | not ok |")
    print("|---|---|---|---|---|")
    for law, claims in LAWS.items():
        unit = cost(claims, under(jaxruin.dividends, jaxruin.Barrier))[0]
        for name, question in QUESTIONS.items():
            seconds, missed = cost(claims, question)
            print(f"| {law} | {name} | {seconds * 1e6:.0f} | {seconds / unit:.1f} | {missed} |", flush=True)


if __name__ == "__main__":
    main()
