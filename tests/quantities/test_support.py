"""The support matrix says what a call then does."""

import re

import jaxruin as jr
from jaxruin.quantities.routes import parameters_of, support_table

INSURER = {"claims": jr.Exponential(rate=1), "premium": 2}
MODELS = {
    "Classical": jr.Model(**INSURER, claim_rate=1),
    "Interest": jr.Model(**INSURER, claim_rate=1, economy=jr.Interest(force=0.05)),
    "Market": jr.Model(**INSURER, claim_rate=1, economy=jr.Market(interest=0.05)),
    "Renewal": jr.Model(**INSURER, waits=jr.Erlang(shape=2, rate=2)),
    "Mixed": jr.Model(**INSURER, claim_rate=jr.Gamma(shape=2, rate=2)),
    "Discrete": jr.DiscreteModel(**INSURER),
    "Compound": jr.Compound(counts=jr.Poisson(mean=1), claims=jr.Exponential(rate=1)),
}
POLICIES = {
    "no policy": None,
    "one period": None,
    "`Barrier`": jr.Barrier(level=1),
    "`ParabolicBarrier`": jr.ParabolicBarrier(level=1, alpha=1),
    "`Tax`": jr.Tax(rate=0.2),
}


def marks_of(title):
    """By quantity, option and column."""
    marks = {}
    table = next(part for part in support_table().split("### ")[1:] if title in part.partition("\n")[0])
    head, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines() if line.startswith("|"))
    for names, *cells in rows:
        for name, options in re.findall(r"`(\w+)`(?: \((.*?)\))?", names):
            plain = [None] * (not options.startswith("with"))
            for option in (*plain, *re.findall(r"`(\w+)", options)):
                marks |= {(name, option, column): cell for column, cell in zip(head[1:], cells, strict=True)}
    return head[1:], marks


def is_covered(name, model, arguments):
    arguments = {key: value for key, value in arguments.items() if value is not None}
    if not arguments.keys() <= parameters_of(name).keys():
        return False
    try:
        jr.check_supported(name, model, **arguments)
    except jr.UnsupportedError:
        return False
    return True


def test_each_mark_is_what_the_choice_of_engine_does():
    seen = set()
    for title, policy in POLICIES.items():
        columns, marks = marks_of(title)
        for name in jr.QUANTITIES:
            for column in MODELS.keys() & columns:
                for option, horizon in ((None, None), ("horizon", 1)):
                    for letter, method in (("E", None), ("S", jr.MonteCarlo())):
                        mark = re.search(rf"{letter}(\S*)", marks.get((name, option, column), ""))
                        works = is_covered(
                            name, MODELS[column], {"policy": policy, "horizon": horizon, "method": method}
                        )
                        assert works == bool(mark) or (mark and mark[1]), (title, name, option, column, letter)
                        seen.add((letter, works))
    assert len(seen) == 4


def test_every_quantity_and_every_condition_is_there():
    table = support_table()
    assert all(f"`{name}`" in table for name in jr.QUANTITIES)
    raised = {
        int(mark.translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")))
        for mark in re.findall(r" [ES]([⁰¹²³⁴-⁹]+)", table)
    }
    assert raised == {int(number) for number in re.findall(r"^(\d+)\. Only with", table, re.MULTILINE)} != set()
