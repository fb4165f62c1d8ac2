"""The characteristic function g of the present value, and the distribution that follows from it.

σ_D²·x²·g″/2 − (α − σ_D²/2)·x·g′ + λ_D·(E g(xS) − g) + ν·g = 0, where ν(x) = ixc − σ²x²/2 − λ·(1 − E e^(−ixX)).
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.claims_transform import Transform, claims_transform
from jaxruin.engines.invested import Returns
from jaxruin.engines.present_value.a_priori import coarse_exponent, tail_power
from jaxruin.models import Model
from jaxruin.solvers.equations.characteristic import Effort, Solution, solve
from jaxruin.solvers.equations.modulated import Equation
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.transforms.fourier_inversion import Panels, density, distribution

_MOST_COUPLED_ELEMENTS = 112


def _effort(resolution: Resolution, has_jumps: bool) -> Effort:
    """Jumps couple all the elements, whose cost then grows with their cube."""
    elements, terms = {6: (12, 12), 8: (20, 14), 10: (28, 16), 12: (40, 16)}[resolution.digits]
    if has_jumps:
        elements = min(round(elements * 2 ** (resolution.refinement / 2)), _MOST_COUPLED_ELEMENTS)
    else:
        elements = resolution.scaled(elements * 4 // 3)
    negligible = max(10.0 ** -(resolution.digits + 3 + resolution.refinement / 2), 1e-15)
    return Effort(elements, terms, 3 + (resolution.digits > 6) + (resolution.refinement > 0), negligible)


@dataclass(frozen=True)
class Characteristic:
    solution: Solution
    claims: Transform
    panels: Panels

    @staticmethod
    def of(model: Model, returns: Returns, resolution: Resolution, amounts: Array | None = None) -> "Characteristic":
        """Solve for g, down to frequencies low enough to be inverted at `amounts`."""
        claims, premium = claims_transform(model.claims, resolution), model.premium_rate

        def exponent(x: Array) -> Estimate:
            lost = claims(x) * model.claim_rate
            value = 1j * x * premium - model.half_variance * x**2 - lost.value
            return Estimate(value, lost.error + 4 * EPSILON * x * premium)

        diffusion, drift = jnp.asarray(returns.variance / 2), jnp.asarray(returns.drift)
        equation = Equation(diffusion, drift, returns.rates, -returns.logs, exponent, tail_power(returns))
        effort = _effort(resolution, returns.rates.size > 0)
        reach = 0.0 if amounts is None else jax.lax.stop_gradient(jnp.abs(amounts).max())
        solution = solve(
            equation, coarse_exponent(model, returns), effort, np.log(effort.negligible) / 2 - jnp.log(reach)
        )
        panels = Panels((5 + resolution.refinement) * resolution.digits, 14 if resolution.digits <= 6 else 18)
        return Characteristic(solution, claims, panels)

    def __call__(self, frequency: Array) -> Estimate:
        found = self.solution(jnp.log(jnp.where(frequency == 0, 1.0, jnp.abs(frequency))))
        value = jnp.where(frequency < 0, found.value.conj(), found.value)
        return Estimate(jnp.where(frequency == 0, 1.0, value), jnp.where(frequency == 0, 0.0, found.error))

    def cdf(self, amount: Array) -> Estimate:
        return distribution(self.solution, amount, self.panels)

    def pdf(self, amount: Array) -> Estimate:
        return density(self.solution, amount, self.panels)

    def ratio(self, capital: Array, with_deficit: Array | bool) -> Estimate:
        """H(−u)/E H(X), or H(−u)/H(0). E H(X) is the probability that Z − X is negative for one more claim X."""
        below = self.cdf(jnp.append(-capital, 0.0))
        divisor = below[-1]
        if with_deficit is not False:
            mean = distribution(self.solution, jnp.zeros(1), self.panels, lambda x: 1 - self.claims(x))
            divisor = select(with_deficit, mean[0], divisor)
        return (below[:-1] / select(divisor.value > 0, divisor, Estimate.of(1.0).widened(jnp.inf))).clip(0, 1)
