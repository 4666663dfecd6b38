"""The comparison of transformation and epoch errors with the precision that the result claims."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.columns import HEIGHT
from adjust.adjustment.results.precision.limits import PrecisionLimits
from adjust.core.arrays import FloatArray
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_message
from adjust.geodesy.frame_error import FrameError

_MIN_PRECISION = 0.001  # metres; EPSG states no accuracy between 0 and this, and no control is better


def check_frame_errors(errors: Sequence[FrameError], analysis: Analysis) -> list[Diagnostic]:
    """Return the diagnostic of each of the `errors` that exceeds the precision or the tolerance."""
    if not errors:
        return []
    stations = analysis.stations
    limits = PrecisionLimits(analysis.survey.settings, analysis.summary)
    plan_limit = _get_smallest_claim(analysis, limits.compute_radius(stations.ellipse), "position")
    height_limit = _get_smallest_claim(analysis, limits.compute_half_width(stations.sigma[:, HEIGHT]), "height")
    non_control = set(analysis.survey.stations.get_names(~(stations.control | stations.datum.any(axis=1))))
    diagnostics: dict[tuple[str, str | None], Diagnostic] = {}  # one for each code and file
    for error in errors:
        limit = min(plan_limit, height_limit) if error.affects_heights else plan_limit
        is_harmless = any(map(non_control.issuperset, error.station_lists))
        if error.magnitude > limit and not is_harmless:
            diagnostics.setdefault((error.diagnostic.code, error.diagnostic.file), _append_limit(error, limit))
    return list(diagnostics.values())


def _get_smallest_claim(analysis: Analysis, half_widths: FloatArray, tolerance_key: str) -> float:
    """Return the smallest of the stations' confidence `half_widths` and the tolerance, in metres; infinite if none."""
    tolerance = analysis.survey.settings.tolerances.get(tolerance_key)
    claim = np.min(half_widths[half_widths > 0], initial=tolerance.constant if tolerance else math.inf)
    return max(float(claim), _MIN_PRECISION)


def _append_limit(error: FrameError, limit: float) -> Diagnostic:
    message = format_message("{text} (the result claims {limit:.3f} m)", text=error.diagnostic.message, limit=limit)
    return replace(error.diagnostic, message=message)
