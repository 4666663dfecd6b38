"""A site grid at ground scale: a transverse Mercator grid about one point, enlarged to the height of the site.

A level distance at the ellipsoidal height h is 1 + h/R times its length on the ellipsoid, so that is the scale on the
central meridian. The grid's own scale then grows by y²/2R², which is 1 ppm at 9 km east or west, and a metre of height
changes the ground's by 0.16 ppm.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
lazy import pyproj

from adjust.geodesy.crs.grid import Grid, get_declared_crs, get_horizontal_crs
from adjust.geodesy.crs.systems import CoordinateSystem

DEFAULT_NAME = "Site grid"
_CONVERSION_NAME = "Site grid at ground scale"  # identifies a site grid, also in an archive
_AREA_HALF_WIDTH = 0.25  # degrees; the area of use, so that coordinates on another grid are detected
_ANGLE_DECIMALS = 10  # of a degree: 0.01 mm. Parameters are rounded, so that what is printed is the definition.
_SCALE_DECIMALS = 10
_PARAMETERS = {
    "latitude": ("Latitude of natural origin", 8801),
    "longitude": ("Longitude of natural origin", 8802),
    "scale": ("Scale factor at natural origin", 8805),
    "false_e": ("False easting", 8806),
    "false_n": ("False northing", 8807),
}
_UNITS = {"m": ("metre", 9001), "ft-intl": ("foot", 9002), "ft-us": ("US survey foot", 9003)}


@dataclass(frozen=True, kw_only=True)
class SiteGridOrigin:
    """The origin of a site grid, in radians from Greenwich and metres."""

    latitude: float
    longitude: float
    ellipsoidal_height: float
    false_e: float
    false_n: float


def build_site_grid_definition(base: str, origin: SiteGridOrigin, name: str, unit: str, metres_per_unit: float) -> str:
    """Return the WKT of a site grid called `name` about `origin`, whose length `unit` is `metres_per_unit` long.

    It uses the datum of the CRS definition `base`, with any shift to WGS 84 and any vertical component that it has.
    """
    system = CoordinateSystem(base)
    crs = pyproj.CRS.from_json_dict(
        _build_projjson(system, origin, name, _build_length_unit(unit, metres_per_unit), metres_per_unit)
    )
    geographic = system.geographic
    if geographic.is_bound:
        crs = pyproj.crs.BoundCRS(crs, geographic.target_crs, geographic.coordinate_operation)
    if system.vertical:
        crs = pyproj.crs.CompoundCRS(f"{name} + {system.vertical.name}", [crs, system.vertical])
    return crs.to_wkt()


def _build_length_unit(unit: str, metres_per_unit: float) -> dict[str, Any]:
    definition = {"type": "LinearUnit", "name": _UNITS.get(unit, (unit,))[0], "conversion_factor": metres_per_unit}
    return definition | ({"id": _build_epsg_id(_UNITS[unit][1])} if unit in _UNITS else {})


def _build_epsg_id(code: int) -> dict[str, Any]:
    return {"authority": "EPSG", "code": code}


def _build_projjson(
    system: CoordinateSystem, origin: SiteGridOrigin, name: str, unit: dict[str, Any], metres_per_unit: float
) -> Any:
    latitude = math.degrees(origin.latitude)
    longitude = math.degrees(origin.longitude)
    radius = _compute_mean_radius(system.ellipsoid, origin.latitude)
    values = {
        "latitude": (round(latitude, _ANGLE_DECIMALS), "degree"),
        "longitude": (round(_wrap_degrees(longitude - math.degrees(system.prime_meridian)), _ANGLE_DECIMALS), "degree"),
        "scale": (round(1 + origin.ellipsoidal_height / radius, _SCALE_DECIMALS), "unity"),
        "false_e": (origin.false_e / metres_per_unit, unit),
        "false_n": (origin.false_n / metres_per_unit, unit),
    }
    parameters = [
        {"name": title, "value": values[key][0], "unit": values[key][1], "id": _build_epsg_id(code)}
        for key, (title, code) in _PARAMETERS.items()
    ]
    axes = [
        {"name": title, "abbreviation": title[0], "direction": direction, "unit": unit}
        for title, direction in (("Easting", "east"), ("Northing", "north"))
    ]
    return {
        "type": "ProjectedCRS",
        "name": name,
        "base_crs": get_horizontal_crs(system.geographic).to_json_dict(),
        "conversion": {
            "name": _CONVERSION_NAME,
            "method": {"name": "Transverse Mercator", "id": _build_epsg_id(9807)},
            "parameters": parameters,
        },
        "coordinate_system": {"subtype": "Cartesian", "axis": axes},
        "scope": "Engineering survey.",
        "bbox": {
            "south_latitude": max(round(latitude - _AREA_HALF_WIDTH, 2), -90),
            "north_latitude": min(round(latitude + _AREA_HALF_WIDTH, 2), 90),
            "west_longitude": round(_wrap_degrees(longitude - _AREA_HALF_WIDTH), 2),
            "east_longitude": round(_wrap_degrees(longitude + _AREA_HALF_WIDTH), 2),
        },
    }


def _wrap_degrees(degrees: float) -> float:
    return math.remainder(degrees, 360)


def _compute_mean_radius(ellipsoid: Any, latitude: float) -> float:
    latitudes = np.array([latitude])
    return float(
        np.sqrt(ellipsoid.compute_meridian_radius(latitudes) * ellipsoid.compute_prime_vertical_radius(latitudes))[0]
    )


@dataclass(frozen=True, kw_only=True)
class SiteGridParameters:
    """The parameters that define a site grid in another program, in decimal degrees from Greenwich and metres."""

    name: str
    datum: str
    ellipsoid: str
    latitude: float
    longitude: float
    scale: float
    ellipsoidal_height: float  # at which grid and ground agree
    false_e: float
    false_n: float
    proj: str
    wkt: str


def describe_site_grid(grid: Grid | None) -> SiteGridParameters | None:
    """Return the parameters of `grid`; None unless it is a site grid."""
    conversion = grid.crs.coordinate_operation if grid else None
    if not (grid and conversion and conversion.name == _CONVERSION_NAME):
        return None
    crs = grid.crs
    assert crs.geodetic_crs and crs.ellipsoid
    by_title = {parameter.name: float(parameter.value) for parameter in conversion.params}
    values = {key: by_title[title] for key, (title, _) in _PARAMETERS.items()}
    meridian = math.degrees(CoordinateSystem(grid.definition).prime_meridian)
    longitude = round(_wrap_degrees(values["longitude"] + meridian), _ANGLE_DECIMALS)
    false_e = values["false_e"] * grid.metres_per_unit
    false_n = values["false_n"] * grid.metres_per_unit
    proj = (
        f"+proj=tmerc +lat_0={values['latitude']!r} +lon_0={longitude!r} +k_0={values['scale']!r} "
        f"+x_0={false_e:.15g} +y_0={false_n:.15g} +a={crs.ellipsoid.semi_major_metre:.15g} "
        f"+b={crs.ellipsoid.semi_minor_metre:.6f} +to_meter={grid.metres_per_unit:.15g}"
    )
    return SiteGridParameters(
        name=crs.name,
        datum=crs.geodetic_crs.name,
        ellipsoid=crs.ellipsoid.name,
        latitude=values["latitude"],
        longitude=longitude,
        scale=values["scale"],
        ellipsoidal_height=(values["scale"] - 1)
        * _compute_mean_radius(grid.ellipsoid, math.radians(values["latitude"])),
        false_e=false_e,
        false_n=false_n,
        proj=proj,
        wkt=_format_wkt(grid),
    )


def _format_wkt(grid: Grid) -> str:
    """Return WKT 1, which CAD and GIS programs read from a .prj file, or WKT 2 if that cannot hold the CRS."""
    declared = get_declared_crs(grid.definition)
    crs = declared.sub_crs_list[0] if declared.is_compound else declared
    try:
        return crs.to_wkt("WKT1_GDAL") or crs.to_wkt()
    except pyproj.exceptions.CRSError:
        return crs.to_wkt()
