"""Methods that a call may ask for in place of the default solver."""

from typing import ClassVar

from jaxruin.parameters import COUNT, Parameters, parameter


class Method(Parameters):
    """The base of what `method=` takes."""


class SuccessiveApproximation(Method):
    """Solve the Volterra equation of the Gerber–Shiu function by iteration, as Mejía, Flores and Rodríguez do."""

    job_name: ClassVar[str] = "successive_approximation"
    iterations: int = parameter(COUNT, default=160)


class RungeKutta(Method):
    """Integrate Ortiz's differential equation for the tax revenue with diffrax, downwards from a large capital."""

    job_name: ClassVar[str] = "runge_kutta"
    max_steps: int = parameter(COUNT, default=256)


class FiniteDifferences(Method):
    """Solve Delgado's equation for the distribution of the present value, without its characteristic function."""

    job_name: ClassVar[str] = "finite_differences"
