"""Encode the network as GeoJSON (RFC 7946): longitude and latitude on WGS 84."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import orjson

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.columns import PLAN
from adjust.adjustment.results.fields.stations import CONVERTED, STATIONS
from adjust.core.arrays import FloatArray, wrap_angle
from adjust.core.codes.frames import GEOJSON_APPROXIMATE
from adjust.core.codes.outputs import EXPORT_SKIPPED
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.datum_shifts import create_datum_shift
from adjust.geodesy.crs.systems import CoordinateSystem
from adjust.inputs.settings.crs import get_grid_units
from adjust.model.project.notation.units import Units
from adjust.model.project.surface import build_survey_surface
from adjust.outputs.exports.points.antimeridian import split_line, split_ring
from adjust.outputs.plan.layout import choose_ellipse_magnification, get_flagged_lines

Feature = dict[str, Any]
Locator = Callable[[FloatArray], FloatArray]  # from plan positions to longitude and latitude on WGS 84

_RING_POINTS = 37  # every ten degrees, and the first again
_DECIMALS = 9  # of a degree: a tenth of a millimetre
_LENGTH_KEYS = ("e", "n", "h", "ellipsoidal_h", "sigma_e", "sigma_n", "sigma_h", "a", "b")


def encode_geojson(result: AdjustmentResult, diagnostics: list[Diagnostic]) -> bytes | None:
    """Return the GeoJSON of `result`, or None if it has no map grid. Either case adds to `diagnostics`."""
    if result.on_grid is None or not result.stations.has_position.any():
        text = format_message(
            "network.geojson was not written: GeoJSON needs longitude and latitude, which only stations on a map grid "
            "have; set crs, or use --export dxf"
        )
        diagnostics.append(EXPORT_SKIPPED.create(text))
        return None
    locate, note = _create_locator(result)
    diagnostics.append(GEOJSON_APPROXIMATE.create(f"network.geojson is for maps, not for measuring: {note}"))
    collection = {
        "type": "FeatureCollection",
        "name": result.survey.settings.title,
        "source_crs": result.basis.grid_name,
        "datum_shift": note,
        "features": [*_iter_stations_and_lines(result, locate), *_iter_ellipses(result, locate)],
    }
    return orjson.dumps(collection, option=orjson.OPT_APPEND_NEWLINE)


def _create_locator(result: AdjustmentResult) -> tuple[Locator, str]:
    """Return the transformation to WGS 84, and a note on the accuracy of its datum shift."""
    settings = result.survey.settings
    source = CoordinateSystem(settings.crs)
    wgs84 = CoordinateSystem("EPSG:4326")

    def to_geographic(plan: FloatArray) -> FloatArray:
        return source.convert_positions(np.column_stack([plan, np.zeros(len(plan))]))

    stations = to_geographic(result.stations.coordinates[result.stations.has_position, PLAN])
    shift = create_datum_shift(source, wgs84, stations, ballpark=True, epoch=settings.epoch)

    def locate(plan: FloatArray) -> FloatArray:
        latitude, longitude, _ = shift.apply(to_geographic(plan), source, wgs84)
        return np.round(np.degrees(np.column_stack([wrap_angle(longitude), latitude])), _DECIMALS)

    if shift.ballpark:
        return locate, "no datum shift to WGS 84 is known, so positions may be hundreds of metres off"
    if shift.accuracy == 0:
        return locate, shift.name
    accuracy = "of unknown accuracy" if shift.accuracy is None else f"good to about {shift.accuracy:g} m"
    return locate, f"{shift.name}, {accuracy}"


def _iter_stations_and_lines(result: AdjustmentResult, locate: Locator) -> Iterator[Feature]:
    names = result.survey.stations.names
    has_position = result.stations.has_position
    index = np.flatnonzero(has_position)
    points = np.full((len(names), 2), np.nan)
    points[index] = locate(result.stations.coordinates[index, PLAN])
    converted = _build_converted_properties(result)
    for station, row in zip(index, STATIONS.list_rows(result, index), strict=True):
        properties = {key: value for key, value in row.items() if key not in ("ellipse", "latitude", "longitude")}
        properties = _convert_lengths(properties, result.survey.settings.units)
        yield _build_feature(
            "Point", points[station], {"layer": "station", **properties, **converted.get(row["id"], {})}
        )
    for (start, end), flagged in zip(*get_flagged_lines(result), strict=True):
        if has_position[start] and has_position[end]:
            properties = {"layer": "line", "from": names[start], "to": names[end], "flagged": bool(flagged)}
            yield _build_feature("LineString", points[[start, end]], properties)


def _build_converted_properties(result: AdjustmentResult) -> dict[str, dict[str, Any]]:
    """Return the coordinates on the `to` system as properties, by name. The geometry is always on WGS 84."""
    second = result.survey.second_crs
    if not (second and result.converted):
        return {}
    units = get_grid_units(second.target.grid) if second.target.grid else Units()
    keys = ("e", "n", "h", "ellipsoidal_h", "latitude", "longitude", "length_unit")
    rows = (_convert_lengths(row, units) for row in CONVERTED.list_rows(result))
    return {row["id"]: {f"converted_{key}": row[key] for key in keys if key in row} for row in rows}


def _convert_lengths(properties: dict[str, Any], units: Units) -> dict[str, Any]:
    """Return `properties` with the lengths converted from metres to `units`, and with `length_unit` to name it."""
    lengths = {
        key: round(properties[key] / units.metres, _DECIMALS) for key in _LENGTH_KEYS if properties.get(key) is not None
    }
    return properties | lengths | {"length_unit": units.length}


def _iter_ellipses(result: AdjustmentResult, locate: Locator) -> Iterator[Feature]:
    stations = result.stations
    index = np.flatnonzero(stations.ellipse.a > 0)
    magnification = choose_ellipse_magnification(result)
    drawn = stations.ellipse[index, None].scale(magnification)
    angles = np.linspace(0, math.tau, _RING_POINTS)  # anticlockwise, as an outer ring must be
    offsets = (drawn.a * np.cos(angles) + 1j * drawn.b * np.sin(angles)) * np.exp(1j * (np.pi / 2 - drawn.bearing))
    steps = np.column_stack([offsets.real.ravel(), offsets.imag.ravel(), np.zeros(offsets.size)])
    points = build_survey_surface(result.survey).frame.apply_steps(
        np.repeat(stations.coordinates[index], _RING_POINTS, axis=0), steps
    )
    rings = locate(points[:, PLAN]).reshape(len(index), _RING_POINTS, 2)
    rings[:, -1] = rings[:, 0]
    for station, ring in zip(index.tolist(), rings, strict=True):
        a, b, bearing = stations.ellipse.get_row(station)
        properties = {
            "layer": "ellipse",
            "id": result.survey.stations.names[station],
            "a": a,
            "b": b,
            "bearing": float(np.degrees(bearing)),
            "magnification": magnification,
        }
        yield _build_feature("Polygon", ring[None], _convert_lengths(properties, result.survey.settings.units))


def _build_feature(shape: str, coordinates: FloatArray, properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": _build_geometry(shape, coordinates.tolist()), "properties": properties}


def _build_geometry(shape: str, coordinates: list) -> dict[str, Any]:
    parts = [coordinates]
    if shape == "LineString":
        parts = split_line(coordinates)
    elif shape == "Polygon":
        parts = [[ring] for ring in split_ring(coordinates[0])]
    if len(parts) == 1:
        return {"type": shape, "coordinates": parts[0]}
    return {"type": f"Multi{shape}", "coordinates": parts}
