"""`fit`: several laws on one set of claims, ranked."""

import math
import os
import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxruin.advice import refuse_unknown_keywords, shown
from jaxruin.compilation.notice import announced
from jaxruin.files import CLAIMS_OPTIONS
from jaxruin.files.dates import parse_dates
from jaxruin.files.records import Records, means_no_limit, read_records
from jaxruin.fitting.likelihood import FitStatus
from jaxruin.fitting.period import Period
from jaxruin.fitting.sample import Sample
from jaxruin.fitting.single import Fit, fit_law, parameter_list
from jaxruin.fitting.text import WIDTH, with_error
from jaxruin.laws import Pareto
from jaxruin.parameters import POSITIVE, FieldInfo, convert, require_float64, size_of
from jaxruin.result import ResultWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_LAWS = ("exponential", "gamma", "weibull", "halfnormal", "lognormal", "lomax", "pareto")
_OPTIONS = ("laws", "threshold", "limit", "dates", "date_order", "years", "ground_up")
# Where a law expects this many claims, chance leaves none once in a thousand times.
_MISSED_CLAIMS = 7


@dataclass(frozen=True, eq=False, repr=False)
class Fits:
    """The laws fitted to one set of data, in order of AIC. Index it by position or by a law's name.

    Fits that found no maximum come last. Printed, or in a notebook, it shows the data and the ranking.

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
    sample: Sample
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
        return _report(self)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The observed and the fitted tails on logarithmic axes. The figure is saved if a path is given."""
        from jaxruin.fitting.tail_plot import tail_plot

        figure = tail_plot(self.sample, self.fits)
        if path is not None:
            figure.savefig(path, dpi=150)
        return figure


def fit(
    claims: Any,
    laws: Any = None,
    *,
    threshold: float = 0.0,
    limit: Any = None,
    dates: Any = None,
    date_order: str | None = None,
    years: float | None = None,
    ground_up: bool = False,
    **file_options: Any,
) -> Fits:
    """Fit claim laws by maximum likelihood, and rank them by AIC.

    The parameters are those of a law X from the ground up, with density f. For n claims and a threshold d they maximise

        Σ log f(claim) + Σ log P(X > limit) − n·log P(X > d)

    with the first sum over the exact claims and the second over the capped ones.

    Args:
        claims: The amounts, or the path of a file of them.
        laws: One law or several, each a name, a class, or an example to start from.
        threshold: Smaller claims were not reported. It has not been deducted from the amounts.
        limit: A claim that reaches it is known only to be at least so large. One number, or one for each claim,
            with None, NaN or infinity for a claim that has none.
        dates: The claims' dates or years, which give the claim rate. For a file, their column if it is not found.
        date_order: "dmy", "mdy" or "ymd", for dates that could be read in several ways.
        years: How long the claims were observed, in place of dates.
        ground_up: Describe all claims, also those below the threshold, instead of the reported ones.
        **file_options: `column`, `limit_column`, and the other options of a claims file.

    Returns:
        The `Fits`, whose `best` has the lowest AIC.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> found = jaxruin.fit([2, 3, 5, 10], "exponential", threshold=1, years=2).best
        >>> round(found.parameters["rate"], 6), round(found.mean, 6), found.claim_rate
        (0.25, 5.0, 2.0)
    """
    require_float64()
    refuse_unknown_keywords("fit", file_options, (*_OPTIONS, *CLAIMS_OPTIONS, "limit_column"))
    if not isinstance(ground_up, bool | np.bool_) and ground_up not in (0, 1):
        raise ValueError(f"ground_up must be True or False, got {shown(ground_up)}")
    if size_of(years) > 1:
        raise ValueError("`years` is how long the claims were observed; give each claim's year as `dates`")
    is_file = isinstance(claims, str | os.PathLike)
    if is_file and isinstance(limit, str) and not means_no_limit(limit):
        raise ValueError(f'`limit` is an amount; for a column of limits, set limit_column = "{limit}"')
    if years is not None and dates is not None:
        raise ValueError("set `dates` or `years`, not both")
    if limit is not None and file_options.get("limit_column") is not None:
        raise ValueError("set `limit` or `limit_column`, not both")
    years = None if years is None else float(convert("years", FieldInfo(POSITIVE), years))
    wanted = DEFAULT_LAWS if laws is None else laws if isinstance(laws, list | tuple) else [laws]
    if not wanted:
        raise ValueError("laws must name at least one law")

    if is_file:
        records = read_records(claims, dates=dates, date_order=date_order, wants_dates=years is None, **file_options)
    else:
        records = _given_records(claims, dates, date_order, file_options)
    sample = Sample.of(records.amounts, threshold, limit if records.limits is None else records.limits)
    notes, period = list(sample.notes), None
    if records.dates is not None:
        period = Period.covering(records.dates)
        years = period.end - period.start
        notes += period.unevenness(records.dates.starts[sample.kept])

    with announced("fitting the laws"):
        found = [fit_law(law, sample, years, bool(ground_up)) for law in wanted]
    fits = tuple(sorted(found, key=lambda one: (one.status, one.aic)))
    alarms = list(_abrupt_start(sample, fits))
    for alarm in [*alarms, *(f"the {one.name} fit {one.problem}" for one in fits[:1] if one.problem)]:
        warnings.warn(alarm, ResultWarning, stacklevel=2)
    return Fits(fits, sample, years, period, records.source, (*alarms, *notes))


def _given_records(claims: Any, dates: Any, date_order: str | None, file_options: dict[str, Any]) -> Records:
    if file_options:
        raise TypeError(
            f"fit takes no {min(file_options)} with claims that are not a file; give the numbers themselves, as in "
            "fit(table['Loss'], limit=table['Limit'])"
        )
    if dates is None:
        return Records(claims)
    if np.shape(dates) != np.shape(claims) or np.ndim(dates) != 1:
        got = f"the name {dates!r}, which serves only for a file" if isinstance(dates, str) else np.size(dates)
        raise ValueError(f"dates must hold one date for each of {np.size(claims)} claims, got {got}")
    return Records(claims, parse_dates(enumerate(map(str, np.asarray(dates)), start=1), date_order))


def _abrupt_start(sample: Sample, fits: tuple[Fit, ...]) -> Iterator[str]:
    """A forgotten threshold shows as a gap below the smallest claim that no law but Pareto's can explain."""
    missed = [
        one.expected_below_smallest
        for one in fits
        if one.status != FitStatus.NOT_CONVERGED and not isinstance(one.ground_up_law, Pareto)
    ]
    if missed and min(missed) > _MISSED_CLAIMS:
        yield (
            f"The claims start abruptly at {sample.amounts.min():.15g}: the fitted laws expect {min(missed):,.0f} or "
            "more below that. If smaller claims were not reported, set `threshold`."
        )


def _report(fits: Fits) -> str:
    notes = [f"{fit.name} {fit.problem}." for fit in fits if fit.problem] + list(fits.notes)
    before, after = (
        [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, WIDTH, subsequent_indent="  ")]
        for paragraphs in (_the_claims(fits), notes)
    )
    return "\n".join([*before, "", *_ranking(fits), *([""] if after else []), *after])


def _the_claims(fits: Fits) -> Iterator[str]:
    amounts, capped, threshold = fits.sample.amounts, int(fits.sample.is_capped.sum()), fits.sample.threshold
    if fits.source:
        yield f"Read {fits.source}."
    yield (
        f"{amounts.size:,} claims from {amounts.min():.10g} to {amounts.max():.10g}, of mean {amounts.mean():.6g}. "
        + (f"The threshold is {threshold:.10g}." if threshold else "There is no threshold.")
        + (f" Capped at a limit: {capped:,}." if capped else "")
    )
    if fits.years is not None:
        rate = with_error(amounts.size / fits.years, math.sqrt(amounts.size) / fits.years)
        yield f"{rate} claims a year over {fits.years:.6g} years" + (f": {fits.period}." if fits.period else ".")


def _ranking(fits: Fits) -> Iterator[str]:
    rows = [("law", "AIC", "behind", "mean", "status", "parameters ± standard errors")]
    for fit in fits:
        status = "no finite mean" if fit.problem and fit.status == FitStatus.OK else fit.status.name.lower()
        figures = (f"{fit.aic:.2f}", f"{fit.aic - fits[0].aic:.2f}", f"{fit.mean:.6g}")
        rows.append((fit.name, *figures, status.replace("_", " "), parameter_list(fit)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, "<>>><<", widths, strict=True)
        ).rstrip()
