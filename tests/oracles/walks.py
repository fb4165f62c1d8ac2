"""Ruin and dividends in discrete time by dense linear systems and closed forms."""

import numpy as np
from scipy import optimize, special, stats


def moves(masses, premium, top):
    """For the levels 0..top under a barrier at `top`: the transitions, the chance of ruin and the mean dividend."""
    matrix, ruin, paid = np.zeros((top + 1, top + 1)), np.zeros(top + 1), np.zeros(top + 1)
    levels = np.arange(top + 1)
    for claim, mass in enumerate(masses):
        after = levels + premium - claim
        matrix[levels[after >= 0], np.minimum(after[after >= 0], top)] += mass
        ruin += mass * (after < 0)
        paid += mass * np.maximum(after - top, 0)
    return matrix, ruin, paid


def lattice_dividends(masses, premium, barrier, discount):
    matrix, _, paid = moves(masses, premium, barrier)
    return np.linalg.solve(np.exp(discount) * np.eye(barrier + 1) - matrix, paid)


def lattice_ruin_within(masses, premium, top, periods):
    matrix, ruin, _ = moves(masses, premium, top)
    total = np.zeros(top + 1)
    for _ in range(periods):
        total = ruin + matrix @ total
    return total


def lattice_ruin(masses, premium, top):
    """Ruin before the surplus gets to `top`."""
    matrix, ruin, _ = moves(masses, premium, top)
    return np.linalg.solve(np.eye(top) - matrix[:-1, :-1], ruin[:-1])


def exponential_coefficient(premium, chance=1.0):
    """R for claims that are exponential of mean 1 with that chance, and otherwise zero. ψ(u) = (1 − R)·e^(−Ru)."""

    def net(gap):
        return np.log1p(chance * (1 - np.exp(gap)) / np.exp(gap)) / (1 - np.exp(gap)) - premium

    return 1 - np.exp(optimize.brentq(net, -200, -1e-6, xtol=1e-15))


def exponential_ruin_within(premium, capital, periods):
    """By the ballot theorem, for exponential claims of mean 1."""
    n = np.arange(1, periods + 1)
    income = np.asarray(capital)[..., None] + n * premium
    return np.sum(stats.poisson.pmf(n - 1, income) * income[..., :1] / income, axis=-1)


def exponential_endless(premium, discount):
    """V(0) by Spitzer's identity: the sum of e^(−qn)·E (gain of n periods)₊/n."""
    n = np.arange(1, 40 / discount)
    gains = premium * special.gammainc(n, n * premium) - special.gammainc(n + 1, n * premium)
    return np.exp(-discount * n) @ gains


def exponential_dividends(premium, barrier, discount, capital, chance=1.0, degree=14):
    """W by collocation with polynomials between its kinks, which lie whole premiums below the barrier."""
    edges = np.append(0.0, np.arange(barrier, 1e-9, -premium)[::-1])
    nodes, weights = np.polynomial.legendre.leggauss(degree + 10)

    def basis(x):
        piece = np.clip(np.searchsorted(edges, x) - 1, 0, edges.size - 2)
        rows = np.zeros((x.size, edges.size - 1, degree))
        local = 2 * (x - edges[piece]) / np.diff(edges)[piece] - 1
        rows[np.arange(x.size), piece] = np.polynomial.legendre.legvander(local, degree - 1)
        return rows.reshape(x.size, -1)

    def one_period(u):
        reached = u + premium
        cuts = np.append(edges[edges < reached], reached)
        y = (cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2).ravel()
        masses = np.append(chance * (np.diff(cuts)[:, None] * weights / 2).ravel() * np.exp(y - reached), 1 - chance)
        y = np.append(y, reached)
        return masses @ basis(np.minimum(y, barrier)), masses @ np.maximum(y - barrier, 0)

    inner = (np.polynomial.legendre.leggauss(degree)[0] + 1) / 2
    points = (edges[:-1, None] + np.diff(edges)[:, None] * inner).ravel()
    later, paid = map(np.array, zip(*map(one_period, points), strict=True))
    return basis(np.asarray(capital, float)) @ np.linalg.solve(np.exp(discount) * basis(points) - later, paid)
