"""Leica's extensions to a sight: in the <HexagonLandXML> block, or in the features of its older exports."""

from typing import NamedTuple

from adjust.inputs.documents.numbers import parse_numeric_field
from adjust.inputs.documents.xml_tree import Element


def _read_properties(feature: Element) -> dict[str, str]:
    return {child.get("label"): child.get("value") for child in feature.children if child.tag == "Property"}


class SightExtension(NamedTuple):
    """The extension block's entry for one sight."""

    correction_id: str
    is_mean: bool


class LeicaExtensions:
    """The atmospheric corrections, means and control points that Leica's extensions declare."""

    def __init__(self) -> None:
        self.ppm_by_id: dict[str, float | None] = {}
        self._by_setup: dict[tuple[str, str], SightExtension] = {}  # and by target point
        self._by_point: dict[str, SightExtension | None] = {}  # None where the entries of a point differ
        self.has_means = False
        self.control: set[str] = set()

    def read_element(self, element: Element) -> None:
        """Read an `element` of the <HexagonLandXML> block."""
        if element.tag == "TPSCorrection":
            self.ppm_by_id[element.get("uniqueID")] = parse_numeric_field(
                element.get("atmosphericPPM"), "atmosphericPPM"
            )
        elif element.tag == "Point" and element.get("class") == "control":
            self.control.add(element.get("uniqueID"))
        elif element.tag == "RawObservation" and element.parent:
            point = element.get("targetPntRef")
            extension = SightExtension(element.get("tpsCorrectionRef"), element.get("meanFace") == "true")
            self._by_setup[element.parent.attributes.get("uniqueID", ""), point] = extension
            self._by_point[point] = extension if self._by_point.get(point, extension) == extension else None
            self.has_means |= extension.is_mean

    def find_extension(self, setup: str, point: str) -> SightExtension | None:
        """Return the entry for a sight. Each has a unique `point`, which suffices if the block omits `setup`."""
        return self._by_setup.get((setup, point)) or self._by_point.get(point)

    def is_mean(self, setup: str, point: str) -> bool:
        extension = self.find_extension(setup, point)
        return bool(extension and extension.is_mean)

    def read_equipment(self, equipment: Element) -> None:
        for feature in equipment.iter_descendants():
            if feature.tag == "Feature" and feature.get("code") == "TPSCorrection":
                values = _read_properties(feature)
                self.ppm_by_id[values.get("oID", "")] = parse_numeric_field(
                    values.get("atmosphericPPM", ""), "atmosphericPPM"
                )


def read_correction_id(observation: Element) -> str:
    for feature in observation.children:
        if feature.tag == "Feature" and feature.get("code") == "observationInfo":
            return _read_properties(feature).get("TPSCorrectionRef", "")
    return ""
