"""What fitting knows of each built-in law: where to start, and logarithms that do not underflow in the far tail."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import softplus
from jax.scipy.special import gammaln, log_ndtr, logsumexp
from jax.typing import ArrayLike

from jaxruin import laws
from jaxruin.fitting.sample import Sample

OwnLaw = Any
"""A law of the one class that a family is listed under."""
Start = dict[str, ArrayLike | list[float] | np.floating]
"""The fields of the law that a search starts from."""

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def _own_log_density(law: OwnLaw, x: Array) -> Array:
    return law.log_density(x) if hasattr(law, "log_density") else jnp.log(law.density(x))


class Family(NamedTuple):
    """The defaults serve any law. A search that leaves the region where the law is `ordinary` has run off."""

    start: Callable[[Sample], Start] | None = None
    log_density: Callable[[OwnLaw, Array], Array] = _own_log_density
    log_tail: Callable[[OwnLaw, Array], Array] = lambda law, x: law.log_tail(x)
    ordinary: Callable[[OwnLaw], Array | bool] = lambda law: True
    other_starts: Callable[[Sample], list[Start]] = lambda sample: []
    """For a likelihood that may have several maxima."""
    is_resolved: Callable[[OwnLaw, Array], Array | bool] = lambda law, log_share: True
    """Whether the tail at the threshold, of this logarithm, is clear of its rounding."""


def family_of(law_class: type) -> Family:
    # By the exact class, since a subclass may have another tail.
    return _FAMILIES.get(law_class, Family())


def _log_normal_tail(z: Array) -> Array:
    return log_ndtr(-z, series_order=6)


def _log_gamma_density(shape: Array | int, rate: Array, x: Array) -> Array:
    return shape * jnp.log(rate * x) - rate * x - jnp.log(x) - gammaln(1.0 * shape)


def _log_weibull_density(law: OwnLaw, x: Array) -> Array:
    log_hazard = law.shape * jnp.log(x / law.scale)
    return jnp.log(law.shape / x) + log_hazard - jnp.exp(log_hazard)


def _log_lognormal_density(law: OwnLaw, x: Array) -> Array:
    return -(((jnp.log(x) - law.meanlog) / law.sdlog) ** 2) / 2 - jnp.log(law.sdlog * x) - _LOG_ROOT_TWO_PI


def _log_pareto_density(law: OwnLaw, x: Array) -> Array:
    return jnp.where(x < law.minimum, -jnp.inf, jnp.log(law.shape / x) - law.shape * jnp.log(x / law.minimum))


def _log_mixture_density(law: OwnLaw, x: Array) -> Array:
    parts = [family_of(type(part)).log_density(part, x) for part in law.components]
    return logsumexp(jnp.stack(parts, axis=-1) + jnp.log(law.weights), axis=-1)


def _gamma_by_moments(values: np.ndarray) -> tuple[float, float]:
    shape = max(1 / np.var(values / values.mean()), 0.05)
    return shape, shape / values.mean()


def _mean_excess(sample: Sample) -> float:
    return float(np.mean(sample.typical - sample.threshold))


def _weibull_start(sample: Sample) -> Start:
    logs = np.log(sample.typical)
    shape = math.pi / math.sqrt(6) / logs.std()
    return {"shape": shape, "scale": np.exp(logs.max() + np.log(np.exp(shape * (logs - logs.max())).mean()) / shape)}


def _pareto_start(sample: Sample) -> Start:
    minimum = sample.threshold or sample.amounts.min()
    if not minimum:
        raise ValueError("pareto needs a `threshold` to start from, since the lowest band starts at 0")
    return {"shape": 1 / np.log(sample.typical / minimum).mean(), "minimum": minimum}


def _loggamma_start(sample: Sample) -> Start:
    if sample.amounts.min() <= 1:
        raise ValueError(f"loggamma needs every claim above 1, but the smallest is {sample.amounts.min():.15g}")
    return dict(zip(("shapelog", "ratelog"), _gamma_by_moments(np.log(sample.typical)), strict=True))


def _log_burr_density(shape1: Array | float, shape2: Array, scale: Array, x: Array) -> Array:
    log_odds = shape2 * jnp.log(x / scale)
    return jnp.log(shape1 * shape2 / x) - softplus(-log_odds) - shape1 * softplus(log_odds)


def _loglogistic_start(sample: Sample) -> Start:
    return {"shape": math.pi / math.sqrt(3) / np.log(sample.typical).std(), "scale": np.median(sample.typical)}


def _burr_start(sample: Sample, shape1: float = 1.0) -> Start:
    """The law of this first shape under which log X has the mean and the variance of the claims' logarithms."""
    from scipy.special import digamma, polygamma

    logs = np.log(sample.typical)
    shape2 = np.sqrt(polygamma(1, 1) + polygamma(1, shape1)) / logs.std()
    return {"shape1": shape1, "shape2": shape2, "scale": np.exp(logs.mean() + (digamma(shape1) - digamma(1)) / shape2)}


def _inverse_gamma_start(sample: Sample) -> Start:
    # Thom's approximation to the maximum for 1/X, which a few tiny claims do not upset as they do its moments.
    inverse_mean = np.mean(1 / sample.typical)
    gap = max(np.log(sample.typical * inverse_mean).mean(), 1e-12)
    shape = (1 + math.sqrt(1 + 4 * gap / 3)) / (4 * gap)
    return {"shape": shape, "scale": shape / inverse_mean}


def _inverse_gaussian_start(sample: Sample) -> Start:
    mean = sample.typical.mean()
    return {"mean": mean, "shape": mean / max(np.mean(mean / sample.typical) - 1, 1e-12)}


def _log_inverse_gaussian_density(law: OwnLaw, x: Array) -> Array:
    return jnp.log(law.shape / x) / 2 - jnp.log(x) - law.shape / (2 * x) * (x / law.mean - 1) ** 2 - _LOG_ROOT_TWO_PI


def _has_ordinary_counts(law: OwnLaw) -> Array | bool:
    return family_of(type(law.counts)).ordinary(law.counts)


_FAMILIES: dict[type, Family] = {
    laws.Exponential: Family(
        lambda sample: {"rate": 1 / _mean_excess(sample)},
        lambda law, x: jnp.log(law.decay_rate) - law.decay_rate * x,
        lambda law, x: -law.decay_rate * x,
    ),
    laws.Erlang: Family(None, lambda law, x: _log_gamma_density(law.shape, law.decay_rate, x)),
    laws.Gamma: Family(
        lambda sample: dict(zip(("shape", "rate"), _gamma_by_moments(sample.typical), strict=True)),
        lambda law, x: _log_gamma_density(law.shape, law.decay_rate, x),
        ordinary=lambda law: law.shape > 1e-5,
    ),
    laws.Weibull: Family(_weibull_start, _log_weibull_density, ordinary=lambda law: law.shape > 0.03),
    laws.HalfNormal: Family(
        lambda sample: {"scale": np.sqrt(np.mean(sample.typical**2 - sample.threshold**2))},
        lambda law, x: jnp.log(2 / law.scale) - (x / law.scale) ** 2 / 2 - _LOG_ROOT_TWO_PI,
        lambda law, x: math.log(2) + _log_normal_tail(x / law.scale),
    ),
    laws.LogNormal: Family(
        lambda sample: {"meanlog": np.log(sample.typical).mean(), "sdlog": np.log(sample.typical).std()},
        _log_lognormal_density,
        lambda law, x: _log_normal_tail((jnp.log(x) - law.meanlog) / law.sdlog),
    ),
    laws.Lomax: Family(
        lambda sample: {"shape": 2, "scale": 2 * np.median(sample.typical)},
        lambda law, x: jnp.log(law.shape / law.scale) - (law.shape + 1) * jnp.log1p(x / law.scale),
        lambda law, x: -law.shape * jnp.log1p(x / law.scale),
        lambda law: law.shape < 1e6,
    ),
    laws.Pareto: Family(_pareto_start, _log_pareto_density),
    laws.LogGamma: Family(
        _loggamma_start,
        lambda law, x: _log_gamma_density(law.shapelog, law.ratelog, jnp.log(x)) - jnp.log(x),
        ordinary=lambda law: law.shapelog > 1e-5,
    ),
    laws.HyperExponential: Family(
        lambda sample: {"weights": [0.8, 0.2], "rates": np.array([2, 1 / 3]) / _mean_excess(sample)},
        lambda law, x: logsumexp(jnp.log(law.weights * law.rates) - law.rates * x[..., None], axis=-1),
        lambda law, x: logsumexp(jnp.log(law.weights) - law.rates * x[..., None], axis=-1),
    ),
    laws.Burr: Family(
        _burr_start,
        lambda law, x: _log_burr_density(law.shape1, law.shape2, law.scale, x),
        lambda law, x: -law.shape1 * softplus(law.shape2 * jnp.log(x / law.scale)),
        lambda law: (law.shape1 < 1e5) & (law.shape1 > 1e-4) & (law.shape2 > 0.03),
        lambda sample: [_burr_start(sample, shape1) for shape1 in (0.2, 5.0)],
    ),
    laws.LogLogistic: Family(
        _loglogistic_start,
        lambda law, x: _log_burr_density(1.0, law.shape, law.scale, x),
        lambda law, x: -softplus(law.shape * jnp.log(x / law.scale)),
    ),
    laws.InverseGamma: Family(
        _inverse_gamma_start, lambda law, x: _log_gamma_density(law.shape, law.scale, 1 / x) - 2 * jnp.log(x)
    ),
    laws.InverseGaussian: Family(
        _inverse_gaussian_start,
        _log_inverse_gaussian_density,
        ordinary=lambda law: law.shape > 1e-8 * law.mean,
        # Above a threshold both parameters can run to 0, and the tail's two terms then cancel.
        is_resolved=lambda law, log_share: (law.shape > 1e-3 * law.mean) | (log_share > -7),
    ),
    laws.GeneralizedPareto: Family(
        lambda sample: {"shape": 0.25, "scale": np.median(sample.typical - sample.threshold) or _mean_excess(sample)},
        lambda law, x: (1 + law.shape) * law.log_tail(x) - jnp.log(law.scale),
        # From −1 down, the likelihood grows without bound as the law's end nears the largest claim.
        ordinary=lambda law: law.shape > -0.99,
    ),
    laws.NegativeBinomial: Family(ordinary=lambda law: law.size < 1e4 * jnp.maximum(law.mean, 0.1)),
    laws.ZeroTruncated: Family(ordinary=_has_ordinary_counts),
    laws.ZeroModified: Family(ordinary=_has_ordinary_counts),
    laws.Mixture: Family(None, _log_mixture_density),
}
