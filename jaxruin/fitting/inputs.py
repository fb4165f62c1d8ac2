"""The arguments of `fit`: which laws they name, and the data that they give or point to."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxruin import laws
from jaxruin.files import CLAIMS_OPTIONS
from jaxruin.files.beside import ROLES
from jaxruin.files.dates import parse_dates
from jaxruin.files.records import Records, read_records
from jaxruin.fitting.starts import class_named
from jaxruin.parameters import Parameters, size_of

Wanted = str | type[Parameters] | Parameters
"""A law's name, its class, or an example to start from."""
FileOption = Any
"""The value of an option of a claims file, which the reader checks."""

_USUAL: list[type] = [
    laws.Exponential,
    laws.Gamma,
    laws.Weibull,
    laws.HalfNormal,
    laws.LogNormal,
    laws.Lomax,
    laws.Pareto,
]
_SETS: dict[str, list[type]] = {
    "all": [*_USUAL, laws.Burr, laws.LogLogistic, laws.InverseGamma, laws.InverseGaussian, laws.GeneralizedPareto],
    "counts": [laws.Poisson, laws.NegativeBinomial, laws.Geometric],
}
_OF_SPLICES = ("tail_threshold", "tail_law", "body_law")
_OF_SIZES = ("limit", "limit_column", "threshold_column", "upper", "dates", "date_order", "years", *_OF_SPLICES)


def _listed(given: object) -> list[object]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _set_named(law: object) -> list[type] | None:
    return _SETS.get(law.strip().lower()) if isinstance(law, str) else None


def names_a_set(given: object) -> bool:
    return given is None or any(map(_set_named, _listed(given)))


def laws_of(given: object, options: Mapping[str, object]) -> tuple[list[object], bool]:
    """The classes and examples to fit, and whether they are count laws. An option that none takes is refused."""
    of_splices = [name for name in _OF_SPLICES if options[name] is not None]
    if given is None:
        given = laws.Spliced if of_splices else _USUAL if options["exposure"] is None else "counts"
    wanted: list[object] = []
    for law in _listed(given):
        named: Sequence[object] = _set_named(law) or [class_named(law)]
        wanted += [each for each in named if not any(each is old for old in wanted)]
    if not wanted:
        raise ValueError("laws must name at least one law")
    kinds = {issubclass(law if isinstance(law, type) else type(law), laws.CountLaw) for law in wanted}
    if len(kinds) > 1:
        raise ValueError("count laws are fitted to numbers of claims and claim laws to amounts, so fit them apart")
    if are_counts := kinds.pop():
        strays = [name for name in _OF_SIZES if options.get(name) is not None]
        strays += [name for name in ("threshold", "ground_up") if size_of(options[name]) > 1 or options[name]]
        if strays:
            raise ValueError(f"count laws take no `{strays[0]}`: give the number of claims of each policy or period")
    elif options["exposure"] is not None:
        raise ValueError("`exposure` is for count laws, such as poisson; the claim rate of amounts comes from `years`")
    if of_splices and not any(law is laws.Spliced for law in wanted):
        raise ValueError(f'`{of_splices[0]}` is for the law "spliced"; add that to `laws`')
    return wanted, are_counts


def read(
    claims: object, given: dict[str, FileOption], file_options: dict[str, FileOption], wants_dates: bool
) -> tuple[Records, dict[str, object]]:
    """The claims, and the `given` options with numbers in place of a file's columns."""
    if not isinstance(claims, str | os.PathLike):
        return _in_memory(claims, given, file_options), given
    for name in ("limit", "threshold"):
        value = given[name]
        if isinstance(value, str) and not (name == "limit" and ROLES["limits"].is_blank(value)):
            raise ValueError(f'`{name}` is an amount; for a column of {name}s, set {name}_column = "{value}"')
        is_set = value is not None if name == "limit" else size_of(value) > 1 or value
        if is_set and file_options.get(f"{name}_column") is not None:
            raise ValueError(f"set `{name}` or `{name}_column`, not both")
    columns = {name: value for name, value in given.items() if name not in ("limit", "threshold")}
    records = read_records(claims, wants_dates=wants_dates, **columns, **file_options)
    return records, given | {name.removesuffix("_column"): values for name, values in records.beside.items()}


def _in_memory(claims: FileOption, given: dict[str, FileOption], file_options: dict[str, FileOption]) -> Records:
    if file_options:
        raise TypeError(
            f"fit takes no {min(file_options)} with claims that are not a file; give the numbers themselves, as in "
            "fit(table['Loss'], limit=table['Limit'])"
        )
    dates = given["dates"]
    if dates is None:
        return Records(claims, None, {})
    if np.shape(dates) != np.shape(claims) or np.ndim(dates) != 1:
        got = f"the name {dates!r}, which serves only for a file" if isinstance(dates, str) else np.size(dates)
        raise ValueError(f"dates must hold one date for each of {np.size(claims)} claims, got {got}")
    return Records(claims, parse_dates(enumerate(map(str, np.asarray(dates)), start=1), given["date_order"]), {})


def as_a_job_reads(claims: object, records: Records, file_options: dict[str, FileOption]) -> dict[str, object] | None:
    """The table by which a job reads the same claims, if they came from a file."""
    if not isinstance(claims, str | os.PathLike):
        return None
    options = {name: value for name in CLAIMS_OPTIONS if (value := file_options.get(name)) is not None}
    return {"law": "empirical", "file": os.fspath(claims), "column": records.column} | options
