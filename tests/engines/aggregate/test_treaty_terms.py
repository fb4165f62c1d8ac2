"""A deductible and a limit on a period's total, reinstatements, and counts outside Panjer's class."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import jaxruin as jr

pytestmark = pytest.mark.filterwarnings("error::jaxruin.ResultWarning")

COUNTS = np.arange(400)
TABLE = jr.Empirical(values=[0, 1, 2, 7], weights=[0, 0.5, 0.3, 0.2])


def modified(chances, p0):
    return np.append(p0, (1 - p0) * chances[1:] / chances[1:].sum())


def exponential_tail(chances, x):
    """P(S > x) for unit exponential claims."""
    return special.gammaincc(COUNTS[1:], np.asarray(x, float)[..., None]) @ chances[1:]


def close(found, expected, **options):
    assert np.all(found.status == jr.Status.OK)
    np.testing.assert_allclose(found.value, expected, **{"rtol": 1e-8, "atol": 1e-11} | options)


@pytest.mark.parametrize(
    ("counts", "chances"),
    [
        (TABLE, np.bincount([0, 1, 2, 7], [0, 0.5, 0.3, 0.2], 400)),
        (jr.Empirical(values=[150, 151, 160, 200]), np.bincount([150, 151, 160, 200], minlength=400) / 4),
        *(
            (
                jr.ZeroModified(counts=jr.NegativeBinomial(size=size, prob=prob), p0=p0),
                modified(stats.nbinom.pmf(COUNTS, size, prob), p0),
            )
            for size, prob, p0 in [(2, 0.3, 0.6), (2, 0.3, 0), (1e-6, 0.5, 0.1), (900, 0.9, 0), (900, 0.9, 0.3)]
        ),
    ],
)
def test_other_counts(counts, chances):
    year, mean = jr.Compound(counts=counts, claims=jr.Exponential(rate=1)), COUNTS @ chances
    amounts = mean * np.array([0, 0.3, 1, 1.3, 5])
    close(jr.aggregate_cdf(year, amounts), 1 - exponential_tail(chances, amounts))
    close(jr.aggregate_moment(year, order=3), COUNTS * (COUNTS + 1) * (COUNTS + 2) @ chances)
    draws = np.asarray(jax.jit(lambda year: year.count_law.sample(jax.random.key(0), (4000,)))(year))
    assert np.abs(np.mean(draws[:, None] <= COUNTS, axis=0) - chances.cumsum()).max() < 2.23 / 4000**0.5


@pytest.mark.slow
def test_the_gradient_in_a_chance_of_no_claim_that_is_zero():
    def below(weights):
        year = jr.Compound(counts=jr.Empirical(values=TABLE.values, weights=weights), claims=jr.Exponential(rate=1))
        return jr.aggregate_cdf(year, 2.0).value

    each = np.append(1, special.gammainc([1, 2, 7], 2))
    np.testing.assert_allclose(jax.jit(jax.grad(below))(TABLE.weights), each - each @ TABLE.weights, atol=1e-9)


@pytest.mark.slow
def test_a_sure_number_of_claims_leaves_gaps_in_the_lattice():
    counts, chance = jr.Empirical(values=[0, 8, 15], weights=[0.637, 0.034, 0.329]), 0.5945
    year = jr.Compound(counts=counts, claims=jr.Empirical(values=[2, 2.6], weights=[1 - chance, chance]))
    ends = [
        0.637 + 0.034 * stats.binom.cdf(5, 8, chance) - 5e-4,
        0.995,
        0.671 + 0.329 * stats.binom.cdf(11, 15, chance),
    ]
    close(jax.jit(lambda year: jr.aggregate_quantile(year, np.array(ends), tolerance=1e-8))(year), [19, 37.8, 36.6])


def test_what_cannot_be_counts_or_has_no_formula_is_refused():
    claims = jr.Exponential(rate=1)
    limited = jr.Compound(counts=jr.Poisson(mean=1), claims=claims, limit=3)
    for build, message in [
        (lambda: jr.Compound(counts=jr.Empirical(values=[1, 2.5]), claims=claims), "must be whole numbers"),
        (lambda: jr.Compound(counts=claims, claims=claims), "or an Empirical of whole numbers"),
        (lambda: jr.ZeroTruncated(counts=jr.Poisson(mean=0)), "must have a positive mean"),
        (lambda: jr.ZeroTruncated(counts=jr.ZeroTruncated(counts=jr.Poisson(mean=1))), "takes Poisson"),
        (lambda: jr.DiscreteModel(premium=2, claims=limited), "deductible or a limit"),
        (lambda: limited.mean, "aggregate_moment"),
        (lambda: jr.premium_with_reinstatements(limited), "a Layer with a limit"),
        (lambda: jr.Model(claims=claims, waits=claims, loading=0.1).losses(), "needs a claim_rate"),
    ]:
        with pytest.raises(ValueError, match=message):
            build()


def test_a_long_record_of_counts_becomes_a_table():
    counts = jr.Compound(counts=jr.Empirical(values=np.arange(900) % 3), claims=jr.Exponential(rate=1)).counts
    assert (counts.values.tolist(), counts.weights.tolist()) == ([0, 1, 2], [300] * 3)


def test_a_model_s_losses_are_net_of_its_treaty():
    treaty = jr.ExcessOfLoss(retention=2, loading=0.3)
    year = jr.Model(claims=jr.Empirical(values=[1, 5]), claim_rate=4, loading=0.3, reinsurance=treaty).losses(period=3)
    assert (year.counts.mean, year.claims.values.tolist()) == (12, [1, 2])


POISSON = stats.poisson.pmf(COUNTS, 5)


def paid_moment(order, low, high, start=0.0):
    """E (Y − start)₊^order, for Y the part of a Poisson sum of exponentials between `low` and `high`."""
    low += start
    return integrate.quad(lambda x: order * (x - low) ** (order - 1) * exponential_tail(POISSON, x), low, high)[0]


@pytest.mark.slow
def test_a_deductible_and_a_limit():
    year = jr.Compound(counts=jr.Poisson(mean=5), claims=jr.Exponential(rate=1), deductible=3, limit=7)
    tails = exponential_tail(POISSON, [3, 5, 10])
    close(jr.aggregate_cdf(year, [-1, 0, 2, 7, 9]), [0, 1 - tails[0], 1 - tails[1], 1, 1])
    close(jr.aggregate_mass(year, [-1, 0, 2, 7, 9]), [0, 1 - tails[0], 0, tails[2], 0])
    close(jr.aggregate_stop_loss(year, [0, 2, 7, 9]), [paid_moment(1, 3, 10), paid_moment(1, 5, 10), 0, 0])
    middle = optimize.brentq(lambda x: exponential_tail(POISSON, x) - 0.2, 3, 10) - 3
    close(jr.aggregate_quantile(year, [0.1, 0.8, 0.99]), [0, middle, 7])
    shortfalls = [paid_moment(1, 3, 10) / 0.9, middle + paid_moment(1, 3, 10, middle) / 0.2, 7]
    close(jr.aggregate_tvar(year, [0.1, 0.8, 0.99]), shortfalls)
    mean, square, cube = (paid_moment(order, 3, 10) for order in (1, 2, 3))
    close(jr.aggregate_skewness(year), (cube - 3 * mean * square + 2 * mean**3) / (square - mean**2) ** 1.5)
    drawn = jr.aggregate_variance(year, method=jr.MonteCarlo(paths=20_000))
    assert abs(drawn.value - (square - mean**2)) < 4 * drawn.error < 0.5


@pytest.mark.slow
def test_a_deductible_alone_and_a_limit_out_of_reach():
    terms = {"counts": jr.Poisson(mean=5), "claims": jr.Exponential(rate=1), "deductible": 3}
    close(jr.aggregate_moment(jr.Compound(**terms), order=3), paid_moment(3, 3, 120))
    close(jr.aggregate_stop_loss(jr.Compound(**terms, limit=1e15), [0, 2]), [paid_moment(1, x, 90) for x in (3, 5)])


@pytest.mark.slow
def test_a_limit_gives_a_mean_to_claims_that_have_none():
    def mean(terms):
        claims = jr.Lomax(shape=0.5, scale=1)
        year = jr.Compound(counts=jr.Binomial(size=1, prob=0.4), claims=claims, deductible=terms[0], limit=terms[1])
        return (found := jr.aggregate_moment(year)).value, found

    slopes, found = jax.jit(jax.jacfwd(mean, has_aux=True))(jnp.array([3.0, 5.0]))
    close(found, 0.4 * 2 * (3 - 2))
    np.testing.assert_allclose(slopes, [0.4 * (1 / 3 - 1 / 2), 0.4 / 3], rtol=1e-7)


@pytest.mark.slow
def test_reinstatements_on_a_lattice():
    layer = jr.Layer(claims=jr.Empirical(values=[1, 4, 5, 9], weights=[4, 3, 2, 1]), retention=3, limit=4)
    year = jr.Compound(counts=jr.ZeroTruncated(counts=jr.Poisson(mean=3)), claims=layer, deductible=1.5, limit=12)
    claim = np.fft.rfft([0.4, 0.3, 0.2, 0, 0.1], 256)
    masses, paid = np.fft.irfft(np.expm1(3 * claim) / np.expm1(3)), np.clip(np.arange(256) - 1.5, 0, 12)
    for rate, free in [(1, 0), (0.5, 1), (1, 5)]:
        charged = masses @ np.maximum(np.minimum(paid, 8) - 4 * free, 0)
        close(jr.premium_with_reinstatements(year, rate, free), masses @ paid / (1 + rate * charged / 4))
