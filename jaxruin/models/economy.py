"""What the surplus earns: a constant force of interest, or Paulsen's stochastic returns and inflation."""

from collections.abc import Iterator
from typing import ClassVar

from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.parameters import NON_NEGATIVE, REAL, Domain, Parameters, parameter


class Economy(Parameters):
    """The base of what `Model(economy=...)` takes, which is an `Interest` or a `Market`.

    References:
        Paulsen, Risk theory in a stochastic economic environment.

    Examples:
        >>> import jaxruin
        >>> isinstance(jaxruin.Interest(force=0.03), jaxruin.Economy)
        True
    """

    dynamics: ClassVar[str]


class Interest(Economy):
    """A constant force of interest δ on the surplus U, which between claims grows at the rate premium + δ·U.

    Args:
        force: δ, per unit of time. A yearly rate i is the force log(1 + i).

    References:
        Sundt and Teugels, Ruin estimates under interest force.

    Examples:
        >>> import jaxruin
        >>> jaxruin.Interest(force=0.03)
        Interest(force=0.03)
    """

    job_name: ClassVar[str] = "interest"
    dynamics: ClassVar[str] = "interest"
    force: Array = parameter(NON_NEGATIVE)


class Jumps(Parameters):
    """Sudden moves of a price in a `Market`: at Poisson times it is multiplied by a random factor.

    Args:
        rate: The mean number of jumps per unit of time.
        factor: The law of the factor. A crash of 20% is a factor of 0.8.

    References:
        Paulsen, Risk theory in a stochastic economic environment.

    Examples:
        >>> import jaxruin
        >>> crashes = jaxruin.Jumps(rate=0.1, factor=jaxruin.Uniform(low=0.6, high=0.9))
        >>> round(float(crashes.factor.mean), 4)
        0.75
    """

    job_name: ClassVar[str] = "jumps"
    rate: Array = parameter(NON_NEGATIVE)
    factor: ClaimLaw = parameter(holds=ClaimLaw)


class Market(Economy):
    """Paulsen's economy: the surplus is invested at a random return, and premiums and claims follow random inflation.

    Between jumps, assets grow by r·dt + σ_R·dW_R and prices by i·dt + σ_I·dW_I, for two Brownian motions W.

    Args:
        interest: The mean return r.
        interest_volatility: σ_R.
        inflation: The mean inflation i.
        inflation_volatility: σ_I.
        correlation: That of the two Brownian motions.
        interest_jumps: `Jumps` of the assets.
        inflation_jumps: `Jumps` of the prices.
        common_jumps: `Jumps` of both at once. Their factor is the ratio of the assets' jump to the prices'.

    References:
        Paulsen, Risk theory in a stochastic economic environment.

    Examples:
        >>> import jaxruin
        >>> market = jaxruin.Market(interest=0.08, interest_volatility=0.2, inflation=0.02)
        >>> round(float(market.discount_drift), 4)
        0.04
    """

    job_name: ClassVar[str] = "market"
    dynamics: ClassVar[str] = "market"
    interest: Array = parameter(REAL)
    interest_volatility: Array = parameter(NON_NEGATIVE, default=0.0)
    inflation: Array = parameter(REAL, default=0.0)
    inflation_volatility: Array = parameter(NON_NEGATIVE, default=0.0)
    correlation: Array = parameter(Domain(-1, 1, includes_low=True, includes_high=True), default=0.0)
    interest_jumps: Jumps | None = parameter(holds=Jumps, default=None)
    inflation_jumps: Jumps | None = parameter(holds=Jumps, default=None)
    common_jumps: Jumps | None = parameter(holds=Jumps, default=None)

    @property
    def discount_drift(self) -> Array:
        """α, the rate at which the logarithm of the real discount factor falls between jumps."""
        return self.interest - self.inflation - (self.interest_volatility**2 - self.inflation_volatility**2) / 2

    @property
    def discount_variance(self) -> Array:
        """σ_D², the variance rate of that logarithm."""
        together = self.interest_volatility * self.inflation_volatility
        return (self.interest_volatility - self.inflation_volatility) ** 2 + 2 * (1 - self.correlation) * together

    def discount_jumps(self) -> Iterator[tuple[Jumps, int]]:
        """Each kind of jump, with the power of its factor by which it multiplies the discount factor."""
        for jumps, power in ((self.inflation_jumps, 1), (self.interest_jumps, -1), (self.common_jumps, -1)):
            if jumps is not None:
                yield jumps, power
