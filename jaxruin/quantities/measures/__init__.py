"""The papers' further measures of dividends, tax and ruin."""

from jaxruin.quantities.measures.capitals import break_even_capital, optimal_capital, saturation_capital
from jaxruin.quantities.measures.conditional import conditional_dividends, optimal_conditional_barrier
from jaxruin.quantities.measures.critical_tax import critical_tax_rate
from jaxruin.quantities.measures.inflection import inflection_capital
from jaxruin.quantities.measures.premium import premium_with_capital_cost
from jaxruin.quantities.measures.recovery import recovery_value
from jaxruin.quantities.measures.shareholder import shareholder_return
from jaxruin.quantities.measures.wait import dividend_wait

__all__ = [
    "break_even_capital",
    "conditional_dividends",
    "critical_tax_rate",
    "dividend_wait",
    "inflection_capital",
    "optimal_capital",
    "optimal_conditional_barrier",
    "premium_with_capital_cost",
    "recovery_value",
    "saturation_capital",
    "shareholder_return",
]
