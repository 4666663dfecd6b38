"""Build the section on derived quantities."""

import numpy as np

from adjust.adjustment.results.acceptance.tolerances import format_route
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.precision.limits import PrecisionLimits
from adjust.core.i18n.messages import format_message, join_messages
from adjust.outputs.report.model import Column, Section, Table
from adjust.outputs.report.notation import Notation, format_numbers

_LABELS = {
    "distance": format_message("horizontal distance"),
    "bearing": format_message("grid bearing"),
    "dh": format_message("height difference"),
    "angle": format_message("clockwise angle"),
    "offset": format_message("offset, positive to the right"),
    "area": format_message("area"),
}
_AREA_DECIMALS = 3


def build_derived_section(result: AdjustmentResult, notation: Notation) -> Section:
    """Return the section on the distances, bearings, angles, offsets and areas that the project requests."""
    derived = result.derived
    names = result.survey.stations.names
    limits = PrecisionLimits(result.survey.settings, result.summary)
    kinds = derived.kind
    routes = [tuple(names[station] for station in stations) for stations in derived.stations]

    def format_errors(values: np.ndarray) -> list[str]:
        return [_format_error(kind, value, notation) for kind, value in zip(kinds, values, strict=True)]

    columns = [
        Column(format_message("Quantity"), [_LABELS[kind] for kind in kinds], False),
        Column(format_message("Stations"), list(map(_describe_stations, kinds, routes, strict=True)), False),
        Column(
            format_message("Value"),
            [_format_value(kind, value, notation) for kind, value in zip(kinds, derived.value, strict=True)],
        ),
        Column("σ", format_errors(derived.sigma)),
        Column(f"± {100 * limits.confidence:g} %", format_errors(limits.compute_half_width(derived.sigma))),
        Column(
            format_message("Note"),
            list(map(_describe_status, derived.value, derived.datum_dependent, strict=True)),
            False,
        ),
    ]
    notes = [format_message("From the adjusted coordinates, with all their covariances.")]
    if not result.stations.has_grid:
        notes.append(
            format_message("Lengths and areas are on the ellipsoid, and a bearing is the azimuth of the geodesic.")
        )
    elif grid := result.basis.grid_name:
        notes.append(
            format_message(
                "Lengths and areas are on {grid}, and differ from those on the ground by its scale.", grid=grid
            )
        )
    table = Table(columns, note=join_messages(notes, " "), stations=[list(route) for route in derived.stations])
    return Section("derived", format_message("Derived quantities"), [table])


def _describe_stations(kind: str, route: tuple[str, ...]) -> str:
    if kind == "angle":
        return format_message("at {at}, from {back} to {to}", at=route[0], back=route[1], to=route[2])
    if kind == "offset":
        return format_message("{point} from {line}", point=route[2], line=format_route(route[:2]))
    return " – ".join(route)


def _describe_status(value: float, datum_dependent: bool) -> str:
    if np.isnan(value):
        return format_message("cannot be computed")
    return format_message("depends on the free datum") if datum_dependent else ""


def _format_area(value: float, notation: Notation) -> str:
    return f"{format_numbers([value / notation.units.metres**2], _AREA_DECIMALS)[0]} {notation.length_unit}²"


def _format_value(kind: str, value: float, notation: Notation) -> str:
    if np.isnan(value):
        return ""
    if kind in ("bearing", "angle"):
        return notation.format_angles(np.array([value]))[0] + (
            "" if notation.sexagesimal else f" {notation.angle_unit}"
        )
    return _format_area(value, notation) if kind == "area" else notation.format_length(value)


def _format_error(kind: str, value: float, notation: Notation) -> str:
    if np.isnan(value):
        return ""
    return (
        _format_area(value, notation)
        if kind == "area"
        else notation.format_small_quantity(value, kind in ("bearing", "angle"))
    )
