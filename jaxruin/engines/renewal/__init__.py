"""Sparre Andersen's model, in which the waits V between claims are independent and have any law."""

from jaxruin.engines.renewal.adjustment import adjustment
from jaxruin.engines.renewal.ladder import phase_type_ruin

__all__ = ["adjustment", "phase_type_ruin"]
