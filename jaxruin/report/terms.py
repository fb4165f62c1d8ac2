"""The names, units and numbers of one job, in the words of its reader."""

import math
import re
from collections.abc import Callable, Iterator
from typing import TypeGuard

import numpy as np

from jaxruin.batch.reading.answers import Answer
from jaxruin.batch.reading.rows import FolderRows
from jaxruin.batch.spec.fingerprint import is_users
from jaxruin.batch.spec.keys import matching_keys
from jaxruin.batch.spec.objects import SHARE
from jaxruin.batch.spec.policies import LEVELS_COLUMN, compared, policy_tables
from jaxruin.batch.spec.source import Table, Written
from jaxruin.batch.store.tables import derivative_of, listed_columns, optimised_key
from jaxruin.display import as_given, capitalised, first_line, one_line, raised, rounded
from jaxruin.methods import MonteCarlo
from jaxruin.parameters import VOCABULARY
from jaxruin.policies import Policy
from jaxruin.quantities.routes import QUANTITIES, UNITS, parameters_of
from jaxruin.report import glossary
from jaxruin.report.glossary import Term, Unit

CONSTRAINT = "constraint"
_PLURALS = ("year", "quarter", "month", "week", "day", "hour", "period")
_LABELS = ("scenario", "policy")
_SPACE = "\u00a0"


def is_object(written: Written) -> TypeGuard[Table]:
    return isinstance(written, dict) and ("law" in written or "kind" in written)


def is_number(written: Written) -> TypeGuard[float]:
    return isinstance(written, int | float) and not isinstance(written, bool)


def objects_in(written: Written, key: str) -> Iterator[tuple[str, Table]]:
    """Each law, model or treaty within a value, with its dotted key, the outer before the inner."""
    if is_object(written):
        yield key, written
    parts = written.items() if isinstance(written, dict) else enumerate(written) if isinstance(written, list) else ()
    for name, part in parts:
        if isinstance(part, dict | list):
            yield from objects_in(part, f"{key}.{name}")


def _flattened(table: Table, prefix: str = "") -> Iterator[tuple[str, Written]]:
    for name, value in table.items():
        yield from _flattened(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]


def _places(steps: list[str]) -> str:
    return "".join(f" of no. {int(step) + 1}" for step in reversed(steps) if step.isdecimal())


class Terms:
    """Keys are those of the result's columns, such as `model.loading`, `capital` or `dividends`."""

    def __init__(self, rows: FolderRows) -> None:
        manifest, self.wording = rows.manifest, rows.folder.wording()
        self.job, self.money, self._manifest = manifest.job, self.wording.money, manifest
        self.varying = {column for axis in rows.axes for column in axis.columns}
        self.in_scenarios = {column for axis in rows.axes for column in axis.columns[1:]}
        self.searched = {
            key for answer in rows.answers if (key := optimised_key(answer)) and not derivative_of(answer, self.job)
        }
        self.policies = compared(self.job)
        for owner, table in policy_tables(self.job).items() if self.policies else ():
            self.searched |= {f"{owner}.{name}" for name, written in table.items() if written == "optimal"}
        self.named: Table = self.job.get("columns", {})
        self.compute: Table = self.job.get("compute", {})
        self.search: Table = self.job.get("optimize", {})
        self.has_simulation = manifest.seed is not None
        self.bounds = {
            key: bounds
            for name, bounds in _flattened(self.search.get("over", {}))
            for key in matching_keys(name, list(self.searched))
        }
        is_discrete = self.job.get("model", {}).get("kind") == "discrete"
        self.time = self.wording.time or "period" * is_discrete
        if self.time.lower().removesuffix("s") in _PLURALS:
            self.time = self.time.lower().removesuffix("s")

    def written(self, key: str) -> Written:
        """What the job has at a key, or None."""
        place: Written = self.job if key.partition(".")[0] in self.job else self.compute
        for step in key.split("."):
            if isinstance(place, list) and step.isdecimal() and int(step) < len(place):
                place = place[int(step)]
            else:
                place = place.get(step) if isinstance(place, dict) else None
        return place

    def built_in(self, table: Written) -> str:
        """The name of a table's law or kind, unless a class of the user's has taken that name."""
        tag = "law" if is_object(table) and "law" in table else "kind"
        name = table.get(tag, "") if is_object(table) else ""
        return "" if f"{tag} = {name!r}" in (self._manifest.own_code or {}) else name

    def policy_class(self, key: str) -> type[Policy] | None:
        """Of the policy at this key, if it is one of the library's."""
        kind = VOCABULARY["kind"].get(self.built_in(self.written(key)))
        return kind if kind and issubclass(kind, Policy) and not is_users(kind) else None

    def optimum_of(self, key: str) -> str | None:
        """The quantity that gives its level to the policy at this key, if that is written "optimal"."""
        optima = getattr(self.policy_class(key), "job_optima", {})
        return next(
            (best.quantity for name, best in optima.items() if self.written(f"{key}.{name}") == "optimal"), None
        )

    def source(self, column: str) -> str:
        """The quantity behind a column, which may be that of an optimal level."""
        return (optimised_key(column) and self.optimum_of("policy")) or self.quantity(column)

    def quantity(self, column: str) -> str:
        return self._own(column).get("quantity", column)

    def _own(self, column: str) -> Table:
        """A column's quantity and its arguments, if it has a table of its own."""
        return self.search["subject_to"] if column == CONSTRAINT and self.search else self.named.get(column, {})

    def is_simulated(self, column: str) -> bool:
        """Whether it may be: beside a simulation some quantities keep their equations."""
        column = (derivative_of(column, self.job) or [column])[0]
        if not self.named:
            return self.has_simulation
        return (self.compute | self._own(column)).get("method", {}).get("kind") == MonteCarlo.job_name

    def arguments(self, column: str) -> Table:
        """What [compute] gives to a column's quantity. Of an unknown quantity, all of it."""
        name = self.quantity(column)
        given = self.compute | self._own(column)
        taken = parameters_of(name) if name in QUANTITIES else given
        return {key: given[key] for key in taken if key in given and key not in ("quantities", "derivatives")}

    def takes(self, column: str, argument: str) -> bool:
        name = self.quantity(column)
        return name not in QUANTITIES or argument in parameters_of(name)

    def term(self, key: str) -> Term:
        if derivative := derivative_of(key, self.job):
            top, bottom = map(self.term, derivative)
            unit = Unit(top.unit.money - bottom.unit.money, top.unit.time - bottom.unit.time)
            return Term(f"derivative of the {top.name} with respect to the {bottom.name}", unit)
        if key == LEVELS_COLUMN and self.policies:
            return Term("best level", glossary.MONEY)
        if searched := optimised_key(key):
            name, unit = self._input(searched)
            return Term(f"best {name}" if "'" not in name else f"best value of the {name}", unit)
        whole, _, part = key.rpartition("_")
        if (
            part in ("real", "imag")
            and (whole in QUANTITIES or whole in self.named or derivative_of(whole, self.job))
            and key not in QUANTITIES
        ):
            name, unit = self.term(whole)
            return Term(f"{'real' if part == 'real' else 'imaginary'} part of the {name}", unit)
        return Term(self._describe(key)[0], self._unit(key)) if self._is_quantity(key) else self._input(key)

    def name(self, key: str) -> str:
        return self.term(key).name

    def meaning(self, column: str) -> str:
        return self._describe(column)[1] if self._is_quantity(column) else ""

    def label(self, key: str) -> str:
        """For an axis or a column, whose numbers then need no unit."""
        name, unit = self.term(key)
        words = self.unit_words(unit, 2).strip()
        return capitalised(name) + (f" ({words})" if words else "")

    def unit_words(self, unit: Unit, amount: float) -> str:
        """What follows a number, from its space on."""
        time = self.time or "unit of time"
        if unit.time > 0 and (amount != 1 or unit.time > 1):
            time = f"{time}s" if time in _PLURALS else self.time or "units of time"
        words = ""
        powers = sorted([(unit.money, self.money), (unit.time, time)], key=lambda pair: pair[0] < 0)
        for power, name in powers:
            if power and name:
                name = name if abs(power) == 1 else f"{f'({name})' if ' ' in name else name}{raised(abs(power))}"
                words += f" per {name}" if power < 0 else f"{_SPACE}{name}"
        return words

    def given(self, key: str, value: Written, *, with_unit: bool = True) -> str:
        """The value of an input."""
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if isinstance(value, str) or key == "scenario":
            return one_line(value)
        unit, number = self.term(key).unit, float(value)
        text = f"{as_given(100 * number)}%" if unit.is_share else as_given(number)
        return text + self.unit_words(unit, number) * with_unit

    def found(
        self,
        key: str,
        value: float | list[float],
        error: float,
        status: str = "ok",
        *,
        with_unit: bool = True,
        digits: int = 4,
    ) -> str:
        """A computed value, to the digits that its error supports, and with its status unless that is ok."""
        if isinstance(value, list):
            # The error is the largest in the list, and a first level of 0 has none.
            texts = [self.found(key, each, error * bool(each), with_unit=False, digits=digits) for each in value[:-1]]
            error *= status != "ok" or any(value)
            last = self.found(key, value[-1] if value else math.nan, error, status, with_unit=with_unit, digits=digits)
            return "; ".join([*texts, last]) if value or status != "ok" else "–"
        status = status.replace("_", " ")
        if math.isnan(value):
            return "not solved" if status == "missing" else status
        unit, show_error = (
            self.term(key).unit,
            True if status != "ok" or (self.is_simulated(key) and error > 1e-9 * abs(value)) else None,
        )
        # Digits are added where 99.996% would read as certainty.
        digits += min(8, int(-math.log10(1 - value)) - 2) if unit.is_share and 0.999 < value < 1 - error else 0
        if not unit.is_share or "×" in (text := rounded(100 * value, 100 * error, digits, show_error=show_error)):
            text = rounded(value, error, digits, show_error=show_error)
        else:
            text = text.replace(" ±", "% ±") + "%"
        text = text.replace(" ", _SPACE) + self.unit_words(unit, value) * with_unit
        return text if status == "ok" else f"{text} ({status})"

    def where(self, values: dict[str, object]) -> list[str]:
        """Clauses such as "the safety loading is 20%"."""
        return [
            f"the {self.name(key)} is " + (f"“{one_line(value)}”" if key in _LABELS else self.given(key, value))
            for key, value in values.items()
        ]

    def is_derivative(self, answer: Answer) -> bool:
        return derivative_of(answer.quantity, self.job) is not None

    def _is_quantity(self, key: str) -> bool:
        return key in self.compute.get("quantities", ()) or key in QUANTITIES or self.quantity(key) != key

    def _describe(self, column: str) -> tuple[str, str]:
        """A quantity's name and its meaning. Where two columns would have one name, the job's own follows it."""
        title, meaning = self._words(column)
        others = (other for other in listed_columns(self.job) if other != column) if column in self.named else ()
        is_shared = any(self._words(other)[0] == title for other in others)
        return f"{title} (“{column.replace('_', ' ')}”)" if is_shared else title, meaning

    def _words(self, column: str) -> tuple[str, str]:
        name = self.quantity(column)
        if name in glossary.QUANTITIES:
            title, meaning = (text.format(**self._variants(column)).strip() for text in glossary.QUANTITIES[name])
            return title, meaning
        line = first_line(QUANTITIES[name]) if name in QUANTITIES else self._manifest.summaries.get(name, "")
        line = line.replace("`", "").strip()
        if noun := re.fullmatch(r"(?:The|An?) ([^.:;]+)\.?", line):
            return noun[1], ""
        return name.replace("_", " "), line

    def _variants(self, column: str) -> dict[str, str]:
        """The words that tell apart the things which one quantity can be asked for."""
        given = self.arguments(column)
        own, section = self._own(column), "optimize.subject_to" if column == CONSTRAINT else f"columns.{column}"
        varying = (self.varying | self.searched) - own.keys()
        varying |= {name for name in own if f"{section}.{name}" in self.varying | self.searched}
        if "horizon" not in given and "horizon" not in varying:
            horizon = " at any time"
        elif is_number(given.get("horizon")) and "horizon" not in varying:
            horizon = f" within {self.given('horizon', given['horizon'])}"
        else:
            horizon = " within the horizon"
        given |= dict.fromkeys(varying, "varying")
        order = given.get("order", 1)
        return {
            "horizon": horizon,
            "grace": ", with a period of grace" * ("grace" in given),
            "under_grace": glossary.GRACE * ("grace" in given),
            "under_bail_outs": " under bail-outs" * ("injection_cost" in given),
            "best_barrier": glossary.BEST_BARRIER["injection_cost" in given],
            "cause": glossary.CAUSES.get(str(given.get("cause")), ""),
            "moment": "expected" if order == 1 else f"moment{f' of order {order}' * is_number(order)} of the",
            "until_ruin": {"True": "until ruin", "False": "after ruin too"}.get(
                str(given.get("until_ruin", True)), "until ruin or after it too, as stated"
            ),
            "penalty": glossary.PENALTIES.get(str(given.get("penalty", "one")), "the penalty at ruin"),
        }

    def _unit(self, column: str) -> Unit:
        """It is read off how the quantity's natural size grows with the units of money and time."""
        name = self.quantity(column)
        if name not in UNITS:
            return Unit()
        given = {key: each.default for key, each in parameters_of(name).items() if each.default is not None}
        given |= self.arguments(column)
        if any(
            isinstance(given.get(key), list | dict) or (key in given and key in self.varying)
            for key in ("order", "penalty")
        ):
            return Unit()  # it differs from row to row
        try:
            size_of: Callable[..., Written] = UNITS[name]
            base, *doubled = (size_of(*units, given) for units in ((1.0, 1.0), (2.0, 1.0), (1.0, 2.0)))
            money, time = (math.log2(size / base) for size in doubled)
        except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError):  # a user's may need what rows hold
            return Unit()
        is_share = not money and bool(glossary.SHARES.search(self._describe(column)[0]))
        return Unit(int(money), int(time), is_share) if money.is_integer() and time.is_integer() else Unit()

    def _input(self, key: str) -> Term:
        owner, _, field = key.rpartition(".")
        plain, table = Term(field.replace("_", " ")), self.written(owner) if owner else None
        if owner == "optimize.subject_to" and field in ("at_most", "at_least"):
            name, unit = self.term(CONSTRAINT)
            return Term(f"limit on the {name}", unit)
        if field == SHARE:
            return Term(f"share of the expected profit that is the {self.name(owner)}", glossary.SHARE)
        if owner.removeprefix("columns.") in self.named:
            return glossary.ARGUMENTS.get(field, plain)
        if not owner or owner == "optimize.subject_to":
            asked = set(self.compute.get("quantities", ()))
            takers = {name for name in asked & QUANTITIES.keys() if "probability" in parameters_of(name)}
            if field == "probability" and takers <= glossary.TAKE_ACCEPTED_RUIN and takers:
                return glossary.ACCEPTED_RUIN
            return glossary.ARGUMENTS.get(field, plain)
        steps = owner.split(".")
        places, is_in_state = _places(steps), steps[:2] == ["model", "states"] and len(steps) > 2
        if is_object(table) and "law" in table:
            name, unit = glossary.LAW_FIELDS.get(field, plain) if self.built_in(table) else plain
            state, places = (f" in state {int(steps[2]) + 1}", _places(steps[3:])) if is_in_state else ("", places)
            role = next((step for step in reversed(steps) if step in glossary.ROLES and step != "claims"), "claims")
            if role in ("waits", "factor", "counts") or "claim_rate" in steps:
                unit = Unit(time=unit.money * ((role == "waits") - ("claim_rate" in steps)))
            of = "claim rate" if "claim_rate" in steps else glossary.ROLES[role]
            return Term(f"{name}{places} of the {of}{state}", unit)
        name, unit = glossary.FIELDS.get(self.built_in(table), {}).get(field, plain)
        if owner.removeprefix("policy.") in self.policies and key in self.varying:
            places = f" of “{one_line(steps[1])}”"
        return Term(name + (places.replace("of no.", "in state") if is_in_state else places), unit)
