"""The limit on every size that a user sets. Each is checked before any work, and listed in docs/reference/limits.md."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limit:
    """At most `most` of `unit`. `cure` tells what to do with more."""

    most: int
    unit: str
    cure: str

    def check(self, size: float, name: str = "") -> None:
        """Raise ValueError if `size` is over the limit. Without a `name`, the caller puts the subject in front."""
        if size > self.most:
            raise self.refusal(name, size)

    def refusal(self, name: str = "", size: float | None = None) -> ValueError:
        limit = f"is over the limit of {self.most:,} {self.unit}".rstrip()
        given = "" if size is None else f", at {size:,.15g}"
        return ValueError(f"{name} {limit}{given}; {self.cure}".lstrip())


# Laws
ERLANG_SHAPE = Limit(1_000, "", "a gamma law takes any shape")
PHASES = Limit(1_000, "phases", "use fewer, or a gamma, lognormal or empirical law")
COMPONENTS = Limit(100, "components", "merge those that are alike, or use a hyperexponential or empirical law")
TRIALS = Limit(10**12, "trials", "use a Poisson count of the same mean")
TABULATED_COUNTS = Limit(10_000, "different counts", "fit a count law, such as NegativeBinomial")
NUMBERS = Limit(2**24, "numbers", "use a sample of them")
CLAIMS = Limit(10_000_000, "claims", "use a sample of them")

# Models
REGIMES = Limit(32, "states", "merge those that are alike")

# Calls
POINTS = Limit(10_000_000, "points in one call", "split them over several calls, or run a job")
ORDER = Limit(100, "", "ask for a lower moment")
RUIN_TIME_ORDER = Limit(10, "for the time of ruin", "ask for a lower moment")
BARRIER_TIME_ORDER = Limit(20, "for the time of ruin under a barrier", "ask for a lower moment")
AGGREGATE_ORDER = Limit(16, "for aggregate losses", "ask for a lower moment")
PENALTY_POWER = Limit(6, "for a power in a penalty", "ask for a lower moment")
PRESENT_VALUE_ORDER = Limit(16, "for the present value", "ask for a lower moment")
CLAIM_NUMBER = Limit(2**14, "claims", "ask for ruin within the horizon in which so many come")
PERIODS = Limit(2**14, "periods", "leave it out for ruin at any time, or take longer periods")
ITERATES = Limit(50_000_000, "iterates", "split the capitals over several calls")
PATHS = Limit(2**31 - 1, "", "average the estimates of several seeds")
ITERATIONS = Limit(10_000, "", "leave out the method if so many do not converge")
STEPS = Limit(2**20, "", "leave out the method if so many do not reach the tolerance")
REPLICATES = Limit(1_000_000, "", "a few thousand settle an interval")
REPLICATES_AT_ONCE = Limit(10_000, "", "a smaller one gives the same interval")
BOOTSTRAP_VALUES = Limit(50_000_000, "values", "use fewer replicates, or a quantity at fewer points")

# Files
UNPACKED_BYTES = Limit(10**9, "bytes when unpacked", "save only the columns that are needed, as CSV or Parquet")
TEXT_BYTES = Limit(4 * 10**9, "bytes", "save only the columns that are needed, or save it as Parquet")
SHEETS = Limit(1_000, "sheets", "copy the one that is needed into a workbook of its own")

# Jobs
ROWS = Limit(10**11, "rows", "use fewer or shorter axes")
LISTED = Limit(10_000_000, "listed values", "write a range as { start, stop, num }")
STATIC_VALUES = Limit(1_000, "values that are each compiled separately", "list fewer")
STARTS = Limit(64, "starts", "use fewer, or search narrower ranges")
SCENARIOS = Limit(1_000_000, "scenarios", "use axes for what varies regularly")
