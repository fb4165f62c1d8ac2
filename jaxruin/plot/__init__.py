"""Results and sample paths on matplotlib axes. Each function returns the axes, and makes new ones if given none."""

from jaxruin.plot.heat_maps import heat_map
from jaxruin.plot.lines import curve, curves
from jaxruin.plot.sample_paths import paths

__all__ = ["curve", "curves", "heat_map", "paths"]
