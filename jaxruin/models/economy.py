"""What the surplus earns: a constant force of interest, or Paulsen's stochastic returns and inflation."""

from collections.abc import Iterator
from typing import Any, ClassVar

from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.parameters import NON_NEGATIVE, REAL, Domain, Parameters, parameter


class Economy(Parameters):
    """The base of what `Model(economy=...)` takes."""

    dynamics: ClassVar[str]


class Interest(Economy):
    """The surplus earns a constant `force` of interest (δ)."""

    job_name: ClassVar[str] = "interest"
    dynamics: ClassVar[str] = "interest"
    force: Array = parameter(NON_NEGATIVE)


class Jumps(Parameters):
    """At `rate`, a price is multiplied by a draw from the law `factor`."""

    job_name: ClassVar[str] = "jumps"
    rate: Array = parameter(NON_NEGATIVE)
    factor: ClaimLaw = parameter(holds=ClaimLaw)


class Market(Economy):
    """Paulsen's economy, as in Delgado.

    Assets return `interest` (r) with `interest_volatility` (σ_R), and prices grow by `inflation` (i) with
    `inflation_volatility` (σ_I). The two Brownian motions have the `correlation` ρ. `common_jumps` move both at once,
    and their factor is the ratio of the assets' jump to the prices'.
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
    def discount_drift(self) -> Any:
        """α, the rate at which the logarithm of the real discount factor falls between jumps."""
        return self.interest - self.inflation - (self.interest_volatility**2 - self.inflation_volatility**2) / 2

    @property
    def discount_variance(self) -> Any:
        """σ_D², the variance rate of that logarithm."""
        together = self.interest_volatility * self.inflation_volatility
        return (self.interest_volatility - self.inflation_volatility) ** 2 + 2 * (1 - self.correlation) * together

    def discount_jumps(self) -> Iterator[tuple[Jumps, int]]:
        """Each kind of jump, with the power of its factor by which it multiplies the discount factor."""
        for jumps, power in ((self.inflation_jumps, 1), (self.interest_jumps, -1), (self.common_jumps, -1)):
            if jumps is not None:
                yield jumps, power
