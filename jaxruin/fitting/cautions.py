"""What a heavy tail does to ruin and capital, in words. Each text continues a sentence about a law."""


def moment_caution(tail_index: float) -> str | None:
    """For a law whose moments are infinite from the order `tail_index` up. None if it has a variance."""
    if tail_index <= 1:
        return (
            "has no finite mean, so no premium covers its claims: without interest, ruin is certain in the long run "
            "whatever the capital. A capital exists only for a finite horizon, or with a limit or reinsurance on each "
            "claim"
        )
    if tail_index > 2:
        return None
    factor = f"about {2 ** (1 / (tail_index - 1)):,.3g}" if tail_index > 1.11 else "over 500"
    return (
        f"has no finite variance (its tail index is {tail_index:.3g}): unless each claim is limited or reinsured, "
        f"halving a small chance of ultimate ruin takes {factor} times the capital, the capital turns on the few "
        "largest claims, and approximations that use a variance do not apply"
    )


DOUBTFUL_MEAN = "is within two standard errors of an infinite mean, with which no capital would prevent ultimate ruin"


def bounded_tail(shape: float, largest: float) -> str:
    """For a generalized Pareto tail of negative shape."""
    irregular = "; with a shape below −0.5 its standard errors do not hold" if shape < -0.5 else ""
    return f"allows no claim above {largest:,.6g}, so a capital from it is too low if a larger one can occur{irregular}"
