"""Claim laws that are heavy, singular, kinked or discrete, and the penalties that depend on them."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from oracles.interest import assert_close

import jaxruin
from jaxruin import Status

CAPITALS = np.array([0.0, 1.0, 5.0, 20.0])


def model_of(claims, premium, force):
    return jaxruin.Model(claims=claims, claim_rate=1, premium=premium, economy=jaxruin.Interest(force=force))


class PowerTail(jaxruin.ClaimLaw):
    """Lomax's law, as a user would define it."""

    shape: float

    def tail(self, x):
        return (1 + jnp.maximum(x, 0) / 1.5) ** -self.shape


def test_a_law_that_defines_only_its_tail():
    transform = jax.jit(lambda shape, q: jaxruin.gerber_shiu(model_of(PowerTail(shape=shape), 1.2, 0.05), CAPITALS, q))
    collocation = [0.6582321799175319, 0.4675085723714918, 0.16725913367259287, 0.011802958782098107]
    assert_close(transform(2.5, 0.03), collocation, slack=1e-9)
    # Interest outruns even claims that have no mean.
    without_mean = transform(0.8, 0.0)
    assert np.all(without_mean.status == Status.OK)
    assert np.all(np.diff(without_mean.value) < 0)


def test_the_deficit_is_undefined_where_it_has_no_mean():
    @jax.jit
    def deficit(shape, force):
        claims = jaxruin.Lomax(shape=shape, scale=1)
        return jaxruin.gerber_shiu(model_of(claims, 3.0, force), 0.0, 0.0, "deficit", tolerance=1e-6)

    # From zero capital and without interest it is λ·E X²/2c.
    assert_close(deficit(3.5, 0.0), 1 / (2.5 * 1.5) / 3)
    assert deficit(1.5, 0.05).error < 1e-3 * deficit(1.5, 0.05).value
    assert deficit(1.5, 0.0).status == deficit(0.9, 0.05).status == Status.UNDEFINED


def test_a_penalty_given_as_a_function():
    model = model_of(jaxruin.Exponential(rate=1), 1.2, 0.05)
    found = jaxruin.gerber_shiu(model, CAPITALS, 0.03, lambda surplus, deficit: surplus + 2 * deficit, tolerance=1e-6)
    # From Chebyshev collocation.
    surplus = np.array([0.6035683785732885, 0.8002852920611565, 0.2536782299751707, 0.0001196516433181194])
    deficit = np.array([0.7055560357150789, 0.5058970711343238, 0.11109070200694982, 5.097359744656027e-05])
    assert_close(found, surplus + 2 * deficit)


def lattice_ruin(capital, chances, premium):
    """The finite series that holds without interest for claims of 1, 2, ... with these chances."""
    whole, total = math.floor(capital), 0.0
    sums, steps = np.eye(1, whole + 1)[0], np.append(0, chances)
    for count in range(whole + 1):
        times = (capital - np.arange(whole + 1)) / premium
        total += sums @ (np.exp(times) * (-times) ** count) / math.factorial(count)
        sums = np.convolve(sums, steps)[: whole + 1]
    return 1 - (1 - steps @ np.arange(steps.size) / premium) * total


@jax.jit
def mixed_ruin(weights, chances, premium, force, capitals):
    atoms = jaxruin.Empirical(values=[1, 2], weights=chances)
    parts = [jaxruin.Weibull(shape=0.5, scale=0.5), jaxruin.Pareto(shape=2.5, minimum=0.6), atoms]
    return jaxruin.ruin_probability(
        model_of(jaxruin.Mixture(weights=weights, components=parts), premium, force), capitals
    )


def test_a_few_atoms_on_and_beside_their_kinks():
    capitals = np.array([0.0, 0.999, 1.0, 2.001, 4.5])

    def ruin(chances, force):
        return mixed_ruin(np.array([0.0, 0.0, 1.0]), chances, 2.0, force, capitals)

    for chances in np.array([[1.0, 0.0], [0.3, 0.7]]):
        assert_close(ruin(chances, 0.0), [lattice_ruin(capital, chances, 2.0) for capital in capitals])
    # Below the smallest claim, survival grows like (c + δu)^(λ/δ).
    survival = 1 - ruin(np.array([0.3, 0.7]), 0.1).value
    np.testing.assert_allclose(survival[:3] / survival[0], (1 + 0.05 * capitals[:3]) ** 10, rtol=1e-9)


def test_hundreds_of_atoms():
    random = np.random.default_rng(5)
    values = np.ceil(8 * (1 + random.pareto(2.0, 600)))
    capitals = np.array([0.0, 8.5, 9.0, 17.0, 30.0, 60.0])
    found = jaxruin.ruin_probability(model_of(jaxruin.Empirical(values=values), 20.0, 0.0), capitals, tolerance=1e-6)
    chances = np.bincount(values.astype(int))[1:] / values.size
    assert_close(found, [lattice_ruin(capital, chances, 20.0) for capital in capitals])


def test_singular_and_kinked_claims_agree_with_laplace_inversion():
    found = mixed_ruin(np.array([0.5, 0.5, 0.0]), np.ones(2), 1.3, 0.0, np.array([0, 1e-3, 0.6, 3, 40]))
    # From the solver of the classical model, which shares no numerical method with this one.
    assert_close(found, [0.76923076923, 0.76905579012, 0.67201199266, 0.45734444232, 0.01671321834], slack=4e-11)
