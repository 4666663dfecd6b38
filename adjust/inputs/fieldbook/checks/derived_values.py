"""Comparison of a raw file's readings with the horizontal distances and height differences that it also records."""

from collections.abc import Iterator

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.inputs.fieldbook.checks.tolerances import ANGLE_ROUNDING, MAX_SCALE_ERROR
from adjust.inputs.fieldbook.finding import DISTANCE_KEYS, HEIGHT_KEYS, Finding, format_line_range
from adjust.inputs.fieldbook.setups import Setup, Sight, get_metres

_ROUNDING_TOLERANCE = 0.02  # metres, for values stored to 1 cm or 0.01 ft


def check_derived_values(setups: list[Setup]) -> Iterator[Finding]:
    """Yield a finding for each set-up with a mismatch. Sights with recorded coordinates are checked against those."""
    for setup in setups:
        sights = [sight for sight in setup.sights if not (sight.recorded_position and sight.recorded_position.plan)]
        differences = {
            sight: difference
            for sight in sights
            if (difference := max(_compute_distance_mismatch(sight), _compute_height_mismatch(sight)))
        }
        if differences:
            outliers = list(differences)
            message = format_message(
                "at {station}, the instrument's recorded horizontal distances or height differences are up to "
                "{difference:.3f} m from what the readings give (sights: {count}; lines: {lines}), and the readings "
                "were used: check hi and ht, and that the vertical readings are zenith angles",
                station=setup.station,
                difference=max(differences.values()),
                count=len(outliers),
                lines=format_line_range(outliers),
            )
            yield Finding(
                codes.INSTRUMENT_REDUCTION_MISMATCH, outliers, message, (*HEIGHT_KEYS, *DISTANCE_KEYS), setup=setup
            )


def _compute_distance_mismatch(sight: Sight) -> float:
    """Return the mismatch in metres, or zero if rounding and a scale factor explain it."""
    if sight.derived_distance is None or sight.horizontal_distance is None:
        return 0.0
    difference = abs(sight.derived_distance - sight.horizontal_distance)
    return difference if difference > _ROUNDING_TOLERANCE + MAX_SCALE_ERROR * sight.horizontal_distance else 0.0


def _compute_height_mismatch(sight: Sight) -> float:
    """Return the mismatch in metres, or zero if negligible. The instrument's value may include hi and ht, or not."""
    if sight.derived_dh is None or sight.height_difference is None:
        return 0.0
    vertical_distance = sight.height_difference - get_metres(sight.hi) + get_metres(sight.ht)
    difference = min(abs(sight.derived_dh - dh) for dh in (sight.height_difference, vertical_distance))
    length = sight.horizontal_distance or 0.0
    return (
        difference
        if difference > _ROUNDING_TOLERANCE + ANGLE_ROUNDING * length + length**2 / (2 * EARTH_RADIUS)
        else 0.0
    )
