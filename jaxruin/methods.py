"""Methods that a call may ask for in place of the default solver."""

import dataclasses
from collections.abc import Iterator
from typing import ClassVar, Self

from jax import Array

from jaxruin import limits
from jaxruin.parameters import Domain, Parameters, count_within, parameter


class Method(Parameters):
    """The base of what `method=` takes."""


class MonteCarlo(Method):
    """Simulation, for any model under any policy.

    The error of the result is one standard error. One seed always gives the same estimate.

    Args:
        paths: How many paths, or periods of losses, to draw. The error falls with its square root.
        seed: A whole number that fixes the random numbers. Another seed does not compile anew.

    Examples:
        >>> import jaxruin
        >>> jaxruin.MonteCarlo(paths=20_000, seed=1)
        MonteCarlo(paths=20000, seed=1.0)
    """

    job_name: ClassVar[str] = "monte_carlo"
    paths: int = parameter(count_within(limits.PATHS, least=2), default=100_000)
    seed: Array = parameter(Domain(0, 2**53, includes_low=True), default=0)

    def rules(self) -> Iterator[tuple[Array, str]]:
        # A leaf rather than static, so that another seed does not compile anew.
        yield self.seed % 1 == 0, "seed must be a whole number"

    def with_seed_moved(self, steps: float) -> Self:
        """The same number of paths, all of them new."""
        return dataclasses.replace(self, seed=(self.seed + steps) % 2.0**53)


class SuccessiveApproximation(Method):
    """Iteration of the Volterra equation of the Gerber–Shiu function, as Mejía, Flores and Rodríguez do.

    Args:
        iterations: How many times the integral operator is applied, on each stretch of capital in turn.

    Examples:
        >>> import jaxruin
        >>> jaxruin.SuccessiveApproximation(iterations=40)
        SuccessiveApproximation(iterations=40)
    """

    job_name: ClassVar[str] = "successive_approximation"
    iterations: int = parameter(count_within(limits.ITERATIONS), default=160)


class RungeKutta(Method):
    """Integration of Ortiz's differential equation for the tax revenue, downwards from a large capital.

    Args:
        max_steps: The most steps that the adaptive solver may take. With atoms or kinks in the claims' law, or with
            interest, the steps run between fixed points instead, and this does not count.

    Examples:
        >>> import jaxruin
        >>> jaxruin.RungeKutta(max_steps=512)
        RungeKutta(max_steps=512)
    """

    job_name: ClassVar[str] = "runge_kutta"
    max_steps: int = parameter(count_within(limits.STEPS), default=256)


class FiniteDifferences(Method):
    """Finite differences for Delgado's equation of the distribution of the present value.

    It does without the characteristic function, and so checks the default solver.

    Examples:
        >>> import jaxruin
        >>> jaxruin.FiniteDifferences()
        FiniteDifferences()
    """

    job_name: ClassVar[str] = "finite_differences"
