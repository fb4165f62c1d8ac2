"""Simulated gradients against the solvers', over many seeds: `python -m trust.simulated_gradients [WORD ...]`.

Each case is a function of a few numbers. The truth is a difference of a solver's values, or of a closed form's.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from policies.own_policies import PaidDown, ShareAbove, threshold_dividends

import jaxruin as jr

CLAIMS = np.random.default_rng(1).lognormal(-0.5, 1, 40)


class Case(NamedTuple):
    quantity: Callable
    """Of the numbers by name, and of options such as `method`."""
    numbers: dict
    truth: Callable | None = None
    """Its value by other means, if `quantity` has no solver."""


def simulated(case, paths):
    """The function from a seed to the value, the gradient and its standard errors."""

    def found(seed):
        def both(numbers):
            result = case.quantity(**numbers, method=jr.MonteCarlo(paths=paths, seed=seed))
            return (result.value, result.details["noise"]), result.value

        (slopes, terms), value = jax.jacfwd(both, has_aux=True)({k: float(v) for k, v in case.numbers.items()})
        errors = [jnp.linalg.norm(terms[name], axis=0) for name in case.numbers]
        return value, jnp.stack([slopes[name] for name in case.numbers]), jnp.stack(errors)

    return jax.jit(found)


def solved(case, step=2e-3):
    """Differences of the solver's values, which compile once."""
    solver = jax.jit(lambda numbers: case.quantity(**numbers, tolerance=1e-7).value)
    value = solver if case.truth is None else lambda numbers: case.truth(**numbers)
    numbers = {name: float(number) for name, number in case.numbers.items()}

    def slope(name):
        width = step * (abs(numbers[name]) or 0.01)
        low, high = numbers[name] - width * (numbers[name] != 0), numbers[name] + width
        return (value(numbers | {name: high}) - value(numbers | {name: low})) / (high - low)

    return np.array([slope(name) for name in numbers])


def model(claims, claim_rate=1.0, premium=1.5, force=None, **others):
    economy = {} if force is None else {"economy": jr.Interest(force=force)}
    return jr.Model(claims=claims, claim_rate=claim_rate, premium=premium, **economy, **others)


def lognormal(sdlog=1.0):
    return jr.LogNormal(meanlog=-0.5, sdlog=sdlog)


def observed(factor=1.0):
    return jr.Scaled(claims=jr.Empirical(values=CLAIMS), factor=factor)


def market(interest, spread, jump_rate, jump):
    jumps = jr.Jumps(rate=jump_rate, factor=jr.LogNormal(meanlog=jump, sdlog=0.2))
    return jr.Market(interest=interest, interest_volatility=spread, interest_jumps=jumps)


CASES = {
    "barrier, interest": Case(
        lambda u, b, q, sdlog, rate, c, force, **o: jr.dividends(
            model(lognormal(sdlog), rate, c, force), u, jr.Barrier(level=b), q, **o
        ),
        {"u": 2, "b": 4, "q": 0.08, "sdlog": 1, "rate": 1, "c": 1.5, "force": 0.03},
    ),
    "barrier, from the barrier": Case(
        lambda u, b, shape, force, **o: jr.dividends(
            model(jr.Gamma(shape=shape, rate=2), force=force), u, jr.Barrier(level=b), 0.1, **o
        ),
        {"u": 3, "b": 3, "shape": 2, "force": 0},
    ),
    "barrier at zero": Case(
        lambda b, c, **o: jr.dividends(model(jr.Exponential(rate=1), 1, c), 0.0, jr.Barrier(level=b), 0.1, **o),
        {"b": 0, "c": 1.5},
    ),
    "barrier, observed": Case(
        lambda u, b, c, factor, **o: jr.dividends(model(observed(factor), 1, c), u, jr.Barrier(level=b), 0.08, **o),
        {"u": 2, "b": 4, "c": 1.5, "factor": 1},
    ),
    "barrier, two claims, second moment": Case(
        lambda u, b, small, weight, **o: jr.dividends(
            model(jr.Empirical(values=[small, 2.3], weights=[weight, 0.3])), u, jr.Barrier(level=b), 0.1, 2, **o
        ),
        {"u": 1, "b": 2.6, "small": 0.7, "weight": 0.7},
    ),
    "barrier, excess of loss": Case(
        lambda b, retention, scale, **o: jr.dividends(
            model(jr.Lomax(shape=3, scale=scale), reinsurance=jr.ExcessOfLoss(retention=retention, loading=0.6)),
            *(1.0, jr.Barrier(level=b), 0.1),
            **o,
        ),
        {"b": 3, "retention": 1.7, "scale": 2},
    ),
    "barrier, past ruin": Case(
        lambda b, c, mean, **o: jr.dividends(
            model(jr.Exponential(scale=mean), 1, c), 1.0, jr.Barrier(level=b), 0.1, until_ruin=False, **o
        ),
        {"b": 3, "c": 1.5, "mean": 1},
    ),
    "linear barrier": Case(
        lambda u, b, a, q, mean, **o: jr.dividends(
            model(jr.Exponential(scale=mean)), u, jr.LinearBarrier(level=b, slope=a), q, **o
        ),
        {"u": 1, "b": 2, "a": 0.2, "q": 0.08, "mean": 1},
    ),
    "linear barrier, ruin": Case(
        lambda u, b, a, c, **o: jr.ruin_probability(
            model(jr.Exponential(rate=1), 1, c), u, jr.LinearBarrier(level=b, slope=a), **o
        ),
        {"u": 2, "b": 3, "a": 0.3, "c": 1.5},
    ),
    "parabolic barrier, observed": Case(
        lambda b, alpha, c, **o: jr.dividends(
            model(jr.Empirical(values=[0.4, 0.9, 2.7]), 1, c), 1.0, jr.ParabolicBarrier(level=b, alpha=alpha), 0.1, **o
        ),
        {"b": 2, "alpha": 0.5, "c": 1.8},
    ),
    "tax, interest": Case(
        lambda u, rate, threshold, q, sdlog, force, **o: jr.tax_revenue(
            model(lognormal(sdlog), force=force), u, jr.Tax(rate=rate, threshold=threshold), q, **o
        ),
        {"u": 1, "rate": 0.3, "threshold": 5, "q": 0.1, "sdlog": 1, "force": 0.02},
    ),
    "tax, observed": Case(
        lambda u, rate, c, **o: jr.tax_revenue(model(observed(), 1, c), u, jr.Tax(rate=rate), 0.1, **o),
        {"u": 1, "rate": 0.3, "c": 1.5},
    ),
    "ruin, tilted": Case(
        lambda u, shape, rate, c, **o: jr.ruin_probability(model(jr.Gamma(shape=shape, rate=2), rate, c), u, **o),
        {"u": 15, "shape": 2, "rate": 1, "c": 1.5},
    ),
    "ruin, observed": Case(
        lambda u, factor, rate, **o: jr.ruin_probability(model(observed(factor), rate), u, **o),
        {"u": 5, "factor": 1, "rate": 1},
    ),
    "ruin, ladder heights": Case(
        lambda u, shape, least, c, **o: jr.ruin_probability(model(jr.Pareto(shape=shape, minimum=least), 1, c), u, **o),
        {"u": 10, "shape": 2.5, "least": 0.6, "c": 1.5},
    ),
    "ruin, interest": Case(
        lambda u, force, low, high, **o: jr.ruin_probability(
            model(jr.Uniform(low=low, high=high), force=force), u, **o
        ),
        {"u": 1, "force": 0.05, "low": 0.3, "high": 2},
    ),
    "ruin, horizon": Case(
        lambda u, horizon, sdlog, rate, **o: jr.ruin_probability(model(lognormal(sdlog), rate), u, None, horizon, **o),
        {"u": 2, "horizon": 5, "sdlog": 1, "rate": 1},
    ),
    "ruin, horizon, observed": Case(
        lambda u, horizon, c, **o: jr.ruin_probability(model(observed(), 1, c), u, None, horizon, **o),
        {"u": 2, "horizon": 5, "c": 1.5},
    ),
    "ruin, Brownian, horizon": Case(
        lambda u, horizon, sigma, rate, **o: jr.ruin_probability(
            model(jr.Exponential(rate=1), rate, volatility=sigma), u, None, horizon, **o
        ),
        {"u": 2, "horizon": 3, "sigma": 1, "rate": 1},
    ),
    "ruin, renewal": Case(
        lambda u, wait, mean, **o: jr.ruin_probability(
            model(jr.Exponential(scale=mean), None, waits=jr.Erlang(shape=2, scale=wait)), u, **o
        ),
        {"u": 2, "wait": 0.5, "mean": 1},
    ),
    "ruin, market": Case(
        lambda u, interest, spread, jump_rate, jump, **o: jr.ruin_probability(
            model(jr.Exponential(rate=1), economy=market(interest, spread, jump_rate, jump)), u, **o
        ),
        {"u": 2, "interest": 0.3, "spread": 0.3, "jump_rate": 0.3, "jump": -0.3},
    ),
    "ruin, market, observed": Case(
        lambda u, spread, factor, **o: jr.ruin_probability(
            model(observed(factor), economy=jr.Market(interest=0.3, interest_volatility=spread)), u, **o
        ),
        {"u": 2, "spread": 0.3, "factor": 1},
    ),
    "ruin, discrete": Case(
        lambda u, c, mean, **o: jr.ruin_probability(
            jr.DiscreteModel(premium=c, claims=jr.Exponential(scale=mean)), u, None, 6, **o
        ),
        {"u": 1, "c": 1.3, "mean": 1},
    ),
    "penalty, own": Case(
        lambda u, q, mean, power, **o: jr.gerber_shiu(
            model(jr.Exponential(scale=mean)), u, q, lambda x, y: (1 + x) * (1 + y) ** power, **o
        ),
        {"u": 2, "q": 0.1, "mean": 1, "power": 1.5},
    ),
    "penalty, deficit, mixture": Case(
        lambda b, weight, **o: jr.gerber_shiu(
            model(
                jr.Mixture(
                    weights=[weight, 1 - weight],
                    components=[jr.LogNormal(meanlog=-1, sdlog=0.15), jr.LogNormal(meanlog=1, sdlog=0.15)],
                )
            ),
            *(2.0, 0.1, "deficit", jr.Barrier(level=b)),
            **o,
        ),
        {"b": 4, "weight": 0.7},
    ),
    "penalty, Brownian, observed": Case(
        lambda u, q, sigma, factor, **o: jr.gerber_shiu(
            model(observed(factor), volatility=sigma), u, q, "surplus", **o
        ),
        {"u": 1, "q": 0.1, "sigma": 0.6, "factor": 1},
    ),
    "transform, Brownian": Case(
        lambda u, q, sigma, **o: jr.gerber_shiu(model(lognormal(), volatility=sigma), u, q, **o),
        {"u": 1, "q": 0.5, "sigma": 1.5},
    ),
    "barrier, Brownian": Case(
        lambda u, b, sigma, **o: jr.dividends(
            model(jr.Exponential(rate=1), volatility=sigma), u, jr.Barrier(level=b), 0.2, **o
        ),
        {"u": 1, "b": 4, "sigma": 0.8},
    ),
    "own policy, a rate": Case(
        lambda u, b, share, q, **o: jr.dividends(
            model(jr.Exponential(rate=1)), u, ShareAbove(level=b, share=share), q, **o
        ),
        {"u": 1, "b": 4, "share": 0.5, "q": 0.1},
        lambda u, b, share, q: threshold_dividends(u, b, 1.5 * share, q),
    ),
    "own policy, a lump sum": Case(
        lambda u, b, c, **o: jr.dividends(model(observed(), 1, c), u, PaidDown(level=b), 0.1, **o),
        {"u": 3, "b": 3, "c": 1.5},
        lambda u, b, c: jr.dividends(model(observed(), 1, c), u, jr.Barrier(level=b), 0.1, tolerance=1e-5).value,
    ),
    "time of ruin": Case(
        lambda u, b, c, **o: jr.ruin_time_moment(
            model(jr.Exponential(rate=1), 1, c), u, policy=jr.Barrier(level=b), **o
        ),
        {"u": 1, "b": 2, "c": 1.5},
    ),
}


def study(name, case, seeds, paths):
    """Whether the mean gradient is right and the intervals cover. One line of figures is printed."""
    found, exact = simulated(case, paths), solved(case)
    _, slopes, errors = (np.stack(part) for part in zip(*(found(float(seed)) for seed in range(seeds)), strict=True))
    bias = (slopes.mean(0) - exact) / np.sqrt(np.mean(errors**2, 0) / seeds)
    covered = np.mean(np.abs(slopes - exact) <= 1.96 * errors, axis=0)
    relative = np.sqrt(np.mean(errors**2, 0) * paths / 320_000) / np.abs(exact)
    figures = zip(case.numbers, bias, covered, relative, strict=True)
    print(f"{name}:", "; ".join(f"{key} {z:+.1f} SE, {c:.0%}, {r:.1%}" for key, z, c, r in figures), flush=True)
    return np.all(np.abs(bias) < 4) and np.all(covered > 0.95 - 4 * np.sqrt(0.05 * 0.95 / seeds))


def main(words, cases=CASES, seeds=200, paths=2000):
    print("For each number: the bias of the mean over all seeds, the share of 95% intervals that cover, and the")
    print("standard error at 320,000 paths as a share of the gradient.")
    names = [name for name in cases if not words or any(word in name for word in words)]
    return sum(not study(name, cases[name], seeds, paths) for name in names)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
