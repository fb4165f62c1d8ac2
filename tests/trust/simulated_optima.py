"""Does `optimize` on a simulation find known optima, within its errors? Each case is run over several seeds.

python -m trust.simulated_optima [SEEDS] [WORD ...] runs the cases whose names hold one of the words.
"""

import sys

import jax
import numpy as np

import jaxruin as jr

PATHS, DISCOUNT = 16_000, 0.08
INSURER = {"claims": jr.Exponential(rate=1), "claim_rate": 1, "premium": 1.5}
PLAIN, INVESTED = jr.Model(**INSURER), jr.Model(**INSURER, economy=jr.Interest(force=0.02))
RISING = {"capital": 2, "policy": jr.LinearBarrier(level=1, slope=0.1), "discount": DISCOUNT}

CASES = {
    "barrier": ("dividends", PLAIN, {"policy.level": (0, 15)}, RISING | {"policy": jr.Barrier(level=1)}),
    "tax": ("tax_revenue", PLAIN, {"policy.threshold": (0, 15)}, RISING | {"capital": 0, "policy": jr.Tax(rate=0.8)}),
    "interest": ("dividends", INVESTED, {"policy.level": (0, 15)}, RISING),
    "simulated limit": (
        "dividends",
        PLAIN,
        {"policy.level": (0, 15)},
        RISING | {"policy": jr.Barrier(level=1), "subject_to": jr.Constraint("ruin_time_transform", at_most=0.35)},
    ),
    "solved limit": (
        "dividends",
        PLAIN,
        {"policy.level": (0, 15), "policy.slope": (0.05, 1)},
        RISING | {"capital": 5, "subject_to": jr.Constraint("ruin_probability", at_most=0.25, method=None)},
    ),
}


def on_a_grid(quantity, model, given):
    """The best level among 13, on common random numbers, refined by a polynomial through their values."""
    levels, method = np.linspace(0.5, 5, 13), jr.MonteCarlo(paths=10 * PATHS, seed=1000)
    policies = (jr.LinearBarrier(level=level, slope=given["policy"].slope) for level in levels)
    values = [jr.QUANTITIES[quantity](model, **given | {"policy": each}, method=method).value for each in policies]
    places = np.linspace(0.5, 5, 4501)
    heights = np.polynomial.Polynomial.fit(levels, values, 5)(places)
    return np.array([places[heights.argmax()]]), heights.max()


def known_optimum(name):
    quantity, model, over, given = CASES[name]
    if model.economy is not None:
        return on_a_grid(quantity, model, given)
    best = jr.optimize(quantity, model, over=over, **given)
    return np.array([best.parameters[key] for key in over]), float(best.result.value)


if __name__ == "__main__":
    for name, (quantity, model, over, given) in CASES.items():
        if sys.argv[2:] and not any(word in name for word in sys.argv[2:]):
            continue
        place, value = known_optimum(name)
        print(f"{name}: the optimum is {place.round(4)}, with the value {value:.5f}", flush=True)
        for seed in range(int(sys.argv[1]) if sys.argv[1:] else 20):
            method = jr.MonteCarlo(paths=PATHS, seed=2 * seed)
            found = jax.tree.map(np.asarray, jr.optimize(quantity, model, over=over, **given, method=method))
            places, errors = (np.array([part[key] for key in over]) for part in (found.parameters, found.errors))
            print(
                f"  {jr.Outcome(found.status).name} {places.round(4)} ± {errors.round(4)}, "
                f"{((places - place) / errors).round(1)} errors off; {found.result}; {found.evaluations} points",
                flush=True,
            )
