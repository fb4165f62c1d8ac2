"""The baseline for observed claims: the trapezoidal product rule by FFT in NumPy, with no error estimate or gradient.

python plain_numpy.py CLAIMS.csv OUT.npy
"""

import sys

import numpy as np

RATE, LEVEL, STEP, POINTS = 197, 400, 0.025, 2**17
LOADINGS, DISCOUNTS, CAPITALS = np.linspace(0.05, 0.5, 100), np.linspace(0.01, 0.1, 10), np.linspace(0, 400, 65)


def tail_weights(claims):
    """The tail's integrals against the hat function of each grid point, and against its right half."""
    cell, offset = np.divmod(claims / STEP, 1)

    def per_cell(values):
        return np.bincount(cell.astype(int), values, POINTS)[:POINTS] * STEP / claims.size

    whole = (STEP - np.cumsum(per_cell(np.ones(claims.size)))) / 2
    falling, rising = whole + per_cell(offset - offset**2 / 2), whole + per_cell(offset**2 / 2)
    return falling + np.append(0, rising[:-1]), falling


def main(source, target):
    claims = np.loadtxt(source, skiprows=1)
    damping, used = np.exp(-20 * np.arange(POINTS) / POINTS), POINTS * 3 // 5
    hats, halves, ones = (np.fft.rfft(terms * damping) for terms in (*tail_weights(claims), 1))
    grid, rows = STEP * np.arange(used), []
    for premium in (1 + LOADINGS) * RATE * claims.mean():
        for discount in DISCOUNTS:
            known = ones - (RATE * halves + discount * STEP / 2 * ones) / premium
            scale = (
                np.fft.irfft(known / (premium - RATE * hats - discount * STEP * (ones - 0.5)))[:used] / damping[:used]
            )
            slope = np.gradient(scale, STEP)
            rows.append([grid[slope.argmin()], *np.interp(CAPITALS, grid, scale) / np.interp(LEVEL, grid, slope)])
    np.save(target, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
