"""The row keys that each measure uses. Any other key is reported as having no effect."""

from adjust.model.observations import kinds
from adjust.model.observations.declaration import ATMOSPHERE_KEYS, ECCENTRIC_KEYS, HEIGHT_KEYS
from adjust.model.observations.kinds import MEASURES, Kind

# These name, describe or switch a whole row, or are checked against its measure as they are read.
UNIVERSAL_KEYS = ("at", "to", "use", "code", "note", "label", "measures", "intermediate")


# Readings from which a measure is computed.
MEASURE_BY_INDIRECT_READING = {"stadia": "distance", "subtense": "distance", "back": "dh", "fore": "dh"}

_ADDITIONAL_KEYS = {
    **{measure: components[0].row_keys for measure, components in MEASURES.items()},
    "stadia": ("stadia_constant", "sigma_stadia", *ECCENTRIC_KEYS),
    "subtense": ("bar", "sigma_subtense", *ECCENTRIC_KEYS),
    "back": ("length",),
}
# By measure or indirect reading: the row keys that it uses.
KEYS_BY_READING = {
    reading: (reading, f"sigma_{measure}", f"use_{measure}", *_ADDITIONAL_KEYS.get(reading, ()))
    for reading, measure in ({measure: measure for measure in MEASURES} | MEASURE_BY_INDIRECT_READING).items()
}
# By key: another key without which it has no effect.
PREREQUISITE_KEYS = dict.fromkeys(ATMOSPHERE_KEYS, "temperature")
# By key: the keys that override it on the same row.
OVERRIDING_KEYS = dict.fromkeys(("sigma_stadia", "sigma_subtense"), ("sigma", "sigma_distance"))

_DISTANCES = (
    "slope",
    "distance",
    "ellipsoid_distance",
    "grid_distance",
    "ellipsoid_chord",
    "sea_level_distance",
    "stadia",
    "subtense",
)
HORIZONTAL_ANGLES = ("direction", "angle", "azimuth", "bearing", "geodetic_azimuth")
_HEIGHT_READINGS = ("dh", "back", "delta_h", "observed_h", "observed_ellipsoidal_h")
_VECTORS = ("baseline", "position", "observed_lat", "observed_lon", "delta_e", "delta_n", "observed_e", "observed_n")

ANTENNA_KEYS = ("antenna_from", "antenna_to", "antenna_at")
# A coordinate is wrong if one of these keys is meant to act and does not. Humidity and the like change at most 1 ppm.
REDUCTION_KEYS = (*HEIGHT_KEYS, *ANTENNA_KEYS, *ECCENTRIC_KEYS, "prism", "ppm", "temperature", "pressure")

# By row key: the readings on which a surveyor could expect it to act. There, an unused key causes a warning.
EXPECTED_READINGS: dict[str, tuple[str, ...]] = {
    "from": tuple(KEYS_BY_READING),
    "length": tuple(KEYS_BY_READING),
    **dict.fromkeys(HEIGHT_KEYS, (*_HEIGHT_READINGS, "baseline", "position")),
    **dict.fromkeys(ANTENNA_KEYS, (*_HEIGHT_READINGS, "baseline", "position", "zenith", "slope")),
    **dict.fromkeys(ECCENTRIC_KEYS, (*_VECTORS, "ellipsoid_distance", "grid_distance")),
    **dict.fromkeys(("prism", "ppm", "temperature", "pressure"), ("ellipsoid_distance", "grid_distance")),
    **dict.fromkeys(ATMOSPHERE_KEYS, ("slope", "distance")),
    # `sigma_distance` on a row with a slope distance is probably a mistake for `sigma_slope`.
    **{
        f"{prefix}_{measure}": family
        for family in (_DISTANCES, HORIZONTAL_ANGLES, _HEIGHT_READINGS, _VECTORS)
        for measure in family
        if measure in MEASURES
        for prefix in ("sigma", "use")
    },
}


def get_sigma_keys(kind: Kind, spatial_centring: bool) -> list[str]:
    """Return the keys of an instrument's profile that determine the default sigma of `kind`.

    With `spatial_centring`, centring errors affect zenith angles too.
    """
    if not kind.sigma_key:
        return []
    keys = [kind.sigma_key]
    if kinds.HORIZONTAL_ANGLE[kind] or kinds.ANY_DISTANCE[kind] or (kind == kinds.ZENITH and spatial_centring):
        keys += ["centring_instrument", "centring_target"]
    if kind in (kinds.ZENITH, kinds.SLOPE):
        keys += ["height", "centring_model"]
    return keys
