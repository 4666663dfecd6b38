"""The record and the table of derived quantities."""

from dataclasses import MISSING, dataclass
from operator import attrgetter

from adjust.adjustment.results.fields.declaration import (
    MEASURED,
    SMALL,
    Column,
    ResultTable,
    RowBatch,
    declare_field,
    list_result_fields,
)
from adjust.adjustment.results.fields.getters import make_all_rows_selector


def _list_kinds(rows: RowBatch) -> Column:
    return [rows.part.kind[row] for row in rows.index.tolist()]


def _list_stations(rows: RowBatch) -> Column:
    names = rows.adjustment_result.survey.stations.names
    return [tuple(names[station] for station in rows.part.stations[row]) for row in rows.index.tolist()]


@dataclass(frozen=True, kw_only=True)
class DerivedQuantity:
    """A quantity computed from the adjusted coordinates, on the grid, with the sigma that their covariances give.

    Attributes:
        kind: `distance` (horizontal), `bearing`, `dh`, `angle`, `offset` or `area`.
        stations: As the project lists them: an angle's are at, from and to; an offset's the line's two, then the point.
        value: In metres, decimal degrees or square metres. An angle is clockwise, and an offset is positive to the
            right of its line. None if it cannot be computed, which a warning explains.
        sigma: In the same unit.
        datum_dependent: Whether the value and its sigma change with the choice of a free datum.
    """

    kind: str = declare_field(MISSING, make=_list_kinds)
    stations: tuple[str, ...] = declare_field(MISSING, make=_list_stations)
    value: float | None = declare_field(unit=MEASURED, decimals=8)
    sigma: float | None = declare_field(unit=SMALL, decimals=9)
    datum_dependent: bool = declare_field(False)


DERIVED = ResultTable(
    list_result_fields(DerivedQuantity),
    part=attrgetter("derived"),
    listed=make_all_rows_selector("kind"),
    angular=lambda result, index: result.derived.is_angular[index],
)
