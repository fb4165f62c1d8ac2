"""Two regimes against the classical model: ruin at 64 capitals to 1e-6, each set with claim laws of its own."""

import numpy as np

import jaxruin
from benchmarks.timing import CAPITALS, TOLERANCE, seconds_per_set

OBSERVED = np.random.default_rng(1).lognormal(-0.5, 1, 2000)
SETS = np.random.default_rng(2).uniform([0.8, 0.2], [1.2, 0.5], (4, 2))
LAWS = {
    "lognormal": lambda size: jaxruin.LogNormal(meanlog=size - 1.5, sdlog=1),
    "2,000 observed": lambda size: jaxruin.Empirical(values=size * OBSERVED),
}


def timed(law, has_regimes):
    def ruin(row):
        model = jaxruin.Model(claims=law(row[0]), claim_rate=1.0, loading=row[1])
        if has_regimes:
            storm = jaxruin.Model(claims=law(row[0] + 0.1), claim_rate=2.0, loading=row[1] / 2)
            model = jaxruin.RegimeModel(states=[model, storm], generator=[[-0.3, 0.3], [0.3, -0.3]])
        return jaxruin.ruin_probability(model, CAPITALS, tolerance=TOLERANCE)

    return seconds_per_set(ruin, SETS)


def main():
    print("\n| Claims | Classical, µs a set | Two regimes, µs a set | Classical solves | not ok |")
    print("|---|---|---|---|---|")
    accurate = True
    for name, law in LAWS.items():
        (unit, _), (seconds, result) = timed(law, False), timed(law, True)
        missed = int(np.sum(result.status != jaxruin.Status.OK))
        accurate &= not missed
        print(f"| {name} | {unit * 1e6:.0f} | {seconds * 1e6:.0f} | {seconds / unit:.1f} | {missed} |", flush=True)
    return accurate
