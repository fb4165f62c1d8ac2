"""Z = ∫₀^∞ D dP, the present value of all future business in Paulsen's model."""

from jaxruin.engines.present_value.a_priori import exists, returns_of
from jaxruin.engines.present_value.characteristic import Characteristic
from jaxruin.engines.present_value.distribution_equation import DistributionEquation
from jaxruin.engines.present_value.moments import mean, mean_and_variance, moment

__all__ = ["Characteristic", "DistributionEquation", "exists", "mean", "mean_and_variance", "moment", "returns_of"]
