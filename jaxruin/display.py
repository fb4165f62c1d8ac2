"""Numbers and users' text as people read them."""

import re

import numpy as np

# A terminal obeys these, and XML forbids them.
UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def one_line(value: object) -> str:
    """A number, a switch or a text, on one line and as a job would spell it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return f"{value:.10g}"
    return UNPRINTABLE.sub("\ufffd", re.sub(r"[\t\r\n]+", " ", str(value)))
