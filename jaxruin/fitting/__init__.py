"""Fitting claim laws to data."""

from jaxruin.fitting.likelihood import FitStatus
from jaxruin.fitting.ranking import Fits, fit
from jaxruin.fitting.single import Fit
from jaxruin.fitting.uncertainty import Interval

__all__ = ["Fit", "FitStatus", "Fits", "Interval", "fit"]
