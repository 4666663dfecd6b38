"""Encode the network as DXF, in grid coordinates, with heights and a layer for each code."""

import io
import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import chain, count, cycle
from typing import Any

import numpy as np
from ezdxf import options
from ezdxf.filemanagement import new

from adjust.adjustment.results.columns import EAST, HEIGHT, PLAN
from adjust.core.text import sanitize_text
from adjust.outputs.exports.points.point_set import PointSet
from adjust.outputs.plan.layout import choose_ellipse_magnification, get_flagged_lines

# Later versions are in UTF-8, but GDAL decodes every version by the code page in its header.
_DXF_VERSION = "R2004"
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257")
_BOTTOM_LEFT = 7  # the attachment point of MTEXT that corresponds to the insertion point of TEXT
# With their CAD colour indices. A point with a code is on the layer of that code.
_LAYERS = {
    "CONTROL": 5,
    "STATIONS": 7,
    "DETAIL": 7,
    "NAMES": 7,
    "HEIGHTS": 8,
    "LINES": 8,
    "SIDE-SHOTS": 9,
    "FLAGGED": 1,
    "ELLIPSES": 3,
    "NOTES": 7,
}
_CODE_COLOURS = (30, 4, 6, 94, 160, 44, 212, 134)
_RESERVED_LAYERS = ("0", "Defpoints")
_INVALID_LAYER_CHARACTERS = re.compile(r"""[<>/\\":;?*|,=`^]""")
_MAX_LAYER_NAME_LENGTH = 200  # characters; CAD allows 255
_UNITS = {"m": 6, "ft-intl": 2, "ft-us": 21}
_POINT_SYMBOL = 34  # a cross in a circle
# The drawing's extent, and the typical spacing of its stations, in text heights.
_EXTENT_IN_TEXT_HEIGHTS = 60
_SPACING_IN_TEXT_HEIGHTS = 12
_MIN_SEMI_AXIS = 1e-9  # metres; a smaller ellipse is only rounding
_MIN_AXIS_RATIO = 1e-5  # b over a; CAD programs reject a degenerate ellipse


def _normalize_text(text: str) -> str:
    """Return one printable line, with composed accents, which are the ones that code pages have."""
    return unicodedata.normalize("NFC", " ".join(sanitize_text(text).split()))


def _select_code_page(texts: Iterable[str]) -> str:
    """Return the first of the code pages that encode the most of the characters in `texts`."""
    characters = "".join(set(_normalize_text(" ".join(texts))))
    return max(_CODE_PAGES, key=lambda code_page: len(characters.encode(code_page, "ignore")))


def _escape_text(text: str, reserved: str = "") -> str:
    """Escape `reserved` and the control codes %%, ^ and backslash in `text`, as the %%nnn of CAD programs."""
    risky = "%" * ("%%" in text or "%<" in text or "^" in text or "\\" in text) + "^\\" + reserved
    return "".join(f"%%{ord(letter):03}" if letter in risky else letter for letter in text)


def encode_dxf(points: PointSet) -> bytes:
    """Return the drawing of `points`, reproducibly. By default, ezdxf would add the time and random GUIDs."""
    previous = options.write_fixed_meta_data_for_testing
    options.write_fixed_meta_data_for_testing = True
    try:
        return _Drawing(points).encode()
    finally:
        options.write_fixed_meta_data_for_testing = previous


class _Drawing:
    def __init__(self, points: PointSet) -> None:
        self.points = points
        self.adjustment_result = points.result
        self.positioned_rows = np.flatnonzero(~np.isnan(points.coordinates[:, EAST]))
        self.positions = np.nan_to_num(points.coordinates) / points.units.metres
        self.low = self.positions[self.positioned_rows, PLAN].min(axis=0)
        self.high = self.positions[self.positioned_rows, PLAN].max(axis=0)
        self.extent = max(float((self.high - self.low).max()), 1.0)
        self.text_height = self.extent / max(
            _EXTENT_IN_TEXT_HEIGHTS, _SPACING_IN_TEXT_HEIGHTS * math.sqrt(len(self.positioned_rows))
        )
        self.magnification = choose_ellipse_magnification(self.adjustment_result)
        self.document = new(_DXF_VERSION, units=_UNITS.get(points.units.length, 0))
        self.document.encoding = _select_code_page([*points.names, *points.codes, points.system or ""])
        self.space = self.document.modelspace()

    def encode(self) -> bytes:
        document = self.document
        code_layers = _assign_code_layers(self.points.codes)
        for name, colour in (_LAYERS | dict(zip(code_layers.values(), cycle(_CODE_COLOURS)))).items():
            document.layers.add(name, color=colour)
        document.header["$PDMODE"] = _POINT_SYMBOL
        document.header["$PDSIZE"] = self.text_height / 2
        self._draw_stations(code_layers)
        self._draw_lines()
        self._draw_note()
        document.set_modelspace_vport(1.2 * self.extent, center=((self.low + self.high) / 2).tolist())
        for dxf_type in sorted(document.entitydb.dxf_types_in_use()):
            document.classes.add_class(dxf_type)  # ezdxf would add them in the order of a set
        stream = io.StringIO()
        document.write(stream)
        return document.encode(stream.getvalue())

    def _draw_text(self, text: str, layer: str, position: Any) -> None:
        text = _normalize_text(text)
        attributes = {"layer": layer, "insert": position}
        if len(text.encode(self.document.encoding, "ignore")) == len(text):
            self.space.add_text(_escape_text(text), height=self.text_height, dxfattribs=attributes)
        else:  # the other characters become \U+ escapes, which GDAL decodes only in MTEXT
            attributes |= {"char_height": self.text_height, "attachment_point": _BOTTOM_LEFT}
            self.space.add_mtext(_escape_text(text, reserved="{}"), attributes)

    def _draw_stations(self, code_layers: dict[str, str]) -> None:
        stations = self.adjustment_result.stations
        names = self.points.names
        codes = self.points.codes
        above = np.array([0.5, 0.5, 0]) * self.text_height
        below = np.array([0.5, -1.0, 0]) * self.text_height
        for row in self.positioned_rows.tolist():
            station = self.points.station[row]
            position = self.positions[row]
            uncoded = "CONTROL" if stations.control[station] else "DETAIL" if stations.detail[station] else "STATIONS"
            self.space.add_point(position, dxfattribs={"layer": code_layers.get(codes[row], uncoded)})
            if codes[row] and stations.control[station]:
                self.space.add_circle(position, self.text_height / 2, dxfattribs={"layer": "CONTROL"})
            self._draw_text(names[row], "NAMES", position + above)
            if not math.isnan(self.points.coordinates[row, HEIGHT]):
                self._draw_text(f"{position[HEIGHT]:z.3f}", "HEIGHTS", position + below)
            if not stations.detail[station]:
                self._draw_ellipse(row)

    def _draw_ellipse(self, row: int) -> None:
        a, b, bearing = self.points.ellipse.get_row(row)
        if a > _MIN_SEMI_AXIS:
            major = (
                self.magnification * a / self.points.units.metres * np.array([math.sin(bearing), math.cos(bearing), 0])
            )
            self.space.add_ellipse(
                self.positions[row], major, max(b / a, _MIN_AXIS_RATIO), dxfattribs={"layer": "ELLIPSES"}
            )

    def _draw_lines(self) -> None:
        detail = self.adjustment_result.stations.detail
        position_by_station = dict(
            zip(self.points.station[self.positioned_rows].tolist(), self.positions[self.positioned_rows], strict=True)
        )
        for (start, end), flagged in zip(*get_flagged_lines(self.adjustment_result), strict=True):
            if start in position_by_station and end in position_by_station:
                layer = "FLAGGED" if flagged else "SIDE-SHOTS" if detail[start] or detail[end] else "LINES"
                self.space.add_line(position_by_station[start], position_by_station[end], dxfattribs={"layer": layer})

    def _draw_note(self) -> None:
        system = f"{self.points.system}. " if self.points.system else ""
        note = f"{system}Units: {self.points.units.length}. Standard ellipses, magnified {self.magnification:g} times."
        west, south = self.low
        self._draw_text(note, "NOTES", (west, south - 4 * self.text_height))


def _assign_code_layers(codes: list[str]) -> dict[str, str]:
    """Return a valid and unique layer name for each of `codes`. Layer names are case-insensitive."""
    used_names = {name.lower() for name in (*_LAYERS, *_RESERVED_LAYERS)}
    layers = {}
    for code in sorted(set(codes) - {""}):
        base_name = _INVALID_LAYER_CHARACTERS.sub("_", _normalize_text(code))[:_MAX_LAYER_NAME_LENGTH] or "_"
        candidates = chain([base_name], (f"{base_name} ({number})" for number in count(2)))
        layers[code] = next(name for name in candidates if name.lower() not in used_names)
        used_names.add(layers[code].lower())
    return layers
