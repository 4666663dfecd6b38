"""The collimation, trunnion tilt and index error of each set-up at which both faces were read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adjust.adjustment.estimation.solution import Solution
from adjust.core.arrays import create_mask, group_indices
from adjust.core.codes.adjustment import FACE_ERRORS_ELIMINATED, INDEX_ERROR_UNCORRECTED
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message, format_plural
from adjust.model.observations import kinds
from adjust.model.stochastic.face_errors import ERROR_COUNT, INDEX_ERROR
from adjust.model.stochastic.stochastic_model import FACE_ERROR_PRIOR

_MAX_UNCORRECTED_INDEX_ERROR = 3.0  # sigmas of a zenith angle; a larger bias takes heights outside their intervals
_MIN_SIGNIFICANT_ERROR = 3.3  # of its own sigmas, which is a significance of 0.1 %


@dataclass(frozen=True, slots=True)
class SetupFaceErrors:
    """The instrument errors that were eliminated at one set-up, in decimal degrees; None if one was not estimated.

    Each is what face I reads too much.

    Attributes:
        station: The instrument's station.
        source: The `file:line` of the set-up's first sight.
        collimation: Of the line of sight; it changes a direction by collimation / sin z.
        trunnion_tilt: It changes a direction by tilt · cot z, and is estimated only from sights of different slopes.
        index_error: Of the vertical circle.
        sigma_collimation, sigma_trunnion_tilt, sigma_index_error: Their a priori standard deviations.
    """

    station: str
    source: str
    collimation: float | None
    trunnion_tilt: float | None
    index_error: float | None
    sigma_collimation: float | None
    sigma_trunnion_tilt: float | None
    sigma_index_error: float | None


def list_face_errors(solution: Solution) -> tuple[SetupFaceErrors, ...]:
    """Return the estimated instrument errors of each set-up of `solution` that read both faces."""
    errors = solution.stochastic_model.face_errors
    if not len(errors):
        return ()
    survey = solution.network.survey
    setups, setup_indices = np.unique(errors.setup, return_inverse=True)
    table = np.full((len(setups), 2 * ERROR_COUNT), np.nan)
    table[setup_indices, errors.error_type] = solution.face_error_values
    table[setup_indices, ERROR_COUNT + errors.error_type] = _compute_sigmas(solution)
    all_setups, first_rows = np.unique(survey.observations.setup, return_index=True)
    first = first_rows[np.searchsorted(all_setups, setups)]
    names = survey.stations.get_names(survey.observations.at[first])
    return tuple(
        SetupFaceErrors(name, source, *(None if math.isnan(value) else round(value, 9) for value in values))
        for name, source, values in zip(names, survey.format_sources(first), np.degrees(table).tolist(), strict=True)
    )


def _compute_sigmas(solution: Solution) -> np.ndarray:
    first_column = solution.normal_equations.size + solution.stochastic_model.centring_count
    columns = first_column + np.arange(len(solution.face_error_values))
    return FACE_ERROR_PRIOR * np.sqrt(np.maximum(solution.normal_equations.compute_cofactors(columns, columns), 0))


def diagnose_face_errors(solution: Solution) -> Iterator[Diagnostic]:
    errors = solution.stochastic_model.face_errors
    if not len(errors):
        return
    yield FACE_ERRORS_ELIMINATED.create(
        format_plural(
            "collimation and index error were eliminated at {count} set-up that was read in both faces",
            "collimation and index error were eliminated at {count} set-ups that were read in both faces",
            count=len(np.unique(errors.setup)),
        )
    )
    yield from _find_uncorrected_index_errors(solution)


def _find_uncorrected_index_errors(solution: Solution) -> Iterator[Diagnostic]:
    """Yield a diagnostic for each file whose instrument has an index error that remains in its one-face set-ups."""
    model = solution.stochastic_model
    survey = solution.network.survey
    rows = solution.equations.rows
    is_index_error = model.face_errors.error_type == INDEX_ERROR
    setup_count = int(rows.setup.max()) + 1
    value, sigma = np.full((2, setup_count), np.nan)
    value[model.face_errors.setup[is_index_error]] = solution.face_error_values[is_index_error]
    sigma[model.face_errors.setup[is_index_error]] = _compute_sigmas(solution)[is_index_error]
    zeniths = np.flatnonzero((rows.kind == kinds.ZENITH) & (rows.face_factor != 0))
    for _, members in group_indices(rows.file[zeniths] * len(survey.profiles) + rows.profile[zeniths]):
        group_rows = zeniths[members]
        is_corrected = ~np.isnan(value[rows.setup[group_rows]])
        if is_corrected.all() or not is_corrected.any():
            continue
        setups = np.unique(rows.setup[group_rows[is_corrected]])
        error = float(np.median(value[setups]))
        is_significant = abs(error) > _MIN_SIGNIFICANT_ERROR * np.sqrt(np.mean(sigma[setups] ** 2) / len(setups))
        affected = group_rows[~is_corrected & (abs(error) > _MAX_UNCORRECTED_INDEX_ERROR * solution.sigma[group_rows])]
        if is_significant and len(affected):
            stations = survey.stations.get_names(create_mask(len(survey.stations), rows.at[affected]))
            text = format_message(
                "the instrument has an index error of {error:+.0f}″, which stays in the zenith angles that were read "
                "in one face at {names}: correct them, or read one target there in both faces",
                error=3600 * math.degrees(error),
                names=format_list(stations),
            )
            location = survey.locate(int(solution.equations.index[affected].min()))
            yield INDEX_ERROR_UNCORRECTED.create(text, location, stations=stations)
