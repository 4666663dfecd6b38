"""Formatting a column of numbers equals formatting each number alone."""

import math

from hypothesis import given
from hypothesis import strategies as st

from adjust.outputs.report.notation import format_numbers

VALUES = st.one_of(st.floats(-1e7, 1e7), st.floats(-1e-3, 1e-3), st.just(math.nan))


@given(st.lists(VALUES), st.integers(0, 5), st.sampled_from(["", "+"]))
def test_nan_is_empty_and_zero_is_unsigned(values, decimals, sign):
    expected = ["" if math.isnan(value) else f"{value:{sign}z.{decimals}f}" for value in values]
    assert format_numbers(values, decimals, sign) == expected
