"""An SDR file's instrument settings, corrections and coordinate order."""

import math
import re
from contextlib import suppress

from adjust.core.codes import instruments as codes
from adjust.core.diagnostic import DiagnosticType
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.numbers import parse_numeric_field
from adjust.inputs.fieldbook.circle import score_axis_exchange
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import create_field_error
from adjust.inputs.fieldbook.setups import Setup
from adjust.inputs.fieldbook.severity import is_significant, select_severity
from adjust.inputs.formats.sdr.records import Header, Record

_YES = "2"
_VERTICAL_SWITCH_COLUMN = 50  # in an instrument record; its three lengths follow
# Nikon's model names overflow their columns, and its lengths are 10 wide in either format.
_NIKON_ENDING = re.compile(r"([0-9])" + r" {1,9}(-?[0-9]+\.[0-9]{3})" * 3 + " *$")
_ATMOSPHERE_SWITCH_COLUMN = 22  # in an SDR33 job record, as is the next
_SEA_LEVEL_SWITCH_COLUMN = 25
_PRISM_APPLIED = re.compile(r"^13..P\.C\. mm Applied", re.I | re.M)
_AZIMUTH_TOLERANCE = 0.05  # degrees


class ControllerSettings:
    """The corrections that the controller applies to its reductions, and that the raw sights may not include."""

    def __init__(self, book: FieldBook) -> None:
        self.book = book
        self.is_prism_applied = bool(_PRISM_APPLIED.search(book.document.source.text))
        self.reads_elevations = False
        self.corrects_atmosphere = False
        self.reduces_to_sea_level = False
        self.scale = 1.0
        self.project_reductions = book.context.scope.reductions
        # The corrections that the file states and that are not applied, as (line, size).
        self._prisms: list[tuple[int, float]] = []  # mm
        self._collimations: list[tuple[int, float]] = []  # degrees
        self._atmospheres: list[tuple[int, float]] = []  # ppm

    @property
    def changes_lengths(self) -> bool:
        """Whether the controller's horizontal distances are no longer those on the ground."""
        return self.scale != 1 or self.reduces_to_sea_level

    def read_instrument(self, record: Record, header: Header) -> None:
        switch, *lengths = _split_instrument_fields(record.text, header.number_width)
        if switch not in ("", "1", "2"):
            raise create_field_error("the vertical circle's zero (column 51)", switch, "1 (zenith) or 2 (horizon)")
        self.reads_elevations = switch == "2"
        *offsets, prism = (parse_numeric_field(text, "the instrument record") or 0.0 for text in lengths)
        if any(offsets):
            raise ValueError(
                f"the EDM and reflector offsets are {offsets[0]:g} and {offsets[1]:g}: expected zero, since "
                "equipment off the telescope's axis is not supported"
            )
        if prism and "prism" not in self.project_reductions and not self.is_prism_applied:
            self._prisms.append((record.line, prism))

    def read_job(self, record: Record, header: Header) -> None:
        self.corrects_atmosphere = record.text[_ATMOSPHERE_SWITCH_COLUMN : _ATMOSPHERE_SWITCH_COLUMN + 1] == _YES
        self.reduces_to_sea_level = record.text[_SEA_LEVEL_SWITCH_COLUMN : _SEA_LEVEL_SWITCH_COLUMN + 1] == _YES

    def read_note(self, text: str) -> None:
        """Read the `text` of a note, in which SDR20 stores the job's switches."""
        name, _, value = (part.strip() for part in text.lower().partition(":"))
        if name == "atmos crn":
            self.corrects_atmosphere = value.startswith("y")
        elif name == "sea level crn":
            self.reduces_to_sea_level = value.startswith("y")

    def read_collimation(self, record: Record, header: Header) -> None:
        errors = record.parse_fields(header, 0, "index error", "collimation").numbers
        if size := max(abs(math.remainder((error or 0.0) * header.degrees_per_unit, 360)) for error in errors):
            self._collimations.append((record.line, size))

    def read_atmosphere(self, record: Record, header: Header) -> None:
        if self.corrects_atmosphere and not self.project_reductions.keys() & {"ppm", "temperature"}:
            self._atmospheres.append((record.line, _compute_ppm(record, header)))

    def report_unapplied_corrections(self) -> None:
        """Add a diagnostic for each kind of correction, graded by its effect on the file's sights."""
        sights = self.book.list_sights()
        distances = [distance for sight in sights if (distance := sight.slope or sight.distance)]
        # Where the controller's coordinates follow the sights, CoordinateCheck finds a constant that they lack.
        is_checked = any(sight.recorded_position for sight in sights)
        for line, prism in self._prisms:
            message = format_message(
                "the controller stores a prism constant of {size:g} mm, which was not applied: if the distances "
                "lack it, give reductions: {{prism: {size:g} mm}}",
                size=prism,
            )
            is_critical = bool(distances) and not is_checked and is_significant(prism / 1000)
            self._add_diagnostic(codes.PRISM_CONSTANT_UNAPPLIED, line, message, is_critical)
        if self._collimations:
            message = format_message(
                "the controller's collimation and index corrections were not applied: two faces cancel them"
            )
            angle = math.radians(max(size for _, size in self._collimations))
            distance = max(map(_get_max_single_face_distance, self.book.setups))
            is_critical = is_significant(angle * distance, distance)
            self._add_diagnostic(codes.COLLIMATION_UNAPPLIED, self._collimations[0][0], message, is_critical)
        if self._atmospheres:
            message = format_message(
                "the controller corrects for the atmosphere, which was not done here: if the distances lack it, give "
                "temperature and pressure, or ppm, under reductions"
            )
            ppm = max(abs(size) for _, size in self._atmospheres)
            distance = max(distances, default=0.0)
            is_critical = is_significant(1e-6 * ppm * distance, distance)
            self._add_diagnostic(codes.ATMOSPHERE_UNAPPLIED, self._atmospheres[0][0], message, is_critical)

    def _add_diagnostic(self, diagnostic_type: DiagnosticType, line: int, message: str, is_critical: bool) -> None:
        self.book.log.add_diagnostic_once(select_severity(diagnostic_type, is_critical=is_critical), line, message)

    def read_scale(self, record: Record, header: Header) -> None:
        (scale,) = record.parse_fields(header, 0, "scale factor").numbers
        if scale and scale not in (1, self.scale):
            note = format_message(
                "the scale factor {scale} is taken to be in the coordinates only", scale=f"{scale:.10g}"
            )
            self.book.log.report_convention(note)
        self.scale = scale or 1.0


def _compute_ppm(record: Record, header: Header) -> float:
    """Return the correction for an atmosphere record by Sokkia's formula, or zero if a value is blank."""
    pressure, temperature = record.parse_fields(header, 0, "pressure", "temperature").numbers
    if not pressure or temperature is None:
        return 0.0
    celsius = (temperature - 32) / 1.8 if header.is_in_fahrenheit else temperature
    return 278.96 - 0.2904 * pressure * header.hectopascals_per_unit / (1 + 0.003661 * celsius)


def _get_max_single_face_distance(setup: Setup) -> float:
    """Return the longest distance from `setup` to a target that was read in one face only."""
    faces = {(sight.target, sight.in_second_face) for sight in setup.sights}
    unpaired = (sight for sight in setup.sights if (sight.target, not sight.in_second_face) not in faces)
    return max((sight.slope or 0.0 for sight in unpaired), default=0.0)


def _split_instrument_fields(text: str, width: int) -> list[str]:
    """Return the vertical circle's switch, the EDM and reflector offsets, and the prism constant."""
    if match := _NIKON_ENDING.search(text):
        return list(match.groups())
    lengths = [
        text[first : first + width].strip()
        for first in range(_VERTICAL_SWITCH_COLUMN + 1, _VERTICAL_SWITCH_COLUMN + 1 + 3 * width, width)
    ]
    return [text[_VERTICAL_SWITCH_COLUMN : _VERTICAL_SWITCH_COLUMN + 1].strip(), *lengths]


def is_east_first(records: list[Record], header: Header) -> bool:
    """Return whether east first fits the backsights' azimuths: writers differ on whether `header` states it."""
    points: dict[str, complex] = {}
    votes = 0
    for record in records:
        with suppress(ValueError):  # it is reported when the record is read
            if record.type in ("02", "08"):
                fields = record.parse_fields(header, 1, "", "")
                points[fields.names[0]] = complex(*(value or 0.0 for value in fields.numbers))
            elif record.type == "07":
                votes += _score_axis_order(record, header, points)
    return votes > 0 if votes else header.is_east_first


def _score_axis_order(record: Record, header: Header, points: dict[str, complex]) -> int:
    """Return 1 if only east first gives this backsight's azimuth, -1 if only north first does, and else 0."""
    fields = record.parse_fields(header, 2, "")
    start, end = (points.get(name) for name in fields.names)
    (azimuth,) = fields.numbers
    if start is None or end is None or start == end or azimuth is None:
        return 0
    return score_axis_exchange(end - start, azimuth * header.degrees_per_unit, _AZIMUTH_TOLERANCE)
