import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxruin  # noqa: F401
from jaxruin.solvers.sampling.histogram import Histogram
from jaxruin.solvers.sampling.paths import lanes_for, map_distinct, run_paths
from jaxruin.solvers.sampling.streams import Draws


def count_to_success(paths=3000, **options):
    def step(count, draws):
        return count + 1, draws.uniform(0) > 0.1

    options = {"most_steps": 1000} | options
    return jax.jit(lambda: run_paths(0.0, step, lambda count: [count], paths=paths, seed=7.0, **options))()


def test_the_estimate_does_not_depend_on_the_lanes():
    wide, narrow = count_to_success(lanes=1024), count_to_success(lanes=37, burst=3)
    assert wide.mean == narrow.mean
    assert wide.covariance == narrow.covariance
    assert abs(wide.mean[0] - 10) < 4 * wide.standard_error({0: 1})
    assert float(wide.covariance[0, 0]) == pytest.approx(90, rel=0.15)


def test_a_control_that_is_only_rounding_is_left_out():
    def step(count, draws):
        return count + 1, draws.uniform(0) > 0.1

    moments = jax.jit(lambda: run_paths(0.0, step, lambda n: [n, 1e-17 * n], paths=500, seed=7.0, most_steps=999))()
    assert moments._replace(paths=500).controlled([1]).mean[0] == moments.mean[0] > 8


def test_a_path_that_outlasts_the_limit_is_reported():
    assert not count_to_success(most_steps=8).all_ended


def test_streams_are_uniform_and_independent():
    @jax.jit
    def numbers():
        first, other = (Draws.first(seed, jnp.arange(50_000)) for seed in (0.0, 1.0))
        own = first.uniform(0)
        return jnp.stack([own, jnp.roll(own, 1), first.uniform(1), first.following().uniform(0), other.uniform(0)])

    rows = np.asarray(numbers())
    assert min(stats.kstest(row, "uniform").pvalue for row in rows) > 1e-3
    assert np.abs(np.corrcoef(rows) - np.eye(5)).max() < 4 / np.sqrt(50_000)


def test_a_repeated_point_is_not_run_again():
    found = map_distinct(lambda point, wanted: jnp.where(wanted, 2 * point, jnp.nan), jnp.array([1.0, 3, 3, 3, 1]))
    np.testing.assert_array_equal(found, [2, 6, 6, 6, 2])


def test_a_histogram_has_the_mean_to_order_four():
    @jax.jit
    def mean(edges):
        table = Histogram.of_tail(lambda x: jnp.exp(-x), edges)
        return table.masses @ table.centres

    coarse, fine = (abs(mean(np.linspace(0, 40, cells + 1)) - 1) for cells in (100, 200))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.1)


def test_an_atom_at_a_point_counts_as_below_it():
    @jax.jit
    def read(points):
        table = Histogram.of_atoms(jnp.array([2.0, 0.0, 1.0]), jnp.array([0.2, 0.3, 0.5]))
        place = table.locate(points)
        return table.tail(place), table.partial_mean()(place), table.inverse_tail(jnp.array([0.9, 0.5, 0.1]))[0]

    tails, partial, drawn = read(np.array([-1, 0, 0.5, 1, 2, 3]))
    np.testing.assert_allclose(tails, [1, 0.7, 0.7, 0.2, 0, 0])
    np.testing.assert_allclose(partial, [0, 0, 0, 0.5, 0.9, 0.9])
    np.testing.assert_array_equal(drawn, [0, 1, 2])


def test_a_gpu_gets_enough_paths_at_once_to_fill_it(monkeypatch):
    assert lanes_for(100_000) == 1024
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert [lanes_for(paths) for paths in (100, 100_000, 10**8)] == [100, 2**15, 2**18]
