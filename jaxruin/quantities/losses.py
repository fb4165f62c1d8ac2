"""One period's losses (Ortiz, 1.1 and 1.2)."""

__all__: list[str] = []
