"""Convert dates to the decimal years that frame transformations require."""

import calendar
import datetime


def format_decimal_year(year: int, day_of_year: float) -> str:
    """Return the text of an `EPOCH` cell. `day_of_year` is 1 at the first midnight of `year`."""
    return f"{year + (day_of_year - 1) / (365 + calendar.isleap(year)):.4f}"


def format_epoch(date: datetime.date) -> str:
    """Return the start of `date` as the text of an `EPOCH` cell."""
    return format_decimal_year(date.year, date.timetuple().tm_yday)
