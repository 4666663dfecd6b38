"""Parse the header and the epochs of a .pos file, and convert every form of position to geocentric X, Y and Z."""

import datetime
import re
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.core.codes import files as codes
from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import format_message
from adjust.geodesy.ellipsoid import GRS80
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.source import Source
from adjust.inputs.fieldbook.gnss.vectors import compute_local_axes, is_on_earth
from adjust.model.project.notation.units import MAX_MAGNITUDE

COLUMNS_LINE = re.compile(r"^%\s+(GPST|UTC|JST)[\s,;]+(latitude|x-ecef|e-baseline)", re.M)
_GPS_EPOCH = datetime.datetime(1980, 1, 6)
_SEPARATORS = str.maketrans(",;", "  ")
# By form: the names of the six precision terms. Each is a signed root, and the last three go round the axes in turn.
_TERMS = {
    "latitude": ("sdn", "sde", "sdu", "sdne", "sdeu", "sdun"),
    "x-ecef": ("sdx", "sdy", "sdz", "sdxy", "sdyz", "sdzx"),
    "e-baseline": ("sde", "sdn", "sdu", "sden", "sdnu", "sdue"),
}
_STATUS_FIELD_COUNT = 2  # between the position and its precision: the quality, and the number of satellites
_QUALITIES = range(1, 8)


@dataclass
class Epochs:
    """`time` is in seconds from the start of GPS time, in the file's own system."""

    line: IndexArray
    time: FloatArray
    position: FloatArray  # (epochs, 3)
    covariance: FloatArray  # (epochs, 3, 3)
    quality: IndexArray

    def __getitem__(self, selection: np.ndarray) -> Epochs:
        return Epochs(*(column[selection] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.line)


def to_datetime(seconds: float) -> datetime.datetime:
    return _GPS_EPOCH + datetime.timedelta(seconds=seconds)


def to_gps_seconds(moment: datetime.datetime) -> float:
    return (moment - _GPS_EPOCH).total_seconds()


class SolutionFile:
    def __init__(self, source: Source, document: Document) -> None:
        self.source = source
        self.document = document
        self.header: dict[str, tuple[int, str]] = {}
        self.form = ""
        self.is_sexagesimal = False
        self.time_system = ""
        records = []
        for line, text in enumerate(source.text.split("\n"), 1):
            if text.startswith("%"):
                self._parse_header_line(line, text)
            elif text.strip():
                records.append((line, text))
        if not self.form:
            self.raise_error(1, "no header names the columns: have RTKLIB write the solution with its header on")
        self.base = self._parse_base()
        self.epochs = self._parse_epochs(records)

    def raise_error(self, line: int, message: str) -> NoReturn:
        raise create_input_error(self.source.file.display_name, line, message)

    def get_header_value(self, key: str) -> str:
        return self.header.get(key, (0, ""))[1]

    def _parse_header_line(self, line: int, text: str) -> None:
        if match := COLUMNS_LINE.match(text):
            self._parse_columns(line, text, match[2])
            self.time_system = match[1]
        elif match := re.match(r"%\s*\(lat/lon/height=(\w+)/(\w+)", text):
            if match.groups() != ("WGS84", "ellipsoidal"):
                message = (
                    f"these positions are {match[1]}/{match[2]}: have RTKLIB write WGS84, with ellipsoidal heights"
                )
                self.raise_error(line, message)
        elif match := re.match(r"%\s*(pos mode|ref pos|antenna[12])\s*:(.*)", text):
            value = " ".join(match[2].split())
            if self.header.setdefault(match[1], (line, value))[1] != value:
                self.raise_error(line, f"{match[1]} changes here, so this is another solution: split the file")

    def _parse_columns(self, line: int, text: str, form: str) -> None:
        names = tuple(re.findall(r"\b(sd\w+)\(m\)", text))
        if form == "latitude" and names[-1:] == ("sdue",):  # as the sexagesimal form's header misnames sdun
            names = (*names[:-1], "sdun")
        if names != _TERMS[form] or self.form not in ("", form):
            self.raise_error(
                line, f"these columns are not known: they should include {', '.join(_TERMS[form])}, in metres"
            )
        self.form = form
        self.is_sexagesimal = "latitude(d'" in text

    def _parse_base(self) -> FloatArray | None:
        if "ref pos" not in self.header:
            return None
        line, text = self.header["ref pos"]
        try:
            numbers = np.array([text.translate(_SEPARATORS).split()], float)
        except ValueError:
            numbers = np.zeros((1, 0))
        if numbers.shape[1] in (3, 7) and (np.abs(numbers) < MAX_MAGNITUDE).all():
            (point,) = numbers if self.form == "x-ecef" else _to_geocentric(numbers)
            if len(point) == 3 and is_on_earth(tuple(point)):
                return point
        message = "ref pos is not near the Earth's surface: check the base's position, and process again"
        raise create_input_error(self.source.file.display_name, line, message)

    def _parse_epochs(self, records: list[tuple[int, str]]) -> Epochs:
        width = 7 if self.is_sexagesimal else 3
        count = 2 + width + _STATUS_FIELD_COUNT + 6
        if records and not self.source.text.endswith("\n") and len(_split_fields(records[-1][1])) <= count:
            text = format_message("the last line was cut short, and is skipped")
            self.document.add_diagnostic(codes.RTKLIB_LAST_LINE_SKIPPED, records.pop()[0], text)
        if not records:
            self.raise_error(1, "this file holds no solution: check the processing")
        table = np.array([self._parse_record(line, text, count) for line, text in records])
        lines = np.array([line for line, _ in records])
        quality = table[:, 1 + width]
        position, axes = self._convert_positions(table[:, 1 : 1 + width], lines)
        for line in lines[~np.isin(quality, _QUALITIES)][:1]:
            self.raise_error(int(line), "Q is not between 1 and 7, so the columns may be shifted: check this line")
        covariance = axes.swapaxes(1, 2) @ _build_covariances(table[:, -6:]) @ axes
        return Epochs(lines, table[:, 0], position, covariance, quality.astype(int))

    def _parse_record(self, line: int, text: str, count: int) -> list[float]:
        fields = _split_fields(text)[:count]
        try:
            numbers = [_parse_timestamp(*fields[:2]), *map(float, fields[2:])] if len(fields) == count else []
        except ValueError, OverflowError:
            numbers = []
        if not (numbers and all(abs(value) < MAX_MAGNITUDE for value in numbers)):
            self.raise_error(
                line, "this is not a time, a position, Q, ns and six precisions: correct the line, or remove it"
            )
        return numbers

    def _convert_positions(self, numbers: FloatArray, lines: IndexArray) -> tuple[FloatArray, FloatArray]:
        """Return the geocentric positions, shape (epochs, 3), and their precisions' axes, shape (epochs, 3, 3)."""
        if self.form == "e-baseline":
            if self.base is None:
                self.raise_error(1, "a baseline needs the base's ref pos: have RTKLIB write the whole header")
            axes = np.repeat(compute_local_axes(self.base[None]), len(numbers), axis=0)
            points = self.base + numbers @ axes[0]
        elif self.form == "latitude":
            points = _to_geocentric(numbers)
            axes = compute_local_axes(points)[:, [1, 0, 2]]
        else:
            points = numbers
            axes = np.tile(np.eye(3), (len(numbers), 1, 1))
        for line, point in zip(lines.tolist(), points.tolist(), strict=True):
            if not is_on_earth(point):
                self.raise_error(line, "this position is not near the Earth's surface: correct the line, or remove it")
        return points, axes


def _split_fields(text: str) -> list[str]:
    return text.translate(_SEPARATORS).split()


def _parse_timestamp(day: str, clock: str) -> float:
    if "/" not in day:
        seconds = 604_800 * int(day) + float(clock)
    else:
        hours, minutes, rest = clock.split(":")
        year, month, date = map(int, day.split("/"))
        seconds = to_gps_seconds(datetime.datetime(year, month, date, int(hours), int(minutes))) + float(rest)
    to_datetime(seconds)  # raises if it is out of range
    return seconds


def _to_geocentric(numbers: FloatArray) -> FloatArray:
    """Convert rows of latitude, longitude and height. Angles are in degrees, or three fields each; NaN if invalid."""
    angles = numbers[:, :-1].reshape(len(numbers), 2, -1)
    degrees = np.copysign(np.abs(angles) @ 60.0 ** -np.arange(angles.shape[2]), angles[:, :, 0])
    latitude, longitude = np.radians(degrees.T)
    return GRS80.to_geocentric(np.where(np.abs(latitude) > np.pi / 2, np.nan, latitude), longitude, numbers[:, -1]).T


def _build_covariances(roots: FloatArray) -> FloatArray:
    terms = roots * np.abs(roots)
    return terms[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
