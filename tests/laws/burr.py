"""A claim law that the library lacks, written as docs/reference/laws.md tells a user to."""

import jax.numpy as jnp

import jaxruin
from jaxruin.parameters import POSITIVE, parameter


class Burr(jaxruin.ClaimLaw):
    """Burr's type XII. With a power of 1 it is Lomax's law."""

    job_name = "burr"
    shape: float = parameter(POSITIVE)
    power: float = parameter(POSITIVE)
    scale: float = parameter(POSITIVE)

    def tail(self, x):
        return (1 + (jnp.maximum(x, 1e-300) / self.scale) ** self.power) ** -self.shape
