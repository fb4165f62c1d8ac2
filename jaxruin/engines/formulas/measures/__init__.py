"""The papers' further measures of dividends, tax and ruin."""
