"""Report the definition of a site grid, for setting it up in a CAD program or a controller."""

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.quantities.site_grid import SiteGridInUse
from adjust.core.i18n.messages import format_message
from adjust.outputs.report.model import Block, Facts, Notes, Section
from adjust.outputs.report.notation import Notation, format_dms

_PPM = 1e6


def build_site_grid_section(result: AdjustmentResult, notation: Notation) -> Section:
    """Return the section with each site grid's parameters, PROJ string and WKT."""
    blocks: list[Block] = []
    for grid in result.site_grids:
        blocks += [
            Facts(_list_parameters(grid, notation), grid.definition.name if len(result.site_grids) > 1 else ""),
            Notes([grid.definition.proj], format_message("As a PROJ string, which names no datum"), verbatim=True),
            Notes([grid.definition.wkt.replace("],", "], ")], format_message("As WKT, for a .prj file"), verbatim=True),
        ]
    return Section("site-grid", format_message("Site grid"), blocks)


def _list_parameters(site_grid: SiteGridInUse, notation: Notation) -> list[tuple[str, str]]:
    grid = site_grid.definition

    def format_degrees(degrees: float) -> str:
        return f"{degrees:.10f}° ({format_dms(np.radians([degrees]), 6)[0]})"

    pairs: list[tuple[str, str]] = [
        (format_message("Name"), grid.name),
        (format_message("Projection"), format_message("transverse Mercator; grid north is true north at the origin")),
        (format_message("Datum"), f"{grid.datum} ({grid.ellipsoid})"),
        (format_message("Latitude of origin"), format_degrees(grid.latitude)),
        (format_message("Central meridian"), format_degrees(grid.longitude)),
        (format_message("Scale factor"), f"{grid.scale:.10f}"),
        (format_message("False easting"), notation.format_length(grid.false_e)),
        (format_message("False northing"), notation.format_length(grid.false_n)),
        (
            format_message("True to the ground at"),
            format_message("{height} above the ellipsoid", height=notation.format_length(grid.ellipsoidal_height, 1)),
        ),
    ]
    if site_grid.distortion:
        min_ppm, max_ppm = (_PPM * ratio for ratio in site_grid.distortion)
        text = format_message(
            "from {least:+z.1f} to {greatest:+z.1f} ppm at the stations", least=min_ppm, greatest=max_ppm
        )
        pairs.append((format_message("Grid minus ground"), text))
    return pairs
