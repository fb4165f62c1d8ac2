"""Sweeps over observed claims: whole jobs against a NumPy script, and a warm batch against the number of claims."""

import tempfile
from pathlib import Path

import numpy as np

import jaxruin
from benchmarks.processes import RUNS, made_up_claims, measured, span
from benchmarks.timing import TOLERANCE, seconds_per_set

JOB = """
[model]
claims = {{ law = "empirical", file = "claims.csv" }}
claim_rate = 197
loading = {{ start = 0.05, stop = 0.5, num = 100 }}
[compute]
capital = {{ start = 0, stop = 400, num = 65 }}
discount = {{ start = 0.01, stop = 0.1, num = 10 }}
tolerance = 1e-6
{}
"""
STATES = ("empty", "filled")
DIVIDENDS = 'quantities = ["dividends", "optimal_barrier"]\n[policy]\nkind = "barrier"\nlevel = 400'
TAX = """quantities = ["ruin_probability", "required_capital", "tax_revenue", "optimal_tax_threshold"]
probability = 0.005\n[policy]\nkind = "tax"\nrate = 0.3"""


def warm_seconds(count):
    claims = jaxruin.Empirical(values=np.random.default_rng(1).permutation(made_up_claims(count)))

    def paid(loading):
        model = jaxruin.Model(claims=claims, claim_rate=197, loading=loading)
        return jaxruin.dividends(model, np.linspace(0, 400, 65), jaxruin.Barrier(level=400), 0.05, tolerance=TOLERANCE)

    seconds, result = seconds_per_set(paid, np.linspace(0.05, 0.5, 64))
    return seconds, int(np.sum(result.status != jaxruin.Status.OK))


def jobs(folder):
    """For each run, the script and then each job with an empty cache and a filled one."""
    np.savetxt(folder / "claims.csv", made_up_claims(2167), fmt="%.6f", header="loss", comments="")
    for run in range(RUNS):
        usages = [measured(Path(__file__).with_name("plain_numpy.py"), folder / "claims.csv", folder / "plain.npy")]
        for name, question in (("dividends", DIVIDENDS), ("tax", TAX)):
            (job := folder / f"{name}.toml").write_text(JOB.format(question))
            words = ("-m", "jaxruin", "run", job, "--out", folder / name, "--overwrite")
            usages += [measured(*words, cache=folder / f"cache{run}") for _ in range(2)]
        yield usages


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds, _, peaks = np.moveaxis(list(jobs(folder)), -1, 0)
        tables, plain = [jaxruin.load(folder / job) for job in ("dividends", "tax")], np.load(folder / "plain.npy")
    print("\n| Whole process | Seconds | Times the script | Peak GiB |\n|---|---|---|---|")
    names = [f"{job}, cache {state}" for job in ("Dividends and b*", "Ruin, capital, tax and M*") for state in STATES]
    for column, name in enumerate(["The NumPy script", *names]):
        ratios, peak = seconds[:, column] / seconds[:, 0], peaks[:, column].max() / 2**30
        print(f"| {name} | {span(seconds[:, column])} | {span(ratios, 2)} | {peak:.2f} |")
    missed = sum(int((table.filter(like="_status") != "ok").sum().sum()) for table in tables)
    gap = np.abs(tables[0]["dividends"].to_numpy() / plain[:, 1:].ravel() - 1).max()
    print(f"\n{missed} values are not ok. The dividends are within {gap:.0e} of the script's.", flush=True)

    (few, _), (many, misses) = np.moveaxis([[warm_seconds(n) for n in (2000, 200_000)] for _ in range(RUNS)], 0, -1)
    print(
        f"Warm dividends take {span(few * 1e3, 2)} ms a set on 2,000 claims and {span(many * 1e3, 2)} on 200,000: "
        f"{span(many / few)} times, with {misses.max():.0f} values not ok."
    )
    return not missed


if __name__ == "__main__":
    main()
