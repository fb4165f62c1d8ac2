"""The surplus in discrete time."""

__all__: list[str] = []
