"""The present value Z of all future business."""

import numpy as np
from random_laws import log_uniform

import jaxruin
from trust import spectral
from trust.collocation import gauss
from trust.insurers import Question


def outline(insurer):
    """Roughly the centre and the width of Z, from the claims that come at least once in 1/δ."""
    x, masses = insurer.tail_rule(8)
    masses = masses * (insurer.rate * insurer.claims.tail(x) > 0.1 * insurer.force)
    centre = (insurer.premium - insurer.rate * masses.sum()) / insurer.force
    variance = (insurer.rate * np.sum(x * masses) + insurer.half_variance) / insurer.force
    return centre, np.sqrt(variance + centre**2 * insurer.variance / insurer.force / 2) + insurer.body


def log_transform(insurer, s, edges, count):
    """log E e^(−sY) = −(λ/δ)·∫ (1 − e^(−sy))·P(X > y)/y dy for the discounted claims Y.

    Past the `edges`, e^(−sy) counts as zero.
    """
    own = insurer.tail_edges
    cuts = np.union1d(own, edges[edges < own[-1]])
    y, weights = (array.ravel() for array in gauss(cuts[:-1], cuts[1:], count))
    masses, near = weights * insurer.claims.tail(y) / y, y < edges[-1]
    return insurer.rate / insurer.force * (np.expm1(-s * y[near]) @ masses[near] - masses[~near].sum())


class Distribution(Question):
    """With interest and no noise, Z is c/δ less Y, whose Laplace transform is inverted."""

    quantity = "present_value_cdf"
    rounding, power = 1e-10, 1

    def adapted(self, case, insurer, rng):
        centre, width = outline(insurer)
        amounts = centre + width * np.array([-log_uniform(rng, 3, 100), *rng.normal(size=2)])
        return {"amount": amounts if insurer.variance else np.minimum(amounts, 0.98 * insurer.premium / insurer.force)}

    def solve(self, case, **options):
        return getattr(jaxruin, self.quantity)(case["model"], case["amount"], **options)

    def answer(self, case, insurer, degree):
        def at(paid):
            terms = int(degree * (4 + min(paid / outline(insurer)[1], 200) / 6))
            edges = paid * np.linspace(0, 3.2, terms + 16)

            def transform(s):
                return np.exp(log_transform(insurer, s, edges, degree + 2)) / s**self.power

            return spectral.invert(transform, paid, terms, 21 + degree / 3)

        found = np.array([at(insurer.premium / insurer.force - amount) for amount in case["amount"]])
        return 1 - found if self.power else found


class Density(Distribution):
    quantity = "present_value_pdf"
    power = 0

    def unit(self, insurer):
        return 1 / insurer.claims.mean


class MarketDistribution(Distribution):
    def answer(self, case, insurer, degree):
        centre, width = outline(insurer)
        far = 60 * width * 10.0 ** ((degree - 1) / max(2 * insurer.force / insurer.variance - 1, 1))
        grid = spectral.Grid(centre - far, centre + far, centre, width / 2, 16 * degree)
        matrix, identity = grid.generator(insurer, sign=-1), np.eye(grid.points.size)
        matrix[[0, -1]] = identity[[0, -1]]
        return grid.at(case["amount"]) @ np.linalg.solve(matrix / np.abs(matrix).max(1)[:, None], identity[-1])


class Characteristic(Question):
    """For a light tail, the logarithm is an integral along the real line."""

    quantity = "present_value_cf"
    rounding = 1e-11

    def adapted(self, case, insurer, rng):
        return {"frequency": np.array([0, log_uniform(rng, 1e-4, 1), -rng.uniform(1, 5)]) / outline(insurer)[1]}

    def solve(self, case, **options):
        return jaxruin.present_value_cf(case["model"], case["frequency"], **options)

    def answer(self, case, insurer, degree):
        x, edges = case["frequency"], np.linspace(0, insurer.tail_edges[-1], 1000)
        claims = np.array([log_transform(insurer, 1j * frequency, edges, degree) for frequency in x])
        return np.exp(claims + (1j * x * insurer.premium - insurer.half_variance * x**2 / 2) / insurer.force)


AUDITS = [
    *Distribution().audits("hyperexponential interest, lomax interest, empirical interest", 16, deepest=2),
    *Density().audits("gamma interest", 8, deepest=2),
    *MarketDistribution().audits("erlang jumps volatility", 8, deepest=2),
    *Characteristic().audits("halfnormal interest volatility", 16, deepest=2),
]
