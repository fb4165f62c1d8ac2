"""The fit of one law."""

import math
import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jaxruin.compilation.eager import Program
from jaxruin.fitting import uncertainty
from jaxruin.fitting.basis import Basis
from jaxruin.fitting.coordinates import fitted_numbers, leaves_of, origin
from jaxruin.fitting.likelihood import LEAST_LOG_SHARE, FitStatus, maximise
from jaxruin.fitting.sample import BLOCK, Sample
from jaxruin.fitting.starts import name_of, starting_law
from jaxruin.fitting.text import WIDTH, as_comments, as_toml, with_error
from jaxruin.fitting.uncertainty import Estimation, Interval, Quantity
from jaxruin.laws import ClaimLaw, Pareto
from jaxruin.laws.derived import Capped
from jaxruin.models import Model
from jaxruin.parameters import Domain, FieldInfo, convert
from jaxruin.result import ResultWarning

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

    @property
    def problem(self) -> str | None:
        """Why the fit should not be used as it is."""
        if self.status == FitStatus.BOUNDARY and self.reported_share <= math.exp(LEAST_LOG_SHARE):
            return "runs to a boundary: next to none of its claims would reach the threshold"
        if self.status == FitStatus.BOUNDARY:
            return "runs to a boundary: the likelihood has no peak, so these claims do not determine its parameters"
        if not math.isfinite(self.log_likelihood):
            return "did not converge: at the starting values some claim has no positive, finite density"
        if self.status == FitStatus.NOT_CONVERGED:
            return "did not converge"
        return None if math.isfinite(self.mean) else "has no finite mean, so no premium covers its claims"

    def model(self, **others: Any) -> Model:
        """A `Model` of the fitted claims and claim rate. Give its `loading` or `premium`, and anything else."""
        if self.problem:
            warnings.warn(f"the {self.name} fit {self.problem}", ResultWarning, stacklevel=2)
        if not {"claim_rate", "waits"} & others.keys():
            if self.claim_rate is None:
                raise ValueError("the fit has no claim rate: give dates or years to fit, or claim_rate here")
            others["claim_rate"] = self.claim_rate
        return Model(claims=self.claims, **others)

    def model_table(self, loading: float = 0.1) -> str:
        """The `[model]` table of a job."""
        return _model_table(self, loading)

    def delta(self, quantity: Quantity, *, level: float = 0.95, log: bool = False) -> Interval:
        """The interval of `quantity(claims, claim_rate)` from its gradient, symmetric in it or in its logarithm."""
        return uncertainty.delta(self._sound(), quantity, level, log)

    def bootstrap(
        self, quantity: Quantity, *, level: float = 0.95, replicates: int = 1000, seed: int = 0, chunk: int = 16
    ) -> Interval:
        """The percentile interval of `quantity(claims, claim_rate)` over refits to resampled claims.

        The quantity runs under `jit` and `vmap`, on `chunk` replicates at a time.
        """
        return uncertainty.bootstrap(self._sound(), quantity, level, replicates, seed, chunk)

    def _sound(self) -> Estimation:
        if self.status != FitStatus.OK:
            raise ValueError(f"the {self.name} fit gives no interval, since it {self.problem}")
        return self.estimation

    def __repr__(self) -> str:
        problem = f"; it {self.problem}" if self.problem else ""
        return f"Fit({self.name}: {parameter_list(self)}; AIC {self.aic:.2f}{problem})"


def fit_law(wanted: object, sample: Sample, years: float | None, ground_up: bool) -> Fit:
    start = starting_law(wanted, sample)
    name, count = name_of(type(start)), sample.amounts.size
    search = _maximise_over_few if sample.evidence.exact.amounts.size <= BLOCK else maximise
    try:
        place, height, information, code = jax.device_get(search(start, origin(start), sample.evidence))
    except NotImplementedError as error:
        raise ValueError(
            f"{name} needs second derivatives in its parameters ({error}). JAX's gammainc has none: use gamma_tail "
            "from jaxruin.solvers.special"
        ) from None
    status, is_pareto = FitStatus(int(code)), isinstance(start, Pareto)
    is_cut = sample.threshold > (start.minimum if isinstance(start, Pareto) else 0)
    basis = Basis(start, np.asarray(sample.threshold) if is_cut else None, ground_up)
    ends = np.array([sample.amounts.min(), sample.threshold])
    whole, mean, (log_reached, log_share), slopes = jax.device_get(basis.describe(place, ends))

    # The columns of `spread` are independent errors of the coordinates, one standard deviation each.
    spread = np.linalg.inv(np.linalg.cholesky(information)).T if status == FitStatus.OK else information * np.nan
    effects, parameters = slopes @ spread, {key: float(value) for key, value in fitted_numbers(whole).items()}
    rate = rate_error = None
    if years is not None:
        with np.errstate(over="ignore"):
            rate = float(count / years * (np.exp(-log_share) if ground_up else 1))
        rate_error = rate * math.sqrt(1 / count + (effects[-1] @ effects[-1] if ground_up else 0))
    # A minimum that was read off the claims is a parameter too.
    freedom = place.size + (is_pareto and not sample.threshold and not isinstance(wanted, ClaimLaw))
    return Fit(
        name=name,
        status=status,
        claims=basis.claims(whole),
        claim_rate=rate,
        claim_rate_error=rate_error,
        mean=float(mean),
        ground_up_law=whole,
        reported_share=math.exp(log_share),
        parameters=parameters,
        errors=dict(zip(parameters, np.hypot.reduce(np.abs(effects[:-2]), axis=1).tolist(), strict=True)),
        covariance=effects[:-2] @ effects[:-2].T,
        log_likelihood=float(height),
        aic=float(2 * freedom - 2 * height),
        expected_below_smallest=-count * math.expm1(float(log_reached) - float(log_share)),
        estimation=Estimation(basis, sample, years, place, spread),
    )


def parameter_list(fit: Fit) -> str:
    fitted = [f"{name} {with_error(value, fit.errors[name])}" for name, value in fit.parameters.items()]
    held = [f"{leaf.name} {leaf.value:.10g}" for leaf in leaves_of(fit.ground_up_law) if leaf.is_held]
    return ", ".join(fitted + held)


def _model_table(fit: Fit, loading: float) -> str:
    loading = float(convert("loading", FieldInfo(Domain(-1)), loading))
    sample, count = fit.estimation.sample, fit.estimation.sample.amounts.size
    if fit.claim_rate is None:
        rate = "claim_rate = 1  # not fitted, for want of dates: the unit of time is the mean wait for a claim"
    else:
        rate = f"claim_rate = {fit.claim_rate:.10g}  # a year, with a standard error of {fit.claim_rate_error:.3g}"
    if math.isfinite(fit.mean):
        income = f"loading = {loading!r}  # not fitted: set your own, or a premium"
    else:
        premium = (1 + loading) * sample.amounts.sum() / (fit.estimation.years or count)
        income = f"premium = {premium:.10g}  # not fitted: the observed claims with a loading of {loading:g}"
    meaning = as_comments(textwrap.fill(" ".join(_meaning(fit)), WIDTH))
    claims = [f"claims = {as_toml(fit.claims)}"]
    limit: Any = sample.limit
    if limit is not None:
        capped = as_toml(Capped(cap=limit, claims=fit.claims))
        claims += ["# If the limit still applies, what is paid is:", f"# claims = {capped}"]
    return "\n".join([meaning, "[model]", *claims, rate, income])


def _meaning(fit: Fit) -> Iterator[str]:
    sample, basis = fit.estimation.sample, fit.estimation.basis
    yield f"The {fit.name} fit{f' {fit.problem}' if fit.problem else ''}."
    if sample.threshold and basis.ground_up and basis.threshold is not None:
        yield (
            f"Law and rate describe all claims from the ground up. By the law, {100 * fit.reported_share:.3g}% of them "
            f"reach the threshold of {sample.threshold:.10g}; the rest are extrapolated."
        )
    elif sample.threshold:
        yield f"Law and rate describe the reported claims, of {sample.threshold:.10g} or more, and no smaller ones."
    if sample.is_capped.any():
        yield "The law is that of a claim before any policy limit."
