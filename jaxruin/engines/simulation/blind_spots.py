"""Where paths and their branches would give a biased derivative. It is refused by name, or NaN if only numbers tell."""

from jax import Array

from jaxruin.engines.simulation.gradients import no_gradient, without_gradient
from jaxruin.engines.simulation.process import Process, Surplus
from jaxruin.engines.simulation.walk import Question, Ruin
from jaxruin.laws import ClaimLaw
from jaxruin.laws.base import may_jump
from jaxruin.models import DiscreteModel, Market, Model, Policy, RegimeModel
from jaxruin.policies.income import Number
from jaxruin.solvers.tracing.tangents import undefined_along


def refuse_bias(question: Question, model: Surplus, policy: Policy | None) -> None:
    """Raise UnsupportedError. It is called with the numbers that are being differentiated in."""
    if not isinstance(model, RegimeModel) and not isinstance(model.claims, ClaimLaw):
        raise no_gradient(f"in a DiscreteModel whose claims are a {type(model.claims).__name__} or counts")
    is_periodic = isinstance(model, DiscreteModel)
    if policy is not None and (reason := policy.unsupported_gradient(in_periods=is_periodic)):
        raise no_gradient(f"under {type(policy).__name__}, {reason}")
    if isinstance(model, RegimeModel) or (isinstance(model, Model) and model.waits is None):
        return
    subject = "in a DiscreteModel" if is_periodic else "with `waits`"
    if may_jump(model.claims):
        raise no_gradient(f"{subject} for claims with atoms, such as observed or capped ones")
    if isinstance(question, Ruin):
        without_gradient(question.horizon, f"in the horizon {subject}")
    if isinstance(model, Model) and model.waits is not None:
        without_gradient(model.waits.breaks, "in a parameter that moves a bound or an atom of the `waits`")


def blind_spots(model: Surplus, process: Process, start: Number) -> Array:
    """Zero, with a tangent of NaN in any direction that brings in what no path meets. `start` is the first surplus."""
    rates = []
    if isinstance(model, Model):
        rates += [model.claim_rate] * (model.waits is None and model.rate_law is None)
        rates += (
            [jumps.rate for jumps, _ in model.economy.discount_jumps()] if isinstance(model.economy, Market) else []
        )
    # From zero a Brownian part ruins every path at once, and from just above it does not.
    found = undefined_along(
        start, (start == 0) & (process.variance > 0) & (not process.motion.policy.makes_up_deficits)
    )
    return sum((undefined_along(rate, rate == 0) for rate in rates), found + process.unseen)
