"""What a job takes for granted, in sentences."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from jaxruin.batch.reading.rows import FolderRows
from jaxruin.batch.spec.fingerprint import is_users
from jaxruin.batch.spec.objects import SHARE, is_share
from jaxruin.batch.spec.policies import AXIS as POLICY
from jaxruin.batch.spec.policies import policy_tables
from jaxruin.batch.spec.scenarios import AXIS as SCENARIO
from jaxruin.batch.spec.source import Table, Written
from jaxruin.batch.store.tables import optimised_key
from jaxruin.display import capitalised, first_line, listed, one_line
from jaxruin.parameters import VOCABULARY
from jaxruin.plot.slices import Slicer
from jaxruin.quantities import QUANTITIES
from jaxruin.report import glossary
from jaxruin.report.findings import Grid
from jaxruin.report.terms import Terms, is_number, is_object

_MOST_LISTED = 6
_MOST_SCENARIOS = 20
_TOPICS = {
    "claims": "Size of claims",
    "counts": "Number of claims",
    "waits": "Waits between claims",
    "economy": "Investment",
}
_FILE_NAME = re.compile(r"[^/\\]*$")


def assumptions(terms: Terms, columns: list[str]) -> Iterator[tuple[str, str]]:
    """Pairs of a topic and what is assumed of it. `columns` are those of the job's quantities."""
    if model := terms.job.get("model"):
        yield from _model(terms, {"kind": "model"} | model, "model")
    if terms.policies:
        for name in terms.policies[:_MOST_SCENARIOS]:
            yield f"Strategy “{one_line(name)}”", _kind(terms, terms.job["policy"][name], f"policy.{name}")
        if others := _but_for(terms, columns, "policy"):
            yield "Strategies", others.replace("This does", "They do").strip()
    elif "policy" in terms.job:
        yield "Payouts", _kind(terms, terms.job["policy"], "policy") + _but_for(terms, columns, "policy")
    elif takers := [
        f"the {terms.name(name)}" for name in columns if name in QUANTITIES and terms.takes(name, "policy")
    ]:
        which = f" in working out {listed(takers, 'or')}" if len(takers) < len(columns) else ""
        yield "Payouts", f"No dividends or tax are paid{which}."
    arguments = {*terms.compute, *(key for key in terms.varying | terms.searched if "." not in key)}
    for name in sorted(arguments - {"quantities", "derivatives", "tolerance", "method", SCENARIO, POLICY}):
        written = terms.compute.get(name)
        text = _kind(terms, written, name) if is_object(written) else f"{capitalised(_value(terms, name))}."
        if name == "discount":
            text += " It is a continuous rate."
        if name == "grace":
            text += f" {glossary.GRACE}"
        yield capitalised(terms.name(name)), text + _but_for(terms, columns, name) * (name in ("horizon", "grace"))
    if is_object(method := terms.compute.get("method")):
        yield "Method", _kind(terms, method, "method") + _but_for(terms, columns, "method")
    for name, table in terms.named.items():
        keys = [f"columns.{name}.{each}" for each in table if each not in ("quantity", "tolerance")]
        if keys:
            sentences = (
                _kind(terms, at, key) if is_object(at := terms.written(key)) else _sentence(terms, key) for key in keys
            )
            yield capitalised(terms.name(name)), " ".join(sentences)


def scenarios(terms: Terms, rows: FolderRows, slicer: Slicer) -> Grid | None:
    if SCENARIO not in slicer.scales:
        return None
    scale = slicer.scales[SCENARIO]
    keys, found = scale.axis.columns, dict[object, Table]()
    for points in rows.along(scale.axis, None):
        points = points[np.isin(scale.axis.position(points), scale.positions[:_MOST_SCENARIOS])]
        found |= {scale.axis.position(row["point"]): row for row in rows.take(points, keys).to_pylist()}
    lines = [[terms.given(key, row[key], with_unit=False) for key in keys] for _, row in sorted(found.items())]
    some = f": {len(lines)} of {scale.axis.size:,}" if len(lines) < scale.axis.size else ""
    return Grid(list(map(terms.label, keys)), lines, f"The scenarios{some}.")


def file_name(table: Table) -> str:
    """Without its folders, which mean nothing to a reader."""
    name = _FILE_NAME.search(str(table["file"]))
    return one_line(name[0] if name else "")


def _but_for(terms: Terms, columns: list[str], argument: str) -> str:
    kinds = map(terms.policy_class, policy_tables(terms.job))
    lent = [name for kind in kinds if kind for name in kind.job_arguments if name not in terms.compute]
    others = [
        f"the {terms.name(name)}"
        for name in columns
        if not (
            optimised_key(name)
            or terms.takes(name, argument)
            or (argument == "policy" and any(terms.takes(name, each) for each in lent))
        )
    ]
    return f" This does not enter {listed(others, 'or')}." if others else ""


def _model(terms: Terms, table: Table, key: str) -> Iterator[tuple[str, str]]:
    kind, fields = terms.built_in(table), _fields(terms, table, key)
    if key == "model":
        yield "Model", _summary(terms, table) + _ruin(terms) * (kind in ("model", "regime_model"))
    if kind == "regime_model":
        yield from _regimes(terms, table, key)
        return
    for name in fields:
        field, written = f"{key}.{name}", table.get(name)
        topic = "Claims of a period" if (kind, name) == ("discrete", "claims") else _TOPICS.get(name, name)
        if is_object(written) and "law" not in written:
            text = _kind(terms, written, field)
        elif is_object(written):
            text = f"They follow {_law(terms, written, field)}."
            if name == "claim_rate":
                topic, text = (
                    "Number of claims",
                    f"Claims arrive at a rate that is not known: it is drawn once, at the start, from "
                    f"{_law(terms, written, field)}. Probabilities and values are averaged over that draw.",
                )
        elif (kind, name) == ("model", "claim_rate"):
            topic = "Number of claims"
            text = f"Claims arrive independently, as a Poisson process. The expected number is {_value(terms, field)}."
        elif (kind, name) == ("model", "loading"):
            claims = "expected claims" + ", at the mean claim rate," * is_object(table.get("claim_rate"))
            topic, text = "Premium", f"It is the {claims} plus a safety loading of {_value(terms, field)}."
        else:
            topic, text = terms.name(field).partition(" in state ")[0], f"{capitalised(_value(terms, field))}."
        yield capitalised(topic.replace("_", " ")), text
    lacking = {"economy": "earns no interest", "reinsurance": "has no reinsurance"}
    if kind == key == "model" and (absent := [words for name, words in lacking.items() if name not in fields]):
        yield "Left out", f"The insurer {listed(absent)}. Expenses are not modelled."


def _ruin(terms: Terms) -> str:
    has_grace = "grace" in {*terms.compute, *terms.varying, *terms.searched, *chain(*terms.named.values())}
    return f" Ruin is the first time that it falls below zero{', except where there is a period of grace' * has_grace}."


def _regimes(terms: Terms, table: Table, key: str) -> Iterator[tuple[str, str]]:
    for place, state in enumerate(table["states"]):
        for topic, text in _model(terms, state, f"{key}.states.{place}"):
            yield f"State {place + 1}: {topic.lower()}", text
    switches = [
        f"from state {start} to state {end} at {terms.given(f'{key}.generator', rate)}"
        for start, row in enumerate(table["generator"], 1)
        for end, rate in enumerate(row, 1)
        if start != end and rate
    ]
    if len(switches) > _MOST_SCENARIOS:
        switches = [f"in {len(switches):,} ways, at the rates under “Details of the run”"]
    yield "Switching", f"The state moves {listed(switches)}." if switches else "The state never changes."
    yield (
        "First state",
        f"The probabilities of starting in each state are {_value(terms, f'{key}.initial')}."
        if "initial" in table
        else "It is drawn by the share of time that each state has in the long run.",
    )
    yield "Left out", "The insurer earns no interest. Expenses are not modelled."


def _fields(terms: Terms, table: Table, key: str) -> list[str]:
    """Those that are written, and those that scenarios or a search set."""
    others = (each.rpartition(".") for each in sorted(terms.varying | terms.searched))
    names = [*table, *(name for owner, _, name in others if owner == key)]
    return [name for name in dict.fromkeys(names) if name not in ("law", "kind")]


def _summary(terms: Terms, table: Table) -> str:
    name, is_built_in = table["kind"], terms.built_in(table)
    if is_built_in in glossary.KINDS:
        return glossary.KINDS[name]
    known = VOCABULARY["kind"].get(name)
    is_same = known and bool(is_built_in) != is_users(known)
    return (is_same and first_line(known).replace("`", "")) or f"It is of the kind “{one_line(name)}”."


def _kind(terms: Terms, table: Table, key: str) -> str:
    fields = [f"{key}.{name}" for name in _fields(terms, table, key) if name != "seed"]
    return " ".join([_summary(terms, table), *(_sentence(terms, field) for field in fields)])


def _sentence(terms: Terms, key: str) -> str:
    written, name = terms.written(key), key.rpartition(".")[2]
    if is_object(written) and "law" in written:
        return f"The {glossary.ROLES.get(name, name)} follow {_law(terms, written, key)}."
    if is_object(written):
        return f"{capitalised(name.replace('_', ' '))}: {_kind(terms, written, key)}"
    return f"The {terms.name(key)} is {_value(terms, key)}."


def _law(terms: Terms, table: Table, key: str) -> str:
    name, fields = terms.built_in(table), _fields(terms, table, key)
    if "file" in table:
        column = f" (column {one_line(table['column'])})" if "column" in table else ""
        weights = f", weighted by the column {one_line(table['weights'])}" if "weights" in table else ""
        return f"the claims observed in the file {file_name(table)}{column}{weights}"
    parts = {field: _value(terms, f"{key}.{field}") for field in fields}
    template = glossary.BUILT_LAWS.get(name, "")
    used = re.findall(r"{(\w+)}", template)
    if template and parts.keys() >= set(used):
        text, fields = template.format(**parts), [field for field in fields if field not in used]
    elif name:
        text = glossary.LAWS.get(
            name, f"{'an' if name[0] in 'aeiou' else 'a'} {capitalised(name.replace('_', ' '))} law"
        )
    else:
        text = f"the user's own law “{one_line(table['law'])}”"
    words = glossary.LAW_FIELDS if name else {}
    given = [f"{words[field].name if field in words else field.replace('_', ' ')} {parts[field]}" for field in fields]
    if not given:
        return text
    return f"{text}, with {listed(given)}" if template else f"{text} ({'; '.join(given)})"


def _value(terms: Terms, key: str) -> str:
    written: Written = terms.written(key)
    if key in terms.searched:
        low, high = terms.bounds.get(key, (None, None))
        between = "" if low is None else f" between {terms.given(key, low)} and {terms.given(key, high)}"
        return f"the best value{between}, found for each case"
    if is_share(written):
        return (
            f"{_value(terms, f'{key}.{SHARE}')} of the expected profit, which is the premium less the expected claims"
        )
    if key in terms.varying and not isinstance(written, list | dict):
        return "set by the scenario"
    if is_object(written):
        return _law(terms, written, key) if "law" in written else f"[{_kind(terms, written, key)}]"
    if isinstance(written, dict) and written.keys() >= {"start", "stop"}:
        start, stop = terms.given(key, written["start"], with_unit=False), terms.given(key, written["stop"])
        step = f" in steps of {terms.given(key, written['step'], with_unit=False)}" if "step" in written else ""
        return f"{start} to {stop}{step}" + (f" ({written['num']:,.0f} values)" if "num" in written else "")
    if isinstance(written, list):
        return _list(terms, key, written)
    if written == "total_weight":
        return "the sum of the rates in the file of claims"
    return terms.given(key, written) if isinstance(written, str | int | float) else one_line(written)


def _list(terms: Terms, key: str, items: list[Written]) -> str:
    if len(items) > _MOST_LISTED and all(map(is_number, items)):
        return (
            f"{terms.given(key, min(items), with_unit=False)} to {terms.given(key, max(items))} ({len(items):,} values)"
        )
    if not any(isinstance(item, list | dict) for item in items):
        texts = [terms.given(key, item, with_unit=place == len(items)) for place, item in enumerate(items, 1)]
        return listed(texts, "or" if key in terms.varying else "and")
    if all(isinstance(row, list) for row in items):
        rows = ["(" + ", ".join(terms.given(key, item) for item in row) + ")" for row in items[:_MOST_LISTED]]
        return f"rows {listed(rows)}" if len(items) <= _MOST_LISTED else f"a matrix of {len(items):,} rows"
    texts = [f"({place + 1}) {_value(terms, f'{key}.{place}')}" for place in range(min(len(items), _MOST_LISTED))]
    return listed(texts + [f"{len(items) - len(texts):,} more"] * (len(items) > len(texts)))
