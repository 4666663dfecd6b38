"""Adjustment of one epoch, reduced to the data that a series needs."""

import datetime
import hashlib
import zlib
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from adjust.adjustment.pipeline.survey_adjustment import analyze_survey
from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.lines import find_observed_lines
from adjust.adjustment.results.stations import compute_station_covariances
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask, has_any_per_row
from adjust.core.codes.adjustment import SIGMAS_UNDERESTIMATED, SMALL_SIGMA0
from adjust.core.codes.loading import ARBITRARY_FRAME, DISCONNECTED_FREE_PARTS, MIRROR_NETWORK_AMBIGUOUS
from adjust.core.diagnostic import Diagnostic, Severity
from adjust.core.errors import AdjustmentError, create_input_error
from adjust.deformation.congruence.displacements import MAX_REFERENCE_COUNT
from adjust.model.observations import kinds
from adjust.model.project.keys.acknowledgements import apply_acknowledgements
from adjust.model.project.notation.units import Units
from adjust.model.project.survey import Survey
from adjust.solver.statistics import compute_sigma0

# A *linked* station, which may define the datum, needs its dense covariance with every other station. These limit the
# number of linked stations beside the references; the minimum still gives a reliable datum.
_MAX_LINKED_COUNT = 150
_MAX_COFACTOR_ELEMENTS = 1_500_000
_MIN_LINKED_COUNT = 12
# Releasing the control causes these, so they do not apply to a project with a fixed datum.
_FREE_DATUM_CODES = (ARBITRARY_FRAME.code, DISCONNECTED_FREE_PARTS.code, MIRROR_NETWORK_AMBIGUOUS.code)
_VARIANCE_CODES = (SMALL_SIGMA0.code, SIGMAS_UNDERESTIMATED.code)  # a series estimates its own variance factor
GENERATOR_RANK_TOLERANCE = 1e-6  # on orthonormal datum generators


@dataclass(frozen=True, kw_only=True)
class Epoch:
    """One adjusted epoch, in metres, as serialisable data. Cofactors are not scaled by σ₀.

    On a geographic CRS, `coordinates` and `plan_positions` hold longitude and latitude in radians until
    `project_epochs`.
    """

    date: datetime.date
    fingerprint: str  # of the input files, to detect a duplicate survey
    settings: dict[str, Any]  # those that affect the series
    vtpv: float
    dof: int
    is_held: bool  # adjusted with its control fixed, since it is undetermined without
    observation_count: int
    max_w: float  # the largest |w| of the used observations
    max_w_source: str
    diagnostics: list[Diagnostic]
    undetermined: list[str]  # the observed stations that have no position
    names: list[str]
    coordinates: FloatArray  # by station and axis; NaN for what this epoch does not determine
    plan_positions: FloatArray  # by station: east and north, also if it is only levelled; NaN if unknown
    fixed: BoolMask  # by station and axis
    references: BoolMask  # by station: fixed, weighted or datum in the project
    lines: IndexArray  # the two stations of each observed line
    generators: FloatArray  # by station, axis and datum parameter: the null space of the observations
    blocks: FloatArray  # each station's 3 × 3 cofactors
    linked: BoolMask  # by station: whether `cofactors` has its columns
    cofactors: FloatArray  # a row for each determined coordinate, and a column for each of the linked stations'

    @property
    def sigma0(self) -> float | None:
        return compute_sigma0(self.vtpv, self.dof) if self.dof > 0 else None

    @property
    def units(self) -> Units:
        return Units(*self.settings["units"])

    def drop_stations(self, names: Collection[str]) -> Epoch:
        """Return this epoch without the stations `names`. The adjustment is not repeated."""
        retained = ~np.isin(self.names, list(names))
        undetermined = [name for name in self.undetermined if name not in names]
        if retained.all():
            return replace(self, undetermined=undetermined)
        present = ~np.isnan(self.coordinates)
        rows = (present & retained[:, None])[present]
        columns = (present & retained[:, None])[present & self.linked[:, None]]
        station_fields = ("coordinates", "plan_positions", "fixed", "references", "generators", "blocks", "linked")
        return replace(
            self,
            undetermined=undetermined,
            names=list(compress(self.names, retained)),
            lines=(np.cumsum(retained) - 1)[self.lines[retained[self.lines].all(axis=1)]],
            cofactors=self.cofactors[np.ix_(rows, columns)],
            **{name: getattr(self, name)[retained] for name in station_fields},
        )


def adjust_epoch(survey: Survey, required_names: Collection[str] = ()) -> Epoch:
    """Adjust `survey` as one epoch, with the full covariances of at least the stations `required_names`.

    Raises:
        InputError: If the survey has no date.
        AdjustmentError: If the adjustment fails, or determines no station.
    """
    if survey.settings.date is None:
        raise create_input_error(
            survey.files[0].display_name, 0, "this epoch has no date: add one, such as date: 2026-03-01"
        )
    references = _find_references(survey)
    analysis, is_held = _adjust_released_or_held(survey, references)
    results = analysis.stations
    if not results.adjusted.any():
        raise AdjustmentError("its observations determine no station: add observations, or remove this epoch")
    fixed = results.fixed & _find_observed_stations(analysis)[:, None] & results.adjusted.any(axis=0)
    stations = np.flatnonzero(has_any_per_row(results.adjusted | fixed))
    present = (results.adjusted | fixed)[stations]
    names = survey.stations.get_names(stations)
    linked = _select_linked_stations(names, references[stations], required_names, present)
    covariance = analysis.precision.full_covariance
    network_fit = analysis.solution.fit_statistics.network  # repeated pointings would understate the variance
    w = np.abs(np.nan_to_num(analysis.observations.w)) * analysis.network.selection.used
    return Epoch(
        date=survey.settings.date,
        fingerprint=hashlib.sha256(" ".join(file.sha256 for file in survey.files).encode()).hexdigest(),
        settings=_extract_settings(survey),
        vtpv=float(network_fit.vtpv),
        dof=int(network_fit.dof),
        is_held=is_held,
        observation_count=int(analysis.summary.observations),
        max_w=float(w.max()),
        max_w_source=analysis.survey.format_source(int(w.argmax())),
        diagnostics=_select_diagnostics(analysis, survey),
        undetermined=survey.stations.get_names(
            _find_observed_stations(analysis) & ~has_any_per_row(results.adjusted | fixed)
        ),
        names=names,
        coordinates=np.where(present, results.coordinates[stations], np.nan),
        plan_positions=results.coordinates[stations, :2],
        fixed=fixed[stations],
        references=references[stations],
        lines=_list_observed_lines(analysis, stations),
        generators=covariance.get_datum_generators()[stations],
        blocks=results.covariance[stations],
        linked=linked,
        cofactors=_compute_cofactors(analysis, stations, present, linked),
    )


def _extract_settings(survey: Survey) -> dict[str, Any]:
    settings = survey.settings
    copied_keys = ("title", "description", "language", "crs", "variance", "confidence", "alarms", "monitoring")
    return {name: getattr(settings, name) for name in copied_keys} | {
        # For the series' diagnostics, which have stations but no rows.
        "acknowledge": [
            {"code": entry.code, "reason": entry.reason, "file": entry.file, "stations": list(entry.stations)}
            for entry in settings.acknowledge
        ],
        "has_grid": settings.frame.has_grid,
        "georeferenced": settings.frame.georeferenced,
        "has_logo": settings.logo is not None,
        "crs_name": survey.crs_name,
        "units": [settings.units.angle, settings.units.length, settings.units.metres],
        "title_block": {name: getattr(settings.report, name) for name in ("client", "firm", "surveyor", "reference")},
    }


def _select_diagnostics(analysis: Analysis, survey: Survey) -> list[Diagnostic]:
    """Return the warnings that apply to a series, which does not scale by one epoch's σ₀."""
    irrelevant = (*_VARIANCE_CODES, *(_FREE_DATUM_CODES if survey.settings.datum == "fixed" else ()))
    diagnostics = apply_acknowledgements(analysis.diagnostics, survey.settings.acknowledge)
    return [
        diagnostic
        for diagnostic in diagnostics
        if diagnostic.severity != Severity.INFO and diagnostic.code not in irrelevant
    ]


def _find_references(survey: Survey) -> BoolMask:
    rows = survey.observations
    weighted = create_mask(len(survey.stations), rows.at[rows.use & kinds.COORDINATE[rows.kind]])
    return has_any_per_row(survey.stations.fixed | survey.stations.datum) | weighted


def _find_observed_stations(analysis: Analysis) -> BoolMask:
    """Return the mask of the stations at any end of an enabled relative observation, whether it was used or not."""
    rows = analysis.survey.observations
    is_relative = rows.use & ~kinds.COORDINATE[rows.kind]
    return create_mask(
        len(analysis.survey.stations), rows.at[is_relative], rows.to[is_relative], rows.back[is_relative]
    )


def _adjust_released_or_held(survey: Survey, references: BoolMask) -> tuple[Analysis, bool]:
    """Adjust without the control, which may have moved, or with it if stations need it; return whether it is held."""
    reduced_settings = replace(survey.settings, variance_components=False, test_control=False, relative=(), derived=())
    survey = replace(survey, settings=reduced_settings, second_crs=None)
    try:
        released = analyze_survey(survey.release_control())
    except AdjustmentError:
        return _remove_variance_factor(analyze_survey(survey)), True
    undetermined = has_any_per_row(released.network.undetermined) & _find_observed_stations(released)
    if (undetermined & ~references).any() or (undetermined.any() and not _can_define_datum(released, references)):
        try:
            held = analyze_survey(survey)
        except AdjustmentError:
            return _remove_variance_factor(released), False
        if (has_any_per_row(held.network.undetermined) & undetermined).sum() < undetermined.sum():
            return _remove_variance_factor(held), True
    return _remove_variance_factor(released), False


def _remove_variance_factor(analysis: Analysis) -> Analysis:
    """Reset the variance factor of `analysis` to 1, since the series estimates it from all epochs."""
    precision = analysis.precision
    precision.variance_factor = 1.0
    analysis.stations = replace(analysis.stations, covariance=compute_station_covariances(precision))
    return analysis


def _can_define_datum(analysis: Analysis, stations: BoolMask) -> bool:
    generators = analysis.precision.full_covariance.get_datum_generators()
    defect = generators.shape[2]
    basis = np.linalg.qr(generators.reshape(3 * len(generators), defect))[0][np.repeat(stations, 3)]
    return bool(basis.size and np.linalg.matrix_rank(basis, GENERATOR_RANK_TOLERANCE) == defect)


def _select_linked_stations(
    names: list[str], references: BoolMask, required_names: Collection[str], present: BoolMask
) -> BoolMask:
    """Return the mask of the linked stations. They are sampled by a hash of the name, so that all epochs agree."""
    capacity = int(_MAX_COFACTOR_ELEMENTS / (present.sum() * present.sum(axis=1).max()))
    order = np.argsort([zlib.crc32(name.encode(errors="replace")) for name in names], kind="stable")
    others = order[: min(max(capacity, _MIN_LINKED_COUNT), _MAX_LINKED_COUNT)]
    sampled = create_mask(len(names), order[references[order]][:MAX_REFERENCE_COUNT], others)
    return sampled | np.isin(names, list(required_names))


def _compute_cofactors(analysis: Analysis, stations: IndexArray, present: BoolMask, linked: BoolMask) -> FloatArray:
    covariance = analysis.precision.full_covariance
    linked_indices = np.flatnonzero(linked)
    parts = [
        covariance.compute_blocks(stations, stations[linked_indices[batch]])[present][:, present[linked_indices[batch]]]
        for batch in covariance.iter_batches(len(linked_indices))
    ]
    return np.hstack(parts)


def _list_observed_lines(analysis: Analysis, stations: IndexArray) -> IndexArray:
    local_indices = np.full(len(analysis.survey.stations), -1)
    local_indices[stations] = np.arange(len(stations))
    observed, _ = find_observed_lines(analysis.network.selection)
    lines = local_indices[np.column_stack([observed.start, observed.end])]
    return lines[(lines >= 0).all(axis=1)].astype(np.int32)
