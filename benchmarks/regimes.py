"""Regimes and phase-type waits against the classical model: 64 capitals to 1e-6, each set with its own claim law."""

import numpy as np

import jaxruin
from benchmarks.timing import CAPITALS, TOLERANCE, seconds_per_set

OBSERVED = np.random.default_rng(1).lognormal(-0.5, 1, 2000)
SETS = np.random.default_rng(2).uniform([0.8, 0.2], [1.2, 0.5], (4, 2))
QUESTIONS = {
    "ruin": lambda model: jaxruin.ruin_probability(model, CAPITALS, tolerance=TOLERANCE),
    "dividends": lambda model: jaxruin.dividends(model, CAPITALS, jaxruin.Barrier(level=20), 0.02, tolerance=TOLERANCE),
}
ROWS = [
    ("lognormal", "ruin", "states", 2),
    ("lognormal", "ruin", "states", 5),
    ("lognormal", "ruin", "phases", 2),
    ("observed", "ruin", "states", 2),
]


def claims_of(law, scale):
    if law == "observed":
        return jaxruin.Empirical(values=scale * OBSERVED)
    return jaxruin.LogNormal(meanlog=scale - 1.5, sdlog=1)


def model_of(row, law, kind=None, count=1):
    if kind == "phases":
        waits = jaxruin.Erlang(shape=count, rate=count)
        return jaxruin.Model(claims=claims_of(law, row[0]), waits=waits, loading=row[1])
    states = [
        jaxruin.Model(claims=claims_of(law, row[0] + k / 10), claim_rate=1.0 + k, loading=row[1] * (1 - k / count))
        for k in range(count)
    ]
    generator = 0.3 * (np.ones((count, count)) - count * np.eye(count))
    return states[0] if kind is None else jaxruin.RegimeModel(states=states, generator=generator)


def timed(question, *description):
    return seconds_per_set(lambda row: QUESTIONS[question](model_of(row, *description)), SETS)


def main(rows=ROWS):
    print("| Claims | Quantity | Model | µs a set | Classical solves | n² | not ok |")
    print("|---|---|---|---|---|---|---|")
    units, accurate = {}, True
    for law, question, kind, count in rows:
        if (law, question) not in units:
            units[law, question] = timed(question, law)[0]
        seconds, result = timed(question, law, kind, count)
        missed = int(np.sum(result.status != jaxruin.Status.OK))
        accurate &= not missed
        cells = [law, question, f"{count} {kind}", f"{seconds * 1e6:.0f}", f"{seconds / units[law, question]:.1f}"]
        print("|", " | ".join(map(str, [*cells, count**2, missed])), "|", flush=True)
    return accurate
