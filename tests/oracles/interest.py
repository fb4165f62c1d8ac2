"""Independent answers for a surplus with interest, and unit exponential claims at rate 1."""

import mpmath
import numpy as np
from scipy import integrate

import jaxruin


def exponential_model(premium, force, volatility=None):
    claims, economy = jaxruin.Exponential(rate=1), jaxruin.Interest(force=force)
    return jaxruin.Model(claims=claims, claim_rate=1, premium=premium, volatility=volatility, economy=economy)


def assert_close(result, expected, slack=1e-12):
    """The status is OK, and the reported error covers the true one. `slack` is the error of `expected` itself."""
    assert np.all(result.status == jaxruin.Status.OK), result
    missed = np.abs(result.value - np.asarray(expected))
    assert np.all(missed <= result.error + slack * np.maximum(np.abs(expected), 1)), (missed, result)


def segerdahl(capitals, premium, force):
    """Segerdahl's ruin probability, a ratio of incomplete gamma functions."""
    shape, start = 1 / mpmath.mpf(force), mpmath.mpf(premium) / force
    total = mpmath.gammainc(shape, start) + start**shape * mpmath.exp(-start) / shape
    return np.array([float(mpmath.gammainc(shape, start + float(capital)) / total) for capital in capitals])


def scale_and_slope(premium, force, discount, top, volatility=0.0):
    """u ↦ (h, h′), from the differential equation that holds for m(u) = E h(u − X), namely m′ = h − m."""

    def slope(u, h, m):
        return ((1 + discount) * h - m) / (premium + force * u)

    def without_noise(u, state):
        return [slope(u, *state), state[0] - state[1]]

    def with_noise(u, state):
        h, m, rise = state
        return [rise, h - m, 2 * (premium + force * u) * (slope(u, h, m) - rise) / volatility**2]

    equation, start = (with_noise, [0, 0, 2 / volatility**2]) if volatility else (without_noise, [1 / premium, 0])
    path = integrate.solve_ivp(equation, (0, top), start, "DOP853", dense_output=True, rtol=1e-13, atol=1e-15).sol
    return lambda u: (path(u)[0], path(u)[2] if volatility else slope(u, *path(u)))


def kummer_scale(premium, force, discount):
    """h as a sum of confluent hypergeometric functions, which serves at any capital."""
    a, b = 1 - 1 / mpmath.mpf(force), 1 - (1 + mpmath.mpf(discount)) / force

    def pair(u):
        z = premium / mpmath.mpf(force) + u
        return mpmath.exp(-z) * mpmath.hyperu(a, b, z), mpmath.exp(-z) * z ** (1 - b) * mpmath.hyp1f1(
            a - b + 1, 2 - b, z
        )

    gaps = [premium * mpmath.diff(lambda u, i=i: pair(u)[i], 0) - (1 + discount) * pair(0)[i] for i in (0, 1)]

    def unscaled(u):
        first, second = pair(u)
        return second * gaps[0] - first * gaps[1]

    start = premium * unscaled(0)
    return lambda u: unscaled(u) / start


def classical_within(capital, horizon, premium):
    """The finite-horizon ruin probability without interest, as an integral around a circle."""
    load, time = 1 / premium, horizon * premium
    root = np.sqrt(load)

    def integrand(angle):
        size = np.exp(2 * root * time * np.cos(angle) - (1 + load) * time + capital * (root * np.cos(angle) - 1))
        phase = capital * root * np.sin(angle)
        return load * size * (np.cos(phase) - np.cos(phase + 2 * angle)) / (1 + load - 2 * root * np.cos(angle))

    ultimate = load * np.exp((load - 1) * capital) if load < 1 else 1.0
    return ultimate - integrate.quad(integrand, 0, np.pi, limit=200, epsabs=1e-11)[0] / np.pi
