"""Propose wrong instrument and target heights."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers.evidence import Suspects
from adjust.adjustment.outliers.finding import Finding, SuggestedChange
from adjust.adjustment.outliers.hypothesis import Hypothesis, HypothesisGenerator
from adjust.adjustment.outliers.suggested_edits import format_height_edits
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.adjustment.outliers.wording import format_lines, format_signed_length, list_sources
from adjust.core.arrays import BoolMask, FloatArray, SparseMatrix, create_mask
from adjust.core.i18n.messages import format_list, format_message
from adjust.model.equations.system import ObservationEquations
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Survey

INSTRUMENT_HEIGHT = "instrument_height"
TARGET_HEIGHT = "target_height"
_HEIGHT_KEYS = {INSTRUMENT_HEIGHT: "hi", TARGET_HEIGHT: "ht"}
_DIFFERENCE_STEP = 0.01  # metres, for a derivative by finite differences


class HeightGenerator(HypothesisGenerator[Suspects]):
    """A wrong height of the instrument or of the target. The size is the correction to it, in metres."""

    evidence_type = Suspects
    causes = (INSTRUMENT_HEIGHT, TARGET_HEIGHT)
    lead_over_single_error = 0  # on a level sight, a wrong height looks the same as a wrong zenith angle

    def generate(self, evidence: Suspects) -> Iterator[Hypothesis]:
        selection = evidence.solution.network.selection
        rows = selection.rows
        sighted = selection.used & kinds.SIGHTED[rows.kind]
        for suspect in evidence.observations[sighted[evidence.observations]].tolist():
            at = int(rows.at[suspect])
            to = int(rows.to[suspect])
            setup = sighted & (rows.at == at) & (rows.hi == rows.hi[suspect])
            target = sighted & (rows.to == to) & (rows.ht == rows.ht[suspect])
            yield Hypothesis(self, TARGET_HEIGHT, np.flatnonzero(target & setup), to)
            # Unless a station is levelled too, its instrument height and its target height cannot be told apart. So
            # both are proposed, the instrument's first, since that takes only one mistake.
            if (target & ~setup).any():
                yield from self._propose_if_uniform(INSTRUMENT_HEIGHT, rows.hi, sighted & (rows.at == to), to)
                yield Hypothesis(self, TARGET_HEIGHT, np.flatnonzero(target), to)
            if len(np.unique(rows.to[setup])) > 1:
                yield Hypothesis(self, INSTRUMENT_HEIGHT, np.flatnonzero(setup), at)
                yield from self._propose_if_uniform(TARGET_HEIGHT, rows.ht, sighted & (rows.to == at), at)

    def _propose_if_uniform(
        self, cause: str, heights: FloatArray, sights: BoolMask, station: int
    ) -> Iterator[Hypothesis]:
        if len(np.unique(heights[sights])) == 1:
            yield Hypothesis(self, cause, np.flatnonzero(sights), station)

    def compute_effects(self, solution: Solution, hypothesis: Hypothesis) -> SparseMatrix:
        model = solution.network.create_model(solution.values)
        equations = ObservationEquations(solution.equations.rows, hypothesis.mask_rows(solution))
        misclosure = equations.compute_misclosure(model)
        equations.rows = _add_height(equations.rows, hypothesis.cause, _DIFFERENCE_STEP)
        column = np.zeros(len(solution.equations))
        column[equations.index] = (misclosure - equations.compute_misclosure(model)) / _DIFFERENCE_STEP
        return sparse.csr_array(column[:, None])

    def is_plausible(self, hypothesis: Hypothesis) -> bool:
        return THRESHOLDS.min_height_error < abs(hypothesis.magnitude) < THRESHOLDS.max_height_error

    def is_corroborated(self, survey: Survey, hypothesis: Hypothesis) -> bool:
        """Return whether the corrected target height equals that of the set-up's other targets."""
        if hypothesis.cause != TARGET_HEIGHT:
            return False
        rows = survey.observations
        first = hypothesis.observations[0]
        others = rows.use & kinds.SIGHTED[rows.kind] & (rows.at == rows.at[first]) & (rows.to != rows.to[first])
        differences = rows.ht[others] - rows.ht[first] - hypothesis.magnitude
        return bool(others.any() and (np.abs(differences) < THRESHOLDS.same_height_tolerance).all())

    def is_repeated_mistake(self, survey: Survey, hypothesis: Hypothesis) -> bool:
        return hypothesis.cause == TARGET_HEIGHT and _count_setups(survey, hypothesis) > 1

    def remove_error(self, solution: Solution, hypothesis: Hypothesis) -> Survey:
        survey = solution.network.survey
        correction = hypothesis.magnitude * create_mask(len(survey.observations), hypothesis.observations)
        return replace(survey, observations=_add_height(survey.observations, hypothesis.cause, correction))

    def describe(self, survey: Survey, hypothesis: Hypothesis) -> str:
        if hypothesis.cause == INSTRUMENT_HEIGHT:
            return format_message("the instrument height at {name}", name=survey.stations.names[hypothesis.station])
        return format_message("the target height in {lines}", lines=format_lines(survey, hypothesis.observations))

    def create_finding(self, solution: Solution, hypothesis: Hypothesis) -> Finding:
        survey = solution.network.survey
        name = survey.stations.names[hypothesis.station]
        sources = hypothesis.list_sources(survey)
        size = format_signed_length(survey, hypothesis.magnitude)
        if hypothesis.cause == INSTRUMENT_HEIGHT:
            message = format_message(
                "the instrument height at {name} ({where}) seems to need {size}", name=name, where=sources[0], size=size
            )
        else:
            message = format_message(
                "the target height at {name} ({where}) seems to need {size}, unless the zenith angle is wrong",
                name=name,
                where=format_list(sources, 3),
                size=size,
            )
        key = _HEIGHT_KEYS[hypothesis.cause]
        height = float(getattr(survey.observations, key)[hypothesis.observations[0]] + hypothesis.magnitude)
        change = SuggestedChange(key, height, list_sources(survey, hypothesis.observations))
        edits = format_height_edits(survey, hypothesis.observations, key, height)
        return Finding(hypothesis.cause, message, (name,), sources, hypothesis.magnitude, (change,), edits)

    def format_preference(
        self, survey: Survey, hypothesis: Hypothesis, alternatives: Sequence[Hypothesis], message: str
    ) -> str | None:
        """Prefer one wrong instrument height to the same wrong target height at many set-ups."""
        are_implausible = all(
            (alternative.cause, alternative.station) == (TARGET_HEIGHT, hypothesis.station)
            and _count_setups(survey, alternative) >= THRESHOLDS.implausible_mistake_count
            for alternative in alternatives
        )
        if hypothesis.cause != INSTRUMENT_HEIGHT or not are_implausible:
            return None
        return format_message(
            "{cause}; or else the target height at {name} is wrong at every set-up that sights it. The two give "
            "{name} different heights, so check the field book",
            cause=message,
            name=survey.stations.names[hypothesis.station],
        )


def _add_height(rows: Observations, cause: str, height: FloatArray | float) -> Observations:
    return replace(rows, hi=rows.hi + height) if cause == INSTRUMENT_HEIGHT else replace(rows, ht=rows.ht + height)


def _count_setups(survey: Survey, hypothesis: Hypothesis) -> int:
    return len(np.unique(survey.observations.at[hypothesis.observations]))
