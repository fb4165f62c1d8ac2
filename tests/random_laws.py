"""Random claim laws of every family, each as a jaxruin law and as its independent twin from SciPy."""

import numpy as np
from oracles.classical import Claims
from scipy import special

import jaxruin


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _gamma_twin(shape, scale):
    return Claims(lambda x: special.gammaincc(shape, x / scale), shape * scale, singular=(0.0,) * bool(shape % 1))


def exponential(rng, unit):
    return jaxruin.Exponential(scale=unit), _gamma_twin(1, unit)


def erlang(rng, unit):
    return jaxruin.Erlang(shape=6, rate=6 / unit), _gamma_twin(6, unit / 6)


def gamma(rng, unit):
    shape = log_uniform(rng, 0.2, 20)
    return jaxruin.Gamma(shape=shape, scale=unit / shape), _gamma_twin(shape, unit / shape)


def hyperexponential(rng, unit):
    weights, rates = rng.dirichlet([1, 1, 1]), np.exp(rng.normal(size=3)) / unit
    rates[2] = rates[1] * (1 + log_uniform(rng, 1e-12, 10))
    twin = Claims(lambda x: np.exp(-x[..., None] * rates) @ weights, weights @ (1 / rates))
    return jaxruin.HyperExponential(weights=weights, rates=rates), twin


def phase_type(rng, unit):
    initial, moves = rng.dirichlet([1, 1, 1]), rng.exponential(size=(3, 3)) * (1 - np.eye(3))
    generator = (moves - np.diag(moves.sum(1) + rng.exponential(size=3) + 0.05)) / unit
    roots, vectors = np.linalg.eig(generator)
    shares = (initial @ vectors) * np.linalg.solve(vectors, np.ones(3))
    twin = Claims(lambda x: (np.exp(x[..., None] * roots) @ shares).real, -(shares @ (1 / roots)).real)
    return jaxruin.PhaseType(initial=initial, generator=generator), twin


def weibull(rng, unit):
    shape = log_uniform(rng, 0.35, 5)
    mean = unit * special.gamma(1 + 1 / shape)
    twin = Claims(lambda x: np.exp(-((x / unit) ** shape)), mean, singular=(0.0,), is_heavy=shape < 1)
    return jaxruin.Weibull(shape=shape, scale=unit), twin


def lognormal(rng, unit):
    sdlog = log_uniform(rng, 0.2, 2.2)
    mean = unit * np.exp(sdlog**2 / 2)
    twin = Claims(lambda x: special.ndtr(-np.log(x / unit + 1e-300) / sdlog), mean, singular=(0.0,), is_heavy=True)
    return jaxruin.LogNormal(meanlog=np.log(unit), sdlog=sdlog), twin


def lomax(rng, unit, above_one=(0.05, 20)):
    shape = 1 + log_uniform(rng, *above_one)
    twin = Claims(lambda x: (1 + x / unit) ** -shape, unit / (shape - 1), is_heavy=True, index=shape)
    return jaxruin.Lomax(shape=shape, scale=unit), twin


def pareto(rng, unit, above_one=(0.1, 6)):
    shape = 1 + log_uniform(rng, *above_one)
    mean = unit * shape / (shape - 1)
    twin = Claims(lambda x: np.maximum(x / unit, 1) ** -shape, mean, (unit,), is_heavy=True, index=shape)
    return jaxruin.Pareto(shape=shape, minimum=unit), twin


def loggamma(rng, unit):
    shape, rate = log_uniform(rng, 0.6, 4), 1 + log_uniform(rng, 0.6, 5)

    def tail(x):
        return special.gammaincc(shape, rate * np.log(np.maximum(x, 1)))

    twin = Claims(tail, (1 - 1 / rate) ** -shape, (1.0,), (1.0, 2.0), is_heavy=True, index=rate)
    return jaxruin.LogGamma(shapelog=shape, ratelog=rate), twin


def halfnormal(rng, unit):
    twin = Claims(lambda x: special.erfc(x / unit / np.sqrt(2)), unit * np.sqrt(2 / np.pi))
    return jaxruin.HalfNormal(scale=unit), twin


def uniform(rng, unit):
    low = unit * rng.choice([0, rng.uniform(0, 0.9)])
    twin = Claims(lambda x: np.clip((unit - x) / (unit - low), 0, 1), (low + unit) / 2, (low, unit))
    return jaxruin.Uniform(low=low, high=unit), twin


def empirical(rng, unit):
    values, weights = unit * np.exp(rng.normal(size=2)), rng.dirichlet([1, 1])
    twin = Claims(lambda x: (x[..., None] < values) @ weights, values @ weights, tuple(values))
    return jaxruin.Empirical(values=values, weights=weights), twin


def mixture(rng, unit):
    weights = rng.dirichlet([2, 2])
    laws, twins = zip(halfnormal(rng, unit), lomax(rng, unit * log_uniform(rng, 0.1, 10)), strict=True)
    twin = Claims(
        lambda x: sum(w * t.tail(x) for w, t in zip(weights, twins, strict=True)),
        weights @ [t.mean for t in twins],
        singular=(0.0,),
        is_heavy=True,
        index=twins[1].index,
    )
    return jaxruin.Mixture(weights=weights, components=laws), twin


def _burr_twin(outer, inner, unit):
    def tail(x):
        return np.exp(-outer * np.logaddexp(0, inner * np.log(x / unit + 1e-300)))

    mean = unit / inner * special.beta(1 / inner, outer - 1 / inner)
    return Claims(tail, mean, singular=(0.0,), is_heavy=True, index=outer * inner)


def burr(rng, unit):
    inner, index = log_uniform(rng, 0.5, 8), 1 + log_uniform(rng, 0.05, 20)
    return jaxruin.Burr(shape1=index / inner, shape2=inner, scale=unit), _burr_twin(index / inner, inner, unit)


def loglogistic(rng, unit):
    shape = 1 + log_uniform(rng, 0.05, 10)
    return jaxruin.LogLogistic(shape=shape, scale=unit), _burr_twin(1, shape, unit)


def inverse_gamma(rng, unit):
    shape = 1 + log_uniform(rng, 0.05, 30)

    def tail(x):
        return special.gammainc(shape, unit / np.maximum(x, 1e-100))

    twin = Claims(tail, unit / (shape - 1), singular=(0.0,), is_heavy=True, index=shape)
    return jaxruin.InverseGamma(shape=shape, scale=unit), twin


def inverse_gaussian(rng, unit):
    ratio = log_uniform(rng, 0.05, 30)

    def tail(x):
        size = np.maximum(x / unit, 1e-100)
        root = np.sqrt(ratio / size)
        return special.ndtr(root * (1 - size)) - np.exp(2 * ratio) * special.ndtr(-root * (1 + size))

    return jaxruin.InverseGaussian(mean=unit, shape=ratio * unit), Claims(tail, unit, singular=(0.0,))


def generalized_pareto(rng, unit):
    shape = rng.choice([0, rng.normal() * 1e-3, -1, *rng.uniform(-1.2, 0, 2), *rng.uniform(0, 0.9, 3)])

    def tail(x):
        if shape == 0:
            return np.exp(-x / unit)
        with np.errstate(divide="ignore"):
            return np.exp(-np.log1p(np.maximum(shape * x / unit, -1)) / shape)

    ends = (unit / -shape,) if shape < -0.05 else ()
    twin = Claims(tail, unit / (1 - shape), ends, is_heavy=shape > 0, index=1 / shape if shape > 0 else np.inf)
    return jaxruin.GeneralizedPareto(shape=shape, scale=unit), twin


def _spliced_twin(below, mean_below, breaks, weight, threshold, shape, scale):
    """`below` is the tail of an ordinary claim."""

    def tail(x):
        large = np.exp(-np.log1p(shape * np.maximum(x - threshold, 0) / scale) / shape)
        return (1 - weight) * below(x) + weight * large

    mean = (1 - weight) * mean_below + weight * (threshold + scale / (1 - shape))
    return Claims(tail, mean, (*breaks, threshold), (0.0,) * (not breaks), is_heavy=True, index=1 / shape)


def spliced(rng, unit):
    """Observed claims and a threshold that are multiples of unit/8, so that their sums are few."""
    threshold, weights = unit * 2, rng.dirichlet([3, 3, 1])
    values = unit / 8 * np.array([*rng.choice(np.arange(1, 17), 2), 40])
    shape, scale, shares = rng.uniform(0.02, 0.9), unit * log_uniform(rng, 0.2, 10), weights[:2] / weights[:2].sum()
    body, excess = (
        jaxruin.Empirical(values=values, weights=weights),
        jaxruin.GeneralizedPareto(shape=shape, scale=scale),
    )
    below = (lambda x: (x[..., None] < values[:2]) @ shares), values[:2] @ shares, tuple(values[:2])
    twin = _spliced_twin(*below, weights[2], threshold, shape, scale)
    return jaxruin.Spliced(body=body, excess=excess, threshold=threshold), twin


def spliced_lognormal(rng, unit):
    sdlog, score, weight = log_uniform(rng, 0.3, 1.5), rng.uniform(-1, 2.5), log_uniform(rng, 1e-3, 0.6)
    threshold, shape, scale = unit * np.exp(sdlog * score), rng.uniform(0.02, 0.9), unit * log_uniform(rng, 0.2, 10)

    def below(x):
        return np.maximum(1 - special.ndtr(np.log(x / unit + 1e-300) / sdlog) / special.ndtr(score), 0)

    mean = unit * np.exp(sdlog**2 / 2) * special.ndtr(score - sdlog) / special.ndtr(score)
    body, excess = (
        jaxruin.LogNormal(meanlog=np.log(unit), sdlog=sdlog),
        jaxruin.GeneralizedPareto(shape=shape, scale=scale),
    )
    twin = _spliced_twin(below, mean, (), weight, threshold, shape, scale)
    return jaxruin.Spliced(body=body, excess=excess, threshold=threshold, weight=weight), twin


def layer(rng, unit):
    shape, retention, limit = (
        log_uniform(rng, 0.5, 4),
        unit * log_uniform(rng, 0.1, 3),
        unit * log_uniform(rng, 0.2, 10),
    )
    ends = (1 + np.array([retention, retention + limit]) / unit) ** (1 - shape)
    mean = unit * (ends[0] - ends[1]) / (shape - 1)
    twin = Claims(lambda x: (1 + (x + retention) / unit) ** -shape * (x < limit), mean, (limit,))
    return jaxruin.Layer(claims=jaxruin.Lomax(shape=shape, scale=unit), retention=retention, limit=limit), twin


FAMILIES = [
    exponential, erlang, gamma, hyperexponential, phase_type, weibull, lognormal, lomax, pareto, loggamma, halfnormal,
    uniform, empirical, mixture,
]  # fmt: skip
