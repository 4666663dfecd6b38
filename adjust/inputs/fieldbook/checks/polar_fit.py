"""Robust fit of a set-up's polar offsets to the coordinates computed from them. Points are north + i east."""

from dataclasses import dataclass

import numpy as np

from adjust.core.arrays import BoolMask, ComplexArray, FloatArray
from adjust.geodesy.similarity import fit_similarity
from adjust.inputs.fieldbook.checks.tolerances import MAX_SCALE_ERROR

_TRIAL_COUNT = 16  # minimal samples; enough unless nearly all sights are outliers


@dataclass(frozen=True)
class PolarFit:
    """A station's `origin`, and the `rotation` and scale of its circle, with each sight's residual in metres."""

    origin: complex
    rotation: complex
    residuals: FloatArray
    is_inlier: BoolMask


def fit_polar_offsets(
    offsets: ComplexArray, points: ComplexArray, tolerance: FloatArray, origin: complex | None
) -> PolarFit:
    """Return the fit with the most inliers.

    Args:
        offsets: From the station to each target in the circle's frame, shape (sight_count,), in metres.
        points: The targets' coordinates, with the same shape.
        tolerance: The largest residual of an inlier, with the same shape, in metres.
        origin: The station's coordinates, or None to estimate them from two sights or more.
    """

    def fit_subset(selection: slice | list[int] | BoolMask) -> PolarFit:
        similarity = fit_similarity(
            offsets[selection], points[selection], shift=origin, max_scale_error=MAX_SCALE_ERROR
        )
        residuals = np.abs(points - similarity(offsets))
        return PolarFit(similarity.shift, similarity.factor, residuals, residuals <= tolerance)

    best = fit_subset(slice(None))
    if best.is_inlier.all():
        return best
    count = len(offsets)
    for first in np.unique(np.linspace(0, count - 1, _TRIAL_COUNT).astype(int)):
        partners = [first] if origin is not None else [(first + 1) % count, (first + count // 3 + 1) % count]
        for partner in partners:
            trial = fit_subset([first, partner])
            if trial.is_inlier.any():
                trial = max(fit_subset(trial.is_inlier), trial, key=_count_inliers)
            best = max(best, trial, key=_count_inliers)
    if _count_inliers(best) > 1:
        # A fit that included the outliers has absorbed part of their error.
        best = max(fit_subset(best.is_inlier), best, key=_count_inliers)
    return best


def _count_inliers(fit: PolarFit) -> int:
    return int(fit.is_inlier.sum())
