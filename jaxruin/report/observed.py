"""A job's claim laws built anew from its stored tables, with the files of claims that they name."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

from jaxruin.batch.errors import JobError
from jaxruin.batch.reading.rows import FolderRows, spread
from jaxruin.batch.reading.selection import Selection
from jaxruin.batch.spec.fingerprint import fingerprint, is_users
from jaxruin.batch.spec.objects import ObjectReader
from jaxruin.batch.spec.recipes import fill
from jaxruin.batch.spec.source import Table, Written
from jaxruin.laws import ClaimLaw
from jaxruin.parameters import VOCABULARY
from jaxruin.report.assumptions import file_name
from jaxruin.report.terms import Terms, is_object, objects_in

_MOST_CASES = 300
_HOLDERS = ("claims", "states")


def claim_laws(table: Written, key: str = "model") -> Iterator[tuple[str, Table]]:
    """The outermost laws that stand as claims."""
    if isinstance(table, list):
        for place, item in enumerate(table):
            yield from claim_laws(item, f"{key}.{place}")
    elif is_object(table) and "law" in table:
        if issubclass(VOCABULARY["law"].get(table["law"], ClaimLaw), ClaimLaw):
            yield key, table
    elif isinstance(table, dict):
        for name in _HOLDERS:
            yield from claim_laws(table.get(name), f"{key}.{name}")


class StoredLaw:
    """Raises JobError, in words for the reader, unless the law is certainly the one that the job was run with."""

    def __init__(self, terms: Terms, rows: FolderRows, key: str, table: Table, given_file: Path | None) -> None:
        for name in (part.get("law") for _, part in objects_in(table, key)):
            known, stored = VOCABULARY["law"].get(name or ""), (rows.manifest.own_code or {}).get(f"law = {name!r}")
            if known is None or stored != (fingerprint(known) if is_users(known) else None):
                raise JobError(f"the law “{name}” is a user's own, and its code was not at hand")
        self.columns = {each: each for each in terms.varying if each.startswith(f"{key}.")}
        self.columns |= {each: f"optimal.{each}" for each in terms.searched if each.startswith(f"{key}.")}
        self._key, self._table, self._rows, self._given_file = key, table, rows, given_file
        self.uses_given_file = False

    def at(self, cases: list[dict[str, object]]) -> list[ClaimLaw | None]:
        """The law in each of some rows, or None where its numbers are out of range."""
        axes = {key: list(dict.fromkeys(case[column] for case in cases)) for key, column in self.columns.items()}
        axes = {key: [value for value in values if value == value] for key, values in axes.items()}
        template = ObjectReader(Path()).object(self._placed(self._table, self._key, axes), self._key, ClaimLaw)
        laws: list[ClaimLaw | None] = []
        for case in cases:
            try:
                laws.append(fill(template, {key: case[column] for key, column in self.columns.items()}))
            except ValueError:
                laws.append(None)
        return laws

    def cases(self, selection: Selection) -> list[dict[str, object]]:
        """The law's distinct sets of numbers. Of very many, those at both ends of each column and some between."""
        names = list(self.columns.values())
        kept = None
        for table in self._rows.matching(selection.conditions, names) if names else ():
            kept = (
                (table if kept is None else pa.concat_tables([kept, table]))
                .group_by(names, use_threads=False)
                .aggregate([])
            )
            if len(kept) > _MOST_CASES:
                columns = [kept[name].to_numpy() for name in names]
                orders = (np.lexsort([*columns, column]) for column in columns)
                kept = kept.take(
                    np.unique([order[spread(len(order), _MOST_CASES // len(names) + 2)] for order in orders])
                )
        return [{}] if kept is None else kept.to_pylist()

    def _placed(self, written: Written, key: str, axes: Mapping[str, list[object]]) -> Written:
        """The table with the files as they lie today, and an axis wherever rows give the number."""
        if isinstance(written, list):
            return [self._placed(item, f"{key}.{place}", axes) for place, item in enumerate(written)]
        if not is_object(written):
            return written
        table = {name: self._placed(item, f"{key}.{name}", axes) for name, item in written.items()}
        table |= {each.rpartition(".")[2]: values for each, values in axes.items() if each.rpartition(".")[0] == key}
        return table | ({"file": str(self._find(written, f"{key}.file"))} if "file" in written else {})

    def _find(self, table: Table, key: str) -> Path:
        manifest, results = self._rows.manifest, self._rows.folder.path.resolve()
        folders = [*map(Path, filter(None, [manifest.job_folder])), Path(), results.parent, results.parent.parent]
        names = (table["file"], table["file"].replace("\\", "/"), file_name(table))
        paths = [folder / Path(name).expanduser() for folder in folders for name in names]
        for path in filter(None, dict.fromkeys([self._given_file, *paths])):
            if _digest(path) == manifest.data_files.get(key, ""):
                self.uses_given_file |= path == self._given_file
                return path
        raise JobError(f"the file {file_name(table)} has been moved or changed since the calculation")


def _digest(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None
