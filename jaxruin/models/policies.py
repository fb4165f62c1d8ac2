"""What is paid out of the surplus."""

from typing import ClassVar

from jax import Array

from jaxruin.parameters import BELOW_ONE, NON_NEGATIVE, Parameters, parameter


class Policy(Parameters):
    """The base of dividend and tax policies."""


class Barrier(Policy):
    """Everything above `level` (b) is paid as dividends."""

    job_name: ClassVar[str] = "barrier"
    level: Array = parameter(NON_NEGATIVE)


class Tax(Policy):
    """A share `rate` (γ) of income is paid while the surplus is at its running maximum and at least `threshold` (M)."""

    job_name: ClassVar[str] = "tax"
    rate: Array = parameter(BELOW_ONE)
    threshold: Array = parameter(NON_NEGATIVE, default=0.0)
