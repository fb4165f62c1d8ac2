"""The fit of one law."""

import math
import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from jaxruin.compilation.eager import Program
from jaxruin.fitting import cautions, uncertainty
from jaxruin.fitting.basis import Basis
from jaxruin.fitting.coordinates import fitted_numbers, leaves_of, origin
from jaxruin.fitting.frequencies import Frequencies
from jaxruin.fitting.likelihood import LEAST_LOG_SHARE, FitStatus, Maximum, log_tails, maximise
from jaxruin.fitting.mixing import MixedEstimation, Mixing
from jaxruin.fitting.sample import BLOCK, Evidence, Sample
from jaxruin.fitting.starts import name_of, starting_laws
from jaxruin.fitting.text import WIDTH, as_comments, as_html, as_toml, with_error
from jaxruin.fitting.uncertainty import Estimation, Interval, Quantity, Uncertain, poisson_errors
from jaxruin.laws import ClaimLaw, GeneralizedPareto, Pareto
from jaxruin.laws.derived import Capped
from jaxruin.models import Model
from jaxruin.parameters import Domain, FieldInfo, Parameters, convert
from jaxruin.result import ResultWarning

ModelField = Any
"""The value of any field of a model, which checks it."""

_log_tails = Program(log_tails)
_TOO_WIDE = "The standard error exceeds the value, so these claims hardly determine it, and both ends are only rough."
_maximise_over_few = Program(maximise)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """One law fitted by maximum likelihood, with the uncertainty of its parameters.

    `claims`, `claim_rate` and `mean` describe the same claims: those from the threshold up, or all of them if the fit
    is `ground_up`. Errors are standard errors, NaN unless the status is `OK`.

    Attributes:
        name: The law's name in a job.
        status: Whether the likelihood has a maximum here.
        claims: The law of a claim, to put into a model.
        claim_rate: The number of claims a year, or None without `dates` or `years`.
        claim_rate_error: Its standard error.
        mean: The mean claim, which may be infinite.
        ground_up_law: The law before any threshold.
        reported_share: The probability that a claim of `ground_up_law` reaches the threshold.
        parameters: The fitted parameters of `ground_up_law`, by name.
        errors: Their standard errors.
        covariance: The inverse of the observed information, in the order of `parameters`.
        log_likelihood: Its value at the maximum.
        aic: Akaike's criterion, 2·(number of parameters) − 2·log_likelihood. Lower is better.
        expected_below_smallest: How many claims the law would put between the threshold and the smallest one.
        estimation: What `delta` and `bootstrap` work from.
        extreme_value_error: The standard error of 1/`tail_index`.
        mixing: What the yearly counts say of `rate_law`, if the fit is `mixed`.

    Examples:
        >>> import jaxruin
        >>> found = jaxruin.fit([1, 2, 4, 9], "exponential", years=2).best
        >>> round(found.mean, 6), found.claim_rate, round(found.errors["rate"], 6)
        (4.0, 2.0, 0.125)
    """

    name: str
    status: FitStatus
    claims: ClaimLaw
    claim_rate: float | None
    claim_rate_error: float | None
    mean: float
    ground_up_law: ClaimLaw
    reported_share: float
    parameters: dict[str, float]
    errors: dict[str, float]
    covariance: np.ndarray
    log_likelihood: float
    aic: float
    expected_below_smallest: float
    estimation: Estimation = field(repr=False)
    extreme_value_error: float = math.nan
    mixing: Mixing | None = field(default=None, repr=False)

    @property
    def rate_law(self) -> ClaimLaw | None:
        """The gamma law of the claim rate, of mean `claim_rate`, if the fit is `mixed`. Models and intervals get it."""
        return None if self.mixing is None else self.mixing.law(self.claim_rate)

    @property
    def tail_index(self) -> float:
        """Moments of this order and above are infinite."""
        return float(self.ground_up_law.tail_index)

    @property
    def variance(self) -> float:
        """That of `claims`, which may be infinite."""
        return float(self.claims.variance)

    @property
    def problem(self) -> str | None:
        """Why the fit should not be used as it is."""
        if self.status == FitStatus.BOUNDARY and self.reported_share <= math.exp(LEAST_LOG_SHARE):
            return "runs to a boundary: next to none of its claims would reach the threshold"
        if self.status == FitStatus.BOUNDARY:
            return "runs to a boundary: the likelihood has no peak, so these claims do not determine its parameters"
        if self.status == FitStatus.NOT_CONVERGED and math.isinf(self.log_likelihood):
            return "did not converge: at the starting values some claim has no positive, finite density"
        if self.status == FitStatus.NOT_CONVERGED:
            return "did not converge"
        return None if math.isfinite(self.mean) else cautions.moment_caution(1)

    @property
    def caution(self) -> str | None:
        """What to know of a usable fit's tail: that it has no variance, may have no mean, or has an end."""
        if self.problem:
            return None
        if (end := self._end()) is not None:
            return cautions.bounded_tail(*end)
        found = cautions.moment_caution(self.tail_index), cautions.DOUBTFUL_MEAN * self.may_lack_a_mean
        return ". It ".join(filter(None, found)) or None

    @property
    def may_lack_a_mean(self) -> bool:
        """Whether 1/`tail_index` is below 1, but by less than two standard errors."""
        return 1 / self.tail_index < 1 <= 1 / self.tail_index + 2 * self.extreme_value_error

    def _end(self) -> tuple[float, float] | None:
        """The shape and the largest claim of a generalized Pareto law that has one."""
        law = self.ground_up_law
        if isinstance(law, GeneralizedPareto) and law.shape < 0:
            return float(law.shape), float(law.scale / -law.shape)
        return None

    def model(self, **others: ModelField) -> Model:
        """A `Model` of the fitted claims and claim rate. Give its `loading` or `premium`, and anything else."""
        self._warn()
        if not {"claim_rate", "waits"} & others.keys():
            if self.claim_rate is None:
                raise ValueError("the fit has no claim rate: give dates or years to fit, or claim_rate here")
            others["claim_rate"] = self.claim_rate if self.mixing is None else self.rate_law
        return Model(claims=self.claims, **others)

    def model_table(self, loading: float = 0.1) -> str:
        """The `[model]` table of a job, as TOML."""
        lines = self._table_lines(float(convert("loading", FieldInfo(Domain(-1)), loading)))
        meaning = " ".join([self.verdict or f"The {self.name} fit.", *self._meanings()])
        return "\n".join([as_comments(textwrap.fill(meaning, WIDTH)), "[model]", *lines])

    def delta(
        self, quantity: Quantity, *, level: float = 0.95, log: bool = False, differences: bool = False
    ) -> Interval:
        """The interval of `quantity(claims, claim_rate)` from its gradient, symmetric in it or in its logarithm.

        With `differences` the gradient comes from a few eager calls, which spares compiling it.
        """
        found = uncertainty.delta(self._sound(), quantity, level, log, differences)
        width = _TOO_WIDE if log and np.any(found.error > found.value) else None
        return replace(found, caution=" ".join(filter(None, (width, self.verdict))) or None)

    def bootstrap(
        self, quantity: Quantity, *, level: float = 0.95, replicates: int = 1000, seed: int = 0, chunk: int = 16
    ) -> Interval:
        """The percentile interval of `quantity(claims, claim_rate)` over refits to resampled claims.

        The quantity runs under `jit` and `vmap`, on `chunk` replicates at a time.
        """
        found = uncertainty.bootstrap(self._sound(), quantity, level, replicates, seed, chunk)
        return replace(found, caution=self.verdict)

    @property
    def verdict(self) -> str | None:
        """The `problem` or the `caution`, as a sentence."""
        words = self.problem or self.caution
        return words and f"The {self.name} fit {words}."

    @property
    def standing(self) -> str:
        """The status in a few words, with an infinite mean or variance."""
        if self.status != FitStatus.OK:
            return self.status.name.lower().replace("_", " ")
        return "no finite mean" if self.problem else "ok, infinite variance" if self.tail_index <= 2 else "ok"

    def meaning(self) -> Iterator[str]:
        """Sentences on which claims the law and the rate describe."""
        sample, basis = self.estimation.sample, self.estimation.basis
        if basis.ground_up and basis.threshold is not None:
            reach = f"the threshold of {sample.threshold:.10g}" if sample.thresholds is None else "their threshold"
            yield (
                f"Law and rate describe all claims from the ground up. By the law, {100 * self.reported_share:.3g}% of "
                f"them reach {reach}; the rest are extrapolated."
            )
        elif sample.thresholds is not None:
            yield "Law and rate describe the reported claims, with their mix of thresholds, none of which is deducted."
        elif sample.threshold:
            yield f"Law and rate describe the reported claims, of {sample.threshold:.10g} or more, and no smaller ones."
        if sample.is_capped.any() and sample.upper is None:
            yield "The law is that of a claim before any policy limit."

    def _meanings(self) -> list[str]:
        return [*self.meaning(), *([] if self.mixing is None else [str(self.mixing)])]

    def parameter_texts(self) -> dict[str, str]:
        """Each parameter with its standard error, and then those that were held."""
        return {name: with_error(value, self.errors[name]) for name, value in self.parameters.items()} | self._held()

    def reported_tail(self, amounts: np.ndarray) -> np.ndarray:
        """The chance that a reported claim exceeds each amount."""
        thresholds, counts = self.estimation.sample.evidence.reported
        logs, shares = np.split(
            np.asarray(_log_tails(self.ground_up_law, np.append(amounts, thresholds))), [amounts.size]
        )
        return np.array([np.exp(np.clip(each - shares, -100, 0)) @ counts for each in logs]) / counts.sum()

    def _held(self) -> dict[str, str]:
        return {leaf.name: f"{leaf.value:.10g}" for leaf in leaves_of(self.ground_up_law) if leaf.is_held}

    def _claims_as_toml(self) -> str:
        return as_toml(self.claims)

    def _table_lines(self, loading: float) -> Iterator[str]:
        sample, claims = self.estimation.sample, self._claims_as_toml()
        yield f"claims = {claims}"
        if sample.limit is not None:
            yield "# If the limit still applies, what is paid is:"
            yield f"# claims = {as_toml(Capped(cap=np.asarray(sample.limit), claims=self.claims), claims=claims)}"  # type: ignore[arg-type]
        if self.claim_rate is None:
            yield "claim_rate = 1  # not fitted, for want of dates: the unit of time is the mean wait for a claim"
        elif self.mixing is not None:
            mean = with_error(self.claim_rate, self.claim_rate_error)
            yield f"claim_rate = {as_toml(self.rate_law)}  # a year, of mean {mean}"
        else:
            yield f"claim_rate = {self.claim_rate:.10g}  # a year, with a standard error of {self.claim_rate_error:.3g}"
        if math.isfinite(self.mean):
            yield f"loading = {loading!r}  # not fitted: set your own, or a premium"
        else:
            total = sample.amounts @ sample.weights if sample.upper is None else sample.typical.mean() * sample.size
            premium = (1 + loading) * total / (self.estimation.years or sample.size)
            yield f"premium = {premium:.10g}  # not fitted: the observed claims with a loading of {loading:g}"

    def _warn(self) -> None:
        if self.problem:
            warnings.warn(f"the {self.name} fit {self.problem}", ResultWarning, stacklevel=3)

    def _sound(self) -> Uncertain:
        if self.status != FitStatus.OK:
            raise ValueError(f"the {self.name} fit gives no interval, since it {self.problem}")
        return self.estimation if self.mixing is None else MixedEstimation(self.estimation, self.mixing)

    def __repr__(self) -> str:
        aic = "" if math.isnan(self.aic) else f"; AIC {self.aic:.2f}"
        words = f"; it {words}" if (words := self.problem or self.caution) else ""
        return textwrap.fill(f"Fit({self.name}: {parameter_list(self)}{aic}{words})", WIDTH, subsequent_indent="    ")

    def _repr_html_(self) -> str:
        rows = [("law", self.name), ("status", self.standing), *self.parameter_texts().items()]
        rows.append(("mean of the law", f"{self.mean:.6g}"))
        if self.claim_rate is not None:
            rows.append(("claim rate", with_error(self.claim_rate, self.claim_rate_error)))
        if not math.isnan(self.aic):
            rows.append(("AIC", f"{self.aic:.2f}"))
        return as_html([], rows, filter(None, [self.verdict, *self._meanings()]))


def parameter_list(fit: Fit) -> str:
    return ", ".join(f"{name} {text}" for name, text in fit.parameter_texts().items())


def climb(start: Parameters, evidence: Evidence | Frequencies) -> Maximum:
    search = _maximise_over_few if jax.tree.leaves(evidence)[0].size <= BLOCK else maximise
    try:
        return jax.device_get(search(start, origin(start), evidence))
    except NotImplementedError as error:
        raise ValueError(
            f"{name_of(type(start))} needs second derivatives in its parameters ({error}). JAX's gammainc has none: "
            "use gamma_tail from jaxruin.solvers.special"
        ) from None


def spread_of(found: Maximum, status: FitStatus) -> np.ndarray:
    """Its columns are independent errors of the coordinates, one standard deviation each."""
    information = np.asarray(found.information)
    return np.linalg.inv(np.linalg.cholesky(information)).T if status == FitStatus.OK else information * np.nan


def estimates(law: Parameters, effects: np.ndarray) -> dict[str, ModelField]:
    """The fields of a `Fit` that hold its parameters, from the effect on them of each independent error."""
    parameters = {key: float(value) for key, value in fitted_numbers(law).items()}
    errors = dict(zip(parameters, np.hypot.reduce(np.abs(effects), axis=1).tolist(), strict=True))
    return {"parameters": parameters, "errors": errors, "covariance": effects @ effects.T}


def _merit(found: Maximum) -> tuple[bool, float]:
    """A peak counts before a boundary that is higher only by rounding."""
    status = int(found.status)
    return status != FitStatus.NOT_CONVERGED, float(found.log_likelihood) + 1e-6 * (status == FitStatus.OK)


def fit_law(wanted: object, sample: Sample, years: float | None, ground_up: bool) -> Fit:
    searches = [(start, climb(start, sample.evidence)) for start in starting_laws(wanted, sample)]
    start, found = max(searches, key=lambda search: _merit(search[1]))
    status, place = FitStatus(int(found.status)), np.asarray(found.place)
    if status == FitStatus.OK and place.size > sample.freedom:
        status = FitStatus.BOUNDARY
    thresholds, counts = sample.evidence.reported
    is_cut = thresholds[-1] > (start.minimum if isinstance(start, Pareto) else 0)
    basis = Basis(start, np.squeeze(thresholds) if is_cut else None, ground_up)
    law = basis.describe(place, counts, np.append(sample.amounts.min(), thresholds))
    log_reached, log_shares, spread = law.log_tails[0], law.log_tails[1:], spread_of(found, status)

    with np.errstate(over="ignore", invalid="ignore"):
        # How many claims each reported one stands for.
        multiples = np.exp(-log_shares)
        counted = multiples if ground_up else np.ones(counts.size)
        effects = (counts * counted) @ law.log_tail_slopes[1:] @ spread if ground_up else np.zeros(1)
        total, error = counts @ counted, np.sqrt(counts @ counted**2 + effects @ effects)
        missed = -counts @ np.expm1(np.minimum(log_reached - log_shares, 0))
    count_spread = poisson_errors(counts, multiples if ground_up and status == FitStatus.OK else thresholds)
    # A minimum that was read off the claims is a parameter too.
    freedom = place.size + (isinstance(start, Pareto) and not sample.threshold and not isinstance(wanted, ClaimLaw))
    return Fit(
        name=name_of(type(start)),
        status=status,
        claims=basis.claims(law.whole, counts),
        claim_rate=None if years is None else float(total / years),
        claim_rate_error=None if years is None else float(error / years),
        mean=float(law.mean),
        ground_up_law=law.whole,
        reported_share=float(sample.size / (counts @ multiples)),
        **estimates(law.whole, law.parameter_slopes @ spread),
        log_likelihood=float(found.log_likelihood),
        aic=float(2 * freedom - 2 * found.log_likelihood),
        expected_below_smallest=float(missed),
        estimation=Estimation(basis, sample, years, place, spread, count_spread),
        extreme_value_error=float(np.linalg.norm(law.index_slopes @ spread)),
    )
