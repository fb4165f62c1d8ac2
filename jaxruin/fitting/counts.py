"""The fit of a count law."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.compilation.eager import Program
from jaxruin.fitting.basis import Basis
from jaxruin.fitting.coordinates import fitted_numbers, law_at
from jaxruin.fitting.frequencies import TAKE_EXPOSURE, CountSample, Frequencies, exposed, log_masses
from jaxruin.fitting.likelihood import FitStatus
from jaxruin.fitting.mixing import Mixing
from jaxruin.fitting.sample import Floats, Sample, tallied
from jaxruin.fitting.single import Fit, ModelField, climb, estimates, spread_of
from jaxruin.fitting.starts import inside_its_range, name_of
from jaxruin.fitting.text import as_toml
from jaxruin.fitting.uncertainty import Estimation
from jaxruin.laws import Binomial, ClaimLaw, CountLaw, Geometric, NegativeBinomial, Poisson, ZeroModified, ZeroTruncated
from jaxruin.models import Compound, Model
from jaxruin.models.understood import require_understood
from jaxruin.parameters import POSITIVE, FieldInfo, convert

_MOST_PLOTTED = 100_000
_EXPOSURES_PLOTTED = 100
_FEWEST_YEARS = 3


class CountBasis(eqx.Module):
    """The search is in the law of a typical `exposure`, whose parameters are of an ordinary size in any unit."""

    start: CountLaw
    exposure: Floats | None

    def at(self, place: Array, counts: Floats = None, years: None = None) -> tuple[CountLaw, Array]:
        """The law and the mean for an exposure of 1."""
        law = law_at(self.start, place)
        if self.exposure is None:
            return law, law.mean
        return exposed(law, 1 / self.exposure), law.mean / self.exposure


@dataclass(frozen=True, eq=False, repr=False)
class CountFit(Fit):
    """A fitted count law. `claims` is that law and `claim_rate` its mean, both for an exposure of 1."""

    for_ruin: bool = False
    """Whether `model_table` writes a model of the surplus, and not one period's losses."""

    @property
    def rate_law(self) -> ClaimLaw | None:
        """The gamma law of the Poisson rate, if the counts are negative binomial or geometric."""
        law: object = self.claims
        return law.rate_law if isinstance(law, NegativeBinomial | Geometric) else None

    @property
    def tail_index(self) -> float:
        return math.inf

    def for_exposure(self, exposure: float) -> CountLaw:
        """The law of the number of claims with this exposure."""
        exposure = float(convert("exposure", FieldInfo(POSITIVE), exposure))
        basis, law = cast(CountBasis, self.estimation.basis), cast(CountLaw, self.claims)
        if exposure == 1:
            return law
        if isinstance(law, Binomial):
            return replace(law, size=law.size * exposure)  # type: ignore[arg-type]
        _require_exposure(type(law))
        return jax.device_get(exposed(law_at(basis.start, self.estimation.place), exposure / (basis.exposure or 1)))

    def model(self, *, exposure: float = 1.0, **others: ModelField) -> Compound | Model:  # type: ignore[override]
        """A `Compound` of the fitted counts for this exposure. Give its `claims`.

        With a `loading` or a `premium` it is a `Model`, which has those counts in each unit of time.
        """
        self._warn()
        if "claims" not in others:
            raise ValueError("a count law makes a Compound with a law of the claims' sizes; give that as claims=...")
        if {"loading", "premium"} & others.keys():
            return Model(claim_rate=_rate_behind(self.for_exposure(exposure)), **others)
        return Compound(counts=self.for_exposure(exposure), **others)

    def meaning(self) -> Iterator[str]:
        if self._sample.exposures is not None:
            yield "The law is that of the number of claims for an exposure of 1."

    def reported_tail(self, amounts: np.ndarray) -> np.ndarray:
        """The chance that a count, of those exposures that were observed, reaches each number."""
        if amounts[-1] > _MOST_PLOTTED:
            raise ValueError(f"counts are plotted up to {_MOST_PLOTTED:,}, and these reach {amounts[-1]:,.0f}")
        basis, sample = cast(CountBasis, self.estimation.basis), self._sample
        exposures, shares = None, np.ones(1)
        if sample.exposures is not None:
            exposures, shares = tallied(sample.weights / sample.size, sample.exposures)
        if exposures is not None and exposures.size > _EXPOSURES_PLOTTED:
            ranks = (np.arange(_EXPOSURES_PLOTTED) + 0.5) / _EXPOSURES_PLOTTED
            exposures, shares = (
                exposures[np.searchsorted(np.cumsum(shares), ranks)],
                np.full(ranks.size, 1 / ranks.size),
            )
        grid = Frequencies(np.arange(amounts[-1])[:, None], exposures, None)
        masses = np.exp(_log_masses(basis.start, self.estimation.place, grid)) @ shares
        return np.maximum(1 - np.append(0, np.cumsum(masses))[amounts.astype(int)], 1e-15)

    @property
    def _sample(self) -> CountSample:
        """Its exposures are in the unit of the search."""
        return cast(CountSample, self.estimation.sample)

    def _held(self) -> dict[str, str]:
        law = cast(CountLaw, self.claims)
        return {"size": str(law.size)} if isinstance(law, Binomial) else {}

    def _table_lines(self, loading: float) -> Iterator[str]:
        if self.for_ruin:
            yield 'claims = { law = "exponential", scale = 1 }  # not fitted: set your own'
            yield f"claim_rate = {as_toml(_rate_behind(cast(CountLaw, self.claims)))}  # in the period of one count"
            yield f"loading = {loading!r}  # not fitted: set your own, or a premium"
            return
        yield 'kind = "compound"'
        yield f"counts = {as_toml(self.claims, digits=17)}"
        yield 'claims = { law = "empirical", values = [1] }  # not fitted, so the total is the count: set your own'


def _rate_behind(counts: CountLaw) -> ModelField:
    """The `claim_rate` that gives these counts in one unit of time."""
    if isinstance(counts, NegativeBinomial | Geometric):
        return counts.rate_law
    if isinstance(counts, Poisson):
        return counts.mean
    raise ValueError(
        f"no claim rate gives {_name(counts)} counts, so they make no model of the surplus; these do: poisson, "
        "negative_binomial, geometric"
    )


@Program
def _log_masses(start: CountLaw, place: Array, grid: Frequencies) -> Array:
    return log_masses(law_at(start, place), grid)


@Program
def _describe(basis: CountBasis, place: Array) -> tuple[Array, tuple[CountLaw, Array]]:
    """The slopes of the parameters and then of the mean; the law; and its mean."""

    def numbers(place: Array) -> tuple[Array, tuple[CountLaw, Array]]:
        law, mean = basis.at(place)
        return jnp.array([*fitted_numbers(law).values(), mean]), (law, mean)

    return jax.jacfwd(numbers, has_aux=True)(place)


def _name(law: CountLaw) -> str:
    inner = f"_{_name(law.counts)}" if isinstance(law, ZeroTruncated | ZeroModified) else ""
    return name_of(type(law)) + inner


def _require_exposure(kind: type) -> None:
    if not issubclass(kind, TAKE_EXPOSURE):
        raise ValueError(f"{name_of(kind)} takes no `exposure`; these do: {', '.join(map(name_of, TAKE_EXPOSURE))}")


def _likeliest_size(sample: CountSample) -> int | None:
    """Of a binomial law. Unless the variance is below the mean there is none: the likelihood rises to Poisson's."""
    from scipy.special import betaln, xlog1py

    numbers, counts = tallied(sample.weights / sample.size, sample.numbers)
    mean = numbers @ counts
    if (numbers - mean) ** 2 @ counts >= mean * (1 - 1e-6):
        return None

    def height(size: int) -> float:
        ways = -math.log(size + 1) - betaln(numbers + 1, size - numbers + 1)
        return ways @ counts + mean * math.log(mean / size) + xlog1py(size - mean, -mean / size)

    # The likelihood has one peak in the size, so thirds of the range can be cut off.
    low = int(numbers.max())
    high = low + int(10 * mean**2 / (mean - (numbers - mean) ** 2 @ counts))
    while high - low > 2:
        left, right = low + (high - low) // 3, high - (high - low) // 3
        low, high = (left + 1, high) if height(left) < height(right) else (low, right - 1)
    return max(range(low, high + 1), key=height)


def _start(kind: type, sample: CountSample) -> tuple[CountLaw, bool]:
    """From the moments. Also whether the law has a maximum to be found."""
    mean = np.average(sample.numbers, weights=sample.weights)
    means = (
        np.full(sample.numbers.size, mean)
        if sample.exposures is None
        else mean * sample.exposures / sample.mean_exposure
    )
    build: Callable[..., CountLaw] = kind
    if issubclass(kind, Poisson):
        return build(mean=mean), True
    if issubclass(kind, Geometric):
        return build(prob=1 / (1 + mean)), True
    if issubclass(kind, NegativeBinomial):
        excess = ((sample.numbers - means) ** 2 - sample.numbers) @ sample.weights / (means**2 @ sample.weights)
        size = 1 / max(excess, 0.01 / max(mean, 0.1))
        return build(size=size, prob=size / (size + mean)), True
    if issubclass(kind, Binomial):
        found = 1 if sample.exposures is not None else _likeliest_size(sample)
        size = found or 1000 * int(sample.numbers.max())
        return build(size=size, prob=min(mean / sample.mean_exposure / size, 0.999)), found is not None
    if kind in (ZeroTruncated, ZeroModified):
        raise ValueError(f"name the law inside {name_of(kind)} too, as in {name_of(kind)}_poisson")
    raise ValueError(
        f"{name_of(kind)} has parameters that cannot be guessed; from Python, give an example to start from: "
        f"laws=[{kind.__name__}(...)]"
    )


def fit_counts(wanted: object, sample: CountSample) -> CountFit:
    start, has_peak = _start(wanted, sample) if isinstance(wanted, type) else (cast(CountLaw, wanted), True)
    require_understood(start)
    start, exposure, searched = inside_its_range(start), None, sample
    if sample.exposures is not None:
        _require_exposure(type(start))
    if isinstance(start, ZeroTruncated) and not sample.numbers.all():
        raise ValueError("a zero-truncated law has no count of 0; leave those out, or fit a zero-modified law")
    if isinstance(start, Binomial):
        trials = start.size * (1 if sample.exposures is None else sample.exposures)
        if np.any(trials % 1) or np.any(trials < sample.numbers):
            raise ValueError(
                "a binomial law needs whole numbers of trials, size times `exposure`, and no more claims than that"
            )
    elif sample.exposures is not None:
        exposure = np.float64(sample.mean_exposure)
        searched = replace(sample, exposures=sample.exposures / exposure)
        start = start if isinstance(wanted, type) else exposed(start, exposure)

    found, basis = climb(start, searched.evidence), CountBasis(start, exposure)
    status, place = FitStatus(int(found.status)) if has_peak else FitStatus.BOUNDARY, np.asarray(found.place)
    slopes, (law, mean) = jax.device_get(_describe(basis, place))
    spread = spread_of(found, status)
    # A binomial size that was chosen by the counts is a parameter too.
    freedom = place.size + (isinstance(start, Binomial) and isinstance(wanted, type) and sample.exposures is None)
    return CountFit(
        name=_name(start),
        status=status,
        claims=cast(ClaimLaw, law),
        claim_rate=float(mean),
        claim_rate_error=float(np.linalg.norm(slopes[-1] @ spread)),
        mean=float(mean),
        ground_up_law=cast(ClaimLaw, law),
        reported_share=1.0,
        **estimates(law, slopes[:-1] @ spread),
        log_likelihood=float(found.log_likelihood),
        aic=float(2 * freedom - 2 * found.log_likelihood),
        expected_below_smallest=math.nan,
        estimation=Estimation(cast(Basis, basis), cast(Sample, searched), None, place, spread),
    )


def fit_mixing(counts: np.ndarray, shares: np.ndarray) -> Mixing | None:
    """From each year's claims and the share of it that was observed. None if they are no more uneven than Poisson's."""
    from scipy.stats import poisson

    if shares.sum() < _FEWEST_YEARS:
        raise ValueError(
            f"`mixed` needs the claims of {_FEWEST_YEARS} years or more, and these cover {shares.sum():.3g}"
        )
    means = shares * counts.sum() / shares.sum()
    if np.sum((counts - means) ** 2) <= counts.sum():
        return None
    found = fit_counts(NegativeBinomial, CountSample.of(counts, None if np.all(shares == 1) else shares, None))
    if found.status == FitStatus.BOUNDARY:
        return None
    if found.status != FitStatus.OK:
        raise ValueError(f"the negative binomial fit to the yearly counts {found.problem}; leave out `mixed`")
    shape, gain = found.parameters["size"], 2 - 2 * poisson.logpmf(counts, means).sum() - found.aic
    variance = shares @ shares / shares.sum() ** 2 / shape
    return Mixing(shape, found.errors["size"], float(variance), float(gain), found.estimation)
