"""A model and a policy, assembled into the parts that move a path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.mixed.rates import given_rate
from jaxruin.engines.simulation.arrivals import PoissonArrivals, RenewalArrivals
from jaxruin.engines.simulation.claims import Claims, RegimeClaims, SampledClaims, TabledClaims
from jaxruin.engines.simulation.diffusion import Diffusion, Shock
from jaxruin.engines.simulation.mixing import Mixing
from jaxruin.engines.simulation.motion import Motion, Periods
from jaxruin.engines.simulation.switching import Switching
from jaxruin.engines.simulation.tables import LawTangents, histogram_of
from jaxruin.laws import ClaimLaw
from jaxruin.models import Interest, Market, Model, RegimeModel
from jaxruin.models.discrete import DiscreteModel
from jaxruin.models.understood import UnsupportedError, refusal
from jaxruin.policies import Policy
from jaxruin.policies.income import Income, Number
from jaxruin.policies.marked import NoPayout
from jaxruin.solvers.sampling.histogram import Histogram

Surplus = Model | DiscreteModel | RegimeModel


def states_of(model: Surplus) -> Sequence[Model | DiscreteModel]:
    """The models of its regimes, or itself."""
    return model.states if isinstance(model, RegimeModel) else (model,)


@dataclass(frozen=True)
class Process:
    motion: Motion
    claims: Claims
    unseen: Number = 0.0
    """The `unseen` of all its laws' tangents."""

    @staticmethod
    def of(model: Surplus, policy: Policy | None, discount: Number, can_be_ruined: bool = True) -> "Process":
        payout = policy or NoPayout()
        is_noisy = isinstance(model, Model) and (model.volatility is not None or isinstance(model.economy, Market))
        if reason := payout.unsupported_with(noise=is_noisy, debt=not can_be_ruined):
            raise UnsupportedError(f"{type(policy).__name__} {reason}")
        if isinstance(model, RegimeModel):
            laws = [state.claims for state in model.states]
            return Process(Switching.of(model, payout, discount), RegimeClaims.of(laws))
        if isinstance(model, Model) and model.rate_law is not None:
            plain = Process.of(given_rate(model, model.arrival_rate), policy, discount, can_be_ruined)
            return Process(Mixing.of(plain.motion, model.rate_law), plain.claims)
        claims = TabledClaims.of(model.claims) if isinstance(model.claims, ClaimLaw) else SampledClaims(model.claims)
        if isinstance(model, DiscreteModel):
            periods = RenewalArrivals.of(Histogram.of_atoms(jnp.ones(1), jnp.ones(1)))
            return Process(Periods(Income(model.premium), periods, payout, discount, 1e-9 * model.premium), claims)

        waits, economy = model.waits, model.economy
        arrivals = PoissonArrivals(model.claim_rate) if waits is None else RenewalArrivals.of(histogram_of(waits))
        if not isinstance(economy, Interest | Market | None):
            raise refusal(economy)
        market = economy if isinstance(economy, Market) else None
        force = economy.force if isinstance(economy, Interest) else None
        income = Income(model.premium_rate, market.discount_drift if market else force)
        if not is_noisy:
            return Process(Motion(income, arrivals, payout, discount), claims)
        jumps = market.discount_jumps() if market else ()
        motion = Diffusion(
            income,
            arrivals,
            payout,
            discount,
            variance=2 * jnp.asarray(model.half_variance),
            return_variance=market.discount_variance if market else 0.0,
            shocks=tuple(Shock(jump.rate, histogram_of(jump.factor), power) for jump, power in jumps),
            units=model.units,
            can_creep=can_be_ruined and model.volatility is not None and not payout.makes_up_deficits,
            pays=policy is not None,
        )
        return Process(motion, claims)

    def differentiated(self, model: Surplus, paths: int) -> "Process":
        """The same, with draws and weights that change with the parameters of the model's laws."""
        if isinstance(model, RegimeModel):
            assert isinstance(self.claims, RegimeClaims)
            joined = self.claims.differentiated([state.claims for state in model.states], paths)
            assert joined.row.tangents is not None
            return Process(self.motion, joined, joined.row.tangents.unseen)
        assert isinstance(self.claims, TabledClaims)
        motion, claims = self.motion, self.claims.differentiated(model.claims, paths)
        tangents = [claims.tangents]
        if isinstance(model, Model) and model.waits is not None and isinstance(motion.arrivals, RenewalArrivals):
            tangents.append(waits := LawTangents.of(model.waits, motion.arrivals.waits, paths, edges_move=False))
            motion = replace(motion, arrivals=RenewalArrivals.of(motion.arrivals.waits, waits.scores))
        if isinstance(model, Model) and model.rate_law is not None and isinstance(motion, Mixing):
            motion = replace(motion, rates=(rates := motion.rates.differentiated(model.rate_law, paths)))
            tangents.append(rates.tangents)
        if isinstance(model, Model) and isinstance(model.economy, Market) and isinstance(motion, Diffusion):
            shocks = tuple(
                replace(shock, tangents=LawTangents.of(jumps.factor, shock.factor, paths))
                for shock, (jumps, _) in zip(motion.shocks, model.economy.discount_jumps(), strict=True)
            )
            motion, tangents = replace(motion, shocks=shocks), tangents + [shock.tangents for shock in shocks]
        return Process(motion, claims, sum(each.unseen for each in tangents if each is not None))

    @property
    def variance(self) -> Number:
        """σ²."""
        motion = self.motion.plain if isinstance(self.motion, Mixing) else self.motion
        return motion.variance if isinstance(motion, Diffusion) else 0.0

    def with_stride(self, stride: Array) -> "Process":
        return replace(self, motion=self.motion.with_stride(stride))

    def within(self, horizon: Array | None, stride: float) -> "Process":
        """The same, for paths that end at the horizon and whose finest steps have this stride."""
        motion = self.motion
        return replace(self, motion=motion.within(horizon, stride)) if isinstance(motion, Switching) else self
