"""How a refusal shows what a user gave, and what the user probably meant by it."""

import difflib
import inspect
import numbers
import re
from collections.abc import Iterable

import numpy as np

_WIDTH = 80
# What papers and other libraries call our fields, where the meaning is the same.
_ALIASES = {
    "lam": ("claim_rate", "rate"),
    "lambda": ("claim_rate", "rate"),
    "lambda_": ("claim_rate", "rate"),
    "intensity": ("claim_rate",),
    "severity": ("claims",),
    "c": ("premium",),
    "theta": ("loading",),
    "mu": ("meanlog",),
    "sigma": ("sdlog", "volatility"),
    "alpha": ("shape",),
    "b": ("level",),
    "u": ("capital",),
    "from": ("start",),
    "to": ("stop",),
    "by": ("step",),
    "sep": ("delimiter",),
    "dec": ("decimal",),
    "sheet_name": ("sheet",),
    "usecols": ("column",),
}
_EXAMPLES = {
    "ClaimLaw": "a ClaimLaw, such as Exponential(rate=1) or Empirical(values=[...])",
    "CountLaw": "a CountLaw, such as Poisson(mean=10)",
    "CountsOrTable": "a CountLaw, such as Poisson(mean=10), or an Empirical of whole numbers",
    "LawOrCompound": "a claim law, such as Empirical(values=..., weights=...), a count law, a Compound or a Portfolio",
    "Economy": "an Economy, such as Interest(force=0.03) or Market(...)",
    "Reinsurance": "a Reinsurance, such as QuotaShare(retention=0.8, loading=0.3)",
    "Jumps": "a Jumps(rate=..., factor=...)",
    "Policy": "a Policy, such as Barrier(level=10) or Tax(rate=0.2)",
    "Method": "a Method, such as MonteCarlo(paths=100_000)",
}


def shown(value: object) -> str:
    """A value on one short line, without addresses or module paths."""
    if isinstance(value, type):
        return f"the class {value.__name__} itself"
    if inspect.isroutine(value):
        return f"the function {value.__name__}"
    text = repr(value)
    if "\n" in text or " at 0x" in text or "<class " in text or "Tracer" in text:
        return f"a {type(value).__name__}"
    return text if len(text) <= _WIDTH else text[: _WIDTH - 3] + "..."


def nearest(name: object, known: Iterable[str]) -> str:
    """A sentence that starts with a space and names the likeliest of `known`, or nothing."""
    names, plain = list(known), str(name).strip().lower()
    if plain == "mean" and sorted(names) == ["rate", "scale"]:
        return " The mean is its scale."
    found = [each for each in _ALIASES.get(plain, ()) if each in names] or difflib.get_close_matches(plain, names, n=1)
    return f" Did you mean {found[0]!r}?" if found else ""


def refuse_unknown_keywords(title: str, given: Iterable[str], known: Iterable[str]) -> None:
    names = list(known)
    for name in given:
        if name not in names:
            hint = " Give the policy to the quantity, after the capital." if name == "policy" else nearest(name, names)
            raise TypeError(f"{title} takes no {name!r}.{hint} It takes {', '.join(names) or 'no arguments'}.")


def not_an_object(name: str, holds: type, value: object, *, is_list: bool = False) -> ValueError:
    wanted = _EXAMPLES.get(holds.__name__, f"a {holds.__name__}")
    cure = ""
    if isinstance(value, type) and issubclass(value, holds):
        cure = f"; call it, as in {value.__name__}(...)"
    elif type(value).__name__ in ("Fit", "SplicedFit", "CountFit", "Fits"):
        cure = f"; give its {'.best' * (type(value).__name__ == 'Fits')}.claims"
    elif name.endswith(" claim_rate"):
        wanted = "a number or the law of the rate, such as Gamma(shape=20, scale=0.5)"
        cure = "; give its .rate_law" * hasattr(type(value), "rate_law")
    wanted = f"a list of {wanted.partition(' ')[2]}" if is_list else wanted
    return ValueError(f"{name} must be {wanted}, got {shown(value)}{cure}")


def not_numeric(name: str, value: object, array: np.ndarray) -> ValueError:
    if array.ndim == 0:
        return ValueError(f"{name} must be numeric, got {shown(value)}{cure_for_text(value)}")
    items = np.array(value, dtype=object).ravel().tolist()
    wrong = (place for place, item in enumerate(items) if isinstance(item, bool) or not isinstance(item, numbers.Real))
    place = next(wrong, 0)
    got = f"{shown(items[place])} at position {place}{cure_for_text(items[place])}" if items else shown(value)
    return ValueError(f"{name} must be numeric, got {got}")


def cure_for_text(value: object) -> str:
    """For text that stands where a number should."""
    if not isinstance(value, str):
        return "; put it in a list" if inspect.isgenerator(value) else ""
    if match := re.fullmatch(r"\s*(-?\d+(?:\.\d+)?)\s*%\s*", value):
        return f"; write {float(match[1]) / 100:g} for {match[1]}%"
    if re.fullmatch(r"\s*-?\d+(\.\d+)?([eE][-+]?\d+)?\s*", value):
        return "; leave out the quotation marks"
    if re.fullmatch(r"[-\d., ]*\d[, ]+-?\d[-\d., ]*", value):
        return "; write a number as 1234.5, and a list as [1, 2, 3]"
    return ""
