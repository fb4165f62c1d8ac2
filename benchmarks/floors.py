"""Each kernel against the part of its work that its method cannot do without."""

from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxprs_in_params

import jaxruin
from benchmarks import losses, simulation
from benchmarks.classical import model_of, parameter_sets, time_jaxruin
from benchmarks.timing import CAPITALS, TOLERANCE, seconds_per_set
from jaxruin.engines.classical.scale import Exponent, scale_solver
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.sampling.streams import Draws

DRAWS_PER_STEP = 3  # the wait, the claim and the roulette


def erlang(shape=4):
    sets = parameter_sets("erlang", 2048, shape)
    rates = -np.linspace(0.1, 1, 1 + shape // 2)[:, None]
    floor = seconds_per_set(lambda row: jnp.exp(row[1] * rates * CAPITALS), sets)[0]
    return f"Ruin, Erlang of shape {shape}", "its exponentials", time_jaxruin("erlang", sets, shape)[0], floor


def smooth(law):
    sets = parameter_sets(law, 64)
    rule = scale_solver(Exponent(model_of(law, sets[0]), None), Resolution.of(TOLERANCE, 0), CAPITALS).rule
    nodes = np.outer(CAPITALS, np.concatenate([rule.main.nodes, rule.check.nodes]))
    floor = seconds_per_set(lambda row: model_of(law, row).claims.tail(nodes), sets)[0]
    return f"Ruin, {law}", f"the tail at its {nodes.size:,} nodes", time_jaxruin(law, sets)[0], floor


def _transforms_in(jaxpr):
    for equation in jaxpr.eqns:
        if equation.primitive.name == "fft":
            yield equation
        for inner in jaxprs_in_params(equation.params):
            yield from _transforms_in(inner)


def against_its_ffts(name, solve, sets):
    transforms = list(_transforms_in(jax.make_jaxpr(solve)(sets[0]).jaxpr))

    def alone(row):
        inputs = (each.invars[0].aval for each in transforms)
        inputs = (jnp.full(aval.shape, row[0] + index, aval.dtype) for index, aval in enumerate(inputs))
        return [each.primitive.bind(array, **each.params) for each, array in zip(transforms, inputs, strict=True)]

    return name, "its FFTs", seconds_per_set(solve, sets)[0], seconds_per_set(alone, sets)[0]


def observed_claims():
    values = np.random.default_rng(1).lognormal(-0.5, 1, 2000)

    def solve(row):
        model = jaxruin.Model(claims=jaxruin.Empirical(values=values), claim_rate=1.0, loading=row[2])
        return jaxruin.ruin_probability(model, CAPITALS, tolerance=TOLERANCE)

    return against_its_ffts("Ruin, 2,000 observed claims", solve, parameter_sets("lognormal", 16))


def simulated(paths=65_536):
    def paid(level):
        policy, method = jaxruin.Barrier(level=level), jaxruin.MonteCarlo(paths=paths, seed=1)
        return jaxruin.dividends(simulation.MODEL, simulation.CAPITAL, policy, simulation.DISCOUNT, method=method)

    counts, following = [], Draws.following

    def counted(draws):
        jax.debug.callback(lambda: counts.append(draws.position.size))
        return following(draws)

    seconds = seconds_per_set(paid, np.array([10.0]))[0]
    jax.clear_caches()
    with mock.patch.object(Draws, "following", counted):
        paid(10.0).value.block_until_ready()
    jax.clear_caches()

    def draw(seed):
        def step(_, state):
            draws, total = state
            return draws.following(), total + draws.exponential(0) + sum(map(draws.uniform, range(1, DRAWS_PER_STEP)))

        return jax.lax.fori_loop(0, len(counts), step, (Draws.first(seed, jnp.arange(counts[0])), jnp.zeros(counts[0])))

    return f"Simulated dividends, {paths:,} paths", "its random numbers", seconds, seconds_per_set(draw, np.ones(1))[0]


def main():
    print("\n| Kernel | µs a set | Floor | µs a set | Times the floor |\n" + "|---" * 5 + "|")
    aggregate = against_its_ffts("A year's losses", losses.distribution, parameter_sets("lognormal", 16))
    rows = [erlang(), smooth("lognormal"), smooth("lomax"), observed_claims(), aggregate, simulated()]
    for name, part, whole, floor in rows:
        print(f"| {name} | {whole * 1e6:,.1f} | {part} | {floor * 1e6:,.2f} | {whole / floor:.1f} |")


if __name__ == "__main__":
    main()
