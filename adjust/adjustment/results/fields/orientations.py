"""The record and the tables of the angular unknowns: orientations of sets, and bearings of reference marks."""

from dataclasses import MISSING, dataclass
from operator import attrgetter

from adjust.adjustment.results.fields.declaration import (
    BEARING,
    DEGREES,
    ResultField,
    ResultTable,
    declare_field,
    list_result_fields,
)
from adjust.adjustment.results.fields.getters import list_sources, make_all_rows_selector, make_name_getter


@dataclass(frozen=True, kw_only=True)
class Orientation:
    """The orientation of one set of directions.

    Attributes:
        station: The instrument's station.
        source: The `file:line` of the set's first direction.
        directions: The number of its directions in use.
        value: The bearing of the circle's zero in decimal degrees; on a map grid, an azimuth from true north. None in a
            plan.
        sigma: Its standard deviation, in decimal degrees.
    """

    station: str = declare_field(MISSING, make=make_name_getter("station"))
    source: str = declare_field(MISSING, make=lambda rows: list_sources(rows, rows.get_column("first_direction")))
    directions: int = declare_field(MISSING)
    value: float | None = declare_field(unit=BEARING, decimals=9)
    sigma: float = declare_field(MISSING, unit=DEGREES, decimals=11)


ORIENTATIONS = ResultTable(
    list_result_fields(Orientation), part=attrgetter("orientations"), listed=make_all_rows_selector("station")
)

REFERENCE_MARKS = ResultTable(
    [
        ResultField("id", make=make_name_getter("mark")),
        ResultField("from", make=make_name_getter("station")),
        ResultField("bearing", unit=BEARING, decimals=9),
    ],
    part=attrgetter("reference_marks"),
    listed=make_all_rows_selector("mark"),
)
