"""An ellipsoid's constants, and its radii, auxiliary latitudes and normal gravity at one latitude.

The auxiliary latitudes are the closed forms of Snyder, Map Projections: A Working Manual (1987), and normal gravity is
Somigliana's closed formula (the International one of 1930 for Hayford), on the ellipsoid itself. All hold at every
latitude.
"""

import math
from dataclasses import dataclass
from typing import Any

lazy import pyproj

from adjust.core.errors import convert_value_errors, create_input_error
from adjust.geodesy.ellipsoid import Ellipsoid
from adjust.inputs.cells.geographic import parse_geographic
from adjust.model.project.nodes import suggest_choice

_ALIASES = {
    "hayford": "intl",
    "international": "intl",
    "krassowsky": "krass",
    "clarke1866": "clrk66",
    "clarke1880": "clrk80",
}
_EARTH_ROTATION_RATE = 7.292115e-5  # rad/s
_GRAVITATIONAL_CONSTANTS = {"WGS84": 3.986004418e14, "GRS80": 3.986005e14}  # GM in m³/s²


@dataclass(frozen=True, kw_only=True)
class EllipsoidFacts:
    """The result of `ellipsoid`, in metres and decimal degrees. The fields from `latitude` on are None without one.

    Attributes:
        name: PROJ's description of the ellipsoid.
        semi_major_axis: a.
        semi_minor_axis: b.
        inverse_flattening: a / (a − b); None for a sphere.
        eccentricity_squared: 1 − b² / a².
        second_eccentricity_squared: a² / b² − 1.
        meridian_quadrant: The length of a meridian from the equator to a pole.
        latitude: The geodetic latitude at which the following fields apply.
        meridian_radius: The north-south radius of curvature.
        prime_vertical_radius: The east-west radius of curvature.
        mean_radius: The geometric mean of those two radii.
        parallel_radius: The distance from the polar axis.
        meridian_arc: The length of the meridian from the equator, negative in the south.
        geocentric_latitude: The angle at the centre, from the equator to the point.
        reduced_latitude: The parametric latitude.
        rectifying_latitude: The latitude on a sphere that preserves lengths along meridians.
        authalic_latitude: The latitude on a sphere that preserves areas.
        conformal_latitude: The latitude on a sphere that preserves angles.
        normal_gravity: On the ellipsoid, in m/s²; None for a sphere.
        gravity_formula: The name of the formula for `normal_gravity`.
    """

    name: str
    semi_major_axis: float
    semi_minor_axis: float
    inverse_flattening: float | None
    eccentricity_squared: float
    second_eccentricity_squared: float
    meridian_quadrant: float
    latitude: float | None = None
    meridian_radius: float | None = None
    prime_vertical_radius: float | None = None
    mean_radius: float | None = None
    parallel_radius: float | None = None
    meridian_arc: float | None = None
    geocentric_latitude: float | None = None
    reduced_latitude: float | None = None
    rectifying_latitude: float | None = None
    authalic_latitude: float | None = None
    conformal_latitude: float | None = None
    normal_gravity: float | None = None
    gravity_formula: str | None = None


def ellipsoid(name: str, latitude: float | str | None = None) -> EllipsoidFacts:
    """Return an ellipsoid's constants, and optionally its radii, auxiliary latitudes and gravity at one latitude.

    Args:
        name: Hayford, Bessel, WGS84, GRS80 or any other of PROJ's ellipsoids.
        latitude: In decimal degrees, or text such as 43-40-27.172 N.

    Raises:
        InputError: The name is not known, or the latitude is invalid.

    >>> hayford = adjust.ellipsoid("Hayford", latitude=45)
    >>> hayford.semi_major_axis, round(hayford.inverse_flattening)
    (6378388.0, 297)
    >>> round(hayford.meridian_radius, 2), round(hayford.prime_vertical_radius, 2)
    (6367586.6, 6389135.05)
    """
    if isinstance(latitude, str):
        with convert_value_errors("--latitude"):
            latitude = math.degrees(parse_geographic(latitude, "lat"))
    keys_by_name = {key.lower(): key for key in pyproj.get_ellps_map()} | _ALIASES
    if not (key := keys_by_name.get(name.lower().replace(" ", ""))):
        raise create_input_error("ellipsoid", 0, f"'{name}' is not known: {suggest_choice(name, keys_by_name)}")
    if latitude is not None and not abs(latitude) <= 90:
        raise create_input_error("ellipsoid", 0, "a latitude lies between -90 and 90 degrees: check it")
    geodesics = pyproj.Geod(ellps=key)
    reference = Ellipsoid(geodesics.a, geodesics.b)
    _, _, quadrant = geodesics.inv(0, 0, 0, 90)
    latitude_fields: dict[str, Any] = {}
    if latitude is not None:
        latitude_fields = _compute_latitude_fields(reference, math.radians(latitude), quadrant, key) | {
            "latitude": latitude
        }
    return EllipsoidFacts(
        name=str(pyproj.get_ellps_map()[key]["description"]),
        semi_major_axis=geodesics.a,
        semi_minor_axis=geodesics.b,
        inverse_flattening=1 / geodesics.f if geodesics.f else None,
        eccentricity_squared=geodesics.es,
        second_eccentricity_squared=geodesics.es / (1 - geodesics.es),
        meridian_quadrant=quadrant,
        **latitude_fields,
    )


def _compute_latitude_fields(reference: Ellipsoid, latitude: float, quadrant: float, key: str) -> dict[str, Any]:
    eccentricity_squared = reference.eccentricity_squared
    sin = math.sin(latitude)
    cos = math.cos(latitude)
    eccentricity = math.sqrt(eccentricity_squared)
    meridian = float(reference.compute_meridian_radius(latitude))
    vertical = float(reference.compute_prime_vertical_radius(latitude))
    arc = math.copysign(reference.geodesics.inv(0, 0, 0, math.degrees(latitude))[2], latitude)

    def compute_zone_area(sine: float) -> float:
        return sine / (1 - eccentricity_squared * sine**2) + (
            math.atanh(eccentricity * sine) / eccentricity if eccentricity_squared else sine
        )

    latitudes = {
        "geocentric": math.atan2((1 - eccentricity_squared) * sin, cos),
        "reduced": math.atan2(math.sqrt(1 - eccentricity_squared) * sin, cos),
        "rectifying": math.pi / 2 * arc / quadrant,
        "authalic": math.asin(compute_zone_area(sin) / compute_zone_area(1)),
        "conformal": math.atan(
            math.sinh(math.asinh(math.tan(latitude)) - eccentricity * math.atanh(eccentricity * sin))
        ),
    }
    gravity, formula = _compute_normal_gravity(reference, latitude, key)
    radii = {
        "meridian": meridian,
        "prime_vertical": vertical,
        "mean": math.sqrt(meridian * vertical),
        "parallel": vertical * cos,
    }
    return (
        {f"{name}_radius": value for name, value in radii.items()}
        | {f"{name}_latitude": math.degrees(value) for name, value in latitudes.items()}
        | {"meridian_arc": arc, "normal_gravity": gravity, "gravity_formula": formula}
    )


def _compute_normal_gravity(reference: Ellipsoid, latitude: float, key: str) -> tuple[float | None, str | None]:
    """Return normal gravity in m/s², and the name of its formula."""
    if key == "intl":
        series = 1 + 0.0052884 * math.sin(latitude) ** 2 - 0.0000059 * math.sin(2 * latitude) ** 2
        return 9.78049 * series, "International, 1930"
    if reference.semi_major_axis == reference.semi_minor_axis:
        return None, None
    if key in _GRAVITATIONAL_CONSTANTS:
        return _compute_somigliana_gravity(reference, latitude, _GRAVITATIONAL_CONSTANTS[key]), "Somigliana"
    return _compute_somigliana_gravity(
        reference, latitude, _GRAVITATIONAL_CONSTANTS["GRS80"]
    ), "Somigliana, with the mass and spin of GRS80"


def _compute_somigliana_gravity(reference: Ellipsoid, latitude: float, mass: float) -> float:
    major = reference.semi_major_axis
    minor = reference.semi_minor_axis
    second_eccentricity = math.sqrt(major**2 - minor**2) / minor
    arctangent = math.atan(second_eccentricity)
    # The usual m, q₀ and its derivative.
    centrifugal_ratio = _EARTH_ROTATION_RATE**2 * major**2 * minor / mass
    q = ((1 + 3 / second_eccentricity**2) * arctangent - 3 / second_eccentricity) / 2
    q_prime = 3 * (1 + second_eccentricity**-2) * (1 - arctangent / second_eccentricity) - 1
    ratio = second_eccentricity * q_prime / q
    equatorial_gravity = mass / (major * minor) * (1 - centrifugal_ratio - centrifugal_ratio * ratio / 6)
    polar_gravity = mass / major**2 * (1 + centrifugal_ratio * ratio / 3)
    sin_squared = math.sin(latitude) ** 2
    cos_squared = math.cos(latitude) ** 2
    weighted = major * equatorial_gravity * cos_squared + minor * polar_gravity * sin_squared
    return weighted / math.sqrt(major**2 * cos_squared + minor**2 * sin_squared)
