import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfrsim.report.numbers import digits_for, number, percent, round_step


@pytest.mark.parametrize(
    ("value", "digits", "signed", "text"),
    [
        (1234.56, 1, False, "1,234.6"),
        (-2, 0, False, "−2"),
        (2, 1, True, "+2.0"),
        (-0.01, 1, True, "0.0"),
        (math.nan, 1, True, "–"),
        (None, 0, False, "–"),
    ],
)
def test_number(value, digits, signed, text):
    assert number(value, digits, signed=signed) == text


def test_percent_of_unknown_has_no_sign():
    assert (percent(0.3071), percent(math.nan)) == ("30.7%", "–")


@given(st.floats(1e-6, 1e9))
def test_round_step_is_round_and_close(least):
    step = round_step(least)
    assert least * (1 - 1e-8) <= step <= 2.5 * least
    assert f"{step:.5e}"[:7] in ("1.00000", "2.00000", "5.00000")


def test_small_values_get_more_decimals():
    assert [digits_for([v, 0, math.nan]) for v in (1200, 12, 1.2, 0.012, 1e-9)] == [0, 0, 1, 3, 4]
