"""Read NGS's GNSS Vector Exchange, version 1.0. Its vectors are geocentric, in metres, and from mark to mark."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.core.codes import files as codes
from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.default_settings import set_default_crs
from adjust.inputs.documents.document import EPOCH, FRAME, Document, Number
from adjust.inputs.documents.epochs import format_epoch
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.numbers import parse_numeric_field
from adjust.inputs.documents.source import Source
from adjust.inputs.documents.xml_tree import Element, stream_xml
from adjust.inputs.fieldbook.gnss.vectors import convert_to_geocentric, is_on_earth
from adjust.model.project.nodes import ArrayNode, create_mapping
from adjust.model.project.notation.units import parse_flag

OPTIONS = {"sessions": "`false` drops the correlations between the vectors of a session. Default: `true`."}
_RECORDS = ("REFERENCE_SYSTEM", "POINT", "GNSS_VECTOR", "SESSION")
_DESCRIPTIVE = ("GVX", "SOURCE_DATA", "PROJECT_INFORMATION", "EQUIPMENT", "SURVEY_SETUP")
# The file numbers its systems by the ISO register, and not always rightly, so their names are what is trusted.
_FRAMES = {
    "nad832011": "EPSG:6318",
    "nad83pa11": "EPSG:6322",
    "nad83ma11": "EPSG:6325",
    **dict.fromkeys(("itrf2008", "igs08", "igb08"), "EPSG:8999"),
    **dict.fromkeys(("itrf2014", "igs14", "igb14"), "EPSG:9000"),
    **dict.fromkeys(("itrf2020", "igs20", "igb20"), "EPSG:9990"),
}
_ISO_NAMES = {"126": "NAD83(2011)", "724": "IGb14"}
_MIN_SIGMA = 5e-5  # metres; the largest sigma that four decimals write as zero
_SAME_MARK_TOLERANCE = 10.0  # metres; autonomous positions of one mark differ by less
_MIN_EIGENVALUE = 1e-9  # of a positive definite correlation matrix
_UPPER = np.triu_indices(3)


def score_source(source: Source) -> float:
    return SCORE_CERTAIN if re.search(r"<([\w.-]+:)?GVX[\s>]", source.header) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    return _Reader(source, context).read()


@dataclass
class _Vector:
    line: int
    cells: dict[str, str | Number | None]
    sigmas: FloatArray
    correlations: FloatArray


def _find_text(element: Element, tag: str) -> str:
    """Return the text of the first descendant of `element` with `tag`, or an empty string."""
    return next((descendant.content for descendant in element.iter_descendants() if descendant.tag == tag), "")


def _get_point_name(point: Element) -> str:
    return point.get_child_text("NAME") or point.get_child_text("ID")


def _parse_numbers(element: Element | None, *tags: str) -> list[float]:
    values = [parse_numeric_field(element.get_child_text(tag), tag) if element else None for tag in tags]
    if None in values:
        raise ValueError(f"{tags[values.index(None)]} is missing here: export the file again")
    return [value or 0.0 for value in values]


def _is_definite(correlations: FloatArray) -> bool:
    return bool(np.linalg.eigvalsh(correlations)[0] > _MIN_EIGENVALUE)


class _Reader:
    def __init__(self, source: Source, context: ReaderContext) -> None:
        self.source = source
        self.context = context
        self.document = Document(source)
        self.systems = dict(_ISO_NAMES)
        self.points: dict[str, Element] = {}
        self.positions: dict[str, tuple[float, ...]] = {}  # by name
        self.vectors: dict[str, _Vector] = {}
        self.blocks: list[dict[str, object]] = []
        self.point_systems: dict[str, None] = {}
        self.orbit_systems: dict[str, None] = {}
        self.unfixed_lines: list[int] = []
        self.zero_sigma_lines: list[int] = []

    def read(self) -> Document:
        records = self._collect_records()
        uses_sessions = (
            self.context.option_errors.parse_scalar(self.context.options, "sessions", parse_flag) is not False
        )
        if not uses_sessions and records["SESSION"]:
            text = format_message("the correlations between the vectors of a session are dropped")
            self.document.add_diagnostic(codes.GVX_CONVENTION, None, text)
            records["SESSION"] = []
        self._read_elements(records["REFERENCE_SYSTEM"], self._read_system)
        self._read_elements(records["POINT"], self._read_point)
        self._read_elements(records["GNSS_VECTOR"], self._read_vector)
        if not self.context.errors.problems:  # a session would only report the invalid vectors as missing
            self._read_elements(records["SESSION"], self._read_session)
        for vector in self.vectors.values():
            matrix = vector.correlations * np.outer(vector.sigmas, vector.sigmas)
            covariance = None if "label" in vector.cells else tuple(matrix[_UPPER].tolist())
            self.document.rows.add_row(vector.line, vector.cells | {"covariance": covariance})
        self._report_frames()
        self._report_suspect_vectors()
        self.document.settings = create_mapping(
            1, {"covariances": self.blocks, "datum": "" if self.context.scope.depth else "free"}
        )
        set_default_crs(self.document, self.context, _find_frame_code(next(iter(self.point_systems), "")) or "")
        return self.document

    def _read_elements(self, elements: list[Element], read_element: Callable[[Element], None]) -> None:
        for element in elements:
            try:
                read_element(element)
            except ValueError as error:
                self.context.errors.add(element.line, str(error))

    def _collect_records(self) -> dict[str, list[Element]]:
        records: dict[str, list[Element]] = {tag: [] for tag in _RECORDS}
        for element in stream_xml(self.source, ("GVX",), _RECORDS):
            if element.tag == "GVX" and (version := element.get("VERSION")) not in ("", "1", "1.0"):
                message = f"this is GVX version {version[:20]}, and only 1.0 is read: export it as that"
                raise create_input_error(self.source.file.display_name, element.line, message)
            if element.tag in records:
                records[element.tag].append(element)
            elif element.tag not in _DESCRIPTIVE:
                self.context.errors.add(element.line, f"<{element.tag[:40]}> is not part of GVX 1.0: remove it")
        return records

    def _read_system(self, element: Element) -> None:
        for tag, known in (("LINEAR_UNIT", "met"), ("ANGULAR_UNIT", "decimal|deg")):
            unit = element.find_child(tag)
            name = unit and (unit.get_child_text("NAME") or unit.content)
            if name and not re.match(known, name, re.I):
                raise ValueError(f"{tag} is {name[:30]}, but GVX is in metres and decimal degrees: export it so")
        self.systems[element.get_child_text("ID")] = element.get_child_text("NAME")[:60]

    def _get_system_name(self, element: Element) -> str:
        key = _find_text(element, "REFERENCE_SYSTEM_ID")
        return self.systems.get(key) or key[:60]

    def _read_point(self, element: Element) -> None:
        """Read a POINT. One mark has a record for each antenna height, all with the same name."""
        key = element.get_child_text("ID")
        name = _get_point_name(element)
        if not key or self.points.setdefault(key, element) is not element:
            raise ValueError("each POINT needs a unique ID: export the file again")
        position = _parse_position(element)
        if position is None:
            return
        if name in self.positions:
            if (distance := np.linalg.norm(np.subtract(position, self.positions[name]))) > _SAME_MARK_TOLERANCE:
                text = format_message(
                    "{name} is also the name of a point {gap:.0f} m away: rename one of them", name=name, gap=distance
                )
                self.document.add_diagnostic(codes.GVX_DUPLICATE_NAME, element.line, text, stations=[name])
            return
        self.positions[name] = position
        system = self._get_system_name(element)
        self.point_systems[system] = None
        cells: dict[str, str | Number | None] = {
            "id": name,
            "code": element.get_child_text("CODE"),
            FRAME: _find_frame_code(system),
        }
        epoch = parse_numeric_field(_find_text(element, "EPOCH"), "EPOCH")
        cells[EPOCH] = str(epoch) if epoch and cells[FRAME] else None
        self.document.stations.add_row(element.line, cells | dict(zip("xyz", position, strict=True)))

    def _find_endpoint(self, element: Element, tag: str) -> Element:
        key = element.get_child_text(tag)
        if key not in self.points:
            raise ValueError(f"{tag} is '{key[:40]}', and no POINT has that ID: export the file again")
        return self.points[key]

    def _read_vector(self, element: Element) -> None:
        key = element.get_child_text("ID") or f"line {element.line}"
        if key in self.vectors:
            raise ValueError("each GNSS_VECTOR needs a unique ID: export the file again")
        start, end = (self._find_endpoint(element, f"{prefix}_POINT_ID") for prefix in ("INITIAL", "TERMINAL"))
        matrix = element.find_child("CORRELATION_MATRIX")
        sigmas = np.array(_parse_numbers(matrix, "SDX", "SDY", "SDZ"))
        xy, xz, yz = _parse_numbers(matrix, "PXY", "PXZ", "PYZ")
        correlations = np.array([[1, xy, xz], [xy, 1, yz], [xz, yz, 1]])
        if (sigmas < 0).any() or not sigmas.any() or not _is_definite(correlations):
            raise ValueError("these sigmas and correlations make no covariance: export them with more decimals")
        self.zero_sigma_lines += [element.line] * (not sigmas.all())
        is_unfixed = end.get_child_text("POINT_TYPE").lower() in ("float", "code")
        self.unfixed_lines += [element.line] * is_unfixed
        system = self._get_system_name(element)
        self.orbit_systems[system] = None
        cells: dict[str, str | Number | None] = {
            "from": _get_point_name(start),
            "to": _get_point_name(end),
            "baseline": tuple(_parse_numbers(element.find_child("ECEF_DELTAS"), "DX", "DY", "DZ")),
            "use": "false" if is_unfixed else None,
            FRAME: _find_frame_code(system),
            EPOCH: _parse_epoch(_find_text(element, "START")) if _find_frame_code(system) else None,
        }
        self.vectors[key] = _Vector(element.line, cells, np.maximum(sigmas, _MIN_SIGMA), correlations)

    def _read_session(self, element: Element) -> None:
        cross_blocks = _read_cross_blocks(element)
        keys = list(dict.fromkeys(key for pair in cross_blocks for key in pair))
        if unknown := [key for key in keys if key not in self.vectors or "label" in self.vectors[key].cells]:
            raise ValueError(f"vector '{unknown[0][:40]}' is not in the file, or is in two sessions: export it again")
        if not keys:
            return
        vectors = [self.vectors[key] for key in keys]
        correlations = _assemble_correlations(keys, vectors, cross_blocks)
        for key, vector in zip(keys, vectors, strict=True):
            vector.cells["label"] = key
        sigmas = np.concatenate([vector.sigmas for vector in vectors])
        covariance = ArrayNode(correlations * np.outer(sigmas, sigmas))
        self.blocks.append(create_mapping(element.line, {"of": keys, "units": {"length": "m"}, "matrix": covariance}))

    def _report_frames(self) -> None:
        document = self.document
        points = list(filter(None, self.point_systems))
        orbits = list(filter(None, self.orbit_systems))
        for text in (
            format_message("vectors run from mark to mark, and the points' coordinates are approximate"),
            format_message(
                "frames: points {points}; orbits {orbits}",
                points=format_list(points or ["-"]),
                orbits=format_list(orbits or ["-"]),
            ),
        ):
            document.add_diagnostic(codes.GVX_CONVENTION, None, text)
        unknown = [
            name for name in orbits if not _find_frame_code(name) and name not in points and "wgs" not in name.lower()
        ]
        if unknown and not self.context.scope.frame:
            text = format_message(
                "the orbits' frame {name} is not known, so the vectors stay as they are: write frame: beside file:",
                name=format_list(unknown),
            )
            document.add_diagnostic(codes.GVX_ORBIT_FRAME_UNKNOWN, 1, text)

    def _report_suspect_vectors(self) -> None:
        document = self.document
        if self.zero_sigma_lines:
            text = format_message(
                "a sigma of zero is taken as 0.05 mm (lines: {lines})",
                lines=format_list(list(map(str, self.zero_sigma_lines))),
            )
            document.add_diagnostic(codes.GVX_ZERO_SIGMA, self.zero_sigma_lines[0], text, lines=self.zero_sigma_lines)
        if self.unfixed_lines:
            text = format_message(
                "solutions that are not fixed are disabled (lines: {lines}): an edit with use: true keeps one",
                lines=format_list(list(map(str, self.unfixed_lines))),
            )
            document.add_resolvable_diagnostic(
                codes.GVX_SOLUTION_NOT_FIXED, self.unfixed_lines[0], text, lines=self.unfixed_lines, keys=("use",)
            )


def _find_frame_code(name: str) -> str | None:
    normalized = re.sub(r"[\W_]", "", name.lower())
    return next((code for known, code in _FRAMES.items() if normalized.startswith(known)), None)


def _parse_position(point: Element) -> tuple[float, ...] | None:
    coordinates = point.find_child("COORDINATES")
    if coordinates and (cartesian := coordinates.find_child("GEOCENTRIC_COORDINATES")):
        x, y, z = _parse_numbers(cartesian, "X", "Y", "Z")
    elif coordinates and (geodetic := coordinates.find_child("GEODETIC_COORDINATES")):
        x, y, z = convert_to_geocentric(*_parse_numbers(geodetic, "LATITUDE", "LONGITUDE", "ELLIPSOIDAL_HEIGHT"))
    else:
        return None
    if not is_on_earth((x, y, z)):
        raise ValueError("this point is not near the Earth's surface: check its coordinates")
    return x, y, z


def _parse_epoch(text: str) -> str | None:
    try:
        return format_epoch(datetime.date.fromisoformat(text[:10]))
    except ValueError:
        return None


def _assemble_correlations(
    keys: list[str], vectors: list[_Vector], cross_blocks: dict[tuple[str, str], FloatArray]
) -> FloatArray:
    matrix = np.zeros((len(keys), 3, len(keys), 3))
    for index, vector in enumerate(vectors):
        matrix[index, :, index] = vector.correlations
    for (first, row), (second, column) in combinations(enumerate(keys), 2):
        if (row, column) not in cross_blocks:
            raise ValueError(f"no CCM_BLOCK joins {row[:40]} and {column[:40]}: export again, or give sessions: false")
        matrix[first, :, second] = cross_blocks[row, column]
        matrix[second, :, first] = cross_blocks[row, column].T
    correlations = matrix.reshape(3 * len(keys), -1)
    if not _is_definite(correlations):
        raise ValueError(
            "this session's correlations make no covariance, as when its vectors close a loop: export only "
            "independent vectors, or give sessions: false (beside file:, or with --set)"
        )
    return correlations


def _parse_cross_block(element: Element) -> FloatArray:
    texts = (element.get_child_text("CORRELATIONS") or element.content).split(",")
    terms = [parse_numeric_field(text.strip(), "CCM_BLOCK") for text in texts]
    if len(terms) != 9 or None in terms:
        raise ValueError("a CCM_BLOCK joins two vectors by nine correlations: export the file again")
    return np.array(terms).reshape(3, 3)


def _read_cross_blocks(session: Element) -> dict[tuple[str, str], FloatArray]:
    """Return the 3 x 3 blocks of `session`, by the vector ids of their rows and columns, in both orders."""
    blocks = {}
    for element in session.iter_descendants():
        if (order := element.get("ORDER")) and re.sub(r"\W", "", order).upper() != "XYZ":
            raise ValueError(f"the ORDER '{order[:30]}' is not known: export as XYZ, or give sessions: false")
        if element.tag == "CCM_BLOCK":
            row, column = (
                element.get(tag) or element.get_child_text(tag) for tag in ("VECTOR_ID_ROW", "VECTOR_ID_COL")
            )
            blocks[row, column] = _parse_cross_block(element)
            blocks[column, row] = blocks[row, column].T
    return blocks


FORMAT = Format("gvx", "NGS GVX", (".gvx",), score_source, read_document, OPTIONS)
