"""Comparison of GNSS vectors with the grid coordinates that the controller computed from them.

The controller's projection, calibration and geoid need not be known: over a site they amount to a translation, a
rotation, a scale and a slight tilt.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import compress

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.fieldbook.checks.polar_fit import fit_polar_offsets
from adjust.inputs.fieldbook.finding import Finding, NameConflict, create_reused_name_finding, format_lines
from adjust.inputs.fieldbook.gnss.vectors import (
    MAX_GEOID_SLOPE,
    GnssVector,
    ReducedVectors,
    compute_ellipsoidal_heights,
    compute_local_axes,
)
from adjust.inputs.fieldbook.setups import Position

_ROUNDING_TOLERANCE = 0.01  # metres
_MAX_SCALE_GRADIENT = 2e-8  # per metre: a grid's scale changes by this 800 km from its central line
_SAME_POINT_TOLERANCE = 0.1  # metres, beyond what the precisions explain
_SIGMA_FACTOR = 5  # a receiver underestimates its sigmas


def check_vectors(
    vectors: list[GnssVector], reduced: ReducedVectors, points: Mapping[str, Position]
) -> Iterator[Finding]:
    """Yield the findings for the vectors of each base. `points` are the file's stored coordinates, by name."""
    by_base: dict[tuple[str, object], list[int]] = defaultdict(list)
    for row, vector in enumerate(vectors):
        if vector.base_position:
            by_base[vector.base, vector.base_position].append(row)
    marks = reduced.bases + reduced.deltas
    for (base, _), rows in by_base.items():
        yield from _find_reused_names([vectors[row] for row in rows], marks[rows], reduced.covariances[rows])
        rows = [row for row in rows if (recorded := vectors[row].recorded_position) and recorded.plan]
        if rows:
            yield from _compare_positions([vectors[row] for row in rows], marks[rows], points.get(base))


def _find_reused_names(vectors: list[GnssVector], marks: FloatArray, covariances: FloatArray) -> Iterator[Finding]:
    variances = covariances[:, [0, 3, 5]].sum(axis=1).clip(0)  # xx, yy and zz
    first_row: dict[str, int] = {}
    conflicts = []
    for row, vector in enumerate(vectors):
        earlier = first_row.setdefault(vector.rover, row)
        if earlier != row:
            difference = float(np.linalg.norm(marks[row] - marks[earlier]))
            if difference > _SAME_POINT_TOLERANCE + _SIGMA_FACTOR * np.sqrt(variances[row] + variances[earlier]):
                conflicts.append(NameConflict(vector, vectors[earlier], difference))
    if conflicts:
        yield create_reused_name_finding(conflicts, None)


def _compare_positions(vectors: list[GnssVector], marks: FloatArray, base: Position | None) -> Iterator[Finding]:
    centre = np.median(marks, axis=0)
    east, north, _ = compute_local_axes(centre[None])[0] @ (marks - centre).T
    offsets = north + 1j * east
    radii = np.abs(offsets)
    grid = np.array([vector.recorded_position.plan for vector in vectors if vector.recorded_position])
    is_inlier = np.ones(len(vectors), bool)
    if len(vectors) > 1:
        fit = fit_polar_offsets(
            offsets, grid, _ROUNDING_TOLERANCE + _MAX_SCALE_GRADIENT * radii.max() * (radii + radii.mean()), None
        )
        is_inlier = fit.is_inlier
    if not is_inlier.all():
        outliers = list(compress(vectors, ~is_inlier))
        message = format_message(
            "the controller's recorded coordinates are up to {residual:.3f} m from where the vectors put them "
            "(vectors: {count}; lines: {lines}), and the vectors were used; the likely cause is the length unit, or "
            "a site calibration or a base that was changed",
            residual=fit.residuals[~is_inlier].max(),
            count=len(outliers),
            lines=format_lines(outliers),
        )
        yield Finding(codes.VECTOR_POSITION_MISMATCH, outliers, message, ("baseline",))
    heights = np.array([vector.recorded_position.height for vector in vectors if vector.recorded_position], float)
    is_known = is_inlier & ~np.isnan(heights)
    if heights[is_known].any():
        undulations = compute_ellipsoidal_heights(marks[is_known]) - heights[is_known]
        yield from _compare_heights(list(compress(vectors, is_known)), undulations, offsets[is_known], base)


def _compare_heights(
    vectors: list[GnssVector], undulations: FloatArray, offsets: FloatArray, base: Position | None
) -> Iterator[Finding]:
    """Yield findings where `undulations`, ellipsoidal minus recorded heights, vary faster than a geoid can."""
    middle = int(np.argsort(undulations)[len(undulations) // 2])
    differences = undulations - undulations[middle]
    is_outlier = np.abs(differences) > _ROUNDING_TOLERANCE + MAX_GEOID_SLOPE * np.abs(offsets - offsets[middle])
    if is_outlier.any():
        yield _create_height_finding(list(compress(vectors, is_outlier)), differences[is_outlier][0])
    typical = vectors[middle]
    if base and base.height and typical.base_position:
        # The base's recorded height reveals an error that all the rovers share.
        base_undulation = compute_ellipsoidal_heights(np.array([typical.base_position]))[0] - base.height
        difference = undulations[middle] - base_undulation
        if abs(difference) > _ROUNDING_TOLERANCE + MAX_GEOID_SLOPE * np.linalg.norm(typical.delta):
            yield _create_height_finding(list(compress(vectors, ~is_outlier)), difference)


def _create_height_finding(vectors: list[GnssVector], difference: float) -> Finding:
    first = vectors[0]
    message = format_message(
        "the controller's recorded coordinates imply an antenna height of {implied:.3f} m for {target}, and "
        "{used:.3f} m was used (vectors: {count}; lines: {lines}): check it, the base's, and whether the geoid or "
        "the site calibration was changed",
        implied=first.rover_height + difference,
        target=first.rover,
        used=first.rover_height,
        count=len(vectors),
        lines=format_lines(vectors),
    )
    return Finding(codes.ANTENNA_HEIGHT_MISMATCH, vectors, message, ("baseline",))
