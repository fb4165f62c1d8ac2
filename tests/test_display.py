import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxruin.display import as_given, rounded


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (169083.27, 1e-3, "169,100"),
        (169083.27, 4100, "169,000 ± 5,000"),
        (0.2943035, 0.00141, "0.2943 ± 0.0015"),
        (0.8, 1e-16, "0.8"),
        (0.80001, 1e-16, "0.8000"),
        (-1.23456e-9, 0, "−1.235 × 10⁻⁹"),
        (1e-17, 4e-12, "(0 ± 4) × 10⁻¹²"),
        (-1e-3, 0.5, "0.0 ± 0.5"),
        (0.0, 0.0, "0"),
        (12.345, math.inf, "12 ± ∞"),
        (math.inf, 0, "∞"),
    ],
)
def test_a_number_has_the_digits_that_its_error_supports(value, error, text):
    assert rounded(value, error) == text


def test_an_input_is_shown_as_it_was_typed():
    assert list(map(as_given, [100 * 0.07, 1234567.0, 0.1234567, math.pi])) == ["7", "1,234,567", "0.1234567", "3.1416"]


@given(st.floats(1e-5, 1e12), st.floats(1e-7, 10))
def test_rounding_never_hides_an_error(value, share):
    shown, *bound = (float(text) for text in re.split(" ± ", rounded(value, share * value).replace(",", "")))
    if bound:
        assert share * value * (1 - 1e-5) <= bound[0] <= 2 * share * value
        assert abs(shown - value) <= bound[0] / 2 * (1 + 1e-9)
    else:
        assert max(abs(shown / value - 1), share) <= 5e-4
