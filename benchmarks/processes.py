"""Whole processes, timed and with a cache of their own."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np

RUNS = 3
# A child's peak memory starts from its parent's, so a small process stands between.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, peak)
"""


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: float


def measured(*words, cache=None):
    """Python with these arguments."""
    settings = dict(os.environ)
    if cache is not None:
        settings = {name: value for name, value in settings.items() if "CACHE" not in name}
        settings["JAXRUIN_CACHE_DIR"] = str(cache)
    command = [sys.executable, "-c", MEASURE, sys.executable, *map(str, words)]
    done = subprocess.run(command, env=settings, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return Usage(*map(float, done.stdout.split()))


def span(values, digits=1):
    return f"{np.min(values):,.{digits}f} to {np.max(values):,.{digits}f}"


def made_up_claims(count):
    """Like fire losses: from 1 up, with a tail index of 1.4, and at a count of 2,167 none above 360."""
    return (1 - (np.arange(count) + np.random.default_rng(1).uniform(0.3, 0.7, count)) / count) ** (-1 / 1.4)
