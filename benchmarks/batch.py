"""`jaxruin run` as a whole process: how it scales with the rows, and how much of the bare solver's speed it keeps."""

import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np

import jaxruin
from benchmarks.processes import measured
from benchmarks.timing import CAPITALS, TOLERANCE, seconds_per_set_on_all_devices
from jaxruin.batch.hardware.devices import use_every_core
from jaxruin.batch.store.folder import ResultFolder

EXPONENTIAL = """
[model]
claims = {{ law = "exponential", rate = {{ start = 0.8, stop = 1.2, num = {rates} }} }}
claim_rate = 1
loading = {{ start = 0.1, stop = 0.5, num = 1000 }}
[compute]
quantities = ["ruin_probability"]
capital = {{ start = 0, stop = 50, num = 100 }}
"""
LOGNORMAL = """
[model]
claims = {{ law = "lognormal", meanlog = -0.5, sdlog = {{ start = 0.8, stop = 1.2, num = {spreads} }} }}
claim_rate = 1
loading = {{ start = 0.1, stop = 0.5, num = 256 }}
[compute]
quantities = ["ruin_probability"]
capital = {capitals}
tolerance = {tolerance}
"""


def python(*words):
    done = subprocess.run([sys.executable, *map(str, words)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return [float(word) for word in done.stdout.split()]


def run_job(text):
    """The rows, how many are not ok, the seconds, the peak memory and the bytes on disk."""
    with tempfile.TemporaryDirectory() as folder:
        job, out = Path(folder, "job.toml"), ResultFolder(Path(folder, "out"))
        job.write_text(text)
        seconds, _, peak = measured("-m", "jaxruin", "run", job, "--out", out.path)
        counts = out.status_counts()["ruin_probability"]
        stored = sum(part.path.stat().st_size for part in out.parts())
        return counts.total(), counts.total() - counts["ok"], seconds, peak, stored


def lognormal_job(spreads):
    return LOGNORMAL.format(spreads=spreads, capitals=CAPITALS.tolist(), tolerance=TOLERANCE)


def bare_seconds_per_set():
    """The warm solver on the devices that the command uses, at the best of some widths. Run it in a new process."""
    use_every_core()

    def solve(row):
        model = jaxruin.Model(claims=jaxruin.LogNormal(meanlog=-0.5, sdlog=row[0]), claim_rate=1.0, loading=row[1])
        result = jaxruin.ruin_probability(model, CAPITALS, tolerance=TOLERANCE)
        return result.value, result.error, result.status

    times = []
    for width in (16, 64) if jax.default_backend() == "cpu" else (1024, 8192):
        sets = np.random.default_rng(1).uniform([0.8, 0.1], [1.2, 0.5], (width * jax.local_device_count(), 2))
        times.append(seconds_per_set_on_all_devices(solve, sets)[0])
    return min(times)


def main(millions=(5, 50), solver_seconds=45):
    print("\n| Job | Rows | Not ok | Seconds | Rows a second | Peak memory, GiB | On disk, MB |\n" + "|---" * 7 + "|")

    def report(name, text):
        rows, missed, seconds, peak, stored = run_job(text)
        figures = f"{seconds:.1f} | {rows / seconds:,.0f} | {peak / 2**30:.2f} | {stored / 1e6:,.0f}"
        print(f"| {name} | {rows:,} | {missed:,} | {figures} |", flush=True)
        return rows, seconds, peak

    # These fill the compilation cache, as a user's first try does.
    run_job(EXPONENTIAL.format(rates=10))
    run_job(lognormal_job(8))
    small, large = [report("Exponential claims", EXPONENTIAL.format(rates=round(10 * size))) for size in millions]
    (bare,) = python("-c", "from benchmarks.batch import bare_seconds_per_set as bare; print(bare())")
    rows, seconds, _ = report("Lognormal claims", lognormal_job(max(round(solver_seconds / bare / 256), 8)))

    more_rows, more_time, more_memory = np.divide(large, small)
    share = bare * rows / len(CAPITALS) / seconds
    print(
        f"\n{more_rows:.0f} times the rows take {more_time:.1f} times the time (target: at most 11) and "
        f"{more_memory:.2f} times the memory (at most 1.3, and under 1.5 GiB).\n"
        f"The lognormal job, with its start and its writing, reaches {share:.0%} of the bare solver's "
        f"{len(CAPITALS) / bare:,.0f} rows a second (at least 70%)."
    )


if __name__ == "__main__":
    main()
