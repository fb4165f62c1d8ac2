"""Regimes with exponential claims, whose equations are linear ODEs with constant coefficients.

With Iᵢ(x) the mean value just after a claim in regime i at the surplus x, and mᵢ the mean claim,

    cᵢ·Vᵢ′ = (λᵢ + q)·Vᵢ − λᵢ·Iᵢ − (Q·V)ᵢ,    mᵢ·Iᵢ′ = Vᵢ − Iᵢ

and Iᵢ(0) is what a claim that exceeds the surplus is worth. One regime is the classical model.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import comb

import jaxruin


class Regimes(NamedTuple):
    premiums: object
    rates: object
    means: object
    switches: object
    """The generator. Its diagonal is not read."""
    initial: object = None

    def model(self):
        """The same for the library. The numbers may be traced."""
        states = [
            jaxruin.Model(claims=jaxruin.Exponential(scale=mean), claim_rate=rate, premium=premium)
            for premium, rate, mean in zip(self.premiums, self.rates, self.means, strict=True)
        ]
        return jaxruin.RegimeModel(states=states, generator=self.generator, initial=self.initial)

    @property
    def generator(self):
        identity = np.eye(len(self.rates))
        moves = self.switches * (1 - identity)
        return moves - identity * moves.sum(1)

    @property
    def stationary(self):
        balance = self.generator.T / (np.abs(self.generator).max() or 1)
        return np.linalg.solve(balance + 1, np.ones(len(self.rates)))

    def _modes(self, discount, paid=0.0):
        kept, rates, decay = np.subtract(self.premiums, paid), np.diag(self.rates), np.diag(np.divide(1, self.means))
        upper = np.hstack([rates + discount * np.eye(len(rates)) - self.generator, -rates]) / kept[:, None]
        roots, vectors = np.linalg.eig(np.vstack([upper, np.hstack([decay, -decay])]))
        order = np.argsort(roots.real)
        return roots[order], vectors[:, order]

    def value(self, capital, discount, at_deficit=0.0, level=None, rate=None, pays=False, goes_on=False):
        """The present value of `at_deficit`, and of the dividends if it `pays`.

        A `level` is a barrier, or with a `rate` a threshold. If the surplus `goes_on`, a deficit is made up.
        """
        n, capital = len(self.rates), np.atleast_1d(capital).astype(float)
        roots, vectors = (part[..., : n if level is None else 2 * n] for part in self._modes(discount))
        anchors = np.where(roots.real > 0, level or 0.0, 0.0)

        def modes(x):
            return vectors * np.exp(roots * (x - anchors))

        rows, sides = [modes(0)[n:] - goes_on * modes(0)[:n]], [at_deficit + np.zeros(n)]
        if rate is not None:
            high_roots, high = (part[..., :n] for part in self._modes(discount, rate))
            annuity = rate / discount if pays else 0.0
            rows = [np.pad(rows[0], ((0, 0), (0, n))), np.hstack([modes(level), -high])]
            sides.append(np.full(2 * n, annuity))
        elif level is not None:
            rows.append((modes(level) * roots)[:n])
            sides.append(np.full(n, float(pays)))
        weights = np.linalg.solve(np.vstack(rows), np.concatenate(sides))

        def by_state(x):
            if level is None or x <= level:
                return modes(x)[:n] @ weights[: len(roots)]
            if rate is None:
                return by_state(level) + pays * (x - level)
            return annuity + (high[:n] * np.exp(high_roots * (x - level))) @ weights[2 * n :]

        start = self.stationary if self.initial is None else np.divide(self.initial, np.sum(self.initial))
        found = np.array([start @ by_state(x) for x in capital])
        return found if np.iscomplexobj(discount) else found.real

    def ruin(self, capital, horizon=None, **policy):
        """Within a horizon, by Abate and Whitt's inversion."""
        if horizon is None:
            return self.value(capital, 0.0, 1.0, **policy)
        points = (18.4 + 2j * np.pi * np.arange(52)) / (2 * horizon)
        terms = np.array([(-1) ** k * (self.value(capital, s, 1.0, **policy) / s).real for k, s in enumerate(points)])
        sums = np.cumsum(terms, axis=0) - terms[0] / 2
        return np.exp(9.2) / horizon * (comb(11, np.arange(12)) @ sums[-12:]) / 2**11

    def dividends(self, capital, discount, **policy):
        return self.value(capital, discount, pays=True, **policy)

    def injections(self, capital, discount, **policy):
        return self.value(capital, discount, np.asarray(self.means), goes_on=True, **policy)
