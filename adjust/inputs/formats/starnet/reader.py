"""Read STAR*NET data files (.dat)."""

import re
from pathlib import Path

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_list, format_message
from adjust.geodesy.frames.surface import get_frame_class
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.default_settings import set_independent_pointings
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_PLAUSIBLE, Format, report_assumed_encoding
from adjust.inputs.documents.source import Source
from adjust.inputs.documents.yaml_tree import MAX_NESTING_DEPTH
from adjust.inputs.formats.starnet.control import ControlReader
from adjust.inputs.formats.starnet.lines import (
    NOT_MEASURED,
    Record,
    is_pre_analysis,
    is_spatial_file,
    iter_records,
    split_fields,
)
from adjust.inputs.formats.starnet.parts import (
    Part,
    check_last_line,
    check_numeric_sights,
    rename_repeated_side_shots,
    report_unused_tokens,
)
from adjust.inputs.formats.starnet.scale import apply_scale
from adjust.inputs.formats.starnet.state import (
    IMPLEMENTED,
    UNIMPLEMENTED,
    WITHOUT_EFFECT,
    WORD_COUNTS,
    State,
    expand_abbreviation,
    is_neutral,
)
from adjust.inputs.formats.starnet.traverse import TraverseReader
from adjust.inputs.formats.starnet.values import Cells, ValueParser, is_planned
from adjust.inputs.formats.starnet.vectors import VectorReader
from adjust.inputs.formats.starnet.weighting import Weighting
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.nodes import ErrorCollector, create_mapping
from adjust.model.project.notation.units import NUMBER

OPTIONS = {
    "order": "The order of coordinates: `ne` or `en`. Default: `ne`.",
    "angle_order": "The order of an angle's stations: `at-from-to` or `from-at-to`. Default: `at-from-to`.",
    "layout": "The layout of lines: `2d` or `3d`. Default: `3d` if the file has zenith angles or HI/HT, or is a "
    "pre-analysis with heights.",
    "vertical": "The vertical value of a 3D line: `zenith` (an angle) or `delta` (a height difference). Default: "
    "`zenith`.",
    "vertical_sigma": "The sigma of height differences under `.DELTA ON`; or one for each instrument, and a `default`. "
    "Default: `sigma.dh`.",
    "gps_setting": "Set by a `.snproj` file: a GPS setting that is not implemented, and makes every vector an error.",
}
_RECORD = re.compile(
    r"^\s*(?:\.(?:[23]D|[A-Z]{1,12})\b|(?:C|E)[ \t]+\S+[ \t]+[-+\d.]+"
    r"|(?:A|D|V|B|M|L|DV|BM|SS|G1)[ \t]+\S+-\S+(?:[ \t]+[-+\dNS.?]|[ \t]*$)"
    r"|(?:DB|TB)[ \t]+\S)",
    re.I | re.M,
)
# Each code's station count and values.
_LAYOUTS = {
    "A": (3, ("angle",)),
    "M": (3, ("angle", "length", "vertical?")),
    "SS": (3, ("angle", "length", "vertical?")),
    "D": (2, ("length",)),
    "V": (2, ("vertical",)),
    "DV": (2, ("length", "vertical")),
    "B": (2, ("bearing",)),
    "BM": (2, ("bearing", "length", "vertical?")),
    "DN": (1, ("direction",)),
    "DM": (1, ("direction", "length", "vertical?")),
}
_CODES_WITHOUT_STATION = ("DE", "TB", "G0", "G2", "G3")
_CHOICES = {
    "order": ("ne", "en"),
    "angle_order": ("at-from-to", "from-at-to"),
    "layout": ("2d", "3d"),
    "vertical": ("zenith", "delta"),
}
_UNSUPPORTED_RECORDS = {
    **dict.fromkeys(("P", "PH"), "geographic positions (P) are not read: give the station's grid coordinates"),
    **dict.fromkeys(("CH", "EH"), "ellipsoidal heights (CH, EH) are not read: give orthometric ones with C or E"),
    "G4": "a vector's offset (G4) is not read: give the vector mark to mark",
}
_UNWEIGHTED = "this vector lacks its weights: add its G2 and G3 lines, or check that the file was not cut off"


def score_source(source: Source) -> float:
    lines = [line for line in source.header.split("\n") if line.strip() and not line.lstrip().startswith("#")]
    return SCORE_PLAUSIBLE if 5 * len(_RECORD.findall(source.header)) >= min(len(lines), 50) > 0 else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    reader = _Reader(source, context)
    reader.read_file(source)
    return reader.build_document()


def _create_initial_state(source: Source, context: ReaderContext) -> State:
    scope = context.scope
    options = {
        key: context.option_errors.parse_scalar(context.options, key, create_choice_parser(*choices))
        for key, choices in _CHOICES.items()
    }
    specified = {
        "axes": options["order"],
        "stations": options["angle_order"],
        "layout": options["layout"],
        "vertical": options["vertical"],
        "length": scope.has_length_unit,
        "angle": scope.units.angle,
    }
    for key in ("order", "angle_order", "vertical"):
        options[key] = options[key] or context.resolver.resolve_default(f"starnet.{key}", _CHOICES[key][0])
    return State(
        length_unit=scope.units.length,
        metres=scope.units.metres,
        gons=scope.units.angle == "gon",
        east_first=options["order"] == "en",
        from_first=options["angle_order"] == "from-at-to",
        spatial=options["layout"] == "3d" if options["layout"] else is_spatial_file(source.text),
        delta=options["vertical"] == "delta",
        assumed=frozenset(key for key, value in specified.items() if not value),
    )


class _Reader:
    def __init__(self, source: Source, context: ReaderContext) -> None:
        self.context = context
        self.initial_state = self.state = _create_initial_state(source, context)
        self.values = ValueParser(context)
        self.skipped = self.values.skipped
        self.traverse = TraverseReader(self.values)
        self.vectors = VectorReader(context.option_errors.parse_scalar(context.options, "gps_setting", str) or "")
        self.parts: list[Part] = []
        self.descriptors: dict[str, str] = {}
        self.include_stack: list[Path | None] = []
        self.unknown_instruments: set[str] = set()
        self.set_station = ""
        self.set_label = ""
        self.readers = {
            **dict.fromkeys(_LAYOUTS, self.read_sight),
            **dict.fromkeys(("C", "E"), self.read_control),
            **dict.fromkeys(("DB", "DE"), self.read_set),
            **dict.fromkeys(("TB", "T", "TE"), self.read_traverse),
            **dict.fromkeys(("G0", "G1"), self.begin_vector),
            **dict.fromkeys(("G2", "G3"), self.read_vector_weights),
            "L": self.read_level,
        }

    def get_errors(self, part: Part) -> ErrorCollector:
        return ErrorCollector(part.document.source.file, self.context.errors.problems)

    def read_file(self, source: Source) -> None:
        document = Document(source)
        part = Part(document, ControlReader(document), self.descriptors)
        self.parts.append(part)
        self.include_stack.append(source.file.path and source.file.path.resolve())
        if NOT_MEASURED in source.text and is_pre_analysis(source.text):
            self.values.in_pre_analysis = True
        accepted = self.read_lines(part)
        if line := self.traverse.discard_unfinished():
            self.get_errors(part).add(line, "this traverse never ends: add a TE line that names its last station")
        self.end_vector(part)
        report_unused_tokens(accepted, document)
        check_last_line(document)
        self.include_stack.pop()

    def read_lines(self, part: Part) -> list[Record]:
        """Read the records of `part`, and return those that are valid and not disabled."""
        source = part.document.source
        accepted = []
        remaining = iter_records(source.text)
        for record in remaining:
            try:
                if record.code.startswith("."):
                    if self.read_option(record, source) == "end":
                        self.skipped[format_message("lines after .END")] += len(list(remaining))
                elif self.state.is_data_on:
                    self.read_record(part, record)
                else:
                    self.skipped[".DATA OFF"] += 1
                    continue
                accepted.append(record)
            except ValueError as error:
                self.get_errors(part).add(record.line, str(error))
        return accepted

    def read_option(self, record: Record, source: Source) -> str:
        """Apply an inline option, and return its full name; or an empty string under .DATA OFF."""
        option = expand_abbreviation(
            record.code[1:], (*IMPLEMENTED, *WITHOUT_EFFECT, *UNIMPLEMENTED), "the inline option"
        )
        if not self.state.is_data_on and option != "data":
            self.skipped[".DATA OFF"] += 1
            record.pop_tokens()
            return ""
        words = record.pop_tokens(WORD_COUNTS.get(option))
        if option in WITHOUT_EFFECT or is_neutral(option, words):
            self.skipped[f".{option.upper()}"] += 1
        elif option in UNIMPLEMENTED:
            raise ValueError(
                f".{option.upper()} is not implemented, and could change the numbers: apply it to the data, and "
                "remove it"
            )
        elif option == "include":
            self.include_file(" ".join(words).strip("\"'"), source)
        elif option == "gps":
            self.read_gps_option(words, record.line)
        elif option != "end":
            self.change_state(option, words)
        return option

    def read_gps_option(self, words: list[str], line: int) -> None:
        if not self.vectors.read_option(words, line):
            self.skipped[".GPS"] += 1

    def change_state(self, option: str, words: list[str]) -> None:
        if option == "instrument" and words:
            words = [self.resolve_instrument(" ".join(words))]
        state = self.state.apply_option(option, words, self.initial_state)
        if option == "refraction" and words:
            self.values.add_note(
                format_message("STAR*NET's refraction coefficient is half the usual k, and was doubled")
            )
        if option == "scale" and state.scale != 1:
            self.accept_scale(state.scale)
        self.state = state

    def accept_scale(self, scale: float) -> None:
        if get_frame_class(self.context.scope.crs).georeferenced:
            raise ValueError(
                ".SCALE is a local job's datum factor, but on a map grid each line gets its own: remove it, or use "
                "crs: local"
            )
        self.values.add_note(
            format_message(
                ".SCALE {scale} multiplies the horizontal part of the sights after it, and their values are listed "
                "as scaled",
                scale=f"{scale:.12g}",
            )
        )

    def include_file(self, name: str, source: Source) -> None:
        resolver = self.context.resolver
        if (
            resolver.find_path(name, source.file).resolve() in self.include_stack
            or len(self.include_stack) > MAX_NESTING_DEPTH
        ):
            raise ValueError(f"{name} includes itself, in a loop: remove this line")
        self.read_file(resolver.apply_encoding(resolver.open(name, source.file), source.specified_encoding))

    def resolve_instrument(self, name: str) -> str:
        known = {instrument.lower(): instrument for instrument in self.context.scope.instruments}
        if name.lower() not in known and name not in self.unknown_instruments:
            self.unknown_instruments.add(name)
            raise ValueError(
                f"the instrument {name} is kept in STAR*NET's library, not in this file: run a .snproj that holds "
                f"it, or include the file in a project that has instruments: {{{name}: {{direction: 1 arcsec, "
                "distance: 2 mm + 2 ppm}}, with its actual sigmas"
            )
        return known.get(name.lower(), "")

    def read_record(self, part: Part, record: Record) -> None:
        code = record.code.upper()
        if code in _UNSUPPORTED_RECORDS:
            raise ValueError(_UNSUPPORTED_RECORDS[code])
        if code not in self.readers:
            raise ValueError(f"'{code}' is not a STAR*NET record: correct it, or put # before a comment")
        if not record.tokens and code not in _CODES_WITHOUT_STATION:
            raise ValueError(f"this {code} line names no station: add it")
        self.readers[code](part, record)

    def read_control(self, part: Part, record: Record) -> None:
        if record.code.upper() == "C":
            self.values.record_dependency("axes", self.state)
        self.values.record_dependency("length", self.state)
        record.tokens[0] = self.state.resolve_alias(record.tokens[0])
        part.add_descriptor(record.tokens[0], record)
        part.control.read_record(record, self.state)

    def read_set(self, part: Part, record: Record) -> None:
        self.set_station = self.state.resolve_alias(record.pop_tokens(1)[0]) if record.code.upper() == "DB" else ""
        self.set_label = str(record.line)
        part.add_descriptor(self.set_station, record)

    def read_traverse(self, part: Part, record: Record) -> None:
        read = self.traverse.begin_traverse if record.code.upper() == "TB" else self.traverse.read_station
        read(part, record, self.state)

    def read_sight(self, part: Part, record: Record) -> None:
        code = record.code.upper()
        count, layout = _LAYOUTS[code]
        cells = self.parse_stations(record.pop_tokens(1)[0], count) | {"note": record.note}
        cells |= self.values.parse_cells(
            self.values.resolve_measures(layout, self.state), record.pop_tokens(), self.state
        )
        if "angle" not in cells:
            cells.pop("from", None)  # the angle was not measured, so nothing looks to the backsight
        if code != "SS":
            part.add_descriptor(cells["to"], record)
        elif is_planned(cells.get("angle")):
            self.skipped[format_message("planned side shots")] += 1
            return
        else:
            cells["code"] = record.note  # not the station's descriptor, since the name may be repeated
        part.add_row(record.line, cells, self.state, side_shot=code == "SS")

    def read_level(self, part: Part, record: Record) -> None:
        self.values.record_dependency("length", self.state)
        cells = self.parse_stations(record.pop_tokens(1)[0], 2) | {"note": record.note}
        part.add_descriptor(cells["to"], record)
        tokens = split_fields(record.pop_tokens())
        if tokens[1:] and re.fullmatch(NUMBER, tokens[1]):
            self.values.add_note(format_message("the second value of an L line is its length, not a number of turns"))
            cells["length"] = self.state.parse_length(tokens.pop(1)) or None
        elif tokens[1:2] == [NOT_MEASURED]:
            del tokens[1]
        part.add_row(
            record.line, cells | self.values.parse_cells(["dh"], tokens, self.state, levelled=True), self.state
        )

    def begin_vector(self, part: Part, record: Record) -> None:
        self.end_vector(part)
        if record.code.upper() == "G0":
            record.pop_tokens()  # a label, which often names a session's file
            return
        self.vectors.failed = True
        ends = self.parse_stations(record.pop_tokens(1)[0], 2)
        part.add_descriptor(ends["to"], record)
        self.vectors.begin_vector(record, ends | {"note": record.note})
        if self.state.parse_length("1") != 1:
            self.values.add_note(
                format_message("vectors and their weights are in metres, whatever the unit of other lengths")
            )

    def read_vector_weights(self, part: Part, record: Record) -> None:
        if vector := self.vectors.read_weights(record):
            part.add_row(vector.line, vector.cells, self.state)

    def end_vector(self, part: Part) -> None:
        if line := self.vectors.discard_unfinished():
            self.get_errors(part).add(line, _UNWEIGHTED)

    def parse_stations(self, token: str, count: int) -> Cells:
        if count == 1:
            if not self.set_station:
                raise ValueError("this direction is outside a set: open one with DB and the station's name")
            return {"at": self.set_station, "to": self.state.resolve_alias(token), "set": self.set_label}
        names = token.split(self.state.separator)
        if len(names) != count or not all(names):
            raise ValueError(
                f"'{token}' should be {count} station names joined by '{self.state.separator}': correct it, or use "
                ".SEPARATOR"
            )
        if count == 3:
            self.values.record_dependency("stations", self.state)
        keys = ("at", "to") if count == 2 else ("from", "at", "to") if self.state.from_first else ("at", "from", "to")
        return dict(zip(keys, map(self.state.resolve_alias, names), strict=True))

    def build_document(self) -> Document:
        values = self.values
        document = self.parts[0].document
        check_numeric_sights(self.parts)
        for part, row in apply_scale(self.parts):
            self.get_errors(part).add(
                row.line,
                ".SCALE acts on the horizontal part of this slope distance, which nothing gives: add its zenith angle, "
                "or the heights of both stations",
            )
        if renamed := rename_repeated_side_shots(self.parts):
            text = format_message("side shots that repeat a name are kept apart: {names}", names=format_list(renamed))
            document.add_diagnostic(codes.STARNET_SIDE_SHOT_RENAMED, None, text, stations=renamed)
        weighting = Weighting(self.context)
        for part in self.parts:
            for row in part.rows:
                weighting.weight_row(row)
            part.fill_document()
            self.skipped[format_message("approximations that another line replaces")] += part.control.replaced_count
        document.parts = [part.document for part in self.parts[1:]]
        for included in document.parts:
            report_assumed_encoding(included)
        # Every value is in metres or radians, so these serve the report alone.
        units = values.first_units if not self.context.scope.depth else {}
        sigma = self.select_spatial_centring() if weighting.uses_spatial_centring else {}
        document.settings = create_mapping(1, {"units": units, "sigma": sigma, "instruments": weighting.variants})
        set_independent_pointings(document, self.context)
        document.applied_settings = [("units", "angle"), ("units", "length"), *weighting.applied_settings]
        for note, diagnostic_type in values.notes.items():
            document.add_diagnostic(diagnostic_type, None, note)
        document.report_skipped(self.skipped)
        return document

    def select_spatial_centring(self) -> dict[str, str]:
        self.values.add_note(
            format_message("centring counts in zenith angles too, as in STAR*NET (to change: sigma.centring_model)")
        )
        return {"centring_model": "spatial"}


FORMAT = Format("starnet", "STAR*NET data (not its listing)", (".dat", ".gps"), score_source, read_document, OPTIONS)
