"""The moments of the time to recover after ruin, for Erlang claims of mean 1 at rate 1."""

import math

import numpy as np

from oracles.taxed import erlang_roots


def recovery_moment(capitals, order, shape, premium, half_variance=0.0, points=32):
    """Cauchy's formula in q for E[e^(−Φ(q)·deficit); ruin], which is a sum over the roots without discount."""
    roots, residues = (part[1:] for part in erlang_roots(shape, premium, half_variance, 0.0))
    terms = np.exp(np.outer(capitals, roots)) * residues
    # Φ branches where κ has its minimum.
    s = np.linspace(roots[0].real, 0, 50)
    radius = -0.3 * np.min(premium * s + half_variance * s**2 + (1 + s / shape) ** -shape - 1)
    circle = radius * np.exp(2j * np.pi * (np.arange(points) + 0.5) / points)
    phis = np.array([erlang_roots(shape, premium, half_variance, q)[0][0] for q in circle])
    transforms = terms @ (circle * (1 / (phis - roots[:, None]) - 1 / phis))
    moments = (-1) ** order * math.factorial(order) * np.mean(transforms / circle**order, axis=1)
    return moments.real / ((1 - premium) * terms.sum(1).real)
