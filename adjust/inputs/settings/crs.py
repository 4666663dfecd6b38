"""Parsing and comparison of coordinate reference systems, and their units."""

import re
from functools import partial
from typing import Any

from adjust.geodesy.crs.graticule import Georeference, open_crs
from adjust.geodesy.crs.systems import CoordinateSystem
from adjust.geodesy.frames.surface import SITE_FRAMES
from adjust.inputs.documents.context import Scope
from adjust.inputs.documents.source import FileResolver
from adjust.inputs.documents.yaml_tree import parse_yaml_tree
from adjust.inputs.settings.scope import apply_units
from adjust.model.project.nodes import ErrorCollector, MappingNode
from adjust.model.project.notation.units import (
    LENGTHS,
    PROJECT_LENGTHS,
    Units,
)
lazy from adjust.inputs.settings.site_grid import define_project_grid


def parse_crs(text: str, resolver: FileResolver) -> str:
    """Return the PROJ definition of the CRS `text`, as `resolver` records it, or the name of a site frame."""
    if text.lower() in SITE_FRAMES:
        return text.lower()
    open_crs(definition := resolver.resolve_crs(text))
    return definition


def get_site_grid_keys(node: Any, errors: ErrorCollector) -> MappingNode | None:
    """Return the keys of the site grid in `node`, or None. A result or an import states them as one line of text."""
    if isinstance(node, str) and re.match(r"\{\s*(?:base|origin)\s*:", node):
        node = parse_yaml_tree(node, ErrorCollector(errors.file, []))
    return node if isinstance(node, MappingNode) else None


def read_crs(values: MappingNode, resolver: FileResolver, errors: ErrorCollector) -> str | None:
    """Return the definition of the `crs` in `values`, or None if it is absent or invalid."""
    if not (keys := get_site_grid_keys(values.get("crs"), errors)):
        return errors.parse_scalar(values, "crs", partial(parse_crs, resolver=resolver))

    def get_units_on(base: str) -> Units:
        # The units are read again later, and their errors are reported then.
        discarded_errors = ErrorCollector(errors.file, [])
        base_units = get_crs_units(base) if CoordinateSystem(base).grid else Units()
        unit_values = discarded_errors.get_mapping(values, "units", "")
        return apply_units(Scope(base_units, {}, {}), unit_values, discarded_errors).units

    try:
        return define_project_grid(keys, values, get_units_on, resolver, errors.file)
    except ValueError as error:
        errors.add(values.get_line("crs"), f"crs: {error}")
        return None


def is_same_crs(first: str, second: str) -> bool:
    """Return whether two CRS definitions have the same horizontal system, whatever the order of their axes."""
    if first in SITE_FRAMES or second in SITE_FRAMES:
        return first == second
    return open_crs(first).crs.equals(open_crs(second).crs, ignore_axis_order=True)


def is_same_vertical_datum(first: str, second: str) -> bool:
    """Return True unless both CRS definitions name a vertical datum, and the two differ."""
    if first == second or first in SITE_FRAMES or second in SITE_FRAMES:
        return True
    first_vertical = CoordinateSystem(first).vertical
    second_vertical = CoordinateSystem(second).vertical
    return first_vertical is None or second_vertical is None or first_vertical == second_vertical


def get_crs_units(crs: str) -> Units:
    """Return the default units of a project on `crs`."""
    return Units() if crs in SITE_FRAMES else get_grid_units(open_crs(crs))


def get_grid_units(grid: Georeference) -> Units:
    """Return the length unit of the axes of `grid`."""
    names = [name for name in PROJECT_LENGTHS if abs(LENGTHS[name] / grid.metres_per_unit - 1) < 1e-10]
    return Units(None, names[0] if names else grid.unit_name, grid.metres_per_unit)
