"""Detection of a receiver's columns in a table. Only then is the code that converts them imported."""

import numpy as np

from adjust.core.arrays import BoolMask
from adjust.inputs.cells.parser import CellParser, NameIndex
from adjust.inputs.documents.context import Scope
from adjust.inputs.documents.document import Document
from adjust.inputs.formats.tables.gnss_columns import (
    COVARIANCES,
    LOCAL_SIGMAS,
    OCCUPATION_COLUMNS,
    RMS,
    SIGMAS,
    VECTOR_COLUMNS,
    OccupationTable,
)
from adjust.inputs.formats.tables.result_tables import ResultTable
from adjust.inputs.reductions.frames.registry import FrameRegistry
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.keys.gnss import DEFAULT_HORIZONTAL, select_gnss_sigmas
from adjust.model.project.keys.settings import Settings
from adjust.model.project.nodes import ErrorCollector
lazy from adjust.inputs.reductions.gnss.columns import join_vector_columns
lazy from adjust.inputs.reductions.gnss.occupations import convert_occupations

_RECEIVER_KEYS = (*SIGMAS, *COVARIANCES, *RMS, "solution", "antenna_at")


def convert_receiver_columns(
    document: Document, settings: Settings, scope: Scope, frames: FrameRegistry, errors: ErrorCollector
) -> None:
    """Convert the vectors and occupations in the tables of `document` to rows such as a project would have."""
    if document.rows.columns.keys() & VECTOR_COLUMNS:
        join_vector_columns(document, CellParser(document.rows, scope.units, errors))
    stations = CellParser(document.stations, scope.units, errors)
    is_occupation = _find_occupations(stations, scope)
    if is_occupation.any():
        convert_occupations(document, stations, is_occupation, settings, scope, frames)
    elif misplaced_keys := [key for key in OCCUPATION_COLUMNS if key in stations.table.columns]:
        errors.add(
            1, f"{misplaced_keys[0]} belongs to an observed position: write rtk: true beside file:, or map it to ignore"
        )


def has_gnss_precisions(scope: Scope) -> bool:
    """Return whether `sigma` or any instrument in `scope` has a GNSS key."""
    return any(map(select_gnss_sigmas, (scope.sigma, *scope.instruments.values())))


def find_gnss_observations(rows: Observations) -> BoolMask:
    """Return the mask of the observations in `rows` that a receiver can measure. A height alone is a benchmark's."""
    is_horizontal = kinds.GEOCENTRIC[rows.kind] | (kinds.LOCAL_AXIS[rows.kind] >= 0) & (rows.kind != kinds.OBSERVED_H)
    return is_horizontal | ((rows.kind == kinds.OBSERVED_H) & np.isin(rows.row, rows.row[is_horizontal]))


def _find_occupations(cells: CellParser, scope: Scope) -> BoolMask:
    """Return the mask of the occupations. Weighted control has sigmas too, but no repeats and no receiver columns."""
    table = cells.table
    if table.decimal is None or isinstance(table, ResultTable):  # not from a spreadsheet
        return np.zeros(cells.row_count, bool)
    is_free = ~cells.has_any(("fix", "datum"))
    if isinstance(table, OccupationTable) or cells.has_any(_RECEIVER_KEYS).any():
        return is_free
    is_weighted = is_free & cells.has_any(LOCAL_SIGMAS)
    targeted_keys = _get_targeted_gnss_keys(scope)
    if DEFAULT_HORIZONTAL in targeted_keys:
        return is_free
    if targeted_keys or not is_weighted.any():
        return is_weighted
    names = cells.index_names("id", NameIndex())[is_weighted]
    return is_weighted & (len(np.unique(names)) < len(names))


def _get_targeted_gnss_keys(scope: Scope) -> set[str]:
    """Return the GNSS keys beside the file's `file:`, and those of the instrument that is named there."""
    include_keys = {
        key
        for key in select_gnss_sigmas(scope.sigma)
        if any(statement.is_targeted for statement in scope.statements.get(("sigma", key), ()))
    }
    return include_keys | set(select_gnss_sigmas(scope.instruments.get(scope.instrument, {})))
