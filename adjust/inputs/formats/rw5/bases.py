"""The GNSS bases of an RW5 file. A network numbers its virtual bases with no regard to the job's point numbers."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from statistics import median

import numpy as np

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.document import Document
from adjust.inputs.fieldbook.checks.tolerances import MAX_SCALE_ERROR
from adjust.inputs.fieldbook.gnss.vectors import GnssVector, Triple, compute_local_axes
from adjust.inputs.fieldbook.setups import Position
from adjust.inputs.formats.rw5.stored_points import StoredPoints

# Metres between two positions of one base. One on a tripod may take a new autonomous position each day.
_TRIPOD_TOLERANCE = 10.0
_VIRTUAL_TOLERANCE = 0.1
_MAX_COMPARED_VECTORS = 20


@dataclass(eq=False)
class Base:
    """A BP record, with geocentric positions in metres."""

    line: int
    name: str
    mark: Triple
    antenna: Triple  # its phase centre
    height: float | None  # of the phase centre above the mark
    is_virtual: bool = False  # its record gives it no height above a mark
    grid_position: Position | None = None  # from the GS record that follows the BP record

    @property
    def tolerance(self) -> float:
        return _VIRTUAL_TOLERANCE if self.is_virtual else _TRIPOD_TOLERANCE


class BaseRegistry:
    """The bases by number. A base gets a unique name if its number also belongs to another position."""

    def __init__(self, document: Document, stored: StoredPoints) -> None:
        self._document = document
        self._stored = stored
        self._by_number: dict[str, list[Base]] = defaultdict(list)

    def add_base(self, base: Base) -> None:
        """Register `base`, and rename it if an earlier base of its number stood elsewhere."""
        earlier = self._by_number[base.name]
        if same := next(
            (candidate for candidate in earlier if math.dist(candidate.mark, base.mark) < base.tolerance), None
        ):
            base.name = same.name
        elif earlier:
            base.name = _make_unique_name(base)
            message = format_message("this base has moved but kept its name, and is renamed {name}", name=base.name)
            self._document.add_diagnostic(codes.BASE_RENAMED, base.line, message, stations=[base.name])
        earlier.append(base)

    def find_latest(self, number: str) -> Base | None:
        return self._by_number[number][-1] if number in self._by_number else None

    def separate_from_points(self, vectors: list[GnssVector], sighted_names: Collection[str]) -> None:
        """Rename each base that has another point's name, in `vectors` too. `sighted_names` are a total station's."""
        by_base, by_rover = defaultdict(list), defaultdict(list)
        for vector in vectors:
            by_base[vector.base].append(vector)
            by_rover[vector.rover].append(vector)
        for number, bases in self._by_number.items():
            first = bases[0]
            if by_base[number] and self._is_another_point(first, by_base[number], by_rover[number], sighted_names):
                self._rename([base for base in bases if base.name == number], by_base[number])
            for base in bases:
                if base.grid_position and not self._stored.get_position(base.name):
                    self._stored.store(base.line, base.name, base.grid_position, "")

    def _is_another_point(
        self, base: Base, outgoing: list[GnssVector], incoming: list[GnssVector], sighted_names: Collection[str]
    ) -> bool:
        if incoming:
            # A rover cannot occupy the mark of the base that serves it.
            if any(vector.base == base.name and math.hypot(*vector.delta) > _VIRTUAL_TOLERANCE for vector in incoming):
                return True
            return all(math.dist(_compute_rover_mark(vector), base.mark) > base.tolerance for vector in incoming)
        position = self._stored.get_position(base.name)
        if position and position.plan is not None and position is not base.grid_position:
            located = [vector for vector in outgoing if vector.recorded_position and vector.recorded_position.plan]
            excesses = [_compute_range_excess(vector, position.plan) for vector in located[:_MAX_COMPARED_VECTORS]]
            if excesses:
                return median(excesses) > base.tolerance
        return base.is_virtual and base.name in sighted_names

    def _rename(self, bases: list[Base], vectors: list[GnssVector]) -> None:
        number = bases[0].name
        name = _make_unique_name(bases[0])
        for base in bases:
            base.name = name
            if base.grid_position is self._stored.get_position(number):
                self._stored.delete(number)
        for vector in vectors:
            vector.base = name
        message = format_message(
            "this base has the name of a point that lies elsewhere, and is renamed {name}", name=name
        )
        self._document.add_diagnostic(codes.BASE_RENAMED, bases[0].line, message, stations=[name, number])


def _make_unique_name(base: Base) -> str:
    return f"{base.name} (line {base.line})"


def _compute_rover_mark(vector: GnssVector) -> list[float]:
    """Return the geocentric position of the rover's mark."""
    base = np.array(vector.base_position)
    antenna = base + vector.delta
    base_up, rover_up = compute_local_axes(np.array([base, antenna]))[:, 2]
    mark: list[float] = (antenna + vector.base_height * base_up - vector.rover_height * rover_up).tolist()
    return mark


def _compute_range_excess(vector: GnssVector, base_plan: complex) -> float:
    """Return the difference between the vector's horizontal length and its length on the grid, less any scale."""
    assert vector.recorded_position and vector.recorded_position.plan
    east, north, _ = compute_local_axes(np.array([vector.base_position]))[0] @ np.array(vector.delta)
    length = math.hypot(east, north)
    return abs(abs(vector.recorded_position.plan - base_plan) - length) - MAX_SCALE_ERROR * length
