"""1 − E e^(−ixX) for any claim law, without the cancellation of that difference at small x."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.laws import ClaimLaw, Mixture
from jaxruin.laws.composite import Composite
from jaxruin.solvers.approximation.filon import oscillatory_integrals
from jaxruin.solvers.approximation.quadrature import gauss_points
from jaxruin.solvers.approximation.waves import cos_sin
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.resolution import Resolution

Transform = Callable[[Array], Estimate]

_ATOMS_AT_ONCE = 4096


def claims_transform(law: ClaimLaw, resolution: Resolution) -> Transform:
    """The function of a flat array of frequencies. Build it outside any JAX loop."""
    if law.has_complex_transform:
        return lambda x: law.tail_transform(1j * x) * (1j * x)
    if law.atoms is not None:
        return _of_atoms(*law.atoms)
    if isinstance(law, Composite):
        return claims_transform(law.expanded(), resolution)
    if isinstance(law, Mixture):
        parts, shares = [claims_transform(part, resolution) for part in law.components], law.shares
        return lambda x: sum((part(x) * share for part, share in zip(parts, shares, strict=True)), Estimate.of(0.0))
    return _of_tail(law, resolution)


def _of_atoms(values: Array, probabilities: Array) -> Transform:
    blocks = -(-values.size // _ATOMS_AT_ONCE)
    padded = [jnp.pad(array, (0, -array.size % blocks)).reshape(blocks, -1) for array in (values, probabilities)]

    def transform(x: Array) -> Estimate:
        @jax.checkpoint
        def of_block(block: list[Array]) -> Array:
            cos, sin = cos_sin(x[:, None] / 2 * block[0])
            return 2 * jax.lax.complex(sin * sin @ block[1], sin * cos @ block[1])

        return Estimate(jax.lax.map(of_block, padded).sum(0), 8 * EPSILON * x * (values @ probabilities))

    return transform


def tail_panels(law: ClaimLaw, cuts: int) -> Array:
    """The law's breakpoints, continued for a tail that may be a power, with each panel cut into equal parts."""
    edges = law.quadrature_breakpoints()
    if not (law.states_decay_rate and isinstance(law.tail_index, float) and law.tail_index == np.inf):
        edges = jnp.append(edges, jax.lax.stop_gradient(edges[-1]) * 4.0 ** np.arange(1, 25))
    return jnp.append(edges[:-1, None] + jnp.diff(edges)[:, None] * np.arange(cuts) / cuts, edges[-1])


def _of_tail(law: ClaimLaw, resolution: Resolution) -> Transform:
    """ix·∫ e^(−ixy)·P(X > y) dy. Claims past the last panel are cut down to it."""
    edges = tail_panels(law, 1 + (resolution.digits > 8) + resolution.refinement // 2)
    tails = law.tail(gauss_points(edges[:-1], edges[1:], 16 if resolution.digits <= 6 else 20)[0])
    centres, beyond = (edges[:-1, None] + edges[1:, None]) / 2, law.tail(edges[-1])

    def transform(x: Array) -> Estimate:
        parts = oscillatory_integrals(tails, jnp.diff(edges), -x[None], -centres * x)
        return Estimate(x * jax.lax.complex(-parts.imag.sum(0), parts.real.sum(0)), x * parts.error.sum(0) + 2 * beyond)

    return transform
