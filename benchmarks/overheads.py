"""What comes on top of a warm solve: its gradient, a process's start, and a second plain call."""

import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxruin
from benchmarks.classical import model_of, parameter_sets
from benchmarks.processes import measured
from benchmarks.timing import CAPITALS, TOLERANCE, seconds_per_set

DEMO = Path(__file__).parents[1] / "jobs" / "synthetic_claims.toml"


def ruin(model, _):
    return jaxruin.ruin_probability(model, CAPITALS, tolerance=TOLERANCE)


def dividends(model, terms):
    return jaxruin.dividends(model, CAPITALS, jaxruin.Barrier(level=terms[0]), terms[1], tolerance=TOLERANCE)


def capital(model, _):
    return jaxruin.required_capital(model, 0.005, tolerance=TOLERANCE)


GRADIENTS = {
    "Ruin, Erlang of shape 3": (ruin, "erlang", 3, 2048),
    "Ruin, lognormal": (ruin, "lognormal", 0, 64),
    "Ruin, Lomax": (ruin, "lomax", 0, 64),
    "Dividends, lognormal": (dividends, "lognormal", 0, 16),
    "Required capital, lognormal": (capital, "lognormal", 0, 64),
}


def gradient_cost(quantity, law, shape, count):
    """Seconds for the results, and for the same with the gradient of their sum in every leaf."""

    def total(model, terms):
        result = quantity(model, terms)
        return result.value.sum(), result

    def inputs(row):
        return model_of(law, row, shape), jnp.array([10.0, 0.03]) * (1 + row[2])

    sets = parameter_sets(law, count, shape)
    with_gradient = jax.value_and_grad(total, argnums=(0, 1), has_aux=True)
    return [seconds_per_set(lambda row, solve=solve: solve(*inputs(row)), sets)[0] for solve in (total, with_gradient)]


def demo_seconds():
    """The best of three for importing JAX, and for the demo with an empty cache and a filled one."""
    rounds = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            demo = ("-m", "jaxruin", "run", DEMO, "--out", Path(cache, "out"), "--overwrite")
            rounds.append([measured(*words, cache=cache).seconds for words in (("-c", "import jax"), demo, demo)])
    return np.min(rounds, axis=0)


def compilations_of_a_second_call():
    compiled = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compiled.append(event) if event.endswith("backend_compile_duration") else None
    )
    counts = []
    for row in parameter_sets("lognormal", 2):
        compiled.clear()
        for quantity in (ruin, dividends, capital):
            quantity(model_of("lognormal", row), 0.1 * np.array([100 + row[2], row[2]]))
        counts.append(len(compiled))
    return counts


def main():
    print("\n| Work | Value, µs a set | With its gradient | Times the cost |\n" + "|---" * 4 + "|")
    for name, work in GRADIENTS.items():
        value, both = gradient_cost(*work)
        print(f"| {name} | {value * 1e6:.1f} | {both * 1e6:.1f} | {both / value:.1f} |", flush=True)
    bare, empty, filled = demo_seconds()
    print(
        f"\nImporting JAX takes {bare:.2f} s. The demo takes {filled:.2f} s with the cache filled, {filled / bare:.1f} "
        f"times that (target: at most 3), and {empty:.2f} s with it empty, {empty / bare:.1f} times (at most 8)."
    )
    first, second = compilations_of_a_second_call()
    print(f"Three plain calls compile {first} times, and then {second} times with other numbers.")


if __name__ == "__main__":
    main()
