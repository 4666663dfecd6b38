"""The record and the table of distances between fiducial points."""

from dataclasses import MISSING, dataclass
from operator import attrgetter

from adjust.adjustment.results.fields.declaration import (
    LENGTH,
    SMALL,
    Column,
    ResultTable,
    RowBatch,
    declare_field,
    list_result_fields,
)
from adjust.adjustment.results.fields.getters import make_all_rows_selector


def _list_stations(rows: RowBatch) -> Column:
    names = rows.adjustment_result.survey.stations.names
    return [(names[rows.part.start[row]], names[rows.part.end[row]]) for row in rows.index.tolist()]


def _list_passed(rows: RowBatch) -> Column:
    return (~rows.part.exceeded[rows.index]).tolist()


@dataclass(frozen=True, kw_only=True)
class FiducialDistance:
    """The distance between two of the Italian cadastre's fiducial points, in metres on the ellipsoid.

    Attributes:
        stations: The two points.
        surveyed: From the adjusted coordinates.
        listed: From the cadastre's coordinates, without the scale of its map.
        difference: Surveyed minus listed.
        limit: The cadastre's tolerance on it.
        passed: Whether the difference is within that.
    """

    stations: tuple[str, str] = declare_field(MISSING, make=_list_stations)
    surveyed: float = declare_field(MISSING, unit=LENGTH, decimals=8)
    listed: float = declare_field(MISSING, unit=LENGTH, decimals=8)
    difference: float = declare_field(MISSING, unit=SMALL, decimals=8)
    limit: float = declare_field(MISSING, unit=SMALL, decimals=8)
    passed: bool = declare_field(MISSING, make=_list_passed)


FIDUCIAL_DISTANCES = ResultTable(
    list_result_fields(FiducialDistance), part=attrgetter("fiducial_distances"), listed=make_all_rows_selector("start")
)
