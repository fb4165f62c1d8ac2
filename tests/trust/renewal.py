"""Renewal arrivals, against the roots of Lundberg's equation in multiprecision."""

import functools

import mpmath
import numpy as np
import random_laws
from oracles.classical import gauss
from random_laws import log_uniform
from scipy import optimize

import jaxruin
from trust.harness import Audit, Truth
from trust.solvable_laws import any_unit, now_and_then


def draw(claim_family, wait_family, rng):
    (claims, twin), (waits, wait_twin) = claim_family(rng, any_unit(rng)), wait_family(rng, log_uniform(rng, 3e-3, 100))
    loading = now_and_then(rng, (1e-6, 0.01), (0.01, 3))
    case = {
        "model": jaxruin.Model(claims=claims, waits=waits, loading=loading),
        "capital": twin.mean * np.array([0, rng.uniform(0, 3), log_uniform(rng, 3, 100), log_uniform(rng, 100, 1e7)]),
        "probability": np.array([0.9, log_uniform(rng, 1e-12, 0.5)]),
    }
    return case, (twin, wait_twin)


def _rational(law, stretch):
    """The numerator and the denominator of r ↦ E e^(r·stretch·X/E X), by Faddeev and LeVerrier, highest power first."""
    initial, generator = (np.vectorize(mpmath.mpf)(np.asarray(part)) for part in _phases(law))
    initial, ones = initial / initial.sum(), np.ones(initial.size, object)
    mean = initial @ np.array(mpmath.lu_solve(mpmath.matrix(-generator), mpmath.matrix(ones)).tolist()).ravel()
    matrix, identity = -generator * mean / stretch, np.eye(initial.size, dtype=object)
    adjugate, numerator, denominator = identity, [], [1]
    for k in range(1, initial.size + 1):
        numerator.append(-initial @ adjugate @ matrix @ ones)
        denominator.append(-np.trace(matrix @ adjugate) / k)
        adjugate = matrix @ adjugate + denominator[-1] * identity
    return np.array(numerator), np.array(denominator)


def _phases(law):
    if isinstance(law, jaxruin.Erlang):
        return np.eye(law.shape)[0], np.eye(law.shape, k=1) - np.eye(law.shape)
    if isinstance(law, jaxruin.HyperExponential):
        return law.weights, -np.diag(law.rates)
    return law.initial, law.generator


def ruin_curve(model):
    """u ↦ ψ, in mean claims. The largest loss has the claims' poles as the zeros of its transform."""
    with mpmath.workdps(60):
        claims, waits = _rational(model.claims, 1), _rational(model.waits, -1 - mpmath.mpf(float(model.loading)))
        lundberg = np.polysub(np.convolve(claims[1], waits[1]), np.convolve(claims[0], waits[0]))[:-1]
        roots = [r for r in mpmath.polyroots(list(lundberg), maxsteps=500, extraprec=200) if r.real > 0]
        shares = [
            np.polyval(claims[1], r) / claims[1][-1] / mpmath.fprod(1 - r / other for other in roots if other is not r)
            for r in roots
        ]

    def curve(u):
        with mpmath.workdps(60):
            return sum(share * mpmath.exp(-r * u) for r, share in zip(roots, shares, strict=True)).real

    return curve


def ruin(case, twins):
    curve = ruin_curve(case["model"])
    value = np.array([float(curve(u)) for u in case["capital"] / twins[0].mean])
    return Truth(value, 1e-12 * value + 1e-290)


def capital(case, twins):
    curve = ruin_curve(case["model"])

    def needed(probability):
        def gap(u):
            return float(mpmath.log(curve(u) / probability))

        return optimize.brentq(gap, 0, 1e12, xtol=1e-13, maxiter=500) if gap(0) > 0 else 0.0

    value = np.array([needed(p) for p in case["probability"]])
    return Truth(value * twins[0].mean, 1e-12 * (value + 1) * twins[0].mean)


def _tail_transform(twin):
    """s ↦ ∫ e^(−sx)·P(X > x) dx, for s ≥ 0 or a bounded law."""
    x, weights = (
        part.ravel() for part in gauss(np.unique([0, *twin.breaks, *twin.mean * 1.5 ** np.arange(-70, 70)]), 20)
    )
    masses = weights * twin.tail(x)
    return lambda s: masses[masses > 0] @ np.exp(-s * x[masses > 0])


def coefficient(case, twins):
    """For bounded claims."""
    (claims, waits), loading = twins, float(case["model"].loading)
    premium, largest = (1 + loading) * claims.mean / waits.mean, max(claims.breaks)
    if waits.tail(np.array(largest / premium)) > 1 - 1e-15:
        return Truth(np.nan)
    of_claims, of_waits = _tail_transform(claims), _tail_transform(waits)

    def excess(r):
        up, down = of_claims(-r), premium * of_waits(premium * r)
        return up - down - r * up * down

    # Past this the waits' transform, taken from their tail, has lost its digits.
    high = 12 / largest
    if excess(high) < 0:
        return Truth(0.0, np.inf)
    value = optimize.brentq(excess, 1e-6 * loading**3 / largest, high, xtol=1e-15 / largest)
    return Truth(value, (1e-13 * np.exp(value * largest) + 1e-12) * (value + 1 / claims.mean))


def audit(name, argument, truth, claims, waits, models):
    def solve(case, refinement):
        return getattr(jaxruin, name)(case["model"], *(case[key] for key in argument.split()), refinement=refinement)

    family = f"{claims} after {waits} waits"
    drawn = functools.partial(draw, getattr(random_laws, claims), getattr(random_laws, waits))
    return Audit(f"{name}, renewal", family, drawn, solve, truth, models)


AUDITS = [
    audit("ruin_probability", "capital", ruin, "hyperexponential", "phase_type", 64),
    audit("ruin_probability", "capital", ruin, "erlang", "hyperexponential", 64),
    audit("required_capital", "probability", capital, "phase_type", "erlang", 48),
    audit("adjustment_coefficient", "", coefficient, "uniform", "lognormal", 64),
    audit("adjustment_coefficient", "", coefficient, "empirical", "empirical", 64),
]
