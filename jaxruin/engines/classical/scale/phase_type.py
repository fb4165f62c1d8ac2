"""The exact scale function for phase-type claims of any order, through the Markov chain of the ladder heights.

Matrix exponentials need no roots, so phases with equal or nearly equal rates are nothing special.
"""

from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.classical.scale.area import whole_area
from jaxruin.engines.classical.scale.base import ClosedFormSolver
from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate, select
from jaxruin.solvers.linalg.matrices import GeneratorExponential, solve_m_matrix


class _Chain(NamedTuple):
    """ruin = start·e^(generator·u)·1, renewal = start·e^(generator·u)·end, and W(0) = origin."""

    start: Array
    generator: Array
    end: Array
    origin: Array


class PhaseTypeSolver(ClosedFormSolver):
    def __init__(self, exponent: Exponent, phases: tuple[Array, Array], doublings: int) -> None:
        super().__init__(exponent)
        initial, generator = phases
        premium, phi = exponent.premium, self.phi.value
        exits = -generator.sum(1)
        occupancy = solve_m_matrix(phi * jnp.eye(exits.size) - generator.T, initial)[0]
        entry = self.model.claim_rate * occupancy
        self._doublings, self._generator, self._entry = doublings, generator, entry
        self._chains = [
            _Chain(entry / premium, generator + jnp.outer(exits, entry / premium), exits / premium, 1 / premium)
        ]
        if self.model.volatility is not None:
            # The Brownian part adds one phase, in which the surplus creeps to a new minimum.
            variance = jnp.where(exponent.diffuses, self.model.half_variance, premium / exponent.first_rate)
            creeping = jnp.append(-premium - variance * phi, entry) / variance
            first = jnp.eye(exits.size + 1)[0]
            extended = jnp.vstack([creeping, jnp.column_stack([exits, generator])])
            self._chains.append(_Chain(first, extended, first / variance, jnp.zeros(())))

        # Rounding builds up with the number of phase changes, however stiff the generator is.
        times = solve_m_matrix(-generator.T, occupancy / occupancy.sum())[0]
        changes = 2 - times @ jnp.diagonal(generator)
        self._cycle_error = 4 * EPSILON * changes + 2 * self.phi.error * times.sum()
        self._cycles_per_unit = 1 / times.sum() + jnp.where(self.model.claim_rate > 0, 0.0, exponent.first_rate)

    def _curve(self, start: Array, generator: Array, end: Array, end_size: Array) -> Curve:
        exponential = GeneratorExponential.build(start, generator, self._doublings)

        def curve(u: Array) -> Estimate:
            row = exponential(u)
            size = row @ end_size
            e_folds = jnp.abs(jnp.log(jnp.maximum(row.sum(-1), 1e-300)))
            relative = EPSILON * (32 + 8 * e_folds) + self._cycle_error * (1 + u * self._cycles_per_unit)
            return Estimate(row @ end, jnp.where(u < exponential.reach, size * relative, jnp.inf))

        return curve

    def _either(self, curves: list[Curve]) -> Curve:
        if len(curves) == 1:
            return curves[0]
        return lambda u: select(self.exponent.diffuses, curves[1](u), curves[0](u))

    def penalty(self, by_phase: Array) -> Curve:
        """The discounted value of what ruin pays: `by_phase` if a claim crosses zero in that phase, 1 for creeping."""
        ends = [by_phase, jnp.append(1.0, by_phase)]
        return self._either(
            [self._curve(c.start, c.generator, end, end) for c, end in zip(self._chains, ends, strict=False)]
        )

    @cached_property
    def ruin(self) -> Curve:
        return self.penalty(jnp.ones_like(self._chains[0].end))

    @cached_property
    def ruin_area(self) -> Curve:
        """The area is the deficit at ruin, and then the whole area once more."""
        deficits = solve_m_matrix(-self._generator, jnp.ones_like(self._entry))[0]
        of_claims = self._entry @ deficits
        whole = whole_area(self.exponent, Estimate(of_claims, of_claims * self._cycle_error))
        curve = self.penalty(1 + deficits / jnp.where(whole.value > 0, whole.value, 1.0))
        return lambda u: curve(u) * whole

    def _renewal_derivative(self, order: int) -> Curve:
        def derivative(chain: _Chain) -> Curve:
            end = size = chain.end
            for _ in range(order):
                end, size = chain.generator @ end, abs(chain.generator) @ size
            return self._curve(chain.start, chain.generator, end, size)

        return self._either([derivative(chain) for chain in self._chains])

    @cached_property
    def renewal(self) -> Curve:
        return self._renewal_derivative(0)

    @cached_property
    def scale(self) -> Curve:
        def integral(chain: _Chain) -> Curve:
            # An absorbing phase collects the integral of the damped renewal density.
            order, unit = chain.end.size, jnp.max(jnp.abs(chain.generator)) / jnp.max(chain.end)
            damped = jnp.column_stack([chain.generator - self.phi.value * jnp.eye(order), unit * chain.end])
            last = jnp.eye(order + 1)[-1] / unit
            curve = self._curve(jnp.append(chain.start, 0.0), jnp.pad(damped, ((0, 1), (0, 0))), last, last)
            return lambda u: curve(u) + chain.origin

        return self._either([integral(chain) for chain in self._chains])
