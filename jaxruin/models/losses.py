"""Models of one period's losses."""

__all__: list[str] = []
