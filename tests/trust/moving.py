"""Moving barriers, against Chebyshev collocation for smooth laws and differences along characteristics for atoms."""

import dataclasses
import functools
import math

import numba
import numpy as np
import random_laws
from numpy.polynomial import chebyshev
from random_laws import log_uniform

import jaxruin
from trust import solvable_laws
from trust.harness import Audit, agreed
from trust.solvable_laws import any_unit, now_and_then


def draw(family, kind, rng, is_ordinary=False):
    law, twin = family(rng, any_unit(rng))
    claim_rate = log_uniform(rng, 0.01, 300)

    def number(edge, ordinary):
        return log_uniform(rng, 2 * ordinary[0], ordinary[1]) if is_ordinary else now_and_then(rng, edge, ordinary)

    loading, level = number((0.01, 0.15), (0.15, 2)), twin.mean * number((15, 200), (0.5, 15)) * (rng.random() > 0.1)
    slope = claim_rate * twin.mean * loading * number((0.003, 0.1), (0.1, 2))
    steepness = {"slope": slope} if kind is jaxruin.LinearBarrier else {"alpha": 0.5 / slope / (level + 3 * twin.mean)}
    case = {
        "model": jaxruin.Model(claims=law, claim_rate=claim_rate, loading=loading),
        "policy": kind(level=level, **steepness),
        "capital": level * np.array([0, rng.uniform(), 1]),
        "discount": claim_rate * number((1e-4, 0.02), (0.02, 0.3)),
    }
    return case, twin


class Setting:
    """A case in mean claims and mean waits. The barrier's square is (level + slope·t)² + spread·t."""

    def __init__(self, case, twin, is_ruin):
        self.mean, claim_rate, policy = twin.mean, float(case["model"].claim_rate), case["policy"]
        self.tail, self.is_ruin = lambda x: twin.tail(x * twin.mean), is_ruin
        self.premium, self.discount = 1 + float(case["model"].loading), (not is_ruin) * case["discount"] / claim_rate
        self.level, self.capital = float(policy.level) / twin.mean, case["capital"] / twin.mean
        is_line = isinstance(policy, jaxruin.LinearBarrier)
        self.slope = float(policy.slope) / twin.mean / claim_rate if is_line else 0.0
        self.spread = 0.0 if is_line else 1 / (float(policy.alpha) * twin.mean**2 * claim_rate)

    def barrier(self, time):
        """The highest that the surplus can be, and how fast that rises."""
        own, free = (
            np.sqrt((self.level + self.slope * time) ** 2 + self.spread * time),
            self.level + self.premium * time,
        )
        return np.minimum(own, free), np.where(own < free, self.slope + self.spread / (2 * own + 1e-300), self.premium)

    def time_to(self, level):
        rising = (level - self.level) / self.slope if self.slope else (level**2 - self.level**2) / self.spread
        return max(rising, 3 * level / (self.premium - 1))

    def horizon(self, e_folds):
        """A time past which little happens, but for ruin by one large claim."""
        if not self.is_ruin:
            return (e_folds + np.log1p(self.premium / self.discount)) / self.discount
        x = np.geomspace(1e-4, 1e7, 600)
        masses = self.tail(x) * x * np.log(x[1] / x[0])

        def is_safe(level):
            rate = (e_folds + np.log1p(self.time_to(level) / level)) / level
            return masses[x < level] @ np.expm1(rate * x[x < level]) < self.premium - 1

        levels = np.geomspace(3, 1e6, 60)
        return self.time_to(max((level for level in levels if not is_safe(level)), default=3) * 1.25)


@functools.cache
def _collocation(count, grading):
    """On [0, 1]: nodes, their derivative, a rule for an integral up to each node, and the derivative at its points."""

    def place(x):
        return np.arctanh((2 * x - 1) * np.tanh(grading)) / grading

    def slopes(x):
        rows = chebyshev.chebvander(place(x), count - 2) @ chebyshev.chebder(to_series)
        return rows * (2 * np.tanh(grading) / grading / (1 - ((2 * x - 1) * np.tanh(grading)) ** 2))[..., None]

    to_series = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts2(count), count - 1))
    nodes = np.clip((1 + np.tanh(grading * chebyshev.chebpts2(count)) / np.tanh(grading)) / 2, 0, 1)
    t = np.linspace(-3, 3, 3 * count)
    share = 1 / (1 + np.exp(np.pi * np.sinh(t)))
    weights = nodes[:, None] * (t[1] - t[0]) * np.pi * np.cosh(t) * share * share[::-1]
    inner = weights[..., None] * slopes(nodes[:, None] * share[::-1])
    return (
        nodes,
        slopes(nodes),
        nodes[:, None] * share,
        inner,
        lambda x: chebyshev.chebvander(place(x), count - 1) @ to_series,
    )


def by_collocation(setting, count, grading, steps, e_folds):
    """Backwards by Radau's rule of order 5, in the capital as a share of the barrier."""
    horizon, premium = setting.horizon(e_folds), setting.premium
    top = setting.barrier(horizon)[0]
    nodes, derivative, claims, inner, reader = _collocation(count, max(round(np.log(top)) / 2 + grading, 0.01))
    corner = np.clip((setting.spread / premium - 2 * setting.level) / premium, 0, horizon)
    knee = min(1 + setting.level / 4, horizon / 30, corner + (setting.level**2 + 1e-9) / (setting.spread + 1e-30)) / 4
    times = np.unique(np.append(knee * np.expm1(np.linspace(0, np.log1p(horizon / knee), steps)), corner))[::-1]
    stages = np.array([0.4 - 0.06**0.5, 0.4 + 0.06**0.5, 1])
    powers = np.arange(3)
    butcher = stages[:, None] ** (powers + 1) / (powers + 1) @ np.linalg.inv(stages[:, None] ** powers)

    def rates(time):
        level, slope = setting.barrier(time)
        level += 1e-9
        drift, tails = (premium - nodes * slope) / level, setting.tail(level * nodes)
        matrix = np.append(drift[:-1], 0)[:, None] * derivative - setting.discount * np.eye(count)
        matrix -= (setting.tail(level * claims)[:, None] @ inner)[:, 0]
        matrix[:, 0] -= tails
        return matrix, tails if setting.is_ruin else (premium - slope) * np.eye(count)[-1]

    later = horizon * np.exp(np.arange(0.025, 250, 0.05))
    path = np.minimum(setting.barrier(later)[0], setting.level + (premium - 1) * later)
    values = np.full(count, -np.expm1(-0.05 * later @ setting.tail(path)) if setting.is_ruin else 0.0)
    for start, length in zip(times, -np.diff(times), strict=False):
        matrices, forcings = map(np.array, zip(*map(rates, start - length * stages * (1 - 1e-12)), strict=True))
        system = np.eye(3 * count) - length * np.einsum("ij,jmn->imjn", butcher, matrices).reshape(3 * count, -1)
        values = np.linalg.solve(system, (values + length * butcher @ forcings).ravel())[-count:]
    return reader(setting.capital / (setting.level + 1e-9)) @ values


def by_collocations(is_ruin, case, twin):
    setting = Setting(case, twin, is_ruin)
    unit = 1.0 if is_ruin else twin.mean
    # A tail that is singular at zero needs more nodes, and more of them there.
    count, grading = (80, 1.0) if getattr(twin, "singular", ()) else (64, 0.0)
    runs = by_collocation(setting, count, grading + 0.5, 70, 19), by_collocation(setting, count - 14, grading, 50, 17)
    # Under a barrier that starts at zero the nodes close up, and the last step loses digits.
    return agreed(*(unit * run for run in runs), unit, rounding=1e-8 if setting.level else 1e-6, limit=1e-5)


@numba.njit(fastmath=True)
def _march(levels, counts, weights, duration, discount, penalty, payout):
    """The trapezoidal rule along u + ct, given the barrier in cells after each step. Above it f goes on straight."""
    decay = (1 + discount) * duration
    kept, mean_kept = np.exp(-decay), -np.expm1(-decay) / decay
    now, later = (1 - mean_kept) / (1 + discount), (mean_kept - kept) / (1 + discount)
    values, carried = np.zeros(int(levels[-1]) + 3), np.zeros(int(levels[-1]) + 3)
    from_barrier, fall = 0.0, 0.0
    for n in range(levels.size - 1, -1, -1):
        level, top = levels[n], int(levels[n])
        # A claim that leaves exactly zero ruins from just below a level, and not from just above it.
        for i in range(top + 1):
            right, left = 0.0, 0.0
            for k in range(2):
                right += weights[k] * (values[i - counts[k]] if i >= counts[k] else penalty)
                left += weights[k] * (values[i - counts[k]] if i > counts[k] else penalty)
            values[i] = carried[i + 1] + now * right
            carried[i] = kept * values[i] + later * left
        rise = levels[min(n + 1, levels.size - 1)] - level
        claimed, ruined, is_short = 0.0, 0.0, 0.0
        for k in range(2):
            place = max(level - counts[k], 0.0)
            cell = int(place)
            claimed += weights[k] * (values[cell] + (place - cell) * (values[cell + 1] - values[cell]))
            ruined += weights[k] * min(max((counts[k] - level) / (rise + 1e-300), 0.0), 1.0)
            is_short += weights[k] * (level < counts[k])
        fall, later_fall = penalty - values[0], fall
        on_barrier = (
            from_barrier + now * claimed + ruined * (now * fall + later * later_fall) + payout * (1 - rise) * mean_kept
        )
        from_barrier = kept * on_barrier + later * claimed
        carried[top + 1] = from_barrier + later * is_short * fall + kept * payout * (top + 1 - level)
    return values


def draw_on_lattice(kind, rng):
    """Ordinary numbers, since the grid is even. The level and the capitals lie on it, and so at times on an atom."""
    law, twin = solvable_laws.two_points(rng, any_unit(rng))
    case, level = draw(lambda *_: (law, twin), kind, rng, is_ordinary=True)[0], rng.integers(0, 40)
    case["policy"] = dataclasses.replace(case["policy"], level=level * twin.step)
    return case | {"capital": twin.step * np.array([0, rng.integers(0, level + 1), level])}, twin


def by_characteristics(is_ruin, case, twin):
    setting, lattice = Setting(case, twin, is_ruin), twin.step / twin.mean
    horizon, unit, fewest = setting.horizon(15), 1.0 if is_ruin else twin.mean, math.ceil(12 * lattice) + 1

    def solve(parts):
        cell = lattice / parts
        levels = setting.barrier(np.arange(0, horizon, cell / setting.premium))[0] / cell + 1e-9
        if levels.sum() > 5e7 * (parts / fewest) ** 2:
            return np.full(3, np.inf)
        rates = cell / setting.premium, setting.discount, 1.0 * is_ruin, 0.0 if is_ruin else cell
        return (
            unit
            * _march(levels, parts * twin.counts, twin.weights, *rates)[np.round(setting.capital / cell).astype(int)]
        )

    with np.errstate(invalid="ignore"):
        runs = np.array([solve(fewest * parts) for parts in (4, 2, 1)])
        return agreed(*(4 * runs[:-1] - runs[1:]) / 3, unit, rounding=5e-7, limit=3e-5)


def audit(is_ruin, family, kind, models, deepest=4):
    def solve(case, refinement):
        given = [case[key] for key in ("model", "capital", "policy", "discount")]
        function, given = (jaxruin.ruin_probability, given[:3]) if is_ruin else (jaxruin.dividends, given)
        return function(*given, refinement=refinement)

    row = f"{'ruin_probability' if is_ruin else 'dividends'}, moving barrier"
    drawn, truth = functools.partial(draw_on_lattice, kind), by_characteristics
    if family != "two_points":
        drawn, truth = functools.partial(draw, getattr(random_laws, family), kind), by_collocations
    return Audit(
        row, f"{kind.job_name} over {family}", drawn, solve, functools.partial(truth, is_ruin), models, deepest, 1
    )


LINE, PARABOLA = jaxruin.LinearBarrier, jaxruin.ParabolicBarrier
AUDITS = [
    audit(True, "exponential", LINE, 24),
    audit(False, "exponential", LINE, 24),
    audit(True, "hyperexponential", PARABOLA, 24),
    audit(True, "lomax", LINE, 24),
    audit(False, "lognormal", PARABOLA, 24),
    audit(True, "two_points", LINE, 8, deepest=2),
    audit(False, "two_points", PARABOLA, 8, deepest=2),
]
