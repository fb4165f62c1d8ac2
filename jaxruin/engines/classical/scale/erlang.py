"""The exact scale function for Erlang claims, as a sum over the roots of Lundberg's equation.

With z = 1 + s/rate the equation is z^k·(a − z) = b. Its k roots inside the unit circle are simple and lie one near
each k-th root of unity, so Newton's method finds them side by side, without an eigenvalue solver.
"""

from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.classical.scale.base import ClosedFormSolver
from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.solvers.approximation.waves import cos_sin
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate
from jaxruin.solvers.special import decayed_length


class ErlangSolver(ClosedFormSolver):
    def __init__(self, exponent: Exponent, stages: int, rate: Array) -> None:
        super().__init__(exponent)
        premium = exponent.premium
        a = 1 + (self.model.claim_rate + exponent.rate) / (premium * rate)
        b = self.model.claim_rate / (premium * rate)

        # One root of each conjugate pair stands for both.
        turns = np.arange(1, stages // 2 + 1)
        copies = np.where(2 * turns == stages, 1, 2)
        z = _complex_roots(a, b, stages, np.exp(2j * np.pi * turns / stages))
        self._roots = rate * (z - 1)
        self._residues = copies * (self._roots - self.phi.value) / (premium * (1 - stages * (a - z) / z))

        # The real root meets Φ when profit and discount vanish. Products over the other roots stay regular there.
        self._decay = exponent.decay
        real = jnp.where(self._decay.value < rate / 2, 1 - self._decay.value / rate, 0.5)
        for_small = (b / (a - 1 + self._decay.value / rate)) ** (1 / stages)
        real = jnp.where(self._decay.value < rate / 2, real, for_small)
        to_real, to_one = (jnp.sum(copies / 2 * jnp.log(gap.real**2 + gap.imag**2)) for gap in (1 - z / real, 1 - z))
        self._real_residue = rate * real * jnp.exp(-to_real) / premium
        self._real_ruin = real * jnp.exp(to_one - to_real)
        self._drift = self._decay.value * premium / rate * jnp.exp(to_one)
        self._rounding = EPSILON * (16 + 4 * stages) + stages * (self._decay.error + self.phi.error) / rate

    def _sum(self, real_coefficient: Array, coefficients: Array, shift: Array | float = 0.0) -> Curve:
        """Σ coefficient·e^((root − shift)·u) over all roots, the real one first."""
        decay, roots = self._decay, self._roots - shift

        def curve(u: Array) -> Estimate:
            value = real_coefficient * jnp.exp(-(decay.value + shift) * u)
            error = jnp.abs(value) * (self._rounding + u * (decay.error + 2 * EPSILON * decay.value))
            if not roots.size:
                return Estimate(value, error)
            # Capital runs along the last axis, where it vectorises.
            root, coefficient = (array.reshape(-1, *[1] * u.ndim) for array in (roots, coefficients))
            size, (cosine, sine) = jnp.exp(root.real * u), cos_sin(root.imag * u)
            terms = size * (coefficient.real * cosine - coefficient.imag * sine)
            bounds = size * (jnp.abs(coefficient.real) + jnp.abs(coefficient.imag)) * (1 - root.real * u)
            return Estimate(value + _total(terms), error + self._rounding * _total(bounds))

        return curve

    @cached_property
    def ruin(self) -> Curve:
        return self._sum(self._real_ruin, -self._drift * self._residues / self._roots)

    @cached_property
    def ruin_area(self) -> Curve:
        decay = self._decay
        curve = self._sum(self._real_ruin / decay.value, self._drift * self._residues / self._roots**2)
        moved = (self._real_ruin / decay).error
        return lambda u: curve(u).widened(moved * jnp.exp(-decay.value * u))

    @cached_property
    def renewal(self) -> Curve:
        return self._sum(self._real_residue, self._residues)

    def _renewal_derivative(self, order: int) -> Curve:
        decay = self._decay
        curve = self._sum((-decay.value) ** order * self._real_residue, self._roots**order * self._residues)
        error_bound = order * decay.error * (decay.value + decay.error) ** (order - 1) * self._real_residue
        return lambda u: curve(u).widened(error_bound * jnp.exp(-decay.value * u))

    @cached_property
    def scale(self) -> Curve:
        phi = self.phi.value
        shares = self._residues / (phi - self._roots)
        waves = self._sum(jnp.zeros(()), shares, phi)
        level = Estimate(1 / self.exponent.premium + shares.real.sum(), self._rounding * jnp.abs(shares).sum())

        def curve(u: Array) -> Estimate:
            length = decayed_length(u, phi + self._decay.value)
            error_bound = self._rounding + length * (self.phi.error + self._decay.error)
            return level + Estimate(length, length * error_bound) * self._real_residue - waves(u)

        return curve


def _total(terms: Array) -> Array:
    return sum(terms[1:], terms[0]) if len(terms) <= 4 else terms.sum(0)


def _complex_roots(a: Array, b: Array, stages: int, unity: np.ndarray) -> Array:
    """The root of z^k·(a − z) = b near each given k-th root of unity."""
    z = unity * (b / a) ** (1 / stages)
    z = jax.lax.stop_gradient(unity * (b / (a - z)) ** (1 / stages))

    def newton(z: Array, _: None) -> tuple[Array, None]:
        return z - z * (a - z - b / z**stages) / (stages * (a - z) - z), None

    return jax.lax.scan(newton, z, length=6)[0]
