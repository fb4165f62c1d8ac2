"""Mixed Poisson arrivals with exponential claims of mean 1: closed forms, integrated over a SciPy law of the rate."""

import numpy as np
from scipy import optimize

from oracles.classical import gauss

_RARITIES = np.concatenate([10.0 ** -np.arange(2, 17), np.linspace(0.02, 0.5, 13)])
_ANGLES = np.pi * np.unique([*np.linspace(0, 1, 17), *0.5 ** np.arange(30)])


def mean_over(law, function, corner=None, nodes=24):
    """E function(rate). `law` is a frozen SciPy law, or a pair of atoms and their probabilities.

    It integrates over the law's probability, in which a density leaves no trace, and grades towards the `corner`.
    """
    if isinstance(law, tuple):
        return np.asarray(law[1]) @ function(np.asarray(law[0], float)[:, None])
    marks = np.array([]) if corner is None else corner * (1 + np.append(0, np.outer([-1, 1], 0.6 ** np.arange(1, 60))))
    total = 0.0
    for inverse, forward in ((law.isf, law.sf), (law.ppf, law.cdf)):
        edges = np.unique(np.clip([0, *_RARITIES, *forward(marks)], 0, 0.5))
        chances, weights = (part.ravel() for part in gauss(edges, nodes))
        rates = inverse(np.maximum(chances, 1e-100))
        total = total + weights @ function(np.maximum(rates, 1e-200)[:, None])
    return total


def _roots(rate, premium, discount):
    """Of c·s² + (c − λ − q)·s − q, the larger first."""
    middle = premium - rate - discount
    far = -(middle + np.where(middle < 0, -1, 1) * np.sqrt(middle**2 + 4 * premium * discount)) / 2
    both = far / premium, -discount / np.where(far == 0, 1, far)
    return np.maximum(*both), np.minimum(*both)


def transform(rate, premium, capital, discount=0.0):
    """E e^(−qT), which without a discount is the probability of ruin."""
    low = _roots(rate, premium, discount)[1]
    return (1 + low) * np.exp(low * capital)


def dividends(rate, premium, capital, level, discount):
    high, low = _roots(rate, premium, discount)
    shares = (1 + high), (1 + low) * np.exp((low - high) * capital), (1 + low) * np.exp((low - high) * level)
    return np.exp(high * (capital - level)) * (shares[0] - shares[1]) / (high * shares[0] - low * shares[2])


def ruin_within(rate, premium, capital, horizon):
    """Takács's integral (Asmussen and Albrecher, V.1.3). It cancels for loads far above 1, or many claims."""
    load, time, root = rate / premium, horizon * premium, np.sqrt(rate / premium)
    angles, weights = (part.ravel()[:, None, None] for part in gauss(_ANGLES, 12))
    gap = (1 - root) ** 2 + 4 * root * np.sin(angles / 2) ** 2
    size = load * np.exp(-time * gap + capital * (root * np.cos(angles) - 1))
    waves = 2 * np.sin(capital * root * np.sin(angles) + angles) * np.sin(angles)
    return transform(rate, premium, capital) - np.sum(weights * size * waves / gap, axis=0) / np.pi


def ruin(law, premium, capital, horizon=None):
    capital = np.atleast_1d(np.asarray(capital, float))
    if horizon is None:
        return mean_over(law, lambda rate: transform(rate, premium, capital), premium)
    return mean_over(law, lambda rate: ruin_within(rate, premium, capital, horizon), nodes=14)


def capital(law, premium, probability, horizon=None, most=1e12):
    """NaN if `most` is not enough."""

    def gap(place):
        return np.log(max(ruin(law, premium, np.expm1(place), horizon)[0], 1e-300) / probability)

    if gap(0.0) <= 0:
        return 0.0
    return np.nan if gap(np.log1p(most)) > 0 else np.expm1(optimize.brentq(gap, 0, np.log1p(most), xtol=1e-13))
