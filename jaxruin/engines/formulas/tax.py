"""The tax revenue v(s) by the integrating factor of its differential equation, and the search for M*."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.curves import taxed_from
from jaxruin.engines.formulas.a_priori import APrioriBounds, Scale, a_priori_bounds, optimum_exists
from jaxruin.engines.formulas.search import focused, global_minimum, lowest_minima, scan_points
from jaxruin.engines.interface import Answer
from jaxruin.models import Model, Tax
from jaxruin.solvers.approximation.chebyshev import tabulate
from jaxruin.solvers.approximation.decay_integral import DecayIntegral
from jaxruin.solvers.approximation.quadrature import geometric_edges
from jaxruin.solvers.estimate import Curve, Estimate, select
from jaxruin.solvers.optimise.minimise import local_minima
from jaxruin.solvers.resolution import Resolution


@dataclass(frozen=True)
class TaxSetting:
    """A solver that reaches far enough past the capitals for the rest of the revenue to be negligible."""

    bounds: APrioriBounds
    solver: Scale
    exists: Array
    phi: Array
    power: Array
    top: Array

    @staticmethod
    def of(model: Model, resolution: Resolution, rate: Array, discount: Array, capital: Array | None) -> "TaxSetting":
        bounds, power = a_priori_bounds(model, resolution, discount), 1 / (1 - rate)
        top = bounds.top_for(bounds.farthest_optimum if capital is None else jnp.max(capital), power)
        solver = bounds.solver(1.01 * top, anywhere=True, sharp=model.economy is not None)
        return TaxSetting(bounds, solver, bounds.outgrows(1 - rate), bounds.phi, power, top)

    @property
    def least(self) -> Array:
        """The capital below which v is taken as linear: with a Brownian part W(0) = 0, and v(0) is 0/0."""
        return jnp.where(self.solver.model.half_variance > 0, 1e-9 / self.solver.first_rate, 0.0)

    def mesh(self, resolution: Resolution) -> tuple[Array, Curve]:
        """Edges between which the damped scale function is smooth, and that function."""
        solver, model, doublings = self.solver, self.solver.model, min(resolution.refinement, 4)
        first = jnp.minimum(1e-5 / 4**doublings / (self.power * solver.first_rate), self.top / 2)
        first = jnp.where(model.half_variance > 0, self.least, first)
        panels = geometric_edges(first, self.top, (32 if model.volatility is None else 48) << doublings)
        scale = tabulate(solver.scale, panels) if solver.is_costly else solver.scale
        count = (128 if model.claims.breaks is None else 256) << doublings
        # The kink at a light claim among thousands is too faint to need an edge of its own.
        atoms = (256 if resolution.digits <= 6 else 4096) << doublings
        last = jnp.minimum(self.bounds.farthest_optimum, self.top)
        edges, _ = scan_points(solver, last, count, panels, most_atoms=atoms)
        return jnp.maximum(edges, self.least), scale

    def integral(self, edges: Array, scale: Curve) -> DecayIntegral:
        """s ↦ ∫ₛ^∞ (W(s)/W(t))^power dt."""
        rate, beyond = self.power * self.phi, self.bounds.remainder(self.solver, self.top, self.power)
        return DecayIntegral.build(lambda t: scale(t).log() * self.power, rate, edges, beyond)

    def loss(self, threshold: Array, integral: Estimate, log_scale: Estimate) -> Estimate:
        """−log(v/W), up to a constant."""
        return log_scale - integral.log() + self.phi * threshold

    def revenue(self, integral: Estimate, rate: Array) -> Estimate:
        revenue = integral * (rate * self.power)
        return revenue.widened(revenue.value * self.solver.phi.error / jnp.where(self.phi > 0, self.phi, 1.0))

    def below_threshold(self, revenue: Estimate, scale: Curve, capital: Array, start: Array, rate: Array) -> Answer:
        """Discount the revenue from `start` back to `capital`."""
        ends = scale(jnp.stack([capital, start]))
        reach = ends[0] / ends[1] * self.solver.grown(capital - start)
        reach = Estimate(reach.value, jnp.where(capital == start, 0.0, reach.error))
        error_bound = jnp.where((start == self.least) & (capital > 0), revenue.value, 0.0)
        return Answer((revenue * reach).widened(error_bound), self.exists | (rate == 0))

    def start(self, capital: Array, policy: Tax) -> Array:
        start = taxed_from(capital, policy)
        return jnp.where(start < self.least, self.least, start)

    def by_integrating_factor(self, resolution: Resolution, capital: Array, policy: Tax) -> Answer:
        edges, scale = self.mesh(resolution)
        integral, start = self.integral(edges, scale), self.start(capital, policy)
        return self.below_threshold(self.revenue(integral(start), policy.rate), scale, capital, start, policy.rate)


@solves("tax_revenue", "classical", "interest", policy=Tax)
def _revenue(model: Model, resolution: Resolution, capital: Array, policy: Tax, discount: Array) -> Answer:
    setting = TaxSetting.of(model, resolution, policy.rate, discount, taxed_from(capital, policy))
    return setting.by_integrating_factor(resolution, capital, policy)


@solves("optimal_tax_threshold", "classical", "interest")
def _best_threshold(model: Model, resolution: Resolution, tax_rate: Array, discount: Array) -> Answer:
    setting = TaxSetting.of(model, resolution, tax_rate, discount, None)
    integral, solver = setting.integral(*setting.mesh(resolution)), setting.solver
    points = integral.edges
    scanned = jax.lax.stop_gradient(setting.loss(points, integral.at_edges, integral.bends / setting.power))
    rank = jnp.where(
        local_minima(points, scanned.value) & (points <= setting.bounds.farthest_optimum), scanned.value, jnp.inf
    )
    chosen = lowest_minima(rank, resolution)
    if solver.steps is not None:
        solver, chosen = focused(
            solver, resolution, points, chosen, rank - rank.min(), scanned.value, 10 * scanned.error
        )
    derivatives = solver.derivatives

    def probe(threshold: Array) -> tuple[Estimate, Estimate]:
        """1 − v·W′/W, which has the sign of the loss's derivative, and the loss."""
        scale, slope, _ = derivatives(threshold)
        value = integral(threshold, scale.log() * setting.power if solver.steps is not None else None)
        return 1 - setting.revenue(value, tax_rate) * slope / scale, setting.loss(threshold, value, scale.log())

    best = global_minimum(model, resolution, probe, points, points == setting.least, scanned, chosen)
    best = select(best.value == setting.least, Estimate(0 * best.value, best.error + setting.least), best)
    return Answer(best, optimum_exists(setting.bounds, best))
