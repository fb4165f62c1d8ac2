"""Each solver beyond the classical ruin probability, as a multiple of that solve's cost for lognormal claims."""

import numpy as np

import jaxruin as jr
from benchmarks.classical import model_of, parameter_sets, time_jaxruin
from benchmarks.timing import CAPITALS, TOLERANCE, seconds_per_set

SETS = 16
INTEREST = {"economy": jr.Interest(force=0.05)}
MARKET = {"economy": jr.Market(interest=0.1, interest_volatility=0.2, inflation=0.01, inflation_volatility=0.05)}

WORK = {
    "Gerber–Shiu, deficit": (jr.gerber_shiu, {}, {"discount": 0.03, "penalty": "deficit"}),
    "Gerber–Shiu by iteration": (jr.gerber_shiu, {}, {"discount": 0.03, "method": jr.SuccessiveApproximation()}),
    "Gerber–Shiu with interest": (jr.gerber_shiu, INTEREST, {"discount": 0.03, "penalty": "deficit"}),
    "Ruin time, second moment": (jr.ruin_time_moment, {}, {"order": 2}),
    "Ruin time, density": (jr.ruin_time_density, {}, {"time": 10.0}),
    "Ruin within a horizon": (jr.ruin_probability, {}, {"horizon": 10.0}),
    "Ruin within a horizon, with interest": (jr.ruin_probability, INTEREST, {"horizon": 10.0}),
    "Ruin with a Brownian part": (jr.ruin_probability, {"volatility": 0.6}, {}),
    "Ruin in a market": (jr.ruin_probability, MARKET, {}),
    "Present value, distribution": (jr.present_value_cdf, MARKET, {}),
}


def main():
    unit = time_jaxruin("lognormal", parameter_sets("lognormal", 64))[0]
    print(f"\n| Work | ms a set | times the classical solve ({unit * 1e3:.2f} ms) | not ok |\n|---|---|---|---|")
    for name, (quantity, extension, arguments) in WORK.items():

        def solve(row, quantity=quantity, extension=extension, arguments=arguments):
            return quantity(model_of("lognormal", row, **extension), CAPITALS, **arguments, tolerance=TOLERANCE)

        seconds, result = seconds_per_set(solve, parameter_sets("lognormal", SETS))
        missed = int(np.sum(result.status != jr.Status.OK))
        print(f"| {name} | {seconds * 1e3:.2f} | {seconds / unit:.0f} | {missed} of {result.status.size} |", flush=True)
