"""Detection of a free station's sights that are stored before its record, at the end of the previous set-up."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.fieldbook.checks.tolerances import MAX_SCALE_ERROR
from adjust.inputs.fieldbook.finding import Finding, format_line_range
from adjust.inputs.fieldbook.setups import Position, Setup, Sight

# Unlike a sight and its recorded coordinates, these are separate measurements, with a hand-held pole at worst.
_POSITION_TOLERANCE = 0.05  # metres
_MAX_RESECTION_SIGHT_COUNT = 5


@dataclass
class MisplacedSights:
    """Sights that are recorded in `source_setup` but were measured from `target_setup`.

    Attributes:
        is_certain: Whether the directions confirm it, as well as the distances.
        circle_correction: Degrees to add to the directions for the circle of `target_setup`, or None if not known.
    """

    sights: list[Sight]
    source_setup: Setup
    target_setup: Setup
    is_certain: bool
    circle_correction: float | None

    def move(self, setups: list[Setup]) -> None:
        """Move the sights to the set-up from which they were measured, which is one of `setups`."""
        target = self.target_setup
        del self.source_setup.sights[-len(self.sights) :]
        for sight in self.sights:
            sight.hi = target.hi
            if self.circle_correction is not None and sight.direction is not None:
                sight.direction = (sight.direction + self.circle_correction) % 360
        if self.circle_correction is None:
            # They were read before the circle was oriented, so they form a separate set.
            setups.insert(setups.index(target), Setup(target.line, target.station, sights=self.sights))
        else:
            target.sights[:0] = self.sights

    def to_finding(self) -> Finding:
        """Return the finding, which says that the sights were moved if `is_certain`."""
        if self.is_certain:
            return Finding(codes.SIGHTS_REASSIGNED, self.sights, self._format_message(), (), setup=self.target_setup)
        return Finding(
            codes.SIGHTS_STATION_AMBIGUOUS, self.sights, self._format_message(), ("at",), setup=self.target_setup
        )

    def _format_message(self) -> str:
        if self.is_certain:
            return format_message(
                "by the recorded coordinates, the sights of lines {lines} belong to the set-up recorded after them, "
                "on {station} (line {line}), and were moved there",
                lines=format_line_range(self.sights),
                station=self.target_setup.station,
                line=self.target_setup.line,
            )
        return format_message(
            "by the recorded coordinates, the sights of lines {lines} seem to belong to the set-up recorded after "
            "them, on {station} (line {line}); they were not moved: if so, put that record before them in a copy of "
            "the file",
            lines=format_line_range(self.sights),
            station=self.target_setup.station,
            line=self.target_setup.line,
        )


def find_misplaced_sights(
    setups: list[Setup], points: Mapping[str, Position], origins: Mapping[Setup, complex]
) -> list[MisplacedSights]:
    """Return the misplaced sights of `setups`, in file order.

    Args:
        points: The coordinates that the file stores, by name.
        origins: The instrument position, north + i east, that each set-up's recorded coordinates imply.
    """
    positions = _collect_known_positions(setups, points)
    results = []
    # In reverse, because a later set-up may be the only one that positions a target.
    for setup, next_setup in reversed(list(zip(setups, setups[1:], strict=False))):
        next_origin = next_setup.position.plan if next_setup.position else None
        if next_origin is None:
            continue
        _locate_targets(next_setup, next_origin, positions)
        origin = setup.position.plan if setup.position else origins.get(setup, positions.get(setup.station))
        if setup.station == next_setup.station or (origin is None and setup.station):
            continue
        if misplaced := _test_trailing_sights(setup, origin, next_setup, next_origin, positions):
            results.append(misplaced)
    return results[::-1]


def _collect_known_positions(setups: list[Setup], points: Mapping[str, Position]) -> dict[str, complex]:
    positions = {name: point.plan for name, point in points.items() if point.plan is not None}
    for sight in (sight for setup in setups for sight in setup.sights):
        if sight.recorded_position and sight.recorded_position.plan and sight.horizontal_distance:
            positions.setdefault(sight.target, sight.recorded_position.plan)
    return positions


def _compute_tolerance(length: float) -> float:
    return _POSITION_TOLERANCE + MAX_SCALE_ERROR * length


def _matches_distance(sight: Sight, origin: complex, position: complex) -> bool:
    length = sight.horizontal_distance
    return length is not None and abs(abs(position - origin) - length) <= _compute_tolerance(length)


def _estimate_rotation(sights: list[Sight], origin: complex, positions: Mapping[str, complex]) -> complex | None:
    """Return the rotation from the circle to the grid, by the longest sight that fits a known position."""
    ties = [
        (offset, positions[sight.target] - origin)
        for sight in sights
        if sight.target in positions
        and (offset := sight.offset)
        and _matches_distance(sight, origin, positions[sight.target])
    ]
    if not ties:
        return None
    offset, grid_offset = max(ties, key=lambda tie: abs(tie[0]))
    return grid_offset / offset


def _locate_targets(setup: Setup, origin: complex, positions: dict[str, complex]) -> None:
    unlocated = [sight for sight in setup.sights if sight.target not in positions]
    if unlocated and (rotation := _estimate_rotation(setup.sights, origin, positions)):
        for sight in unlocated:
            if offset := sight.offset:
                positions.setdefault(sight.target, origin + rotation * offset)


def _collect_evidence(
    setup: Setup, origin: complex | None, next_setup: Setup, next_origin: complex, positions: Mapping[str, complex]
) -> list[Sight]:
    """Return the last sights of `setup`, latest first, whose distances fit `next_origin` and not `origin`."""
    evidence = []
    for sight in reversed(setup.sights):
        position = positions.get(sight.target)
        if sight.target == next_setup.station:
            break
        if position is None or sight.horizontal_distance is None:
            continue
        if not _matches_distance(sight, next_origin, position) or (
            origin is not None and _matches_distance(sight, origin, position)
        ):
            break
        evidence.append(sight)
    return evidence


def _test_trailing_sights(
    setup: Setup, origin: complex | None, next_setup: Setup, next_origin: complex, positions: Mapping[str, complex]
) -> MisplacedSights | None:
    evidence = _collect_evidence(setup, origin, next_setup, next_origin, positions)
    if not evidence:
        return None
    offsets = [(sight.target, offset) for sight in evidence if (offset := sight.offset)]

    def matches_rotation(rotation: complex) -> bool:
        return all(
            abs(next_origin + rotation * offset - positions[name]) <= 2 * _compute_tolerance(abs(offset))
            for name, offset in offsets
        )

    if (rotation := _estimate_rotation(evidence, next_origin, positions)) and not matches_rotation(rotation):
        return None
    is_oriented = (
        bool(offsets)
        and next_setup.circle_correction is not None
        and matches_rotation(cmath.rect(1, math.radians(next_setup.circle_correction)))
    )
    is_certain = is_oriented or len({name for name, _ in offsets}) > 1
    start = _find_resection_start(setup.sights, setup.sights.index(evidence[-1]), positions)
    return MisplacedSights(
        setup.sights[start:], setup, next_setup, is_certain, next_setup.circle_correction if is_oriented else None
    )


def _find_resection_start(sights: list[Sight], start: int, positions: Mapping[str, complex]) -> int:
    """Extend `start` back over the sights with no coordinates: where other sights have them, a resection's do not."""

    def has_coordinates(sight: Sight) -> bool:
        return sight.recorded_position is not None and sight.recorded_position.plan is not None

    for earlier in range(start, max(start - _MAX_RESECTION_SIGHT_COUNT, 0), -1):
        sight = sights[earlier - 1]
        if has_coordinates(sight):
            return start if has_coordinates(sights[start]) else earlier
        if sight.target in positions or sight.horizontal_distance is None:
            break
    return start
