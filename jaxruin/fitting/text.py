"""Fits in words, and as the table of a job."""

import json
import math
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxruin.fitting.coordinates import leaves_of
from jaxruin.fitting.likelihood import FitStatus
from jaxruin.fitting.starts import name_of
from jaxruin.laws import ClaimLaw
from jaxruin.laws.derived import Capped
from jaxruin.parameters import Domain, FieldInfo, convert

if TYPE_CHECKING:
    from jaxruin.fitting.ranking import Fits
    from jaxruin.fitting.single import Fit

_WIDTH = 116


def as_comments(text: str) -> str:
    return "\n".join(f"# {line}".rstrip() for line in text.splitlines())


def _with_error(value: float, error: float | None) -> str:
    return f"{value:.6g}" if error is None or math.isnan(error) else f"{value:.6g} ± {error:.3g}"


def parameter_list(fit: "Fit") -> str:
    fitted = [f"{name} {_with_error(value, fit.errors[name])}" for name, value in fit.parameters.items()]
    held = [f"{leaf.name} {leaf.value:.10g}" for leaf in leaves_of(fit.ground_up_law) if leaf.is_held]
    return ", ".join(fitted + held)


def report(fits: "Fits") -> str:
    notes = [f"{fit.name} {fit.problem}." for fit in fits if fit.problem] + list(fits.notes)
    before, after = (
        [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, _WIDTH, subsequent_indent="  ")]
        for paragraphs in (_the_claims(fits), notes)
    )
    return "\n".join([*before, "", *_ranking(fits), *([""] if after else []), *after])


def _the_claims(fits: "Fits") -> Iterator[str]:
    amounts, capped, threshold = fits.sample.amounts, int(fits.sample.is_capped.sum()), fits.sample.threshold
    if fits.source:
        yield f"Read {fits.source}."
    yield (
        f"{amounts.size:,} claims from {amounts.min():.10g} to {amounts.max():.10g}, of mean {amounts.mean():.6g}. "
        + (f"The threshold is {threshold:.10g}." if threshold else "There is no threshold.")
        + (f" Capped at a limit: {capped:,}." if capped else "")
    )
    if fits.years is not None:
        rate = _with_error(amounts.size / fits.years, math.sqrt(amounts.size) / fits.years)
        yield f"{rate} claims a year over {fits.years:.6g} years" + (f": {fits.period}." if fits.period else ".")


def _ranking(fits: "Fits") -> Iterator[str]:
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


def model_table(fit: "Fit", loading: float) -> str:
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
    meaning = as_comments(textwrap.fill(" ".join(_meaning(fit)), _WIDTH))
    claims = [f"claims = {_toml(fit.claims)}"]
    limit: Any = sample.limit
    if limit is not None:
        capped = _toml(Capped(cap=limit, claims=fit.claims))
        claims += ["# If the limit still applies, what is paid is:", f"# claims = {capped}"]
    return "\n".join([meaning, "[model]", *claims, rate, income])


def _meaning(fit: "Fit") -> Iterator[str]:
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


def _toml(value: Any) -> str:
    if isinstance(value, ClaimLaw):
        given = ((name, getattr(value, name)) for name in value.describe())
        fields = "".join(f", {name} = {_toml(field)}" for name, field in given if field is not None)
        return f"{{ law = {json.dumps(name_of(type(value)))}{fields} }}"
    if isinstance(value, tuple) or np.ndim(value):
        return f"[{', '.join(map(_toml, value))}]"
    return f"{value:.10g}"
