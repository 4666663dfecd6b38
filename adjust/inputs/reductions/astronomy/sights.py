"""Extraction of the astronomic sights from a file's rows.

A pointing's circle reading remains, as a sight to a reference mark of its own whose azimuth is computed later. So
each pointing is weighted, tested and edited like any other, and shares its set's orientation.
"""

import datetime
import math
import re
from dataclasses import dataclass

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.core.codes import loading as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.astronomy import SUN, CelestialSights, Star, to_utc_fields
from adjust.inputs.cells.parser import CellParser, NameIndex
from adjust.inputs.documents.context import Scope
from adjust.inputs.documents.document import Document, Table
from adjust.inputs.documents.source import FileResolver
from adjust.inputs.documents.statements import mark_sigma_used, mark_used
from adjust.inputs.reductions.fieldwork.corrections import FieldReducer
from adjust.inputs.settings.project import get_default_sigmas
from adjust.model.project.keys.stars import STAR_KEYS, SUN_NAMES
from adjust.model.project.notation.precision import parse_precision
from adjust.model.project.notation.units import ANGLES, parse_flag, parse_number, split_quantity

_ASTRONOMIC_KEYS = ("ut1_utc", "time_zone", "sigma_time", "polar_motion")
_WEATHER_KEYS = ("temperature", "pressure", "humidity")
_FORBIDDEN_KEYS = ("slope", "distance", "azimuth", "bearing", "dh", "stadia", "subtense", "measures")
_LIMBS = {"left": (-1, 0), "right": (1, 0), "upper": (0, -1), "lower": (0, 1), "centre": (0, 0), "center": (0, 0)}
_DEFAULT_TIME_SIGMA = "0.3 s"  # of a stopwatch pressed by hand
_MAX_UT1_UTC = 1.0  # seconds; leap seconds keep it within 0.9
_MAX_POLAR_MOTION = 1.0  # seconds of arc
_VALID_YEARS = range(1800, 2200)


@dataclass
class AstronomicSights:
    """One file's astronomic sights, as columns. Angles are in radians, or NaN where they are missing."""

    file: int
    line: IndexArray
    station: IndexArray
    body: list[str]
    moments: CelestialSights
    sigma_time: FloatArray
    limb: FloatArray  # in radii of the disc: to the right, and downwards
    row: IndexArray  # the survey's row index of its circle reading, or -1
    zenith: FloatArray  # in face I; NaN also where it is disabled
    sigma_zenith: FloatArray
    second_face: BoolMask
    weather: FloatArray  # °C, hPa and %
    averages: bool


def extract_astronomic_sights(
    document: Document, cells: CellParser, scope: Scope, names: NameIndex, resolver: FileResolver, first_row: int
) -> tuple[CellParser, AstronomicSights | None]:
    """Return the `cells` that remain, and the astronomic sights or None. `first_row` is their index in the survey."""
    bodies = {name.lower(): star for name, star in scope.stars.items()} | dict.fromkeys(SUN_NAMES, SUN)
    is_astronomic = _find_astronomic_rows(cells, bodies)
    if not is_astronomic.any():
        return cells, None
    sight_cells = CellParser(cells.table.select_rows(is_astronomic), cells.units, cells.errors)
    for key in scope.reductions.keys() & {*_ASTRONOMIC_KEYS, *_WEATHER_KEYS}:
        sight_cells.table.fill_empty(key, scope.reductions[key])
    is_retained = ~is_astronomic | cells.has("direction") | cells.has("angle")
    row = np.where(is_retained, np.cumsum(is_retained) - 1 + first_row, -1)[is_astronomic]
    sights = _read_sights(sight_cells, row, bodies, document, scope, names, resolver)
    _mark_settings_used(sight_cells, scope)
    table = cells.table.copy()
    _convert_to_circle_readings(table, np.flatnonzero(is_astronomic).tolist(), sights)
    _clear_inherited_keys(table, is_astronomic)
    return CellParser(table.select_rows(is_retained), cells.units, cells.errors), sights


def _find_astronomic_rows(cells: CellParser, bodies: dict[str, Star]) -> BoolMask:
    """Return the mask of the sights to `bodies`. Without a time, the Sun is an ordinary station name."""
    is_body = cells.parse_texts("to", lambda name: name.lower() in bodies, False)
    is_star = cells.parse_texts("to", lambda name: bodies.get(name.lower(), SUN) is not SUN, False)
    cells.report_rows(
        is_star & ~cells.has("time"), "to", "a sight to a star needs its time: add time: 2026-03-01 21:03:04Z"
    )
    is_backsight = cells.parse_texts("from", lambda name: name.lower() in bodies, False) & cells.has("time")
    cells.report_rows(is_backsight, "from", "the star or the Sun goes in `to`: turn the angle from the mark to it")
    return is_body & cells.has("time")


def _read_sights(
    cells: CellParser,
    row: IndexArray,
    bodies: dict[str, Star],
    document: Document,
    scope: Scope,
    names: NameIndex,
    resolver: FileResolver,
) -> AstronomicSights:
    _check_measures(cells, row)
    body = list(cells.get_texts("to").values())
    stars = np.array([bodies[name.lower()] for name in body])
    moments = CelestialSights(
        utc=_parse_times(cells),
        ut1_utc=cells.parse_column("ut1_utc", lambda text: _parse_ut1_utc(cells.normalize_number(text)), 0.0),
        pole=cells.parse_column("polar_motion", _parse_polar_motion, [0.0, 0.0]),
        stars=stars,
    )
    sigma_time = cells.parse_column("sigma_time", lambda text: _parse_time_sigma(cells.normalize_number(text)), np.nan)
    if not cells.has("sigma_time").all():
        default_sigma = resolver.resolve_default("reductions.sigma_time", _DEFAULT_TIME_SIGMA)
        text = format_message("assumed for the reductions: {values}", values=f"sigma_time: {default_sigma}")
        document.add_diagnostic(codes.REDUCTION_DEFAULT_ASSUMED, None, text)
        sigma_time[~cells.has("sigma_time")] = _parse_time_sigma(default_sigma)
    zenith = cells.parse_angles("zenith")
    is_used = cells.parse_column("use", parse_flag, True) & cells.parse_column("use_zenith", parse_flag, True)
    at = cells.index_names("at", names)
    return AstronomicSights(
        file=document.source.index,
        line=np.array(cells.table.lines),
        station=np.where(at >= 0, at, cells.index_names("from", names)),
        body=body,
        moments=moments,
        sigma_time=sigma_time,
        limb=_parse_limbs(cells, is_sun=np.isnan(stars[:, 0])),
        row=row,
        zenith=np.where(is_used, np.minimum(zenith, math.tau - zenith), np.nan),
        sigma_zenith=_compute_zenith_sigmas(cells, row, scope, resolver),
        second_face=zenith > np.pi,
        weather=FieldReducer(cells, resolver.resolve_default).parse_weather(cells.has("zenith")),
        averages=scope.average,
    )


def _check_measures(cells: CellParser, row: IndexArray) -> None:
    for key in _FORBIDDEN_KEYS:
        cells.report_rows(
            cells.has(key), key, f"an astronomic sight takes a direction, an angle or a zenith: remove {key}"
        )
    cells.report_rows((row < 0) & ~cells.has("zenith"), "", "this row holds no measure: add a direction or a zenith")
    cells.report_rows(~cells.has("at") & ~cells.has("from"), "", "this row names no instrument station: add at: NAME")
    cells.report_rows(
        (row >= 0) & cells.has("zenith") & cells.has("sigma"),
        "sigma",
        "this row has several measures, so say which the sigma is for: sigma_direction or sigma_zenith",
    )
    cells.report_rows(
        ~cells.has("ut1_utc"),
        "time",
        "an astronomic sight needs UT1 - UTC, which is worth up to 13″: write reductions: {ut1_utc: 0.07 s} with that "
        "day's value from IERS Bulletin A, or with 0 if the times are in UT1",
    )


def _parse_times(cells: CellParser) -> FloatArray:
    zones = cells.get_texts("time_zone")
    times = []
    for row, text in cells.get_texts("time").items():
        try:
            times.append(_parse_timestamp(text, zones.get(row, "")))
        except ValueError as error:
            cells.errors.add(cells.table.get_line(row, "time"), f"time: {error}")
            times.append(datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC))
    return to_utc_fields(times)


def _parse_timestamp(text: str, zone: str) -> datetime.datetime:
    usage = f"'{text}' is not a valid time: write it as 2026-03-01 21:03:04.5, then Z or a zone as +01:00"
    match = re.fullmatch(r"(\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:[.,]\d+)?)\s*(.*)", text)
    if not match:
        raise ValueError(usage)
    if not (zone := match[2] or zone):
        raise ValueError(f"'{text}' has no zone: end it with Z for UTC, or write reductions: {{time_zone: +01:00}}")
    try:
        moment = datetime.datetime.fromisoformat(match[1] + (re.sub(r"^(UTC|UT1?|GMT)", "", zone.upper()) or "Z"))
    except ValueError:
        raise ValueError(usage) from None
    if moment.year not in _VALID_YEARS or moment.tzinfo is None:
        raise ValueError(f"'{text}' is out of range: check the year, and write a zone as +01:00")
    return moment


def _parse_seconds(text: str) -> float:
    value, unit = split_quantity(text)
    if unit not in (None, "s", "ms"):
        raise ValueError(f"'{text}' should be in seconds of time, such as 0.2 s")
    return value / 1000 if unit == "ms" else value


def _parse_ut1_utc(text: str) -> float:
    if abs(seconds := _parse_seconds(text)) > _MAX_UT1_UTC:
        raise ValueError(f"'{text}' is too large: it stays within 0.9 s")
    return seconds


def _parse_time_sigma(text: str) -> float:
    if (seconds := _parse_seconds(text)) <= 0:
        raise ValueError("a sigma must be above zero, such as 0.2 s")
    return seconds


def _parse_polar_motion(text: str) -> list[float]:
    parts = [parse_number(term) for term in re.split(r"[\s;]+", text.strip())]
    if len(parts) != 2 or max(map(abs, parts)) > _MAX_POLAR_MOTION:
        raise ValueError("give the pole's x and y in seconds of arc, such as 0.05 0.38")
    return [term * ANGLES["arcsec"] for term in parts]


def _parse_limb(text: str) -> list[float]:
    words = re.split(r"[\s-]+", text.lower())
    steps = np.array([_LIMBS.get(word, (np.nan, np.nan)) for word in words], float)
    if not (np.abs(steps).sum(axis=0) <= 1).all():
        raise ValueError(f"'{text}' is not known: write centre, left, right, upper, lower, or a pair as lower left")
    return steps.sum(axis=0).tolist()


def _parse_limbs(cells: CellParser, is_sun: BoolMask) -> FloatArray:
    message = "say which part of the Sun was sighted, as it stands in the sky: add limb: left, lower right, or centre"
    cells.report_rows(is_sun & ~cells.has("limb"), "to", message)
    cells.report_rows(~is_sun & cells.has("limb"), "limb", "only the Sun has limbs: remove this")
    return cells.parse_column("limb", _parse_limb, [0.0, 0.0])


def _compute_zenith_sigmas(cells: CellParser, row: IndexArray, scope: Scope, resolver: FileResolver) -> FloatArray:
    def parse_sigmas(key: str) -> FloatArray:
        return cells.parse_column(
            key, lambda text: parse_precision(cells.append_unit(key, text), True).constant, np.nan
        )

    sigma = np.where(cells.has("sigma_zenith") | (row >= 0), parse_sigmas("sigma_zenith"), parse_sigmas("sigma"))
    instruments = cells.get_texts("instrument")
    for index in np.flatnonzero(np.isnan(sigma) & cells.has("zenith")).tolist():
        name = instruments.get(index, scope.instrument)
        instrument = scope.instruments.get(name, {})
        sigma[index] = {**get_default_sigmas(resolver), **scope.sigma, **instrument}["zenith"].constant
        mark_sigma_used(scope.statements, "zenith", name, is_explicit="zenith" in instrument)
    return sigma


def _mark_settings_used(cells: CellParser, scope: Scope) -> None:
    sighted = {name.lower() for name in cells.get_texts("to").values()}
    for name in scope.stars:
        for key in STAR_KEYS if name.lower() in sighted else ():
            mark_used(scope.statements, "stars", name, key)
    for key in (*_ASTRONOMIC_KEYS, *(_WEATHER_KEYS if "zenith" in cells.table.columns else ())):
        mark_used(scope.statements, "reductions", key)
    mark_used(scope.statements, "average")


def _convert_to_circle_readings(table: Table, rows: list[int], sights: AstronomicSights) -> None:
    times = table.get_texts("time")
    stations = table.get_texts("from") | table.get_texts("at")
    sighted_bodies = zip(rows, sights.body, strict=True)
    table.set_texts("to", {row: f"{body} {times[row]} @{stations.get(row, '')}" for row, body in sighted_bodies})
    table.set_texts("face", {row: "2" for row, is_second in zip(rows, sights.second_face, strict=True) if is_second})
    for key in ("time", "limb", "zenith", "sigma_zenith", "use_zenith", "ht", "hi"):
        table.set_texts(key, dict.fromkeys(rows, ""))


def _clear_inherited_keys(table: Table, is_astronomic: BoolMask) -> None:
    """Remove the keys that a set-up passed to all its sights. They are used, and must not be reported as unused."""
    setups = np.array(table.setups or np.full(len(table), -1))
    is_inherited = is_astronomic | ((setups >= 0) & np.isin(setups, setups[is_astronomic]))
    has_distance = table.has_cells("slope") | table.has_cells("distance")
    for key in (*_ASTRONOMIC_KEYS, *_WEATHER_KEYS):
        rows = is_inherited & ~has_distance if key in _WEATHER_KEYS else is_inherited
        table.set_texts(key, dict.fromkeys(np.flatnonzero(rows).tolist(), ""))
