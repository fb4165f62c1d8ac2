"""Quadrature, polynomials, series and extrapolation."""
