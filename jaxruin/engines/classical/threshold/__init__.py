"""Dividends at a bounded rate above a level: the refracted surplus."""
