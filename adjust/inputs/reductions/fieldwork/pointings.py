"""Checks on repeated pointings: a circle shifted between rounds, and an outlier that a mean would hide."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, compute_medians, group_indices, wrap_angle
from adjust.core.codes.adjustment import CIRCLE_SHIFTED, OUTLIER_AVERAGED
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.document import Document
from adjust.inputs.reductions.fieldwork.rounds import (
    MAX_POINTING_SPREAD,
    exceeds_max_spread,
    get_row_sets,
    group_sights,
    has_repeats,
    select_for_averaging,
)
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.notation.precision import DEFAULTS, Profile

Profiles = Sequence[tuple[str, Profile]]

_SHIFT_THRESHOLD = 12  # sigmas: clear of the noise between two pointings, even if the sigma stated is that of a mean
_OUTLIER_THRESHOLD = 4.5  # standard deviations: noise passes it once in 150,000 pointings
_AIMING_SIGMA = 0.0003  # metres at the target: on a short sight this, and not the circle, limits a pointing
_TYPICAL_FACE_ERROR = 1e-4  # radians (20"): a usual face difference, allowed for where a set-up does not show its own
_MIN_TARGET_COUNT = 3  # for a median face difference that one outlier cannot move
_MIN_SIGHT_COUNT = 10  # for a file's observed scatter to replace smaller a priori sigmas
_MEDIAN_TO_SIGMA = 1.4826
_MAX_REPORTED_OUTLIERS = 10


def check_pointings(
    rows: Observations,
    profiles: Profiles,
    document: Document,
    average: bool,
    exempt_rows: BoolMask,
) -> None:
    """Start a new set in `rows` wherever the circle was shifted, and add diagnostics to `document`.

    With `average`, also warn of outlying pointings, except in the rows of the mask `exempt_rows`.
    """
    if not has_repeats(rows):
        return
    sigma = _compute_pointing_sigmas(rows, profiles)
    if shifts := _split_at_shifts(rows, sigma):
        file = document.source.file
        sources = [file.format_source(rows.line[start]) for start in shifts]
        text = format_message(
            "the circle was shifted between rounds, so a new orientation starts there: check that the round does too, "
            "and give each round its own set-up or set"
        )
        location = file.locate(rows.line[shifts[0]])._replace(label=format_list(sources))
        document.diagnostics.append(CIRCLE_SHIFTED.create(text, location, sources=sources))
    if average and len(index := select_for_averaging(rows, exempt_rows)):
        _warn_of_outliers(rows, index, sigma[index], document)


def _compute_pointing_sigmas(rows: Observations, profiles: Profiles) -> FloatArray:
    """Return the sigma of each pointing without centring, which the pointings of one set-up share."""
    sigma = np.where(rows.sigma > 0, rows.sigma, np.nan)
    default_rows = np.flatnonzero(np.isnan(sigma))
    for label, members in group_indices(rows.profile[default_rows] * kinds.COUNT + rows.kind[default_rows]):
        profile_index, kind = divmod(label, kinds.COUNT)
        if key := kinds.ALL[kind].sigma_key:
            index = default_rows[members]
            length = rows.length if kind == kinds.DH else rows.value
            sigma[index] = profiles[profile_index][1].get(key, DEFAULTS[key]).evaluate(length[index])
    length = _get_row_values(rows, kinds.ANY_DISTANCE[rows.kind] & (rows.value > 0), np.inf)
    return np.hypot(sigma, np.where(kinds.ANGULAR[rows.kind], _AIMING_SIGMA / length, 0))


def _get_row_values(rows: Observations, mask: BoolMask, default: float) -> FloatArray:
    """Return, for each observation, the value of the one in its row that is in `mask`, or `default`."""
    values = np.full(rows.row.max() + 1, default)
    values[rows.row[mask]] = rows.value[mask]
    return values[rows.row]


class _Pointing(NamedTuple):
    observation: int
    target: int
    second_face: bool
    reading: float
    limit: float  # the maximum difference of a repeat in the same face


@dataclass
class _Circle:
    """The reading of each target in the current position of the circle."""

    face_readings: dict[tuple[int, bool], float] = field(default_factory=dict)
    approximate_readings: dict[int, float] = field(default_factory=dict)  # either face, or from before a shift

    def record(self, pointing: _Pointing) -> None:
        self.face_readings.setdefault((pointing.target, pointing.second_face), pointing.reading)
        self.approximate_readings.setdefault(pointing.target, pointing.reading)

    def compare(self, pointing: _Pointing) -> tuple[float, float]:
        """Return the difference from the target's earlier reading, or NaN, and the threshold for a shift."""
        earlier = self.face_readings.get((pointing.target, pointing.second_face))
        limit = pointing.limit
        if earlier is None:
            earlier = self.approximate_readings.get(pointing.target, math.nan)
            limit = max(limit, MAX_POINTING_SPREAD)
        return math.remainder(pointing.reading - earlier, math.tau), limit

    def shift_readings(self, shift: float) -> _Circle:
        return _Circle({}, {target: reading + shift for target, reading in self.approximate_readings.items()})


def _split_at_shifts(rows: Observations, sigma: FloatArray) -> list[int]:
    """Renumber the orientations, and return the observations at which a shifted round begins."""
    index = _find_inconsistent_sets(rows, sigma)
    columns = index, rows.to[index], rows.second_face[index], rows.value[index], _SHIFT_THRESHOLD * sigma[index]
    starts: list[int] = []
    for _, members in group_indices(rows.orientation[index]):
        pointings = list(map(_Pointing, *(column[members].tolist() for column in columns), strict=True))
        starts += _find_shifted_rounds(pointings)
    if starts:
        directions = np.flatnonzero(rows.orientation >= 0)
        in_order = directions[np.argsort(rows.orientation[directions], kind="stable")]
        rows.orientation[in_order] += np.cumsum(np.isin(in_order, starts), dtype=np.int32)
    return sorted(starts)


def _find_inconsistent_sets(rows: Observations, sigma: FloatArray) -> IndexArray:
    """Return the indices of the directions in the sets that may have shifted: two or more targets do not repeat."""
    # An eccentric sight's angle to its centre was read on one circle, and would not follow a shift.
    is_eccentric = np.isin(rows.orientation, rows.orientation[rows.eccentric.any(axis=1)])
    index = np.flatnonzero((rows.orientation >= 0) & rows.use & ~np.isnan(rows.value) & ~is_eccentric)
    sets = rows.orientation[index]
    _, first, sight = np.unique((sets.astype(np.int64) << 32) + rows.to[index], return_index=True, return_inverse=True)
    _, first_in_face, face = np.unique(2 * sight + rows.second_face[index], return_index=True, return_inverse=True)
    value = rows.value[index]
    differs = np.abs(wrap_angle(value - value[first_in_face][face])) > _SHIFT_THRESHOLD * sigma[index]
    differs |= np.abs(wrap_angle(value - value[first][sight])) > MAX_POINTING_SPREAD
    inconsistent_counts = np.bincount(sets[first[np.unique(sight[differs])]])
    return index[np.isin(sets, np.flatnonzero(inconsistent_counts >= 2))]


def _find_shifted_rounds(pointings: list[_Pointing]) -> Iterator[int]:
    circle = _Circle()
    for position, pointing in enumerate(pointings):
        shift, limit = circle.compare(pointing)
        if abs(shift) > limit and _is_confirmed(circle, pointings, position):
            circle = circle.shift_readings(shift)
            yield pointing.observation
        circle.record(pointing)


def _is_confirmed(circle: _Circle, pointings: list[_Pointing], position: int) -> bool:
    """Return whether the next known target differs by as much, which shows a shift. One target alone is a blunder."""
    shift, first_limit = circle.compare(pointings[position])
    for later in range(position + 1, len(pointings)):
        difference, limit = circle.compare(pointings[later])
        if math.isnan(difference):
            continue
        if abs(math.remainder(difference - shift, math.tau)) > min(max(limit, first_limit), abs(shift) / 3):
            return False
        if pointings[later].target != pointings[position].target:
            return True
    return False


def _compute_face_differences(
    rows: Observations, sets: IndexArray, sight: IndexArray, offset: FloatArray
) -> FloatArray:
    """Return, for each pointing, its set-up's median of face II minus face I in its measure; NaN if too few."""
    sight_count = sight.max() + 1
    faces = compute_medians(2 * sight + rows.second_face, offset, 2 * sight_count).reshape(-1, 2)
    difference = faces[:, 1] - faces[:, 0]
    _, group = np.unique(sets.astype(np.int64) * kinds.COUNT + rows.kind, return_inverse=True)
    group_of_sight = np.zeros(sight_count, int)
    group_of_sight[sight] = group
    has_both_faces = ~np.isnan(difference)
    return compute_medians(
        group_of_sight[has_both_faces], difference[has_both_faces], group.max() + 1, _MIN_TARGET_COUNT
    )[group]


def _warn_of_outliers(observations: Observations, index: IndexArray, sigma: FloatArray, document: Document) -> None:
    rows = observations[index]
    sets = get_row_sets(observations)[index]
    sight, _, offset = group_sights(rows, sets)
    size = np.bincount(sight)[sight]
    # Pointings with too large a spread are not averaged, and so are tested by the adjustment.
    is_tested = (size > 1) & ~exceeds_max_spread(rows, sight, offset)[sight] & ~np.isnan(sigma)
    face_difference = _compute_face_differences(rows, sets, sight, offset)
    offset = offset - np.nan_to_num(face_difference) * rows.second_face
    other_count = np.maximum(size - 1, 1)
    error = offset - (np.bincount(sight, offset)[sight] - offset) / other_count
    # The sigma stated is that of the mean, so one pointing's is √size times as large.
    expected = sigma * size / np.sqrt(other_count)
    # Collimation and trunnion tilt grow on a steep sight, so its face difference is not the set-up's usual one.
    is_zenith = (observations.kind == kinds.ZENITH) & (observations.value > 0)
    zenith = _get_row_values(observations, is_zenith, np.pi / 2)[index]
    steepness = np.where(rows.kind == kinds.DIRECTION, np.abs(1 / np.tan(zenith)), 0)
    in_both_faces = np.bincount(sight, rows.second_face)[sight] % size > 0
    face_error = (
        _TYPICAL_FACE_ERROR * (np.isnan(face_difference) + steepness) * (in_both_faces & kinds.ANGULAR[rows.kind])
    )
    ratio = np.where(is_tested, np.abs(error) / np.hypot(expected, face_error), 0)
    for _, members in group_indices(np.where(is_tested, rows.kind, -1)):
        if len(np.unique(sight[members])) >= _MIN_SIGHT_COUNT:
            ratio[members] /= max(_MEDIAN_TO_SIGMA * np.median(ratio[members]), 1)
    outliers = np.flatnonzero(ratio > _OUTLIER_THRESHOLD)
    outliers = outliers[np.argsort(-ratio[outliers], kind="stable")]
    worst = outliers[np.sort(np.unique(sight[outliers], return_index=True)[1])]
    for outlier in np.sort(worst[:_MAX_REPORTED_OUTLIERS]):
        same_sight = np.flatnonzero(sight == sight[outlier])
        _warn_of_outlier(rows, outlier, same_sight, abs(error[outlier]) / sigma[outlier], document)
    if len(worst) > _MAX_REPORTED_OUTLIERS:
        document.add_diagnostic(
            OUTLIER_AVERAGED,
            int(rows.line[worst[_MAX_REPORTED_OUTLIERS]]),
            format_message(
                "more pointings are far from their means: {count}", count=len(worst) - _MAX_REPORTED_OUTLIERS
            ),
        )


def _warn_of_outlier(
    rows: Observations, outlier: int, same_sight: IndexArray, sigmas: float, document: Document
) -> None:
    measure = kinds.KEYS[rows.kind[outlier]]
    if len(same_sight) == 2:
        text = format_message(
            "this {measure} and that of {other} differ by {sigmas:.0f} sigma, but were averaged: disable the wrong one",
            measure=measure,
            other=document.source.file.format_source(rows.line[same_sight[1]]),
            sigmas=sigmas,
        )
        document.add_diagnostic(
            OUTLIER_AVERAGED, int(rows.line[same_sight[0]]), text, lines=rows.line[same_sight].tolist()
        )
    else:
        text = format_message(
            "this {measure} is {sigmas:.0f} sigma from the other pointings, but was averaged with them: "
            "correct or disable it",
            measure=measure,
            sigmas=sigmas,
        )
        document.add_diagnostic(OUTLIER_AVERAGED, int(rows.line[outlier]), text)
