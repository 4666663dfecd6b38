"""Read GNU Gama's local networks (.gkf).

An attribute is requested only where it has an effect, so that `unused_input` can report all the others.
"""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any

from adjust.core.codes import files as codes
from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.default_settings import set_independent_pointings
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_BY_SUFFIX, SCORE_CERTAIN, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.documents.xml_tree import Element, parse_xml
from adjust.inputs.formats.gama.covariances import CovarianceReader, Member, parse_numbers, to_sigma_cell
from adjust.inputs.formats.gama.points import PointReader
from adjust.inputs.formats.gama.unused_input import report_unused_input
from adjust.model.project.keys.settings import AXES
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.nodes import create_mapping, suggest_choice
from adjust.model.project.notation.units import LENGTHS, parse_angle, parse_number

OPTIONS = {"angles": "The sense of the angles: `clockwise` or `anticlockwise`. Default: as the file declares."}
_MEASURES = {
    "direction": "direction", "angle": "angle", "azimuth": "azimuth", "z-angle": "zenith",
    "distance": "distance", "s-distance": "slope", "dh": "dh",
}  # fmt: skip
_ANGULAR = {"direction": "direction", "angle": "angle", "azimuth": "azimuth", "zenith": "zenith-angle"}
_SPATIAL_MEASURES = ("zenith", "slope")
_CLUSTERS = {"obs": tuple(_MEASURES), "height-differences": ("dh",), "vectors": ("vec",), "coordinates": ("point",)}
_CHILDREN = {
    "network": ("description", "parameters", "points-observations"),
    "points-observations": ("point", *_CLUSTERS),
    **{tag: (*members, "cov-mat") for tag, members in _CLUSTERS.items()},
}
_ATTRIBUTES = {
    "from", "to", "bs", "fs", "rs", "val", "stdev", "dist", "from_dh", "to_dh", "bs_dh", "fs_dh", "extern",
    "id", "x", "y", "z", "fix", "adj", "dx", "dy", "dz",
}  # fmt: skip
_SEXAGESIMAL = re.compile(r"([+-]?\d+)-(\d+)-(\d+\.?\d*)")
_DEFAULT_UNIT_SIGMA = 10.0
_MAX_TITLE_LENGTH = 100

_Cells = dict[str, Any]  # of one row, by key


def score_source(source: Source) -> float:
    if not source.header.lstrip().startswith("<"):
        return 0.0
    # Other XML is read as Gama only if no format claims it, so that the error describes Gama's input.
    return SCORE_CERTAIN if re.search(r"<(\w+:)?gama-", source.header) else SCORE_BY_SUFFIX


def read_document(source: Source, context: ReaderContext) -> Document:
    root = parse_xml(source)
    networks = [child for child in root.children if child.tag == "network"]
    if root.tag not in ("gama-local", "gama-xml") or len(networks) != 1:
        message = f"<{root.tag}> is not the input of GNU Gama: give the file that has one <network> inside <gama-local>"
        raise create_input_error(source.file.display_name, root.line, message)
    document = _Reader(source, context, networks[0]).read()
    report_unused_input(root, document)
    return document


def _parse_sexagesimal(match: re.Match[str]) -> float | str:
    """Return the angle in radians. One with invalid minutes or seconds remains text, for the loader to reject."""
    try:
        return parse_angle(match[0], "dms")
    except ValueError:
        return "{}°{}'{}\"".format(*match.groups())


def _read_endpoints(element: Element, cluster: Element, measure: str) -> _Cells:
    """Return the cells of the stations and, for a spatial sight, of the instrument and target heights."""
    cells = {"at": element.get("from") or cluster.get("from")}
    if measure == "angle":
        cells["from"] = element.get("bs") or element.get("to")
        cells["to"] = element.get("fs") or element.get("rs")
    else:
        cells["to"] = element.get("to")
    if measure in _SPATIAL_MEASURES:
        cells["hi"] = element.get("from_dh") or cluster.get("from_dh")
        cells["ht"] = element.get("to_dh")
    return cells


def _list_measures(cells: _Cells) -> list[str]:
    return [key for key in cells if key in _MEASURES.values() or key.startswith(("delta_", "observed_"))]


def _get_components(measure: str) -> set[str]:
    """Return the coordinate components, of "en" and "h", on which `measure` depends."""
    if measure == "dh" or measure.endswith("_h"):
        return {"h"}
    return {"en", "h"} if measure in _SPATIAL_MEASURES else {"en"}


class _Reader:
    def __init__(self, source: Source, context: ReaderContext, network: Element) -> None:
        self.context = context
        self.errors = context.errors
        self.network = network
        self.document = Document(source)
        self.points = PointReader(context)
        self.rows: list[tuple[int, _Cells]] = []
        self.covariances = CovarianceReader(source, context.errors)
        self.profiles: dict[tuple[tuple[str, str], ...], str] = {}
        self.angle_units: set[str] = set()
        self.reduced_vector_lines: list[int] = []
        # Gama's lengths are metres, unless --set says otherwise of a file that is run directly.
        self.metres = context.scope.units.metres if context.scope.has_length_unit and not context.scope.depth else 1.0
        self.axes = self.parse_attribute(network, "axes-xy", create_choice_parser(*AXES)) or "ne"
        self.settings: dict[str, Any] = {"crs": "cartesian", "axes": self.axes, "angles": self.read_angle_sense()}
        self.parameters = [child for child in network.children if child.tag == "parameters"]
        self.unit_sigma = (
            self.parse_attribute(self.find_parameters("sigma-apr"), "sigma-apr", parse_number) or _DEFAULT_UNIT_SIGMA
        )

    def read(self) -> Document:
        children = self.get_valid_children(self.network)
        self.read_description(
            "\n\n".join("".join(element.text) for element in children if element.tag == "description")
        )
        for child in children:
            if child.tag == "points-observations":
                self.read_points_observations(child)
        self.disable_inactive_observations()
        self.read_parameters()
        self.points.add_stations(self.document)
        self.add_rows()
        self.report_reduced_vectors()
        self.report_unweighted_levels()
        self.settings |= {
            "units": {"angle": "dms" if self.angle_units == {"arcsec"} else "gon", "length": "m"},
            "datum": "free" if self.points.has_datum_points else "fixed",
            "covariances": self.covariances.blocks,
        }
        self.document.settings = create_mapping(self.network.line, self.settings)
        set_independent_pointings(self.document, self.context)
        return self.document

    def parse_attribute[Value](self, element: Element, name: str, parse: Callable[[str], Value]) -> Value | None:
        return self.errors.parse_scalar(create_mapping(element.line, {name: element.get(name)}), name, parse)

    def find_parameters(self, name: str) -> Element:
        """Return the last <parameters> that has the attribute `name`, or an empty element."""
        elements = [element for element in self.parameters if name in element.attributes]
        return elements[-1] if elements else Element("parameters", {}, self.network.line)

    def get_valid_children(self, parent: Element) -> list[Element]:
        known = _CHILDREN[parent.tag]
        for child in parent.children:
            if child.tag not in known:
                message = f"<{child.tag}> is not allowed in <{parent.tag}>: {suggest_choice(child.tag, known)}"
                self.errors.add(child.line, message)
            elif child.tag in (*_MEASURES, "point", "vec"):
                for name in sorted(child.attributes.keys() - _ATTRIBUTES):
                    self.errors.add(
                        child.line, f"unknown attribute '{name}': {suggest_choice(name, sorted(_ATTRIBUTES))}"
                    )
        return [child for child in parent.children if child.tag in known]

    def read_angle_sense(self) -> str:
        context = self.context
        if option := context.option_errors.parse_scalar(
            context.options, "angles", create_choice_parser("clockwise", "anticlockwise")
        ):
            return option
        if (
            self.parse_attribute(self.network, "angles", create_choice_parser("left-handed", "right-handed"))
            != "right-handed"
        ):
            return "clockwise"
        message = format_message(
            "angles run anticlockwise, as right-handed says; some older files mean clockwise (to change: "
            "angles: clockwise)"
        )
        self.document.add_diagnostic(codes.GAMA_ANTICLOCKWISE, None, message)
        return "anticlockwise"

    def read_description(self, text: str) -> None:
        paragraphs = [" ".join(paragraph.split()) for paragraph in re.split(r"\n\s*\n", text.strip())]
        self.settings["title"] = paragraphs.pop(0) if len(paragraphs[0]) <= _MAX_TITLE_LENGTH else ""
        self.settings["description"] = " ".join(paragraphs)

    def read_parameters(self) -> None:
        self.settings["variance"] = self.find_parameters("sigma-act").get("sigma-act")
        self.settings["confidence"] = self.find_parameters("conf-pr").get("conf-pr")
        if any("zenith" in cells and "use_zenith" not in cells for _, cells in self.rows):
            self.read_curvature()
        if not any(self.is_weighted_by_length(cells) for _, cells in self.rows):
            self.find_parameters("sigma-apr").requested.discard("sigma-apr")

    def read_curvature(self) -> None:
        """Select a curved Earth if a latitude or an ellipsoid declares that the zenith angles were measured on one."""
        elements = [
            self.find_parameters(name) for name in ("latitude", "ellipsoid") if self.find_parameters(name).get(name)
        ]
        if not elements:
            return
        crs_was_set = any(re.match(r"\s*crs\s*=", change) for change in self.context.resolver.provenance.changes)
        if self.context.scope.depth or crs_was_set:
            message = format_message("the project's crs overrides its latitude and ellipsoid, for curvature")
            self.document.add_diagnostic(codes.SETTINGS_OVERRIDDEN, None, message)
            return
        self.settings |= {"crs": "local", "refraction": 0}
        message = format_message(
            "a latitude or an ellipsoid asks for the Earth's curvature, so crs is local, with no refraction: heights "
            "follow the level surface, and differ from Gama's z, which stands on one plane"
        )
        self.document.add_diagnostic(codes.GAMA_CURVATURE, elements[0].line, message)

    def read_points_observations(self, parent: Element) -> None:
        defaults = {unit: self.read_default_sigmas(parent, unit) for unit in ("cc", "arcsec")}
        first_row = len(self.rows)
        for child in self.get_valid_children(parent):
            if child.tag == "point":
                self.points.read_point(child)
            else:
                self.read_cluster(child, defaults)
        # A default counts as used only if some observation has no sigma of its own.
        parent.requested = {
            f"{_ANGULAR.get(measure, 'distance')}-stdev"
            for _, cells in self.rows[first_row:]
            for measure in (*_ANGULAR, "distance", "slope")
            if self.uses_default_sigma(cells, measure)
        }

    @staticmethod
    def uses_default_sigma(cells: _Cells, measure: str) -> bool:
        return measure in cells and not cells.keys() & {"sigma", f"sigma_{measure}", "label"}

    def is_weighted_by_length(self, cells: _Cells) -> bool:
        return self.uses_default_sigma(cells, "dh") and "length" in cells

    def read_cluster(self, cluster: Element, defaults: dict[str, dict[str, str]]) -> None:
        members: list[Member] = []
        uncorrelated: list[tuple[Element, Member]] = []
        for child in self.get_valid_children(cluster):
            if child.tag == "cov-mat":
                self.covariances.read_matrix(child, members)
                uncorrelated.clear()
            elif child.tag in _MEASURES:
                members.append(self.read_observation(child, cluster, defaults))
                uncorrelated.append((child, members[-1]))
            elif child.tag == "point":
                self.points.read_point(child)
                members += self.read_components(child, "observed", {"at": child.get("id")})
            else:
                ends = {"at": child.get("from"), "to": child.get("to"), "note": child.get("extern")}
                members += self.read_components(child, "delta", ends)
        for element, member in uncorrelated:
            if stdev := element.get("stdev"):
                member.cells["sigma"] = to_sigma_cell(stdev, member.unit)

    def read_default_sigmas(self, element: Element, angle_unit: str) -> dict[str, str]:
        sigma = {"dh": f"{self.unit_sigma:.15g} mm/sqrt(km)"}
        for key, name in _ANGULAR.items():
            if value := self.parse_attribute(element, f"{name}-stdev", parse_number):
                sigma[key] = f"{value:.15g} {angle_unit}"
        terms = self.parse_attribute(element, "distance-stdev", parse_numbers) or []
        constant, rate, power = (terms + [0.0, 0.0, 1.0][len(terms) :])[:3]
        if len(terms) > 3 and angle_unit == "cc":
            message = format_message("distance-stdev takes three numbers: the others are not used")
            self.document.add_diagnostic(codes.GAMA_CONTENT_UNUSED, element.line, message)
        if constant or rate:
            growth = f" + {rate:.15g} ppm" if power == 1 else f" + {rate:.15g} mm*km^{power:.15g}"
            sigma["distance"] = f"{constant:.15g} mm{growth if rate else ''}"
        return sigma

    def read_observation(self, element: Element, cluster: Element, defaults: dict[str, dict[str, str]]) -> Member:
        measure = _MEASURES[element.tag]
        value, unit = self.parse_value(element, measure)
        cells = _read_endpoints(element, cluster, measure) | {measure: value, "note": element.get("extern")}
        if measure == "direction":
            cells["set"] = str(id(cluster))
        levelled_length = self.parse_attribute(element, "dist", parse_number) if measure == "dh" else None
        if levelled_length:
            cells["length"] = levelled_length * LENGTHS["km"]
        # Only angles tell the two sets of defaults apart, so a length joins the set that is already in use.
        profile = tuple(defaults[unit if unit != "mm" else min(self.angle_units, default="cc")].items())
        cells["instrument"] = self.profiles.setdefault(profile, f"defaults {len(self.profiles) + 1}")
        self.rows.append((element.line, cells))
        return Member(cells, measure, unit)

    def parse_value(self, element: Element, measure: str) -> tuple[float | str, str]:
        """Return the observed value, and the unit of its stdev. A decimal value remains text for the loader."""
        value = element.get("val")
        if measure not in _ANGULAR:
            return value, "mm"
        match = _SEXAGESIMAL.fullmatch(value)
        self.angle_units.add("arcsec" if match else "cc")
        return (_parse_sexagesimal(match), "arcsec") if match else (value, "cc")

    def read_components(self, element: Element, prefix: str, cells: _Cells) -> list[Member]:
        members = []
        attributes = ("dx", "dy", "dz") if element.tag == "vec" else ("x", "y", "z")
        for attribute, direction in zip(attributes, f"{self.axes}h", strict=True):
            if (value := self.parse_attribute(element, attribute, parse_number)) is None:
                continue
            if attribute == "dz":
                value += self.read_antenna_difference(element)
            sign = -1 if direction in "sw" else 1
            measure = f"{prefix}_{direction.replace('s', 'n').replace('w', 'e')}"
            cells[measure] = sign * value * self.metres
            members.append(Member(cells, measure, "mm", sign))
        self.rows.append((element.line, cells))
        return members

    def read_antenna_difference(self, vector: Element) -> float:
        start, end = (self.parse_attribute(vector, name, parse_number) or 0 for name in ("from_dh", "to_dh"))
        if start != end:
            self.reduced_vector_lines.append(vector.line)
        return start - end

    def report_reduced_vectors(self) -> None:
        if self.reduced_vector_lines:
            message = format_message(
                "from_dh and to_dh reduce a vector to its marks here ({count} in all), but Gama ignores them: remove "
                "them if dz is already mark to mark",
                count=len(self.reduced_vector_lines),
            )
            self.document.add_diagnostic(
                codes.GAMA_VECTOR_HEIGHTS, self.reduced_vector_lines[0], message, lines=self.reduced_vector_lines
            )

    def report_unweighted_levels(self) -> None:
        if lines := [
            line for line, cells in self.rows if self.uses_default_sigma(cells, "dh") and "length" not in cells
        ]:
            message = format_message(
                "this dh has neither stdev nor dist ({count} in all), so it takes the built-in sigma", count=len(lines)
            )
            self.document.add_diagnostic(codes.GAMA_DEFAULT_SIGMA, lines[0], message, lines=lines)

    def disable_inactive_observations(self) -> None:
        """Disable and report what Gama ignores: observations of coordinates that are neither fixed nor adjusted."""
        inactive: dict[str, None] = {}
        lines = []  # one for each observation
        for line, cells in self.rows:
            ends = [cells[end] for end in ("at", "from", "to") if cells.get(end)]
            for measure in _list_measures(cells):
                if names := [name for name in ends if not self.points.is_active(name, _get_components(measure))]:
                    cells[f"use_{measure}"] = "false"
                    lines.append(line)
                    inactive |= dict.fromkeys(names)
        if lines:
            message = format_message(
                "observations not used ({count}), because these points are not declared with fix or adj for them: "
                "{names}",
                count=len(lines),
                names=format_list(list(inactive)),
            )
            self.document.add_diagnostic(
                codes.GAMA_INACTIVE_POINTS, None, message, stations=inactive, lines=dict.fromkeys(lines)
            )

    def add_rows(self) -> None:
        """Add the rows. The most used default sigmas become the file's `sigma`, and any others become instruments."""
        uses = Counter(cells.get("instrument") for _, cells in self.rows)
        default_name = max(self.profiles.values(), key=uses.__getitem__, default="")
        for line, cells in self.rows:
            self.document.rows.add_row(
                line, cells | {"instrument": ""} if cells.get("instrument") == default_name else cells
            )
        profiles = {name: dict(profile) for profile, name in self.profiles.items()}
        if not any("dh" in cells and "sigma" not in cells for _, cells in self.rows):
            for profile in profiles.values():
                del profile["dh"]
        self.settings["sigma"] = profiles.pop(default_name, {})
        self.settings["instruments"] = profiles


FORMAT = Format("gama", "GNU Gama input", (".gkf",), score_source, read_document, OPTIONS)
