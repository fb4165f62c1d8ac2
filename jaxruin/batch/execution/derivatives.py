"""A column's derivative in a key of the job, from the partial derivatives of its call and of the optimal level."""

from typing import NamedTuple

import numpy as np

from jaxruin.batch.execution.sweep import Answers
from jaxruin.batch.spec.derivatives import Dependence
from jaxruin.result import Status


class Partials(NamedTuple):
    """The answers for some rows of one column, and their `slopes`: a column for each of the dependence's paths."""

    dependence: Dependence
    answers: Answers
    slopes: Answers | None

    def terms(self, key: str) -> list[Answers]:
        if self.slopes is None:
            return []
        places = map(self.dependence.every_path.index, self.dependence.paths[key])
        return [Answers(*(field[..., place] for field in self.slopes.fields)) for place in places]


def total_derivative(key: str, own: Partials, level: Partials | None, level_key: str) -> Answers:
    """df/dx = ∂f/∂x + ∂f/∂b · db/dx, where b is the optimal level. Errors add up without cancelling."""
    terms = own.terms(key)
    at_best = np.max([term.status for term in terms], axis=0) if terms else own.answers.status
    if level and key in own.dependence.through_level:
        terms += [_product(outer, inner) for outer in own.terms(level_key) for inner in level.terms(key)]
        at_best = level.answers.status  # a term that missed its own tolerance may be too small to matter
    if not terms:  # the quantity does not take the key
        exists = at_best <= Status.INACCURATE
        zero = np.where(exists, 0.0, np.nan)
        return Answers(zero * np.ones_like(own.answers.value), zero, at_best * ~exists)
    value, error = (np.sum([term.fields[place] for term in terms], axis=0) for place in (0, 1))
    worst = np.max([term.status for term in terms], axis=0)
    total = terms[0]._replace(value=value, error=error, status=worst * (worst > Status.INACCURATE))
    return total._replace(status=total.judged(at_best))


def _product(outer: Answers, inner: Answers) -> Answers:
    assert outer.unit is not None and inner.unit is not None
    with np.errstate(invalid="ignore"):
        error = outer.error * (np.abs(inner.value) + inner.error) + np.abs(outer.value) * inner.error
        value = outer.value * inner.value
    status = np.maximum(outer.status, inner.status)
    error = np.where(np.isnan(error) & (status <= Status.INACCURATE), np.inf, error)
    return Answers(value, error, status, outer.unit * inner.unit, outer.tolerance)
