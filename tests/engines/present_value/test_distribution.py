import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jaxruin
from jaxruin import Status

DIRECTLY = jaxruin.FiniteDifferences()


def sweep(function, *rows):
    return jax.tree.map(np.asarray, jax.jit(jax.vmap(function))(*(np.array(row, float) for row in rows)))


def one_by_one(function, rows):
    """Like `sweep`, and quicker to compile."""
    solve = jax.jit(function)
    return jax.tree.map(lambda *arrays: np.stack(arrays), *(solve(np.array(row, float)) for row in rows))


def assert_within_error(result, expected, rounding=1e-14):
    np.testing.assert_array_less(np.abs(result.value - np.asarray(expected)), result.error + rounding)


def market(claim_rate, premium, volatility, interest, risk, inflation_risk=0.0, unit=1.0):
    return jaxruin.Model(
        claims=jaxruin.Exponential(scale=unit),
        claim_rate=claim_rate,
        premium=premium * unit,
        volatility=volatility * unit,
        economy=jaxruin.Market(interest=interest, interest_volatility=risk, inflation_volatility=inflation_risk),
    )


def with_interest(claims, claim_rate, premium, force):
    return jaxruin.Model(claims=claims, claim_rate=claim_rate, premium=premium, economy=jaxruin.Interest(force=force))


@jax.jit
def cdf(parameters, amount):
    return jaxruin.present_value_cdf(market(*parameters), amount * parameters[-1])


def cdf_at(amount, *parameters):
    return cdf(np.array(parameters, float), np.array(amount, float))


@pytest.mark.parametrize("unit", [1e-4, 1e6])
@pytest.mark.parametrize(
    ("claim_rate", "premium", "force"),
    [(1, 1.2, 0.05), (1, 0.2, 0.05), (1, 1.2, 1), (250, 275, 0.03), (1e5, 1.3e5, 0.02)],
)
def test_exponential_claims_leave_a_gamma_law(claim_rate, premium, force, unit):
    chances = np.array([1e-6, 0.05, 0.5, 0.99])
    amount = premium / force - stats.gamma.isf(chances, claim_rate / force)
    result = cdf_at(amount, claim_rate, premium, 0, force, 0, 0, unit)
    assert (result.status == Status.OK).all()
    assert_within_error(result, chances)


@pytest.mark.parametrize(
    ("risk", "expected"),
    [
        (0.05, [0.0002034977537490317, 0.0016628752029496895, 0.4911177957686863, 0.9999711343860455]),
        (0.3, [0.00026991226385203584, 0.0015265635857637813, 0.18206745767756177, 0.5862094027282312]),
        (0.4, [0.0001984224291818038, 0.0007397268217957118, 0.05811135978842169, 0.19446934453460005]),
    ],
)
def test_delgado_section_4_5(risk, expected):
    """The values are the density (4.5.3) of the thesis, integrated in multiprecision and normalised in closed form."""
    result = cdf_at([-2, 0, 10, 30], 0, 1, 1.5, 0.1, risk, 0.05, 1)
    assert (result.status == Status.OK).all()
    assert_within_error(result, expected)


def test_a_steady_income_leaves_dufresnes_inverse_gamma_law():
    amount, risk = np.array([5, 20, 1e3, 1e12]), 0.4
    result = cdf_at(amount, 0, 1, 1e-9, 0.1, risk, 0, 1)
    assert (result.status == Status.OK).all()
    assert_within_error(result, stats.invgamma.cdf(amount, 2 * 0.1 / risk**2 - 1, scale=2 / risk**2))


def test_a_spike_that_cannot_be_resolved_is_reported():
    amount = 0.4 - np.array([1e-12, 1e-6, 0.01, 1])
    result = cdf_at(amount, 1, 1.2, 0, 3, 0, 0, 1)
    assert result.status[0] == Status.INACCURATE
    assert_within_error(result, stats.gamma.sf(1.2 / 3 - amount, 1 / 3))


@pytest.mark.parametrize(
    ("interest", "risk", "status"),
    [(0, 0, Status.UNDEFINED), (-0.01, 0, Status.UNDEFINED), (0.125, 0.5, Status.UNDEFINED), (0.1, -1, Status.INVALID)],
)
def test_no_number_where_there_is_no_present_value(interest, risk, status):
    result = cdf_at([-2, 0, 10, 30], 1, 1.2, 0, interest, risk, 0, 1)
    assert (result.status == status).all()
    assert np.isnan(result.value).all()


def test_the_classical_model_is_refused():
    with pytest.raises(jaxruin.UnsupportedError, match="interest or market"):
        jaxruin.present_value_cdf(jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=2), 0)


@pytest.mark.parametrize(("method", "forces"), [(None, [0.02, 0.1, 0.9]), (DIRECTLY, [0.02, 0.1])])
def test_density_of_the_gamma_law(method, forces):
    forces = np.array(forces)[:, None]
    losses = stats.gamma.isf([1e-4, 0.1, 0.5, 0.9], 1 / forces)

    def density(row):
        model = with_interest(jaxruin.Exponential(rate=1), 1, 1.2, row[0])
        return jaxruin.present_value_pdf(model, row[1:], method=method, tolerance=1e-6)

    result = one_by_one(density, np.hstack([forces, 1.2 / forces - losses]))
    assert (result.status == Status.OK).all()
    assert_within_error(result, stats.gamma.pdf(losses, 1 / forces))


def test_characteristic_function_of_discrete_claims():
    """With a constant force, log g is a sum of sine and cosine integrals."""
    values, x = np.array([0.3, 1.0, 4.0]), np.array([-0.7, 1e-9, 1e-3, 0.2, 2.0, 1e3])
    sine, cosine = special.sici(np.abs(x)[:, None] * values)
    lost = np.euler_gamma + np.log(np.abs(x)[:, None] * values) - cosine + 1j * np.sign(x)[:, None] * sine

    def solve(force):
        return jaxruin.present_value_cf(with_interest(jaxruin.Empirical(values=values), 1, 2, force), np.append(x, 0))

    result = sweep(solve, [0.03, 0.1, 0.0])
    expected = np.exp(np.append(2j * x - lost.mean(1), 0) / np.array([[0.03], [0.1]]))
    assert (result.status[:2] == Status.OK).all()
    assert_within_error(jax.tree.map(lambda array: array[:2], result), expected, 2e-13)
    assert (result.status[2] == Status.UNDEFINED).all()
    assert np.isnan(result.value[2].real).all()
    assert np.isnan(result.value[2].imag).all()


def with_jumps(interest, risk, rate, meanlog, sdlog):
    jumps = jaxruin.Jumps(rate=rate, factor=jaxruin.LogNormal(meanlog=meanlog, sdlog=sdlog))
    economy = jaxruin.Market(interest=interest, interest_volatility=risk, interest_jumps=jumps)
    return jaxruin.Model(claims=jaxruin.LogNormal(meanlog=-0.5, sdlog=1), claim_rate=2, loading=0.3, economy=economy)


def test_the_two_routes_agree_under_jumps():
    markets = [
        (0.08, 0.15, 0.3, -0.1, 0.2),  # crashes
        (-0.05, 0, 1, 0.2, 0.1),  # only the jumps make the discount factor fall
        (0.05, 0, 0.6, -0.075, 0.01),  # they nearly stop it from falling
        (0.03, 0, 100, 0, 0.01),  # they are shorter than the gaps between nodes
    ]
    amount = np.array([-30, -5, 0, 5, 20, 100, 1e4])

    def by(method):
        def solve(row):
            return jaxruin.present_value_cdf(with_jumps(*row), amount, method=method, tolerance=1e-6)

        return one_by_one(solve, markets)

    inverted, direct = by(None), by(DIRECTLY)
    assert (inverted.status == Status.OK).all()
    assert (direct.status == Status.OK).all()
    assert_within_error(inverted, direct.value, direct.error)


def test_gradient_against_differences():
    def probability(parameters):
        return cdf(jnp.append(parameters[:5], jnp.array([0.05, 1])), jnp.full(4, parameters[5])).value[0]

    def coarsely(parameters):
        return jaxruin.present_value_cdf(market(*parameters[:5], 0.05), parameters[5], tolerance=1e-6).value

    start = np.array([1, 1.3, 0.5, 0.08, 0.2, 3.0])
    differences = [(probability(start + step) - probability(start - step)) / 2e-4 for step in 1e-4 * np.eye(6)]
    np.testing.assert_allclose(jax.jit(jax.grad(coarsely))(start), differences, rtol=1e-4)


@pytest.mark.parametrize("method", [None, DIRECTLY])
def test_lowers_for_cuda(method):
    solve = jax.jit(lambda model: jaxruin.present_value_cdf(model, jnp.zeros(3), method=method).value)
    exported = jax.export.export(solve, platforms=["cuda"])(with_jumps(0.08, 0.15, 0.3, -0.1, 0.2))
    assert "callback" not in exported.mlir_module()
