"""SciPy's frozen distributions as laws."""

# Constructors convert plain numbers, which their fields' types do not show.
# mypy: disable-error-code="arg-type, call-arg"

import math
from collections.abc import Callable

import numpy as np

from jaxruin.advice import shown
from jaxruin.laws.base import ClaimLaw
from jaxruin.laws.burr import Burr, LogLogistic
from jaxruin.laws.counts import Binomial, CountLaw, Geometric, NegativeBinomial, Poisson
from jaxruin.laws.generalized_pareto import GeneralizedPareto
from jaxruin.laws.heavy import LogNormal, Lomax, Pareto
from jaxruin.laws.inverse import InverseGamma, InverseGaussian
from jaxruin.laws.light import Exponential, Gamma, HalfNormal, Uniform, Weibull
from jaxruin.laws.other_counts import ZeroTruncated
from jaxruin.laws.shifted import Shifted

# Each takes SciPy's own parameters, by name, for a `loc` of zero.
_SIZES: dict[str, Callable[..., ClaimLaw]] = {
    "burr12": lambda c, d, scale: Burr(shape1=d, shape2=c, scale=scale),
    "chi2": lambda df, scale: Gamma(shape=df / 2, scale=2 * scale),
    "erlang": lambda a, scale: Gamma(shape=a, scale=scale),
    "expon": lambda scale: Exponential(scale=scale),
    "fisk": lambda c, scale: LogLogistic(shape=c, scale=scale),
    "gamma": lambda a, scale: Gamma(shape=a, scale=scale),
    "genpareto": lambda c, scale: GeneralizedPareto(shape=c, scale=scale),
    "halfnorm": lambda scale: HalfNormal(scale=scale),
    "invgamma": lambda a, scale: InverseGamma(shape=a, scale=scale),
    "invgauss": lambda mu, scale: InverseGaussian(mean=mu * scale, shape=scale),
    "lognorm": lambda s, scale: LogNormal(meanlog=math.log(scale), sdlog=s),
    "lomax": lambda c, scale: Lomax(shape=c, scale=scale),
    "pareto": lambda b, scale: Pareto(shape=b, minimum=scale),
    "rayleigh": lambda scale: Weibull(shape=2, scale=math.sqrt(2) * scale),
    "uniform": lambda scale: Uniform(low=0, high=scale),
    "wald": lambda scale: InverseGaussian(mean=scale, shape=scale),
    "weibull_min": lambda c, scale: Weibull(shape=c, scale=scale),
}
_COUNTS: dict[str, Callable[..., CountLaw]] = {
    "bernoulli": lambda p: Binomial(size=1, prob=p),
    "binom": lambda n, p: Binomial(size=n, prob=p),
    "geom": lambda p: ZeroTruncated(counts=Geometric(prob=p)),
    "nbinom": lambda n, p: NegativeBinomial(size=n, prob=p),
    "poisson": lambda mu: Poisson(mean=mu),
}
_FALSE_FRIENDS = {
    "burr": "It is Burr's type III, and jaxruin's Burr is burr12. ",
    "loggamma": "It is the logarithm of a gamma variable, and jaxruin's LogGamma is the exponential of one. ",
}


def from_scipy(frozen: object) -> ClaimLaw | CountLaw:
    """The law that is the same as one of SciPy's frozen distributions.

    It takes burr12, chi2, erlang, expon, fisk, gamma, genpareto, halfnorm, invgamma, invgauss, lognorm, lomax, pareto,
    rayleigh, uniform, wald and weibull_min, and the counts bernoulli, binom, geom, nbinom and poisson.

    Args:
        frozen: A distribution with its parameters, such as `scipy.stats.gamma(2, scale=3)`. A positive `loc` gives a
            `Shifted` law.

    Returns:
        A claim law or a count law.

    Raises:
        ValueError: For any other distribution, and for one that allows negative claims.

    Examples:
        >>> import jaxruin
        >>> from scipy import stats
        >>> jaxruin.from_scipy(stats.invgauss(0.5, scale=4))
        InverseGaussian(mean=2.0, shape=4.0)
    """
    name, given = _read(frozen)
    loc = given.pop("loc", 0.0)
    if name in _COUNTS:
        if (name, loc) == ("geom", -1):
            return Geometric(prob=given["p"])
        if loc:
            raise ValueError(f"from_scipy takes {name} only with loc=0, got {loc:g}; tabulate it as an Empirical")
        return _COUNTS[name](**given)
    if not (scale := given.setdefault("scale", 1.0)) > 0:
        raise ValueError(f"the scale of SciPy's {name} must be positive, got {scale:g}")
    if name == "pareto" and loc:
        name, given, loc = "lomax", {"c": given["b"], "scale": scale}, loc + scale
    if loc < 0:
        raise ValueError(f"this {name} starts at {loc:g}, but a claim cannot be negative; fit it with floc=0")
    if name == "uniform":
        return Uniform(low=loc, high=loc + scale)
    law = _SIZES[name](**given)
    return Shifted(claims=law, shift=loc) if loc else law


def _read(frozen: object) -> tuple[str, dict[str, float]]:
    """The name of a distribution that has a twin here, and its parameters by name."""
    from scipy import stats

    if isinstance(frozen, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"from_scipy needs the parameters too, as in stats.{frozen.name}(...)")
    if not isinstance(frozen, stats.distributions.rv_frozen):
        raise ValueError(f"from_scipy takes a frozen distribution, such as stats.gamma(2), got {shown(frozen)}")
    name, known = frozen.dist.name, _SIZES | _COUNTS
    if name not in known or type(frozen.dist) is not type(getattr(stats, name)):
        raise ValueError(
            f"from_scipy has no law for {shown(name)}. {_FALSE_FRIENDS.get(name, '')}It takes SciPy's own "
            f"{', '.join(sorted(known))}. For another, subclass ClaimLaw, which needs only `tail`"
        )
    keys = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(keys, frozen.args, strict=False)) | frozen.kwds
    for key, value in given.items():
        if np.ndim(value) or not np.isfinite(value):
            raise ValueError(f"{key} of SciPy's {name} must be one finite number, got {shown(value)}")
    return name, {key: float(value) for key, value in given.items()}
