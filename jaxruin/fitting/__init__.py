"""Fitting claim laws to data."""

from jaxruin.fitting.likelihood import FitStatus
from jaxruin.fitting.ranking import Fits, fit
from jaxruin.fitting.single import Fit
from jaxruin.fitting.uncertainty import Interval
from jaxruin.laws.truncated import LeftTruncated

__all__ = ["Fit", "FitStatus", "Fits", "Interval", "LeftTruncated", "fit"]
