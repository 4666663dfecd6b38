"""Format rates and dates, in units that suit the duration of the series."""

import datetime

from adjust.core.i18n.messages import format_message
from adjust.deformation.time_series.epochs.dates import count_days
from adjust.deformation.time_series.records import Findings
from adjust.model.project.keys.monitoring import DAYS_PER_YEAR
from adjust.model.project.notation.units import Units
from adjust.outputs.report.notation import Notation

_MAX_DAILY_SPAN_DAYS = 14  # a shorter series has its rates per day, since a year would extrapolate absurdly


class SeriesNotation(Notation):
    """A notation that also formats rates, per day or per year. `period_years` is that period, in years."""

    def __init__(self, units: Units, findings: Findings) -> None:
        super().__init__(units)
        self._is_daily = 0 < count_days(findings.epochs[0].date, findings.epochs[-1].date) < _MAX_DAILY_SPAN_DAYS
        self.period_years = 1 / DAYS_PER_YEAR if self._is_daily else 1.0
        self.rate_unit = self._append_period(self.small_unit)

    def format_quantity(self, value: float, is_rate: bool) -> str:
        """Return `value`, in metres or metres a year, with its unit."""
        return (
            self._append_period(self.format_small_quantity(value * self.period_years))
            if is_rate
            else self.format_small_quantity(value)
        )

    def _append_period(self, text: str) -> str:
        return format_message("{unit}/day", unit=text) if self._is_daily else format_message("{unit}/year", unit=text)


def format_date(date: datetime.date) -> str:
    """Return the ISO form, with a blank before any time, and with seconds only if they are not zero."""
    if not isinstance(date, datetime.datetime):
        return date.isoformat()
    return date.isoformat(" ", "seconds" if date.second else "minutes")
