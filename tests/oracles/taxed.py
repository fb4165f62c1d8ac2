"""Ruin within a horizon under tax or a barrier, for claims of mean 1 at rate 1: by two formulas and by simulation."""

import numpy as np
from numpy.polynomial import Polynomial, legendre
from scipy import integrate, special


def euler_rule(time, terms=24, damping=20.0):
    """Abate and Whitt's discounts, and the weights that take E e^(−qT) there to P(T ≤ time)."""
    k = np.arange(terms + 16)
    weights = (-1.0) ** k * np.where(k == 0, 0.5, special.bdtrc(np.clip(k - terms - 1, -1, 15), 15, 0.5))
    discounts = (damping / 2 + 1j * np.pi * k) / time
    return discounts, np.exp(damping / 2) / time * weights / discounts


def erlang_roots(shape, premium, half_variance, discount):
    """The roots of κ(s) = q for Erlang claims, the rightmost first, and 1/κ′ at each."""
    poles = Polynomial([1, 1 / shape]) ** shape
    lundberg = (Polynomial([-1 - discount, premium, half_variance]) * poles + 1).trim()
    roots = lundberg.roots().astype(complex)
    roots -= lundberg(roots) / lundberg.deriv()(roots)
    roots = roots[np.argsort(-roots.real)]
    return roots, poles(roots) / lundberg.deriv()(roots)


def erlang_within(capital, time, shape, premium, half_variance, rate, threshold, terms=24):
    """W and φ are sums of exponentials, and tax adds −γp·∫ (W(s)/W(t))ᵖ·φ′(t) dt, with p = 1/(1 − γ)."""
    power, start, total = 1 / (1 - rate), max(capital, threshold), 0.0
    if capital == 0 and half_variance:
        return 1.0
    nodes, weights = legendre.leggauss(terms // 2)
    for discount, weight in zip(*euler_rule(time, terms), strict=True):
        roots, residues = erlang_roots(shape, premium, half_variance, discount)
        shares, reach = discount * residues[1:] * (1 / roots[1:] - 1 / roots[0]), 32 / (power * roots[0].real)
        edges = np.union1d(np.geomspace(1e-9, reach, 50), np.linspace(0, reach, 64))
        x = (edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2).ravel()
        points = np.concatenate([[capital, start], start + x])
        damped = np.exp(np.outer(points, roots - roots[0])) @ residues
        logs = np.log(np.abs(damped[1:])) + 1j * np.unwrap(np.angle(damped[1:]))
        slopes = np.exp(np.outer(start + x, roots[1:])) @ (shares * roots[1:])
        integrand = np.exp(-power * (roots[0] * x + logs[1:] - logs[0])) * slopes
        extra = -rate * power * integrand @ np.outer(np.diff(edges), weights / 2).ravel()
        reached = damped[0] / damped[1] * np.exp(roots[0] * (capital - start))
        total += (weight * (np.exp(capital * roots[1:]) @ shares + reached * extra)).real
    return total


def exponential_within(capitals, time, premium, force=0.0, rate=0.0, threshold=0.0, level=None, terms=24):
    """From the excursions below the running maximum s, which for exponential claims solve Riccati's equations.

    After a claim at s, `back` is the discounted chance to return to s, and `lost` that of ruin first.
    """
    q, weights = euler_rule(time, terms)
    start = max(*capitals, threshold)
    top = level or start + min(2.5 * time * (premium + force * start) * np.exp(force * time), 80 / (premium - 1) ** 2)
    options = {"method": "DOP853", "dense_output": True, "rtol": 1e-11, "atol": 1e-14}

    def excursions(s, state):
        back, lost = state.reshape(2, -1)
        income = premium + force * s
        return np.append(1 - back - back * (1 + q - back) / income, -lost + back * lost / income)

    path = integrate.solve_ivp(excursions, (0, top), np.repeat([0j, 1], q.size), **options).sol

    def downwards(share, high, low, start):
        def slope(s, ruin):
            back, lost = path(s).reshape(2, -1)
            return ((1 + q - back) * ruin - lost) / (premium + force * s) / (1 - share)

        return integrate.solve_ivp(slope, (high, low), start, **options).sol

    back, lost = path(top).reshape(2, -1)
    above = downwards(rate, top, threshold, lost / (1 + q - back))
    below = downwards(0.0, threshold, 0, above(threshold)) if threshold else above
    return np.array([((above if u >= threshold else below)(min(u, top)) @ weights).real for u in capitals])


def simulated(draw, capital, time, premium, force=0.0, rate=0.0, threshold=0.0, paths=400_000):
    """The share of ruined paths and its standard error, at a claim rate of 1. A `rate` of 1 is a barrier."""
    rng, force = np.random.default_rng(0), force or 1e-9
    surplus, highest, clock = np.full(paths, float(capital)), np.full(paths, float(max(capital, threshold))), 0.0
    ruined, shift = 0, premium / force
    while surplus.size:
        wait = rng.exponential(size=surplus.size)
        untaxed = np.minimum(wait, np.log1p((highest - surplus) / (surplus + shift)) / force)
        surplus = np.where(untaxed < wait, highest, surplus + (surplus + shift) * np.expm1(force * wait))
        surplus += (surplus + shift) * np.expm1(force * (1 - rate) * (wait - untaxed))
        highest, clock = np.maximum(highest, surplus), clock + wait
        surplus -= draw(rng, surplus.size)
        ruined += np.sum((surplus < 0) & (clock <= time))
        goes_on = (surplus >= 0) & (clock <= time)
        surplus, highest, clock = surplus[goes_on], highest[goes_on], clock[goes_on]
    return ruined / paths, np.sqrt(ruined * (1 - ruined / paths)) / paths
