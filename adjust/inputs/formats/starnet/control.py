"""Read the coordinates (C) and elevations (E) of a STAR*NET data file. Lines with the same name are merged."""

from dataclasses import dataclass, field
from typing import Any

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.document import Document
from adjust.inputs.formats.starnet.lines import SYMBOLS, Record, split_fields
from adjust.inputs.formats.starnet.state import State

_FIXED = "fixed"


@dataclass(frozen=True)
class _Coordinate:
    value: float
    sigma: float | str  # empty for an approximation


@dataclass
class _Station:
    line: int
    note: str = ""
    coordinates: dict[str, _Coordinate] = field(default_factory=dict)


class ControlReader:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.stations: dict[str, _Station] = {}
        self.replaced_count = 0  # approximations

    def read_record(self, record: Record, state: State) -> None:
        name, *tokens = record.pop_tokens()
        coordinates = _parse_coordinates(record.code.upper(), split_fields(tokens), state)
        station = self.stations.setdefault(name, _Station(record.line))
        station.note = station.note or record.note
        repeated = [self._merge_coordinate(name, letter, new) for letter, new in coordinates.items()]
        if any(repeated):
            message = format_message(
                "{name} is given again, and only one value or sigma of each coordinate counts (first on line {line})",
                name=name,
                line=station.line,
            )
            self.document.add_diagnostic(
                codes.STARNET_CONTROL_REPEATED, record.line, message, stations=[name], lines=[station.line, record.line]
            )

    def _merge_coordinate(self, name: str, letter: str, new: _Coordinate) -> bool:
        """Store `new`, and return whether it repeats a weighted coordinate, which then counts only once."""
        station = self.stations[name]
        old = station.coordinates.setdefault(letter, new)
        if old is new:
            return False
        both_are_control = bool(old.sigma and new.sigma)
        if old.value != new.value:
            if both_are_control:
                raise ValueError(
                    f"{name} is given other control coordinates on line {station.line}: keep one of the two"
                )
            self.replaced_count += 1
        if old.sigma != _FIXED and (new.sigma or not old.sigma):
            station.coordinates[letter] = new
        return both_are_control and {old.sigma, new.sigma} != {_FIXED}

    def get_heights(self) -> dict[str, float]:
        return {
            name: station.coordinates["h"].value
            for name, station in self.stations.items()
            if "h" in station.coordinates
        }

    def add_stations(self, descriptors: dict[str, str]) -> None:
        for name, station in self.stations.items():
            cells: dict[str, Any] = {"id": name, "code": descriptors.get(name), "note": station.note, "fix": ""}
            for letter, coordinate in station.coordinates.items():
                cells[letter] = coordinate.value
                if coordinate.sigma == _FIXED:
                    cells["fix"] += letter
                else:
                    cells[f"sigma_{letter}"] = coordinate.sigma
            self.document.stations.add_row(station.line, cells)


def _get_axis_letters(code: str, values: list[str], state: State) -> str:
    if code == "E":
        return "h"
    # Of four fields, the last two are the sigmas of a horizontal position, unless the layout is declared as 3D.
    is_declared_spatial = state.spatial and "layout" not in state.assumed
    has_height = len(values) > 2 and values[2] not in SYMBOLS and (len(values) != 4 or is_declared_spatial)
    return ("en" if state.east_first else "ne") + "h" * has_height


def _parse_coordinates(code: str, values: list[str], state: State) -> dict[str, _Coordinate]:
    letters = _get_axis_letters(code, values, state)
    sigmas = values[len(letters) :]
    if len(values) < len(letters) or len(sigmas) > len(letters) or (code == "C" and len(sigmas) == 1):
        raise ValueError("give the coordinates, then nothing, or a sigma, ! or * for each of them")
    sigmas += ["*"] * (len(letters) - len(sigmas))
    return {
        letter: _Coordinate(state.parse_length(value), _parse_sigma(sigma, state))
        for letter, value, sigma in zip(letters, values, sigmas, strict=False)
        if value != "?"
    }


def _parse_sigma(token: str, state: State) -> float | str:
    if token in SYMBOLS:
        return _FIXED if token == "!" else ""
    return state.parse_sigma(token, angular=False)
