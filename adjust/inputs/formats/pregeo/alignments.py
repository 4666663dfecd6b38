"""Pregeo's alignments: a row 4 names the line, and each row 5 gives a point's chainage and offset.

Row 4 may rotate the line by an angle. That angle comes from a sketch, and may be 20 gon out: it is how a book enters
a taped distance to a point that other distances determine.
"""

import cmath
import math
from collections import Counter
from dataclasses import dataclass, field

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.document import Document
from adjust.inputs.formats.pregeo.rows import Row
from adjust.model.project.notation.units import ANGLES

_SKETCH_SIGMA = 20 * ANGLES["gon"]
_RIGHT_ANGLE = 100  # gon

Cells = dict[str, str | float]


@dataclass(frozen=True)
class _Point:
    line: int
    name: str
    position: complex  # chainage + i·offset, so that its phase is clockwise from the line
    code: str


@dataclass
class Alignment:
    """A row 4 with its rows 5: the line from `start` to `towards`, rotated by `angle`."""

    line: int
    start: str
    towards: str
    angle: float  # gon
    points: list[_Point] = field(default_factory=list)

    def read_point(self, row: Row) -> None:
        name = row.get_name()
        position = complex(row.parse_number(1, "chainage"), row.parse_number(2, "offset"))
        if name == self.start:
            if position:
                raise ValueError(f"{name} is the start of this alignment: expected a chainage and an offset of zero")
            return
        if name == self.towards and (self.angle or position.imag or position.real <= 0):
            raise ValueError(
                f"this alignment runs towards {name}: expected a positive chainage, no offset and no angle for that "
                "point"
            )
        self.points.append(_Point(row.line, name, position, row.get_text(3)))


def is_alignment(row: Row) -> bool:
    """Return whether a row 4 is an alignment. A levelling row has a height where an alignment has its second name."""
    if row.get_text(3).upper().startswith("*S"):
        return True
    has_other_mark = any(text.startswith("*") for text in row.fields)
    return row.is_number(2) and not row.is_number(3) and "." not in row.get_text(1) and not has_other_mark


def parse_alignment(row: Row) -> Alignment:
    angle = row.parse_number(2, "the alignment's angle") if row.get_text(2) else 0.0
    result = Alignment(row.line, row.get_name(0), row.get_name(1), angle % 400)
    if result.start == result.towards:
        raise ValueError(f"both points of this alignment are {result.start}: expected two different names")
    return result


class AlignmentWriter:
    """Adds alignments to `document`.

    Args:
        measurement_counts: The number of sights and vectors at each point.
        angle_sigma: The sigma, with its unit, that makes the angles of rows 4 observations; or None.
    """

    def __init__(self, document: Document, measurement_counts: Counter[str], angle_sigma: str | None) -> None:
        self.document = document
        self.measurement_counts = measurement_counts
        self.angle_sigma = angle_sigma
        self.convention_notes: dict[str, None] = {}

    def add_alignments(self, alignments: list[Alignment]) -> None:
        for alignment in alignments:
            self.measurement_counts.update(point.name for point in alignment.points)
        for alignment in (alignment for alignment in alignments if alignment.points):
            if not alignment.angle:
                self._add_offsets(alignment, alignment.towards, alignment.points, 1)
            elif self.angle_sigma or any(self.measurement_counts[point.name] > 1 for point in alignment.points):
                self._add_rotated(alignment)
            else:
                self._add_unconfirmed(alignment)
        for text in self.convention_notes:
            self.document.add_diagnostic(codes.PREGEO_CONVENTION, None, text)

    def _add_row(self, alignment: Alignment, point: _Point, cells: Cells) -> None:
        self.document.rows.add_row(point.line, {"at": alignment.start, "to": point.name, "code": point.code, **cells})

    def _add_offsets(self, alignment: Alignment, towards: str, points: list[_Point], rotation: complex) -> None:
        for point in points:
            position = point.position * rotation
            if point.name == towards:
                self._add_row(alignment, point, {"distance": position.real})
            else:
                self._add_row(
                    alignment, point, {"from": towards, "chainage": position.real + 0.0, "offset": position.imag + 0.0}
                )
            if point.position.imag:
                self.convention_notes[format_message("an offset is positive to the right of its alignment")] = None

    def _add_rotated(self, alignment: Alignment) -> None:
        """Add a rotated alignment. Its farthest collinear point defines the direction to which the others refer."""
        collinear_points = [point for point in alignment.points if not point.position.imag and point.position.real > 0]
        farthest = max(collinear_points, key=lambda point: point.position.real, default=None)
        for point in [farthest] if farthest else alignment.points:
            self._add_polar(alignment, point)
        if farthest:
            self._add_offsets(
                alignment, farthest.name, [other for other in alignment.points if other is not farthest], 1
            )

    def _add_polar(self, alignment: Alignment, point: _Point) -> None:
        angle = (alignment.angle * ANGLES["gon"] + cmath.phase(point.position)) % math.tau
        cells: Cells = {"from": alignment.towards, "angle": angle, "distance": abs(point.position)}
        if self.angle_sigma:
            cells["sigma_angle"] = self.angle_sigma
        else:
            cells |= {"sigma_angle": _SKETCH_SIGMA, "use_angle": "false"}
            note = format_message(
                "the angle in a row 4 only shows the side, and is not adjusted (to change: alignment_angle)"
            )
            self.convention_notes[note] = None
        self._add_row(alignment, point, cells)

    def _add_unconfirmed(self, alignment: Alignment) -> None:
        """Add points that only the angle determines. A right angle is taken as exact, as from an optical square."""
        quarter_turns, remainder = divmod(alignment.angle, _RIGHT_ANGLE)
        if remainder:
            self._add_rotated(alignment)
            message = format_message(
                "only this approximate angle determines the direction of the points after it: measure a second "
                "distance, or if the angle was measured give its sigma, as alignment_angle: 0.05 gon"
            )
        else:
            self._add_offsets(alignment, alignment.towards, alignment.points, 1j ** int(quarter_turns))
            message = format_message(
                "nothing else fixes the points after this row, so its angle of {angle:g} gon was taken as set out "
                "exactly",
                angle=alignment.angle,
            )
        self.document.add_diagnostic(
            codes.PREGEO_ALIGNMENT_UNCHECKED,
            alignment.line,
            message,
            stations=[point.name for point in alignment.points],
            lines=[point.line for point in alignment.points],
        )
