"""Detection of ellipsoidal GNSS heights that are treated as orthometric because no geoid is given."""

from collections.abc import Iterator

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, create_mask
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.systems import CoordinateSystem
from adjust.model.observations import kinds
from adjust.model.observations.kinds.vectors import VECTOR_ROTATION_UP
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Survey

_GEOID_SLOPE = 3e-5  # 3 cm a kilometre, or a deflection of 6″: usual outside mountains
_COVERAGE_FACTOR = 2.0  # a bias below this many sigmas stays inside a 95 % interval
_ELLIPSOIDAL_HEIGHT = kinds.POSITION | kinds.create_mask(kinds.OBSERVED_ELLIPSOIDAL_H)


def check_missing_geoid(survey: Survey) -> Iterator[Diagnostic]:
    """Yield a diagnostic if the project has GNSS heights and orthometric heights, and no geoid to relate them."""
    settings = survey.settings
    rows = survey.observations
    has_geoid = settings.geoid is not None or settings.geoid_grid or not np.isnan(survey.stations.geoid).all()
    if has_geoid or not settings.frame.georeferenced or settings.dimension in (1, 2):
        return
    is_vector = rows.use & kinds.BASELINE[rows.kind]
    is_position = rows.use & _ELLIPSOIDAL_HEIGHT[rows.kind] & (settings.datum != "released")
    if not (is_vector | is_position).any():
        return
    has_orthometric_datum = bool(CoordinateSystem(settings.crs).vertical) or _has_orthometric_control(survey)
    if has_orthometric_datum and is_position.any():
        text = format_message(
            "no geoid is given, so ellipsoidal GNSS heights are mixed with orthometric heights, which differ "
            "by tens of metres: give the project its geoid, or geoid: 0 if all heights are ellipsoidal"
        )
        yield codes.GNSS_HEIGHTS_NEED_GEOID.create(text)
        return
    sigma = survey.get_input_sigmas()
    if has_orthometric_datum:
        length = _find_longest_affected_vector(survey, is_vector, sigma)
    else:
        length = _find_longest_affected_line(rows, float(np.median(sigma[is_vector | is_position])))
    if length:
        text = format_message(
            "no geoid is given, so GNSS height differences are taken as orthometric; the geoid's slope "
            "is typically {error:.0f} mm over the {length:.1f} km of the longest line: give the project its geoid, or "
            "geoid: 0 if all heights are ellipsoidal",
            error=1000 * _GEOID_SLOPE * length,
            length=length / 1000,
        )
        yield codes.GNSS_HEIGHTS_NEED_GEOID.create(text)


def _has_orthometric_control(survey: Survey) -> bool:
    """Return whether a height that defines the datum of an observed station is given as `h`."""
    rows = survey.observations
    is_line = rows.use & kinds.DETERMINES_HEIGHT[rows.kind] & (rows.kind != kinds.OBSERVED_H)
    is_observed = create_mask(len(survey.stations), rows.at[is_line], rows.to[is_line])
    is_control = survey.stations.fixed[:, 2] | (survey.settings.datum != "fixed")
    is_control |= create_mask(len(survey.stations), rows.at[rows.use & (rows.kind == kinds.OBSERVED_H)])
    is_orthometric = ~create_mask(len(survey.stations), np.array(list(survey.stations.ellipsoidal), int))
    has_height = ~np.isnan(survey.stations.input_coordinates[:, 2])
    has_height[rows.at[rows.use & (rows.kind == kinds.OBSERVED_H)]] = True
    return bool((is_observed & is_control & is_orthometric & has_height).any())


def _find_longest_affected_vector(survey: Survey, is_vector: BoolMask, sigma: FloatArray) -> float:
    """Return the length in metres of the longest vector that the geoid's slope can bias beyond its sigma, or 0."""
    rows = survey.observations
    is_fixed = survey.stations.fixed[:, 2] & (survey.settings.datum == "fixed")
    is_affected = is_vector & ~(is_fixed[rows.at] & is_fixed[rows.to])
    if VECTOR_ROTATION_UP.key in survey.settings.estimate:  # the estimated rotations absorb the slope
        is_affected &= rows.group < 0
    components = np.nan_to_num(rows.value[is_affected]).reshape(-1, 3)
    lengths = np.linalg.norm(components, axis=1)
    limits = _COVERAGE_FACTOR * sigma[is_affected].reshape(-1, 3).max(axis=1)
    return float(lengths[_GEOID_SLOPE * lengths > limits].max(initial=0.0))


def _find_longest_affected_line(rows: Observations, gnss_sigma: float) -> float:
    """Return the length in metres of the longest levelled or sighted line if it can be biased beyond `gnss_sigma`."""
    lengths = np.where(rows.kind == kinds.SLOPE, rows.value, np.where(rows.kind == kinds.DH, rows.length, 0.0))
    longest = float(np.nan_to_num(lengths[rows.use]).max(initial=0.0))
    return longest if _GEOID_SLOPE * longest > _COVERAGE_FACTOR * gnss_sigma else 0.0
