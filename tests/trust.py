"""Hold reported errors against true ones over seeded random models. `make trust` runs the long version."""

import sys
import zlib
from collections import Counter

import jax
import numpy as np
from oracle import Oracle
from random_laws import FAMILIES, log_uniform

import jaxruin

QUICK = ("ruin_probability", "scale_function", "dividends")
ALL = (*QUICK, "required_capital", "tax_revenue", "optimal_barrier", "optimal_tax_threshold")


def draw(family, rng):
    law, twin = family(rng, log_uniform(rng, 1e-3, 1e6))
    claim_rate, loading = log_uniform(rng, 0.01, 300), log_uniform(rng, 0.005, 3)
    capital = twin.mean * np.array([0, log_uniform(rng, 1e-3, 1), rng.uniform(1, 4), log_uniform(rng, 4, 25)])
    case = {
        "model": jaxruin.Model(claims=law, claim_rate=claim_rate, loading=loading),
        "capital": capital,
        "discount": claim_rate * log_uniform(rng, 1e-3, 0.3),
        "level": twin.mean * log_uniform(rng, 0.1, 25),
        "tax_rate": rng.uniform(0.02, 0.9),
    }
    return case, twin


def solve(case, names, **options):
    model, capital, discount = case["model"], case["capital"], case["discount"]
    arguments = {
        "ruin_probability": (capital,),
        "scale_function": (capital, discount),
        "dividends": (capital, jaxruin.Barrier(level=case["level"]), discount),
        "required_capital": (case["probability"],),
        "tax_revenue": (capital, jaxruin.Tax(rate=case["tax_rate"]), discount),
        "optimal_barrier": (discount,),
        "optimal_tax_threshold": (case["tax_rate"], discount),
    }
    return {name: getattr(jaxruin, name)(model, *arguments[name], **options) for name in names}


def truth(case, twin, names, degree):
    claim_rate, capital, rate = float(case["model"].claim_rate), case["capital"], case["tax_rate"]
    premium = (1 + case["model"].loading) * claim_rate * twin.mean
    top = 1.1 * max(capital.max(), case["level"])
    plain = Oracle(twin, claim_rate, premium, 0.0, top, degree)
    discounted = Oracle(twin, claim_rate, premium, case["discount"], top, degree)
    ruin = plain.at(capital)[2]
    found = {"ruin_probability": ruin, "scale_function": discounted.at(capital)[0]}
    found["dividends"] = discounted.dividends(capital, case["level"])
    case.setdefault("probability", np.sqrt(ruin[2] * max(ruin[3], 1e-6 * ruin[2])))
    if names != QUICK:
        growth = _growth(twin, claim_rate, premium, case["discount"])
        wide = Oracle(twin, claim_rate, premium, case["discount"], top + 36 / growth, degree, widest=3 / growth)
        found["required_capital"] = plain.required_capital(case["probability"])
        found["tax_revenue"] = np.array([wide.tax_revenue(u, rate) for u in capital])
        found["optimal_barrier"] = wide.optimal_barrier(3 / growth)
        found["optimal_tax_threshold"] = wide.optimal_tax_threshold(rate, 3 / growth)
    return found


def _growth(twin, claim_rate, premium, discount):
    """Φ, roughly: it only sizes the oracle's mesh."""
    x, s = twin.mean * np.geomspace(1e-6, 1e6, 2000), np.geomspace(1e-6, 10, 200) / twin.mean
    exponent = s * (premium - claim_rate * np.trapezoid(np.exp(-np.outer(s, x)) * twin.tail(x), x))
    return s[np.argmax(exponent > discount)]


def audit(family, count, names, settings=({},), seed=0):
    """Counts of (quantity, outcome), and a line for each OK result whose true error is over ten times the reported."""
    rng = np.random.default_rng([seed, zlib.crc32(family.__name__.encode())])
    cases, twins = zip(*(draw(family, rng) for _ in range(count)), strict=True)
    truths = [[truth(case, twin, names, degree) for degree in (12, 9)] for case, twin in zip(cases, twins, strict=True)]
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *cases)
    counts, wrong = Counter(), []
    for options in settings:
        results = jax.jit(jax.vmap(lambda case, options=options: solve(case, names, **options)))(batch)
        for name, result in results.items():
            value, error, status = (np.asarray(array) for array in (result.value, result.error, result.status))
            for index, (fine, coarse) in enumerate(truths):
                # The oracle's own error: its last change of degree, and the rounding of its linear solve.
                floor = 1.0 if name == "ruin_probability" else twins[index].mean * (name != "scale_function")
                doubt = np.max(np.abs(fine[name] - coarse[name]) / (np.abs(fine[name]) + floor + 1e-300)) + 2e-12
                actual = np.abs(value[index] - fine[name])
                hidden = actual > 10 * error[index] + doubt * (np.abs(fine[name]) + floor)
                ok = status[index] == jaxruin.Status.OK
                counts[name, "ok"] += int(ok.sum())
                counts[name, "not ok"] += int((~ok).sum())
                if np.any(hidden & ok):
                    wrong.append(f"{name} {options} {cases[index]}: {value[index]} ± {error[index]}, off by {actual}")
    return counts, wrong


def main(count=40, *families):
    total, faults = Counter(), 0
    for family in (family for family in FAMILIES if not families or family.__name__ in families):
        counts, wrong = audit(family, int(count), ALL, seed=1)
        missed = {name: counts[name, "not ok"] for name in ALL if counts[name, "not ok"]}
        print(
            f"{family.__name__}: {len(wrong)} wrong; inaccurate before refinement: {missed}",
            *wrong,
            sep="\n  ",
            flush=True,
        )
        total, faults = total + counts, faults + len(wrong)
    for name in ALL:
        print(f"{name}: {total[name, 'ok']} ok, {total[name, 'not ok']} inaccurate")
    print(f"{faults} wrong")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
