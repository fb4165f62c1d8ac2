"""First answers for observed claims with a fitted tail: `python -m benchmarks.spliced [FILE COLUMN CLAIM_RATE]...`

Give JAXRUIN_CACHE_DIR an empty folder to count the compilation. Without files, the claims are made up.
"""

import sys
import time

import numpy as np
from scipy import stats

import jaxruin
from benchmarks.processes import made_up_claims


def answers(amounts, rate):
    threshold = np.quantile(amounts, 1 - amounts.size ** (-1 / 3))
    shape, _, scale = stats.genpareto.fit(amounts[amounts > threshold] - threshold, floc=0)
    excess = jaxruin.GeneralizedPareto(shape=shape, scale=scale)
    claims = jaxruin.Spliced(body=jaxruin.Empirical(values=amounts), excess=excess, threshold=threshold)
    insurer = {"claims": claims, "claim_rate": rate, "loading": 0.2}
    gross, treaty = jaxruin.Model(**insurer), jaxruin.ExcessOfLoss(retention=3 * threshold, loading=0.3)
    yield "Capital", jaxruin.required_capital(gross, 0.005)
    yield "Capital for a year", jaxruin.required_capital(gross, 0.005, horizon=1)
    yield "Capital with a retention", jaxruin.required_capital(jaxruin.Model(**insurer, reinsurance=treaty), 0.005)
    yield "Best barrier", (best := jaxruin.optimal_barrier(gross, 0.05))
    yield "Dividends", jaxruin.dividends(gross, best.value / 2, jaxruin.Barrier(level=best.value), 0.05)


def main(words=()):
    files = zip(words[::3], words[1::3], words[2::3], strict=True)
    sets = [(path, jaxruin.Empirical.from_file(path, column).values, float(rate)) for path, column, rate in files]
    print("| Claims | Question | Value | Seconds | CPU seconds | OK |\n|---|---|---|---|---|---|")
    is_sound = True
    for name, amounts, rate in sets or [("2,167 made up", made_up_claims(2167), 197)]:
        before = np.array([time.perf_counter(), time.process_time()])
        for question, found in answers(amounts, rate):
            is_ok, now = bool(found.status == jaxruin.Status.OK), np.array([time.perf_counter(), time.process_time()])
            (wall, cpu), before, is_sound = now - before, now, is_sound and is_ok
            print(f"| {name} | {question} | {found.value:.6g} | {wall:.1f} | {cpu:.1f} | {is_ok} |", flush=True)
    return is_sound


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
