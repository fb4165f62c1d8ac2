"""Linear and parabolic barriers (Mármol, chapters 4 and 5)."""

__all__: list[str] = []
