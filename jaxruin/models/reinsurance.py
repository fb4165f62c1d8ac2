"""Reinsurance treaties."""

__all__: list[str] = []
