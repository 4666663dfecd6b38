"""Parsing of a site grid at ground scale. Invalid keys raise ValueError, with a suggested fix."""

import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from adjust.geodesy.crs.geoid import GeoidGrid
from adjust.geodesy.crs.grid import open_grid
from adjust.geodesy.crs.grid_file import GridFile
from adjust.geodesy.crs.site_grid import DEFAULT_NAME, SiteGridOrigin, build_site_grid_definition
from adjust.geodesy.crs.systems import CoordinateSystem
from adjust.inputs.cells.geographic import parse_geographic
from adjust.inputs.documents.source import FileResolver
from adjust.model.project.keys.site_grid import SITE_GRID_KEYS
from adjust.model.project.nodes import MappingNode, describe_unknown_key
from adjust.model.project.notation.units import Units, parse_length
from adjust.model.project.source_file import SourceFile
from adjust.model.project.survey import Survey

_EXAMPLE = "{base: EPSG:7791, origin: {lat: 45.07, lon: 7.69}, height: 240, false_origin: [1000, 5000]}"
_MAX_ABSOLUTE_HEIGHT = 10_000  # metres
_NAME = re.compile(r"[\w .,()'-]{1,60}")  # safe in WKT, and in the programs that read it
_UNQUOTED_SCALAR = re.compile(r"[\w+-][\w.:+ -]*")

Geoid = float | GridFile


def format_site_grid(keys: Mapping[str, Any]) -> str:
    """Return the input `keys` as one line, by which results and archives identify the site grid."""
    return _to_flow_text({key: keys[key] for key in SITE_GRID_KEYS if keys.get(key)})


def _to_flow_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_to_flow_text(child)}" for key, child in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_to_flow_text, value)) + "]"
    return value if _UNQUOTED_SCALAR.fullmatch(value) and ": " not in value else json.dumps(value, ensure_ascii=False)


def define_project_grid(
    keys: MappingNode, project: MappingNode, get_units: Callable[[str], Units], resolver: FileResolver, file: SourceFile
) -> str:
    """Return the PROJ definition of the site grid `keys`. `get_units` gives the units of `project` on a base CRS."""
    _check_keys(keys)
    if not (text := _get_scalar(keys, "base")):
        raise ValueError(f"a site grid needs the CRS on whose datum it stands: write {_EXAMPLE}")
    base = resolver.resolve_crs(text)
    units = get_units(base)
    if isinstance(keys["origin"], str):
        raise ValueError("a station can be the origin only under to: give origin: {lat: ..., lon: ...}")
    site = _SiteGrid(keys, base, units, _peek_geoid(project.get("geoid"), units, resolver, file))
    return resolver.resolve_crs(format_site_grid(keys), site.build_definition)


def define_second_grid(keys: MappingNode, survey: Survey, resolver: FileResolver) -> str:
    """Return the PROJ definition of the site grid `keys` under `to:`, which is on the datum of `survey`."""
    _check_keys(keys)
    settings = survey.settings
    base = resolver.resolve_crs(text) if (text := _get_scalar(keys, "base")) else settings.crs
    if CoordinateSystem(base).datum != CoordinateSystem(settings.crs).datum:
        raise ValueError("a site grid under to: stands on the project's own datum: remove base")
    geoid = settings.geoid_content or settings.geoid or _compute_mean_undulation(survey)
    if isinstance(keys["origin"], str):
        return resolver.resolve_crs(
            format_site_grid(keys), lambda: _create_grid_at_station(keys, survey, geoid).build_definition()
        )
    return resolver.resolve_crs(format_site_grid(keys), _SiteGrid(keys, base, settings.units, geoid).build_definition)


def _check_keys(keys: MappingNode) -> None:
    for key in keys:
        if key not in SITE_GRID_KEYS:
            raise ValueError(describe_unknown_key(key, SITE_GRID_KEYS, keys[key]))
    if not keys.get("origin"):
        raise ValueError(f"a site grid needs its origin: write {_EXAMPLE}")


def _get_scalar(keys: Mapping[str, Any], key: str) -> str:
    text = keys.get(key, "")
    if not isinstance(text, str):
        raise ValueError(f"{key} should be a single value: remove the brackets")
    return text


def _peek_geoid(text: Any, units: Units, resolver: FileResolver, file: SourceFile) -> Geoid:
    """Return the project's geoid, or 0 if it is invalid. The settings need the CRS, and report that error later."""
    if not (text and isinstance(text, str)):
        return 0.0
    try:
        return parse_length(text, units.metres)
    except ValueError:
        try:
            return GridFile(PurePath(text).name, resolver.find_path(text, file).read_bytes())
        except OSError, ValueError:
            return 0.0


def _compute_mean_undulation(survey: Survey) -> float:
    undulations = survey.stations.geoid
    return float(np.nanmean(undulations)) if not np.isnan(undulations).all() else 0.0


def _create_grid_at_station(keys: MappingNode, survey: Survey, geoid: Geoid) -> _SiteGrid:
    stations = survey.stations
    name = keys["origin"]
    if name not in stations.names:
        raise ValueError(f"there is no station {name} to be the origin: check the name")
    station = stations.names.index(name)
    if not stations.fixed[station, :2].all():
        raise ValueError(
            f"{name} is not fixed, so the site grid would move with each adjustment: choose a fixed station, or give "
            "origin: {e: ..., n: ...}"
        )
    crs = survey.settings.crs
    latitude, longitude, height = CoordinateSystem(crs).convert_positions(stations.input_coordinates[[station]])[:, 0]
    station_geoid = float(stations.geoid[station])
    geoid = geoid if math.isnan(station_geoid) else station_geoid
    return _SiteGrid(keys, crs, survey.settings.units, geoid, (float(latitude), float(longitude)), float(height))


@dataclass(frozen=True)
class _SiteGrid:
    keys: MappingNode
    base: str
    units: Units
    geoid: Geoid
    station_position: tuple[float, float] | None = None
    station_height: float = math.nan

    def build_definition(self) -> str:
        name = _get_scalar(self.keys, "name") or DEFAULT_NAME
        if not _NAME.fullmatch(name):
            raise ValueError("name: use up to 60 letters, digits, spaces and . , ( ) ' -")
        latitude, longitude = self.station_position or self._parse_origin()
        false_e, false_n = self._parse_false_origin()
        height = self._parse_height()

        def to_wkt(undulation: float) -> str:
            origin = SiteGridOrigin(
                latitude=latitude,
                longitude=longitude,
                ellipsoidal_height=height + undulation,
                false_e=false_e,
                false_n=false_n,
            )
            return build_site_grid_definition(self.base, origin, name, self.units.length, self.units.metres)

        if not isinstance(self.geoid, GridFile):
            return to_wkt(self.geoid)
        # The undulation depends on the datum alone, which the grid has whatever its scale.
        (undulation,) = GeoidGrid(self.geoid).compute_undulation(
            open_grid(to_wkt(0)), np.array([latitude]), np.array([longitude])
        )
        if math.isnan(undulation):
            raise ValueError("the origin lies outside the geoid grid: check it, or give a grid that covers it")
        return to_wkt(float(undulation))

    def _parse_origin(self) -> tuple[float, float]:
        origin = self.keys["origin"]
        system = CoordinateSystem(self.base)
        origin_keys = set(origin) if isinstance(origin, MappingNode) else set()
        if origin_keys == {"lat", "lon"}:
            latitude, longitude = (
                parse_geographic(_get_scalar(origin, key), key, self.units.angle) for key in ("lat", "lon")
            )
        elif origin_keys == {"e", "n"} and system.grid:
            east, north = (np.array([self._parse_length(_get_scalar(origin, key))]) for key in "en")
            (latitude,), (longitude,), _ = system.grid.unproject(east, north)
        else:
            on_grid = ", or origin: {e: ..., n: ...}" if system.grid else ""
            raise ValueError(f"the origin needs its two coordinates: write origin: {{lat: ..., lon: ...}}{on_grid}")
        if math.isnan(latitude) or not _is_in_area(system, latitude, longitude):
            raise ValueError(f"the origin lies far outside {system.name}: check its coordinates, and their order")
        return float(latitude), float(longitude)

    def _parse_length(self, text: str) -> float:
        return parse_length(text, self.units.metres)

    def _parse_height(self) -> float:
        text = _get_scalar(self.keys, "height")
        height = self._parse_length(text) if text else self.station_height
        if math.isnan(height):
            raise ValueError("a site grid needs the height at which it agrees with the ground: add height: 240")
        if abs(height) > _MAX_ABSOLUTE_HEIGHT:
            raise ValueError("the height of the site grid is not near the Earth's surface: check it, and its unit")
        return height

    def _parse_false_origin(self) -> tuple[float, float]:
        pair = self.keys.get("false_origin") or ["0", "0"]
        if not (isinstance(pair, list) and len(pair) == 2 and all(isinstance(item, str) for item in pair)):
            raise ValueError("false_origin is the origin's east and north: write false_origin: [1000, 5000]")
        return self._parse_length(pair[0]), self._parse_length(pair[1])


def _is_in_area(system: CoordinateSystem, latitude: float, longitude: float) -> bool:
    """Return whether the position, in radians, is near the area of a map grid. A geographic CRS admits any."""
    if not system.grid:
        return True
    east, north = system.grid.project(np.array([latitude]), np.array([longitude]))
    return bool(np.isfinite(east + north).all() and system.grid.contains(east, north)[0])
