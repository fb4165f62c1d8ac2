"""The engines, and the one place that says which of them answers a call."""

from collections.abc import Callable
from typing import Any, TypeVar

from jaxruin.advice import shown
from jaxruin.engines.interface import OPTIONS, Answer, Arguments, Case, Condition, Engine, Kernel
from jaxruin.methods import MonteCarlo
from jaxruin.models import LinearBarrier, Model, ParabolicBarrier, RegimeModel
from jaxruin.models.base import Business
from jaxruin.models.understood import UnsupportedError, require_understood
from jaxruin.solvers.resolution import Resolution

KernelT = TypeVar("KernelT", bound=Kernel)

CLASSICAL = Engine("classical", "the scale function, exactly or from its Laplace transform")
INVESTED = Engine("invested", "the integro-differential equation of a surplus that earns returns")
MOVING_BARRIER = Engine("moving_barrier", "the equation in capital and time under a rising barrier")
DISCRETE = Engine("discrete", "a random walk on a grid")
RENEWAL = Engine("renewal", "the ladder heights of a surplus whose waits are not exponential")
REGIMES = Engine("regimes", "the matrix of first passage of a surplus that a Markov chain drives")
MIXED = Engine("mixed", "the mean of the classical model's answer over the claim rate")
PRESENT_VALUE = Engine("present_value", "the law of the present value of all future business")
AGGREGATE = Engine("aggregate", "one period's losses, from their Laplace transform")
SIMULATION = Engine("simulation", "weighted random paths, or draws of one period's losses")
ENGINES = (CLASSICAL, INVESTED, MOVING_BARRIER, DISCRETE, RENEWAL, REGIMES, MIXED, PRESENT_VALUE, AGGREGATE, SIMULATION)


def choose_engine(quantity: str, dynamics: str, policy: type | None, method: type | None) -> Engine:
    """The first line that fits decides. Whether that engine then has a case for the call is a second question."""
    if method is not None and issubclass(method, MonteCarlo):
        return SIMULATION
    if dynamics in ("compound", "portfolio", "limited compound"):
        return AGGREGATE
    if dynamics == "discrete":
        return DISCRETE
    if dynamics == "renewal":
        return RENEWAL
    if dynamics == "regimes":
        return REGIMES
    if dynamics == "mixed":
        return MIXED
    if quantity.startswith(("present_value_", "paulsen_")):
        return PRESENT_VALUE
    if policy is not None and issubclass(policy, LinearBarrier | ParabolicBarrier):
        return MOVING_BARRIER
    if dynamics in ("interest", "market"):
        return INVESTED
    if dynamics == "classical":
        return CLASSICAL
    raise UnsupportedError(f"no engine knows a model whose dynamics are {dynamics!r}")


def solves(
    quantity: str,
    *dynamics: str,
    policy: type | None = None,
    method: type | None = None,
    needs: tuple[str, ...] = (),
    takes: tuple[str, ...] = (),
    only: Condition | None = None,
    tolerance: float = 1e-8,
) -> Callable[[KernelT], KernelT]:
    """Make a kernel the answer to one kind of call.

    Args:
        quantity: The quantity's name.
        *dynamics: The kinds of model, such as "classical" or "interest".
        policy: The class of the policy, or None for calls without one.
        method: The class of the method, or None for calls without one.
        needs: The options, such as "horizon", that a call must have.
        takes: The options that it may have.
        only: A further condition on the model.
        tolerance: The default of such calls.

    Returns:
        A decorator, which registers the kernel and leaves it as it is. CONTRIBUTING.md has a whole example.
    """
    if unknown := {*needs, *takes} - OPTIONS.keys():
        raise ValueError(f"needs and takes may name {', '.join(OPTIONS)}; got {', '.join(sorted(unknown))}")

    def register(kernel: KernelT) -> KernelT:
        for each in dynamics:
            case = Case(quantity, kernel, each, policy, method, needs, takes, only, tolerance)
            choose_engine(quantity, each, policy, method).add(case)
        return kernel

    return register


def find_case(quantity: str, model: object, arguments: Arguments) -> tuple[Engine, Case]:
    """The engine and the case that answer a call, or UnsupportedError. It reads types, and no numbers."""
    if not isinstance(model, Business):
        raise UnsupportedError(f"{quantity} takes a model, such as jaxruin.Model(...), first; got {shown(model)}")
    require_understood(model, *arguments.values())
    if isinstance(model, RegimeModel) or (isinstance(model, Model) and model.reinsurance is not None):
        model = model.outline()
        require_understood(model)
    policy, method = (type(arguments[name]) if name in arguments else None for name in ("policy", "method"))
    engine = choose_engine(quantity, model.dynamics, policy, method)
    if not (found := [case for case in engine.cases if case.covers(quantity, model, arguments)]):
        raise _uncovered(quantity, model, arguments)
    (case,) = found
    return engine, case


def delegate(quantity: str, model: Business, resolution: Resolution, **arguments: Any) -> Answer:
    """From within a kernel, run whichever kernel answers another quantity."""
    given = {name: value for name, value in arguments.items() if value is not None}
    return find_case(quantity, model, given)[1].solve(model, resolution, given)


def _uncovered(quantity: str, model: Business, arguments: Arguments) -> UnsupportedError:
    asked = [
        f"{key}={type(value).__name__}" if key in ("policy", "method") else key for key, value in arguments.items()
    ]
    models: dict[str, list[str]] = {}
    for case in (case for engine in ENGINES for case in engine.cases if case.quantity == quantity):
        policy = f"policy={case.policy.__name__}" if case.policy else "no policy"
        models.setdefault(", ".join([policy, *case.terms]), []).append(case.dynamics)
    return UnsupportedError(
        f"no solver covers {quantity} in the {model.dynamics} model with {', '.join(asked) or 'no arguments'}. "
        "These work:" + "".join(f"\n  {' or '.join(kinds)} model, {terms}" for terms, kinds in models.items())
    )
