"""Encode the files of points: on the project's system, and again on its `to` system."""

from collections.abc import Iterable, Sequence

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.columns import EAST, HEIGHT
from adjust.core.codes.outputs import EXPORT_INCOMPLETE, EXPORT_SKIPPED
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_message
from adjust.outputs.exports.file_names import EXPORT_FILE_NAMES, get_converted_name
from adjust.outputs.exports.points.point_set import PointSet, collect_converted_points, collect_points
from adjust.outputs.exports.points.point_tables import build_converted_sheet, build_point_list
from adjust.outputs.exports.tables.csv_text import encode_csv
lazy from adjust.outputs.exports.points.dxf import encode_dxf
lazy from adjust.outputs.exports.points.gsi import encode_gsi
lazy from adjust.outputs.exports.points.landxml import encode_landxml

Files = dict[str, Iterable[bytes]]


def encode_point_files(result: AdjustmentResult, exports: Sequence[str], diagnostics: list[Diagnostic]) -> Files:
    """Return the content of the point `exports` of `result`, by file name. Omissions are added to `diagnostics`."""
    primary = collect_points(result)
    converted = collect_converted_points(result)
    only_converted_has_a_grid = converted and primary.geographic is not None and converted.geographic is None
    primary_exports = [export for export in exports if export == "points" or not only_converted_has_a_grid]
    files = _encode_files(primary, {export: EXPORT_FILE_NAMES[export] for export in primary_exports}, diagnostics)
    if converted:
        files |= _encode_converted_files(primary, converted, exports, diagnostics)
    return files


def _encode_converted_files(
    primary: PointSet, converted: PointSet, exports: Sequence[str], diagnostics: list[Diagnostic]
) -> Files:
    files: Files = {get_converted_name("stations.csv"): encode_csv(build_converted_sheet(converted))}
    files |= _encode_files(
        converted, {export: get_converted_name(EXPORT_FILE_NAMES[export]) for export in exports}, diagnostics
    )
    if exports and _has_heights(primary) and not _has_heights(converted):
        text = format_message(
            "the files on {crs} have no heights: these cannot be brought to its datum", crs=converted.system
        )
        diagnostics.append(EXPORT_INCOMPLETE.create(text))
    return files


def _has_heights(points: PointSet) -> bool:
    return not np.isnan(points.coordinates[:, HEIGHT]).all()


def _encode_files(points: PointSet, names: dict[str, str], diagnostics: list[Diagnostic]) -> Files:
    files: Files = {}
    for export, name in names.items():
        if export == "points":
            files[name] = encode_csv(build_point_list(points))
        elif points.geographic is not None:
            text = format_message(
                "{file} was not written: it needs a map grid, and {crs} is none; name one with --to",
                file=name,
                crs=points.system,
            )
            diagnostics.append(EXPORT_SKIPPED.create(text))
        elif export != "gsi" and np.isnan(points.coordinates[:, EAST]).all():
            text = format_message("{file} was not written: no station has e and n", file=name)
            diagnostics.append(EXPORT_SKIPPED.create(text))
        else:
            files[name] = [_encode_grid_export(export, points, name, diagnostics)]
    return files


def _encode_grid_export(export: str, points: PointSet, name: str, diagnostics: list[Diagnostic]) -> bytes:
    if export == "dxf":
        return encode_dxf(points)
    if export == "gsi":
        return encode_gsi(points, name, diagnostics)
    return encode_landxml(points, name, diagnostics)
