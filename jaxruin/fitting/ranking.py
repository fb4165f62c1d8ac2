"""`fit`: several laws on one set of claims, ranked."""

import math
import os
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from jaxruin.advice import refuse_unknown_keywords, shown
from jaxruin.compilation.notice import announced
from jaxruin.files import CLAIMS_OPTIONS
from jaxruin.fitting import inputs
from jaxruin.fitting.counts import fit_counts, fit_mixing
from jaxruin.fitting.frequencies import CountSample
from jaxruin.fitting.inputs import FileOption, Wanted
from jaxruin.fitting.likelihood import FitStatus
from jaxruin.fitting.mixing import Mixing
from jaxruin.fitting.period import Period
from jaxruin.fitting.sample import Sample
from jaxruin.fitting.single import Fit, fit_law, parameter_list
from jaxruin.fitting.spliced import SplicedFit, fit_spliced
from jaxruin.fitting.text import WIDTH, as_html, with_error
from jaxruin.laws import Burr, Pareto, Spliced
from jaxruin.parameters import POSITIVE, FieldInfo, convert, require_float64, size_of
from jaxruin.result import ResultWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILE_OPTIONS = (*CLAIMS_OPTIONS, "limit_column", "threshold_column")
# Where a law expects this many claims, chance leaves none once in a thousand times.
_MISSED_CLAIMS = 7
_EVEN_COUNTS = "The yearly counts are no more uneven than Poisson's, so the claim rate stays one number."


@dataclass(frozen=True, eq=False, repr=False)
class Fits:
    """The laws fitted to one set of data, in order of AIC. Index it by position or by a law's name.

    Fits without an AIC come after those with one, and fits that found no maximum last. Printed,
    or in a notebook, it shows the data and the ranking.

    Attributes:
        fits: Each `Fit`, the best first.
        sample: The data that were fitted.
        years: How long the claims were observed, if that is known.
        period: Its start and end, if they were read from dates.
        source: Which columns of a file were read, in words.
        notes: What became of the data, and what is doubtful about them.

    Examples:
        >>> import jaxruin
        >>> fits = jaxruin.fit([1, 2, 4, 9], "exponential")
        >>> fits.best is fits[0] is fits["exponential"]
        True
    """

    fits: tuple[Fit, ...]
    sample: Sample | CountSample
    years: float | None
    period: Period | None
    source: str
    notes: tuple[str, ...]

    @property
    def best(self) -> Fit:
        if self.fits[0].status != FitStatus.OK:
            raise ValueError("no law could be fitted: " + "; ".join(f"{one.name} {one.problem}" for one in self))
        return self.fits[0]

    def __getitem__(self, key: int | str) -> Fit:
        if not isinstance(key, str):
            return self.fits[key]
        for one in self:
            if one.name == key:
                return one
        raise KeyError(f"{key!r} was not fitted; these were: {', '.join(one.name for one in self)}")

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def __repr__(self) -> str:
        before, after = (
            [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, WIDTH, subsequent_indent="  ")]
            for paragraphs in (self._data(), self._remarks())
        )
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = [
            "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, "<>>><<", widths, strict=True)).rstrip()
            for row in rows
        ]
        return "\n".join([*before, "", *table, *([""] if after else []), *after])

    def _repr_html_(self) -> str:
        return as_html(self._data(), self._rows(), self._remarks())

    def _data(self) -> Iterator[str]:
        if self.source:
            yield f"Read {self.source}."
        yield str(self.sample)
        if self.years is not None:
            size, mixing = self.sample.size, self.fits[0].mixing
            variance = size if mixing is None else size + size**2 * mixing.mean_variance
            rate = with_error(size / self.years, math.sqrt(variance) / self.years)
            yield f"{rate} claims a year over {self.years:.6g} years" + (f": {self.period}." if self.period else ".")

    def _rows(self) -> list[tuple[str, ...]]:
        least = next((one.aic for one in self if not math.isnan(one.aic)), math.nan)
        rows: list[tuple[str, ...]] = [("law", "AIC", "behind", "mean", "status", "parameters ± standard errors")]
        for one in self:
            ranks = ("none", "") if math.isnan(one.aic) else (f"{one.aic:.2f}", f"{one.aic - least:.2f}")
            rows.append((one.name, *ranks, f"{one.mean:.6g}", one.standing, parameter_list(one)))
        return rows

    def _remarks(self) -> Iterator[str]:
        for one in self:
            if isinstance(one, SplicedFit):
                yield one.parts
                if len(self) > 1 and one.body is None:
                    yield "Observed claims have no density, so it has no AIC and is not ranked. Compare the plots."
        told = set()
        for one in self:
            if one.standing in told and not one.may_lack_a_mean:
                moment = "mean" if one.problem else "variance"
                yield f"{one.name} has no finite {moment} either (its tail index is {one.tail_index:.3g})."
            elif words := one.problem or one.caution:
                yield f"{one.name} {words}."
            if one.status == FitStatus.OK and one.tail_index <= 2:
                told.add(one.standing)
        yield from self.notes

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The observed and the fitted tails on logarithmic axes. The figure is saved if a path is given."""
        from jaxruin.fitting.tail_plot import count_plot, tail_plot

        sample = self.sample
        return _saved(
            tail_plot(sample, self.fits) if isinstance(sample, Sample) else count_plot(sample, self.fits), path
        )

    def plot_thresholds(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The mean excess and the generalized Pareto fit above each threshold, to choose a `tail_threshold` by.

        Where such a tail holds, the mean excess is a straight line, and the shape and the modified scale are level.
        The figure is saved if a path is given.
        """
        from jaxruin.fitting.threshold_plot import threshold_plot

        if not isinstance(self.sample, Sample) or self.sample.upper is not None:
            raise ValueError("the plots of thresholds need each claim's amount, not bands or counts")
        chosen = next((one.tail_threshold for one in self if isinstance(one, SplicedFit)), None)
        with announced("fitting the tails"):
            return _saved(threshold_plot(self.sample, chosen), path)


def _saved(figure: "Figure", path: str | os.PathLike[str] | None) -> "Figure":
    if path is not None:
        figure.savefig(path, dpi=150)
    return figure


def fit(
    claims: ArrayLike | str | os.PathLike[str],
    laws: Wanted | Sequence[Wanted] | None = None,
    *,
    threshold: ArrayLike = 0.0,
    limit: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    dates: ArrayLike | None = None,
    date_order: str | None = None,
    years: float | None = None,
    ground_up: bool = False,
    mixed: bool = False,
    tail_threshold: float | None = None,
    tail_law: Wanted | None = None,
    body_law: Wanted | None = None,
    **file_options: FileOption,
) -> Fits:
    """Fit laws of claim sizes or of claim counts by maximum likelihood, and rank them by AIC.

    The parameters are those of a law X from the ground up, with density f. They maximise

        Σ log f(claim) + Σ log P(X > limit) + Σ log P(lower < X ≤ upper) − Σ log P(X > threshold)

    with the sums over the exact claims, the capped ones, those in bands, and all of them.

    Args:
        claims: The amounts, or the path of a file of them. For bands their lower ends, and for count laws the numbers
            of claims.
        laws: One law or several, each a name, a class, or an example to start from. "all" adds five to the usual seven,
            "counts" names the count laws, and "spliced" is the observed claims with a fitted tail.
        threshold: Smaller claims were not reported. It has not been deducted from the amounts. One number, or one for
            each claim.
        limit: A claim that reaches it is known only to be at least so large. One number, or one for each claim,
            with None, NaN or infinity for a claim that has none.
        upper: The upper end of each band, infinite for an open one. For a file, their column.
        counts: How many times each band, amount or number of claims occurs. For a file, their column.
        exposure: For count laws, what the mean of each number is proportional to. For a file, its column.
        dates: The claims' dates or years, which give the claim rate. For a file, their column if it is not found.
        date_order: "dmy", "mdy" or "ymd", for dates that could be read in several ways.
        years: How long the claims were observed, in place of dates.
        ground_up: Describe all claims, also those below the threshold, instead of the reported ones.
        mixed: Fit a gamma law of the claim rate too, to the yearly counts, which are then negative binomial. Models,
            job tables and intervals get that law as their `claim_rate`. It needs dates, unless count laws are fitted.
        tail_threshold: Where a spliced law's tail starts. By default a round amount with about n^(2/3) of the n claims
            above it.
        tail_law: The law of the excess over `tail_threshold`. By default "generalized_pareto".
        body_law: A law to fit below `tail_threshold`, in place of the observed claims.
        **file_options: `column`, `limit_column`, `threshold_column`, and the other options of a claims file.

    Returns:
        The `Fits`, whose `best` has the lowest AIC.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> found = jaxruin.fit([2, 3, 5, 10], "exponential", threshold=1, years=2).best
        >>> round(found.parameters["rate"], 6), round(found.mean, 6), found.claim_rate
        (0.25, 5.0, 2.0)
        >>> bands = jaxruin.fit([0, 100, 200], "exponential", upper=[100, 200, None], counts=[40, 20, 20])
        >>> round(bands.best.mean, 2)
        144.27
    """
    require_float64()
    refuse_unknown_keywords("fit", file_options, (*(fit.__kwdefaults__ or ()), "laws", *_FILE_OPTIONS))
    for name, flag in (("ground_up", ground_up), ("mixed", mixed)):
        if not isinstance(flag, bool | np.bool_) and flag not in (0, 1):
            raise ValueError(f"{name} must be True or False, got {shown(flag)}")
    if size_of(years) > 1:
        raise ValueError("`years` is how long the claims were observed; give each claim's year as `dates`")
    if years is not None and dates is not None:
        raise ValueError("set `dates` or `years`, not both")
    years = None if years is None else float(convert("years", FieldInfo(POSITIVE), years))
    splice = {"tail_threshold": tail_threshold, "tail_law": tail_law, "body_law": body_law}
    given: dict[str, object] = {"threshold": threshold, "limit": limit, "upper": upper, "counts": counts}
    given |= {"exposure": exposure, "dates": dates, "date_order": date_order}
    wanted, are_counts = inputs.laws_of(laws, given | splice | file_options | {"years": years, "ground_up": ground_up})
    records, given = inputs.read(claims, given, file_options, wants_dates=years is None and not are_counts)

    if are_counts:
        seen = CountSample.of(records.amounts, given["exposure"], given["counts"])
        with announced("fitting the laws"):
            counted = [replace(fit_counts(law, seen), for_ruin=bool(mixed)) for law in wanted]
        return _ranked(counted, seen, None, None, records.source, [], seen.notes)
    if mixed and records.dates is None:
        raise ValueError("`mixed` fits the counts of each year, so it needs the claims' `dates`, and not `years`")

    sample = Sample.of(records.amounts, given["threshold"], given["limit"], given["upper"], given["counts"])
    notes, period, mixing = list(sample.notes), None, None
    if records.dates is not None:
        period = Period.covering(records.dates, None if sample.counts is None else sample.size)
        years = period.end - period.start
        times = records.dates.starts[sample.kept]
        if mixed:
            with announced("fitting the yearly counts"):
                mixing = fit_mixing(*period.by_year(times, sample.counts))
        notes += [str(mixing or _EVEN_COUNTS)] if mixed else period.unevenness(times, sample.counts)
    if not sample.amounts.min() and inputs.names_a_set(laws):
        wanted = [law for law in wanted if law is not Pareto]  # it has no minimum to start from
    file = inputs.as_a_job_reads(claims, records, file_options) if sample.kept.all() and counts is None else None
    with announced("fitting the laws"):
        found = [
            fit_spliced(sample, years, bool(ground_up), tail_threshold, tail_law, body_law, file)
            if law is Spliced
            else fit_law(law, sample, years, bool(ground_up))
            for law in wanted
        ]
    found = found if mixing is None else [_with_mixing(one, mixing) for one in found]
    alarms = [*_abrupt_start(sample, found), *_net_of_thresholds(records.amounts, given["threshold"], sample)]
    return _ranked(found, sample, years, period, records.source, alarms, notes)


def _with_mixing(one: Fit, mixing: Mixing) -> Fit:
    assert one.claim_rate is not None and one.claim_rate_error is not None
    error = math.hypot(one.claim_rate_error, one.claim_rate * math.sqrt(mixing.mean_variance))
    return replace(one, mixing=mixing, claim_rate_error=error)


def _ranked(
    found: Sequence[Fit],
    sample: Sample | CountSample,
    years: float | None,
    period: Period | None,
    source: str,
    alarms: list[str],
    notes: Sequence[str],
) -> Fits:
    fits = tuple(sorted(found, key=lambda one: (one.status, math.inf if math.isnan(one.aic) else one.aic)))
    for alarm in [*alarms, *(f"the {one.name} fit {one.problem}" for one in fits[:1] if one.problem)]:
        warnings.warn(alarm, ResultWarning, stacklevel=3)
    return Fits(fits, sample, years, period, source, (*alarms, *notes))


def _abrupt_start(sample: Sample, fits: Sequence[Fit]) -> Iterator[str]:
    """A forgotten threshold shows as a gap below the smallest claim that only a Pareto or a Burr law can explain."""
    missed = [
        one.expected_below_smallest
        for one in fits
        if one.status != FitStatus.NOT_CONVERGED
        and not isinstance(one.ground_up_law, Pareto | Burr)
        and not math.isnan(one.expected_below_smallest)
    ]
    if missed and min(missed) > _MISSED_CLAIMS:
        yield (
            f"The claims start abruptly at {sample.amounts.min():.15g}: the fitted laws expect {min(missed):,.0f} or "
            "more below that. If smaller claims were not reported, set `threshold`."
        )


def _net_of_thresholds(amounts: ArrayLike, thresholds: object, sample: Sample) -> Iterator[str]:
    """A loss below its own deductible is seldom recorded, but a payment net of the deductible often is."""
    is_own = size_of(thresholds) > 1 and sample.upper is None and sample.counts is None
    if is_own and np.any(np.asarray(amounts)[~sample.kept] > 0):
        yield "Some claims are below their own threshold. If the amounts are net of a deductible, add it back first."
