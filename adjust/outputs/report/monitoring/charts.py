"""Draw each station's displacements against time as SVG, with one panel per component on a common scale."""

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray
from adjust.core.i18n.messages import format_message, join_messages
from adjust.deformation.time_series.epochs.dates import count_days, to_datetime
from adjust.deformation.time_series.monitoring import PlotData
from adjust.deformation.time_series.movement.alarms import find_last_measured, get_alarm_limit
from adjust.deformation.time_series.records import Findings, MonitoredStation
from adjust.outputs.plan.layout import SHEET_WIDTH, round_down
from adjust.outputs.report.figures.legend import (
    CONTROL_COLOUR,
    ELLIPSE_COLOUR,
    FLAGGED_COLOUR,
    LINE_COLOUR,
    MUTED_COLOUR,
    TEXT_COLOUR,
)
from adjust.outputs.report.figures.plan_svg import FONT, draw_text
from adjust.outputs.report.model import Block, Figure, Notes, Section, Translate
from adjust.outputs.report.monitoring.notation import format_date
from adjust.outputs.report.monitoring.tables import LEVEL_LABELS, STATUS_LABELS, describe_pattern
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.tables import collect_values, join_sentences

# In sheet units.
_HEIGHT = 190
_TOP = 22
_BOTTOM = 166
_LEFT = 46
_PANEL_SPACING = 16
_DATE_WIDTH = 58

_MAX_CHART_COUNT = 300
_MAX_ERROR_BAR_COUNT = 40  # more epochs are drawn as a line in a confidence band
_MAX_LIMIT_TO_RANGE_RATIO = 3  # an alarm limit beyond this multiple of the largest value is not drawn
_COLOURS = {"warning": "#c98500", "alarm": FLAGGED_COLOUR}
_DATE_STYLE = f'fill="{MUTED_COLOUR}" font-size="12"'
_MONTH_INTERVALS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600)
_DAYS_PER_MONTH = 30.4
_MINUTE_INTERVALS = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_DAY_INTERVALS = (1, 2, 7, 14)


class _Panel(NamedTuple):
    """The data of one component, by epoch, in the small length unit; NaN where missing."""

    title: str
    values: FloatArray
    limits: FloatArray  # half-widths of the confidence intervals
    curve: FloatArray
    alarms: dict[str, float]


def build_charts_section(findings: Findings, plot_data: PlotData, notation: Notation, translate: Translate) -> Section:
    order = {"alarm": 0, "warning": 1, None: 2}
    stations = list(findings.stations.values())
    indices = [index for index, station in enumerate(stations) if len(station.series) > 1]
    indices.sort(key=lambda index: (order[stations[index].alarm], stations[index].status != "moved"))
    explanation = join_sentences(
        format_message(
            "Displacements in {unit}, with their {percent:g} % limits; the significant ones are red. The green curve "
            "is what describes a movement best. Dashed lines are the warning and alarm limits.",
            unit=notation.small_unit,
            percent=100 * findings.confidence,
        ),
        format_message("{shown} of {count} stations are drawn.", shown=_MAX_CHART_COUNT, count=len(indices))
        if len(indices) > _MAX_CHART_COUNT
        else "",
    )
    blocks: list[Block] = [Notes([explanation])]
    for index in indices[:_MAX_CHART_COUNT]:
        station = stations[index]
        panels = _build_panels(findings, plot_data, station, index, notation)
        parts = [
            STATUS_LABELS[station.status] or format_message("no significant movement"),
            describe_pattern(station),
            LEVEL_LABELS[station.alarm],
        ]
        title = join_messages([station.id, join_messages([part for part in parts if part], " · ")], ": ")
        blocks.append(Figure(_draw_chart(station, panels, findings, translate), title))
    return Section("charts", format_message("Stations"), blocks)


def _build_panels(
    findings: Findings, plot_data: PlotData, station: MonitoredStation, station_index: int, notation: Notation
) -> list[_Panel]:
    """Return a station's panels. Alarm limits go on its only component, or else on an extra panel of the 3D length."""
    unit_size = notation.small_size
    panels = _build_component_panels(findings, station, plot_data.curves[:, station_index], unit_size)
    limits = {level: get_alarm_limit(plot_data.limits, station.id, level, is_rate=False) for level in _COLOURS}
    alarms = {level: limit / unit_size for level, limit in limits.items() if limit is not None}
    if len(panels) == 1:
        return [panels[0]._replace(alarms=alarms)]
    values = np.column_stack([panel.values for panel in panels])
    lengths = np.sqrt(np.nansum(np.take_along_axis(values, find_last_measured(~np.isnan(values)), axis=0) ** 2, axis=1))
    return (
        [*panels, _Panel(format_message("Length"), lengths, 0 * lengths, lengths * np.nan, alarms)]
        if alarms
        else panels
    )


def _build_component_panels(
    findings: Findings, station: MonitoredStation, curves: FloatArray, unit_size: float
) -> list[_Panel]:
    has_curve = station.pattern and station.pattern.kind not in ("irregular", "undetermined")
    east, north, up = curves[~np.isnan(curves).all(axis=1)].T / (unit_size if has_curve else np.nan)
    components = {"e": (format_message("East"), east), "n": (format_message("North"), north)}
    if findings.along is not None:
        sine = math.sin(math.radians(findings.along))
        cosine = math.cos(math.radians(findings.along))
        components = {
            "along": (format_message("Along"), east * sine + north * cosine),
            "across": (format_message("Across"), east * cosine - north * sine),
        }
    panels = []
    for name, (title, curve) in (components | {"h": (format_message("Height"), up)}).items():
        values = collect_values(station.series, name) / unit_size
        limits = findings.interval_factor * collect_values(station.series, f"sigma_{name}") / unit_size
        if not np.isnan(values).all():
            panels.append(_Panel(title, values, limits, curve, {}))
    return panels


@dataclass(frozen=True)
class _Axes:
    left: float
    width: float
    first: datetime.date
    last: datetime.date
    low: float
    high: float

    def to_x(self, date: datetime.date) -> float:
        return self.left + 6 + (self.width - 12) * (count_days(self.first, date) / self.days if self.days else 0.5)

    @property
    def days(self) -> float:
        return count_days(self.first, self.last)

    def has_label_space(self, date: datetime.date) -> bool:
        """Return whether the label of `date` stays clear of the neighbouring panels."""
        return _DATE_WIDTH / 3 <= self.to_x(date) - self.left <= self.width - _DATE_WIDTH / 3

    def to_y(self, values: FloatArray | float) -> FloatArray:
        return _BOTTOM - (_BOTTOM - _TOP) * (np.asarray(values) - self.low) / (self.high - self.low)


def _compute_value_range(panels: list[_Panel]) -> tuple[float, float]:
    extremes = np.concatenate([[0.0], *(panel.values + side * panel.limits for panel in panels for side in (-1, 1))])
    low, high = float(np.nanmin(extremes)), float(np.nanmax(extremes))
    for limit in panels[-1].alarms.values():
        if limit <= _MAX_LIMIT_TO_RANGE_RATIO * max(-low, high):
            is_settling = len(panels) == 1 and -low > high
            low, high = (min(low, -limit), high) if is_settling else (low, max(high, limit))
    margin = 0.06 * (high - low) or 1.0
    return low - margin, high + margin


def _draw_chart(station: MonitoredStation, panels: list[_Panel], findings: Findings, translate: Translate) -> str:
    first = findings.epochs[0].date
    width = (SHEET_WIDTH - _LEFT) / len(panels) - _PANEL_SPACING
    low, high = _compute_value_range(panels)
    significant = np.array([entry.significant for entry in station.series])
    parts = []
    for panel_index, panel in enumerate(panels):
        axes = _Axes(_LEFT + panel_index * (width + _PANEL_SPACING), width, first, findings.epochs[-1].date, low, high)
        xs = np.array([axes.to_x(entry.date) for entry in station.series])
        parts += [
            draw_text(axes.left, _TOP - 7, translate(panel.title)),
            *_draw_grid(axes, is_labelled=panel_index == 0),
            *_draw_alarm_lines(panel, axes, both_sides=len(panels) == 1),
            *_draw_series(panel, axes, xs, significant),
        ]
    start_tag = (
        f'<svg xmlns="http://www.w3.org/2000/svg" class="chart" viewBox="0 0 {SHEET_WIDTH} {_HEIGHT}" {FONT} '
        f'fill="{TEXT_COLOUR}">'
    )
    return "".join([start_tag, *parts, "</svg>"])


def _draw_grid(axes: _Axes, is_labelled: bool) -> Iterator[str]:
    step = round_down((axes.high - axes.low) / 3)
    for count in range(math.ceil(axes.low / step), math.floor(axes.high / step) + 1):
        y = float(axes.to_y(count * step))
        yield f'<path d="M{axes.left:.1f} {y:.1f}h{axes.width:.1f}" stroke="{"#e8ecf0" if count else MUTED_COLOUR}"/>'
        if is_labelled:
            yield draw_text(axes.left - 5, y + 4, f"{count * step:.6g}".replace("-", "−"), 'text-anchor="end"')
    dates = _choose_date_ticks(axes)
    has_tick_labels = (
        sum(axes.has_label_space(date) for date, _ in dates) > 1
    )  # otherwise only the two ends are labelled
    for date, label in dates:
        x = axes.to_x(date)
        yield f'<path d="M{x:.1f} {_TOP}V{_BOTTOM + 4}" stroke="#e8ecf0"/>'
        if has_tick_labels and axes.has_label_space(date):
            yield draw_text(x, _BOTTOM + 18, label, f'text-anchor="middle" {_DATE_STYLE}')
    if not has_tick_labels:
        yield draw_text(axes.left, _BOTTOM + 18, format_date(axes.first), _DATE_STYLE)
        yield draw_text(
            axes.left + axes.width, _BOTTOM + 18, format_date(axes.last), f'text-anchor="end" {_DATE_STYLE}'
        )
    yield (
        f'<rect x="{axes.left:.1f}" y="{_TOP}" width="{axes.width:.1f}" height="{_BOTTOM - _TOP}" fill="none" '
        f'stroke="{LINE_COLOUR}"/>'
    )


def _choose_date_ticks(axes: _Axes) -> list[tuple[datetime.date, str]]:
    """Return round dates with their labels, as many as fit on `axes`."""
    min_interval = datetime.timedelta(days=(axes.days or 1) * _DATE_WIDTH / axes.width)
    intervals = [
        datetime.timedelta(days=candidate)
        for candidate in _DAY_INTERVALS
        if datetime.timedelta(candidate) >= 1.4 * min_interval
    ]
    start = axes.first
    if isinstance(start, datetime.datetime):
        start = start.replace(hour=0, minute=0, second=0, microsecond=0)
        intervals[:0] = [
            candidate
            for minutes in _MINUTE_INTERVALS
            if (candidate := datetime.timedelta(minutes=minutes)) >= min_interval
        ]
    if not intervals:
        return _choose_month_ticks(axes, min_interval / datetime.timedelta(days=1))
    interval = intervals[0]
    steps = range(math.ceil((axes.first - start) / interval), (axes.last - start) // interval + 1)
    dates = [start + step * interval for step in steps]
    if interval.days:
        return [(date, f"{date:%Y-%m-%d}") for date in dates]
    return [
        (date, f"{date:%H:%M}" if to_datetime(date).time() != datetime.time() else f"{date:%m-%d}") for date in dates
    ]


def _choose_month_ticks(axes: _Axes, min_days: float) -> list[tuple[datetime.date, str]]:
    """Return the first days of months or years, at least `min_days` apart, with their labels."""
    interval = next(
        (months for months in _MONTH_INTERVALS if _DAYS_PER_MONTH * months >= min_days), _MONTH_INTERVALS[-1]
    )
    last = axes.last
    months = range(12 * axes.first.year + axes.first.month - (axes.first.day == 1), 12 * last.year + last.month)
    dates = [axes.first.replace(month // 12, month % 12 + 1, 1) for month in months if month % interval == 0]
    return [(date, f"{date:%Y-%m}" if interval < 12 else f"{date:%Y}") for date in dates]


def _draw_alarm_lines(panel: _Panel, axes: _Axes, both_sides: bool) -> Iterator[str]:
    for level, limit in panel.alarms.items():
        for value in (limit, -limit) if both_sides else (limit,):
            if axes.low <= value <= axes.high:
                line = f"M{axes.left:.1f} {axes.to_y(value):.1f}h{axes.width:.1f}"
                yield f'<path class="{level}" d="{line}" stroke="{_COLOURS[level]}" stroke-dasharray="6 4"/>'


def _format_points(xs: FloatArray, ys: FloatArray) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs.tolist(), ys.tolist(), strict=True))


def _draw_series(panel: _Panel, axes: _Axes, xs: FloatArray, significant: BoolMask) -> Iterator[str]:
    is_measured = ~np.isnan(panel.values)
    xs = xs[is_measured]
    ys, above, below = (axes.to_y(panel.values + side * panel.limits)[is_measured] for side in (0, 1, -1))
    has_error_bars = len(xs) <= _MAX_ERROR_BAR_COUNT
    if has_error_bars:
        bars = "".join(f"M{x:.1f} {top:.1f}V{bottom:.1f}" for x, top, bottom in zip(xs, above, below, strict=True))
        yield f'<path d="{bars}" stroke="{LINE_COLOUR}" stroke-width="2"/>'
    else:
        band = _format_points(np.append(xs, xs[::-1]), np.append(above, below[::-1]))
        yield f'<polygon points="{band}" fill="{CONTROL_COLOUR}" fill-opacity=".13"/>'
    yield f'<polyline points="{_format_points(xs, ys)}" fill="none" stroke="{CONTROL_COLOUR}" stroke-width=".7"/>'
    for colour, mask in (
        (CONTROL_COLOUR, ~significant[is_measured] & has_error_bars),
        (FLAGGED_COLOUR, significant[is_measured]),
    ):
        dots = "".join(f"M{x:.1f} {y:.1f}h.01" for x, y in zip(xs[mask].tolist(), ys[mask].tolist(), strict=True))
        if dots:
            size = 6 if has_error_bars else 2
            yield f'<path class="dots" d="{dots}" stroke="{colour}" stroke-width="{size}" stroke-linecap="round"/>'
    if not np.isnan(panel.curve[is_measured]).any():
        curve = _format_points(xs, np.clip(axes.to_y(panel.curve[is_measured]), _TOP, _BOTTOM))
        yield f'<polyline class="curve" points="{curve}" fill="none" stroke="{ELLIPSE_COLOUR}" stroke-width="1.6"/>'
