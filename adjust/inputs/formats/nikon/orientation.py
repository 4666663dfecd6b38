"""Selection of the side shots' circle, where a Nikon file gives two readings on the backsight.

Some instruments record F1 and F2 before they set the circle to the backsight's azimuth, and then those shots must be
rotated onto the reading in ST. In other files the reading in ST is stale. The survey's misclosures decide where they
can. Otherwise the instrument's known convention does, and a rotation that rests on that alone is reported.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.fieldbook.circle import compute_angle_difference
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.setups import Setup, Sight
from adjust.inputs.formats.nikon.header import Header
from adjust.inputs.formats.nikon.misclosures import DirectionSet, iter_misclosures

STATION = "station"  # the side shots are on the circle of ST
SIGHT = "sight"  # they are on that of F1

_READING_TOLERANCE = 0.02  # degrees: two faces, and a second pointing
_MAX_MISCLOSURE = 0.5  # metres, at the end of an unadjusted traverse whose distances are not reduced to the grid
_MISCLOSURE_NOISE = 0.02  # metres
_MIN_MISCLOSURE_RATIO = 3


@dataclass(eq=False)
class SetupStart:
    """A set-up, with the F1 and F2 shots that come before its first side shot."""

    setup: Setup
    shots: list[Sight] = field(default_factory=list)


@dataclass(eq=False)
class _Conflict:
    start: SetupStart
    first_shot: Sight  # the first shot to the backsight
    reading: float  # of that shot, in face I
    rotation: float  # from that to the reading in ST
    was_set_to_azimuth: bool  # as ST has it
    choice: str | None = None


def resolve_backsight_conflicts(
    starts: list[SetupStart], recorded: Mapping[str, complex], option: str | None, header: Header, book: FieldBook
) -> None:
    """Put the sights of each set-up on one circle, in place.

    Args:
        recorded: The file's coordinates by name, north + i east.
        option: The `backsight` option: `station` for the reading in ST, `sight` for that in F1, or None.
    """
    conflicts = {start: conflict for start in starts if (conflict := _find_conflict(start, header))}
    if conflicts and not option:
        _choose_by_misclosures(starts, conflicts, [recorded, book.context.control.get_plan_positions()])
    _apply_choices(conflicts, option, header, book)


def _apply_choices(conflicts: dict[SetupStart, _Conflict], option: str | None, header: Header, book: FieldBook) -> None:
    consensus = _find_consensus(conflicts)
    unverified = []
    for conflict in conflicts.values():
        supported_choice = option or conflict.choice or consensus
        choice = supported_choice or _choose_by_convention(conflict, header)
        _apply_choice(conflict, choice, book)
        if choice == STATION and not supported_choice:
            unverified.append(conflict)
    if unverified:
        _report_unverified_choice(unverified, book)


def _find_consensus(conflicts: dict[SetupStart, _Conflict]) -> str | None:
    """Return the choice on which all decided set-ups agree, or None. An instrument has one convention."""
    choices = {conflict.choice for conflict in conflicts.values() if conflict.choice}
    return choices.pop() if len(choices) == 1 else None


def _find_conflict(start: SetupStart, header: Header) -> _Conflict | None:
    backsight = start.setup.backsight
    if backsight is None or backsight.circle_reading is None or len(start.shots) == len(start.setup.sights):
        return None
    for shot in start.shots:
        if backsight.target in (shot.target, "") and (reading := shot.first_face_direction) is not None:
            rotation = math.remainder(backsight.circle_reading - reading, 360)
            was_set = (
                header.zero_on_backsight
                or compute_angle_difference(start.setup.orientation or 0, 0) < _READING_TOLERANCE
            )
            return _Conflict(start, shot, reading, rotation, was_set) if abs(rotation) >= _READING_TOLERANCE else None
    return None


def _choose_by_misclosures(
    starts: list[SetupStart], conflicts: dict[SetupStart, _Conflict], frames: list[Mapping[str, complex]]
) -> None:
    """Decide each set-up by its sights to known points, and the others together by the survey's misclosures."""
    for start, conflict in conflicts.items():
        conflict.choice = _compare_choices([start], conflicts, frames)
    undecided = [candidate for candidate in conflicts.values() if not candidate.choice]
    choice = _compare_choices(starts, conflicts, frames) if undecided else None
    for conflict in undecided:
        conflict.choice = choice


def _compare_choices(
    starts: list[SetupStart], conflicts: dict[SetupStart, _Conflict], frames: list[Mapping[str, complex]]
) -> str | None:
    """Return the choice under which a misclosure is small that is large under the other, or None."""
    misclosure_lists = []
    for choice in (STATION, SIGHT):
        direction_sets = [_build_direction_set(start, conflicts.get(start), choice) for start in starts]
        misclosure_lists.append(
            [misclosure for known in frames for misclosure in iter_misclosures(direction_sets, known)]
        )
    votes = set()
    for rotated, as_read in zip(*misclosure_lists, strict=True):
        small, large = sorted((rotated, as_read))
        if small < _MAX_MISCLOSURE and large > _MIN_MISCLOSURE_RATIO * small + _MISCLOSURE_NOISE:
            votes.add(STATION if rotated < as_read else SIGHT)
    return votes.pop() if len(votes) == 1 else None


def _build_direction_set(start: SetupStart, conflict: _Conflict | None, choice: str) -> DirectionSet:
    setup = start.setup
    rotation = conflict.rotation if conflict and (conflict.choice or choice) == STATION else 0.0
    rays = [
        (sight.target, direction + rotation * (index < len(start.shots)), sight.horizontal_distance)
        for index, sight in enumerate(setup.sights)
        if (direction := sight.first_face_direction) is not None
    ]
    backsight = setup.backsight
    if backsight and backsight.target and backsight.circle_reading is not None and not start.shots:
        rays.append((backsight.target, backsight.circle_reading, None))
    return DirectionSet(setup.station, rays)


def _choose_by_convention(conflict: _Conflict, header: Header) -> str | None:
    """Return the usual choice. A circle that is set after F1 is set to the azimuth; a Nikon then has 0 in F1."""
    if not conflict.was_set_to_azimuth:
        return SIGHT
    if header.has_firmware_version and (header.is_ruide or conflict.reading == 0):
        return STATION
    return None


def _apply_choice(conflict: _Conflict, choice: str | None, book: FieldBook) -> None:
    if choice == STATION:
        for shot in conflict.start.shots:
            if shot.direction is not None:
                shot.direction = (shot.direction + conflict.rotation) % 360
        text = format_message(
            "F1 and F2 shots at a set-up were read before its circle was set, and were rotated to agree with ST"
        )
        book.log.add_diagnostic_once(codes.BACKSIGHT_READING_CHOSEN, None, text)
        return
    setup = conflict.start.setup
    setup.backsight = None
    if choice:
        text = format_message("the backsight's reading in ST is not used")
        book.document.add_diagnostic(codes.BACKSIGHT_READING_CHOSEN, setup.line, text, stations=[setup.station])
        return
    message = format_message(
        "the reading on the backsight {name} is {turn:.4f}° from that in ST, and nothing shows which of them the side "
        "shots share; ST was not used: check a side shot, and give backsight: sight to confirm that, or backsight: "
        "station",
        name=conflict.first_shot.target,
        turn=abs(conflict.rotation),
    )
    _report_ambiguity([conflict], message, book)


def _report_unverified_choice(conflicts: list[_Conflict], book: FieldBook) -> None:
    """Report that ST was used unverified: a stale ST gives the same records, and would rotate every side shot."""
    message = format_message(
        "at {stations}, the reading on the backsight is up to {turn:.4f}° from that in ST, and nothing checks which of "
        "them the side shots share; ST was used, as is usual for this instrument: check a side shot, and give "
        "backsight: station to confirm that, or backsight: sight",
        stations=format_list(list(dict.fromkeys(conflict.start.setup.station for conflict in conflicts))),
        turn=max(abs(conflict.rotation) for conflict in conflicts),
    )
    _report_ambiguity(conflicts, message, book)


def _report_ambiguity(conflicts: list[_Conflict], text: str, book: FieldBook) -> None:
    starts = [conflict.start for conflict in conflicts]
    side_shots = [sight for start in starts for sight in start.setup.sights[len(start.shots) :]]
    names = [start.setup.station for start in starts] + [sight.target for sight in side_shots]
    lines = [conflict.first_shot.line for conflict in conflicts]
    book.document.add_diagnostic(
        codes.BACKSIGHT_READING_AMBIGUOUS, lines[0], text, stations=dict.fromkeys(names), lines=lines
    )
