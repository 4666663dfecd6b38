"""The diagnostics of a fitted transformation."""

from collections.abc import Iterator, Mapping

import numpy as np

from adjust.computations.fit_models import FitModel
from adjust.computations.fit_results import FitParameter
from adjust.core.arrays import FloatArray
from adjust.core.codes import frames as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list
from adjust.geodesy.crs.datum_shifts import MAX_SMALL_ANGLE_ARCSEC

# A point's sigma over a common point's. It is below 1 among well-spread points, and 2 or 3 just outside them.
_MAX_ERROR_GAIN = 5.0
_COLLINEAR_ASPECT_RATIO = 0.1  # the common points' width over their length, below which they are reported as collinear


def check_common_points(only_in_target: tuple[str, ...], dof: int) -> Iterator[Diagnostic]:
    """Report the points that only the target has, and a fit with no redundancy."""
    if only_in_target:
        message = f"only in the target, and not used: {', '.join(only_in_target)}"
        yield codes.FIT_POINTS_UNMATCHED.create(message, stations=only_in_target)
    if not dof:
        yield codes.FIT_UNCHECKED.create("no common point is redundant, so nothing checks this fit")


def describe_rotation(fit_model: FitModel, parameters: Mapping[str, FitParameter]) -> Iterator[Diagnostic]:
    """Report a Helmert fit that uses the exact rotation matrix, and gimbal lock."""
    if fit_model.angle_jacobian is None:
        return
    message = "the rotation matrix is the exact R3(rz) R2(ry) R1(rx), PROJ's +exact +convention=coordinate_frame"
    if max(abs(parameters[name].value) for name in ("rx", "ry", "rz")) <= MAX_SMALL_ANGLE_ARCSEC:
        message += "; do not pass these parameters to --helmert, which uses the small-angle matrix up to one degree"
    yield codes.FIT_EXACT_ROTATION.create(message)
    if parameters["rx"].sigma is None:
        yield codes.FIT_GIMBAL_LOCK.create(
            "ry is 90 degrees within its precision, so rx and rz rotate about the same axis and have no separate sigmas"
        )


def check_extrapolation(
    model: str, names: list[str], source_points: FloatArray, gains: FloatArray, sigma: float
) -> list[Diagnostic]:
    """Return a diagnostic for the points whose `gains`, which depend on the geometry alone, are too large."""
    factors = np.linalg.norm(np.nan_to_num(gains), ord=2, axis=(1, 2))
    extrapolated = np.flatnonzero(factors > _MAX_ERROR_GAIN)
    if not len(extrapolated):
        return []
    worst = extrapolated[np.argmax(factors[extrapolated])]
    length, width = np.linalg.svd(source_points, compute_uv=False)[:2]
    if model in ("affine", "homography", "helmert") and width < _COLLINEAR_ASPECT_RATIO * length:
        cause = "lie nearly on one line"
        suggestion = "add common points off that line" + ("" if model == "helmert" else ", or use --model similarity")
    else:
        cause = "cover too small an area"
        suggestion = "add common points that surround the others"
    size = "" if np.isnan(sigma) else f" (sigma {factors[worst] * sigma:.3f} m)"
    stations = [names[row] for row in extrapolated]
    message = (
        f"the fit extrapolates to {format_list(stations)}, as the common points {cause}: their errors "
        f"grow {factors[worst]:.0f} times at {names[worst]}{size}; {suggestion}"
    )
    return [codes.FIT_EXTRAPOLATED.create(message, stations=stations)]
