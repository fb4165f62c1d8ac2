"""A surplus that a Markov chain drives, in multiprecision: by eigenvectors, Taylor series or a contour.

None of these shares anything with the library, which seeks no root and inverts by FFT.
"""

import functools
from typing import NamedTuple

import mpmath
import numpy as np

import jaxruin

exact = np.vectorize(lambda number: mpmath.mpf(float(number)), otypes=[object])


def phases_of(law):
    if isinstance(law, jaxruin.Exponential | jaxruin.Erlang):
        stages, rate = getattr(law, "shape", 1), law.rate if law.scale is None else 1 / exact(law.scale)
        return exact(np.eye(stages)[0]), exact(np.eye(stages, k=1) - np.eye(stages)) * exact(rate)
    initial, generator = (law.weights, -np.diag(law.rates)) if hasattr(law, "weights") else (law.initial, law.generator)
    return exact(initial) / exact(initial).sum(), exact(generator)


def solved(matrix, right):
    return np.array(mpmath.lu_solve(mpmath.matrix(matrix.tolist()), mpmath.matrix(right.tolist())).tolist()).ravel()


class Chain(NamedTuple):
    """The rates without a claim, and for each law those with one. Models must give their `premium`."""

    quiet: np.ndarray
    claims: list
    premiums: np.ndarray
    initial: np.ndarray


def chain_of(model):
    if isinstance(model, jaxruin.Model):
        start, rates = phases_of(model.waits)
        premiums = exact(np.full(start.size, model.premium))
        return Chain(rates, [(model.claims, np.outer(-rates.sum(1), start))], premiums, start)
    count = len(model.states)
    moves = exact(np.asarray(model.generator) * (1 - np.eye(count)))
    moves -= np.diag(moves.sum(1))
    claims = [
        (state.claims, exact(np.diag(row) * state.claim_rate))
        for state, row in zip(model.states, np.eye(count), strict=True)
    ]
    if model.initial is None:
        initial = solved(np.vstack([moves.T[1:], np.ones(count)]), np.eye(count)[-1])
    else:
        initial = exact(model.initial) / exact(model.initial).sum()
    premiums = exact([state.premium for state in model.states])
    return Chain(moves - sum(rates for _, rates in claims), claims, premiums, initial)


def _with_mean(chain, columns):
    """A row for each state, and then one for the initial law."""
    values = np.array(columns).T
    return np.vectorize(lambda number: float(number.real))(np.vstack([values, chain.initial @ values]))


class Spectral:
    """For phase-type claims. With an unknown for each phase of a claim, the equations are z′ = G·z."""

    def __init__(self, model, discount=0.0):
        with mpmath.workdps(60):
            self.chain = chain = chain_of(model)
            self.count = count = chain.premiums.size
            laws = [phases_of(law) for law, _ in chain.claims]
            size = count + sum(start.size for start, _ in laws)
            system, place = exact(np.zeros((size, size))), count
            system[:count, :count] = (exact(discount * np.eye(count)) - chain.quiet) / chain.premiums[:, None]
            for (start, rates), (_, arrivals) in zip(laws, chain.claims, strict=True):
                own, totals = slice(place, place + start.size), arrivals.sum(1)
                system[:count, own] = -np.outer(totals / chain.premiums, start)
                system[own, :count] = np.outer(-rates.sum(1), arrivals[np.argmax(totals)] / totals.max())
                system[own, own], place = rates, own.stop
            roots, vectors = mpmath.eig(mpmath.matrix(system.tolist()))
            order = sorted(range(size), key=lambda index: roots[index].real)
            self.roots, self.vectors = np.array(roots)[order], np.array(vectors.tolist())[:, order]

    def _modes(self, x):
        return self.vectors[: self.count] * np.array([mpmath.exp(root * float(x)) for root in self.roots])

    def ruin(self, capitals):
        """E[e^(−qT); T < ∞]."""
        with mpmath.workdps(60):
            falling = self.roots.size - self.count
            shares = solved(self.vectors[self.count :, :falling], np.ones(falling))
            return _with_mean(self.chain, [self._modes(u)[:, :falling] @ shares for u in capitals])

    def under_barrier(self, capitals, level, is_ruin=False):
        with mpmath.workdps(60):
            # A mode that grows is measured from the barrier.
            scales = np.array([mpmath.exp(-root * float(level)) if root.real > 0 else 1 for root in self.roots])
            rows = np.vstack([self._modes(level) * self.roots, self.vectors[self.count :]]) * scales
            shares = solved(rows, 1.0 * ((np.arange(self.roots.size) < self.count) != is_ruin)) * scales
            excess = 0 if is_ruin else np.maximum(np.subtract(capitals, level), 0)
            return _with_mean(self.chain, [self._modes(min(u, level)) @ shares for u in capitals]) + excess


class Lattice:
    """For `Empirical` claims that are positive multiples of `step`, up to the capital `top`.

    The columns are the scale matrix, and a solution that is 0 at zero and 1 below.
    """

    TERMS, DIGITS = 30, 200

    def __init__(self, model, discount, step, top):
        with mpmath.workdps(self.DIGITS):
            self.chain = chain = chain_of(model)
            self.step, count = step, chain.premiums.size
            per_step = (step / chain.premiums)[:, None]
            own = (exact(discount * np.eye(count)) - chain.quiet) * per_step
            delayed = {}
            for law, arrivals in chain.claims:
                weights = exact(np.ones(law.values.size) if law.weights is None else law.weights)
                for value, weight in zip(law.values, weights / weights.sum(), strict=True):
                    delayed[round(value / step)] = delayed.get(round(value / step), 0) + arrivals * per_step * weight
            start = exact(np.eye(count, count + 1))
            below = [exact(np.outer(np.ones(count), np.eye(count + 1)[-1]))] + [0 * start] * self.TERMS
            self.cells = []
            for cell in range(int(top / step) + 1):
                terms = [start]
                for degree in range(self.TERMS):
                    past = sum(
                        rates @ (self.cells[cell - lag] if lag <= cell else below)[degree]
                        for lag, rates in delayed.items()
                    )
                    terms.append((own @ terms[-1] - past) / (degree + 1))
                self.cells.append(terms)
                start = sum(terms)
            self.top = top

    def _at(self, x, slope=False):
        cell, share = divmod(float(x) / self.step, 1)
        terms = self.cells[int(cell)]
        if slope:
            terms = [term * degree / self.step for degree, term in enumerate(terms)][1:]
        return sum(term * mpmath.mpf(share) ** degree for degree, term in enumerate(terms))

    def _fitted(self, capitals, end, right, own):
        shares = np.append(solved(end[:, :-1], right - own * end[:, -1]), own)
        return _with_mean(self.chain, [self._at(u) @ shares for u in capitals])

    def ruin(self, capitals):
        """Before `top` is reached."""
        with mpmath.workdps(self.DIGITS):
            return self._fitted(capitals, self._at(self.top), 0, 1)

    def under_barrier(self, capitals, level, is_ruin=False):
        with mpmath.workdps(self.DIGITS):
            return self._fitted(capitals, self._at(level, slope=True), int(not is_ruin), int(is_ruin))


def lomax_ruin(model, discount, capitals):
    """E[e^(−qT); T < ∞] for two states with `Lomax` claims: from both roots, and then along Talbot's contour."""
    with mpmath.workdps(30):
        chain = chain_of(model)
        arrivals, laws = sum(rates for _, rates in chain.claims), [law for law, _ in chain.claims]

        def tails(s):
            shapes, scales = exact([law.shape for law in laws]), exact([law.scale for law in laws])
            terms = zip(shapes, scales, strict=True)
            return np.array([b * mpmath.exp(b * s) * mpmath.expint(a, b * s) if s else b / (a - 1) for a, b in terms])

        def matrix(s, own):
            return np.diag(s * chain.premiums - discount) + chain.quiet + (1 - s * own)[:, None] * arrivals

        def root(function, low, high):
            return mpmath.findroot(lambda s: function(matrix(s, tails(s))), (low, high), "anderson", maxsteps=300)

        def determinant(table):
            return table[0, 0] * table[1, 1] - table[0, 1] * table[1, 0]

        high = max((discount - 2 * chain.quiet.diagonal()) / chain.premiums)
        between = root(lambda table: table[0, 0], mpmath.mpf(0), high)
        roots = [root(determinant, mpmath.mpf(0), between) if discount else 0, root(determinant, between, high)]
        nulls = np.array([matrix(s, tails(s))[::-1, 0] * [1, -1] for s in roots])
        sources = np.array([null @ (tails(s) * arrivals.sum(1)) for null, s in zip(nulls, roots, strict=True)])
        start = solved(nulls * chain.premiums, sources)

        @functools.cache
        def transform(s):
            return solved(matrix(s, own := tails(s)), chain.premiums * start - own * arrivals.sum(1))

        def at(u):
            return [mpmath.invertlaplace(lambda s, k=k: transform(s)[k], float(u), degree=44) for k in range(2)]

        return _with_mean(chain, [at(u) if u else start for u in capitals])
