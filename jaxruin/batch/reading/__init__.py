"""Stored rows read back: their columns, filters and order. Nothing here starts a JAX backend."""
