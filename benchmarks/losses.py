"""The distribution of a year's losses against actuar: Poisson counts of mean 100, lognormal claims, to 1e-6."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import jaxruin
from benchmarks.classical import parameter_sets
from benchmarks.timing import TOLERANCE, seconds_per_set

AMOUNTS = np.linspace(40, 200, 64)
MEAN_COUNT = 100
CHECKED_SETS = 4


def distribution(row):
    claims = jaxruin.LogNormal(meanlog=row[0], sdlog=row[1])
    model = jaxruin.Compound(counts=jaxruin.Poisson(mean=MEAN_COUNT), claims=claims)
    return jaxruin.aggregate_cdf(model, AMOUNTS, tolerance=TOLERANCE)


def exact(row):
    """Bromwich's integral by the trapezoid rule, with the claims' transform by quadrature in the normal variable."""
    period, normal = 8 * AMOUNTS[-1], np.linspace(-9, 9, 6001)
    s = (25 + 2j * np.pi * np.arange(600)) / period
    weights = np.exp(-(normal**2) / 2)
    shift = np.expm1(-s[:, None] * np.exp(row[0] + row[1] * normal)) @ weights / weights.sum()
    terms = (np.exp(MEAN_COUNT * shift + s * AMOUNTS[:, None]) / s).real
    return (2 * terms.sum(1) - terms[:, 0]) / period


def run_actuar(sets, step):
    with tempfile.TemporaryDirectory() as folder:
        inputs, outputs = Path(folder, "sets.csv"), Path(folder, "cdf.csv")
        np.savetxt(inputs, sets, delimiter=",", header="meanlog,sdlog", comments="")
        command = ["Rscript", Path(__file__).with_suffix(".R"), inputs, outputs, str(step), *map(str, AMOUNTS)]
        seconds = float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)
        return seconds, np.loadtxt(outputs, delimiter=",")


def actuar_at_tolerance(sets, truth):
    """With the coarsest step that reaches the tolerance, found from the method's order of 2."""
    step = 0.04
    for _ in range(4):
        seconds, values = run_actuar(sets, step)
        error = np.abs(values - truth).max()
        if error <= TOLERANCE:
            break
        step *= 0.99 * np.sqrt(TOLERANCE / error)
    return seconds, error, step


def main(count=64):
    if shutil.which("Rscript") is None:
        sys.exit("The benchmark needs R with actuar. On Debian: apt-get install r-cran-actuar")
    sets = parameter_sets("lognormal", count)[:, :2]
    truth = np.array([exact(row) for row in sets[:CHECKED_SETS]])
    ours, result = seconds_per_set(distribution, sets)
    theirs, their_error, step = actuar_at_tolerance(sets[:CHECKED_SETS], truth)
    error = np.abs(result.value[:CHECKED_SETS] - truth).max()
    missed = int(np.sum(result.status != jaxruin.Status.OK))
    print("| Losses | jaxruin, µs a set | error | not ok | actuar, µs a set | error | step | ratio |")
    print("|---|---|---|---|---|---|---|---|")
    cells = [f"Poisson {MEAN_COUNT}, lognormal", f"{ours * 1e6:.0f}", f"{error:.0e}", missed]
    cells += [f"{theirs * 1e6:.0f}", f"{their_error:.1e}", f"{step:.4f}", f"{theirs / ours:.0f}"]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return max(error, their_error) <= TOLERANCE and not missed
