"""Z = ∫₀^∞ D dP, the present value of all future business in Paulsen's model."""

from jaxruin.present_value.characteristic import Characteristic
from jaxruin.present_value.distribution_equation import from_own_equation
from jaxruin.present_value.moments import mean, variance
from jaxruin.present_value.outline import exists, returns_of

__all__ = ["Characteristic", "exists", "from_own_equation", "mean", "returns_of", "variance"]
