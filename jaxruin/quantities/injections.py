"""What shareholders pay in to prevent ruin."""

from jax.typing import ArrayLike

from jaxruin.methods import MonteCarlo
from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def capital_injections(
    model: Model,
    capital: ArrayLike,
    policy: Policy,
    discount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The expected present value of the capital that shareholders inject.

    Under a `BailOut` they make up each deficit at once, for ever. With R(t) the total injected by the time t, the
    present value is ∫₀^∞ e^(−qt) dR(t). With W_q the `scale_function`, Z_q(u) = 1 + q·∫₀ᵘ W_q, the net profit β and a
    barrier b ≥ u, its mean is

        Z_q(u)·Z_q(b)/(q·W_q(b)) − ∫₀ᵘ Z_q − β/q

    Args:
        model: The insurer, such as a `Model`.
        capital: The initial surplus u. It may be an array.
        policy: A `BailOut`, with or without a barrier. A policy that allows ruin injects nothing.
        discount: The force of discount q, a continuous rate. It may be 0.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with an amount for each capital. It is undefined where it is infinite: for claims without a mean,
        and without discount unless there is no barrier, a net profit and a finite variance of the claims.

    References:
        Avram, Palmowski and Pistorius, *On the optimal dividend problem for a spectrally negative Lévy process*.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.3)
        >>> result = jaxruin.capital_injections(model, capital=2, policy=jaxruin.BailOut(level=4), discount=0.03)
        >>> print(f"{result.value:.4f}")
        4.4581
    """
    arguments = {"capital": capital, "policy": policy, "discount": discount}
    return evaluate("capital_injections", model, tolerance, refinement, **arguments, method=method)
