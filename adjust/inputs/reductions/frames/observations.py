"""Transformation of observed vectors and positions to the project's frame. Their covariances rotate negligibly."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray, wrap_angle
from adjust.core.diagnostic import Location
from adjust.core.errors import Problem
from adjust.core.i18n.messages import format_message
from adjust.inputs.reductions.approximate_positions import estimate_geocentric
from adjust.inputs.reductions.frames.epochs import TransformSubject
from adjust.inputs.reductions.frames.registry import FrameRegistry
from adjust.inputs.reductions.frames.transformer import FrameTransformer
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Survey

_GEOGRAPHIC_KINDS = (kinds.OBSERVED_LAT, kinds.OBSERVED_LON, kinds.OBSERVED_ELLIPSOIDAL_H)
_IS_GRID_COORDINATE = kinds.create_mask(kinds.OBSERVED_E, kinds.OBSERVED_N)
IS_FRAME_DEPENDENT = kinds.GEOCENTRIC | kinds.create_mask(*_GEOGRAPHIC_KINDS) | _IS_GRID_COORDINATE


class FramedObservations(NamedTuple):
    """The observations of one file that are stated to be in one frame, with their epochs."""

    frame: str
    observations: IndexArray  # indices in the survey
    epochs: FloatArray


def transform_observations(
    survey: Survey, framed: list[FramedObservations], frames: FrameRegistry, problems: list[Problem]
) -> Survey:
    """Return `survey` with the `framed` observations in the project's frame, and append any errors to `problems`."""
    value = survey.observations.value.copy()
    points = estimate_geocentric(survey)
    transformed_files = set()
    for frame, index, epochs in framed:
        rows = survey.observations[index]
        file = survey.files[rows.file[0]]
        try:
            transformer = frames.get_transformer(frame)
            value[index] = _ObservationTransformer(
                transformer, rows, epochs, points[rows.at], file.locate()
            ).transform_values()
        except ValueError as error:
            problems.append(file.create_problem(int(rows.line[0]), str(error)))
            continue
        if transformer.is_needed:
            transformed_files.add(int(rows.file[0]))
    return replace(
        survey, observations=replace(survey.observations, value=value), reframed_files=frozenset(transformed_files)
    )


class _ObservationTransformer:
    def __init__(
        self,
        transformer: FrameTransformer,
        rows: Observations,
        epochs: FloatArray,
        points: FloatArray,
        location: Location,
    ) -> None:
        self.transformer = transformer
        self.rows = rows
        self.epochs = epochs
        self.points = points  # the approximate geocentric position of each observation's station
        self.location = location

    def transform_values(self) -> FloatArray:
        transformer = self.transformer
        kind = self.rows.kind
        if _IS_GRID_COORDINATE[kind].any():
            self._check_grid_coordinates()
        if transformer.is_needed and np.isnan(self.points).any():
            raise ValueError("the transformation of these rows depends on the location: give the position of a station")
        value = self.rows.value.copy()
        for first_kind, transform in (
            (kinds.BASELINE_X, self._transform_baselines),
            (kinds.POSITION_X, self._transform_positions),
        ):
            if len(first := np.flatnonzero(kind == first_kind)):
                triples = first[:, None] + np.arange(3)
                transformed = transform(first, value[triples])
                value[triples] = transformed if transformer.is_needed else value[triples]
        if len(index := np.flatnonzero(np.isin(kind, _GEOGRAPHIC_KINDS))):
            value[index] += self._compute_geographic_shifts(index)
        return value

    def _check_grid_coordinates(self) -> None:
        source = self.transformer.source.grid
        target = self.transformer.target.grid
        if self.transformer.is_needed or (
            source and target and not source.crs.equals(target.crs, ignore_axis_order=True)
        ):
            raise ValueError(
                "observed_e and observed_n are on the project's own grid, and are not transformed: list the point as "
                "a station with sigma_e and sigma_n, or convert it first"
            )

    def _transform_geocentric(
        self, points: FloatArray, epochs: FloatArray, subject: TransformSubject, anchors: FloatArray
    ) -> FloatArray:
        geographic, anchors = (
            np.array(self.transformer.source.ellipsoid.to_geographic(geocentric.T)) for geocentric in (points, anchors)
        )
        return self.transformer.target.ellipsoid.to_geocentric(
            *self.transformer.transform(geographic, epochs, subject, anchors)
        ).T

    def _transform_positions(self, first: IndexArray, positions: FloatArray) -> FloatArray:
        subject = TransformSubject(self.location, "positions", format_message("positions"), is_absolute=True)
        transformed = self._transform_geocentric(positions, self.epochs[first], subject, positions)
        before = self.transformer.source.ellipsoid.to_geographic(positions.T)[2]
        self.transformer.check_undulation(
            self.transformer.target.ellipsoid.to_geographic(transformed.T)[2] - before, subject
        )
        return transformed

    def _transform_baselines(self, first: IndexArray, vectors: FloatArray) -> FloatArray:
        """Return the transformed `vectors`. Both ends use the transformation of the start."""
        start = self.points[first]
        subject = TransformSubject(self.location, "vectors", format_message("vectors"), is_absolute=False)
        ends = np.vstack([start, start + vectors])
        transformed = self._transform_geocentric(
            ends, np.tile(self.epochs[first], 2), subject, np.vstack([start, start])
        )
        return transformed[len(first) :] - transformed[: len(first)]

    def _compute_geographic_shifts(self, index: IndexArray) -> FloatArray:
        """Return the shift of each coordinate. The station's approximate position gives any that a row omits."""
        rows = self.rows[index]
        axis = np.argmax(rows.kind[:, None] == np.array(_GEOGRAPHIC_KINDS), axis=1)
        geographic = np.array(self.transformer.target.ellipsoid.to_geographic(self.points[index].T))
        _, first, row_index = np.unique(rows.row, return_index=True, return_inverse=True)
        geographic = geographic[:, first]
        geographic[axis, row_index] = rows.value
        subject = TransformSubject(self.location, "places", format_message("positions"), is_absolute=True)
        shifts = self.transformer.transform(geographic, self.epochs[index[first]], subject) - geographic
        shifts[1] = wrap_angle(shifts[1])
        self.transformer.check_undulation(shifts[2, row_index[axis == 2]], subject)
        return np.nan_to_num(shifts[axis, row_index])
