"""Interpretation of a table's x, y and z where they are plane coordinates and a height, and not geocentric."""

import numpy as np

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.grid import Grid, open_grid
from adjust.geodesy.frames.surface import get_frame_class
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.documents.context import Scope
from adjust.inputs.documents.document import Document, Table
from adjust.model.project.nodes import ErrorCollector

_GEOCENTRIC_RADII = (6.33e6, 6.40e6)  # metres; the polar and equatorial radii, with 20 km to spare
_MAX_HEIGHT = 9000.0  # metres; a geocentric Z is as small only within 9 km of the equator


def resolve_table_axes(document: Document, project_axes: str | None, scope: Scope, errors: ErrorCollector) -> None:
    """Rename the x, y and z of a CSV table or a sheet to e, n and h, unless they are geocentric.

    The order is that of the table's `axes`, else of `project_axes`, else the one that fits the area of the CRS.
    """
    table = document.stations
    keys = table.columns.keys()
    if table.decimal is None or keys.isdisjoint("xyz"):  # only tables have a decimal sign
        return
    if keys.isdisjoint("xy"):
        rename_axes(table, "")
    if not keys >= set("xy") or not keys.isdisjoint(("e", "n", "lat", "lon")):
        return
    cells = CellParser(table, scope.units, ErrorCollector(errors.file, []))  # the stations' reader reports bad cells
    frame = get_frame_class(scope.crs)
    orders = (
        find_plausible_orders(cells, open_grid(scope.crs) if frame.georeferenced else None) if frame.has_grid else []
    )
    specified_order = document.settings.get("axes") or (project_axes if orders else None)
    if not (specified_order or orders):
        return
    order = specified_order or orders[0]
    rename_axes(table, order)
    if order not in ("en", "ne"):
        document.settings["axes"] = order
    elif not specified_order:
        _report_order(orders, document)


def find_plausible_orders(cells: CellParser, grid: Grid | None) -> list[str]:
    """Return those of `en` and `ne` in which x and y could lie on `grid`, or on a site grid if it is None.

    Geocentric coordinates give neither.
    """
    points = np.column_stack([cells.parse_lengths(key) for key in "xyz"])
    points = points[~np.isnan(points[:, :2]).any(axis=1)]
    if not len(points):
        return []
    x, y, z = np.median(np.nan_to_num(points), axis=0)[:, None]
    orders = ["en", "ne"]
    if grid:
        orders = [order for order, plan in (("en", (x, y)), ("ne", (y, x))) if grid.contains(*plan).all()]
    min_radius, max_radius = _GEOCENTRIC_RADII
    is_geocentric = abs(z[0]) > _MAX_HEIGHT and min_radius < np.linalg.norm([x, y, z]) < max_radius
    return [] if is_geocentric else orders


def rename_axes(table: Table, order: str) -> None:
    """Rename z to h, and x and y to the letters of `order` if it is `en` or `ne`. Their sigmas follow them."""
    new_keys = dict(zip("xy", order, strict=True)) if order in ("en", "ne") else {}
    for prefix in ("", "sigma_"):
        for old_key, new_key in (new_keys | {"z": "h"}).items():
            if prefix + old_key in table.columns and prefix + new_key not in table.columns:
                table.columns[prefix + new_key] = table.columns.pop(prefix + old_key)


def _report_order(orders: list[str], document: Document) -> None:
    if len(orders) > 1:
        text = format_message(
            "x is taken as east and y as north, but many lists mean the reverse: write axes: en or ne beside file:"
        )
        document.add_diagnostic(codes.AXIS_ORDER_UNKNOWN, None, text)
    else:
        text = format_message(
            "x and y are read as axes: {order}, since only that order fits the area of the crs", order=orders[0]
        )
        document.add_diagnostic(codes.AXIS_ORDER_INFERRED, None, text)
