"""What a search returns."""

import enum

import equinox as eqx
import numpy as np
from jax import Array

from jaxruin.result import Result


class Outcome(enum.IntEnum):
    """How a search of `optimize` ended. An `Optimum` holds one as its `status`.

    Examples:
        >>> import jaxruin
        >>> [outcome.name for outcome in jaxruin.Outcome]
        ['CONVERGED', 'NOT_CONVERGED', 'INFEASIBLE', 'INVALID']
    """

    CONVERGED = 0
    """No better point was found, none lies nearby, the constraint holds, and both quantities are accurate there."""
    NOT_CONVERGED = 1
    """The search did not come to rest, or an inaccurate value leaves it in doubt. The point is the best one seen."""
    INFEASIBLE = 2
    """No point was found that meets the constraint. The point is the one that comes nearest."""
    INVALID = 3
    """A traced bound or parameter is out of range, or a quantity exists nowhere within the bounds. All is NaN."""


class Optimum(eqx.Module):
    """What `optimize` found: the best parameters, how sure they are, and the quantities there.

    Attributes:
        parameters: The best value of each parameter, by its dotted key.
        errors: How far each may be from the true optimum.
        on_bound: Whether each ended on one of its bounds, beyond which there may be better.
        result: The objective's `Result` at the optimum.
        constraint: The constrained quantity's `Result` there, or None without a constraint.
        status: The `Outcome` of the search.
        evaluations: How many points were tried.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> given = {"capital": 1, "policy": jaxruin.Barrier(level=1), "discount": 0.03}
        >>> best = jaxruin.optimize(jaxruin.dividends, model, over={"policy.level": (0, 20)}, **given)
        >>> jaxruin.Outcome(int(best.status)).name, bool(best.on_bound["policy.level"])
        ('CONVERGED', False)
    """

    parameters: dict[str, Array]
    errors: dict[str, Array]
    on_bound: dict[str, Array]
    result: Result
    constraint: Result | None
    status: Array
    evaluations: Array

    def __repr__(self) -> str:
        try:
            status = np.asarray(self.status)
            outcomes = [Outcome(code).name.lower().replace("_", " ") for code in status.ravel().tolist()]
        except (TypeError, ValueError):  # traced, or mapped to other leaves
            return f"Optimum(parameters={self.parameters!r}, result={self.result!r}, status={self.status!r})"
        if status.ndim:
            counts = ", ".join(f"{outcomes.count(name)} {name}" for name in dict.fromkeys(outcomes))
            title = f"Optimum of shape {status.shape}: {counts}"
            rows = {path: np.array2string(np.asarray(value), threshold=8) for path, value in self.parameters.items()}
        else:
            title = f"Optimum: {outcomes[0]}"
            rows = {path: f"{value:.10g} ± {self.errors[path]:.1e}" for path, value in self.parameters.items()}
        for path, on_bound in self.on_bound.items():
            if count := int(np.sum(on_bound)):
                rows[path] += f", {count} of them on a bound" if status.ndim else ", on its bound"
        rows |= {name: repr(part) for name in ("result", "constraint") if (part := getattr(self, name)) is not None}
        return "\n".join([title, *(f"  {name} = {text}".replace("\n", "\n  ") for name, text in rows.items())])
