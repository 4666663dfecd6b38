"""Reader for Pregeo's book of measurements (libretto delle misure). Units are metres and gon, and not declared."""

import re
from collections import Counter
from functools import cached_property
from typing import Any

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.frames.surface import get_frame_class
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.fieldbook.conversion import convert_to_document
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import DEGREES_PER_GON, count_decimals, create_field_error
from adjust.inputs.fieldbook.gnss.vectors import GnssVector, Triple
from adjust.inputs.fieldbook.options import select_options
from adjust.inputs.fieldbook.setups import Sight
from adjust.inputs.formats.pregeo.alignments import Alignment, AlignmentWriter, is_alignment, parse_alignment
from adjust.inputs.formats.pregeo.rows import Row, iter_rows
from adjust.inputs.formats.pregeo.stations import StationTable
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.nodes import create_mapping
from adjust.model.project.notation.units import parse_flag

OPTIONS = {
    **select_options("vectors"),
    "three_values": (
        "The last of three numbers in a row 2: `slope` (a distance) or `note`. Default: `note` if all are integers and "
        "one follows a value over 50 gon from level; or else an error."
    ),
    "alignment_angle": (
        "The sigma of the angles in rows 4, if they were measured. Default: they come from a sketch, and are not "
        "adjusted."
    ),
    "antenna_heights": "`false` if the vectors run from mark to mark. Default: the antenna heights are removed.",
    "levelling": "`false` skips levelling in rows 4 and 5, which is not supported. Default: it is an error.",
}
_DESCRIPTIVE_ROWS = {
    "0": format_message("headings (row 0)"),  # never reported: it names the surveyor
    "3": format_message("traverse lists (row 3)"),
    "6": format_message("comments (row 6)"),
    "7": format_message("outlines (row 7)"),
}
_MEASUREMENT_ROWS = ("1", "2", "4", "5", "8")
_TYPICAL_ZENITH_RANGE = (80, 120)  # gon
_MAX_ELEVATION_ANGLE = 50  # gon from the horizon, of a cadastral sight
_ANGLE_DECIMAL_COUNT = 4  # a distance has three
_MAX_INSTRUMENT_HEIGHT = 10  # metres; a larger integer in that field is a note


def score_source(source: Source) -> float:
    lines = [line.strip() for line in source.header.split("\n") if line.strip()][:200]
    is_row = [bool(re.match(r"[0-9] ?\|", line)) for line in lines]
    terminated_count = sum(line.endswith("|") for line in lines)
    return (
        SCORE_CERTAIN
        if lines and is_row[0] and min(sum(is_row), terminated_count + 1) > 0.7 * len(lines) and terminated_count
        else 0.0
    )


def read_document(source: Source, context: ReaderContext) -> Document:
    return _Reader(source, context).read_file()


class _Reader:
    def __init__(self, source: Source, context: ReaderContext) -> None:
        self.source = source
        self.context = context
        self.book = book = FieldBook(source, context)
        book.angle_unit = "gon"
        book.sights_name_station = True
        option_errors = context.option_errors
        options = context.options
        self.three_values = option_errors.parse_scalar(options, "three_values", create_choice_parser("slope", "note"))
        self.angle_sigma = option_errors.parse_scalar(options, "alignment_angle", str)
        self.removes_antennas = option_errors.parse_scalar(options, "antenna_heights", parse_flag) is not False
        self.skips_levelling = option_errors.parse_scalar(options, "levelling", parse_flag) is False
        self.stations = StationTable(book.document)
        self.alignments: list[Alignment] = []
        self.station_row: Row | None = None  # the latest row 1
        self.base: tuple[Triple, float] | None = None  # its position and its antenna's height, if it is a base
        self.alignment: Alignment | None = None
        self.has_row_4 = False
        self.precisions: dict[str, str] = {}
        self.mean_height: float | None = None
        self.convention_notes = {
            format_message("lengths are metres on the ground, and angles are gon, clockwise"): None
        }
        self.readers = {
            "1": self.read_station,
            "2": self.read_target,
            "4": self.read_alignment,
            "5": self.read_alignment_point,
            "8": self.read_known_point,
            "9": self.read_precisions,
        }

    def read_file(self) -> Document:
        for row in iter_rows(self.source.text):
            with self.book.log.collect_errors(row.line):
                self.read_row(row)
        return self.build_document()

    def read_row(self, row: Row) -> None:
        if row.may_be_truncated and row.type in _MEASUREMENT_ROWS:
            raise ValueError(
                "the file is truncated within this row: transfer it again, or end the row with a bar and a line end"
            )
        if row.type in _DESCRIPTIVE_ROWS:
            self.book.log.skipped[_DESCRIPTIVE_ROWS[row.type]] += 1
        elif row.type in self.readers:
            self.readers[row.type](row)
        else:
            raise create_field_error("the row type", row.type, "0 to 9; correct or remove the line")

    def read_precisions(self, row: Row) -> None:
        self.mean_height = row.parse_number(0, "mean height") if row.get_text(0) else None
        linear, angular = (row.parse_number(index, "a precision") if row.get_text(index) else 0 for index in (1, 2))
        self.precisions = {"distance": f"{linear:g} mm"} if linear > 0 else {}
        if angular > 0:
            self.precisions |= dict.fromkeys(("direction", "zenith"), f"{angular:g} cc")

    def read_known_point(self, row: Row) -> None:
        if not self.stations.add_known_point(row):
            self.book.log.skipped[format_message("rows 8 with no position")] += 1

    def read_station(self, row: Row) -> None:
        self.station_row = row
        self.base = None
        if row.has_list(1):
            self.base = self.stations.add_base(row), self.parse_antenna_height(row, 2)
            return
        book = self.book
        book.start_occupation(row.line, row.get_name(), None)
        if row.is_number(1):
            height = row.parse_number(1, "instrument height")
            is_a_note = len(row.fields) == 2 and height >= _MAX_INSTRUMENT_HEIGHT and row.get_text(1).isdigit()
            book.set_instrument_height(None if is_a_note else height)
        elif row.get_text(1) and len(row.fields) > 2:
            raise create_field_error("instrument height", row.get_text(1), "a number")

    def parse_antenna_height(self, row: Row, index: int) -> float:
        height = row.parse_number(index, "antenna height") if row.get_text(index) else 0.0
        if height and self.removes_antennas and self.book.uses_vectors:
            note = format_message(
                "antenna heights are taken to be still in the vectors (to change: antenna_heights: false)"
            )
            self.convention_notes[note] = None
        return height if self.removes_antennas else 0.0

    def read_target(self, row: Row) -> None:
        if self.station_row is None:
            raise ValueError("this row 2 has no row 1 before it: add its station")
        if row.has_list(1) != self.station_row.has_list(1):
            raise ValueError(
                f"a GNSS vector follows a base, and a sight follows a set-up, but the row 1 on line "
                f"{self.station_row.line} is of the other kind: add the right one"
            )
        if not row.has_list(1):
            self.read_sight(row)
        elif not self.book.uses_vectors:
            self.book.log.skipped[format_message("vectors, disabled")] += 1
        elif self.base:
            self.read_vector(row, self.station_row.get_name(), *self.base)

    def read_vector(self, row: Row, base: str, position: Triple, base_height: float) -> None:
        x, y, z = row.parse_list(1, 3, "the vector")
        terms = row.parse_list(2, 6, "the vector's covariance")
        if any(terms):
            self.convention_notes[format_message("a vector's six terms are taken as xx, xy, xz, yy, yz, zz, in m²")] = (
                None
            )
        vector = GnssVector(
            row.line, base, row.get_name(), (x, y, z), position, base_height, self.parse_antenna_height(row, 4)
        )
        vector.covariance = terms if any(terms) else None
        vector.code = row.get_text(5)
        self.book.add_vector(vector)

    def read_sight(self, row: Row) -> None:
        count = self.count_measurements(row)
        direction, *others = (row.parse_number(index, "a measurement") for index in range(1, count + 1))
        sight = Sight(row.line, row.get_name(), code=row.get_text(count + 1), direction=direction * DEGREES_PER_GON)
        if count == 2:
            sight.distance = others[0]
            self.check_short_form(sight, row.get_text(2))
        elif count > 2:
            sight.zenith = others[0] * DEGREES_PER_GON or None
            sight.slope = others[1]
        self.book.set_next_target_height(others[2] if count == 4 else None)
        self.book.add_sight(sight)

    def count_measurements(self, row: Row) -> int:
        """Return the number of measurements in a row 2, which determines its form. Its note may be a number too."""
        count = row.count_numbers(1)
        if not count or any(row.get_text(index) for index in range(min(count, 4) + 2, len(row.fields))):
            raise ValueError(
                f"the fields of this row 2 are '{'|'.join(row.fields[1:])[:60]}': expected a direction and a "
                "horizontal distance, or a direction, a zenith angle, a slope distance and a target height, and "
                "then a note"
            )
        if count != 3:
            return min(count, 4)
        if not self.three_values and self.is_third_value_note:
            self.convention_notes[
                format_message("a whole number after a direction and a distance is a note (to change: three_values)")
            ] = None
            return 2
        if not self.three_values:
            raise ValueError(
                "three numbers could be a direction, a zenith angle and a slope distance, or a direction, a horizontal "
                "distance and a note: give three_values: slope or three_values: note (beside file:, or with --set)"
            )
        return 3 if self.three_values == "slope" else 2

    @cached_property
    def is_third_value_note(self) -> bool:
        """Whether, in all rows 2 with three numbers, no third has decimals and some second cannot be a zenith angle."""
        ambiguous_rows = [row for row in iter_rows(self.source.text) if row.type == "2" and row.count_numbers(1) == 3]
        second_values = [float(row.get_text(2).replace(",", ".")) for row in ambiguous_rows]
        has_a_distance = any(abs(second % 200 - 100) > _MAX_ELEVATION_ANGLE for second in second_values)
        return has_a_distance and all(row.get_text(3).isdigit() for row in ambiguous_rows)

    def check_short_form(self, sight: Sight, text: str) -> None:
        low, high = _TYPICAL_ZENITH_RANGE
        is_like_an_angle = low < (sight.distance or 0) < high and count_decimals(text) >= _ANGLE_DECIMAL_COUNT
        if is_like_an_angle and any(earlier.zenith for earlier in self.book.setup.sights[-5:]):
            message = format_message(
                "{value} is read as a horizontal distance, though this set-up's other rows have a zenith angle there: "
                "if it is one, add a distance of 0 and the target's height",
                value=sight.distance,
            )
            self.book.document.add_resolvable_diagnostic(
                codes.PREGEO_AMBIGUOUS_DISTANCE,
                sight.line,
                message,
                lines=[sight.line],
                keys=("use", "distance"),
                stations=[sight.target],
            )

    def read_alignment(self, row: Row) -> None:
        self.alignment = None
        self.has_row_4 = True
        if is_alignment(row):
            self.alignment = parse_alignment(row)
            self.alignments.append(self.alignment)
        elif self.skips_levelling:
            self.book.log.skipped[format_message("levelling (row 4)")] += 1
        else:
            raise ValueError(
                "this row 4 is not an alignment: expected 4|start|towards|angle|*S*|; levelling is not supported, "
                "and to skip it set levelling: false (beside file:, or with --set)"
            )

    def read_alignment_point(self, row: Row) -> None:
        if not self.has_row_4:
            raise ValueError("this row 5 has no row 4 before it: add its alignment")
        if self.alignment:
            self.alignment.read_point(row)
        else:
            self.book.log.skipped[format_message("levelling (row 5)")] += 1

    def build_document(self) -> Document:
        book = self.book
        document = book.document
        scope = self.context.scope
        for text in self.convention_notes:
            document.add_diagnostic(codes.PREGEO_CONVENTION, None, text)
        AlignmentWriter(document, self.count_point_measurements(), self.angle_sigma).add_alignments(self.alignments)
        if book.vectors and not scope.depth and not get_frame_class(scope.crs).georeferenced:
            book.crs = self.stations.select_crs()
        convert_to_document(book)
        self.set_initial_height()
        document.stations = self.stations.build_table(book.crs or scope.crs, {vector.rover for vector in book.vectors})
        document.settings = create_mapping(1, document.settings | self.build_settings())
        return document

    def set_initial_height(self) -> None:
        """Give the first station row 9's mean height, in a book that has no vectors and is run directly."""
        book = self.book
        if self.mean_height is None or book.vectors or self.context.scope.depth:
            return
        if first := next((setup for setup in book.setups if any(sight.zenith for sight in setup.sights)), None):
            self.stations.heights[first.station] = first.line, self.mean_height
            note = format_message(
                "heights are relative: {station} was given row 9's mean height", station=first.station
            )
            book.document.add_diagnostic(codes.PREGEO_CONVENTION, None, note, stations=[first.station])

    def count_point_measurements(self) -> Counter[str]:
        """Return, by point name, the number of sights, vectors and set-ups at it."""
        book = self.book
        counts = Counter(sight.target for setup in book.setups for sight in setup.sights)
        counts.update(setup.station for setup in book.setups if setup.sights)
        counts.update(name for vector in book.vectors for name in (vector.base, vector.rover))
        return counts

    def build_settings(self) -> dict[str, Any]:
        """Return the settings from row 9. Its precisions apply where the project specifies none."""
        scope = self.context.scope
        columns = self.book.document.rows.columns
        distance_columns = columns.keys() & {"distance", "slope", "chainage"}
        sigma = {
            key: text
            for key, text in self.precisions.items()
            if key not in scope.sigma and (distance_columns if key == "distance" else key in columns)
        }
        if sigma:
            note = format_message(
                "row 9's precisions are taken as mm and cc, and used unless sigma states others: {sigmas}",
                sigmas=", ".join(f"{key}: {text}" for key, text in sigma.items()),
            )
            self.book.document.add_diagnostic(codes.PREGEO_CONVENTION, None, note)
        is_needed = self.mean_height is not None and not scope.depth
        return {"sigma": sigma} | ({"mean_height": f"{self.mean_height} m"} if is_needed else {})


FORMAT = Format("pregeo", "Pregeo books", (), score_source, read_document, OPTIONS)
