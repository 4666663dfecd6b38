"""The geoid undulations that a controller applied: ellipsoidal height minus recorded height."""

from collections.abc import Mapping
from statistics import median

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.inputs.documents.document import Document
from adjust.inputs.fieldbook.gnss.vectors import GnssVector, ReducedVectors, compute_ellipsoidal_heights
from adjust.inputs.fieldbook.setups import Position

_MAX_NEGLIGIBLE_EFFECT = 0.02  # metres in a coordinate; no RTK vector is better


def find_undulations(
    vectors: list[GnssVector], reduced: ReducedVectors, points: Mapping[str, Position]
) -> dict[str, float]:
    """Return the undulation in metres at each end of `vectors`, by name, or none if their effect is negligible."""
    rows = [row for row, vector in enumerate(vectors) if vector.base_position]
    if not rows:
        return {}
    base_heights = compute_ellipsoidal_heights(reduced.bases[rows]).tolist()
    rover_heights = compute_ellipsoidal_heights(reduced.bases[rows] + reduced.deltas[rows]).tolist()
    undulations: dict[str, float] = {}
    for row, base_height, rover_height in zip(rows, base_heights, rover_heights, strict=True):
        vector = vectors[row]
        if vector.recorded_position and vector.recorded_position.height is not None:
            undulations.setdefault(vector.rover, rover_height - vector.recorded_position.height)
            base = points.get(vector.base)
            if base and base.height is not None:
                undulations.setdefault(vector.base, base_height - base.height)
    return undulations if _has_significant_effect(undulations, float(abs(reduced.deltas).max())) else {}


def _has_significant_effect(undulations: dict[str, float], max_length: float) -> bool:
    """Return whether the geoid's slope changes heights, or its size scales distances, by a significant amount."""
    if not undulations:
        return False
    highest = max(undulations.values())
    lowest = min(undulations.values())
    return max(highest - lowest, max(highest, -lowest) * max_length / EARTH_RADIUS) > _MAX_NEGLIGIBLE_EFFECT


def apply_undulations(undulations: dict[str, float], document: Document) -> dict[str, str]:
    """Write `undulations` to the stations of a file that is run directly, and return the setting for other stations."""
    names = document.stations.get_texts("id")
    document.stations.set_texts(
        "geoid", {row: f"{undulations[name]:.4f} m" for row, name in names.items() if name in undulations}
    )
    message = format_message(
        "no geoid is given, so the controller's is taken from its recorded heights: {lowest:.3f} to {highest:.3f} m",
        lowest=min(undulations.values()),
        highest=max(undulations.values()),
    )
    document.add_diagnostic(codes.CONTROLLER_GEOID_USED, None, message)
    return {"geoid": f"{median(undulations.values()):.4f} m"}


def report_missing_geoid(undulations: dict[str, float], line: int, document: Document) -> None:
    """Report at `line` that the controller applied `undulations`, in metres by name, but the project has no geoid."""
    message = format_message(
        "the controller's heights imply a geoid of {lowest:.3f} to {highest:.3f} m, and the project has none, so the "
        "vectors will not give its coordinates: set geoid, as a length or a grid file",
        lowest=min(undulations.values()),
        highest=max(undulations.values()),
    )
    document.add_diagnostic(codes.CONTROLLER_GEOID_MISSING, line, message, stations=undulations)
