"""Integral, integro-differential and ordinary differential equations."""
