"""Collection of each file's antenna heights and GNSS precisions, until the stations' horizons are known."""

import numpy as np

from adjust.core.arrays import BoolMask, create_mask, group_indices
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import Problem
from adjust.inputs.cells.key_usage import ANTENNA_KEYS
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.documents.context import Scope
from adjust.inputs.documents.statements import mark_sigma_used
from adjust.inputs.edits import markers
from adjust.inputs.reductions.gnss import antennas
from adjust.inputs.reductions.gnss.detection import find_gnss_observations, has_gnss_precisions
from adjust.inputs.reductions.gnss.weights import (
    Weighting,
    apply_gnss_weights,
    describe_weightings,
    set_placeholder_sigmas,
)
from adjust.model.observations.table import Observations
from adjust.model.project.keys.gnss import select_gnss_sigmas
from adjust.model.project.survey import Survey


class GnssCollector:
    """Collects the GNSS options of successive files, and applies them to the complete survey."""

    def __init__(self) -> None:
        self.antenna_heights: list[antennas.AntennaHeights] = []
        self.weightings: list[Weighting] = []
        self._uses_default = np.zeros(0, bool)

    def add(
        self, cells: CellParser, rows: Observations, instruments: list[str], scope: Scope, first_row: int
    ) -> BoolMask:
        """Record one file's GNSS rows, and return the mask of the rows that a named instrument weights.

        Args:
            cells: The file's rows.
            rows: Their observations.
            instruments: The names of the survey's profiles.
            scope: The file's settings.
            first_row: The index of its first row in the survey.
        """
        if cells.table.columns.keys() & ANTENNA_KEYS:
            self.antenna_heights.append(antennas.read_antenna_heights(cells, first_row))
        by_instrument = np.zeros(cells.row_count, bool)
        if not has_gnss_precisions(scope):
            return by_instrument
        gnss_index = np.flatnonzero(find_gnss_observations(rows))
        gnss_index = gnss_index[np.unique(rows.row[gnss_index], return_index=True)[1]]
        edit_factors = markers.get_sigma_factors(cells, rows)
        has_precision = cells.has("covariance") | ~create_mask(cells.row_count, rows.row[np.isnan(rows.sigma)])
        has_label = cells.has("label")
        for profile_index, members in group_indices(rows.profile[gnss_index]):
            name = instruments[profile_index]
            instrument_profile = select_gnss_sigmas(scope.instruments.get(name, {}))
            index = gnss_index[members]
            if profile := {**select_gnss_sigmas(scope.sigma), **instrument_profile}:
                self.weightings.append(Weighting(profile, rows.row[index] + first_row, edit_factors[index]))
            by_instrument[rows.row[index]] = bool(instrument_profile)
            member_has_precision = has_precision[rows.row[index]]
            for key in profile:
                if _is_key_used(
                    key,
                    any_has_precision=bool((member_has_precision | has_label[rows.row[index]]).any()),
                    all_have_precision=bool(member_has_precision.all()),
                ):
                    mark_sigma_used(scope.statements, key, name, is_explicit=key in instrument_profile)
        return by_instrument

    def add_placeholder_sigmas(self, survey: Survey) -> Survey:
        """Return `survey` with placeholders for the default GNSS sigmas, since validation requires a precision."""
        if self.weightings:
            survey, self._uses_default = set_placeholder_sigmas(survey, self.weightings)
        return survey

    def apply(self, survey: Survey, diagnostics: list[Diagnostic], problems: list[Problem]) -> Survey:
        """Return `survey` reduced to the marks and weighted."""
        if self.antenna_heights and len(survey.observations):
            survey = antennas.reduce_to_marks(survey, self.antenna_heights, diagnostics, problems)
        if self.weightings:
            survey = apply_gnss_weights(survey, self.weightings, self._uses_default, problems)
            diagnostics.extend(map(codes.GNSS_PRECISION_APPLIED.create, describe_weightings(self.weightings)))
        return survey


def _is_key_used(key: str, any_has_precision: bool, all_have_precision: bool) -> bool:
    """Return whether `key` has an effect: the default on rows with no precision, and a factor on the others."""
    if key in ("gnss_horizontal", "gnss_vertical"):
        return not all_have_precision
    return any_has_precision or not key.startswith("gnss_factor")
