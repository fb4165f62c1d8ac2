"""Ruin probabilities against actuar: 64 capitals to 1e-6, every parameter set with its own claim law."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import special

import jaxruin
from benchmarks.timing import CAPITALS, TOLERANCE, seconds_per_set
from tests.oracles.classical import Claims, Oracle

CHECKED_SETS = 8


def parameter_sets(law, count, shape=0):
    """Rows of two law parameters and a loading. Mean claims are near 1."""
    mean, spread, loading = np.random.default_rng(1).uniform([0.8, 0, 0.1], [1.2, 1, 0.5], (count, 3)).T
    sdlog, index = 0.8 + 0.4 * spread, 2 + 2 * spread
    first, second = {
        "erlang": (np.full(count, shape), shape / mean),
        "lognormal": (np.log(mean) - sdlog**2 / 2, sdlog),
        "lomax": (index, mean * (index - 1)),
    }[law]
    return np.column_stack([first, second, loading])


def model_of(law, row, shape=0, **more):
    if law == "erlang":
        claims = jaxruin.Erlang(shape=shape, rate=row[1])
    else:
        claims = (
            jaxruin.Lomax(shape=row[0], scale=row[1])
            if law == "lomax"
            else jaxruin.LogNormal(meanlog=row[0], sdlog=row[1])
        )
    return jaxruin.Model(claims=claims, claim_rate=1.0, loading=row[2], **more)


def exact(law, row):
    """From the tests' collocation solver, which shares nothing with either side."""
    a, b, loading = row
    if law == "erlang":
        claims = Claims(lambda x: special.gammaincc(a, b * x), a / b)
    elif law == "lomax":
        claims = Claims(lambda x: (1 + x / b) ** -a, b / (a - 1))
    else:
        claims = Claims(lambda x: special.ndtr((a - np.log(x + 1e-300)) / b), np.exp(a + b**2 / 2), singular=(0.0,))
    return Oracle(claims, 1.0, (1 + loading) * claims.mean, 0.0, 51.0).at(CAPITALS)[2]


def run_actuar(law, sets, step=0.0):
    with tempfile.TemporaryDirectory() as folder:
        inputs, outputs = Path(folder, "sets.csv"), Path(folder, "ruin.csv")
        np.savetxt(inputs, sets, delimiter=",", header="first,second,loading", comments="")
        command = ["Rscript", Path(__file__).with_name("actuar.R"), law, inputs, outputs, str(step)]
        seconds = float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)
        return seconds, np.loadtxt(outputs, delimiter=",")


def actuar_at_tolerance(law, sets, truth):
    """Heavy tails get the coarsest step that reaches the tolerance, found from the method's order of 2."""
    if law == "erlang":
        return (*run_actuar(law, sets[:1000]), "")
    step = 0.04
    for _ in range(6):
        seconds, values = run_actuar(law, sets[:CHECKED_SETS], step)
        error = np.abs(values - truth).max()
        if error <= TOLERANCE:
            break
        step *= 0.99 * np.sqrt(TOLERANCE / error)
    return seconds, values, f"{step:.4f}"


def time_jaxruin(law, sets, shape=0):
    return seconds_per_set(
        lambda row: jaxruin.ruin_probability(model_of(law, row, shape), CAPITALS, tolerance=TOLERANCE), sets
    )


def main():
    if shutil.which("Rscript") is None:
        sys.exit("The benchmark needs R with actuar. On Debian: apt-get install r-cran-actuar")
    print("| Claims | jaxruin, µs a set | error | not ok | actuar, µs a set | error | step | ratio |")
    print("|---|---|---|---|---|---|---|---|")
    accurate = True
    for law, shape in [*(("erlang", shape) for shape in range(2, 6)), ("lognormal", 0), ("lomax", 0)]:
        sets = parameter_sets(law, 2048 if shape else 64, shape)
        truth = np.array([exact(law, row) for row in sets[:CHECKED_SETS]])
        ours, result = time_jaxruin(law, sets, shape)
        theirs, values, step = actuar_at_tolerance(law, sets, truth)
        errors = [np.abs(found[:CHECKED_SETS] - truth).max() for found in (result.value, values)]
        missed = int(np.sum(result.status != jaxruin.Status.OK))
        accurate &= max(errors) <= TOLERANCE and not missed
        cells = [f"{law} {shape or ''}".strip(), f"{ours * 1e6:.2f}", f"{errors[0]:.0e}", missed]
        cells += [f"{theirs * 1e6:.0f}", f"{errors[1]:.1e}", step, f"{theirs / ours:.0f}"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    return accurate
