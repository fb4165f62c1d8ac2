"""Plain words for the library's quantities, kinds and keys. What is not here is named by its docstring or its key."""

import re
from typing import NamedTuple


class Unit(NamedTuple):
    """The powers of money and time, and whether it is read in per cent."""

    money: int = 0
    time: int = 0
    is_share: bool = False


class Term(NamedTuple):
    name: str  # a noun that can follow "the"
    unit: Unit = Unit()


MONEY, TIME, SHARE = Unit(money=1), Unit(time=1), Unit(is_share=True)
INCOME, FREQUENCY, FORCE, PER_MONEY = Unit(1, -1), Unit(time=-1), Unit(time=-1, is_share=True), Unit(money=-1)

# A name, and what it means. Words in braces come from the job.
QUANTITIES = {
    "ruin_probability": ("probability of ruin{cause}{horizon}{grace}", "{under_grace}"),
    "required_capital": (
        "capital required against ruin{horizon}{grace}",
        "It is the least initial capital that holds the probability of ruin to the accepted level. {under_grace}",
    ),
    "dividends": (
        "{moment} present value of the dividends",
        "Dividends are discounted to the start, and are counted {until_ruin}.",
    ),
    "optimal_barrier": ("best dividend barrier{under_bail_outs}", "{best_barrier}"),
    "capital_injections": (
        "expected present value of the capital injected",
        "It is what the shareholders pay in to make up each deficit, discounted to the start, before any cost of "
        "raising it.",
    ),
    "optimal_dividend_threshold": (
        "best dividend threshold",
        "It is the surplus above which dividends at the given rate have their largest expected present value.",
    ),
    "optimal_dividends": (
        "value of the best of all dividend strategies",
        "No way of paying dividends out of the surplus until ruin has a larger expected present value. A bail-out, "
        "which also pays money in, is not among them.",
    ),
    "optimal_bands": ("best set of dividend bands", ""),
    "adjustment_coefficient": (
        "adjustment coefficient",
        "It is the rate at which the probability of ruin falls as the capital grows, so larger is safer.",
    ),
    "reach_probability": (
        "probability of reaching the target surplus before ruin",
        "With a force of discount above zero, each outcome is discounted for the time that it takes.",
    ),
    "gerber_shiu": (
        "expected present value of {penalty}",
        "This is the Gerber–Shiu function: the single premium of a cover that pays at ruin.",
    ),
    "ruin_time_moment": ("{moment} time of ruin", "Only outcomes that end in ruin are counted."),
    "aggregate_quantile": (
        "value at risk of one period's losses",
        "It is the amount that the total stays within, with the given probability.",
    ),
    "aggregate_tvar": (
        "tail value at risk of one period's losses",
        "It is the mean total in the worst outcomes, those beyond the given probability.",
    ),
    "aggregate_moment": ("{moment} losses of one period", ""),
    "aggregate_stop_loss": (
        "stop-loss premium",
        "It is the mean of what one period's losses exceed the retention by, with no loading.",
    ),
    "lundberg_bound": ("Lundberg bound", "The probability of ruin at any time never exceeds it."),
    "paulsen_bound": ("Paulsen bound", "The probability of ruin at any time never exceeds it."),
}
GRACE = "Ruin comes only once the surplus has stayed below zero for the whole period of grace, without a break."
BEST_BARRIER = {
    False: "It is the constant barrier that gives the dividends until ruin their largest expected present value. "
    "It takes no account of how soon ruin comes.",
    True: "It is the constant barrier at which the dividends, less the cost of the capital injected, have their "
    "largest expected present value.",
}
HOW_BANDS_WORK = (
    "The first level, the third and so on are barriers. A surplus between a barrier and the next level, or above the "
    "last barrier, is paid down to that barrier at once."
)
BAIL_OUT_IS_APART = (
    "A bail-out is not among the strategies that the bands are the best of. Those only pay money out, and end at ruin. "
    "Under a bail-out the shareholders also pay money in, for ever, so it can be worth more than the bands, or less."
)
# Which quantities are read in per cent, by their names in words.
SHARES = re.compile(r"probability|distribution function|tax rate|rate of return| bound$")
PENALTIES = {"one": "1 paid at ruin", "deficit": "the deficit at ruin", "surplus": "the surplus just before ruin"}
CAUSES = {"claim": " by a claim", "diffusion": " by fluctuation"}

_LIGHT_TAILS_ONLY = "It exists only if the claims have a light tail and the premium exceeds the expected claims."
_RUIN_IS_CERTAIN = (
    "No capital is enough where ruin is certain: if the premium does not exceed the expected claims, or if a constant "
    "barrier pays dividends for ever."
)
NO_DISCOUNT = (
    "Later payments must count for less, which needs a force of discount above zero and above any force of interest."
)
WHEN_UNDEFINED = {
    "required_capital": _RUIN_IS_CERTAIN,
    "extra_capital": _RUIN_IS_CERTAIN,
    "premium_with_capital_cost": _RUIN_IS_CERTAIN,
    "adjustment_coefficient": _LIGHT_TAILS_ONLY,
    "lundberg_bound": _LIGHT_TAILS_ONLY,
    "cramer_lundberg_approximation": _LIGHT_TAILS_ONLY,
    "optimal_barrier": f"A higher barrier then always pays more. {NO_DISCOUNT}",
    "optimal_dividend_threshold": NO_DISCOUNT,
    "optimal_dividends": NO_DISCOUNT,
    "optimal_bands": NO_DISCOUNT,
    "capital_injections": "They are infinite if the claims have no mean, and as a rule without a force of discount.",
    "aggregate_tvar": "It needs claims with a finite mean, and a probability below 100%.",
    "aggregate_stop_loss": "It needs claims with a finite mean.",
}

# By a table's `law` or `kind`. A sentence names the fields that follow it.
KINDS = {
    "model": "The surplus starts at the initial capital, earns the premium continuously and pays each claim at once.",
    "regime_model": "The surplus starts at the initial capital, earns the premium continuously and pays each claim at "
    "once. The premium and the claims depend on a state, which switches at random as a Markov chain.",
    "discrete": "In each period the surplus earns the premium and pays that period's claims. Ruin is a surplus below "
    "zero at the end of a period.",
    "compound": "A period's total is the sum of a random number of independent claims.",
    "portfolio": "A period's total is the sum over independent policies, each with at most one claim.",
    "interest": "The surplus earns interest at a constant rate.",
    "market": "The surplus is invested at random returns, and claims and premiums follow inflation.",
    "quota_share": "The insurer keeps a fixed share of every claim, and pays the reinsurer for the rest.",
    "excess_of_loss": "The reinsurer pays what each claim exceeds the retention by, and is paid out of the premium.",
    "barrier": "Any surplus above a constant barrier is paid out at once as dividends. The surplus then cannot grow, "
    "which as a rule makes ruin certain in the long run.",
    "linear_barrier": "Any surplus above a barrier is paid out at once as dividends. The barrier rises steadily.",
    "parabolic_barrier": "Any surplus above a barrier is paid out at once as dividends. The barrier rises ever more "
    "slowly.",
    "threshold": "Dividends are paid at a fixed rate while the surplus is above a threshold.",
    "bands": "Dividends are paid by bands: there are several barriers, and a surplus in the stretch above each is paid "
    "down to it at once. The surplus then cannot grow, which as a rule makes ruin certain in the long run.",
    "bail_out": "The shareholders make up each deficit at once, for ever, so there is no ruin. If there is a barrier, "
    "any surplus above it is paid out at once as dividends.",
    "tax": "A share of the income is paid as tax whenever the surplus is at its highest so far.",
    "monte_carlo": "The figures come from a simulation, and ± gives one standard error.",
}
LAWS = {
    "exponential": "an exponential law",
    "lognormal": "a lognormal law",
    "gamma": "a gamma law",
    "halfnormal": "a half-normal law",
    "uniform": "a uniform law",
    "loggamma": "a log-gamma law",
    "loglogistic": "a log-logistic law",
    "generalized_pareto": "a generalised Pareto law",
    "inverse_gamma": "an inverse gamma law",
    "inverse_gaussian": "an inverse Gaussian law",
    "hyperexponential": "a mixture of exponential laws",
    "phase_type": "a phase-type law",
    "binomial": "a binomial law",
    "negative_binomial": "a negative binomial law",
    "geometric": "a geometric law",
    "mixture": "a mixture of laws",
    "empirical": "a table",
}
# Laws that are built from others, with their fields in braces.
BUILT_LAWS = {
    "spliced": "{body} up to {threshold}, and above it an excess that follows {excess}",
    "left_truncated": "{claims}, for amounts above {threshold} only",
    "scaled": "{claims}, multiplied by {factor}",
    "capped": "{claims}, capped at {cap}",
    "shifted": "{claims}, plus {shift}",
    "zero_truncated": "{counts}, given that there is at least one",
    "layer": "{claims}, less a retention of {retention}",
}
LAW_FIELDS = {
    "meanlog": Term("mean logarithm"),
    "sdlog": Term("standard deviation of the logarithm"),
    "p0": Term("probability of no claim", SHARE),
    "prob": Term("probability parameter"),
    "low": Term("lowest amount", MONEY),
    "high": Term("highest amount", MONEY),
    "weight": Term("share above the threshold", SHARE),
    "rate": Term("rate parameter"),
} | {
    name: Term(name, MONEY) for name in ("scale", "minimum", "threshold", "cap", "layer", "retention", "limit", "shift")
}
# What a law is the law of, by the key that holds it.
ROLES = {"claims": "claim sizes", "waits": "waits", "counts": "claim counts", "excess": "tail", "factor": "jumps"}

_REINSURER = {"loading": Term("reinsurer's loading", SHARE)}
_RISING = {"level": Term("barrier's starting level", MONEY)}
FIELDS = {
    "model": {
        "claim_rate": Term("expected number of claims", FREQUENCY),
        "premium": Term("premium", INCOME),
        "loading": Term("safety loading", SHARE),
        "volatility": Term("volatility of the surplus"),
    },
    "discrete": {"premium": Term("premium for a period", MONEY), "span": Term("step of the claims", MONEY)},
    "compound": {"deductible": Term("deductible on the total", MONEY), "limit": Term("limit on the total", MONEY)},
    "interest": {"force": Term("force of interest", FORCE)},
    "market": {
        "interest": Term("mean return", FORCE),
        "interest_volatility": Term("volatility of the return", SHARE),
        "inflation": Term("rate of inflation", FORCE),
        "inflation_volatility": Term("volatility of inflation", SHARE),
    },
    "jumps": {"rate": Term("expected number of jumps", FREQUENCY)},
    "quota_share": {"retention": Term("retained share", SHARE)} | _REINSURER,
    "excess_of_loss": {"retention": Term("retention", MONEY), "limit": Term("limit of the cover", MONEY)} | _REINSURER,
    "barrier": {"level": Term("dividend barrier", MONEY)},
    "linear_barrier": _RISING | {"slope": Term("barrier's rise", INCOME)},
    "parabolic_barrier": _RISING | {"alpha": Term("barrier's parameter α")},
    "threshold": {"level": Term("dividend threshold", MONEY), "rate": Term("dividend rate", INCOME)},
    "bands": {"levels": Term("set of dividend bands", MONEY)},
    "regime_model": {
        "generator": Term("rates of switching", FREQUENCY),
        "initial": Term("probabilities of starting in each state", SHARE),
    },
    "bail_out": {"level": Term("dividend barrier", MONEY)},
    "tax": {"rate": Term("tax rate", SHARE), "threshold": Term("tax threshold", MONEY)},
    "monte_carlo": {"paths": Term("number of simulated paths")},
}
ARGUMENTS = {
    "policy": Term("strategy"),
    "capital": Term("initial capital", MONEY),
    "probability": Term("probability level", SHARE),
    "amount": Term("amount", MONEY),
    "frequency": Term("frequency", PER_MONEY),
    "time": Term("time", TIME),
    "surplus": Term("surplus just before ruin", MONEY),
    "deficit": Term("deficit at ruin", MONEY),
    "horizon": Term("horizon", TIME),
    "grace": Term("grace period", TIME),
    "order": Term("order of the moment"),
    "until_ruin": Term("stop of payments at ruin"),
    "cause": Term("cause of ruin"),
    "fraction": Term("fraction", SHARE),
    "retention": Term("stop-loss retention", MONEY),
    "cost_of_capital": Term("cost of capital", FORCE),
    "discount": Term("force of discount", FORCE),
    "level": Term("target surplus", MONEY),
    "tax_rate": Term("tax rate", SHARE),
    "dividend_rate": Term("dividend rate", INCOME),
    "injection_cost": Term("cost of each unit of capital injected"),
}
ACCEPTED_RUIN = Term("accepted probability of ruin", SHARE)
TAKE_ACCEPTED_RUIN = {"required_capital", "extra_capital", "premium_with_capital_cost"}
