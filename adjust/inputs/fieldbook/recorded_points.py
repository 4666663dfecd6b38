"""The coordinates that a raw file records by name, as the stations of its document."""

import cmath
import math
from collections import Counter
from collections.abc import Collection

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.document import Document
from adjust.inputs.fieldbook.setups import Position, Setup


class RecordedPoints:
    """The stored coordinates and codes of a file, by name. The first record of a name takes precedence."""

    def __init__(self) -> None:
        self.positions: dict[str, Position] = {}
        self.codes: dict[str, str] = {}
        self._lines: dict[str, int] = {}

    def add(self, line: int, name: str, position: Position, code: str) -> None:
        """Store the `position` and `code` of `name`, unless it has them already."""
        self.positions.setdefault(name, position)
        self._lines.setdefault(name, line)
        if code:
            self.codes.setdefault(name, code)

    def drop_default_coordinates(self, setups: list[Setup]) -> int:
        """Remove coordinates that several stations share, as instrument defaults, and return their count."""
        stations: dict[complex, set[str]] = {}
        for setup in setups:
            if setup.position and setup.position.plan is not None:
                stations.setdefault(setup.position.plan, set()).add(setup.station)
        default_names = [
            name
            for plan, names in stations.items()
            for name in names
            if len(names) > 1 and name in self.positions and self.positions[name].plan == plan
        ]
        for name in default_names:
            del self.positions[name]
        return len(default_names)

    def write_stations(
        self, document: Document, control: Collection[str], holds_control: bool, skipped: Counter[str]
    ) -> None:
        """Add the points to `document`, and fix those named in `control` if `holds_control`."""
        for name, position in self.positions.items():
            values = _get_coordinate_cells(position)
            if "e" not in values and (position.east, position.north) != (None, None):
                skipped[format_message("eastings or northings that stand alone")] += 1
            fix = "".join(values) if holds_control and name in control else ""
            document.stations.add_row(
                self._lines[name], {"id": name, **values, "fix": fix, "code": self.codes.get(name)}
            )
        self._report_control(document, [name for name in self.positions if name in control], holds_control)

    def _report_control(self, document: Document, control: list[str], is_held: bool) -> None:
        if control and is_held:
            message = format_message(
                "the points that the file marks as control are held: {names}", names=format_list(control)
            )
            document.add_diagnostic(codes.RAW_CONTROL, None, message, stations=control)
        elif control:
            message = format_message(
                "the file marks {names} as control: to hold them, give control: true", names=format_list(control)
            )
            document.add_diagnostic(codes.RAW_CONTROL, None, message, stations=control)
        if len(self.positions) > len(control) * is_held:
            message = format_message("recorded coordinates are approximations only, until the project fixes them")
            document.add_diagnostic(codes.RAW_COORDINATES_APPROXIMATE, None, message)

    def add_orientation_point(self, document: Document, setups: list[Setup]) -> None:
        """Add a second point to a job that starts from one point and an azimuth, to orient a free datum."""
        first = next((setup for setup in setups if setup.sights), None)
        if first is None or first.orientation is None or self._find_observed_names(setups) != {first.station}:
            return
        origin = self.positions[first.station].plan
        farthest = max(first.sights, key=lambda sight: abs(sight.offset or 0))
        if origin is not None and farthest.offset and farthest.target != first.station:
            point = origin + farthest.offset * cmath.rect(1, math.radians(first.orientation))
            document.stations.add_row(farthest.line, {"id": farthest.target, "e": point.imag, "n": point.real})

    def _find_observed_names(self, setups: list[Setup]) -> set[str]:
        names = (name for setup in setups for name in (setup.station, *(sight.target for sight in setup.sights)))
        return {name for name in names if name in self.positions}


def _get_coordinate_cells(position: Position) -> dict[str, float]:
    values = {"e": position.east, "n": position.north} if position.plan is not None else {}
    return {key: value for key, value in (values | {"h": position.height}).items() if value is not None}
