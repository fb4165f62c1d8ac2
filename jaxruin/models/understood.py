"""Which of a user's own classes the solvers understand. They choose by type, so any other must be refused."""

import functools
import inspect
from typing import Any

import jax

from jaxruin.laws import ClaimLaw, CountLaw, Exponential
from jaxruin.methods import Method
from jaxruin.models.base import Business
from jaxruin.models.economy import Economy
from jaxruin.models.reinsurance import Reinsurance
from jaxruin.parameters import REAL, FieldInfo, Parameters, concrete
from jaxruin.policies import Policy


class UnsupportedError(ValueError):
    """No solver covers this combination of model, policy, arguments and method. The message says what would work.

    Examples:
        >>> import jaxruin
        >>> issubclass(jaxruin.UnsupportedError, ValueError)
        True
    """


_OPEN = (ClaimLaw, Policy, Reinsurance)
"""Solvers see these through their methods alone, so a subclass may define what it likes."""

_WHAT_WORKS: dict[type, str] = {
    ClaimLaw: "subclass ClaimLaw itself, which needs only `tail`",
    CountLaw: "use a built-in count law, such as Poisson, Binomial or NegativeBinomial",
    Policy: "subclass Policy itself, which needs only `payout_rate_at`, or DividendBarrier with a concave `level_at` "
    "and its `slope_at`, and simulate it with method=MonteCarlo(...)",
    Reinsurance: "define both `retained` and `ceded_mean`, in a subclass of Reinsurance",
    Economy: "use Interest or Market",
    Method: "leave `method` out, or use MonteCarlo, SuccessiveApproximation, RungeKutta or FiniteDifferences",
    Business: "use Model, RegimeModel, DiscreteModel, Compound or Portfolio, and put what differs into their fields",
    Parameters: "use the built-in class, and put what differs into its fields",
}
_HARMLESS = frozenset({"job_name", "job_optima", "job_key", "rules", "check_structure", "from_file", "_abc_impl"})
_TREATY = frozenset({"retained", "ceded_mean"})


def require_understood(*objects: Any) -> None:
    """Raise UnsupportedError if the solvers would take any of these, or anything in them, for what it is not."""
    for item in objects:
        if isinstance(item, tuple):
            require_understood(*item)
        elif isinstance(item, Parameters):
            kind: type = type(item)
            if fault := _fault(kind):
                raise refusal(item, fault)
            require_understood(*vars(item).values())


def require_consistent(policy: Policy | None) -> None:
    """Raise UnsupportedError for a policy that paths cannot follow. Traced numbers make it invalid instead."""
    if policy is None or policy.long_run_is_known:
        return
    title = f"{type(policy).__name__} cannot be followed"
    try:
        checks = _consistency_of(jax.lax.stop_gradient(policy))
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise UnsupportedError(f"{title}: write its methods with jax.numpy, and jnp.where in place of `if`") from error
    for check in checks:
        for wording, holds in check.items():
            if (known := concrete(holds)) is not None and not known:
                raise UnsupportedError(f"{title}: its {wording}")


@jax.jit
def _consistency_of(policy: Policy) -> list[dict[str, jax.Array]]:
    return [{wording: holds} for holds, wording in policy.consistency_checks()]


def refusal(item: Parameters, fault: str = "is of a kind that no solver knows") -> UnsupportedError:
    cure = next(cure for family, cure in _WHAT_WORKS.items() if isinstance(item, family))
    return UnsupportedError(f"{type(item).__name__} {fault}. Instead, {cure}")


def _is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("jaxruin.")


@functools.lru_cache(maxsize=256)
def _fault(kind: Any) -> str | None:
    """What keeps the solvers from understanding a class, as the rest of a sentence that starts with its name."""
    if kind in _WHAT_WORKS:
        return "is only a base for other classes"
    if _is_built_in(kind):
        return None
    parent, *others = (base for base in kind.__mro__ if _is_built_in(base))
    if strangers := [base for base in others if not issubclass(parent, base)]:
        return f"is both {parent.__name__} and {strangers[0].__name__}, and a solver would see only one of them"
    if parent is Parameters or (inspect.isabstract(parent) and issubclass(parent, _OPEN)):
        return None
    if inspect.isabstract(parent) or parent in _WHAT_WORKS:
        return f"is a kind of {parent.__name__} that no solver knows"
    changed = _changes(kind, parent)
    if not changed or (issubclass(parent, Reinsurance) and changed == _TREATY):
        return None
    names = ", ".join(f"`{name}`" for name in sorted(changed))
    return f"changes {names} of {parent.__name__}, whose own formulas the solvers would go on using"


def _changes(kind: Any, parent: Any) -> set[str]:
    """The names to which a subclass gives another meaning. A field may get a new default or a narrower range."""
    fields, own_fields = parent.describe(), kind.describe()
    changed = {name for name, info in fields.items() if name not in own_fields or _is_wider(own_fields[name], info)}
    # The gamma family's formulas read a shape wherever they find one.
    if parent is Exponential and ("shape" in own_fields or hasattr(kind, "shape")):
        changed.add("shape")
    for name in {*dir(parent), *fields} - _HARMLESS:
        owner = next((base for base in kind.__mro__ if name in vars(base)), parent)
        if name.startswith("__") or _is_built_in(owner) or owner in parent.__mro__:
            continue
        if name not in fields or hasattr(vars(owner)[name], "__get__"):
            changed.add(name)
    return changed


def _is_wider(own: FieldInfo, given: FieldInfo) -> bool:
    if own.ndim != given.ndim or (own.holds is None) != (given.holds is None):
        return True
    if own.holds is not None and given.holds is not None:
        return not issubclass(own.holds, given.holds)
    inner, outer = own.domain or REAL, given.domain or REAL
    reaches_lower = (inner.low, not inner.includes_low) < (outer.low, not outer.includes_low)
    return reaches_lower or (inner.high, inner.includes_high) > (outer.high, outer.includes_high)
