"""The search for the best policy or model."""

__all__: list[str] = []
