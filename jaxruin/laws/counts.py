"""Laws of the number of claims."""

__all__: list[str] = []
