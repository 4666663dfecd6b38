"""Propose systematic errors of one instrument: the constant and scale of its distances, and a gyro's constant."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers.evidence import Suspects
from adjust.adjustment.outliers.finding import Finding
from adjust.adjustment.outliers.hypothesis import Hypothesis, HypothesisGenerator
from adjust.adjustment.outliers.suggested_edits import format_azimuth_edits, format_distance_edits
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.adjustment.outliers.wording import format_signed_length
from adjust.core.arrays import SparseMatrix
from adjust.core.i18n.messages import format_message
from adjust.model.observations import kinds
from adjust.model.project.notation.units import ANGLES
from adjust.model.project.survey import Survey

_PRISM_CONSTANT = "prism_constant"
_DISTANCE_SCALE = "distance_scale"
_GYRO_CONSTANT = "gyro_constant"


class _InstrumentGenerator(HypothesisGenerator[Suspects]):
    evidence_type = Suspects

    def is_adjustable(self, survey: Survey, hypothesis: Hypothesis) -> bool:
        """Return False: the linear mode is exact for this error, so it is not worth a trial."""
        return False


class DistanceGenerator(_InstrumentGenerator):
    """A constant in metres, or a scale as a ratio, in all the distances of one instrument."""

    causes = (_PRISM_CONSTANT, _DISTANCE_SCALE)

    def generate(self, evidence: Suspects) -> Iterator[Hypothesis]:
        selection = evidence.solution.network.selection
        rows = selection.rows
        distances = selection.used & kinds.ANY_DISTANCE[rows.kind]
        for profile in np.unique(rows.profile[distances])[: THRESHOLDS.max_instrument_count].tolist():
            for cause in self.causes:
                yield Hypothesis(self, cause, np.flatnonzero(distances & (rows.profile == profile)))

    def compute_effects(self, solution: Solution, hypothesis: Hypothesis) -> SparseMatrix:
        if hypothesis.cause == _PRISM_CONSTANT:
            return super().compute_effects(solution, hypothesis)
        return sparse.csr_array((hypothesis.mask_rows(solution) * solution.equations.rows.value)[:, None])

    def describe(self, survey: Survey, hypothesis: Hypothesis) -> str:
        if hypothesis.cause == _PRISM_CONSTANT:
            return format_message("the prism constant")
        return format_message("the scale of the distances")

    def create_finding(self, solution: Solution, hypothesis: Hypothesis) -> Finding:
        survey = solution.network.survey
        size = hypothesis.magnitude
        instrument = survey.profiles[survey.observations.profile[hypothesis.observations[0]]][0]
        name = f" ({instrument})" if instrument else ""
        is_scale = hypothesis.cause == _DISTANCE_SCALE
        if is_scale:
            message = format_message(
                "all distances{name} seem off by {ppm:+.1f} ppm: check the atmospheric correction, the heights and "
                "the control",
                name=name,
                ppm=1e6 * size,
            )
        else:
            message = format_message(
                "all distances{name} seem off by {size}: check the prism constant",
                name=name,
                size=format_signed_length(survey, size),
            )
        edits = format_distance_edits(survey, hypothesis.observations, -size, is_scale)
        return Finding(hypothesis.cause, message, (), hypothesis.list_sources(survey), size, edits=edits)


class GyroGenerator(_InstrumentGenerator):
    """A constant in radians in one group of azimuths. In a group of one, it could not be told from a blunder."""

    causes = (_GYRO_CONSTANT,)

    def generate(self, evidence: Suspects) -> Iterator[Hypothesis]:
        selection = evidence.solution.network.selection
        rows = selection.rows
        azimuths = selection.used & (rows.kind == kinds.AZIMUTH) & (rows.group >= 0)
        for group in np.unique(rows.group[azimuths])[: THRESHOLDS.max_instrument_count].tolist():
            if len(observations := np.flatnonzero(azimuths & (rows.group == group))) > 1:
                yield Hypothesis(self, _GYRO_CONSTANT, observations)

    def describe(self, survey: Survey, hypothesis: Hypothesis) -> str:
        return format_message("the gyro's constant")

    def create_finding(self, solution: Solution, hypothesis: Hypothesis) -> Finding:
        survey = solution.network.survey
        size = hypothesis.magnitude
        unit = "cc" if survey.settings.units.angle == "gon" else "arcsec"
        message = format_message(
            "these azimuths all seem off by {size}: check the gyro's constant, or write estimate: [gyro]; or else the "
            "control is turned by as much",
            size=f"{size / ANGLES[unit]:+.1f} {unit}",
        )
        edits = format_azimuth_edits(survey, hypothesis.observations, -size)
        sources = hypothesis.list_sources(survey)
        return Finding(_GYRO_CONSTANT, message, (), sources, float(np.degrees(size)), edits=edits)
