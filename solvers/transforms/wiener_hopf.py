"""The maximum of a random walk on the integers, by the Wiener–Hopf factors of its step.

The step Y has masses pₖ, for k from −n/4 to 3n/4, and E z^Y = φ(z). They are given as pₖ·e^(−damping·k), so that an FFT
evaluates φ on the circle |z| = e^(−damping). There log(1 − v·φ) splits into its positive and negative powers of z. The
one real zero at or inside the unit circle is divided out, and the circle must pass between the other zeros, far enough
from them for the powers to die out within n terms.
"""

import jax.numpy as jnp
from jax import Array

from jaxruin.solvers.approximation import waves
from jaxruin.solvers.transforms.damped_series import line


def _cepstrum(masses: Array, damping: Array, zero: Array | float) -> tuple[Array, Array]:
    """The damped coefficients of log((1 − Σ masses)/(1 − e^(−zero)/z)), and whether the circle is well placed."""
    size = masses.size
    s = line(damping, jnp.ones(()), size)
    quotient = (jnp.fft.rfft(jnp.roll(masses, -size // 4)) - 1) / waves.expm1(s - zero)
    turns = jnp.angle(quotient[1:] * quotient[:-1].conj())
    angle = jnp.angle(quotient)
    # The running sum only counts the whole turns, as it gathers rounding.
    angle += 2 * jnp.pi * jnp.round((jnp.pad(jnp.cumsum(turns), (1, 0)) - angle) / (2 * jnp.pi))
    coefficients = jnp.fft.irfft(jnp.log(jnp.abs(quotient)) + 1j * angle)
    return coefficients, (quotient[0].real > 0) & (jnp.abs(angle[-1]) < 1)


def tail_of_maximum(masses: Array, damping: Array, drift: Array) -> tuple[Array, Array]:
    """P(max > j)·e^(−damping·j), good for j up to n/4, for a walk with E Y = −`drift` < 0; and whether it holds."""
    size = masses.size
    coefficients, holds = _cepstrum(masses, damping, 0.0)
    index = jnp.arange(size)
    rising = (index > 0) & (index < 3 * size // 4)
    # The rising factor at z = 1 comes from whichever side has weights that fall.
    weighted = coefficients * jnp.exp(-jnp.abs(damping) * jnp.where(rising, index, -index % size))
    own_side = jnp.sum(jnp.where(rising == (damping < 0), weighted, 0.0))
    at_one = jnp.where(damping < 0, own_side, jnp.log(drift) - own_side)
    exponent = at_one - jnp.fft.rfft(jnp.where(rising, coefficients, 0.0))
    return jnp.fft.irfft(waves.expm1(exponent) / waves.expm1(-line(damping, jnp.ones(()), size))), holds


def depth_beyond(masses: Array, zero: Array, margin: Array) -> tuple[Array, Array]:
    """E (−min − j)₊·e^(−margin·j), good for j up to n/4, for a walk that is stopped with the mass that is missing.

    The masses are damped by `zero` + `margin`, where e^(−zero) is the real zero. Also tells whether the result holds.
    """
    size = masses.size
    coefficients, holds = _cepstrum(masses, zero + margin, zero)
    index = jnp.arange(size)
    falling = jnp.where(
        (index > 0) & (index <= size // 4), coefficients[-index] * jnp.exp(-(zero + margin) * index), 0.0
    )
    s = line(margin, jnp.ones(()), size)
    rest = waves.exp(falling.sum() - jnp.fft.rfft(falling * jnp.exp(-margin * index)))
    generating = rest * jnp.expm1(-zero) / waves.expm1(-s - zero)
    mean = 1 / jnp.expm1(zero) - jnp.sum(index * falling)
    return jnp.fft.irfft(((1 - generating) / waves.expm1(s) - mean) / waves.expm1(-s)), holds
