"""Serialize the page's tables for `table.js`, from the report's column builders."""

from typing import Any

import numpy as np

from adjust.adjustment.network.selection import DISABLED, REASON_TEXTS
from adjust.adjustment.results.acceptance.tolerances import format_route
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.fields.stations import format_axis_letters
from adjust.core.arrays import IndexArray
from adjust.core.i18n.messages import format_message
from adjust.model.observations import kinds
from adjust.model.project.survey import Survey
from adjust.outputs.report.model import Column, Table, Translate
from adjust.outputs.report.notation import Notation, format_numbers
from adjust.outputs.report.sections import stations as station_columns
from adjust.outputs.report.sections.closures import CLOSURE_TITLES
from adjust.outputs.report.tables import (
    append_unit,
    build_name_column,
    build_observation_routes,
    build_routes,
    format_limit_verdict,
)
from adjust.workbench.session.movement import CoordinateShifts

_MAX_ROW_COUNT = 200_000  # a browser cannot sort and filter more rows interactively


class TableViews:
    """The tables of observations, stations and closures. They are paged, so that the first rows show at once."""

    def __init__(self, survey: Survey, result: AdjustmentResult | None, shifts: CoordinateShifts | None) -> None:
        self.survey = survey
        self.result = result
        self.shifts = shifts
        self.notation = Notation(survey.settings.units)
        self._builders = {
            "observations": (self._sort_observations(), self._build_observations),
            "stations": (self._sort_stations(), self._build_stations),
            "closures": (self._sort_closures(), self._build_closures),
        }

    def serialize_page(
        self, name: str, first: int, count: int, translate: Translate, station: str | None = None
    ) -> dict[str, Any]:
        """Return `count` rows of the table `name` from row `first`. `station` filters the observations."""
        order, build = self._builders[name]
        index = order[first:_MAX_ROW_COUNT]
        if station is not None:
            station_index = self.survey.stations.names.index(station)
            rows = self.survey.observations
            index = index[
                ((rows.at == station_index) | (rows.to == station_index) | (rows.back == station_index))[index]
            ]
        index = index[:count]
        columns, table = build(index)
        return {
            "count": min(len(order), _MAX_ROW_COUNT),
            "totalCount": len(order),
            "columns": [{"heading": translate(column.heading), "numeric": column.numeric} for column in columns],
            "cells": [
                column.cells if column.numeric else _translate_cells(column.cells, translate) for column in columns
            ],
            "stations": [[self.survey.stations.names[end] for end in route] for route in table.stations],
            "attention": table.attention,
            "ids": table.observations,
            "disabled": (~self.survey.observations.use[index]).tolist() if name == "observations" else [],
        }

    def _sort_observations(self) -> IndexArray:
        """Return the observation indices: flagged first, then disabled and rejected, then by descending |w|."""
        rows = self.survey.observations
        if not self.result:
            return np.argsort(rows.use, kind="stable")
        adjusted = self.result.observations
        severity = np.nan_to_num(np.abs(adjusted.w), nan=-1.0)
        is_excluded = (adjusted.reason == DISABLED) | (adjusted.excluded > 0)
        return np.lexsort((-severity, ~is_excluded, ~adjusted.flagged))

    def _build_observations(self, index: IndexArray) -> tuple[list[Column], Table]:
        survey = self.survey
        rows = survey.observations[index]
        angular = kinds.ANGULAR[rows.kind]
        routes = build_observation_routes(rows)
        id_columns = [
            Column(format_message("Kind"), [kinds.ALL[kind].label for kind in rows.kind.tolist()], False),
            Column(
                format_message("Line"),
                [" – ".join(survey.stations.names[end] for end in route) for route in routes],
                False,
            ),
        ]
        observed = Column(format_message("Observed"), self.notation.format_measurements(rows.value, angular))
        source = self._build_source_column(index)
        if not self.result:
            return [*id_columns, observed, source], Table([], stations=routes, observations=index.tolist())
        adjusted = self.result.observations
        columns = [
            *id_columns,
            Column("w", format_numbers(adjusted.w[index], 2, "+")),
            Column(
                format_message("Residual"),
                self.notation.format_small_quantities(adjusted.residual[index], angular, "+"),
            ),
            Column("σ", self.notation.format_small_quantities(adjusted.sigma[index], angular)),
            Column("r", format_numbers(adjusted.redundancy[index], 2)),
            observed,
            source,
            Column(
                format_message("Reason"), [REASON_TEXTS[reason] for reason in adjusted.reason[index].tolist()], False
            ),
        ]
        return columns, Table([], "", "", adjusted.flagged[index].tolist(), routes, index.tolist())

    def _build_source_column(self, index: IndexArray) -> Column:
        """Return the source column, with line numbers alone if all observations are in one file."""
        rows = self.survey.observations
        lines = rows.line[index].tolist()
        if (rows.file == rows.file[:1]).all():
            return Column(format_message("Source"), list(map(str, lines)))
        files = [self.survey.files[file_index] for file_index in rows.file[index].tolist()]
        return Column(
            format_message("Source"), [file.format_source(line) for file, line in zip(files, lines, strict=True)], False
        )

    def _sort_stations(self) -> IndexArray:
        """Return the station indices: control first, then the network, then the side shots."""
        if not self.result:
            return np.argsort(~self.survey.stations.fixed.any(axis=1), kind="stable")
        return np.lexsort((self.result.stations.detail, ~self.result.stations.control))

    def _build_stations(self, index: IndexArray) -> tuple[list[Column], Table]:
        stations = self.survey.stations
        name_column = build_name_column(format_message("Station"), self.survey, index)
        fixed = Column(format_message("Fixed"), list(map(str.upper, format_axis_letters(stations.fixed[index]))), False)
        if not self.result:
            return [name_column, fixed, *self._build_input_columns(index)], Table([], stations=build_routes(index))
        result = self.result
        reasons = {station.id: station.reason for station in result.left_out}
        station_shifts = self.shifts.shift[index] if self.shifts and self.shifts.is_nonzero else None
        columns = [
            name_column,
            fixed,
            *(
                []
                if station_shifts is None
                else station_columns.build_axis_columns("Δ", station_shifts, self.notation, "+")
            ),
            *station_columns.build_coordinate_columns(result, index, self.notation),
            *station_columns.build_sigma_columns(result, index, self.notation),
            station_columns.build_code_column(result, index),
            Column(format_message("Undetermined"), [reasons.get(station, "") for station in name_column.cells], False),
        ]
        is_undetermined = np.array([station in reasons for station in name_column.cells], bool)
        attention = result.stations.beyond_tolerance[index] | is_undetermined
        return columns, Table([], attention=attention.tolist(), stations=build_routes(index))

    def _build_input_columns(self, index: IndexArray) -> list[Column]:
        positions = self.survey.stations.input_coordinates[index]
        return list(station_columns.build_position_columns(positions, self.survey, self.notation).values())

    def _sort_closures(self) -> IndexArray:
        return np.argsort(-self.result.closures.ratio_to_limit, kind="stable") if self.result else np.zeros(0, int)

    def _build_closures(self, index: IndexArray) -> tuple[list[Column], Table]:
        if not self.result:
            return [], Table([])
        closures = self.result.closures.select(index)
        closure_kinds = closures.to_columns()["kind"]
        angular = np.isin(closure_kinds, ("triangle", "traverse_angular"))
        unit_size = np.where(angular, np.radians(1), 1)
        misclosure = self.notation.format_small_quantities(closures.misclosure * unit_size, angular, "+")
        columns = [
            Column(format_message("Stations"), [format_route(route) for route in closures.list_routes()], False),
            Column(format_message("Misclosure"), misclosure),
            Column(format_message("Limit"), self.notation.format_small_quantities(closures.limit * unit_size, angular)),
            Column(
                format_message("Verdict"),
                [format_limit_verdict(not passed) for passed in closures.passed.tolist()],
                False,
            ),
            Column(format_message("Kind"), [CLOSURE_TITLES[kind] for kind in closure_kinds], False),
            Column(
                append_unit(format_message("Length"), self.notation.length_unit),
                self.notation.format_lengths(closures.length, 0),
            ),
        ]
        corners = closures.routes.split(closures.routes.stations.tolist())
        routes = [
            [*route, route[0]] if kind == "triangle" else list(route)
            for route, kind in zip(corners, closure_kinds, strict=True)
        ]
        return columns, Table([], attention=(~closures.passed).tolist(), stations=routes)


def _translate_cells(cells: list[str], translate: Translate) -> list[str]:
    """Translate `cells`, caching by identity: a few messages repeat many times, and a station name may equal one."""
    cache: dict[int, str] = {}
    return [cache.get(id(cell)) or cache.setdefault(id(cell), str(translate(cell))) for cell in cells]
