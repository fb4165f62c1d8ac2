"""A job for each family of solvers, by which a device is checked."""

import copy
from typing import NamedTuple

import numpy as np

from jaxruin.batch.spec.keys import set_key
from jaxruin.batch.spec.source import Table, Written

_SMOOTH = {"law": "lognormal", "meanlog": -0.5, "sdlog": 1.0}
_OBSERVED = {"law": "empirical", "values": np.random.default_rng(1).lognormal(-0.5, 1, 2000).tolist()}
_ERLANG = {"law": "erlang", "shape": 3, "rate": 3.0}
_STATE = {"kind": "model", "claims": _SMOOTH, "claim_rate": 1.0, "loading": 0.1}
_CAPITALS = {"capital": {"start": 0, "stop": 50, "num": 64}}
_DISCOUNT = {"discount": 0.03}
_SIMULATED = {"capital": 1.0, "method": {"kind": "monte_carlo", "paths": 100_000, "seed": 1}}


class Family(NamedTuple):
    sets: int  # of parameters: some seconds' work for one core
    quantity: str
    model: Table
    compute: Table
    policy: Table | None = None
    optimize: Table | None = None
    swept: tuple[str, float, float] = ("model.loading", 0.2, 0.5)

    def job(self, sets: int | None = None) -> Table:
        tables = {
            "model": self.model,
            "policy": self.policy,
            "compute": {"quantities": [self.quantity], **self.compute},
            "optimize": self.optimize,
        }
        key, low, high = self.swept
        written = copy.deepcopy({name: table for name, table in tables.items() if table})
        set_key(written, key, {"start": low, "stop": high, "num": sets or self.sets})
        return written


def _model(claims: Table = _SMOOTH, **more: Written) -> Table:
    return {"claims": claims, "claim_rate": 1.0, **more}


FAMILIES = {
    "erlang": Family(16384, "ruin_probability", _model(_ERLANG), _CAPITALS),
    "ruin": Family(4096, "ruin_probability", _model(), _CAPITALS),
    "observed": Family(256, "ruin_probability", _model(_OBSERVED), _CAPITALS),
    "barrier": Family(256, "optimal_barrier", _model(), _DISCOUNT),
    "bands": Family(128, "optimal_dividends", _model(), _CAPITALS | _DISCOUNT),
    "observed-barrier": Family(64, "optimal_barrier", _model(_OBSERVED), _DISCOUNT),
    "threshold": Family(256, "optimal_tax_threshold", _model(), _DISCOUNT | {"tax_rate": 0.6}),
    "bail-out": Family(256, "capital_injections", _model(), _CAPITALS | _DISCOUNT, {"kind": "bail_out", "level": 50.0}),
    "observed-bail-out": Family(64, "optimal_barrier", _model(_OBSERVED), _DISCOUNT | {"injection_cost": 1.5}),
    "refracted": Family(
        64, "dividends", _model(), _CAPITALS | _DISCOUNT, {"kind": "threshold", "level": 4.0, "rate": 0.15}
    ),
    "observed-refracted": Family(
        64, "optimal_dividend_threshold", _model(_OBSERVED), _DISCOUNT | {"dividend_rate": 0.5}
    ),
    "horizon": Family(64, "ruin_probability", _model(), _CAPITALS | {"horizon": 10.0}),
    "grace": Family(256, "ruin_probability", _model(), _CAPITALS | {"grace": 2.0}),
    "interest": Family(256, "gerber_shiu", _model(economy={"kind": "interest", "force": 0.05}), _CAPITALS | _DISCOUNT),
    "paulsen": Family(
        64,
        "present_value_cdf",
        _model(economy={"kind": "market", "interest": 0.1, "interest_volatility": 0.1}),
        {"amount": _CAPITALS["capital"]},
    ),
    "parabola": Family(
        64, "dividends", _model(), _DISCOUNT | {"capital": 1.0}, {"kind": "parabolic_barrier", "level": 2, "alpha": 0.5}
    ),
    "simulation": Family(
        32,
        "dividends",
        _model(),
        _DISCOUNT | _SIMULATED,
        {"kind": "barrier", "level": 4.0},
    ),
    "simulated-injections": Family(
        32, "capital_injections", _model(), _DISCOUNT | _SIMULATED, {"kind": "bail_out", "level": 4.0}
    ),
    # Light tails, so that the chain is tilted.
    "simulated-regimes": Family(
        32,
        "ruin_probability",
        {
            "kind": "regime_model",
            "states": [{"kind": "model", **_model(_ERLANG, loading=loading)} for loading in (0.5, -0.1)],
            "generator": [[-0.25, 0.25], [0.75, -0.75]],
        },
        _SIMULATED,
        swept=("model.states.0.loading", 0.4, 0.8),
    ),
    "renewal": Family(4096, "ruin_probability", {"claims": _ERLANG, "waits": _ERLANG}, _CAPITALS),
    "mixed": Family(64, "ruin_probability", _model(claim_rate={"law": "gamma", "shape": 20, "rate": 20}), _CAPITALS),
    "regimes": Family(
        64,
        "ruin_probability",
        {"kind": "regime_model", "states": [_STATE, _STATE | {"claim_rate": 2.0}], "generator": [[-1, 1], [3, -3]]},
        _CAPITALS,
        swept=("model.states.0.loading", 0.2, 0.5),
    ),
    "discrete": Family(
        256,
        "ruin_probability",
        {"kind": "discrete", "premium": 2, "claims": {"law": "poisson"}},
        {"capital": {"start": 0, "stop": 63, "step": 1}},
        swept=("model.claims.mean", 1.2, 1.8),
    ),
    "losses": Family(
        256,
        "aggregate_quantile",
        {"kind": "compound", "counts": {"law": "poisson"}, "claims": _SMOOTH},
        {"probability": [0.95, 0.99, 0.995]},
        swept=("model.counts.mean", 50, 200),
    ),
    # A search, which takes gradients.
    "optimum": Family(
        64,
        "dividends",
        _model(_ERLANG),
        _DISCOUNT | {"capital": 1.0},
        {"kind": "barrier"},
        {"maximize": "dividends", "over": {"policy.level": [1, 30]}},
    ),
}
