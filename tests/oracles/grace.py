"""Parisian ruin from series for the law of one period's claims, and from plain paths with a clock. NumPy and SciPy."""

import numpy as np
from scipy import special, stats

from oracles.classical import gauss


def _counts(mean):
    spread = 9 * np.sqrt(mean) + 12
    counts = np.arange(max(int(mean - spread), 1), int(mean + spread))
    return counts, stats.poisson.pmf(counts, mean)


def gamma_totals(count, shape, scale, top, degree=12):
    """Points and masses for the sum of Poisson many gamma claims up to `top`, graded towards both ends."""
    counts, chances = _counts(count)
    graded, panels = 0.4 ** np.arange(40), int(min(8 + 3 * top / (scale * np.sqrt(shape * max(count, 1) / 4)), 4000))
    edges = np.unique(np.concatenate([graded, 1 - graded[:14], np.linspace(0, 1, panels)])) * top
    x, weights = (part.ravel() for part in gauss(edges[1:], degree))
    first = np.exp(-count) + chances @ special.gammainc(counts * shape, edges[1] / scale)
    density = stats.gamma.pdf(x[:, None], counts * shape, scale=scale) @ chances
    return np.append(0.0, x), np.append(first, weights * density)


def discrete_totals(count, sizes, chances, top):
    """The same for a few sizes of claim, whose numbers are independent."""
    x, masses = np.zeros(1), np.ones(1)
    for size, chance in zip(sizes, chances, strict=True):
        numbers = np.append(0, _counts(count * chance)[0])
        x, masses = np.add.outer(x, numbers * size), np.outer(masses, stats.poisson.pmf(numbers, count * chance))
        x, masses = (part[(x < top) & (masses > 1e-19)] for part in (x, masses))
    return x, masses


def lattice_totals(count, stop_loss, top, cells):
    """The same for any law, by Panjer's recursion on a lattice that keeps the mean. The error is of order 2."""
    x = np.arange(cells + 2) * top / cells
    claim = np.diff(np.append(-1.0, np.diff(stop_loss(x)) / x[1]))
    masses = np.zeros(cells + 1)
    masses[0] = np.exp(count * (claim[0] - 1))
    weighted = count * np.arange(cells + 1) * claim
    for n in range(1, cells + 1):
        masses[n] = weighted[1 : n + 1] @ masses[n - 1 :: -1] / n
    return x[:-1], masses


def parisian(ruin, capital, income, totals, deviation=0.0, degree=12):
    """E[Y₊·ruin(u + Y)]/E Y₊, where Y is the income less the totals, plus a normal with that deviation."""
    profit, masses = income - totals[0], totals[1]
    if deviation:
        top = income + 9 * deviation
        edges = np.unique(np.append(0.4 ** np.arange(30), np.linspace(0, 1, int(top / deviation) + 8))) * top
        y, weights = (part.ravel() for part in gauss(edges, degree))
        profit, masses = y, weights * (stats.norm.pdf(y[:, None], profit, deviation) @ masses)
    profit, masses = profit[profit > 0], masses[profit > 0]
    return np.array([ruin(u + profit) @ (profit * masses) for u in np.atleast_1d(capital)]) / (profit @ masses)


def exponential_ruin(capital, grace, claim_rate, premium):
    """Dassios and Wu's formula for claims of mean 1, from the law of a busy period. It shares nothing with the rest."""
    edges = grace + np.append(0, np.geomspace(1e-2, 2e8, 200))
    time, weights = (part.ravel() for part in gauss(edges, 16))
    rate, gap = 2 * np.sqrt(premium * claim_rate), (np.sqrt(premium) - np.sqrt(claim_rate)) ** 2
    too_long = weights @ (np.sqrt(premium / claim_rate) * special.ive(1, rate * time) * np.exp(-gap * time) / time)
    share = claim_rate / premium
    return share * np.exp(-(1 - share) * np.asarray(capital)) * too_long / (1 - share + share * too_long)


def ruin_by_clock(draw_claims, draw_waits, premium, capital, grace, horizon, paths, barrier=np.inf):
    """The share of plain paths on which a period of grace has run out by the horizon, and its standard error."""
    time, surplus, deadline = np.zeros(paths), np.full(paths, float(capital)), np.full(paths, np.inf)
    ruined = np.zeros(paths, bool)
    while np.any((time < horizon) & ~ruined):
        wait = draw_waits(paths)
        ruined |= (deadline <= np.minimum(time + wait, horizon)) & (time - surplus / premium > deadline)
        time, surplus = time + wait, np.minimum(surplus + premium * wait, barrier)
        deadline = np.where(surplus < 0, deadline, time + grace)
        surplus -= draw_claims(paths)
    return ruined.mean(), ruined.std() / np.sqrt(paths)
