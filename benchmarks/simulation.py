"""Simulated barrier dividends against a plain Numba loop, as time to an equal standard error, and their gradient."""

import itertools
import math
import subprocess
import sys
import time

import jax
import jax.numpy as jnp
import numba
import numpy as np

import jaxruin
from benchmarks.timing import seconds_per_set, seconds_per_set_on_all_devices
from jaxruin.batch.hardware.devices import use_every_core

PREMIUM, DISCOUNT, CAPITAL = 1.3, 0.03, 5.0
MODEL = jaxruin.Model(claims=jaxruin.LogNormal(meanlog=-0.5, sdlog=1.0), claim_rate=1.0, premium=PREMIUM)
SWEEP = np.linspace(6, 14, 32), 20_000
# The loop stops once the discount factor is below 1e-4, which favours it: the bias is not counted.
LAST_TIME = math.log(1e4) / DISCOUNT


@numba.njit
def plain_loop(level, paths, generator):
    """The mean and its variance."""
    total = squares = 0.0
    for _ in range(paths):
        surplus, now, paid = CAPITAL, 0.0, 0.0
        while surplus >= 0 and now < LAST_TIME:
            wait, climb = generator.standard_exponential(), (level - surplus) / PREMIUM
            if wait > climb:
                paid += PREMIUM / DISCOUNT * (math.exp(-DISCOUNT * (now + climb)) - math.exp(-DISCOUNT * (now + wait)))
            surplus = min(surplus + PREMIUM * wait, level) - math.exp(generator.standard_normal() - 0.5)
            now += wait
        total, squares = total + paid, squares + paid * paid
    return total / paths, (squares / paths - (total / paths) ** 2) / paths


def compare(levels, paths, timer):
    """Seconds for each barrier to a standard error of 0.01, for the loop and for jaxruin."""
    generator = np.random.default_rng(1)
    plain_loop(10.0, 2, generator)
    start = time.perf_counter()
    _, variances = np.transpose([plain_loop(level, paths, generator) for level in levels])
    loop = (time.perf_counter() - start) / len(levels) * variances.mean() / 0.01**2

    def paid(level, **options):
        return jaxruin.dividends(MODEL, CAPITAL, jaxruin.Barrier(level=level), DISCOUNT, **options)

    seconds, found = timer(lambda level: paid(level, method=jaxruin.MonteCarlo(paths=paths, seed=1)), levels)
    deviations = np.abs(found.value - jax.vmap(paid)(levels[: len(found.value)]).value) / found.error
    errors = np.mean(found.error**2)
    return loop, seconds * errors / 0.01**2, variances.mean() / errors, deviations.max()


def print_row(name, levels, paths, timer=seconds_per_set):
    loop, own, reduction, deviation = compare(levels, paths, timer)
    print(
        f"| {name} | {loop:.2f} s | {own:.3f} s | {loop / own:.1f} times | 1/{reduction:.0f} of the loop's "
        f"| {deviation:.1f} standard errors |",
        flush=True,
    )


def gradient_costs(paths=80_000):
    """The time of a value with its gradient, in values, and the largest standard error as a share of the gradient."""
    observed = jaxruin.Empirical(values=np.random.default_rng(1).lognormal(-0.5, 1, 2000))
    laws = {
        "lognormal": lambda scale: jaxruin.LogNormal(meanlog=jnp.log(scale) - 0.5, sdlog=1.0),
        "2,000 observed": lambda scale: jaxruin.Scaled(claims=observed, factor=scale),
    }
    point, method = np.array([[10.0, PREMIUM, DISCOUNT, CAPITAL, 1.0]]), jaxruin.MonteCarlo(paths=paths, seed=1)
    print("\n| Claims | Numbers | Value | With the gradient | Largest standard error |\n" + "|---" * 5 + "|")
    for (name, law), count in itertools.product(laws.items(), (1, 5)):

        def paid(numbers, law=law):
            level, premium, discount, capital, scale = *numbers, *point[0, len(numbers) :]
            model = jaxruin.Model(claims=law(scale), claim_rate=1.0, premium=premium)
            found = jaxruin.dividends(model, capital, jaxruin.Barrier(level=level), discount, method=method)
            return (found.value, found.details["noise"]), found.value

        alone, _ = seconds_per_set(lambda numbers: paid(numbers)[1], point[:, :count])
        both, ((slopes, terms), _) = seconds_per_set(jax.jacfwd(paid, has_aux=True), point[:, :count])
        share = np.max(np.linalg.norm(terms, axis=1) / np.abs(slopes))
        print(f"| {name} | {count} | {alone:.2f} s | {both / alone:.1f} values | {share:.1%} |", flush=True)


def as_in_a_job():
    """Run it in a new process, since the number of devices is fixed once JAX has started."""
    use_every_core()
    print_row("32, a device for each core", *SWEEP, seconds_per_set_on_all_devices)


def main():
    print("\n| Barriers | Numba loop | jaxruin | Speed | Variance of a path | Largest deviation |\n" + "|---" * 6 + "|")
    print_row("1", np.array([10.0]), 200_000)
    print_row("32", *SWEEP)
    subprocess.run([sys.executable, "-c", "from benchmarks.simulation import as_in_a_job; as_in_a_job()"], check=True)
    gradient_costs()


if __name__ == "__main__":
    main()
