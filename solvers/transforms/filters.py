"""The low-pass filter that makes a Fourier series converge exponentially away from a function's singularities."""

import numpy as np


def taper(position: np.ndarray, flat: float, sharpness: float) -> np.ndarray:
    """1 up to `flat`, falling to 0 at position 1 along the integral of a Kaiser window.

    What leaks from a distant singularity is about e^(−sharpness).
    """
    angle = np.linspace(0, np.pi, 129)
    # The window is a smooth periodic function of the angle, so its cosine series integrates it to rounding.
    window = np.i0(sharpness * np.sin(angle)) - 1
    series = np.polynomial.Chebyshev.fit(np.cos(angle), window / window.max(), 96, domain=[-1, 1]).integ(lbnd=1)
    return series(np.clip(2 * (position - flat) / (1 - flat) - 1, -1, 1)) / series(-1.0)
