"""The warm cost of a threshold in barrier solves, at 64 capitals and the tolerance 1e-6, compiled as in a long job."""

import time
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

import jaxruin
from benchmarks.processes import made_up_claims
from benchmarks.timing import CAPITALS, TOLERANCE
from jaxruin.solvers.tracing.compiling import OLDER_EMITTERS, is_final

SETS, ROUNDS = 16, 5
OPTIONS = {"tolerance": TOLERANCE}


def questions(model_of, capitals, level, discount, refinement=0):
    """The two units and the three threshold questions, each as a function of a loading."""

    def rate(loading):
        return 0.6 * model_of(loading).net_profit

    def policy(loading):
        return jaxruin.Threshold(level=level, rate=rate(loading))

    barrier, refined = jaxruin.Barrier(level=level), OPTIONS | {"refinement": refinement}
    return [
        lambda x: jaxruin.dividends(model_of(x), capitals, barrier, discount, **OPTIONS),
        lambda x: jaxruin.optimal_barrier(model_of(x), discount, **OPTIONS),
        lambda x: jaxruin.dividends(model_of(x), capitals, policy(x), discount, **refined),
        lambda x: jaxruin.ruin_probability(model_of(x), capitals, policy(x), **refined),
        lambda x: jaxruin.optimal_dividend_threshold(model_of(x), rate(x), discount, **refined),
    ]


def settings():
    observed = jaxruin.Empirical(values=made_up_claims(2000))

    def lognormal(loading):
        # Each set has its own law, so that nothing is shared between them.
        claims = jaxruin.LogNormal(meanlog=-0.5, sdlog=0.7 + loading)
        return jaxruin.Model(claims=claims, claim_rate=1.0, loading=loading)

    def of_observed(loading):
        return jaxruin.Model(claims=observed, claim_rate=197, loading=loading)

    return {
        "lognormal": questions(lognormal, CAPITALS, 20.0, 0.01),
        # On the first grid one value in a hundred misses the tolerance.
        "2,000 observed": questions(of_observed, 8 * CAPITALS, 200.0, 0.05, refinement=1),
    }


def lowered(function, sets):
    with is_final(True):
        return jax.jit(jax.vmap(function)).lower(sets)


def seconds(program, sets, clock):
    start = clock()
    jax.block_until_ready(program(sets))
    return (clock() - start) / len(sets)


def main(clock=time.perf_counter):
    sets, passed = jax.device_put(np.linspace(0.1, 0.5, SETS)), True
    with ThreadPoolExecutor(2) as pool:
        compiling = {
            name: [pool.submit(lowered(function, sets).compile, OLDER_EMITTERS) for function in functions]
            for name, functions in settings().items()
        }
    print(
        "\n| Claims | Barrier, ms a set | Dividends, times it | Ruin | b*, ms a set | Best level, times it | not ok |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, futures in compiling.items():
        programs = [future.result() for future in futures]
        missed = sum(int(np.sum(program(sets).status != jaxruin.Status.OK)) for program in programs[2:])
        rounds = [[seconds(program, sets, clock) for program in programs] for _ in range(ROUNDS)]
        barrier, best_barrier, paid, ruin, best = np.min(rounds, axis=0)
        cells = [1e3 * barrier, paid / barrier, ruin / barrier, 1e3 * best_barrier, best / best_barrier]
        print(f"| {name} |", " | ".join(f"{cell:.2f}" for cell in cells), f"| {missed} |", flush=True)
        passed &= not missed
    return passed


if __name__ == "__main__":
    main()
