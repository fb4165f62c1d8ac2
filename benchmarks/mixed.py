"""What a law as the claim rate costs, in classical solves of the same question."""

import numpy as np

import jaxruin
from benchmarks.timing import CAPITALS, TOLERANCE, seconds_per_set

CLAIMS = {
    "Lognormal": jaxruin.LogNormal(meanlog=-0.5, sdlog=1),
    "2,000 observed": jaxruin.Empirical(values=np.random.default_rng(1).lognormal(-0.5, 1, 2000)),
}


def main():
    print("\n| Claims | Poisson, ms | Gamma rate, ms | Ratio | OK |\n|---|---|---|---|---|")
    for name, claims in CLAIMS.items():

        def timed(rate, claims=claims):
            def ruin(loading):
                model = jaxruin.Model(claims=claims, claim_rate=rate, loading=loading)
                return jaxruin.ruin_probability(model, CAPITALS, tolerance=TOLERANCE)

            return seconds_per_set(ruin, np.array([0.3]))

        (plain, _), (mixed, found) = timed(1.0), timed(jaxruin.Gamma(shape=20, rate=20))
        share = np.mean(found.status == jaxruin.Status.OK)
        print(f"| {name} | {1e3 * plain:.3g} | {1e3 * mixed:.3g} | {mixed / plain:.0f} | {share:.0%} |")


if __name__ == "__main__":
    main()
