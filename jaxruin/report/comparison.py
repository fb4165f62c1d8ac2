"""A job's policies side by side: what each is worth, what it loses against the best, and how safe it is."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from jaxruin.batch.reading.answers import EVERY_STATUS, Answer
from jaxruin.batch.reading.rows import Rows
from jaxruin.batch.spec.policies import AXIS as POLICY
from jaxruin.batch.spec.policies import LEVELS_COLUMN
from jaxruin.display import listed, one_line, rounded
from jaxruin.plot.slices import Slicer
from jaxruin.report import glossary
from jaxruin.report.figures import Picture, bars
from jaxruin.report.findings import Finding, Grid
from jaxruin.report.lists import judge_barrier
from jaxruin.report.terms import Terms, is_number

_DIVIDENDS, _INJECTIONS, _COST = "dividends", "capital_injections", "injection_cost"
_MOST_SIDE_BY_SIDE = 5
_MOST_DRAWN = 12
_STANDARD_ERRORS = 2

Row = dict[str, Any]


class Figure(NamedTuple):
    value: float
    error: float
    status: str


class Comparison(NamedTuple):
    finding: Finding  # whose remarks are paragraphs
    pictures: list[Picture]
    answers: list[Answer]  # that its table holds


def compare(terms: Terms, rows: Rows, slicer: Slicer) -> Comparison:
    middle = slicer.middle_row()
    cases = {row[POLICY]: row for row in slicer.rows_along(slicer.scales[POLICY], middle)}
    answers = [
        each
        for each in rows.answers.values()
        if not terms.is_derivative(each) and (each.name == LEVELS_COLUMN or terms.takes(each.quantity, "policy"))
    ]
    worth = _worth(terms, rows, cases)
    known = {name: figure for name, figure in worth.items() if math.isfinite(figure.value)}
    losses = {name: _gap(max(known.values()), figure) for name, figure in known.items()}
    best = [name for name, loss in losses.items() if not _is_clear(terms, loss)]

    given: Row = {key: value for key in ("capital", "discount") if is_number(value := terms.compute.get(key))}
    given |= {name: middle[name] for name in slicer.scales if name != POLICY}
    conditions = f" when {listed(terms.where(given))}" if given else ""
    table, remarks = _table(terms, cases, answers, worth, losses), list(_remarks(terms, rows, cases, known, middle))
    if best:
        value = terms.found(_DIVIDENDS, *max(known.values()))
        subject = f"{listed(f'“{one_line(name)}”' for name in best)} {'are' if best[1:] else 'is'} worth the most"
        among = "Of the strategies that have a value" if len(known) < len(cases) else "Of these strategies"
        is_ok = len(known) == len(cases) and all(figure.status == "ok" for figure in known.values())
        finding = Finding(
            "Which strategy is worth the most?", f"{among}, {subject}:", value, conditions, is_ok, remarks, table
        )
    else:
        finding = Finding(
            "How do the strategies compare?", "They stand", "side by side", conditions, True, remarks, table
        )
    return Comparison(finding, list(_pictures(terms, cases, answers, worth)), answers)


def _injects(terms: Terms, name: str) -> bool:
    """A user's own policy may."""
    kind = terms.policy_class(f"policy.{name}")
    return kind is None or kind.makes_up_deficits


def _cost(terms: Terms, row: Row) -> float | None:
    return row.get(_COST, terms.compute.get(_COST))


def _worth(terms: Terms, rows: Rows, cases: dict[str, Row]) -> dict[str, Figure]:
    """The expected dividends less the cost of the injections. Empty unless that is known of every policy."""
    if _DIVIDENDS not in rows.answers:
        return {}
    worth = {}
    for name, row in cases.items():
        if row.get("order", terms.compute.get("order", 1)) != 1:
            return {}
        paid, cost = Figure(*rows.answers[_DIVIDENDS].read(row)), _cost(terms, row)
        injected = Figure(*rows.answers[_INJECTIONS].read(row)) if _INJECTIONS in rows.answers else None
        if injected and cost is not None:
            paid = _gap(paid, Figure(cost * injected.value, cost * injected.error, injected.status))
        elif injected.value != 0 if injected else _injects(terms, name):
            return {}
        worth[name] = paid
    return worth


def _gap(one: Figure, other: Figure) -> Figure:
    return Figure(
        one.value - other.value, one.error + other.error, max(one.status, other.status, key=EVERY_STATUS.index)
    )


def _is_clear(terms: Terms, gap: Figure) -> bool:
    return gap.value > gap.error * (_STANDARD_ERRORS if terms.is_simulated(_DIVIDENDS) else 1)


def _loss(terms: Terms, loss: Figure, of: Figure, *, with_unit: bool) -> str:
    text = terms.found(_DIVIDENDS, *loss, with_unit=with_unit, digits=3)
    if of.value <= 3 * of.error:
        return text
    return f"{text} ({rounded(100 * loss.value / of.value, 100 * loss.error / of.value, 2, show_error=False)}%)"


def _table(
    terms: Terms, cases: dict[str, Row], answers: list[Answer], worth: dict[str, Figure], losses: dict[str, Figure]
) -> Grid:
    def line(answer: Answer) -> list[str]:
        cells = (terms.found(answer.name, *answer.read(row), with_unit=False) for row in cases.values())
        return [terms.label(answer.name), *cells]

    def lost(name: str) -> str:
        if name not in losses:
            return "–"
        best = max(worth[each] for each in losses)
        return _loss(terms, losses[name], best, with_unit=False) if _is_clear(terms, losses[name]) else "none"

    first = [each for name in (LEVELS_COLUMN, _DIVIDENDS, _INJECTIONS) for each in answers if each.name == name]
    lines = [["Strategy", *map(one_line, cases)], *map(line, first)]
    if worth and any(each.name == _INJECTIONS for each in answers):
        net = (terms.found(_DIVIDENDS, *figure, with_unit=False) for figure in worth.values())
        lines.append([_in_money(terms, "Value, net of the cost of the injections"), *net])
    if losses:
        lines.append([_in_money(terms, "Loss against the best"), *map(lost, cases)])
    lines += [line(each) for each in answers if each not in first]
    header, *body = lines if len(cases) <= _MOST_SIDE_BY_SIDE else map(list, zip(*lines, strict=True))
    is_simulated = any(terms.is_simulated(each.name) for each in answers)
    return Grid(header, body, "A simulated figure has one standard error after ±." * is_simulated)


def _in_money(terms: Terms, words: str) -> str:
    return f"{words} ({terms.money})" if terms.money else words


def _remarks(terms: Terms, rows: Rows, cases: dict[str, Row], worth: dict[str, Figure], middle: Row) -> Iterator[str]:
    def at_best(quantity: str) -> str | None:
        names = (name for name in cases if terms.optimum_of(f"policy.{name}") == quantity)
        return next((name for name in names if not _injects(terms, name)), None)

    barrier, bands = at_best("optimal_barrier"), at_best("optimal_bands")
    if bands:
        levels, _, status = rows.answers[LEVELS_COLUMN].read(cases[bands])
        sentences = [judge_barrier(levels, status)]
        if barrier in worth and bands in worth and (len(levels) > 1 or status != "ok"):
            loss = _gap(worth[bands], worth[barrier])
            lost = _loss(terms, loss, worth[bands], with_unit=True)
            sentences.append(
                f"From this capital the best barrier loses {lost} against them."
                if _is_clear(terms, loss)
                else "From this capital the best barrier is worth as much, within the error of the calculation."
            )
        yield " ".join([*sentences, glossary.HOW_BANDS_WORK * (len(levels) > 1)]).strip()
    if any((kind := terms.policy_class(f"policy.{name}")) and kind.makes_up_deficits for name in cases):
        sentences = [glossary.BAIL_OUT_IS_APART] if bands else []
        if worth and (cost := _cost(terms, middle)) is not None:
            sentences.append(f"Each unit of capital injected is taken to cost {terms.given(_COST, cost)}.")
        elif not worth:
            sentences.append("The strategies are not ranked, since that needs the injections and what they cost.")
        yield from filter(None, [" ".join(sentences)])
    if worth:
        yield "A strategy's value is what its shareholders can expect. It takes no account of how soon ruin comes."


def _pictures(
    terms: Terms, cases: dict[str, Row], answers: list[Answer], worth: dict[str, Figure]
) -> Iterator[Picture]:
    if not 1 < len(cases) <= _MOST_DRAWN:
        return

    def cells(key: str, figures: list[Figure]) -> list[tuple[float, float, str]]:
        return [(each.value, each.error, terms.found(key, *each, with_unit=False)) for each in figures]

    if worth:
        note = "It is the expected present value of the dividends, less the cost of any injections."
        series = {"": cells(_DIVIDENDS, list(worth.values()))}
        yield bars(list(cases), series, _in_money(terms, "Value"), "What each strategy is worth.", note)
    ruin = {
        terms.name(each.name): cells(each.name, [Figure(*each.read(row)) for row in cases.values()])
        for each in answers
        if terms.quantity(each.quantity) == "ruin_probability"
    }
    if ruin:
        yield bars(list(cases), ruin, "Probability of ruin", "How likely ruin is under each strategy.", is_share=True)
