"""A user's own classes are either understood or refused by name, in every way in."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxruin as jr
from jaxruin.engines.simulation.process import Process
from jaxruin.methods import Method
from jaxruin.parameters import POSITIVE, REAL, VOCABULARY, Domain, parameter

UNIT = jr.Exponential(rate=1)
PATHS = jr.MonteCarlo(paths=1000, seed=1)


def model(**changes):
    return jr.Model(**({"claims": UNIT, "claim_rate": 1, "premium": 1.5} | changes))


def own(*parents, **members):
    return type("Mine", parents, members)


def doubled(self, x):
    return jnp.exp(-jnp.maximum(x, 0) / 2)


class Rising:
    def level_at(self, time):
        return self.level + time


class Subsidy(jr.Tax):
    rate: float = parameter(REAL)


class Shaped(jr.Exponential):
    shape: float = parameter(POSITIVE)


class Counted(jr.CountLaw):
    mean: float = parameter(POSITIVE)

    def log_mass(self, count):
        return jnp.where(count == self.mean, 0.0, -jnp.inf)


class Swap(jr.Reinsurance):
    def retained(self, claims):
        return own(jr.Exponential, tail=doubled)(rate=1)

    def ceded_mean(self, claims):
        return 0.0


LONGER = own(jr.Exponential, tail=doubled)(rate=1)
NEVER = own(jr.Poisson, log_mass=lambda self, count: jnp.log(count == 0))(mean=1)
TWO = property(lambda self: 2.0)
REFUSED = {
    "Mine changes `level_at` of Barrier": (model(), own(jr.Barrier, level_at=Rising.level_at)(level=3)),
    "Mine changes `level_at` of LinearBarrier": (model(), own(Rising, jr.LinearBarrier)(level=3, slope=0)),
    "Mine changes `kept` of Barrier": (model(), own(own(jr.Barrier, kept=lambda self, u: u))(level=3)),
    "Mine is both Barrier and Tax": (model(), own(jr.Barrier, jr.Tax)(level=3, rate=0.1)),
    "Subsidy changes `rate` of Tax": (model(), Subsidy(rate=-0.5)),
    "Mine changes `tail` of Exponential.*subclass ClaimLaw": (model(claims=LONGER), None),
    "Mine changes `tail` of Exp": (model(claim_rate=None, waits=LONGER), None),
    "Mine changes `tail`": (model(claims=jr.Mixture(weights=[0.5, 0.5], components=[UNIT, LONGER])), None),
    "Mine changes `tail` of E": (model(reinsurance=Swap(loading=0)), None),
    "Shaped changes `shape`": (model(claims=Shaped(rate=1, shape=2)), None),
    "Mine changes `atoms` of Empirical": (model(claims=own(jr.Empirical, atoms=TWO)(values=[1])), None),
    "Mine is a kind of Economy.*Interest": (model(economy=own(jr.Economy, dynamics="interest")()), None),
    "Mine changes `dynamics` of Interest": (model(economy=own(jr.Interest, dynamics="classical")(force=1)), None),
    "Mine changes `discount_drift`": (model(economy=own(jr.Market, discount_drift=TWO)(interest=0.1)), None),
    "Mine changes `ceded_mean` of QuotaShare.*both": (
        model(reinsurance=own(jr.QuotaShare, ceded_mean=lambda self, claims: 0.0)(retention=0.5, loading=0)),
        None,
    ),
    "Mine changes `premium_rate` of Model": (
        own(jr.Model, premium_rate=TWO)(claims=UNIT, claim_rate=1, loading=1),
        None,
    ),
    "Mine changes `log_mass` of Poisson": (jr.DiscreteModel(premium=2, claims=NEVER), None),
    "Counted is a kind of CountLaw.*Poisson": (jr.DiscreteModel(premium=2, claims=Counted(mean=1)), None),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_understood_is_refused_by_name(message):
    insurer, policy = REFUSED[message]
    for call in (
        lambda: jr.ruin_probability(insurer, 1.0, policy),
        lambda: jr.ruin_probability(insurer, 1.0, policy, method=PATHS),
        lambda: jax.jit(lambda *given: jr.ruin_probability(given[0], 1.0, given[1], method=PATHS))(insurer, policy),
        lambda: jr.simulate(insurer, 1.0, 10.0, policy),
        lambda: jr.check_supported("ruin_probability", insurer, capital=1.0, policy=policy, method=PATHS),
    ):
        with pytest.raises(jr.UnsupportedError, match=message):
            call()


def test_so_are_methods_and_the_parts_of_losses():
    with pytest.raises(jr.UnsupportedError, match=r"Mine is a kind of Method.*MonteCarlo"):
        jr.ruin_probability(model(), 1.0, method=own(Method)())
    for losses in (jr.Compound(counts=NEVER, claims=UNIT), jr.Portfolio(probabilities=[1, 1], claims=[UNIT, LONGER])):
        with pytest.raises(jr.UnsupportedError, match="Mine changes"):
            jr.aggregate_cdf(losses, 1.0)
    with pytest.raises(jr.UnsupportedError, match="takes a model"):
        jr.ruin_probability(jr.Interest(force=0.1), 1.0)


def test_a_job_is_refused_before_it_runs(monkeypatch):
    monkeypatch.setitem(VOCABULARY["kind"], "mine", own(jr.Barrier, level_at=Rising.level_at))
    compute = {"quantities": ["ruin_probability"], "capital": 1, "method": {"kind": "monte_carlo"}}
    insurer = {"claims": {"law": "exponential", "rate": 1}, "claim_rate": 1, "premium": 2}
    with pytest.raises(jr.JobError, match="Mine changes `level_at`"):
        jr.run({"model": insurer, "policy": {"kind": "mine", "level": 1}, "compute": compute})


def test_the_paths_themselves_have_no_default():
    with pytest.raises(jr.UnsupportedError, match="Mine"):
        jax.eval_shape(lambda: Process.of(model(economy=own(jr.Economy)()), None, 0.0))


class House(jr.Tax):
    """A new default, a narrower range, a label and a helper."""

    job_name: ClassVar[None] = None
    rate: float = parameter(Domain(0, 0.5), default=0.2)
    label: str = eqx.field(static=True, default="ours")

    def __repr__(self):
        return self.label

    def percent(self):
        return 100 * self.rate


def test_a_subclass_that_changes_nothing_that_matters_is_its_parent():
    insurer = own(jr.Model)(claims=own(jr.Exponential)(rate=1), claim_rate=1, premium=1.5)
    found = jr.ruin_probability(insurer, 3.0, House())
    assert float(found.value) == pytest.approx(1 - (1 - np.exp(-1) / 1.5) ** 1.25, rel=1e-7)


def test_a_treaty_may_define_both_its_methods():
    members = {"retained": lambda self, claims: jr.Exponential(rate=2), "ceded_mean": lambda self, claims: 0.5}
    for treaty in (own(jr.Reinsurance, **members)(loading=0), own(jr.QuotaShare, **members)(loading=0, retention=1)):
        assert float(jr.ruin_probability(model(reinsurance=treaty), 1.0).value) == pytest.approx(np.exp(-1) / 2)


class Curve(jr.DividendBarrier):
    """b(t) = level·(1 + t/10)^power."""

    power: float = parameter(REAL)

    def level_at(self, time):
        return self.level * (1 + time / 10) ** self.power

    def slope_at(self, level):
        return self.power * self.level / 10 * (level / self.level) ** (1 - 1 / self.power)


class Bounded(jr.DividendBarrier):
    def level_at(self, time):
        return self.level + 2 * -jnp.expm1(-time)

    def slope_at(self, level):
        return self.level + 2 - level


def test_a_concave_barrier_is_simulated_and_any_other_is_not():
    def paid(power):
        return jr.dividends(model(), 0.0, Curve(level=3, power=power), 0.03, method=PATHS)

    found = jax.jit(jax.vmap(paid))(np.array([1.0, 2.0, -1.0]))
    exact = jr.dividends(model(), 0.0, jr.LinearBarrier(level=3, slope=0.3), 0.03).value
    assert abs(found.value[0] - exact) < 4 * found.error[0] < 0.2 * exact
    assert found.status.tolist() == [jr.Status.OK, jr.Status.INVALID, jr.Status.INVALID]
    assert Bounded(level=0).is_concave() & Bounded(level=7.3).is_concave() & Curve(level=3, power=0.5).is_concave()
    flat = own(Rising, jr.DividendBarrier, slope_at=lambda self, level: 0 * level)(level=1)
    for policy in (Curve(level=3, power=2), flat):
        with pytest.raises(jr.UnsupportedError, match="cannot be followed"):
            jr.ruin_probability(model(), 1.0, policy, method=PATHS)
        with pytest.raises(jr.UnsupportedError, match="cannot be followed"):
            jr.simulate(model(), 1.0, 10.0, policy)


def test_payments_that_may_end_are_not_called_undefined():
    with pytest.warns(jr.ResultWarning, match="no finite error"):
        assert jr.dividends(model(), 1.0, Bounded(level=1), 0.0, method=PATHS).status == jr.Status.INACCURATE
