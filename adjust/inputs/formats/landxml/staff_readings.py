"""A LandXML file's levelling: the raw observations that have a `rod` and no vertical angle."""

from dataclasses import dataclass, replace
from statistics import fmean

from adjust.inputs.documents.xml_tree import Element
from adjust.inputs.fieldbook.levelling.level_book import LevelBook
from adjust.inputs.fieldbook.levelling.readings import StaffReading
from adjust.inputs.formats.landxml.points import PointTable
from adjust.inputs.formats.landxml.units import FileUnits

_STADIA_FACTOR = 100


@dataclass(frozen=True, slots=True)
class RodObservation:
    """A staff reading, with the `purpose` attribute of its <RawObservation>."""

    reading: StaffReading
    purpose: str


def read_staff_reading(element: Element, point: str, units: FileUnits) -> RodObservation | None:
    """Return the reading of a <RawObservation> on `point`, or None if it is not a level's."""
    if element.get("zenithAngle") or element.get("slopeDistance"):
        return None
    rod, upper, lower = (units.read_length(element, name) for name in ("rod", "upperStadia", "lowerStadia"))
    distance = units.read_length(element, "horizDistance")
    if upper is not None and lower is not None:
        rod = fmean(hair for hair in (upper, rod, lower) if hair is not None)
        distance = distance or _STADIA_FACTOR * abs(upper - lower)
    return (
        None
        if rod is None
        else RodObservation(StaffReading(element.line, point, rod, distance), element.get("purpose"))
    )


def add_level_setups(setups: list[list[RodObservation]], points: PointTable, levelling: LevelBook) -> None:
    """Add each set-up's readings to `levelling`.

    Unless `purpose` says otherwise, the backsight is the first point read, and the foresight is the next set-up's
    backsight or else the last point read. The other points are intermediate sights.
    """
    backsights = [_find_point(readings, "backsight") or readings[0].reading.point for readings in setups]
    for readings, backsight, next_backsight in zip(setups, backsights, [*backsights[1:], ""], strict=False):
        others = [entry.reading.point for entry in readings if entry.reading.point != backsight]
        foresight = next_backsight if next_backsight in others else _find_point(readings, "foresight")
        foresight = foresight or (others[-1] if others else "")
        for entry in sorted(readings, key=lambda entry: entry.reading.point != backsight):
            point = entry.reading.point
            add = (
                levelling.add_backsight
                if point == backsight
                else levelling.add_foresight
                if point == foresight
                else levelling.add_intermediate_sight
            )
            add(replace(entry.reading, point=points.get_mark_name(point)))
        levelling.close_setup()


def _find_point(readings: list[RodObservation], purpose: str) -> str:
    return next((entry.reading.point for entry in readings if entry.purpose == purpose), "")
