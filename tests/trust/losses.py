"""One period's losses, against sums over the number of claims and Euler's inversion."""

import functools

import jax.numpy as jnp
import numpy as np
from oracles.classical import gauss
from oracles.losses import GammaSum
from oracles.stepped_losses import AtomsAndExponentials, Listed
from random_laws import log_uniform
from scipy import optimize, special, stats

import jaxruin
from jaxruin.parameters import POSITIVE, parameter
from trust.discrete import awkward_step, multiples
from trust.harness import Audit, Truth
from trust.solvable_laws import any_unit, hyperexponential, lomax, now_and_then

POLICIES = 12


class Counts:
    """A count law by its masses from zero."""

    def __init__(self, masses):
        self.masses = masses[: np.flatnonzero(masses > 1e-22)[-1] + 1]

    @staticmethod
    def of(law):
        return Counts(law.pmf(np.arange(law.mean() + 60 * law.std() + 300)))

    def mean(self):
        return self.masses @ np.arange(self.masses.size)

    def std(self):
        return self.masses.size / 80

    def pmf(self, count):
        return np.append(self.masses, 0.0)[np.minimum(count, self.masses.size).astype(int)]


def _compound(counts, law):
    return lambda claims: jaxruin.Compound(counts=counts, claims=claims), Counts.of(law)


def poisson(rng, most):
    mean = now_and_then(rng, (1e-4, 0.5), (0.5, most))
    return _compound(jaxruin.Poisson(mean=mean), stats.poisson(mean))


def binomial(rng, most):
    prob = rng.choice([1.0, log_uniform(rng, 1e-4, 0.1), *rng.uniform(size=3)])
    return _compound(jaxruin.Binomial(size=20, prob=prob), stats.binom(20, prob))


def negative_binomial(rng, most):
    size, mean = log_uniform(rng, 0.3, 100), log_uniform(rng, 0.1, most / 10)
    prob = size / (size + mean)
    return _compound(jaxruin.NegativeBinomial(size=size, prob=prob), stats.nbinom(size, prob))


def geometric(rng, most):
    prob = log_uniform(rng, 10 / most, 0.99)
    return _compound(jaxruin.Geometric(prob=prob), stats.nbinom(1, prob))


def portfolio(rng, most):
    chances = rng.uniform(size=POLICIES) ** log_uniform(rng, 0.3, 10)
    chances[:2] = rng.choice([0, 1, *chances[:2]], 2)
    masses = functools.reduce(np.convolve, [[1 - chance, chance] for chance in chances])
    return lambda claims: jaxruin.Portfolio(probabilities=chances, claims=claims), Counts(masses)


class Continuous:
    """A total without atoms above zero, given its `tail` and `stop_loss`."""

    rounding = 1e-12

    def amounts(self, rng):
        shares = [0, log_uniform(rng, 1e-4, 1), *rng.uniform(0.7, 1.5, 2), log_uniform(rng, 1.5, 1e4)]
        return self.claim * max(self.counts.mean(), 1) * np.array(shares)

    def probabilities(self, rng):
        return np.array([rng.uniform(0.01, 0.9), 0.995, 1 - log_uniform(rng, 1e-4, 0.1)])

    def quantile(self, probability):
        def one(beyond):
            def gap(x):
                return self.tail(np.exp([x]) * self.claim)[0] - beyond

            return np.exp(optimize.brentq(gap, -150, 25, xtol=1e-14)) * self.claim if gap(-150) > 0 else 0.0

        return np.array([one(1 - p) for p in probability])


class Gammas(Continuous):
    def __init__(self, counts, shape, claim):
        self.counts, self.claim, total = counts, claim, GammaSum(counts, shape, shape / claim)
        self.tail, self.stop_loss, self.density = total.tail, total.stop_loss, total.density


class Inverted(Continuous):
    """Abate and Whitt's alternating series, less what it folds in from three times the amount."""

    rounding = 3e-11

    def __init__(self, counts, twin):
        self.counts, self.twin, self.claim = counts, twin, twin.mean

    def _tail_transform(self, s):
        # 1 − E z^N = (1 − z)·Σ P(N > n)·zⁿ, which does not cancel.
        own = self.twin.tail_transform(s)
        return own * np.polyval(np.append(0, np.cumsum(self.counts.masses[:0:-1])), 1 - s * own)

    def _invert(self, transform, x):
        k = np.arange(120)
        weights = (-1.0) ** k * stats.binom.sf(k - 90, 30, 0.5) * np.where(k == 0, 0.5, 1)
        points = np.outer([1, 3], np.maximum(x, 1e-100 * self.claim))
        near, far = transform((7.5 + 1j * np.pi * k) / points[..., None]).real @ weights * np.exp(7.5) / points
        return near - np.exp(-15) * far

    def tail(self, x):
        return self._invert(self._tail_transform, x)

    def stop_loss(self, x):
        return self.claim * self.counts.mean() - self._invert(lambda s: self._tail_transform(s) / s, x)


class Uniforms(Continuous):
    """Sums of uniform claims have B-splines as their distribution."""

    def __init__(self, counts, low, high):
        self.counts, self.low, self.high, self.claim = counts, low, high, (low + high) / 2

    def tail(self, x):
        sizes = np.arange(1, self.counts.masses.size)
        shifted = ((x[:, None] - sizes * self.low) / (self.high - self.low))[..., None] - np.arange(sizes.size + 1)
        below, total = 1.0 * (shifted > 0), 0.0
        for n in sizes:
            shifted = shifted[..., :-1]
            below = (shifted * below[..., :-1] + (n - shifted) * below[..., 1:]) / n
            total += self.counts.masses[n] * (1 - below[:, n - 1, 0])
        return total

    def amounts(self, rng):
        return np.append(super().amounts(rng), [self.high, self.low + self.high])


class CappedExponentials(Continuous):
    """With money in the uncapped mean, n claims have the transform Σ C(n, k)·e^(−(1 + s)·k·cap)·sᵏ/(1 + s)ⁿ."""

    def __init__(self, counts, cap, unit):
        self.counts, self.cap, self.unit, self.claim = counts, cap, unit, -unit * np.expm1(-cap / unit)

    def tail(self, x):
        n, k, j = np.array(
            [(n, k, j) for n in range(self.counts.masses.size) for k in range(n + 1) for j in range(k + 1)]
        ).T
        terms = (
            self.counts.masses[n]
            * special.comb(n, k)
            * special.comb(k, j)
            * (-1) ** j
            * np.exp(-k * self.cap / self.unit)
        )
        left = (x[:, None] * (1 + 1e-15) - k * self.cap) / self.unit
        below = np.where(n - k + j > 0, special.gammainc(np.maximum(n - k + j, 1), np.maximum(left, 0)), left >= 0)
        return 1 - below @ terms

    def mass(self, x):
        return np.where(x > 0, self.tail(x * (1 - 1e-13)) - self.tail(x), self.counts.masses[0])

    def stop_loss(self, x):
        edges = np.maximum(self.cap * np.arange(self.counts.masses.size), x[:, None])
        points, weights = gauss(edges, 20)
        return np.sum(self.tail(points.ravel()).reshape(points.shape) * weights, axis=(1, 2))

    def amounts(self, rng):
        return np.append(super().amounts(rng), self.cap * np.arange(1, 4))


class Steps:
    """Of n claims, a binomial number take the larger of two values."""

    rounding = 1e-13

    def __init__(self, counts, sizes, chance, step):
        n, k = np.tril_indices(counts.masses.size)
        chances = counts.masses[n] * stats.binom.pmf(k, n, chance)
        self.masses = np.bincount(sizes[0] * (n - k) + sizes[1] * k, chances)
        self.points, self.step = step * np.arange(self.masses.size), step
        self.claim = step * (sizes[0] + chance * (sizes[1] - sizes[0]))

    def amounts(self, rng):
        whole = rng.choice(self.masses.size, 6, p=self.masses / self.masses.sum())
        return multiples(rng, np.append(whole, [0, whole[0] + 0.5]), self.step)

    def probabilities(self, rng):
        """The last is a value of the distribution function."""
        below = np.cumsum(self.masses)
        tie = below[np.searchsorted(below, rng.uniform())]
        return np.array([rng.uniform(), 0.995, tie if 1e-3 < tie < 0.999 else 0.5])

    def tail(self, x):
        return (self.points > x[:, None] + 1e-6 * self.step) @ self.masses

    def mass(self, x):
        return (np.abs(self.points - x[:, None]) < 1e-6 * self.step) @ self.masses

    def stop_loss(self, x):
        return np.maximum(self.points - x[:, None], 0) @ self.masses

    def quantile(self, probability):
        return self.points[np.searchsorted(np.cumsum(self.masses), probability - 1e-14)]


def gamma(rng, count_family):
    (build, counts), shape, unit = count_family(rng, 2e4), log_uniform(rng, 0.2, 20), any_unit(rng)
    return build(jaxruin.Gamma(shape=shape, scale=unit / shape)), Gammas(counts, shape, unit)


def exponentials(family, rng, count_family):
    (build, counts), (law, twin) = count_family(rng, 200), family(rng, any_unit(rng))
    return build(law), Inverted(counts, twin)


def uniform(rng, count_family):
    (build, counts), high = count_family(rng, 30), any_unit(rng)
    low = high * rng.choice([0, rng.uniform(0, 0.95)])
    return build(jaxruin.Uniform(low=low, high=high)), Uniforms(counts, low, high)


def capped(rng, count_family):
    (build, counts), cap = count_family(rng, 10), awkward_step(rng)
    unit = cap / log_uniform(rng, 1, 10)
    return build(jaxruin.Capped(claims=jaxruin.Exponential(scale=unit), cap=cap)), CappedExponentials(counts, cap, unit)


def two_points(rng, count_family):
    (build, counts), step, chance = count_family(rng, 100), awkward_step(rng), rng.uniform(0.02, 0.98)
    sizes = np.sort(rng.choice(30, 2, replace=False))
    law = jaxruin.Empirical(values=multiples(rng, sizes, step), weights=[1 - chance, chance])
    return build(law), Steps(counts, sizes, chance, step)


class OwnLimit(jaxruin.ClaimLaw):
    """A user's law with an atom of which it tells only the place."""

    unit: float = parameter(POSITIVE)
    limit: float = parameter(POSITIVE)

    def tail(self, x):
        return jnp.where(x < self.limit, jnp.exp(-jnp.maximum(x, 0) / self.unit), 0.0)

    @property
    def breaks(self):
        return jnp.array([self.limit])


def own_limit(rng, count_family):
    model, twin = capped(rng, count_family)
    law = OwnLimit(unit=twin.unit, limit=twin.cap)
    return jaxruin.Portfolio(probabilities=model.probabilities, claims=law), twin


def narrow(rng, count_family):
    (build, counts), shape, unit = count_family(rng, 100), log_uniform(rng, 100, 1e7), any_unit(rng)
    return build(jaxruin.Gamma(shape=shape, scale=unit / shape)), Gammas(counts, shape, unit)


class Mixed(Continuous):
    def __init__(self, counts, values, shares, unit):
        total = AtomsAndExponentials(counts.masses, values, shares, unit)
        self.counts, self.values, self.claim = counts, values, shares @ np.append(values, unit)
        self.tail, self.stop_loss = total.tail, total.stop_loss

    def amounts(self, rng):
        return np.append(super().amounts(rng), [self.values[0], self.values[:2].sum()])


def mixed(atoms, rng, count_family):
    (build, counts), unit, shares = count_family(rng, 10), any_unit(rng), rng.dirichlet(np.ones(atoms + 1))
    values, weights = unit * rng.lognormal(0, 1, atoms), [1 - shares[-1], shares[-1]]
    parts = [jaxruin.Empirical(values=values, weights=shares[:-1]), jaxruin.Exponential(scale=unit)]
    return build(jaxruin.Mixture(weights=weights, components=parts)), Mixed(counts, values, shares, unit)


class Tabulated(Continuous):
    rounding = 3e-11

    def __init__(self, total, claim, sums):
        self.tail, self.stop_loss, self.quantile = total.tail, total.stop_loss, total.quantile
        self.claim, self.sums = claim, sums

    def amounts(self, rng):
        """Some are on atoms."""
        sizes = self.quantile(np.array([rng.uniform(), rng.uniform(0.9, 0.998), 0.995]))
        return np.append(sizes * [rng.uniform(0.9, 1), rng.uniform(0.9, 1), 1], self.sums)

    def probabilities(self, rng):
        return np.array([rng.uniform(0.01, 0.9), 0.995, 1 - log_uniform(rng, 1e-3, 0.1)])


def three_values(rng, count_family):
    """On no lattice."""
    (build, counts), shares = count_family(rng, 40), rng.dirichlet(np.ones(3))
    values = any_unit(rng) * rng.lognormal(0, log_uniform(rng, 0.01, 2), 3)
    twin = Tabulated(Listed.of_few(counts.masses, values, shares), values @ shares, values.sum())
    return build(jaxruin.Empirical(values=values, weights=shares)), twin


def observed(size, skew, rng, count_family):
    """Whole numbers so large that the solver's grids cannot hold them, with weights of that `skew` if it is not 0."""
    mean, values = log_uniform(rng, 0.2, 300), rng.lognormal(0, log_uniform(rng, 0.02, 2.5), size)
    shares = rng.lognormal(0, skew, size)
    shares /= shares.sum()

    def total(step, points):
        steps = np.round(values / step).astype(int)
        return steps * step, Listed.of_lattice(lambda z: np.exp(mean * (z - 1)), mean, steps, shares, step, points)

    top = mean * (values @ shares) + 32 * np.sqrt(mean * (values**2 @ shares))
    top = 1.1 * total(top / 2**18, 2**18)[1].quantile([0.9991])[0]
    values, listed = total(top / 2**22, 2**22)
    law = jaxruin.Empirical(values=values, weights=shares if skew else None)
    twin = Tabulated(listed, values @ shares, min(values[:2].sum(), top / 2))
    return jaxruin.Compound(counts=count_family(mean=mean), claims=law), twin


def draw(family, count_family, rng):
    model, twin = family(rng, count_family)
    return {"model": model, "amount": twin.amounts(rng), "probability": twin.probabilities(rng)}, twin


def cdf(case, twin):
    return Truth(1 - twin.tail(case["amount"]), 30 * twin.rounding)


def mass(case, twin):
    return Truth(twin.mass(case["amount"]), 10 * twin.rounding)


def pdf(case, twin):
    value = twin.density(np.maximum(case["amount"], 1e-200))
    return Truth(value, np.where(case["amount"] > 0, 1e-10 * (value + 1 / twin.claim), np.inf))


def stop_loss(case, twin):
    value = twin.stop_loss(case["amount"])
    return Truth(value, 30 * twin.rounding * twin.stop_loss(np.zeros(1)) + 1e-14 * twin.claim)


def quantile(case, twin):
    value = twin.quantile(case["probability"])
    moved = 0.0 if isinstance(twin, Steps) else twin.quantile(case["probability"] + twin.rounding) - value
    return Truth(value, np.abs(moved) + 1e-12 * (value + twin.claim))


def tvar(case, twin):
    beyond, start = 1 - case["probability"], twin.quantile(case["probability"])
    return Truth(start + twin.stop_loss(start) / beyond, twin.rounding * (twin.stop_loss(np.zeros(1)) + start) / beyond)


def skewness(case, twin):
    n = np.arange(twin.counts.masses.size)
    shape, offsets = float(case["model"].claims.shape), n - twin.counts.mean()
    central = [n * shape + (offsets * shape) ** 2, 2 * n * shape + 3 * n * shape**2 * offsets + (offsets * shape) ** 3]
    second, third = np.array(central) @ twin.counts.masses
    return Truth(third / second**1.5, 1e-9 * (abs(third) / second**1.5 + 1))


FAMILIES = {
    "gamma": gamma,
    "lomax": functools.partial(exponentials, lomax),
    "lomax with a variance": functools.partial(exponentials, functools.partial(lomax, least=2.05)),
    "hyperexponential": functools.partial(exponentials, hyperexponential),
    "uniform": uniform,
    "capped": capped,
    "two_points": two_points,
    "own_limit": own_limit,
    "narrow": narrow,
    "two atoms and exponentials": functools.partial(mixed, 2),
    "five atoms and exponentials": functools.partial(mixed, 5),
    "three_values": three_values,
    "200 observed": functools.partial(observed, 200, 0),
    "20,000 observed": functools.partial(observed, 20_000, 0),
    "20 events": functools.partial(observed, 20, 2),
}
ARGUMENTS = {quantile: ["probability"], tvar: ["probability"], skewness: []}


def audit(truth, family, count_family, models=40, row="", **fixed):
    name = f"aggregate_{truth.__name__}"

    def solve(case, refinement):
        given = [case[key] for key in ARGUMENTS.get(truth, ["amount"])]
        return getattr(jaxruin, name)(case["model"], *given, **fixed, refinement=refinement)

    drawn = functools.partial(draw, FAMILIES[family], count_family)
    return Audit(name + row, f"{count_family.__name__} sum of {family}", drawn, solve, truth, models, batch=1)


AUDITS = [
    audit(cdf, "lomax", negative_binomial),
    audit(cdf, "two_points", poisson, 80, tolerance=1e-8),
    audit(cdf, "uniform", portfolio),
    audit(cdf, "capped", portfolio),
    audit(quantile, "capped", portfolio),
    audit(mass, "capped", portfolio),
    audit(stop_loss, "capped", portfolio, 12),
    audit(mass, "two_points", binomial, 80),
    audit(pdf, "gamma", poisson),
    audit(stop_loss, "hyperexponential", binomial),
    audit(stop_loss, "two_points", portfolio, 80, tolerance=1e-8),
    audit(quantile, "gamma", geometric),
    audit(quantile, "two_points", negative_binomial, 80, tolerance=1e-8),
    audit(tvar, "lomax", poisson),
    audit(skewness, "gamma", negative_binomial),
]
AUDITS += [
    audit(truth, family, count_family, models, " with atoms or narrow claims")
    for family, count_family, models, truths in [
        ("own_limit", portfolio, 20, [quantile, mass]),
        ("narrow", poisson, 8, [quantile, tvar]),
        ("two atoms and exponentials", portfolio, 12, [cdf, tvar]),
        ("five atoms and exponentials", portfolio, 4, [quantile, stop_loss]),
        ("three_values", poisson, 12, [cdf, quantile]),
        ("200 observed", jaxruin.Poisson, 8, [quantile, tvar]),
        ("20,000 observed", jaxruin.Poisson, 6, [quantile]),
        ("20 events", jaxruin.Poisson, 8, [cdf, quantile]),
    ]
    for truth in truths
]
