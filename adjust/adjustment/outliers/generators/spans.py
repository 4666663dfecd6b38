"""Detect wrong station names from the readings of the set-ups, before any adjustment.

A set-up's readings give the span between any two of its targets, whatever its position and orientation. Where two
set-ups, or a set-up and the control, disagree on the span between two names, one of the names is wrong.
"""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from adjust.adjustment.outliers.observation_groups import ObservationGroups, select_first_per_label
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import IndexArray, group_indices
from adjust.model.observations import kinds
from adjust.model.project.surface import build_survey_surface
from adjust.model.project.survey import Survey

_NO_SIGHT = -1


@dataclass(frozen=True)
class _Point:
    """A station as one set-up sees it, in metres. `observation` is the direction to it."""

    station: int
    plan: complex
    height: float  # NaN if it is not measured
    observation: int = _NO_SIGHT


_LocalFrame = list[_Point]


class SpanCheck:
    """The conflicts between the spans of `survey`, as evidence of wrong names.

    Its methods identify a sight or a set-up by the index of one of its directions, and list the likeliest first.
    """

    def __init__(self, survey: Survey, groups: ObservationGroups) -> None:
        self.survey = survey
        self.groups = groups
        self.frames = _build_setup_frames(survey, groups)
        self.frames.append(_build_control_frame(survey))
        self.conflict_count = _count_conflicts(self.frames)

    def find_suspect_sights(self) -> IndexArray:
        """Return the sights whose removal reduces the number of conflicts."""
        remaining = {
            point.observation: self._count_conflicts_with(frame_index, [other for other in frame if other is not point])
            for frame_index, frame in self._find_conflicting_frames().items()
            for point in frame[1:]
        }
        return np.array(
            [sight for sight in sorted(remaining, key=remaining.__getitem__) if remaining[sight] < self.conflict_count],
            int,
        )

    def find_renamings(self) -> Iterator[tuple[int, int]]:
        """Yield each sight and other station that would resolve every conflict, and that another frame contains."""
        for frame_index, frame in self._find_conflicting_frames().items():
            for point in frame[1:]:
                others = [other for other in frame if other is not point]
                if self._count_conflicts_with(frame_index, others):
                    continue
                for station in self._find_covisible_stations(others):
                    if not self._count_conflicts_with(frame_index, [*others, replace(point, station=station)]):
                        yield point.observation, station

    def _find_covisible_stations(self, points: _LocalFrame) -> list[int]:
        """Return the other stations of the frames that contain any of `points`."""
        known = {point.station for point in points}
        stations = [{point.station for point in frame} for frame in self.frames]
        return sorted({station for members in stations if members & known for station in members - known})

    def find_suspect_setups(self) -> list[int]:
        """Return the set-ups that would resolve every conflict on another station, or that share their station.

        The latest comes first, since a name is more often left over from an earlier set-up than taken from a later.
        """
        conflicting = self._find_conflicting_frames()
        occupied = Counter(frame[0].station for frame in self.frames[:-1])
        return [
            frame[1].observation
            for frame_index, frame in reversed(list(enumerate(self.frames[:-1])))
            if not self._count_conflicts_with(frame_index, frame[1:])
            and (frame_index in conflicting or occupied[frame[0].station] > 1)
        ]

    def find_swaps(self) -> list[tuple[int, int]]:
        """Return the pairs of sights in one set-up which, with their names exchanged, leave the fewest conflicts."""
        frames = self._find_conflicting_frames() if self.conflict_count else dict(enumerate(self.frames[:-1]))
        remaining = {
            (first.observation, second.observation): self._count_conflicts_with(
                frame_index, _swap_stations(frame, first, second)
            )
            for frame_index, frame in frames.items()
            for first, second in combinations(frame[1:], 2)
            if self._can_be_swapped(first, second)
        }
        min_count = min(remaining.values(), default=0)
        return [pair for pair, count in remaining.items() if count == min_count and count < max(self.conflict_count, 1)]

    def _can_be_swapped(self, first: _Point, second: _Point) -> bool:
        """Return whether to try the pair. Even with no conflict, the two ends of a shared span may be exchanged."""
        return first.station != second.station and (self.conflict_count > 0 or self._is_shared(first, second))

    def _is_shared(self, first: _Point, second: _Point) -> bool:
        return sum({first.station, second.station} <= {point.station for point in frame} for frame in self.frames) > 1

    def _find_conflicting_frames(self) -> dict[int, _LocalFrame]:
        return {
            frame_index: frame
            for frame_index, frame in enumerate(self.frames[:-1])
            if self.conflict_count and self._count_conflicts_with(frame_index, []) < self.conflict_count
        }

    def _count_conflicts_with(self, frame_index: int, frame: _LocalFrame) -> int:
        """Return the conflict count with `frame` in place of the one at `frame_index`."""
        stations = {point.station for point in self.frames[frame_index] + frame}
        nearby = [[point for point in other if point.station in stations] for other in self.frames]
        before = _count_conflicts(nearby)
        nearby[frame_index] = frame
        return self.conflict_count - before + _count_conflicts(nearby)


def _swap_stations(frame: _LocalFrame, first: _Point, second: _Point) -> _LocalFrame:
    others = [point for point in frame if point is not first and point is not second]
    return [*others, replace(first, station=second.station), replace(second, station=first.station)]


def _count_conflicts(frames: list[_LocalFrame]) -> int:
    """Return the number of station pairs on whose span, in plan or in height, `frames` disagree."""
    lengths: dict[tuple[int, int], list[float]] = defaultdict(list)
    height_differences: dict[tuple[int, int], list[float]] = defaultdict(list)
    for frame in frames:
        for first, second in combinations(sorted(frame, key=lambda point: point.station), 2):
            pair = first.station, second.station
            lengths[pair].append(abs(second.plan - first.plan))
            if first.station == second.station:
                lengths[pair].append(0.0)
            if not math.isnan(height_difference := second.height - first.height):
                height_differences[pair].append(height_difference)
    return sum(
        max(_compute_range(spans), _compute_range(height_differences[pair]))
        > THRESHOLDS.span_tolerance + THRESHOLDS.span_scale_tolerance * max(spans)
        for pair, spans in lengths.items()
    )


def _compute_range(values: list[float]) -> float:
    return max(values) - min(values) if values else 0.0


def _build_control_frame(survey: Survey) -> _LocalFrame:
    stations = survey.stations
    coordinates = np.where(stations.fixed, stations.input_coordinates, np.nan)
    fixed = np.flatnonzero(stations.fixed[:, 0])[: THRESHOLDS.max_span_control]
    coordinates[fixed] = build_survey_surface(survey).frame.project_to_plane(coordinates[fixed]).coordinates
    return [
        _Point(station, complex(*coordinates[station, :2]), float(coordinates[station, 2]))
        for station in fixed.tolist()
    ]


def _build_setup_frames(survey: Survey, groups: ObservationGroups) -> list[_LocalFrame]:
    """Return a local frame from the first set of each set-up. Its first point is the instrument's station."""
    rows = survey.observations
    directions = np.flatnonzero(rows.use & (rows.kind == kinds.DIRECTION))
    if len(np.unique(groups.setup[directions])) > THRESHOLDS.max_span_setups:
        return []
    frames = []
    for _, members in group_indices(groups.setup[directions]):
        selected = directions[members]
        selected = selected[rows.orientation[selected] == rows.orientation[selected[0]]]
        selected = select_first_per_label(groups.sight, selected)
        if len(selected) > THRESHOLDS.max_span_targets:
            continue
        if targets := [
            point for direction in selected.tolist() if (point := _locate_target(survey, groups, direction))
        ]:
            frames.append([_Point(int(rows.at[selected[0]]), 0j, 0.0), *targets])
    return frames


def _locate_target(survey: Survey, groups: ObservationGroups, direction: int) -> _Point | None:
    """Return the target of `direction` in its set-up's frame, or None if the sight has no horizontal length."""
    rows = survey.observations
    sight = np.flatnonzero(groups.mask_sight(direction))
    zeniths = sight[rows.kind[sight] == kinds.ZENITH]
    slopes = sight[rows.kind[sight] == kinds.SLOPE]
    horizontal = sight[kinds.HORIZONTAL_DISTANCE[rows.kind[sight]]]
    if len(zeniths) and len(slopes):
        zenith = zeniths[0]
        length = rows.value[slopes[0]] * math.sin(rows.value[zenith])
        height = rows.value[slopes[0]] * math.cos(rows.value[zenith]) + rows.hi[zenith] - rows.ht[zenith]
    elif len(horizontal):
        length = rows.value[horizontal[0]]
        height = math.nan
    else:
        return None
    return _Point(int(rows.to[direction]), cmath.rect(length, rows.value[direction]), float(height), direction)
