"""The uncertainty of a fit, carried into any quantity by the delta method or by a bootstrap."""

import enum
import inspect
import math
import textwrap
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxruin import limits
from jaxruin.advice import shown
from jaxruin.compilation.notice import announced
from jaxruin.fitting.basis import Basis
from jaxruin.fitting.likelihood import FitStatus, maximise
from jaxruin.fitting.sample import Evidence, Floats, Sample
from jaxruin.laws import ClaimLaw
from jaxruin.parameters import Domain, FieldInfo, convert, count_within
from jaxruin.quantities import QUANTITIES
from jaxruin.result import Result, ResultWarning, Status

Quantity = Callable[[ClaimLaw, Any], Any]
"""From a claim law and a claim rate (None if not fitted, and a law if `mixed`) to a `Result` or an array."""

_AMOUNTS_AT_ONCE = 2**19
_HARMLESS_WIDENING = 0.05
_MOMENTS = 5
_STEP = 0.01  # of a difference, in standard errors

State = Any
"""The numbers that chance moves in a fit, as a pytree."""
Replicates = Callable[[np.ndarray], State]
"""Gives the states of the bootstrap's replicates with these numbers, along a first axis."""


class Uncertain(Protocol):
    """What an interval asks of a fit."""

    @property
    def freedom(self) -> int:
        """The number of its independent errors."""

    @property
    def centre(self) -> State: ...

    def at(self, state: State) -> tuple[ClaimLaw, Floats | None]:
        """The law and the claim rate."""

    def perturbed(self, errors: jax.Array) -> State:
        """The state after these errors, each in standard deviations."""

    def resampled(self, replicates: int, seed: Sequence[int]) -> tuple[Replicates, np.ndarray]:
        """The bootstrap's replicates, and the `FitStatus` of each."""


def poisson_errors(counts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Independent errors of Poisson counts, as columns. Of many, those that move the first moments of `values`."""
    roots = np.sqrt(counts)
    if counts.size <= _MOMENTS:
        return np.diag(roots)
    powers = np.vander((values - values.min()) / (np.ptp(values) or 1), _MOMENTS, increasing=True)
    return roots[:, None] * np.linalg.qr(roots[:, None] * powers)[0]


class Estimation(NamedTuple):
    """A fit in the coordinates of its search. `spread` times its transpose is their covariance.

    The number of claims with each threshold is Poisson, and independent of the coordinates.
    """

    basis: Basis
    sample: Sample
    years: float | None
    place: Floats
    spread: np.ndarray
    count_spread: np.ndarray | None = None

    @property
    def _count_errors(self) -> np.ndarray:
        return np.sqrt([[1.0 * self.sample.size]]) if self.count_spread is None else self.count_spread

    @property
    def freedom(self) -> int:
        return self.place.size + self._count_errors.shape[1]

    @property
    def centre(self) -> State:
        return self.place, self.sample.evidence.reported.counts

    def at(self, state: State) -> tuple[ClaimLaw, Floats | None]:
        return self.basis.at(state[0], state[1], self.years)

    def perturbed(self, errors: jax.Array) -> State:
        place, counts = self.centre
        return place + self.spread @ errors[: place.size], counts + self._count_errors @ errors[place.size :]

    def resampled(self, replicates: int, seed: Sequence[int]) -> tuple[Replicates, np.ndarray]:
        def drawn(rows: np.ndarray) -> list[Evidence]:
            return [self.sample.drawn(np.random.default_rng([*seed, row])) for row in rows]

        def refit(rows: np.ndarray) -> tuple[jax.Array, jax.Array]:
            evidence = jax.tree.map_with_path(
                lambda path, *each: np.stack(each) if _is_resampled(path) else each[0], *drawn(rows)
            )
            return _refit(self.basis.start, self.place, evidence)

        places, statuses = _in_chunks(refit, replicates, max(1, _AMOUNTS_AT_ONCE // self.sample.evidence.cost))
        # The counts are drawn again, since those of all the replicates may not fit in memory.
        return lambda rows: (places[rows], np.stack([each.reported.counts for each in drawn(rows)])), statuses


def _is_resampled(path: tuple[jax.tree_util.GetAttrKey, ...]) -> bool:
    return path[-1].name == "counts"


@jax.jit
def _refit(start: ClaimLaw, place: jax.Array, evidence: Evidence) -> tuple[jax.Array, jax.Array]:
    axes = jax.tree.map_with_path(lambda path, _: 0 if _is_resampled(path) else None, evidence)
    found = jax.vmap(maximise, in_axes=(None, None, axes))(start, place, evidence)
    return found.place, found.status


@dataclass(frozen=True, eq=False, repr=False)
class Interval:
    """The uncertainty that a fit leaves in a quantity. `Fit.delta` and `Fit.bootstrap` give it.

    Attributes:
        value: The quantity at the fitted law and claim rate.
        error: Its standard error.
        low: The lower end of the interval, which takes in the solver's error too.
        high: The upper end.
        status: The quantity's `Status`, or `INACCURATE` if the ends cannot be trusted.
        level: The confidence level.
        samples: The bootstrap's values along the first axis, NaN where there is none.
        refits: How many of the bootstrap's refits ended with each `FitStatus`.
        solves: How many of its values have each `Status`.
        caution: What to know of the fit's tail, such as that its mean or variance is infinite.

    Examples:
        >>> import jaxruin
        >>> found = jaxruin.fit([1, 2, 4, 9], "exponential").best
        >>> found.delta(lambda claims, claim_rate: claims.mean, log=True)
        Interval(4 ± 2, 95% from 1.50127 to 10.6576, ok)
    """

    value: np.ndarray
    error: np.ndarray
    low: np.ndarray
    high: np.ndarray
    status: np.ndarray
    level: float
    samples: np.ndarray | None = None
    refits: dict[str, int] = field(default_factory=dict)
    solves: dict[str, int] = field(default_factory=dict)
    caution: str | None = None

    def __repr__(self) -> str:
        names = np.array([kind.name.lower() for kind in Status])[self.status, ...]
        lines = [
            f"{list(index) if index else ''} {self.value[index]:.6g} ± {self.error[index]:.3g}, {100 * self.level:g}% "
            f"from {self.low[index]:.6g} to {self.high[index]:.6g}, {names[index]}".strip()
            for index in np.ndindex(self.value.shape)
        ]
        if self.samples is not None:
            lines.append(_tallies(self.refits, self.solves))
        lines += textwrap.wrap(self.caution or "", 100)
        return "Interval(" + "\n         ".join(lines) + ")"


def delta(estimation: Uncertain, quantity: Quantity, level: float, log: bool, differences: bool = False) -> Interval:
    level, quantity = _checked_level(level), _checked_quantity(quantity)

    def perturbed(errors: jax.Array) -> tuple[jax.Array, Result]:
        result = _as_result(quantity(*estimation.at(estimation.perturbed(errors))))
        return result.value, result

    if differences:
        slopes, noise, result = _differences(perturbed, estimation.freedom, log)
    else:
        slopes, result = jax.device_get(jax.jacfwd(perturbed, has_aux=True)(np.zeros(estimation.freedom)))
        noise = np.zeros(result.value.shape)
    value = np.asarray(result.value)
    if log and np.any(value <= 0):
        raise ValueError(f"log=True needs a positive quantity, got {np.nanmin(value):.6g}")
    error = np.where(np.isfinite(value), np.hypot.reduce(slopes, axis=-1) + noise, np.nan)
    reach = NormalDist().inv_cdf((1 + level) / 2) * error + result.error
    with np.errstate(over="ignore"):
        low, high = (value * np.exp(side * reach / value) if log else value + side * reach for side in (-1, 1))
    is_sharp = noise <= _HARMLESS_WIDENING * error + 1e-9 * np.abs(value)
    reason = "the quantity has no finite gradient" + ", or needs a smaller tolerance for differences" * differences
    return Interval(value[()], error[()], low, high, _status(result, np.isfinite(high) & is_sharp, reason), level)


def _differences(
    solve: Callable[[jax.Array], tuple[jax.Array, Result]], freedom: int, log: bool
) -> tuple[np.ndarray, np.ndarray, Result]:
    """The slopes from a small step in each error, what the solver's errors may add to their norm, and the centre."""
    centre, *moved = (jax.device_get(solve(step)[1]) for step in _STEP * np.eye(freedom + 1, freedom, -1))
    values, errors = (np.stack([getattr(each, name) for each in moved], axis=-1) for name in ("value", "error"))
    start = centre.value[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        # A skewed quantity is far nearer to linear in its logarithm.
        changes = start * np.log(values / start) if log else values - start
    return changes / _STEP, np.hypot.reduce(errors + centre.error[..., None], axis=-1) / _STEP, centre


def bootstrap(
    estimation: Uncertain, quantity: Quantity, level: float, replicates: int, seed: int, chunk: int
) -> Interval:
    level, quantity = _checked_level(level), _checked_quantity(quantity)
    least = math.ceil(round(2 / (1 - level), 6))
    replicates = _whole("replicates", count_within(limits.REPLICATES, least), replicates)
    chunk = _whole("chunk", count_within(limits.REPLICATES_AT_ONCE), chunk)
    seed = _whole("seed", Domain(0, includes_low=True, whole=True), seed)

    def solve(state: State) -> Result:
        result = _as_result(quantity(*estimation.at(state)))
        return Result(result.value, result.error, result.status)

    central = jax.device_get(solve(estimation.centre))
    limits.BOOTSTRAP_VALUES.check(replicates * central.value.size, "the bootstrap")
    states, fit_statuses = estimation.resampled(replicates, [seed])
    solve_chunk = jax.jit(jax.vmap(solve))
    results = _in_chunks(lambda rows: solve_chunk(states(rows)), replicates, chunk)

    fitted = fit_statuses != FitStatus.NOT_CONVERGED
    samples = np.where(fitted.reshape(-1, *[1] * central.value.ndim), results.value, np.nan)
    # A replicate without a value could lie anywhere, so it counts against both ends.
    lows, highs = (np.where(np.isnan(samples), side * np.inf, samples + side * results.error) for side in (-1, 1))
    low = np.quantile(lows, (1 - level) / 2, axis=0, method="lower")
    high = np.quantile(highs, (1 + level) / 2, axis=0, method="higher")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # there may be no values, or infinite ones
        error = np.nanstd(samples, axis=0, ddof=1)
        width = np.nanquantile(samples, (1 + level) / 2, axis=0, method="higher")
        width -= np.nanquantile(samples, (1 - level) / 2, axis=0, method="lower")
        sharp = high - low <= (1 + _HARMLESS_WIDENING) * width + 4 * central.error
    refits, solves = _count(FitStatus, fit_statuses), _count(Status, results.status[fitted])
    reason = f"replicates without an accurate, finite value widen it ({_tallies(refits, solves)})"
    if "inaccurate" in solves:
        reason += ". Under vmap a quantity is not refined, so give it refinement=2"
    status = _status(central, sharp & np.isfinite(low) & np.isfinite(high), reason)
    return Interval(central.value[()], error, low, high, status, level, samples, refits, solves)


def _in_chunks(function: Callable[[np.ndarray], State], size: int, largest: int) -> State:
    """Join the answers for the rows up to `size`. The chunks are of one length, so that they compile once."""
    chunks = -(-size // largest)
    rows = np.minimum(np.arange(size + -size % chunks), size - 1).reshape(chunks, -1)
    with announced("running the bootstrap"):
        parts = [jax.device_get(function(part)) for part in rows]
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:size], *parts)


def _as_result(answer: Result | ArrayLike) -> Result:
    if not isinstance(answer, Result):
        value = jnp.asarray(answer) * 1.0
        answer = Result(value, jnp.zeros(value.shape), jnp.where(jnp.isnan(value), int(Status.UNDEFINED), 0))
    if jnp.iscomplexobj(answer.value):
        raise ValueError("an interval needs a real quantity; take its real or imaginary part")
    return answer


def _status(central: Result, sound: np.ndarray, reason: str) -> np.ndarray:
    spoilt = ~sound & (central.status <= Status.INACCURATE)
    if spoilt.any():
        warnings.warn(f"the interval is inaccurate: {reason}", ResultWarning, stacklevel=4)
    return np.where(spoilt, Status.INACCURATE, central.status).astype(np.int8)[()]


def _checked_quantity(quantity: Any) -> Quantity:
    try:
        inspect.signature(quantity).bind("claims", "claim_rate")
        fits = quantity not in QUANTITIES.values()
    except TypeError:
        fits = False
    except ValueError:  # a compiled function may hide its signature
        fits = True
    if not fits:
        raise TypeError(
            f"an interval needs a function of the claim law and the claim rate, got {shown(quantity)}; for example, "
            "lambda claims, rate: ruin_probability(Model(claims=claims, claim_rate=rate, premium=100), 50)"
        )

    def checked(claims: ClaimLaw, rate: Any) -> Any:
        try:
            return quantity(claims, rate)
        except (TypeError, ValueError) as error:
            if rate is None and ("claim_rate" in str(error) or "NoneType" in str(error)):
                raise ValueError("this fit has no claim rate; give `years` or `dates` to fit") from error
            raise

    return checked


def _checked_level(level: object) -> float:
    return float(convert("level", FieldInfo(Domain(0, 1)), level))


def _whole(name: str, domain: Domain, value: object) -> int:
    return convert(name, FieldInfo(domain, static=True), value)


def _count(kinds: type[enum.IntEnum], statuses: np.ndarray) -> dict[str, int]:
    return {kind.name.lower(): count for kind in kinds if (count := int(np.sum(statuses == kind)))}


def _tallies(refits: dict[str, int], solves: dict[str, int]) -> str:
    return "; ".join(
        f"{title}: {', '.join(f'{count} {name}' for name, count in counts.items())}"
        for title, counts in (("refits", refits), ("solves", solves))
    )
