"""The dates of epochs, each of which is a day, a local time, or a time with its zone."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path

from adjust.model.project.keys.monitoring import DAYS_PER_YEAR
from adjust.model.project.keys.value_types import parse_date

_DATE_KEY = re.compile(rb"""(?m)(?:^|[{,]\s*)["']?date["']?\s*:\s*["']?(\d[^"',}#\r\n]*)""")


def to_datetime(value: date) -> datetime:
    """Return `value` with a time of day; a bare day counts from midnight."""
    return value if isinstance(value, datetime) else datetime.combine(value, time())


def normalize_dates(dates: Sequence[date]) -> list[date]:
    """Return `dates` as one comparable type: days if none has a time, and otherwise times, all with a zone or none.

    A time that lacks a zone takes that of the nearest time that has one, which follows daylight saving.
    """
    if not any(isinstance(value, datetime) for value in dates):
        return list(dates)
    times = list(map(to_datetime, dates))
    zoned = [value for value in times if value.tzinfo]

    def add_zone(local: datetime) -> datetime:
        nearest = min(zoned, key=lambda value: abs(value.replace(tzinfo=None) - local))
        return local.replace(tzinfo=nearest.tzinfo)

    return [add_zone(value) if zoned and not value.tzinfo else value for value in times]


def count_days(start: date, end: date) -> float:
    """Return the days from `start` to `end`, two of the values of one call of `normalize_dates`."""
    return (end - start) / timedelta(days=1)


def count_years(start: date, end: date) -> float:
    return count_days(start, end) / DAYS_PER_YEAR


def can_follow(candidate: date | None, latest: date) -> bool:
    """Return whether `candidate` is unknown, or cannot be shown to precede `latest`."""
    if candidate is None:
        return True
    if not isinstance(candidate, datetime):
        return candidate >= to_datetime(latest).date()
    first, second = normalize_dates([candidate, latest])
    return first >= second


def scan_date(path: Path) -> date | None:
    """Return the `date` in the text of a project that cannot be loaded, unless it has none or several."""
    try:
        texts = _DATE_KEY.findall(path.read_bytes()) if path.is_file() else []
        return parse_date(texts[0].decode().strip()) if len(texts) == 1 else None
    except OSError, ValueError:
        return None
