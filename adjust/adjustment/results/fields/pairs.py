"""The record and the table of the relative precision of station pairs."""

from dataclasses import MISSING, dataclass
from operator import attrgetter

import numpy as np

from adjust.adjustment.results.fields.declaration import (
    AXIS,
    BEARING,
    COORDINATE,
    SMALL_LENGTH,
    Column,
    ResultTable,
    RowBatch,
    declare_field,
    list_result_fields,
)
from adjust.adjustment.results.fields.getters import make_all_rows_selector, make_column_getter, make_name_getter


def _list_passed(rows: RowBatch) -> Column:
    return np.where(np.isnan(rows.get_column("limit")), np.array(None), ~rows.get_column("exceeded")).tolist()


@dataclass(frozen=True, kw_only=True)
class RelativePrecision:
    """The precision of one station relative to another, in metres and decimal degrees.

    Attributes:
        from_, to: The two stations. `from_` is `from` in files.
        length: Horizontal, on the grid.
        a, b, bearing: The standard ellipse of the difference of the two positions.
        sigma_dh: The standard deviation of the height difference.
        along: The bearing of the direction that the project gives the pair, or else of the pair's own line.
        sigma_along, sigma_across: The standard deviations along that direction, and across it.
        uncertainty: The statistic that is compared with `limit`: the semi-major axis of the confidence ellipse,
            unless a preset or the pair's limit specifies another.
        limit, passed: The tolerance, and whether it is met; None if no tolerance applies.
    """

    from_: str = declare_field(MISSING, key="from", make=make_name_getter("start"))
    to: str = declare_field(MISSING, make=make_name_getter("end"))
    length: float | None = declare_field(unit=COORDINATE, decimals=8)
    a: float | None = declare_field(unit=SMALL_LENGTH, decimals=12, make=make_column_getter("ellipse.a"))
    b: float | None = declare_field(unit=SMALL_LENGTH, decimals=12, make=make_column_getter("ellipse.b"))
    bearing: float | None = declare_field(unit=AXIS, decimals=9, make=make_column_getter("ellipse.bearing"))
    sigma_dh: float | None = declare_field(unit=SMALL_LENGTH, decimals=12)
    along: float | None = declare_field(unit=BEARING, decimals=6)
    sigma_along: float | None = declare_field(unit=SMALL_LENGTH, decimals=9)
    sigma_across: float | None = declare_field(unit=SMALL_LENGTH, decimals=9)
    uncertainty: float | None = declare_field(unit=SMALL_LENGTH, decimals=9)
    limit: float | None = declare_field(unit=SMALL_LENGTH, decimals=9)
    passed: bool | None = declare_field(make=_list_passed)


RELATIVE = ResultTable(
    list_result_fields(RelativePrecision), part=attrgetter("requested_pairs"), listed=make_all_rows_selector("start")
)
