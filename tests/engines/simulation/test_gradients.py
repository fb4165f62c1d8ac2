"""Simulated gradients against closed forms and solvers. `trust.simulated_gradients` has more cases and more seeds."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from policies.own_policies import PaidDown
from trust.simulated_gradients import CASES, CLAIMS, model, simulated, solved

import jaxruin as jr
from jaxruin.engines.simulation.tables import LawTangents, histogram_of
from jaxruin.policies.income import Income
from jaxruin.policies.zones import Zones
from jaxruin.solvers.sampling.paths import BATCHES, batch_terms

UNIT = jr.Exponential(rate=1)
PATHS = jr.MonteCarlo(paths=500)


def barrier_dividends(capital, level, rate):
    """For unit exponential claims, a premium of 1.5 and a discount of 0.2."""
    middle = rate + 0.2 - 1.5
    roots = (middle + jnp.array([1, -1]) * jnp.sqrt(middle**2 + 1.2)) / 3
    signs = jnp.array([1, -1]) * (1 + roots)
    return signs @ jnp.exp(roots * capital) / (signs * roots @ jnp.exp(roots * level))


def test_gradients_are_unbiased_and_their_intervals_cover():
    @jax.jit
    def found(seed):
        def both(numbers):
            method, policy = jr.MonteCarlo(paths=256, seed=seed), jr.Barrier(level=numbers[1])
            paid = jr.dividends(model(UNIT, numbers[2]), numbers[0], policy, 0.2, method=method)
            return paid.value, paid.details["noise"]

        slopes, terms = jax.jacrev(both)(jnp.array([2.0, 2.0, 1.0]))
        return slopes, jnp.linalg.norm(terms, axis=0)

    # The capital is on the barrier, where a derivative must keep to one side.
    exact = np.array(jax.grad(barrier_dividends, (0, 1, 2))(2.0, 2.0, 1.0))
    slopes, errors = map(np.array, zip(*map(found, np.arange(100.0)), strict=True))
    assert np.all(np.abs(slopes.mean(0) - exact) < 4 * errors.mean(0) / 10)
    assert 0.9 < np.mean(np.abs(slopes - exact) < 1.96 * errors) < 0.99
    assert np.all(errors.mean(0) * (256 / 320_000) ** 0.5 < 0.1 * np.abs(exact))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tax, observed", "linear barrier", "own policy, a rate"])
def test_gradients_meet_the_solver(name):
    (_, slopes, errors), exact = simulated(CASES[name], 4000)(1.0), solved(CASES[name])
    assert np.all(np.abs(slopes - exact) < 4 * errors), (slopes, errors, exact)
    assert np.all(errors * (4000 / 320_000) ** 0.5 < 0.1 * np.abs(exact))


@pytest.mark.slow
def test_a_derivative_keeps_the_value_and_may_move_every_observed_claim():
    def ruin(values, capital):
        return jr.ruin_probability(model(jr.Empirical(values=values)), capital, method=jr.MonteCarlo(paths=4000)).value

    # With the claims twice as large, and no capital, ruin has the probability 2·E X/c.
    values, capital = np.tile(CLAIMS, 2), np.array([0.0, 3.0])
    value, slope = jax.jit(lambda values: jax.jvp(lambda moved: ruin(moved, capital), (values,), (values,)))(values)
    np.testing.assert_allclose(value, ruin(values, capital), rtol=1e-12)
    assert float(slope[0]) == pytest.approx(values.mean() / 1.5, rel=0.1)
    with pytest.raises(jr.UnsupportedError, match="more than 64 numbers"):
        jax.eval_shape(jax.grad(ruin), values, 1.0)


class Impulse(PaidDown):
    def lump_sum_at(self, surplus):
        return jnp.where(surplus >= self.level, surplus - self.level / 2, 0.0)


def ruin(insurer, capital=1.0, policy=None, horizon=None, **options):
    return jr.ruin_probability(insurer, capital, policy, horizon, method=PATHS, **options).value


TWO = jr.Empirical(values=[0.5, 2])
REFUSED = {
    "Impulse, whose `lump_sum_at` may jump": lambda x: ruin(model(UNIT), x, Impulse(level=3)),
    "penalty that may jump": lambda x: jr.gerber_shiu(model(UNIT), x, 0.1, lambda _, y: y > 1, method=PATHS).value,
    "DiscreteModel for claims with atoms": lambda x: ruin(jr.DiscreteModel(premium=2, claims=TWO), x),
    "claims are a Compound": lambda x: ruin(jr.DiscreteModel(premium=2, claims=jr.Poisson(mean=1)), x),
    "`waits` for claims with atoms": lambda x: ruin(model(TWO, None, waits=UNIT), x),
    "in the horizon with `waits`": lambda x: ruin(model(UNIT, None, waits=UNIT), horizon=x),
    "a bound or an atom of the `waits`": lambda x: ruin(model(UNIT, None, waits=jr.Uniform(low=0, high=x))),
    "by `cause`": lambda x: ruin(model(jr.Lomax(shape=3, scale=1), volatility=1), x, cause="claim"),
    "of this quantity": lambda x: jr.simulate(model(UNIT), x, 1.0, steps=4).surplus[0, 0],
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_would_be_biased_is_refused_by_name(message):
    with pytest.raises(jr.UnsupportedError, match=f"no gradient.*{message}"):
        jax.eval_shape(jax.grad(REFUSED[message]), 1.0)


def test_so_is_a_second_derivative():
    with pytest.raises(jr.UnsupportedError, match="no gradient of a gradient"):
        jax.eval_shape(jax.grad(jax.grad(lambda x: ruin(model(UNIT), x, jr.Tax(rate=0.1), 1.0))), 1.0)


def test_sweeps_of_gradients_lower_for_cuda():
    def paid(level):
        return jr.dividends(model(TWO), 1.0, jr.ParabolicBarrier(level=level, alpha=1), 0.1, method=PATHS).value

    slopes = jax.jit(jax.grad(lambda levels: jax.vmap(paid)(levels).sum()))
    assert "callback" not in jax.export.export(slopes, platforms=["cuda"])(np.ones(2)).mlir_module()


def test_mass_that_no_path_draws_makes_the_gradient_nan():
    @jax.jit
    @jax.jacfwd
    def unseen(weight):
        law = jr.Empirical(values=[1, 2], weights=[1, weight])
        return LawTangents.of(law, histogram_of(law), 1000).unseen

    assert (float(unseen(0.5)), bool(np.isnan(unseen(0.0)))) == (0, True)


def test_a_level_from_which_paths_draw_apart_is_found():
    @jax.jit
    def splits(below, above):
        zones = Zones.of(jnp.ones(1), lambda x, _: jnp.where(x > 1, above, below), lambda _: 0.0)
        return zones.splits_paths(Income(jnp.asarray(1.5)))

    assert [bool(splits(*rates)) for rates in ((0.0, 1.0), (0.0, 2.0), (2.0, 0.0))] == [False, False, True]


def test_skewed_controls_leave_no_bias():
    controls = np.random.default_rng(1).exponential(size=(4000, 1, BATCHES)) - 1
    found = jax.jit(jax.vmap(lambda rows: batch_terms(rows[0] ** 2 / BATCHES, rows / BATCHES, BATCHES)))(controls)
    # Slopes from all the batches would leave a bias of about −4/128.
    assert abs(found[:, 0].mean() - 1) < 4 * found[:, 0].std() / 4000**0.5 < 0.015
    assert float(np.mean(np.sum(found[:, 1:] ** 2, axis=1)) ** 0.5) == pytest.approx(float(found[:, 0].std()), rel=0.2)
