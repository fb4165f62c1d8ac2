"""Methods that a call may ask for in place of the default solver."""

from collections.abc import Iterator
from typing import Any, ClassVar

from jax import Array

from jaxruin import limits
from jaxruin.parameters import Domain, Parameters, count_within, parameter


class Method(Parameters):
    """The base of what `method=` takes."""


class MonteCarlo(Method):
    """Simulate `paths` paths. The error is one standard error, and one `seed` always gives the same estimate."""

    job_name: ClassVar[str] = "monte_carlo"
    paths: int = parameter(count_within(limits.PATHS, least=2), default=100_000)
    seed: Array = parameter(Domain(0, 2**53, includes_low=True), default=0)

    def rules(self) -> Iterator[tuple[Any, str]]:
        # A leaf rather than static, so that another seed does not compile anew.
        yield self.seed % 1 == 0, "seed must be a whole number"


class SuccessiveApproximation(Method):
    """Solve the Volterra equation of the Gerber–Shiu function by iteration, as Mejía, Flores and Rodríguez do."""

    job_name: ClassVar[str] = "successive_approximation"
    iterations: int = parameter(count_within(limits.ITERATIONS), default=160)


class RungeKutta(Method):
    """Integrate Ortiz's differential equation for the tax revenue with diffrax, downwards from a large capital."""

    job_name: ClassVar[str] = "runge_kutta"
    max_steps: int = parameter(count_within(limits.STEPS), default=256)


class FiniteDifferences(Method):
    """Solve Delgado's equation for the distribution of the present value, without its characteristic function."""

    job_name: ClassVar[str] = "finite_differences"
