"""The columns of a GNSS receiver's export. Only tables have them: the loader combines them into a row's keys."""

from adjust.inputs.documents.document import Table

COMPONENTS = ("dx", "dy", "dz")
SIGMAS = ("sigma_x", "sigma_y", "sigma_z")
CORRELATIONS = ("corr_xy", "corr_xz", "corr_yz")
COVARIANCES = ("cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz")
LOCAL_SIGMAS = ("sigma_e", "sigma_n", "sigma_h")
RMS = ("hrms", "vrms")

_QUALITY = (*SIGMAS, *CORRELATIONS, *COVARIANCES, *RMS, "solution")
VECTOR_COLUMNS = (*COMPONENTS, *LOCAL_SIGMAS, *_QUALITY)
OCCUPATION_COLUMNS = (*_QUALITY, "antenna_at", "instrument", "use", "time")  # beside a station's keys

_SIGMA_WORDS = ("s", "sd", "sd_", "std_", "σ", "σ_", "sigma", "sigma_")
_ID_SUFFIXES = ("id", "name", "number", "no", "no.", "#")
_LOCAL_AXES = {"e": "e", "east": "e", "n": "n", "north": "n", "u": "h", "up": "h"}
# Qxx is omitted, since it is a cofactor; and so is sdxy, which is the root of a covariance.
SPELLINGS = {
    **{f"{word}{axis}": f"d{axis}" for axis in "xyz" for word in ("δ", "∆", "d_", "delta", "delta_")},
    **{f"{word}{d}{axis}": f"sigma_{axis}" for axis in "xyz" for word in _SIGMA_WORDS for d in ("", "d", "δ")},
    **{f"{word}{axis}": f"sigma_{letter}" for axis, letter in _LOCAL_AXES.items() for word in _SIGMA_WORDS[1:]},
    **{f"{word}{key[-2:]}": key for key in CORRELATIONS for word in ("r", "r_", "p", "rho_", "corr", "correlation_")},
    **{f"{word}{key[-2:]}": key for key in COVARIANCES for word in ("c", "c_", "cov", "covariance_")},
    **dict.fromkeys(("point", "name"), "id"),
    **{f"{word}{suffix}": "id" for word in ("point", "point_", "pt", "pt_") for suffix in _ID_SUFFIXES},
    "pt": "id",
    **dict.fromkeys(("from_point", "from_point_id", "base"), "from"),
    **dict.fromkeys(("to_point", "to_point_id", "rover"), "to"),
    **dict.fromkeys(("ellipsoidal_height", "ellipsoid_height"), "ellipsoidal_h"),
    **dict.fromkeys(("solution_status", "solution_type"), "solution"),
    **dict.fromkeys(("elevation", "elev", "elev.", "ortho_height", "orthometric_height", "reduced_level", "rl"), "h"),
    "easting_rms": "sigma_e",
    "northing_rms": "sigma_n",
    "elevation_rms": "sigma_h",
    "lateral_rms": "hrms",
    "hsdv": "hrms",
    "vsdv": "vrms",
    # As Italian controllers write them.
    **dict.fromkeys(("nome", "punto", "nome_punto"), "id"),
    **dict.fromkeys(("quota_ellissoidica", "altezza_ellissoidica"), "ellipsoidal_h"),
    "est": "e",
    "nord": "n",
    "quota": "h",
    "latitudine": "lat",
    "longitudine": "lon",
    "codice": "code",
}
ANTENNA_ADVICE = (
    "an export has usually taken the antenna's height off already, so map it to ignore; if the values are still the "
    "antenna's, map it to antenna_at, antenna_from or antenna_to"
)


class OccupationTable(Table):
    """A table of stations that the option `rtk` declares to be observed positions."""
