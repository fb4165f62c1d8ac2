"""The papers' further measures of dividends, tax and ruin."""

__all__: list[str] = []
