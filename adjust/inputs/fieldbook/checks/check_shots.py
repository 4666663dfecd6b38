"""Detection of shots on a known mark that were stored under new names, and so close no loop."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from adjust.core.codes import instruments as codes
from adjust.core.diagnostic import DiagnosticType
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.document import Document
from adjust.inputs.fieldbook.checks.approximate_positions import ApproximatePositions, TraversePoint
from adjust.inputs.fieldbook.setups import Setup, Sight
from adjust.model.project.notation.yaml_text import format_flow

_CHECK_WORDS = r"(?:CHECK|CHK|CK|CLOSING|CLOSE|CHIUSURA|CONTROLLO|VERIFICA)"
_CHECK_LABEL = re.compile(rf"(?<![A-Z]){_CHECK_WORDS}(?![A-Z])", re.I)
_CHECK_AFFIX = re.compile(rf"^{_CHECK_WORDS}[\W_]*|[\W_]*{_CHECK_WORDS}$", re.I)
_CELL_SIZE = 1.0  # metres; at least the largest separation that is matched by position alone


@dataclass(frozen=True)
class _Tolerance:
    """The maximum separation of two determinations of one mark, in metres, as a function of the path between them."""

    constant: float
    rate: float
    maximum: float

    def evaluate(self, path_length: float) -> float:
        return min(self.constant + self.rate * path_length, self.maximum)


# The less evidence a shot's description gives, the tighter the tolerance.
_NAMED_MARK_TOLERANCE = _Tolerance(0.3, 1e-3, 5.0)  # a poor traverse, or one on a grid
_CONTROL_SHOT_TOLERANCE = _Tolerance(0.03, 1e-4, 0.5)  # occupied, read in both faces, or labelled as a check
_SIDE_SHOT_TOLERANCE = _Tolerance(0.02, 5e-5, 0.08)
_HEIGHT_TOLERANCE_FACTOR = 2  # allows for the taping of two heights


@dataclass(frozen=True)
class CheckShot:
    """The point `name`, sighted on `line`, which lies `separation` metres from the earlier `mark`."""

    line: int
    name: str
    mark: str
    separation: float
    adds_connection: bool  # false if its set-up sights the mark by name as well


class _CheckShotSearch:
    def __init__(self, setups: list[Setup], positions: ApproximatePositions, point_codes: dict[str, str]) -> None:
        self.positions = positions
        self.points = positions.points
        self.point_codes = point_codes
        self.occupied = {setup.station for setup in setups if setup.sights}
        self.setups_by_target = _group_setups_by_target(setups)
        self.second_face_targets = {sight.target for setup in setups for sight in setup.sights if sight.in_second_face}
        self.marks = self.occupied | _find_reference_points(setups, self.setups_by_target)
        self.renames: dict[str, str] = {}
        self._marks_by_cell: dict[tuple[int, int, int], list[TraversePoint]] = defaultdict(list)

    def iter_check_shots(self) -> Iterator[CheckShot]:
        """Yield the check shots. Of two names that are both marks, the later is the check shot."""
        self._index_stored_points()
        for point in sorted(self.points.values(), key=lambda point: point.name not in self.marks):
            mark = self._find_mark(point, point.sight) if point.sight else None
            if mark and point.sight:
                self.renames[point.name] = mark.name
                separation = abs(point.plan - mark.plan)
                yield CheckShot(
                    point.sight.line, point.name, mark.name, separation, self._is_new_connection(point.name, mark.name)
                )
            elif point.name in self.marks and (point.sight or point.origin is None):  # a free station has no mark
                self._index_mark(point)

    def _index_stored_points(self) -> None:
        """Index only the stored points that are near a control shot, since a file may list a million."""
        nearby_cells = {
            cell
            for point in filter(self._is_control_shot, self.points.values())
            for cell in _list_adjacent_cells(point)
        }
        for name in self.positions.stored if nearby_cells else ():
            if (
                name not in self.points
                and (stored := self.positions.get_stored_point(name))
                and _get_cell(stored) in nearby_cells
            ):
                self._index_mark(stored)

    def _is_control_shot(self, point: TraversePoint) -> bool:
        return point.name in self.second_face_targets or _has_check_label(point)

    def _index_mark(self, point: TraversePoint) -> None:
        for cell in _list_adjacent_cells(point):
            self._marks_by_cell[cell].append(point)

    def _find_mark(self, point: TraversePoint, sight: Sight) -> TraversePoint | None:
        if named_mark := self._find_named_mark(point, sight):
            return named_mark
        candidates = [
            mark for mark in self._marks_by_cell.get(_get_cell(point), ()) if self._is_coincident(point, sight, mark)
        ]
        return candidates[0] if len(candidates) == 1 else None

    def _find_named_mark(self, point: TraversePoint, sight: Sight) -> TraversePoint | None:
        """Return the mark that the shot names: any point for a labelled check, or else a mark that is its code."""
        for name in _extract_mark_names(point.name, sight) if _has_check_label(point) else {sight.code} & self.marks:
            mark = self.positions.get_known_point(self.renames.get(name, name))
            if (
                mark
                and self._can_be_same_point(point, mark)
                and _is_within_horizontally(point, mark, _NAMED_MARK_TOLERANCE)
            ):
                return mark
        return None

    def _can_be_same_point(self, point: TraversePoint, mark: TraversePoint) -> bool:
        if point.name == mark.name or point.frame != mark.frame:
            return False
        ends = (point.name, mark.name), (mark.name, point.name)
        return not any(setup.station == start for start, end in ends for setup in self.setups_by_target.get(end, ()))

    def _is_coincident(self, point: TraversePoint, sight: Sight, mark: TraversePoint) -> bool:
        """Return whether `point` matches `mark` by position alone."""
        if not self._can_be_same_point(point, mark):
            return False
        if mark.name not in self.points and not (
            self._is_control_shot(point) and self._is_independent_stored_point(point.name, mark)
        ):
            return False  # a staked-out point falls on its design position, and is no check of it
        tolerance = self._select_tolerance(point, sight, mark)
        return tolerance is not None and _is_within_spatially(point, mark, tolerance)

    def _select_tolerance(self, point: TraversePoint, sight: Sight, mark: TraversePoint) -> _Tolerance | None:
        if _has_check_label(point) or point.name in self.occupied:
            return _CONTROL_SHOT_TOLERANCE
        in_both_faces = point.name in self.second_face_targets
        is_distinguished = not self._is_new_connection(point.name, mark.name)  # one set-up sights both names
        if is_distinguished or self._is_another_feature(sight, mark, in_both_faces):
            return None
        return _CONTROL_SHOT_TOLERANCE if in_both_faces else _SIDE_SHOT_TOLERANCE

    def _is_another_feature(self, sight: Sight, mark: TraversePoint, is_control_shot: bool) -> bool:
        """Return whether the codes show another feature, such as a kerb that runs past a station's nail."""
        code = self._get_code(mark)
        return sight.code not in ("", code) and bool(code or not is_control_shot)

    def _is_independent_stored_point(self, name: str, stored: TraversePoint) -> bool:
        """Return False if `stored` is itself a check, or is a copy of the point `name`."""
        shot_as_stored = self.positions.get_stored_point(name)
        return not _CHECK_LABEL.search(self._get_code(stored)) and not (
            shot_as_stored and shot_as_stored.plan == stored.plan
        )

    def _get_code(self, mark: TraversePoint) -> str:
        return self.point_codes.get(mark.name) or (mark.sight.code if mark.sight else "")

    def _is_new_connection(self, name: str, mark: str) -> bool:
        aliases = [mark, *(alias for alias, other in self.renames.items() if other == mark and alias in self.marks)]
        mark_setups = {setup for alias in aliases if alias != name for setup in self.setups_by_target.get(alias, ())}
        return name in self.occupied or not mark_setups.issuperset(self.setups_by_target[name])


def _get_cell(point: TraversePoint) -> tuple[int, int, int]:
    return point.frame, int(point.plan.real // _CELL_SIZE), int(point.plan.imag // _CELL_SIZE)


def _list_adjacent_cells(point: TraversePoint) -> list[tuple[int, int, int]]:
    frame, north, east = _get_cell(point)
    return [(frame, north + north_step, east + east_step) for north_step in (-1, 0, 1) for east_step in (-1, 0, 1)]


def _has_check_label(point: TraversePoint) -> bool:
    sight = point.sight
    return bool(sight and _CHECK_LABEL.search(f"{point.name} {sight.code} {sight.note}"))


def _group_setups_by_target(setups: list[Setup]) -> dict[str, tuple[Setup, ...]]:
    setups_by_target: dict[str, tuple[Setup, ...]] = {}
    for setup in setups:
        singleton = (setup,)  # shared by the many points that one set-up sights
        for name in {sight.target for sight in setup.sights}:
            setups_by_target[name] = setups_by_target[name] + singleton if name in setups_by_target else singleton
    return setups_by_target


def _find_reference_points(setups: list[Setup], setups_by_target: dict[str, tuple[Setup, ...]]) -> set[str]:
    """Return the names of the backsights, and of the points that two stations sight."""
    shared = {
        name
        for name, target_setups in setups_by_target.items()
        if target_setups[0].station != target_setups[-1].station
    }
    return shared | {setup.backsight.target for setup in setups if setup.backsight}


def _is_within_horizontally(point: TraversePoint, mark: TraversePoint, tolerance: _Tolerance) -> bool:
    separation = abs(point.plan - mark.plan)
    return separation <= tolerance.maximum and separation <= tolerance.evaluate(point.measure_path_to(mark))


def _is_within_spatially(point: TraversePoint, mark: TraversePoint, tolerance: _Tolerance) -> bool:
    height_difference = 0.0 if point.height is None or mark.height is None else point.height - mark.height
    return _is_within_horizontally(point, mark, tolerance) and abs(
        height_difference
    ) <= _HEIGHT_TOLERANCE_FACTOR * tolerance.evaluate(point.measure_path_to(mark))


def _extract_mark_names(name: str, sight: Sight) -> list[str]:
    """Return the mark names that a check shot's name or description may hold, as in 104CK, CHK-104 or CK.,104."""
    words = re.split(r"[\s,;:/=()]+", f"{name} {sight.code} {sight.note}")
    return [mark_name for word in words if (mark_name := _CHECK_AFFIX.sub("", word).strip("."))]


def find_check_shots(
    setups: list[Setup], positions: ApproximatePositions, point_codes: dict[str, str]
) -> list[CheckShot]:
    """Return the check shots in line order. `point_codes` maps the name of each stored point to its code."""
    return sorted(_CheckShotSearch(setups, positions, point_codes).iter_check_shots(), key=lambda shot: shot.line)


def suggest_renames(shots: list[CheckShot], document: Document) -> None:
    """Suggest edits that merge `shots` into their marks. Call it after the edits, to omit those applied."""
    names = _collect_used_names(document)
    shots = [shot for shot in shots if shot.name in names]
    if closing_shots := [shot for shot in shots if shot.adds_connection]:
        message = format_message(
            "some points seem to be earlier marks under new names, and so close nothing (points: {count}; up to "
            "{separation:.3f} m from their marks); if so, put this under edits: in the project: {edit}",
            count=len(closing_shots),
            separation=max(shot.separation for shot in closing_shots),
            edit=_format_edit(closing_shots, document),
        )
        _add_diagnostic(codes.CLOSING_SHOTS_UNMERGED, closing_shots[0].line, message, closing_shots, document)
    if repeated_shots := [shot for shot in shots if not shot.adds_connection]:
        message = format_message(
            "some checks on a mark that their set-up sights anyway have new names (points: {count}); to use them, "
            "put this under edits: {edit}",
            count=len(repeated_shots),
            edit=_format_edit(repeated_shots, document),
        )
        _add_diagnostic(codes.CHECK_SHOTS_UNMERGED, None, message, repeated_shots, document)


def _add_diagnostic(
    diagnostic_type: DiagnosticType, line: int | None, message: str, shots: list[CheckShot], document: Document
) -> None:
    stations = dict.fromkeys(name for shot in shots for name in (shot.name, shot.mark))
    lines = [shot.line for shot in shots]
    edits = [_format_edit(shots, document)]
    document.add_diagnostic(diagnostic_type, line, message, stations=stations, lines=lines, edits=edits)


def _collect_used_names(document: Document) -> set[str]:
    columns = document.rows.columns
    return {name for end in ("at", "to") if end in columns for name in columns[end].texts}


def _format_edit(shots: list[CheckShot], document: Document) -> str:
    renames = {shot.name: shot.mark for shot in shots}
    return format_flow({"where": {"file": document.source.file.name}, "rename": renames})
