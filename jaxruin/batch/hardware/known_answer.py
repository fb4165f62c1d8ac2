"""A check of devices, by the path that a job takes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from jax import Array
from jaxlib.xla_client import Device

from jaxruin.batch.execution.kernel import Kernel, Machine
from jaxruin.laws import Weibull
from jaxruin.models import Model
from jaxruin.quantities import ruin_probability

GOOD_ENOUGH = 1e-7
_CAPITALS = np.array([0.0, 1.0, 5.0, 20.0])


def known_answer_errors(devices: list[Device]) -> list[float]:
    """Each device's largest error in ψ(u) = e^(−uθ/(1+θ))/(1+θ). As Weibull(1), the law takes the general solver."""

    def solve(capitals: Array, lane: dict[str, Array]) -> Array:
        model = Model(
            claims=Weibull(shape=lane["one"], scale=lane["one"]), claim_rate=lane["one"], loading=lane["loading"]
        )
        return ruin_probability(model, capitals).value

    loading = np.linspace(0.2, 0.4, len(devices))
    lanes = {"loading": loading, "one": np.ones(len(devices))}
    with ThreadPoolExecutor(1) as compiler:
        first = {name: values[0] for name, values in lanes.items()}
        (found,) = Kernel(solve, _CAPITALS, first, Machine(devices, compiler), len(devices)).start(lanes)()
    exact = np.exp(-np.outer(loading / (1 + loading), _CAPITALS)) / (1 + loading[:, None])
    return np.abs(found - exact).max(axis=1).tolist()
