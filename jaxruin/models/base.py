"""What every quantity takes first."""

import abc

from jax import Array

from jaxruin.parameters import Parameters


class Business(Parameters):
    """The base of the models of a surplus and of one period's losses."""

    @property
    @abc.abstractmethod
    def dynamics(self) -> str:
        """The family of equations that the model follows, by which a solver is chosen."""

    @property
    @abc.abstractmethod
    def units(self) -> tuple[Array, Array]:
        """The natural units of money and time."""

    def retained(self) -> "Business":
        """The model that solvers see: the business that is left after reinsurance."""
        return self
