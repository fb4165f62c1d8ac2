"""From a law's name, class or example to the law that a search starts from."""

import itertools
import math
from contextlib import suppress

import jax
import numpy as np

from jaxruin.advice import nearest, shown
from jaxruin.compilation.eager import Program
from jaxruin.fitting.coordinates import Law, leaves_of, origin
from jaxruin.fitting.families import family_of
from jaxruin.fitting.likelihood import log_likelihood
from jaxruin.fitting.sample import Evidence, Sample
from jaxruin.laws import (
    ClaimLaw,
    CountLaw,
    Empirical,
    Geometric,
    MixedTruncated,
    Mixture,
    NegativeBinomial,
    PhaseType,
    Poisson,
    Spliced,
    Uniform,
    ZeroModified,
    ZeroTruncated,
)
from jaxruin.models.understood import require_understood
from jaxruin.parameters import REAL, VOCABULARY, Domain

_MOST_GUESSES = 1500
_ZERO_CHANGES: dict[type, dict[str, float]] = {ZeroTruncated: {}, ZeroModified: {"p0": 0.5}}
_COUNT_EXAMPLES: dict[type, dict[str, float]] = {
    Poisson: {"mean": 1},
    NegativeBinomial: {"size": 1, "prob": 0.5},
    Geometric: {"prob": 0.5},
}
_REFUSED: dict[type, str] = {
    Uniform: "its likelihood has no smooth maximum; its ends are the smallest and the largest claim",
    PhaseType: "many generators give the same law; fit a hyperexponential law or a Mixture of Erlang laws",
    Spliced: 'give the name "spliced" as a law, and its parts as `body_law`, `tail_law` and `tail_threshold`',
    MixedTruncated: "fit the law inside it, with a `threshold` for each claim",
    Empirical: "it has no parameters; use Empirical.from_file",
}


def name_of(law_class: type) -> str:
    """The name in a job. One that is only inherited belongs to another law."""
    return vars(law_class).get("job_name") or law_class.__name__


def _zero_changed(name: str) -> CountLaw | None:
    """An example of a law such as zero_modified_poisson."""
    for (outer, own), (inner, fields) in itertools.product(_ZERO_CHANGES.items(), _COUNT_EXAMPLES.items()):
        if name == f"{name_of(outer)}_{name_of(inner)}":
            return outer(counts=inner(**fields), **own)
    return None


def class_named(wanted: object) -> object:
    """The class, or else the example, that a name stands for. Anything else stays as it is."""
    if not isinstance(wanted, str):
        return wanted
    if found := VOCABULARY["law"].get(wanted) or VOCABULARY["law"].get(wanted.strip().lower()):
        return found
    if example := _zero_changed(wanted.strip().lower()):
        return example
    names = sorted(name for name, cls in VOCABULARY["law"].items() if family_of(cls).start)
    names += ["spliced", "all", "poisson", "negative_binomial", "geometric", "binomial", "counts"]
    names += ["zero_truncated_poisson", "zero_modified_negative_binomial"]
    guess = nearest(wanted, names) or " A file's column is named with `column`."
    raise ValueError(f"unknown law {shown(wanted)}; the choices are {', '.join(names)}.{guess}")


def starting_laws(wanted: object, sample: Sample) -> list[ClaimLaw]:
    wanted = class_named(wanted)
    if not (isinstance(wanted, type) and issubclass(wanted, ClaimLaw)):
        return [_checked(wanted)]
    _refuse_unfit(wanted)
    family = family_of(wanted)
    if family.start is None:
        return [_checked(_best_guess(wanted, sample))]
    return [_checked(wanted(**start)) for start in (family.start(sample), *family.other_starts(sample))]


def _checked(wanted: object) -> ClaimLaw:
    if not isinstance(wanted, ClaimLaw):
        raise ValueError(f"laws must be names, classes or examples of claim laws, got {shown(wanted)}")
    require_understood(wanted)
    for part in wanted.components if isinstance(wanted, Mixture) else [wanted]:
        _refuse_unfit(type(part))
    if wanted.has_atoms or not origin(wanted).size:
        raise ValueError(f"{name_of(type(wanted))} cannot be fitted: that takes a density and a continuous parameter")
    return inside_its_range(wanted)


def inside_its_range(wanted: Law) -> Law:
    title = name_of(type(wanted))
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
    median = float(np.median(sample.typical))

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
