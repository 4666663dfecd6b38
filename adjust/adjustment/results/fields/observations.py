"""The record and the table of observations."""

from dataclasses import MISSING, dataclass
from operator import attrgetter

import numpy as np

from adjust.adjustment.network.selection import STORED_REASONS, USED
from adjust.adjustment.results.fields.declaration import (
    LENGTH,
    MEASURED,
    SMALL,
    SMALL_LENGTH,
    Column,
    ResultTable,
    RowBatch,
    declare_field,
    list_result_fields,
)
from adjust.adjustment.results.fields.getters import ColumnGetter, list_sources, make_all_rows_selector
from adjust.core.arrays import select_items
from adjust.model.observations import kinds


def _get_input_column(rows: RowBatch, column: str) -> np.ndarray:
    return getattr(rows.adjustment_result.survey.observations, column)[rows.index]


def _list_vertex_names(rows: RowBatch) -> Column:
    return rows.get_station_names(np.where(_get_input_column(rows, "back") >= 0, _get_input_column(rows, "at"), -1))


def _list_start_names(rows: RowBatch) -> Column:
    back = _get_input_column(rows, "back")
    return rows.get_station_names(np.where(back >= 0, back, _get_input_column(rows, "at")))


def _list_reasons(rows: RowBatch) -> Column:
    return select_items([reason or None for reason in STORED_REASONS], rows.get_column("reason"))


def _get_observed(rows: RowBatch) -> Column:
    return np.where(rows.adjustment_result.planned, np.nan, _get_input_column(rows, "value"))


def _compute_tau(rows: RowBatch) -> Column:
    summary = rows.adjustment_result.summary
    return rows.get_column("w") / (summary.sigma0 if summary.tau_limit and summary.sigma0 else np.nan)


def _make_sight_getter(column: str) -> ColumnGetter:
    return lambda rows: np.where(
        kinds.SIGHTED[_get_input_column(rows, "kind")], _get_input_column(rows, column), np.nan
    )


def _make_local_residual_getter(axis: int) -> ColumnGetter:
    return lambda rows: (
        None
        if rows.adjustment_result.observations.local_residual is None
        else rows.get_column("local_residual")[:, axis]
    )


def _get_edited(rows: RowBatch) -> Column:
    return _get_input_column(rows, "edited") if rows.adjustment_result.survey.edits else None


def _list_notes(rows: RowBatch) -> Column:
    notes = rows.adjustment_result.survey.notes
    return list(map(notes.get, _get_input_column(rows, "row").tolist())) if notes else None


@dataclass(frozen=True, kw_only=True)
class Observation:
    """One observation, whether used or not.

    Values, residuals, sigmas and errors are in decimal degrees for an angle, and otherwise in metres.

    Attributes:
        kind: The observation's kind.
        at: The vertex of an angle; otherwise None.
        from_: An angle's backsight, or else the instrument's station. It is `from` in files.
        to: The target.
        source: Its `file:line` in the raw file.
        used: Whether the adjustment uses it.
        reason: Why it is not used.
        observed, adjusted: The observed and the adjusted value.
        residual: Adjusted minus observed, without any collimation or index error.
        sigma: The a priori standard deviation.
        redundancy: The redundancy number, from 0 to 1.
        w: Baarda's standardised residual.
        tau: Pope's statistic, w / σ₀.
        baseline_test: The χ² statistic of its whole vector, with three degrees of freedom.
        flagged: Whether it fails the outlier test.
        detectable_bias: The minimal detectable bias (MDB).
        effect: The external reliability: the largest shift that such a bias causes in a coordinate of its stations, in
            metres.
        estimated_error: The estimated error of a flagged or rejected observation.
        hi, ht: The heights of instrument and target, in metres.
        chord: The arc-to-chord correction, in decimal degrees.
        scale: The line scale factor.
        note: As in the input.
        residual_east, residual_north, residual_up: The residual of its whole vector or position, in metres.
        edited: Whether one of the project's `edits` changed it.
        sight_w: The w of the mean of a repeated sight's pointings.
    """

    kind: str = declare_field(MISSING, make=lambda rows: select_items(kinds.KEYS, _get_input_column(rows, "kind")))
    at: str | None = declare_field(make=_list_vertex_names, optional=True)
    from_: str = declare_field(MISSING, key="from", make=_list_start_names)
    to: str | None = declare_field(make=lambda rows: rows.get_station_names(_get_input_column(rows, "to")))
    source: str = declare_field(MISSING, make=lambda rows: list_sources(rows, rows.index))
    used: bool = declare_field(MISSING, make=lambda rows: rows.get_column("reason") == USED)
    reason: str | None = declare_field(make=_list_reasons, optional=True)
    observed: float | None = declare_field(unit=MEASURED, decimals=9, make=_get_observed)
    adjusted: float | None = declare_field(
        unit=MEASURED, decimals=9, make=lambda rows: _get_observed(rows) + rows.get_column("residual")
    )
    residual: float | None = declare_field(unit=SMALL, decimals=9)
    sigma: float | None = declare_field(unit=SMALL, decimals=9)
    redundancy: float | None = declare_field(decimals=7)
    w: float | None = declare_field(decimals=5)
    tau: float | None = declare_field(decimals=5, make=_compute_tau, optional=True)
    baseline_test: float | None = declare_field(decimals=4, optional=True)
    flagged: bool = declare_field(False)
    detectable_bias: float | None = declare_field(unit=SMALL, decimals=9)
    effect: float | None = declare_field(unit=LENGTH, decimals=7)
    estimated_error: float | None = declare_field(unit=SMALL, decimals=9, optional=True)
    hi: float | None = declare_field(unit=LENGTH, make=_make_sight_getter("hi"), optional=True)
    ht: float | None = declare_field(unit=LENGTH, make=_make_sight_getter("ht"), optional=True)
    chord: float | None = declare_field(unit=SMALL, decimals=9, optional=True)
    scale: float | None = declare_field(decimals=11, optional=True)
    note: str | None = declare_field(make=_list_notes, optional=True)
    residual_east: float | None = declare_field(
        unit=SMALL_LENGTH, decimals=9, make=_make_local_residual_getter(0), optional=True
    )
    residual_north: float | None = declare_field(
        unit=SMALL_LENGTH, decimals=9, make=_make_local_residual_getter(1), optional=True
    )
    residual_up: float | None = declare_field(
        unit=SMALL_LENGTH, decimals=9, make=_make_local_residual_getter(2), optional=True
    )
    edited: bool = declare_field(False, make=_get_edited)
    sight_w: float | None = declare_field(decimals=5, optional=True)


OBSERVATIONS = ResultTable(
    list_result_fields(Observation),
    part=attrgetter("observations"),
    listed=make_all_rows_selector("reason"),
    angular=lambda result, index: kinds.ANGULAR[result.survey.observations.kind[index]],
)
