"""The record of a station, and the tables of stations."""

from dataclasses import MISSING, dataclass
from operator import attrgetter

import numpy as np

from adjust.adjustment.results.columns import EAST, HEIGHT, NORTH
from adjust.adjustment.results.fields.declaration import (
    AXIS,
    COORDINATE,
    DEGREES,
    SMALL_LENGTH,
    Column,
    ResultField,
    ResultTable,
    RowBatch,
    declare_field,
    declare_nested_field,
    list_result_fields,
)
from adjust.adjustment.results.fields.getters import ColumnGetter, make_all_rows_selector, make_name_getter
from adjust.core.arrays import BoolMask, FloatArray

_AXIS_LETTERS_BY_BITS = ["".join(letter for bit, letter in enumerate("enh") if code >> bit & 1) for code in range(8)]


def format_axis_letters(mask: BoolMask) -> list[str]:
    """Return each row of `mask`, shape (station_count, 3), as letters of enh."""
    return [_AXIS_LETTERS_BY_BITS[code] for code in (mask @ [1, 2, 4]).tolist()]


def extract_file_axis(direction: str, coordinates: FloatArray) -> FloatArray:
    """Return the x or y, in metres, of a file whose axis points in `direction`: n, e, s or w.

    `coordinates` has one row for each station, whose first two columns are east and north.
    """
    values = coordinates[:, NORTH if direction in "ns" else EAST]
    return -values if direction in "sw" else values


def _make_axis_getter(axis: int, column: str) -> ColumnGetter:
    return lambda rows: rows.get_column(column)[:, axis]


def _make_file_axis_getter(axis_index: int) -> ColumnGetter:
    def get_column(rows: RowBatch) -> Column:
        axes = rows.adjustment_result.survey.settings.axes
        return extract_file_axis(axes[axis_index], rows.get_column("grid_coordinates")) if axes else None

    return get_column


def _make_letters_getter(column: str) -> ColumnGetter:
    return lambda rows: format_axis_letters(rows.get_column(column))


def _make_geodetic_getter(column: str) -> ColumnGetter:
    return lambda rows: rows.adjustment_result.on_grid and getattr(rows.adjustment_result.on_grid, column)[rows.index]


def _make_astronomic_getter(axis: int, deflection: bool) -> ColumnGetter:
    def get_column(rows: RowBatch) -> Column:
        survey = rows.adjustment_result.survey
        if not survey.astronomic_stations:
            return None
        values = np.full((len(survey.stations), 2), np.nan)
        for station in survey.astronomic_stations:
            values[station.station] = station.astronomic_latitude, station.astronomic_longitude
        if deflection:
            values = np.where(np.isnan(values), np.nan, survey.stations.deflection)
        return values[rows.index, axis]

    return get_column


def _make_text_getter(name: str) -> ColumnGetter:
    def get_column(rows: RowBatch) -> Column:
        texts = getattr(rows.adjustment_result.survey.stations, name)
        return list(map(texts.get, rows.index.tolist())) if texts else None

    return get_column


@dataclass(frozen=True)
class Ellipse:
    """A standard error ellipse.

    Attributes:
        a, b: The semi-major and semi-minor axes, in metres.
        bearing: That of `a`, in decimal degrees clockwise from grid north, or from true north on a geographic CRS.
    """

    a: float = declare_field(MISSING, unit=SMALL_LENGTH, decimals=9)
    b: float = declare_field(MISSING, unit=SMALL_LENGTH, decimals=9)
    bearing: float = declare_field(MISSING, unit=AXIS, decimals=5)


@dataclass(frozen=True, kw_only=True)
class Station:
    """An adjusted or fixed station. A coordinate that is neither adjusted nor fixed has its input value.

    Attributes:
        id: The station's name.
        e, n, h: The coordinates in metres. On a geographic CRS, `e` and `n` are None.
        sigma_e, sigma_n, sigma_h: Their standard deviations in metres; along true east and north on a geographic CRS.
        ellipse: The standard ellipse.
        adjusted, fixed, datum: The coordinates that are adjusted, that are fixed, and that define a free datum, as
            letters of `enh`.
        latitude, longitude: In decimal degrees.
        ellipsoidal_h: `h` plus the geoid undulation, in metres.
        note, code: As in the input.
        detail: Whether it is a side shot: nothing else depends on it, and nothing checks it.
        astronomic_latitude, astronomic_longitude: From zenith angles to stars, in decimal degrees.
        xi, eta: The deflection of the vertical that those give, in decimal degrees.
    """

    id: str = declare_field(MISSING, make=lambda rows: rows.get_station_names(rows.index))
    e: float | None = declare_field(unit=COORDINATE, decimals=8, make=_make_axis_getter(EAST, "grid_coordinates"))
    n: float | None = declare_field(unit=COORDINATE, decimals=8, make=_make_axis_getter(NORTH, "grid_coordinates"))
    h: float | None = declare_field(unit=COORDINATE, decimals=8, make=_make_axis_getter(HEIGHT, "coordinates"))
    sigma_e: float | None = declare_field(unit=SMALL_LENGTH, decimals=9, make=_make_axis_getter(EAST, "sigma"))
    sigma_n: float | None = declare_field(unit=SMALL_LENGTH, decimals=9, make=_make_axis_getter(NORTH, "sigma"))
    sigma_h: float | None = declare_field(unit=SMALL_LENGTH, decimals=9, make=_make_axis_getter(HEIGHT, "sigma"))
    ellipse: Ellipse | None = declare_nested_field(Ellipse)
    adjusted: str = declare_field("", make=_make_letters_getter("adjusted"))
    fixed: str = declare_field("", make=_make_letters_getter("fixed"))
    datum: str = declare_field("", make=_make_letters_getter("datum"))
    latitude: float | None = declare_field(unit=DEGREES, decimals=12, make=_make_geodetic_getter("latitude"))
    longitude: float | None = declare_field(unit=DEGREES, decimals=12, make=_make_geodetic_getter("longitude"))
    ellipsoidal_h: float | None = declare_field(
        unit=COORDINATE, decimals=8, make=_make_geodetic_getter("ellipsoidal_height")
    )
    note: str | None = declare_field(make=_make_text_getter("notes"), optional=True)
    code: str | None = declare_field(make=_make_text_getter("codes"), optional=True)
    detail: bool = declare_field(False)
    astronomic_latitude: float | None = declare_field(
        unit=DEGREES, decimals=9, make=_make_astronomic_getter(0, deflection=False), optional=True
    )
    astronomic_longitude: float | None = declare_field(
        unit=DEGREES, decimals=9, make=_make_astronomic_getter(1, deflection=False), optional=True
    )
    xi: float | None = declare_field(
        unit=DEGREES, decimals=9, make=_make_astronomic_getter(0, deflection=True), optional=True
    )
    eta: float | None = declare_field(
        unit=DEGREES, decimals=9, make=_make_astronomic_getter(1, deflection=True), optional=True
    )


def _insert_file_axes(fields: list[ResultField]) -> list[ResultField]:
    """Insert the fields of a file's x and y, which only the sheets have, after the coordinates."""
    position = [field.name for field in fields].index("h") + 1
    axis_fields = [
        ResultField(name, unit=COORDINATE, make=_make_file_axis_getter(axis_index), only_in_sheets=True)
        for axis_index, name in enumerate("xy")
    ]
    return [*fields[:position], *axis_fields, *fields[position:]]


STATIONS = ResultTable(
    _insert_file_axes(list_result_fields(Station)),
    part=attrgetter("stations"),
    listed=lambda stations: np.flatnonzero(stations.listed),
)


@dataclass(frozen=True)
class SecondSystem:
    """The stations on the project's `to` system.

    Attributes:
        crs: The system, as the project names it.
        transformation: The name of the datum transformation.
        accuracy: Its accuracy in metres, if known. The ellipses do not include it.
        stations: The stations by name, with only their positions and ellipses.
    """

    crs: str
    transformation: str
    accuracy: float | None
    stations: frozendict[str, Station]


CONVERTED = ResultTable(
    [
        ResultField("id", make=make_name_getter("station")),
        ResultField("e", unit=COORDINATE, decimals=8),
        ResultField("n", unit=COORDINATE, decimals=8),
        ResultField("h", unit=COORDINATE, decimals=8),
        ResultField("latitude", unit=DEGREES, decimals=12),
        ResultField("longitude", unit=DEGREES, decimals=12),
        ResultField("ellipsoidal_h", unit=COORDINATE, decimals=8, optional=True),
        *list_result_fields(Ellipse, "ellipse."),
    ],
    part=attrgetter("converted"),
    listed=make_all_rows_selector("station"),
)
