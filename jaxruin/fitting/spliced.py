"""The fit of a spliced law: the observed claims, or a law, up to a threshold, and a fitted tail above it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import jax
import numpy as np

from jaxruin.compilation.eager import Program
from jaxruin.fitting.sample import Floats, Sample, tallied
from jaxruin.fitting.single import Fit, fit_law
from jaxruin.fitting.starts import class_named
from jaxruin.fitting.text import as_toml
from jaxruin.fitting.uncertainty import Estimation, Interval, Quantity, Replicates, State, poisson_errors
from jaxruin.laws import Burr, ClaimLaw, Empirical, GeneralizedPareto, Lomax, Pareto, Spliced
from jaxruin.parameters import POSITIVE, FieldInfo, convert

FEWEST_IN_TAIL = 10
_USUAL_IN_TAIL = 30
_FEW_SIZES = 50
# Fewer leave the shape with a standard error above 0.05 or so, over which a capital is far from linear in it.
_ENOUGH_FOR_A_GRADIENT = 500


class Observed(NamedTuple):
    """The distinct claims up to the threshold. Their `counts`, and last that of the larger claims, are Poisson."""

    values: np.ndarray
    counts: np.ndarray
    years: float | None

    @property
    def _errors(self) -> np.ndarray:
        from scipy.linalg import block_diag

        return block_diag(poisson_errors(self.counts[:-1], self.values), np.sqrt(self.counts[-1:]))

    @property
    def freedom(self) -> int:
        return self._errors.shape[1]

    @property
    def centre(self) -> State:
        return self.counts

    def at(self, state: State) -> tuple[ClaimLaw, Floats | None]:
        values: Floats = self.values
        return Empirical(values=values, weights=state[:-1]), None if self.years is None else state.sum() / self.years

    def perturbed(self, errors: jax.Array) -> State:
        return self.counts + self._errors @ errors

    def resampled(self, replicates: int, seed: Sequence[int]) -> tuple[Replicates, np.ndarray]:
        def drawn(rows: np.ndarray) -> State:
            return np.array([np.random.default_rng([*seed, row]).poisson(self.counts) for row in rows], float)

        return drawn, np.zeros(replicates, int)


class Splicing(NamedTuple):
    """The likelihood is a product of the body's and the tail's, so their errors are independent."""

    body: Estimation | Observed
    tail: Estimation
    threshold: Floats
    sample: Sample
    years: float | None

    @property
    def freedom(self) -> int:
        return self.body.freedom + self.tail.place.size

    @property
    def centre(self) -> State:
        return self.body.centre, self.tail.place

    def joined(self, body: ClaimLaw, tail: ClaimLaw, state: State) -> Spliced:
        weight = state[-1] / state.sum() if isinstance(self.body, Observed) else None
        # What a Pareto claim exceeds its minimum by is Lomax.
        excess = Lomax(shape=tail.shape, scale=tail.minimum) if isinstance(tail, Pareto) else tail
        return Spliced(body=body, excess=excess, threshold=self.threshold, weight=weight)

    def at(self, state: State) -> tuple[ClaimLaw, Floats | None]:
        body, rate = self.body.at(state[0])
        return self.joined(body, self.tail.at((state[1], None))[0], state[0]), rate

    def perturbed(self, errors: jax.Array) -> State:
        split = self.body.freedom
        return self.body.perturbed(errors[:split]), self.tail.place + self.tail.spread @ errors[split:]

    def resampled(self, replicates: int, seed: Sequence[int]) -> tuple[Replicates, np.ndarray]:
        bodies, body_statuses = self.body.resampled(replicates, [*seed, 1])
        tails, tail_statuses = self.tail.resampled(replicates, [*seed, 2])
        return lambda rows: (bodies(rows), tails(rows)[0]), np.maximum(body_statuses, tail_statuses)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SplicedFit(Fit):
    """`tail` is the fit to the claims above `tail_threshold`, and `body` that of a law below it, if there is one."""

    tail_threshold: float
    tail: Fit
    body: Fit | None
    file: dict[str, object] | None = field(repr=False)
    """How a job reads the observed claims."""

    @property
    def tail_index(self) -> float:
        return self.tail.tail_index

    @property
    def problem(self) -> str | None:
        if self.body is not None and self.body.status > self.tail.status:
            return f"has a body that {self.body.problem}"
        return f"has a tail that {self.tail.problem}" if self.tail.status else super().problem

    @property
    def parts(self) -> str:
        """What is spliced, in words."""
        body, tail = "the observed claims" if self.body is None else self.body.name, self.tail.estimation.sample
        text = (
            f"The spliced law is {body} up to {self.tail_threshold:.10g}. Its tail is {self.tail.name}, fitted to the "
            f"{tail.size:,} claims above that."
        )
        sizes = np.unique(tail.amounts[~tail.is_capped]).size
        if tail.upper is None and sizes < _FEW_SIZES and 3 * sizes < tail.weights[~tail.is_capped].sum():
            text += f" They have only {sizes} sizes, and such rounding biases the tail: give them as bands if you can."
        return text

    def delta(
        self, quantity: Quantity, *, level: float = 0.95, log: bool = False, differences: bool = False
    ) -> Interval:
        found = super().delta(quantity, level=level, log=log, differences=differences)
        count = self.tail.estimation.sample.size
        if count >= _ENOUGH_FOR_A_GRADIENT:
            return found
        words = (
            f"With {count} claims in the tail, a gradient can put a capital's upper end too low: check it by bootstrap."
        )
        return replace(found, caution=" ".join(filter(None, [found.caution, words])))

    def meaning(self) -> Iterator[str]:
        yield self.parts
        sample = self.estimation.sample
        if self.body is not None:
            yield from (text for text in self.body.meaning() if "policy limit" not in text)
        elif sample.threshold or sample.thresholds is not None:
            yield "Law and rate describe the reported claims, and no smaller ones."
        if sample.is_capped.any() and sample.upper is None:
            yield "The law is that of a claim before any policy limit."

    def reported_tail(self, amounts: np.ndarray) -> np.ndarray:
        """The chance that a reported claim exceeds each amount. NaN where the body is the observed claims."""
        start, is_pareto = self.tail_threshold, isinstance(self.tail.ground_up_law, Pareto)
        above = self.tail.reported_tail(np.maximum(amounts, start) - (0 if is_pareto else start))
        if self.body is None:
            return np.where(amounts < start, np.nan, self.parameters["weight"] * above)
        return self.body.reported_tail(np.minimum(amounts, start)) * above

    def _end(self) -> tuple[float, float] | None:
        end = self.tail._end()
        return end and (end[0], self.tail_threshold + end[1])

    def _held(self) -> dict[str, str]:
        return {"threshold": f"{self.tail_threshold:.10g}"}

    def _claims_as_toml(self) -> str:
        if self.body is None and self.file is not None:
            return as_toml(self.claims, body=as_toml(self.file))
        return as_toml(self.claims)


def lowest_start(sample: Sample) -> float:
    """A tail is one law only above every claim's own threshold."""
    return float(sample.evidence.reported.amounts[-1])


def default_threshold(sample: Sample) -> float:
    """The roundest amount that about n^(2/3) of the n claims exceed, and 30 at least if that is under half.

    So the tail's claims grow in number and shrink as a share, as an estimate of its shape needs to converge.
    """
    values, counts = tallied(sample.weights[~sample.is_capped], sample.amounts[~sample.is_capped])
    above = np.append(np.cumsum(counts[::-1])[::-1], 0)
    wanted = max(sample.size ** (2 / 3), min(_USUAL_IN_TAIL, above[0] / 2))
    wanted = max(min(wanted, above[0] / 2), FEWEST_IN_TAIL)
    place = max(int(np.sum(above >= wanted)) - 2, 0)
    for digits in range(1, 10):
        rounded = float(f"{values[place]:.{digits}g}")
        left = above[np.searchsorted(values, rounded, "right")]
        if abs(left - above[place + 1]) <= 0.1 * above[place + 1] and left >= FEWEST_IN_TAIL and rounded >= values[0]:
            break
    return max(rounded, lowest_start(sample))


def _is_above(sample: Sample, start: float) -> np.ndarray:
    return (sample.amounts > start) | ((sample.amounts == start) & (sample.is_capped | sample.is_band))


def tail_of(sample: Sample, start: float, deducted: bool = True) -> Sample:
    """The claims above `start`, less that amount if it is `deducted`."""
    rows, shift = _is_above(sample, start), start if deducted else 0.0
    counts = None if sample.counts is None else sample.counts[rows]
    upper = None if sample.upper is None else sample.upper[rows] - shift
    return Sample(sample.amounts[rows] - shift, sample.is_capped[rows], start - shift, None, rows, (), counts, upper)


def _body_of(sample: Sample, start: float) -> Sample:
    """All the claims, of which those in the tail tell only that they exceed `start`."""
    upper = None if sample.upper is None else np.minimum(sample.upper, start)
    is_capped = sample.is_capped | _is_above(sample, start)
    return replace(sample, amounts=np.minimum(sample.amounts, start), is_capped=is_capped, upper=upper)


def _checked_start(sample: Sample, given: float | None, is_observed: bool, ground_up: bool) -> float:
    if sample.upper is not None and (given is None or is_observed):
        raise ValueError("to splice claims in bands, give a `body_law`, and the end of a band as `tail_threshold`")
    if is_observed and ground_up and lowest_start(sample):
        raise ValueError("the observed claims say nothing of those below the threshold: `ground_up` needs a `body_law`")
    start = default_threshold(sample) if given is None else float(convert("tail_threshold", FieldInfo(POSITIVE), given))
    if start < lowest_start(sample):
        raise ValueError(
            f"`tail_threshold` must not be below a claim's threshold, {lowest_start(sample):.15g}; got {start:.15g}"
        )
    if sample.upper is not None and np.any((sample.amounts < start) & (start < sample.upper)):
        raise ValueError(f"`tail_threshold` must be the end of a band, but {start:.15g} lies inside one")
    above, known = _is_above(sample, start), ~sample.is_capped
    for part, rows, fewest in (
        ("above", above, FEWEST_IN_TAIL),
        ("up to", ~above, 1 if is_observed else FEWEST_IN_TAIL),
    ):
        kinds = np.unique(sample.amounts[rows & (known | (sample.upper is not None))]).size
        if (count := sample.weights[rows & known].sum()) < fewest or kinds < min(
            fewest, 3 if sample.upper is None else 2
        ):
            raise ValueError(
                f"a spliced law needs {fewest} or more claims, not capped and of several sizes, {part} its "
                f"`tail_threshold` of {start:.15g}; there are {count:,.0f}. Move it, or fit one law to all the claims"
            )
    if is_observed and np.any(early := sample.is_capped & ~above):
        raise ValueError(
            f"the observed claims cannot be the body: some are capped below the `tail_threshold` of {start:.15g}; "
            f"give a `body_law`, or lower it to {sample.amounts[early].min():.15g}"
        )
    return start


@Program
def _mean(law: ClaimLaw) -> jax.Array:
    return law.mean


def fit_spliced(
    sample: Sample,
    years: float | None,
    ground_up: bool,
    tail_threshold: float | None,
    tail_law: object,
    body_law: object,
    file: dict[str, object] | None,
) -> SplicedFit:
    from scipy.linalg import block_diag

    body_law, tail_law = class_named(body_law), class_named(GeneralizedPareto if tail_law is None else tail_law)
    is_observed = body_law is None or body_law is Empirical
    start = _checked_start(sample, tail_threshold, is_observed, ground_up)
    is_pareto = issubclass(tail_law if isinstance(tail_law, type) else type(tail_law), Pareto)
    tail = fit_law(Pareto if is_pareto else tail_law, tail_of(sample, start, not is_pareto), None, False)
    parameters, errors = (
        {f"excess.{key}": value for key, value in each.items()} for each in (tail.parameters, tail.errors)
    )

    if is_observed:
        rows, count = ~_is_above(sample, start), sample.size
        values, counts = tallied(sample.weights[rows], sample.amounts[rows])
        observed = Observed(values, np.append(counts, count - counts.sum()), years)
        splicing = Splicing(observed, tail.estimation, start, sample, years)
        claims = splicing.joined(observed.at(observed.counts)[0], tail.claims, observed.counts)
        weight = float(observed.counts[-1] / count)
        variance = weight * (1 - weight) / count
        body, shared = (
            None,
            replace(
                tail,
                claim_rate=None if years is None else count / years,
                claim_rate_error=None if years is None else math.sqrt(count) / years,
                mean=float(values @ counts / count + weight * (tail.mean + (0 if is_pareto else start))),
                ground_up_law=claims,
                parameters=parameters | {"weight": weight},
                errors=errors | {"weight": math.sqrt(variance)},
                covariance=block_diag(tail.covariance, variance),
                # Observed claims have no density, so the likelihood is on no scale that another law's is on.
                log_likelihood=math.nan,
                aic=math.nan,
                expected_below_smallest=math.nan,
            ),
        )
    else:
        body = fit_law(body_law, _body_of(sample, start), years, ground_up)
        splicing = Splicing(body.estimation, tail.estimation, start, sample, years)
        claims = splicing.joined(body.claims, tail.claims, None)
        shared = replace(
            body,
            status=max(body.status, tail.status),
            mean=float(_mean(claims)),
            ground_up_law=splicing.joined(body.ground_up_law, tail.claims, None),
            parameters=parameters | {f"body.{key}": value for key, value in body.parameters.items()},
            errors=errors | {f"body.{key}": value for key, value in body.errors.items()},
            covariance=block_diag(tail.covariance, body.covariance),
            log_likelihood=body.log_likelihood + tail.log_likelihood,
            # A threshold that was read off the claims is a parameter too.
            aic=body.aic + tail.aic + 2 * (tail_threshold is None),
            expected_below_smallest=math.nan
            if isinstance(body.ground_up_law, Pareto | Burr)
            else body.expected_below_smallest,
            extreme_value_error=tail.extreme_value_error,
        )
    whole = replace(shared, name="spliced", claims=claims, estimation=cast(Estimation, splicing))
    return SplicedFit(**vars(whole), tail_threshold=start, tail=tail, body=body, file=file)
