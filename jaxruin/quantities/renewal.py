"""Ruin when the waits between claims have any law."""

__all__: list[str] = []
