"""Which of a job's arguments go to which quantity."""

import inspect
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass

from jaxruin.batch.errors import JobError, blamed_on
from jaxruin.batch.spec.objects import ObjectReader
from jaxruin.batch.spec.optimal_policy import OptimalPolicy
from jaxruin.batch.spec.recipes import Call, Recipe, Template, axes_in, is_simulation
from jaxruin.methods import MonteCarlo
from jaxruin.quantities import QUANTITIES, check_supported
from jaxruin.quantities.calls import check_call
from jaxruin.quantities.routes import parameters_of


@dataclass
class Question:
    """What one column asks under one policy."""

    quantity: str
    call: Call  # a template of its arguments, `model` among them
    keys: dict[str, str]  # of the arguments that do not come from the top of the job: the policy's and its own
    where: str  # to blame

    @property
    def shared(self) -> set[str]:
        """The arguments that it has from [compute]."""
        return self.call.keys() - self.keys.keys()


def ask(quantity: str, offered: Call, keys: dict[str, str], where: str) -> Question:
    """A quantity gets each argument that it accepts, from those offered or else from a field of the policy."""
    call, keys, policy = {"model": offered["model"]}, dict(keys), offered.get("policy")
    for name, parameter in parameters_of(quantity).items():
        if name == "method" and _only_simulates(quantity) and name not in keys and not is_simulation(offered.get(name)):
            continue  # another quantity's way of solving its equation
        if name in offered:
            call[name] = offered[name]
        elif (field := _lent(policy).get(name)) and (value := _field_of(policy, field)) is not None:
            call[name], keys[name] = value, f"{keys['policy']}.{field}"
        elif parameter.default is inspect.Parameter.empty:
            needed = "a [policy] section" if name == "policy" else f"{name} under [compute]"
            raise JobError(f"{where}: {quantity} needs {needed}")
    return Question(quantity, call, {name: key for name, key in keys.items() if name in call}, f"{where} ({quantity})")


def ask_for_optimum(optimal: OptimalPolicy, given: Call, keys: dict[str, str]) -> Question:
    """It is the optimum of this very policy, by equation, so it gets only the options that the policy's class names."""
    best = optimal.best
    required = [name for name, each in parameters_of(best.quantity).items() if each.default is each.empty]
    wanted = {"model", "policy", "tolerance", *required, *best.needs, *best.takes} - _lent(given["policy"]).keys()
    if missing := [name for name in best.needs if name not in given]:
        raise JobError(f"{optimal.setting}: needs {missing[0]} under [compute]")
    question = ask(best.quantity, {name: given[name] for name in given if name in wanted}, keys, optimal.setting)
    question.where = optimal.setting
    return question


def _lent(policy: Template) -> dict[str, str]:
    """The arguments for which a field of this policy can stand, such as a tax's rate for `tax_rate`."""
    return getattr(policy.make if isinstance(policy, Recipe) else policy, "job_arguments", {})


def _field_of(policy: Template, field: str) -> Template:
    return policy.arguments.get(field) if isinstance(policy, Recipe) else getattr(policy, field)


def _only_simulates(quantity: str) -> bool:
    return parameters_of(quantity)["method"].annotation == MonteCarlo | None


def withhold_spare(questions: list[Question], reader: ObjectReader) -> None:
    """A quantity goes without a spare argument, if it can, in a job that has that argument for another's sake."""
    discounted = {each.quantity for each in questions if "discount" in each.call}

    def is_spare(question: Question, name: str) -> bool:
        # A simulation is spare where it only stands in for an equation, and a discount unless the job is about roots.
        if name == "method":
            return _only_simulates(question.quantity)
        return (question.quantity, name) == ("adjustment_coefficient", "discount") and "lundberg_root" not in discounted

    wanted = {name for each in questions for name in each.shared if not is_spare(each, name)}
    for question in questions:
        for name in [name for name in question.shared & wanted if is_spare(question, name)]:
            without = {key: value for key, value in question.call.items() if key != name}
            # Any other fault is named when the call itself is checked.
            with suppress(ValueError):
                for arguments in reader.examples(without):
                    check_supported(question.quantity, arguments.pop("model"), **arguments)
                question.call = without


def refuse_unused(given: Iterable[str], questions: Collection[dict[str, Question]]) -> None:
    """A key that changes nothing would let a user believe that the results allow for it."""
    used = {name for columns in questions for each in columns.values() for name in each.shared}
    for name in given:
        if name not in used:
            raise _unused(f"compute.{name}", name, [column for columns in questions for column in columns])


def refuse_unused_policy(key: str, policy: Template, questions: dict[str, Question]) -> None:
    if not any(name in ("policy", *_lent(policy)) for each in questions.values() for name in each.keys):
        raise _unused(f"[{key}]", "policy", questions)
    for axis in axes_in(policy) - axes_in([each.call for each in questions.values()]):
        raise JobError(f"{axis}: none of the listed quantities depends on it; remove it")


def _unused(key: str, argument: str, columns: Iterable[str]) -> JobError:
    takers = ", ".join(sorted(quantity for quantity in QUANTITIES if argument in parameters_of(quantity)))
    return JobError(f"{key}: is not taken by {' or '.join(dict.fromkeys(columns))}; remove it, or add one of {takers}")


def checked_example(question: Question, reader: ObjectReader) -> Call:
    """The call filled in at some point of the grid, once an engine is known to cover it for all static values."""
    axis = (reader.axes | reader.columns).get(question.keys.get("horizon", "horizon"))
    longest = {"horizon": axis.telling_values().max()} if axis and "horizon" in question.call else {}
    example: Call = {}
    with blamed_on(question.where):
        for arguments in reader.examples(question.call):
            example = example or dict(arguments)
            model = arguments.pop("model")
            check_supported(question.quantity, model, **arguments)
            check_call(question.quantity, model, arguments | longest)
    return example
