"""The project's limits on precision, and the statistic that each is compared with."""

import math

import numpy as np

from adjust.adjustment.results.columns import Ellipses
from adjust.adjustment.results.records import Summary
from adjust.core.arrays import BoolMask, FloatArray
from adjust.model.project.keys import tolerance_presets as presets
from adjust.model.project.keys.requests import Boundary, Pair
from adjust.model.project.keys.settings import Settings
from adjust.solver.statistics import compute_confidence_factor


class PrecisionLimits:
    """The tolerances of `settings`, with the confidence factors that follow from `summary`."""

    def __init__(self, settings: Settings, summary: Summary) -> None:
        self._settings = settings
        tolerances = settings.tolerances
        self.preset = tolerances[presets.PRESET].text if presets.PRESET in tolerances else ""
        self.terrain = presets.CADASTRE.get(self.preset)
        alta = presets.get_alta_tolerance(settings.units) if self.preset == presets.ALTA else None
        self.relative_tolerance = tolerances.get("relative_ellipse", alta)
        self._dof = summary.scale_dof
        # Converts a sigma of the result to its a priori value, the minimum on which a tolerance is tested.
        has_limits = bool(tolerances) or any(
            isinstance(request, Pair) and request.limit for request in settings.relative
        )
        is_automatic = settings.variance == "auto" and has_limits
        self._apriori_factor = 1 / summary.scale_sigma0 if is_automatic and summary.scale_sigma0 else 0.0
        # The standards have their own confidence: SP1 for everything, and ALTA/NSPS for pairs.
        self.confidence = presets.PUBLISHED_CONFIDENCE if self.preset == presets.SP1 else summary.confidence
        self.pair_confidence = presets.PUBLISHED_CONFIDENCE if alta else self.confidence

    @property
    def has_pair_limit(self) -> bool:
        return bool(self.relative_tolerance or self.terrain)

    @property
    def has_distance_limit(self) -> bool:
        """Whether pairs are tested on the cadastre's limit for their distance, instead of on their ellipse."""
        return bool(self.terrain) and not self.relative_tolerance

    @property
    def applies_to_observed_lines(self) -> bool:
        """False if ALTA/NSPS applies and a boundary is named, since that standard concerns only its corners."""
        has_boundary = any(isinstance(request, Boundary) for request in self._settings.relative)
        return not (self.preset == presets.ALTA and has_boundary)

    def compute_radius(self, ellipse: Ellipses, confidence: float | None = None) -> FloatArray:
        """Return the semi-major axis of the confidence ellipse in metres; under SP1, the radius of its circle."""
        if self.preset == presets.SP1:
            return presets.compute_sp1_radius(ellipse.a, ellipse.b) * max(self._apriori_factor, 1)
        return self._compute_factor(confidence or self.confidence, dimensions=2) * ellipse.a

    def compute_half_width(self, sigma: FloatArray) -> FloatArray:
        """Return half the confidence interval of a scalar quantity with this `sigma`."""
        if self.preset == presets.SP1:
            return presets.SP1_HEIGHT_FACTOR * sigma * max(self._apriori_factor, 1)
        return self._compute_factor(self.confidence, dimensions=1) * sigma

    def _compute_factor(self, confidence: float, dimensions: int) -> float:
        """Return the factor from a sigma of the result to the larger of its two confidence regions."""
        apriori = compute_confidence_factor(confidence, None, dimensions) * self._apriori_factor
        return max(compute_confidence_factor(confidence, self._dof, dimensions), apriori)

    @property
    def uses_apriori(self) -> bool:
        """Whether the result is scaled by σ₀, but its a priori confidence ellipse is the larger."""
        if self.preset == presets.SP1:
            return self._apriori_factor > 1
        return self._compute_factor(self.confidence, 2) > compute_confidence_factor(self.confidence, self._dof)

    def find_exceeding_stations(self, ellipse: Ellipses, sigma_h: FloatArray) -> BoolMask:
        """Return the mask of the stations whose `ellipse` or `sigma_h` (metres) exceeds the project's tolerance."""
        tolerances = self._settings.tolerances
        exceeded = np.zeros(len(sigma_h), bool)
        if "position" in tolerances:
            exceeded |= self.compute_radius(ellipse) > tolerances["position"].constant
        if "height" in tolerances:
            exceeded |= self.compute_half_width(sigma_h) > tolerances["height"].constant
        return exceeded

    def compute_pair_limits(self, length: FloatArray) -> FloatArray:
        """Return the limit in metres for pairs of each `length`; NaN without a tolerance."""
        if self.terrain and self.has_distance_limit:
            return presets.compute_cadastral_tolerance(length, self.terrain)
        return np.full(len(length), self.relative_tolerance.evaluate(length) if self.relative_tolerance else np.nan)

    def compute_pair_uncertainty(self, ellipse: Ellipses, bearing: FloatArray) -> FloatArray:
        """Return the statistic that `compute_pair_limits` limits; for the cadastre, the difference of two distances."""
        if self.has_distance_limit:
            return math.sqrt(2) * self.compute_half_width(
                np.where(np.isnan(bearing), ellipse.a, ellipse.compute_sigma_along(bearing))
            )
        return self.compute_radius(ellipse, self.pair_confidence)
