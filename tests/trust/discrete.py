"""Discrete time, against linear systems on a lattice, collocation, and the roots of Lundberg's equation."""

import functools

import numpy as np
from numpy.polynomial import legendre
from oracles.classical import gauss
from oracles.walks import lattice_dividends, lattice_ruin_within
from random_laws import log_uniform
from scipy import linalg, optimize, stats

import jaxruin
from trust.harness import Audit, Truth, agreed
from trust.solvable_laws import any_unit, hyperexponential, lomax, now_and_then

PARTS = 2
"""Capitals and barriers are multiples of a step over this."""


def awkward_step(rng):
    """A step whose multiples do not divide back into whole numbers."""
    return rng.choice([0.1, 0.1, 0.01, 0.001, 0.05, 0.3, 0.7, 1.1, 1 / 3, 1e5 / 7, any_unit(rng)])


def multiples(rng, counts, step):
    """As a program would multiply them, or as a person would type them."""
    amounts = np.asarray(counts) * step
    return np.round(amounts, 6) if rng.random() < 0.5 and step == round(step, 4) else amounts


def two_points(rng, step, premium, mean):
    counts = np.array([rng.integers(0, mean), premium + rng.integers(1, 12)])
    chance = (mean - counts[0]) / np.ptp(counts)
    law = jaxruin.Empirical(values=multiples(rng, counts, step), weights=[1 - chance, chance])
    return {"claims": law}, np.bincount(counts, [1 - chance, chance])


def negative_binomial(rng, step, premium, mean):
    size = log_uniform(rng, 1, 20)
    masses = stats.nbinom.pmf(np.arange(600), size, size / (size + mean))
    return {"claims": jaxruin.NegativeBinomial(size=size, prob=size / (size + mean)), "span": step}, masses[
        masses > 1e-22
    ]


def draw_lattice(family, rng):
    step, premium = awkward_step(rng), int(rng.integers(2, 9))
    mean = premium / (1 + now_and_then(rng, (1e-3, 0.05), (0.05, 0.9)))
    claims, masses = family(rng, step, premium, mean)
    level = rng.integers(0, 40 * PARTS)
    capital = np.array([0, level, *rng.integers(0, level + 1, 5), level + rng.integers(1, 3000)])
    case = {
        "model": jaxruin.DiscreteModel(premium=multiples(rng, premium, step), **claims),
        "capital": multiples(rng, capital, step / PARTS),
        "policy": jaxruin.Barrier(level=multiples(rng, level, step / PARTS)),
        "discount": now_and_then(rng, (1e-7, 1e-3), (1e-3, 0.3)),
        "horizon": float(rng.integers(1, 40)),
    }
    return case, Lattice(masses, premium, capital, level, step)


class Lattice:
    """Money is in whole steps, and the capitals and the level are in PARTS of them."""

    def __init__(self, masses, premium, capital, level, step):
        self.masses, self.premium, self.capital, self.level, self.step = masses, premium, capital, level, step
        self.kept, self.split = np.minimum(capital, level), np.kron(masses, np.eye(PARTS)[0])

    def _solve(self, count, kept, right):
        """f = right + kept·E f(u + c − X) on so many levels, with f = 0 off them."""
        masses = np.pad(self.masses, (0, max(self.premium + 1 - self.masses.size, 0)))
        bands = np.outer((np.arange(masses.size) == self.premium) - kept * masses, np.ones(count))
        return linalg.solve_banded((masses.size - 1 - self.premium, self.premium), bands, right)

    def coefficient(self):
        losses = np.arange(self.masses.size) - self.premium
        return optimize.brentq(lambda r: self.masses @ np.expm1(r * losses), 1e-7, 600 / losses[-1], xtol=1e-16)

    def ruin(self, case):
        def below(e_folds):
            count = int(e_folds / self.coefficient()) + self.masses.size
            tails = np.append(np.cumsum(self.masses[::-1])[::-1], 0)
            found = self._solve(count, 1.0, tails[np.minimum(np.arange(count) + self.premium + 1, tails.size - 1)])
            return np.append(found, 0.0)[np.minimum(self.capital // PARTS, count)]

        # The system magnifies the rounding of the masses by the square of its size.
        value, doubt = agreed(below(36), below(33), 1.0)
        return Truth(value, doubt + 1e-15 / self.coefficient() ** 2)

    def ruin_within(self, case):
        periods, capital = int(case["horizon"]), self.capital // PARTS
        ruin = np.zeros(capital.max() + periods * self.premium + 1)
        for _ in range(periods):
            padded = np.concatenate([np.ones(self.masses.size), ruin, np.zeros(self.premium)])
            ruin = np.convolve(padded, self.masses)[self.masses.size + self.premium :][: ruin.size]
        return Truth(ruin[capital], 1e-13)

    def ruin_under_barrier(self, case):
        return Truth(
            lattice_ruin_within(self.split, PARTS * self.premium, self.level, int(case["horizon"]))[self.kept], 1e-13
        )

    def _paid(self, paid, discount):
        value = (paid + self.capital - self.kept) * self.step / PARTS
        return Truth(value, (1e-12 + 2e-15 / discount) * (value + self.step))

    def dividends(self, case):
        return self._paid(
            lattice_dividends(self.split, PARTS * self.premium, self.level, case["discount"])[self.kept],
            case["discount"],
        )

    def endless_dividends(self, case):
        """As a function of the depth below the barrier, which is straight between whole steps."""
        discount, gains = case["discount"], self.premium - np.arange(self.masses.size)
        growth = optimize.brentq(lambda s: np.log(self.masses @ np.exp(s * gains)) - discount, 0, 50)
        count = int(36 / growth) + 60
        if count > 50_000:
            return Truth(0.0, np.inf)
        over = np.maximum(gains + 1 - np.arange(count, 0, -1)[-self.premium - 1 :, None], 0)
        sides = np.zeros((count, 2))
        sides[-len(over) :] = np.exp(-discount) * np.column_stack([over @ self.masses, (over > 0) @ self.masses])
        first, waiting = self._solve(count, np.exp(-discount), sides)[::-1].T
        by_depth = first + waiting * first[0] / (1 - waiting[0])
        return self._paid(PARTS * np.interp((self.level - self.kept) / PARTS, np.arange(count), by_depth), discount)

    def best_barrier(self, case):
        paid = np.array([lattice_dividends(self.masses, self.premium, b, case["discount"])[0] for b in range(100)])
        is_clear = paid.argmax() < 70 and np.sort(paid)[-2] < paid.max() * (1 - 1e-9)
        return Truth(paid.argmax() * self.step, 1e-12 * self.step if is_clear else np.inf)


def draw_continuous(family, rng):
    law, twin = family(rng, any_unit(rng))
    premium = twin.mean * (1 + now_and_then(rng, (1e-3, 0.05), (0.05, 2)))
    level = premium * log_uniform(rng, 0.3, 12)
    case = {
        "model": jaxruin.DiscreteModel(premium=premium, claims=law),
        "capital": level * np.array([0, rng.uniform(), 1, now_and_then(rng, (10, 1e4), (1, 10))]),
        "policy": jaxruin.Barrier(level=level),
        "discount": now_and_then(rng, (1e-7, 1e-3), (1e-3, 0.3)),
        "horizon": float(rng.integers(1, 40)),
    }
    return case, Smooth(twin)


def continuous_ruin(case, twin):
    premium = float(case["model"].premium)
    return Truth(twin.walk_ruin(lambda r: -r * premium)(case["capital"]), 1e-14 / (premium / twin.mean - 1) + 1e-12)


class Aligned:
    """Claims that are uniform between two points of the lattice on which premium, barrier and capitals lie."""

    def __init__(self, low, high, step):
        self.low, self.high, self.step, self.mean = low, high, step, (low + high) / 2

    def tail(self, x):
        return np.clip((self.high - x) / (self.high - self.low), 0, 1)

    def density(self, x):
        return ((x > self.low) & (x < self.high)) / (self.high - self.low)

    def shortfall(self, x):
        """E (x − X)₊."""
        return (np.maximum(x - self.low, 0) ** 2 - np.maximum(x - self.high, 0) ** 2) / (self.high - self.low) / 2

    def cuts(self, premium, level):
        """Where the solution has kinks, and the claims at which to split an integral."""
        return self.step * np.arange(round(level / self.step) + 1), np.array([self.low, self.high])


class Smooth:
    """The same for a sum of exponentials."""

    def __init__(self, twin):
        self.tail, self.mean, self.walk_ruin = twin.tail, twin.mean, twin.walk_ruin
        self.weights, self.rates = twin.weights, twin.rates

    def density(self, x):
        return np.exp(-x[..., None] * self.rates) @ (self.weights * self.rates)

    def shortfall(self, x):
        return x + np.expm1(-x[:, None] * self.rates) @ (self.weights / self.rates)

    def cuts(self, premium, level):
        # The kinks lie whole premiums below the barrier, and beside each the solution changes as fast as the density.
        halvings = np.arange(1, np.log(premium * self.weights @ self.rates), 1.2)
        kinks = level - premium * (np.arange(level / premium + 1)[:, None] + np.append(0, np.exp(-halvings)))
        return np.unique(np.maximum(kinks, 0)), np.append(0, (level + premium) * 2.0 ** -np.arange(16))


def draw_aligned(rng):
    step, premium, level = awkward_step(rng), rng.integers(2, 6), rng.integers(1, 17)
    low = rng.integers(0, premium - 1)
    low, high = multiples(rng, [low, rng.integers(premium + 1, 2 * premium - low)], step)
    case = {
        "model": jaxruin.DiscreteModel(
            premium=multiples(rng, premium, step), claims=jaxruin.Uniform(low=low, high=high)
        ),
        "capital": multiples(rng, [0, rng.integers(level), level], step),
        "policy": jaxruin.Barrier(level=multiples(rng, level, step)),
        "discount": log_uniform(rng, 1e-3, 0.3),
        "horizon": float(rng.integers(1, 6)),
    }
    return case, Aligned(low, high, step)


def _collocation(case, twin, degree):
    """A period under the barrier, with polynomials between the kinks.

    Gives the transitions, the chance of ruin and the mean dividend, at the nodes and then at the capitals.
    """
    premium, level = float(case["model"].premium), float(case["policy"].level)
    edges, sizes = twin.cuts(premium, level)
    points = np.append(gauss(edges, degree)[0], np.minimum(case["capital"], level))
    to_series = np.linalg.inv(legendre.legvander(legendre.leggauss(degree)[0], degree - 1))
    rows = np.zeros((points.size, edges.size - 1, degree))
    for row, reached in zip(rows, points + premium, strict=True):
        y, weights = gauss(np.unique(np.clip(np.append(edges, reached - sizes), 0, min(reached, level))), degree)
        piece = np.clip(np.searchsorted(edges, y.mean(1)) - 1, 0, edges.size - 2)
        shapes = legendre.legvander(2 * (y - edges[piece, None]) / np.diff(edges)[piece, None] - 1, degree - 1)
        np.add.at(row, piece, np.einsum("pn,pnk->pk", weights * twin.density(reached - y), shapes))
    over = np.maximum(points + premium - level, 0)
    rows[:, -1] += (1 - twin.tail(over))[:, None]
    return (rows @ to_series).reshape(points.size, -1), twin.tail(points + premium), twin.shortfall(over)


def aligned_ruin_within(case, twin):
    """Under a barrier that cannot be reached."""
    level = case["capital"].max() + case["horizon"] * case["model"].premium
    return continuous_ruin_under_barrier(case | {"policy": jaxruin.Barrier(level=level)}, twin)


def continuous_dividends(case, twin):
    def solve(degree):
        moves, _, paid = _collocation(case, twin, degree)
        count, kept = moves.shape[1], np.exp(-case["discount"])
        found = np.linalg.solve(np.eye(count) - kept * moves[:count], kept * paid[:count])
        return kept * (paid + moves @ found)[count:] + np.maximum(case["capital"] - case["policy"].level, 0)

    return agreed(solve(12), solve(10), twin.mean)


def continuous_ruin_under_barrier(case, twin):
    def solve(degree):
        moves, at_once, _ = _collocation(case, twin, degree)
        ruin = np.zeros_like(at_once)
        for _ in range(int(case["horizon"])):
            ruin = at_once + moves @ ruin[: moves.shape[1]]
        return ruin[moves.shape[1] :]

    return agreed(solve(12), solve(10), 1.0)


def draw_compound(rng):
    """A geometric sum of exponential claims is zero or exponential."""
    prob, unit = log_uniform(rng, 0.02, 0.8), any_unit(rng)
    claims = jaxruin.Compound(counts=jaxruin.Geometric(prob=prob), claims=jaxruin.Exponential(scale=unit))
    premium = unit * (1 - prob) / prob * (1 + now_and_then(rng, (1e-3, 0.05), (0.05, 2)))
    capital = unit / prob * np.array([0, rng.uniform(0, 3), now_and_then(rng, (30, 1e4), (3, 30))])
    return {"model": jaxruin.DiscreteModel(premium=premium, claims=claims), "capital": capital}, (1 - prob, unit / prob)


def compound_ruin(case, twin):
    (chance, size), premium = twin, float(case["model"].premium)
    rate = optimize.brentq(lambda r: np.log1p(chance * r / (1 - r)) / r - premium / size, 1e-9, 1 - 1e-15, xtol=1e-16)
    return Truth((1 - rate) * np.exp(-rate * case["capital"] / size), 1e-11)


def audit(row, function, arguments, family, truth, models=40, **fixed):
    def solve(case, refinement):
        given = {key: case[key] for key in arguments.split()}
        return function(case["model"], **given, **fixed, refinement=refinement)

    return Audit(f"{row}, discrete time", f"periods of {family}", DRAWS[family], solve, truth, models, batch=1)


def on_lattice(method):
    return lambda case, twin: method(twin, case)


DRAWS = {
    "two_points": functools.partial(draw_lattice, two_points),
    "negative_binomial": functools.partial(draw_lattice, negative_binomial),
    "hyperexponential": functools.partial(draw_continuous, hyperexponential),
    "lomax": functools.partial(draw_continuous, lomax),
    "compound": draw_compound,
    "uniform": draw_aligned,
}
RUIN = ("ruin_probability", jaxruin.ruin_probability, "capital")
WITHIN = ("ruin_probability with horizon", jaxruin.ruin_probability, "capital horizon")
UNDER = (*WITHIN[:2], "capital horizon policy")
PAID = ("dividends", jaxruin.dividends, "capital policy discount")
AUDITS = [
    audit(*RUIN, "two_points", on_lattice(Lattice.ruin), 80),
    audit(*RUIN, "lomax", continuous_ruin),
    audit(*RUIN, "compound", compound_ruin),
    audit(*WITHIN, "negative_binomial", on_lattice(Lattice.ruin_within)),
    audit(*WITHIN, "uniform", aligned_ruin_within),
    audit(*PAID, "uniform", continuous_dividends, 20),
    audit(*UNDER, "two_points", on_lattice(Lattice.ruin_under_barrier), 80),
    audit(*UNDER, "lomax", continuous_ruin_under_barrier, 20),
    audit(*PAID, "two_points", on_lattice(Lattice.dividends), 80),
    audit(*PAID, "hyperexponential", continuous_dividends),
    audit(*PAID, "two_points", on_lattice(Lattice.endless_dividends), 80, until_ruin=False),
    audit("optimal_barrier", jaxruin.optimal_barrier, "discount", "two_points", on_lattice(Lattice.best_barrier)),
]
