"""Reader for Leica IDEX, as the TPS300 to TPS800, Builder and FlexLine instruments write it.

A file is a tree of sections. A table names its columns in its heading, and has one row on each line.
"""

import csv
import re

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.fieldbook.circle import compute_angle_difference
from adjust.inputs.fieldbook.conversion import convert_to_document
from adjust.inputs.fieldbook.declared_units import DeclaredUnits
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.fields import create_field_error
from adjust.inputs.fieldbook.options import select_options
from adjust.inputs.fieldbook.setups import Position, Sight

OPTIONS = select_options("station", "hi", "foot", "coordinates")
_SIGNATURE = re.compile(r"^\s*HEADER\s+VERSION\s+\d.*?^\s*ANGULAR\s", re.M | re.S)
_TABLE_HEADING = re.compile(r"([A-Z_]+)\s*\(([\w\s,]*)\)")
_ANGLE_UNITS = frozendict(
    {"DMS": "dms", "GRADS": "gon", "GON": "gon", "DEGREES": "deg", "MIL": "mil", "MILS": "mil", "RADIANS": "rad"}
)
_IS_FOOT = frozendict({"METRE": False, "METER": False, "FOOT": True, "FEET": True})
_REQUIRED_COLUMNS = frozendict({"POINTS": ("pointno", "pointid", "east", "north"), "SLOPE": ("tgtid", "hz", "vz")})
_DESCRIPTIVE_TABLES = ("THEMINFO", "ANNOTATIONS", "ELEMENTS", "CONFIGS")
_MAX_POINTING_DIFFERENCE = 0.1  # degrees between two readings of one target; more means that the circle was turned

type _Row = dict[str, str]  # by the column's name in lower case


def score_source(source: Source) -> float:
    return SCORE_CERTAIN if _SIGNATURE.search(source.header) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    return _Reader(source, context).read_file()


def _split_fields(text: str) -> list[str]:
    """Return the unquoted fields of one row, which commas separate, or else tabs."""
    text = text.removesuffix(";")
    has_commas = "," in re.sub(r'"(?:\\.|[^"\\])*"', "", text)
    rows = csv.reader(
        [text.replace("\t", " ") if has_commas else text],
        delimiter="," if has_commas else "\t",
        escapechar="\\",
        skipinitialspace=True,
    )
    try:
        return [field.strip() for field in next(rows)]
    except csv.Error as error:
        raise ValueError(f"this row cannot be split into fields ({error}): export the job again") from None


class _Reader:
    def __init__(self, source: Source, context: ReaderContext) -> None:
        self.source = source
        self.book = FieldBook(source, context)
        self.book.reports_reused_names = True
        self.units = DeclaredUnits(self.book, "UNITS section")
        self.tables: list[tuple[str, list[str]]] = []  # the open ones, with their columns
        self.setup_values: dict[str, str] | None = None  # while a SETUP section is open
        self.points: dict[str, tuple[int, _Row, Position]] = {}  # by record number, until a sight claims one
        self.previous_number = ""

    def read_file(self) -> Document:
        book = self.book
        last_line, last_text = 1, ""
        for line, raw_text in enumerate(self.source.text.split("\n"), 1):
            if text := raw_text.strip(" \t\x04\x1a"):
                last_line, last_text = line, text
                with book.log.collect_errors(line):
                    self.read_line(line, text)
        if last_text.split() not in (["END", "THEODOLITE"], ["END", "DATABASE"], ["END", "METEO"]):
            text = format_message("the file ends inside a section: check that it is not truncated")
            book.document.add_diagnostic(codes.RAW_FILE_UNTERMINATED, last_line, text)
        for line, row, position in self.points.values():
            if position != Position(None, None, None):
                book.add_coordinates(line, row["pointid"], position, row.get("code", ""))
        return convert_to_document(book)

    def read_line(self, line: int, text: str) -> None:
        keyword, *rest = text.split(maxsplit=1)
        value = "".join(rest).removesuffix(";").strip()
        if heading := _TABLE_HEADING.fullmatch(text):
            self.open_table(heading[1], heading[2].lower().replace(",", " ").split())
        elif keyword == "END":
            self.close_section(line, value)
        elif self.tables:
            self.read_row(line, text)
        elif keyword == "SETUP":
            self.setup_values = {}
        elif self.setup_values is not None:
            self.setup_values[keyword] = "".join(_split_fields(value)) if value.startswith('"') else value
        elif keyword == "ANGULAR":
            if value not in _ANGLE_UNITS:
                raise create_field_error("ANGULAR", value, f"one of {', '.join(_ANGLE_UNITS)}")
            self.units.set_angle_unit(_ANGLE_UNITS[value])
        elif keyword == "LINEAR":
            if value not in _IS_FOOT:
                raise create_field_error("LINEAR", value, f"one of {', '.join(_IS_FOOT)}")
            self.units.set_length_unit(line, is_foot=_IS_FOOT[value])
        elif not keyword[0].isalpha():
            raise ValueError("this row is outside any table: restore the heading above it, or export the job again")

    def open_table(self, name: str, columns: list[str]) -> None:
        if missing := [column for column in _REQUIRED_COLUMNS.get(name, ()) if column not in columns]:
            self.tables.append((name, []))
            raise ValueError(f"the column {missing[0]} of the {name} table is missing: export the job again")
        self.tables.append((name, columns))

    def close_section(self, line: int, name: str) -> None:
        if self.tables and self.tables[-1][0] == name:
            self.tables.pop()
        elif name == "SETUP" and self.setup_values is not None:
            values, self.setup_values = self.setup_values, None
            self.book.start_setup(line, values.get("STN_ID", ""))
            self.book.set_instrument_height(self.units.parse_length(values.get("INST_HT", ""), "INST_HT"))
            if (point := self.points.get(values.get("STN_NO", ""))) and point[2].plan is not None:
                self.book.setup.position = point[2]

    def read_row(self, line: int, text: str) -> None:
        book = self.book
        name, columns = self.tables[-1]
        if name in _DESCRIPTIVE_TABLES or not columns:
            book.log.skipped[name] += 1
            return
        fields = _split_fields(text)
        if len(fields) != len(columns):
            raise ValueError(
                f"this row has {len(fields)} fields, and the {name} table has {len(columns)} columns: check for a "
                "decimal comma, a missing END or a truncated file"
            )
        row = dict(zip(columns, fields, strict=True))
        if name == "POINTS":
            values = (self.units.parse_length(row.get(key, ""), key) for key in ("east", "north", "elevation"))
            self.points[row["pointno"]] = line, row, Position(*values)
        elif name == "SLOPE":
            self.read_sight(line, row)
        elif name != "INSTRUMENTS":
            book.log.report_unsupported_record(line, name)
        elif row.get("v_type", "ZENITH") != "ZENITH":
            raise create_field_error("V_TYPE", row["v_type"], "ZENITH; export the job with zenith angles")

    def read_sight(self, line: int, row: _Row) -> None:
        """Read one row of a SLOPE table. Its distance already holds `Ppm` and the configuration's `AddConst`."""
        book = self.book
        number = row.get("tgtno", "")
        sight = Sight(
            line,
            row["tgtid"],
            direction=self.units.parse_angle(row["hz"], "Hz"),
            zenith=self.units.parse_angle(row["vz"], "Vz"),
            slope=self.units.parse_length(row.get("sdist", ""), "SDist"),
        )
        sight.second_face = sight.zenith is None and row.get("flags", "").endswith("1")
        if point := self.points.get(number):
            _, point_row, position = point
            sight.code = point_row.get("code", "")
            if point_row.get("class") != "FIX":
                sight.recorded_position = position if position.plan is not None else None
                del self.points[number]
        if not sight.target:
            book.log.skip_unnamed_sight()
            return
        if self.is_reoriented(sight, number):
            book.start_direction_set(line)
            book.log.report_convention(
                format_message("where a backsight is read again on a rotated circle, new directions start")
            )
        self.previous_number = number
        book.set_next_target_height(self.units.parse_length(row.get("refht", ""), "RefHt"))
        book.add_sight(sight)

    def is_reoriented(self, sight: Sight, number: str) -> bool:
        """Return whether the circle was turned before `sight`, which has the record number `number`.

        Setting the orientation takes record numbers but writes no row. It shows as a gap in the numbers between two
        different readings of one target.
        """
        sights = self.book.setup.sights
        if not (sights and number.isdecimal() and self.previous_number.isdecimal()):
            return False
        previous = sights[-1]
        if int(number) == int(self.previous_number) + 1 or previous.target != sight.target:
            return False
        direction, previous_direction = sight.first_face_direction, previous.first_face_direction
        if direction is None or previous_direction is None:
            return False
        return compute_angle_difference(direction, previous_direction) > _MAX_POINTING_DIFFERENCE


FORMAT = Format("idex", "Leica IDEX", (".idx",), score_source, read_document, OPTIONS)
