import jax
import numpy as np
import pytest

import jaxruin as jr

UNIT = jr.Exponential(rate=1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jr.Exponential(rate=-1), "rate must be a finite number > 0, got -1"),
        (lambda: jr.Exponential(rate=float("nan")), "rate must be .* got nan"),
        (lambda: jr.Exponential(rate="1"), "rate must be numeric"),
        (lambda: jr.Exponential(rate=[1, 2]), "vmap or a job"),
        (lambda: jr.Gamma(shape=2, rate=1, scale=1), "exactly one of rate and scale"),
        (lambda: jr.Erlang(shape=2.5, rate=1), "shape must be a whole number >= 1, got 2.5"),
        (lambda: jr.Uniform(low=2, high=1), "low must be below high"),
        (lambda: jr.HyperExponential(weights=[0.5, 0.6], rates=[1, 2]), "weights must sum to 1"),
        (lambda: jr.HyperExponential(weights=[1], rates=[1, 2]), "1 weights for 2 rates"),
        (lambda: jr.PhaseType(initial=[1, 0], generator=[[-1, 1], [1, -1]]), "lead to absorption"),
        (lambda: jr.PhaseType(initial=[1, 0], generator=[[-1, 2], [0, -1]]), "sum to 0 or less"),
        (lambda: jr.Empirical(values=[1, -2]), "got -2 at position 1"),
        (lambda: jr.Empirical(values=[]), "at least one number"),
        (lambda: jr.Empirical(values=[0, 0]), "must be positive"),
        (lambda: jr.Mixture(weights=[1], components=[1.0]), "list of ClaimLaw"),
        (lambda: jr.Model(claims=UNIT, claim_rate=1), "exactly one of premium and loading"),
        (lambda: jr.Model(claims=UNIT, claim_rate=0, premium=1), "unless there is volatility"),
        (lambda: jr.Model(claims=jr.Lomax(shape=1, scale=1), claim_rate=1, loading=0.1), "finite mean"),
        (lambda: jr.Tax(rate=1), "rate must be a finite number >= 0 and < 1, got 1"),
        (lambda: jax.grad(lambda level: jr.Barrier(level=level).level)(-1.0), "level must be"),
    ],
)
def test_a_bad_parameter_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_parameters_are_keyword_only_float_leaves():
    with pytest.raises(TypeError):
        jr.Gamma(2, 1)
    model = jr.Model(claims=jr.Erlang(shape=np.int64(2), scale=3), claim_rate=1, loading=1)
    assert [(leaf.dtype, float(leaf)) for leaf in jax.tree.leaves(model)] == [(np.float64, x) for x in (3, 1, 1)]
    assert repr(model) == "Model(claims=Erlang(scale=3.0, shape=2), claim_rate=1.0, loading=1.0)"
