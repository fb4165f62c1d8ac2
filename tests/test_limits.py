"""Every limit refuses at once, from Python and from a job, and what lies well below it is still right."""

import math
import re
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import jaxruin as jr
from jaxruin import limits
from jaxruin.batch.spec.job import read_job

UNIT = jr.Exponential(rate=1)
MODEL = jr.Model(claims=UNIT, claim_rate=1, loading=0.2)
UNIT_TABLE = {"law": "exponential", "rate": 1}


def even(count):
    return [1 / count] * count


def mixture(laws):
    return jr.Mixture(weights=even(len(laws)), components=laws)


def huge(*shape):
    """An array that takes no memory until it is copied."""
    return np.broadcast_to(1.0, shape)


SIZES = {
    "ERLANG_SHAPE": lambda size: jr.Erlang(shape=size, rate=1),
    "PHASES": lambda size: jr.HyperExponential(weights=even(size), rates=np.ones(size)),
    "COMPONENTS": lambda size: mixture([UNIT] * size),
    "TRIALS": lambda size: jr.Binomial(size=size, prob=0.1),
    "NUMBERS": lambda size: jr.Empirical(values=huge(size)),
    "PATHS": lambda size: jr.MonteCarlo(paths=size),
    "ITERATIONS": lambda size: jr.SuccessiveApproximation(iterations=size),
    "STEPS": lambda size: jr.RungeKutta(max_steps=size),
}


@pytest.mark.parametrize("name", SIZES)
def test_the_limit_is_taken_and_one_more_is_not(name):
    most = getattr(limits, name).most
    SIZES[name](most)
    with pytest.raises(ValueError, match=f"over the limit of {most:,}.*, at {most + 1:,}; "):
        SIZES[name](most + 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: jr.PhaseType(initial=[1], generator=huge(10**6, 10**6)),
        lambda: jr.Empirical(values=range(10**30)),
        lambda: mixture([mixture([UNIT] * 60), jr.Scaled(factor=2, claims=mixture([UNIT] * 60))]),
        lambda: jr.ruin_probability(MODEL, huge(10**12)),
        lambda: jr.ruin_probability(MODEL, [[1.0] * 10**5] * 10**5),
        lambda: jr.ruin_probability(MODEL, 1, refinement=11),
        lambda: jr.ruin_time_moment(MODEL, 1, 11),
        lambda: jr.ruin_time_moment(MODEL, 1, 21, jr.Barrier(level=2)),
        lambda: jr.ruin_time_moment(MODEL, 1, 500),
        lambda: jr.dividends(MODEL, 1, jr.Barrier(level=2), 0.1, order=500),
        lambda: jr.aggregate_moment(jr.Compound(counts=jr.Poisson(mean=1), claims=UNIT), 500),
        lambda: jr.ruin_time_density(MODEL, huge(10**5, 1), huge(10**5)),
        lambda: jr.aggregate_moment(jr.Compound(counts=jr.Poisson(mean=1), claims=UNIT), 17),
        lambda: jr.ruin_probability(jr.DiscreteModel(premium=2, claims=UNIT), 1, horizon=16_385),
        lambda: jr.simulate(MODEL, 1, 1, paths=10**6, steps=10**4),
        lambda: jr.gerber_shiu(MODEL, huge(10**6), 0.1, method=jr.SuccessiveApproximation()),
    ],
)
def test_a_call_over_a_limit_is_refused_before_anything_is_allocated(call):
    with pytest.raises(ValueError, match="limit"):
        call()


def test_the_limits_of_a_bootstrap():
    found = jr.fit([1, 2, 4, 9], "exponential").best
    for quantity, options in [
        (lambda claims, rate: claims.mean, {"replicates": 10**6 + 1}),
        (lambda claims, rate: claims.mean, {"chunk": 10**4 + 1}),
        (lambda claims, rate: claims.mean * np.ones(10**5), {}),
    ]:
        with pytest.raises(ValueError, match="limit"):
            found.bootstrap(quantity, **options)


def job(quantity="ruin_probability", claims=UNIT_TABLE, **compute):
    model = {"claims": claims, "claim_rate": 1, "loading": 0.2}
    return {"model": model, "compute": {"quantities": [quantity], "capital": 1} | compute}


@pytest.mark.parametrize(
    "tables",
    [
        job(claims={"law": "erlang", "shape": [2, 1001], "rate": 1}),
        job(claims={"law": "hyperexponential", "weights": even(1001), "rates": [1] * 1001}),
        job(claims={"law": "mixture", "weights": even(101), "components": [UNIT_TABLE] * 101}),
        job("ruin_time_moment", order=[1, 11]),
        job(method={"kind": "monte_carlo", "paths": 1e10}),
        job(capital=range(10**12)),
        job(capital=huge(10**12)),
        job(horizon=[10, 16_385]) | {"model": {"kind": "discrete", "premium": 2, "claims": UNIT_TABLE}},
        job() | {"optimize": {"minimize": "ruin_probability", "over": {"loading": [0.1, 1]}, "starts": 65}},
        {
            "model": {"kind": "compound", "counts": {"law": "poisson", "mean": 1}, "claims": UNIT_TABLE},
            "compute": {"quantities": ["aggregate_moment"], "order": 17},
        },
    ],
)
def test_a_job_over_a_limit_is_refused_as_it_is_read(tables):
    with pytest.raises(jr.JobError, match="over the limit"):
        read_job(tables)


def test_the_docs_state_every_limit():
    table = (
        (Path(__file__).parents[1] / "docs" / "reference" / "limits.md").read_text(encoding="utf-8").split("\n## ")[0]
    )
    stated = [number for row in table.splitlines() for number in re.findall(r"\d[\d,]*", "".join(row.split("|")[2:3]))]
    for limit in vars(limits).values():
        if isinstance(limit, limits.Limit):
            stated.remove(f"{limit.most:,}")


def test_high_moments_of_a_law_do_not_overflow_an_integer():
    assert jr.HyperExponential(weights=[1], rates=[2]).moment(30) == pytest.approx(math.factorial(30) / 2**30)
    for order in (1, 2, 3, 30, 31):
        expected = 2 ** (order / 2) * 0.5**order * math.gamma((order + 1) / 2) / math.sqrt(math.pi)
        assert jr.HalfNormal(scale=0.5).moment(order) == pytest.approx(expected, rel=1e-13)


def test_a_high_moment_of_dividends_has_a_graph_of_the_same_size():
    def moment(order):
        return lambda capital: jr.dividends(MODEL, capital, jr.Barrier(level=4), 0.05, order=order).value

    lines = [str(jax.make_jaxpr(moment(order))(5.0)).count(" = ") for order in (2, 100)]
    assert lines[1] < 1.1 * lines[0]
    # From the barrier the k-th moment is k! times the product of the means at the discounts q, 2q, ..., kq.
    roots = np.array([np.sort(np.roots([1.2, 0.2 - q, -q])) for q in 0.05 * np.arange(1, 41)])
    terms = (1 + roots) * np.exp(4 * roots) * [-1, 1]
    moments = np.append(1, np.cumprod(np.arange(1, 41) * terms.sum(1) / (roots * terms).sum(1)))
    expected = sum(math.comb(40, k) * moments[k] * 1.5 ** (40 - k) for k in range(41))
    assert moment(40)(5.5) == pytest.approx(expected, rel=1e-10)


def lognormals(count, shift=0.0):
    return [jr.LogNormal(meanlog=shift + place / count, sdlog=0.5) for place in range(count)]


def test_many_components_of_one_form_are_compiled_once():
    def size(count):
        trace = jax.make_jaxpr(lambda law: (law.tail_transform(0.1), law.discounted_tail(0.1)(np.ones(2))))
        return str(trace(mixture(lognormals(count)))).count(" = ")

    assert size(40) < 1.5 * size(4)


def test_looped_components_give_what_each_gives_alone():
    parts = [UNIT, *lognormals(5), jr.Lomax(shape=3, scale=1)]
    weights, x = np.arange(1, 8) / 28, np.array([0.0, 0.7, 3.0])
    law = jr.Mixture(weights=weights, components=parts)
    twins = [stats.expon(), *(stats.lognorm(0.5, scale=math.exp(place / 5)) for place in range(5)), stats.lomax(3)]

    @jax.jit
    def solve(law):
        slope = jax.grad(lambda law: law.tail(1.0))(law).components[3].meanlog
        return law.tail(x), law.discounted_tail(0.0)(x), law.moment(3), slope, law.sample(jax.random.key(0), (4000,))

    tail, stop_loss, third, slope, draws = solve(law)
    np.testing.assert_allclose(tail, weights @ [twin.sf(x) for twin in twins], rtol=1e-12)
    np.testing.assert_allclose(stop_loss, weights @ [[t.expect(lambda y, a=a: y - a, lb=a) for a in x] for t in twins])
    assert third == np.inf
    assert slope == pytest.approx(weights[3] * twins[3].pdf(1.0))
    assert stats.kstest(np.asarray(draws), lambda y: weights @ [twin.cdf(y) for twin in twins]).pvalue > 1e-3


@pytest.mark.slow
def test_ruin_with_looped_components_and_its_gradient_agree_with_the_phase_type_solver():
    weights, rates = np.array([0.1, 0.3, 0.2, 0.15, 0.25]), np.array([0.5, 1, 2, 3, 5])

    def ruin(claims):
        return jr.ruin_probability(jr.Model(claims=claims, claim_rate=1, premium=1), 4.0).value

    def looped(factor):
        return ruin(jr.Mixture(weights=weights, components=[jr.Weibull(shape=1, scale=factor / r) for r in rates]))

    below, at, above = (ruin(jr.HyperExponential(weights=weights, rates=rates / f)) for f in (1 - 1e-5, 1, 1 + 1e-5))
    np.testing.assert_allclose(jax.value_and_grad(looped)(1.0), [at, (above - below) / 2e-5], rtol=1e-6)


def test_a_mixture_with_too_many_phases_is_solved_without_matrices():
    assert mixture([jr.Erlang(shape=600, rate=600), jr.Erlang(shape=700, rate=300)]).phases() is None
