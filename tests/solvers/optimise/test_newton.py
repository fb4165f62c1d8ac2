import jax
import jax.numpy as jnp
import numpy as np

from jaxruin.solvers.optimise.newton import newton_minimum


def test_it_follows_a_curved_valley_in_any_units():
    def rosenbrock(place):
        x, y = place[0], 1e7 * place[1]
        return (1 - x) ** 2 + 100 * (y - x**2) ** 2, jnp.asarray(True)

    found = jax.jit(lambda start: newton_minimum(rosenbrock, start, 1e-12))(np.array([-1.2, 1e-7]))
    assert found.settled
    np.testing.assert_allclose(found.place, [1, 1e-7], rtol=1e-10)


def test_its_order_is_two_and_it_stops_at_the_edge_of_the_region():
    def search(start, tolerance, edge):
        return newton_minimum(lambda x: (jnp.sum(jnp.exp(x) - x), x[0] > edge), start[None], tolerance)

    # A loose tolerance allows one step.
    found = jax.jit(jax.vmap(search))(np.array([0.02, 0.01, 9]), np.array([1, 1, 1e-9]), np.array([-1, -1, 4.5]))
    assert abs(np.log2(found.place[0, 0] / found.place[1, 0]) - 2) < 0.02
    assert 3.5 < found.place[2, 0] < 4.5
    assert not found.inside[2]
    assert not found.settled[2]
