"""Ruin and dividends in discrete time."""

__all__: list[str] = []
