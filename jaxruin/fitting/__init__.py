"""Fitting claim laws to data."""

__all__: list[str] = []
