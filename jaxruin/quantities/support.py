"""What the engines cover, as tables for a person to read."""

import re
from collections.abc import Iterable

from jaxruin.engines.choice import ENGINES, choose_engine
from jaxruin.engines.interface import OPTIONS, Case
from jaxruin.methods import MonteCarlo
from jaxruin.models import Policy
from jaxruin.parameters import VOCABULARY

Question = tuple[str, str | None]
"""A quantity, and the one option that it is asked with, if any."""

_ONE_PERIOD = ("compound", "portfolio", "limited compound")
_FIRST = ("classical", "interest", "market", "renewal", "regimes", "mixed", "discrete")
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_NEITHER = "–"


def cases_of(quantity: str | None = None) -> list[Case]:
    """Those of one quantity, or of all."""
    return [case for engine in ENGINES for case in engine.cases if quantity in (None, case.quantity)]


def in_order(dynamics: Iterable[str]) -> list[str]:
    """Each kind of model once, the simplest first."""
    return sorted(set(dynamics), key=lambda name: ((*_FIRST, name).index(name), name))


def support_table() -> str:
    """Which quantity can be had in which model, by an equation (E) or by simulation (S).

    Returns:
        Markdown with a table for each policy, and then the conditions that their raised numbers point to.

    Examples:
        >>> from jaxruin.quantities.routes import support_table
        >>> print(support_table())
        ### With no policy
        ...
    """
    kinds, conditions = in_order(case.dynamics for case in cases_of()), dict[str, int]()
    over_time = [kind for kind in kinds if kind not in _ONE_PERIOD]
    tables = {"With no policy": _table(None, over_time, conditions)}
    alike: dict[str, list[str]] = {}
    for policy in (kind for kind in VOCABULARY["kind"].values() if issubclass(kind, Policy)):
        alike.setdefault(_table(policy, over_time, conditions), []).append(f"`{policy.__name__}`")
    alike.setdefault(_table(Policy, over_time, conditions), []).append("a policy of your own")
    tables |= {f"Under {' or '.join(names)}": table for table, names in alike.items()}
    tables["For one period's losses"] = _table(None, list(_ONE_PERIOD), conditions)
    tables["Conditions"] = "\n".join(f"{number}. Only with {words}." for words, number in conditions.items())
    return "\n\n".join(f"### {title}\n\n{table}" for title, table in tables.items())


def _table(policy: type | None, kinds: list[str], conditions: dict[str, int]) -> str:
    """Questions that are answered alike share a row, and the widest support comes first."""
    questions = {(case.quantity, option) for case in cases_of() for option in (None, *case.needs, *case.takes)}
    found = {
        question: tuple(_cell(question, kind, policy, conditions) for kind in kinds)
        for question in sorted(questions, key=lambda question: (question[0], question[1] or ""))
    }
    rows: dict[tuple[str, ...], dict[str, list[str | None]]] = {}
    for (quantity, option), cells in found.items():
        if set(cells) != {_NEITHER}:
            rows.setdefault(cells, {}).setdefault(quantity, []).append(option)
    order = sorted(rows, key=lambda cells: (cells.count(_NEITHER), -"".join(cells).count("E")))
    lines = [["Quantity", *map(str.capitalize, kinds)], ["---", *[":-:"] * len(kinds)]]
    lines += [[", ".join(_label(*pair) for pair in rows[cells].items()), *cells] for cells in order]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _label(quantity: str, options: list[str | None]) -> str:
    named = " or ".join(f"`{name}=False`" if OPTIONS[name] is True else f"`{name}`" for name in options if name)
    return f"`{quantity}`" + (named and f" ({'also ' * (None in options)}with {named})")


def _cell(question: Question, kind: str, policy: type | None, conditions: dict[str, int]) -> str:
    quantity, option = question
    asked, marks = {option} - {None}, []
    for letter, method in (("E", None), ("S", MonteCarlo)):
        demands = [
            case.only and case.only.words.partition(" (otherwise")[0]
            for case in choose_engine(quantity, kind, policy, method).cases
            if (case.quantity, case.dynamics, case.method) == (quantity, kind, method)
            and issubclass(policy or type(None), case.policy or type(None))
            and {*case.needs} <= asked <= {*case.needs, *case.takes}
        ]
        # A case for "other claims" takes whatever the rest leave, so only what stands before those words is asked.
        if rest := [found for words in demands if (found := re.fullmatch(r"(?:(.*), )?other [^,]*", words or ""))]:
            demands = [rest[0][1]]
        if None in demands:
            marks.append(letter)
        elif demands:
            number = conditions.setdefault("; or with ".join(sorted(map(str, demands))), len(conditions) + 1)
            marks.append(letter + str(number).translate(_RAISED))
    return " ".join(marks) or _NEITHER
