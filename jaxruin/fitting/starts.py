"""From a law's name, class or example to the law that a search starts from."""

import itertools
import math
from contextlib import suppress

import jax
import numpy as np

from jaxruin.advice import nearest, shown
from jaxruin.compilation.eager import Program
from jaxruin.fitting.coordinates import leaves_of, origin
from jaxruin.fitting.families import family_of
from jaxruin.fitting.likelihood import log_likelihood
from jaxruin.fitting.sample import Evidence, Sample
from jaxruin.laws import ClaimLaw, Empirical, Mixture, PhaseType, Uniform
from jaxruin.models.understood import require_understood
from jaxruin.parameters import REAL, VOCABULARY, Domain

_MOST_GUESSES = 1500
_REFUSED: dict[type, str] = {
    Uniform: "its likelihood has no smooth maximum; its ends are the smallest and the largest claim",
    PhaseType: "many generators give the same law; fit a hyperexponential law or a Mixture of Erlang laws",
    Empirical: "it has no parameters; use Empirical.from_file",
}


def name_of(law_class: type) -> str:
    """The name in a job. One that is only inherited belongs to another law."""
    return vars(law_class).get("job_name") or law_class.__name__


def starting_law(wanted: object, sample: Sample) -> ClaimLaw:
    if isinstance(wanted, str):
        if wanted.strip().lower() not in VOCABULARY["law"] and wanted not in VOCABULARY["law"]:
            names = sorted(name for name, cls in VOCABULARY["law"].items() if family_of(cls).start)
            guess = nearest(wanted, names) or " A file's column is named with `column`."
            raise ValueError(f"unknown law {shown(wanted)}; the choices are {', '.join(names)}.{guess}")
        wanted = VOCABULARY["law"].get(wanted) or VOCABULARY["law"][wanted.strip().lower()]
    if isinstance(wanted, type) and issubclass(wanted, ClaimLaw):
        _refuse_unfit(wanted)
        start = family_of(wanted).start
        wanted = wanted(**start(sample)) if start else _best_guess(wanted, sample)
    if not isinstance(wanted, ClaimLaw):
        raise ValueError(f"laws must be names, classes or examples of claim laws, got {shown(wanted)}")
    require_understood(wanted)
    for part in wanted.components if isinstance(wanted, Mixture) else [wanted]:
        _refuse_unfit(type(part))
    title = name_of(type(wanted))
    if wanted.has_atoms or not origin(wanted).size:
        raise ValueError(f"{title} cannot be fitted: that takes a density and a continuous parameter")
    for leaf in leaves_of(wanted):
        if not leaf.is_held and not np.all(Domain(leaf.domain.low, leaf.domain.high).contains(leaf.value)):
            raise ValueError(f"{title} {leaf.name} must start inside its range, not at an end of it")
    return jax.tree.map(np.asarray, wanted)


def _refuse_unfit(law_class: type) -> None:
    if law_class in _REFUSED:
        raise ValueError(f"{name_of(law_class)} cannot be fitted: {_REFUSED[law_class]}")


def _best_guess(law_class: type[ClaimLaw], sample: Sample) -> ClaimLaw:
    """Try each parameter as a shape, a scale, a rate and the logarithm of a scale."""
    fields = {name: field for name, field in law_class.describe().items() if field.required}
    advice = f"from Python, give an example to start from: laws=[{law_class.__name__}(...)]"
    if any(field.static or field.ndim or field.holds for field in fields.values()):
        raise ValueError(f"{name_of(law_class)} has parameters that cannot be guessed; {advice}")
    median = float(np.median(sample.amounts))

    def guesses(domain: Domain) -> list[float]:
        low, high = domain.low, domain.high
        if math.isfinite(low) and math.isfinite(high):
            return [low + share * (high - low) for share in (0.5, 0.1, 0.9)]
        sizes = [1, 0.3, 3, median, 1 / median]
        if math.isfinite(low) or math.isfinite(high):
            return [low + size if math.isfinite(low) else high - size for size in sizes]
        return [*sizes, math.log(median)]

    candidates = []
    combinations = itertools.product(*(guesses(field.domain or REAL) for field in fields.values()))
    for values in itertools.islice(combinations, _MOST_GUESSES):
        with suppress(ValueError):
            candidates.append(law_class(**dict(zip(fields, values, strict=True))))
    if candidates and fields:
        heights = np.asarray(_heights(jax.tree.map(lambda *leaves: np.stack(leaves), *candidates), sample.evidence))
        return candidates[np.argmax(np.where(np.isfinite(heights), heights, -np.inf))]
    if not candidates:
        raise ValueError(f"{name_of(law_class)} refuses every guess at its parameters; {advice}")
    return candidates[0]


@Program
def _heights(candidates: ClaimLaw, evidence: Evidence) -> jax.Array:
    return jax.lax.map(lambda law: log_likelihood(law, evidence)[0], candidates)
