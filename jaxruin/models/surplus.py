"""The surplus of an insurer in continuous time."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws import ClaimLaw, CountLaw, NegativeBinomial, Poisson
from jaxruin.laws.base import times
from jaxruin.laws.derived import simplest
from jaxruin.laws.light import GammaFamily
from jaxruin.models.base import Business
from jaxruin.models.economy import Economy
from jaxruin.models.losses import Compound
from jaxruin.models.reinsurance import Reinsurance
from jaxruin.parameters import NON_NEGATIVE, POSITIVE, Domain, FieldInfo, concrete, convert, parameter


class Model(Business):
    """The surplus of an insurer in continuous time: U(t) = u + c·t + σ·B(t) − (sum of the claims until t).

    Here u is the capital, which each quantity takes, and B is a Brownian motion. With `reinsurance` the fields and
    properties are gross, and quantities are those of `retained()`.

    Args:
        claims: The law of a claim X.
        claim_rate: The Poisson rate λ at which claims arrive. Give this or `waits`. With a law in its place, such as a
            `Gamma`, the rate is drawn once, at the start, and the premium and a treaty's price are set on its mean.
        waits: The law of the independent times between claims, whose mean is 1/λ.
        premium: The premium c per unit of time. Give this or `loading`.
        loading: The safety loading θ, for c = (1 + θ)·λ·E X.
        volatility: σ, if the surplus has a Brownian part.
        economy: An `Interest` or a `Market`, in which the surplus is invested.
        reinsurance: A treaty, such as `QuotaShare` or `ExcessOfLoss`.

    References:
        Asmussen and Albrecher, Ruin Probabilities.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(scale=2), claim_rate=10, loading=0.25)
        >>> float(model.premium_rate), float(model.net_profit)
        (25.0, 5.0)
    """

    job_name: ClassVar[str] = "model"
    claims: ClaimLaw = parameter(holds=ClaimLaw)
    claim_rate: Array = parameter(NON_NEGATIVE, default=None, or_holds=ClaimLaw)  # None with `waits`, or `rate_law`
    waits: ClaimLaw | None = parameter(holds=ClaimLaw, default=None)
    premium: Array | None = parameter(POSITIVE, default=None)
    loading: Array | None = parameter(Domain(-1), default=None)
    volatility: Array | None = parameter(NON_NEGATIVE, default=None)
    economy: Economy | None = parameter(holds=Economy, default=None)
    reinsurance: Reinsurance | None = parameter(holds=Reinsurance, default=None)

    def check_structure(self) -> None:
        self.require_one_of("claim_rate", "waits")
        self.require_one_of("premium", "loading")

    def rules(self) -> Iterator[tuple[Array | bool, str]]:
        if self.waits is not None:
            yield self.waits.tail_index > 1, "the waits must have a finite mean"
        elif self.rate_law is not None:
            yield self.rate_law.tail_index > 1, "the law of the claim_rate must have a finite mean"
        else:
            yield (self.claim_rate > 0) | (self.half_variance > 0), "claim_rate must be > 0 unless there is volatility"
        if self.loading is not None:
            has_claims = self.waits is not None or self.rate_law is not None or self.claim_rate > 0
            yield has_claims, "a loading needs claim_rate > 0, so give the premium"
            yield self.claims.tail_index > 1, "a loading needs claims with a finite mean, so give the premium"

    def is_valid(self) -> Array:
        valid = super().is_valid()
        return valid if self.reinsurance is None else valid & _net_income(self, self.reinsurance)[1]

    def outline(self) -> "Model":
        """The retained claims with the gross premium: enough to choose a solver by, and built without JAX."""
        if self.reinsurance is None:
            return self
        return dataclasses.replace(self, claims=self.reinsurance.retained(self.claims), reinsurance=None)

    def retained(self) -> "Model":
        """The model of the claims that the insurer keeps, and of the premium less the reinsurer's."""
        if self.reinsurance is None:
            return self
        income, is_positive = _net_income(self, self.reinsurance)
        if (known := concrete(is_positive)) is not None and not known:
            raise ValueError(f"{self.reinsurance!r} costs the whole premium or more: retain more of the claims")
        name = "premium" if self.loading is None else "loading"
        # Where the model is invalid, the solvers still run, and they expect a positive premium.
        changes: dict[str, Any] = {name: jnp.where(is_positive, income, getattr(self, name))}
        return dataclasses.replace(self.outline(), **changes)

    def losses(self, period: ArrayLike = 1) -> Compound:
        """The total of the claims that the insurer keeps in a period.

        The premium, a Brownian part and an economy play no part in it.

        Args:
            period: Its length, in the unit of time of `claim_rate`.

        Returns:
            A `Compound` of Poisson counts with the mean claim_rate·period, and of the claims net of reinsurance.
            A gamma law as `claim_rate` makes the counts negative binomial, and other laws are refused.

        Examples:
            >>> import jaxruin
            >>> model = jaxruin.Model(claims=jaxruin.Exponential(scale=2), claim_rate=10, loading=0.25)
            >>> model.losses(period=0.5)
            Compound(counts=Poisson(mean=5.0), claims=Exponential(scale=2.0))
        """
        if self.waits is not None:
            raise ValueError("losses() needs a claim_rate: with `waits`, give a Compound the counts of one period")
        length = convert("period", FieldInfo(NON_NEGATIVE), period)
        counts = Poisson(mean=self.claim_rate * length) if self.rate_law is None else _counts(self.rate_law, length)
        return Compound(counts=counts, claims=self.outline().claims)

    @property
    def rate_law(self) -> ClaimLaw | None:
        """The law from which the claim rate is drawn, if `claim_rate` is one."""
        given: object = self.claim_rate
        return given if isinstance(given, ClaimLaw) else None

    @property
    def dynamics(self) -> str:
        if self.waits is not None:
            return "renewal"
        if self.rate_law is not None:
            return "mixed"
        return "classical" if self.economy is None else self.economy.dynamics

    @property
    def arrival_rate(self) -> Array:
        """λ, the mean number of claims per unit of time."""
        if self.rate_law is not None:
            return self.rate_law.mean
        return self.claim_rate if self.waits is None else 1 / self.waits.mean

    @property
    def premium_rate(self) -> Array:
        """c, whichever way it was given."""
        if self.loading is None:
            return jnp.asarray(self.premium)
        return (1 + self.loading) * self.arrival_rate * self.claims.mean

    @property
    def half_variance(self) -> Array | float:
        """σ²/2."""
        return 0.0 if self.volatility is None else self.volatility**2 / 2

    def is_ruined_at_once(self, capital: Array) -> Array:
        """With a Brownian part and no capital. Every scale function is then zero, and their ratios are limits."""
        return (capital == 0) & (self.half_variance > 0)

    @property
    def net_profit(self) -> Array:
        """c − λ·E X, the mean gain per unit of time."""
        mean = jnp.where(self.arrival_rate > 0, self.claims.mean, 0.0)
        if self.loading is not None:
            return self.loading * self.arrival_rate * mean
        finite = jnp.isfinite(mean)
        return jnp.where(finite, self.premium_rate - self.arrival_rate * jnp.where(finite, mean, 0.0), -jnp.inf)

    @property
    def units(self) -> tuple[Array, Array]:
        """The natural units of money and time: the mean claim and the mean wait, or without claims σ²/2c and σ²/2c²."""
        has_claims, layer = self.arrival_rate > 0, self.half_variance / self.premium_rate
        money = jnp.where(has_claims, self.claims.typical, layer)
        time = jnp.where(has_claims, 1 / jnp.asarray(self.arrival_rate), layer / self.premium_rate)
        return jax.lax.stop_gradient((money, time))


def _counts(rate_law: ClaimLaw, period: Array) -> CountLaw:
    """The law of a period's count, for a Poisson rate that is drawn from a law."""
    if not isinstance(law := simplest(rate_law), GammaFamily):
        raise ValueError(
            f"losses() needs a number or a gamma law as claim_rate: no count law here is Poisson with a "
            f"{type(rate_law).__name__} rate. Give a Compound the counts of one period, as an Empirical with weights"
        )
    prob = law.decay_rate / (law.decay_rate + period)
    return NegativeBinomial(size=law.stages, prob=prob)  # type: ignore[arg-type, call-arg]


@jax.jit
def _net_income(model: Model, treaty: Reinsurance) -> tuple[Array, Array]:
    """The premium after reinsurance, or the loading if the model is given by one, and whether any premium is left."""
    ceded = treaty.ceded_mean(model.claims)
    if model.loading is None:
        premium = model.premium_rate - times(ceded, (1 + treaty.loading) * model.arrival_rate)
        return premium, premium > 0
    # In this form nothing cancels when little is retained.
    loading = model.loading - (treaty.loading - model.loading) * ceded / treaty.retained(model.claims).mean
    return loading, loading > -1
