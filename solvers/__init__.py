"""Numerical methods in pure JAX. Nothing here knows about insurance."""
