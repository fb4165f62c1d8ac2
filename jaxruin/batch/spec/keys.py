"""Dotted keys, by which --set, a scenario's column and [optimize] point into a job."""

import difflib
from collections.abc import Iterator
from functools import cache

from jaxruin.batch.errors import JobError
from jaxruin.batch.spec.objects import SHARE, class_of, field_for, is_share, usual_kind
from jaxruin.batch.spec.policies import policy_tables
from jaxruin.batch.spec.source import Table, Written
from jaxruin.engines.penalty import PenaltyFamily
from jaxruin.files import name_key
from jaxruin.methods import Method
from jaxruin.models import Policy
from jaxruin.models.base import Business
from jaxruin.quantities import ARGUMENTS
from jaxruin.quantities.routes import parameters_of


def number_keys(tables: Table, quantities: list[str]) -> list[str]:
    """The keys at which this job could hold one number or switch, whether it does or not."""
    keys = list(_keys_within(tables["model"], "model", Business, "model"))
    for key, table in policy_tables(tables).items():
        keys += _keys_within(table, key, Policy)
    columns = {f"columns.{name}": table for name, table in tables.get("columns", {}).items()}
    for key, table in ({"compute": tables.get("compute", {})} | columns).items():
        if "method" in table:
            keys += _keys_within(table["method"], f"{key}.method", Method)
        if isinstance(penalty := table.get("penalty"), dict):
            keys += _keys_within(penalty, f"{key}.penalty", PenaltyFamily)
    keys += [f"{key}.{name}" for key, table in columns.items() for name in table if name in (*ARGUMENTS, "tolerance")]
    if "subject_to" in tables.get("optimize", {}):
        keys += ["optimize.subject_to.at_most", "optimize.subject_to.at_least"]
    taken = {name for quantity in quantities for name in parameters_of(quantity)}
    # Unless a quantity takes it, "level" is the policy's.
    shadowed = {key.rpartition(".")[2] for key in keys} - taken
    return keys + [f"compute.{name}" for name in (*ARGUMENTS, "tolerance") if name not in shadowed]


def _keys_within(table: Written, key: str, base: type, default: str | None = None) -> Iterator[str]:
    for name, field in class_of(table, key, base, default)[0].describe().items():
        field = field_for(field, table.get(name))
        if field.holds is None:
            if field.ndim == 0:
                yield f"{key}.{name}"
                yield from [f"{key}.{name}.{SHARE}"] * is_share(table.get(name))
        elif isinstance(table.get(name), list):
            for index, item in enumerate(table[name]):
                yield from _keys_within(item, f"{key}.{name}.{index}", field.holds, usual_kind(field))
        elif name in table:
            yield from _keys_within(table[name], f"{key}.{name}", field.holds, usual_kind(field))


@cache
def _spellings(key: str) -> list[str]:
    """The key and its ends. R and spreadsheets put dots, spaces and underscores for one another."""
    parts = key.split(".")
    return [_plain(".".join(parts[start:])) for start in range(len(parts))]


def _plain(name: str) -> str:
    return name_key(name.replace(".", " "))


def matching_keys(name: str, keys: list[str]) -> list[str]:
    """The keys that a name could mean: "Loading" is model.loading."""
    return [key for key in keys if _plain(name) in _spellings(key)]


def nearest_key(name: str, keys: list[str], cutoff: float = 0.6) -> str | None:
    spelt = {spelling: key for key in keys for spelling in _spellings(key)}
    nearest = difflib.get_close_matches(_plain(name), spelt, n=1, cutoff=cutoff)
    return spelt[nearest[0]] if nearest else None


def resolve_key(name: str, keys: list[str], where: str, advice: str = "") -> str:
    matches = matching_keys(name, keys)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise JobError(f"{where}: {name!r} could be {' or '.join(matches)}; write it in full")
    guess = f" Did you mean {nearest!r}?" if (nearest := nearest_key(name, keys)) else ""
    raise JobError(f"{where}: {name!r} is not a number of this job.{guess} {advice}".rstrip())


def set_key(tables: Table, key: str, value: Written) -> Written:
    """Put a value at a key, or with None remove the key. Returns what stood there."""
    *path, last = key.split(".")
    place: Written = tables
    for step in path:
        place = place.setdefault(step, {}) if isinstance(place, dict) else place[_position(place, step, key)]
    if isinstance(place, dict):
        previous = place.get(last)
        place[last] = value
        slot: Written = last
    else:
        slot = _position(place, last, key)
        previous, place[slot] = place[slot], value
    if value is None:
        del place[slot]
    return previous


def _position(place: Written, step: str, key: str) -> int:
    if not isinstance(place, list):
        raise JobError(f"{key}: there is no {step!r} in {place!r:.60}; set the whole value")
    if not (step.isdecimal() and int(step) < len(place)):
        raise JobError(f"{key}: {step!r} is not a position in a list of {len(place)}, counted from 0")
    return int(step)


def take_over(tables: Table, key: str, value: Written, taker: str) -> None:
    """Let a scenario's column or the optimiser give this key. A single value there gives way, but an axis does not."""
    if not isinstance(set_key(tables, key, value), int | float | str | None):
        raise JobError(f"{key}: is given by {taker} and varies elsewhere too; remove one of them")
