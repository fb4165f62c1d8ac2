"""Which columns of a table of results are inputs and which are answers, with their errors and statuses."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from jaxruin.batch.tables import OPTIMUM, OUTCOME_NAMES, STATUS_NAMES

EVERY_STATUS = list(dict.fromkeys(STATUS_NAMES + OUTCOME_NAMES))


class Answer(NamedTuple):
    name: str  # of the column of values
    quantity: str
    error: str
    status: str


def answers_in(names: Sequence[str]) -> dict[str, Answer]:
    answers = {}
    for name in names:
        quantity = name if f"{name}_error" in names else re.sub(r"_(real|imag)$", "", name)
        error, status = f"{quantity}_error", f"{OPTIMUM if name.startswith('optimal.') else quantity}_status"
        if error in names and status in names:
            answers[name] = Answer(name, quantity, error, status)
    return answers


def inputs_in(names: Sequence[str]) -> list[str]:
    answers = answers_in(names)
    return [name for name in takewhile(lambda name: name not in answers, names) if name != "point"]
