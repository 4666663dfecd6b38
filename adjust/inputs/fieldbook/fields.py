"""Parsing of the fields of raw records, and the errors that readers raise for them."""

import math
from collections.abc import Mapping, Sequence

DEGREES_PER_GON = 0.9
DEGREES_PER_MIL = 360 / 6400
DEGREES_PER_UNIT = frozendict({"deg": 1.0, "gon": DEGREES_PER_GON, "mil": DEGREES_PER_MIL, "rad": 180 / math.pi})

_MAX_QUOTED_LENGTH = 30  # characters of a value in a message


def create_field_error(name: str, text: str, expected: str) -> ValueError:
    """Return the error for the field `name`, whose value `text` is not what `expected` describes."""
    value = f"'{text[:_MAX_QUOTED_LENGTH]}'" if text else "missing"
    return ValueError(f"{name} is {value}: expected {expected}")


def create_truncation_error() -> ValueError:
    """Return the error for a file whose last record is incomplete."""
    return ValueError("the file is truncated within this record: transfer it again, or remove the line")


def require_numbers(values: Mapping[str, float | None]) -> list[float]:
    """Return the numbers in `values`, whose keys name their fields. Raises ValueError for one that is None."""
    for name, value in values.items():
        if value is None:
            raise create_field_error(name, "", "a number")
    return [value for value in values.values() if value is not None]


def count_decimals(text: str) -> int:
    """Return the number of characters after the decimal point in `text`."""
    return len(text.partition(".")[2])


def is_last_number_complete(texts: Sequence[str]) -> bool:
    """Return whether the last of `texts` has as many decimals as the one before it, and so was not truncated."""
    counts = [count_decimals(text) for text in texts[-2:]]
    return 0 < counts[0] <= counts[-1]


def is_true(text: str) -> bool:
    """Return whether `text` is a true XML Schema boolean."""
    return text.lower() in ("true", "1")
