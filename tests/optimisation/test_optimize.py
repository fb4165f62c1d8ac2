import jax
import numpy as np
import pytest

import jaxruin as jr
from jaxruin.optimisation import search

PREMIUM, DISCOUNT = 1.5, 0.03
MODEL = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=PREMIUM)
AT_BARRIER = {"capital": 1, "policy": jr.Barrier(level=1), "discount": DISCOUNT}
LEVEL = {"policy.level": (0, 20)}


def gerber_series(capital, level, slope, discount):
    """Dividends under a linear barrier or, without discount, survival (Gerber 1981), for unit exponential claims."""

    def following(total):
        linear = slope * total + PREMIUM - slope - 1 - discount
        rate = (
            (np.sqrt(linear**2 - 4 * (PREMIUM - slope) * (slope * total - discount)) - linear) / (PREMIUM - slope) / 2
        )
        return rate, total - rate, (slope * (total - rate) - discount) / (PREMIUM * rate)

    kept = np.minimum(capital, level)
    rate, shift, other = following(0 * slope) if discount else (0.0, 0.0, 1 / PREMIUM - 1)
    weight, value = (1 / rate, capital - kept) if discount else (1.0, 0.0)
    for _ in range(25):
        ratio = (1 + other) / (1 + rate)
        value = value + weight * (np.exp(shift * level + rate * kept) - ratio * np.exp(shift * level + other * kept))
        weight = weight * other * ratio
        rate, shift, other = following(shift + other)
        weight = weight / rate
    return value


def grid_search(capital, limit):
    """The most dividends on a grid, with their level and slope."""
    level, slope = np.meshgrid(np.linspace(5, 20, 751), np.linspace(0.04, 0.2, 81), sparse=True)
    safe = 1 - gerber_series(capital, level, slope, 0) <= limit
    paid = np.where(safe, gerber_series(capital, level, slope, DISCOUNT), 0)
    row, column = np.unravel_index(paid.argmax(), paid.shape)
    return paid.max(), level[0, column], slope[row, 0]


def most_dividends(capital, limit, top):
    return jr.optimize(
        jr.dividends,
        MODEL,
        over={"policy.level": (0, top), "policy.slope": (0.01, 1)},
        subject_to=jr.Constraint(quantity=jr.ruin_probability, at_most=limit),
        capital=capital,
        policy=jr.LinearBarrier(level=1, slope=1),
        discount=DISCOUNT,
    )


CASES = np.array(
    [[10, 0.05, 20], [10, 0.2, 20], [15, 0.05, 20], [5, 0.05, 20], [10, 0.05, -1], [-1, 0.05, 20], [10, np.nan, 20]]
)


@pytest.fixture(scope="module")
def constrained():
    return jax.jit(jax.vmap(most_dividends))(*CASES.T)


@pytest.mark.parametrize("row", range(3))
def test_the_constrained_optimum_matches_a_grid_search(constrained, row):
    capital, limit, _ = CASES[row]
    found = jax.tree.map(lambda leaf: np.asarray(leaf)[row], constrained)
    level, slope = found.parameters["policy.level"], found.parameters["policy.slope"]
    paid, *place = grid_search(capital, limit)
    assert found.status == jr.Outcome.CONVERGED
    assert paid <= found.result.value <= 1.0005 * paid
    np.testing.assert_allclose([level, slope], place, rtol=0.05)
    assert found.result.value == pytest.approx(gerber_series(capital, level, slope, DISCOUNT), rel=1e-10)
    assert 1 - gerber_series(capital, level, slope, 0) == pytest.approx(limit, rel=1e-9)
    assert found.constraint.value + found.constraint.error <= limit
    assert max(found.errors.values()) < 1e-4


def test_a_bad_point_of_a_grid_spoils_no_other(constrained):
    assert list(np.asarray(constrained.status)[3:]) == [jr.Outcome.INFEASIBLE, *[jr.Outcome.INVALID] * 3]
    # No barrier can bring ruin below its probability without dividends.
    assert np.asarray(constrained.constraint.value)[3] == pytest.approx(np.exp(-5 / 3) / 1.5)
    for array in (constrained.parameters["policy.level"], constrained.result.value):
        assert np.isnan(np.asarray(array)[4:]).all()
    assert repr(constrained).startswith("Optimum of shape (7,): 3 converged, 1 infeasible, 3 invalid")


@pytest.mark.parametrize(("unit", "top"), [(1, 20), (1e6, 20), (1e-6, 20), (1, 2000), (1, 5)])
def test_the_best_barrier_is_recovered_in_any_units(unit, top):
    model = jr.Model(claims=jr.Exponential(rate=1 / unit), claim_rate=1, premium=PREMIUM * unit)
    found = jr.optimize("dividends", model, over={"policy.level": (0, top * unit)}, **AT_BARRIER | {"capital": unit})
    low, high = np.sort(np.roots([PREMIUM, PREMIUM - 1 - DISCOUNT, -DISCOUNT]))
    best = min(np.log(low**2 * (1 + low) / (high**2 * (1 + high))) / (high - low), top) * unit
    assert found.status == jr.Outcome.CONVERGED
    assert abs(found.parameters["policy.level"] - best) <= found.errors["policy.level"] < 1e-5 * unit
    assert found.constraint is None
    assert found.on_bound["policy.level"] == (top == 5) == ("on its bound" in repr(found))
    assert repr(found).startswith("Optimum: converged\n  policy.level = ")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"quantity": "profit"}, "quantity must be one of .*dividends"),
        ({"quantity": np.exp}, "quantity must be one of"),
        ({"over": {}}, "over must give 1 to 6 paths"),
        ({"over": {"policy.slope": (0, 1)}}, "'policy.slope' is not a number that can vary.*policy.level"),
        ({"over": {"model.loading": (0, 1)}}, "these are: model.claims.rate, model.claim_rate, model.premium"),
        ({"over": {"order": (1, 3)}}, "'order' is not a number that can vary"),
        ({"over": {"policy.level": 3}}, "must be two numbers"),
        ({"over": {"policy.level": (3, 1)}}, "must be in order"),
        ({"over": {"policy.level": (-1, 1)}}, "each a finite number >= 0"),
        ({"over": {"policy.level": (0, np.inf)}}, "each a finite number"),
        ({"capital": [1, 2]}, "capital must be one number.*vmap"),
        ({"discount": None}, "dividends needs discount"),
        ({"horizon": 3}, "would not use 'horizon'"),
        ({"policy": jr.Tax(rate=0.1), "over": {"policy.rate": (0, 0.5)}}, "no solver covers"),
        ({"subject_to": [1]}, "one jaxruin.Constraint"),
        ({"starts": 0}, "starts must be"),
        ({"minimize": "yes"}, "minimize must be true or false"),
        ({"tolerance": "tight"}, "tolerance must be numeric"),
    ],
)
def test_a_bad_request_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        jr.optimize(**{"quantity": jr.dividends, "model": MODEL, "over": LEVEL, **AT_BARRIER, **changes})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one of"),
        ({"at_most": 1, "at_least": 0}, "exactly one of"),
        ({"at_most": np.nan}, "at_most must be a finite number"),
        ({"at_most": 1, "discount": 1}, "takes no argument 'discount'"),
    ],
)
def test_a_bad_constraint_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        jr.Constraint(jr.ruin_probability, **arguments)


@pytest.mark.slow
def test_the_best_tax_threshold_is_recovered():
    policy, over = jr.Tax(rate=0.6), {"policy.threshold": (0, 30)}
    found = jr.optimize(jr.tax_revenue, MODEL, over=over, capital=0, policy=policy, discount=DISCOUNT)
    best = jr.optimal_tax_threshold(MODEL, policy.rate, DISCOUNT).value
    assert found.status == jr.Outcome.CONVERGED
    assert best > 1
    assert abs(found.parameters["policy.threshold"] - best) <= found.errors["policy.threshold"] < 1e-3


@pytest.mark.slow
def test_a_constraint_keeps_its_own_arguments_and_an_impossible_one_warns():
    def least_premium(limit):
        safe = jr.Constraint("ruin_probability", at_most=limit, capital=10)
        return jr.optimize("ruin_probability", MODEL, over={"model.premium": (0.5, 3)}, subject_to=safe, capital=0)

    found = least_premium(np.exp(-5) / 2)
    assert found.parameters["model.premium"] == pytest.approx(2, rel=1e-12)
    assert found.result.value == pytest.approx(0.5, rel=1e-12)
    with pytest.warns(jr.ResultWarning, match="no point that meets .*at_most=1e-09"):
        found = least_premium(1e-9)
    assert (found.status, found.parameters["model.premium"]) == (jr.Outcome.INFEASIBLE, 3)


@pytest.mark.slow
def test_an_inaccurate_optimum_is_refined_and_then_warned_of(monkeypatch):
    compiled, levels = search._SEARCH, []

    def unrefined(minimize, starts, refinement, problem):
        levels.append(refinement)
        return compiled(minimize, starts, 0, problem)

    monkeypatch.setattr(search, "_SEARCH", unrefined)
    floor = jr.Constraint("ruin_probability", at_least=0.25, capital=0, tolerance=None)
    with pytest.warns(jr.ResultWarning, match="ruin_probability that missed its tolerance"):
        found = jr.optimize(
            "ruin_probability",
            MODEL,
            over={"model.premium": (1.1, 9)},
            subject_to=floor,
            minimize=True,
            capital=1,
            tolerance=1e-30,
        )
    assert levels == [0, 2, 4]
    assert (found.status, found.result.status) == (jr.Outcome.NOT_CONVERGED, jr.Status.INACCURATE)
    assert found.parameters["model.premium"] == pytest.approx(4, rel=1e-11)


@pytest.mark.slow
def test_the_search_lowers_for_cuda():
    exported = jax.export.export(jax.jit(jax.vmap(most_dividends)), platforms=["cuda"])(*CASES.T)
    assert "callback" not in exported.mlir_module()
