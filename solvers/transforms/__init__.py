"""Laplace and Fourier inversion, and Wiener–Hopf factors."""
