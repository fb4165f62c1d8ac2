"""The price of an excess of loss treaty with paid reinstatements."""

from jax.typing import ArrayLike

from jaxruin.models.losses import Compound
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def premium_with_reinstatements(
    model: Compound,
    reinstatement_rate: ArrayLike = 1,
    free_reinstatements: ArrayLike = 0,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The initial net premium of a layer with paid reinstatements.

    A layer of width w with K reinstatements pays at most (K + 1)·w in a period. Whenever cover is used up, it is bought
    again at the rate c of the initial premium P, in proportion to the amount. With Y the period's payments and f the
    number of free reinstatements, the expected premiums equal the expected payments at

        P = E Y / (1 + c·E max(min(Y, K·w) − f·w, 0)/w)

    Args:
        model: A `Compound` whose claims are a `Layer` with the limit w. Its own `limit` is (K + 1)·w, or None for
            unlimited reinstatements, and it may have a `deductible`.
        reinstatement_rate: The price c of a whole reinstatement, as a share of the initial premium: 1 for 100%.
        free_reinstatements: How many of the first reinstatements cost nothing.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with the premium P, without any loading.

    References:
        Sundt, "On excess of loss reinsurance with reinstatements".

    Examples:
        >>> import jaxruin
        >>> layer = jaxruin.Layer(claims=jaxruin.Empirical(values=[5, 30]), retention=10, limit=10)
        >>> year = jaxruin.Compound(counts=jaxruin.Poisson(mean=1), claims=layer, limit=20)
        >>> print(f"{jaxruin.premium_with_reinstatements(year).value:.4f}")
        3.4710
    """
    arguments = {"reinstatement_rate": reinstatement_rate, "free_reinstatements": free_reinstatements}
    return evaluate("premium_with_reinstatements", model, tolerance, refinement, **arguments)
