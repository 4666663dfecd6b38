"""Helpers for building the tables of a report."""

from collections.abc import Sequence

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.core.i18n.messages import format_message, join_messages
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Survey
from adjust.outputs.report.model import MAX_ROW_COUNT, TRUNCATED_ROW_COUNT, Column

_MIN_RATIO_ERROR = 1e-7  # metres; the ratio to a smaller error is meaningless
_MAX_LISTED_SIDE_SHOT_COUNT = 20  # the rows of more side shots would obscure those of the network


def select_worst_rows(
    index: IndexArray, severity: FloatArray, complete_file: str = "", total_count: int | None = None
) -> tuple[IndexArray, str]:
    """Return the rows to print, and a note if the table is truncated.

    Args:
        index: Indices of the candidate rows, shape (row_count,).
        severity: Sort key, shape (row_count,); a truncated table keeps the largest values.
        complete_file: Name of the output file that lists all rows, if any.
        total_count: Row count of the whole table, if `index` already holds only its worst rows.
    """
    total_count = len(index) if total_count is None else total_count
    if total_count <= MAX_ROW_COUNT:
        return index, ""
    worst = index[_find_largest(np.nan_to_num(severity, nan=-1), TRUNCATED_ROW_COUNT)]
    if complete_file:
        return worst, format_message(
            "The worst {shown} of {count} rows. All of them are in {file}.",
            shown=TRUNCATED_ROW_COUNT,
            count=total_count,
            file=complete_file,
        )
    return worst, format_message("The worst {shown} of {count} rows.", shown=len(worst), count=total_count)


def _find_largest(values: FloatArray, count: int) -> IndexArray:
    """Return the indices of the `count` largest `values`, in stable descending order, without sorting the others."""
    threshold = np.partition(values, -count)[-count] if len(values) > count else -np.inf
    candidates = np.flatnonzero(values >= threshold)
    return candidates[np.argsort(-values[candidates], kind="stable")[:count]]


def drop_side_shot_rows(result: AdjustmentResult, index: IndexArray, is_side_shot: BoolMask) -> tuple[IndexArray, str]:
    """Return `index` without the rows where `is_side_shot`, and a note; unchanged if `result` has few side shots."""
    if result.stations.detail.sum() <= _MAX_LISTED_SIDE_SHOT_COUNT or not is_side_shot.any():
        return index, ""
    return index[~is_side_shot], format_message("Side shots are not listed here.")


def collect_values(records: Sequence[object], name: str) -> FloatArray:
    """Return the attribute `name` of each of `records` as a float; NaN where the record or the value is None."""
    return np.array([record and getattr(record, name) for record in records], float)


def append_unit(heading: str, unit: str) -> str:
    """Return "heading [unit]"."""
    return format_message("{heading} [{unit}]", heading=heading, unit=unit)


def format_limit_verdict(is_exceeded: bool) -> str:
    """Return the cell that says whether a limit is exceeded."""
    return format_message("EXCEEDS") if is_exceeded else format_message("within")


def build_name_column(heading: str, survey: Survey, stations: IndexArray) -> Column:
    """Return a column with the names of `stations`, which are indices into `survey`; empty for -1."""
    return Column(
        heading, [survey.stations.names[station] if station >= 0 else "" for station in stations.tolist()], False
    )


def build_routes(*stations: IndexArray) -> list[list[int]]:
    """Return the station indices of each row, from one array per position in the route. Entries of -1 are dropped."""
    table = np.column_stack(stations)
    table = table[:, (table >= 0).any(axis=0)]
    rows: list[list[int]] = table.tolist()
    return rows if (table >= 0).all() else [[station for station in row if station >= 0] for row in rows]


def build_observation_routes(rows: Observations) -> list[list[int]]:
    """Return the station indices of each observation in drawing order: backsight, station, target."""
    return build_routes(rows.back, rows.at, rows.to)


def join_sentences(*parts: str) -> str:
    return join_messages([part for part in parts if part], " ")


def format_ratios(lengths: FloatArray, errors: FloatArray) -> list[str]:
    """Return each error relative to its length as "1:25 000", to three significant digits."""
    pairs = zip(lengths.tolist(), np.abs(errors).tolist(), strict=True)
    return [
        f"1:{float(f'{length / error:.3g}'):,.0f}".replace(",", "\xa0") if length > error > _MIN_RATIO_ERROR else ""
        for length, error in pairs
    ]
