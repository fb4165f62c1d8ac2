"""What a `RegimeModel` takes, and what it derives."""

import equinox as eqx
import numpy as np
import pytest

import jaxruin as jr

UNIT = jr.Exponential(rate=1)
SWITCHES = [[-1, 1], [3, -3]]


def state(**changes):
    return jr.Model(**({"claims": UNIT, "claim_rate": 1, "premium": 2} | changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"generator": [[-1, 2], [1, -1]]}, "row 0 has 1; its diagonal"),
        ({"generator": [[0.9, 0.1], [0.2, 0.8]]}, "not the probabilities of a step"),
        ({"generator": [[1, -1], [1, -1]]}, ">= 0 off its diagonal"),
        ({"generator": [[0, 0], [0, 0]]}, "reducible"),
        ({"generator": [[0]]}, "must be 2 by 2"),
        ({"initial": [1]}, "1 probabilities for 2 states"),
        ({"initial": [0.5, 0.6]}, "must sum to 1"),
        ({"initial": [-1, 2]}, "initial must be"),
        ({"states": [state(), state(claim_rate=None, waits=UNIT)]}, r"states\[1\] has `waits`"),
        ({"states": [state(volatility=1), state()]}, r"states\[0\] has `volatility`"),
        ({"states": [state(), state(economy=jr.Interest(force=0.1))]}, "has `economy`"),
        ({"states": [state(), state(claim_rate=UNIT)]}, "a law as its claim_rate"),
        ({"states": [state(), UNIT]}, "states"),
    ],
)
def test_bad_fields_are_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        jr.RegimeModel(**({"states": [state(), state()], "generator": SWITCHES} | changes))


def test_the_stationary_law_keeps_tiny_shares_and_gives_none_to_a_state_that_is_left_for_good():
    generator = [[-1, 1, 0], [0, -1e-30, 1e-30], [0, 1, -1]]
    wild = state(claims=jr.Lomax(shape=0.5, scale=1))
    model = jr.RegimeModel(states=[wild, state(), state(premium=0.5)], generator=generator)
    np.testing.assert_allclose(model.stationary_law, [0, 1, 1e-30], rtol=1e-14)
    assert model.net_profit == pytest.approx(1)


def test_each_state_has_its_own_treaty_and_the_diagonal_follows_its_row():
    ceding = state(reinsurance=jr.QuotaShare(retention=0.5, loading=0.2))
    model = jr.RegimeModel(states=[ceding, state()], generator=SWITCHES)
    swept = eqx.tree_at(lambda model: model.generator, model, np.array([[-1.0, 3], [3, -3]]))
    assert swept.is_valid() and swept.switching[0, 0] == -3
    assert swept.retained().net_profit == pytest.approx((0.9 + 1) / 2)
