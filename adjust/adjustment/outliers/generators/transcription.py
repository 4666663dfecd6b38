"""Propose the transcription errors that would explain the error of one observation."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.outliers.evidence import RowError
from adjust.adjustment.outliers.finding import Finding, SuggestedChange
from adjust.adjustment.outliers.hypothesis import Hypothesis, HypothesisGenerator
from adjust.adjustment.outliers.suggested_edits import format_value_edits
from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.i18n.messages import format_message
from adjust.model.observations import kinds
from adjust.model.project.notation.units import ANGLES, format_sexagesimal, parse_angle
from adjust.model.project.survey import Survey


class _ValueGenerator(HypothesisGenerator[RowError]):
    """Another value for the only failing observation of a row.

    Attributes:
        reason: Of the edit.
        extra_tolerance: By which the value may miss beyond the row's own tolerance, in metres or radians.
    """

    evidence_type = RowError
    reason: str
    extra_tolerance = 0.0

    def iter_values(self, survey: Survey, evidence: RowError) -> Iterator[float]:
        """Yield the values that may have been meant, in metres or radians and in face I."""
        raise NotImplementedError

    def format_cause(self, survey: Survey, hypothesis: Hypothesis, line: str, source: str) -> str:
        """Return the message of the finding, for the observation along `line` at `source`."""
        raise NotImplementedError

    def generate(self, evidence: RowError) -> Iterator[Hypothesis]:
        if not evidence.is_only_in_row:
            return
        for value in self.iter_values(evidence.scorer.survey, evidence):
            hypothesis = Hypothesis(self, self.causes[0], np.array([evidence.observation]), value=value)
            if evidence.scorer.matches_error(hypothesis, evidence.error, evidence.tolerance + self.extra_tolerance):
                yield hypothesis

    def create_finding(self, solution: Solution, hypothesis: Hypothesis) -> Finding:
        survey = solution.network.survey
        rows = survey.observations
        observation = int(hypothesis.observations[0])
        kind = rows.kind[observation]
        stations = tuple(survey.stations.names[end] for end in (rows.at[observation], rows.to[observation]) if end >= 0)
        source = survey.format_source(observation)
        message = self.format_cause(survey, hypothesis, survey.format_ends(observation), source)
        value = float(np.degrees(hypothesis.value) if kinds.ANGULAR[kind] else hypothesis.value)
        change = SuggestedChange(kinds.KEYS[kind], value, (source,))
        edits = format_value_edits(survey, observation, hypothesis.value, self.reason)
        return Finding(hypothesis.cause, message, stations, (source,), mends=(change,), edits=edits)


class FaceGenerator(_ValueGenerator):
    """A horizontal reading that is out by half a turn."""

    causes = ("face",)
    reason = format_message("read in the other face")
    extra_tolerance = THRESHOLDS.max_collimation

    def iter_values(self, survey: Survey, evidence: RowError) -> Iterator[float]:
        rows = survey.observations
        if kinds.HORIZONTAL_ANGLE[rows.kind[evidence.observation]]:
            yield (rows.value[evidence.observation] + math.pi) % math.tau

    def format_cause(self, survey: Survey, hypothesis: Hypothesis, line: str, source: str) -> str:
        return format_message(
            "{line} ({where}) is half a turn out: a face II reading, or one reduced twice", line=line, where=source
        )


class SignGenerator(_ValueGenerator):
    """A height difference with the wrong sign."""

    causes = ("sign",)
    reason = format_message("wrong sign")

    def iter_values(self, survey: Survey, evidence: RowError) -> Iterator[float]:
        rows = survey.observations
        value = rows.value[evidence.observation]
        if kinds.HEIGHT_DIFFERENCE[rows.kind[evidence.observation]] and abs(value) > evidence.tolerance:
            yield -value

    def format_cause(self, survey: Survey, hypothesis: Hypothesis, line: str, source: str) -> str:
        return format_message(
            "{line} ({where}) has the wrong sign, or its from and to are exchanged", line=line, where=source
        )


class TranspositionGenerator(_ValueGenerator):
    """Two neighbouring digits that are transposed."""

    causes = ("transposed_digits",)
    reason = format_message("transposed digits")
    can_match_by_chance = True

    def iter_values(self, survey: Survey, evidence: RowError) -> Iterator[float]:
        is_large = abs(evidence.error) > THRESHOLDS.min_transposition_error * evidence.tolerance
        is_geographic = kinds.GEOGRAPHIC[survey.observations.kind[evidence.observation]]
        # Several rows that fail at one target share a cause, so digits that match in one of them do so by chance.
        if is_large and evidence.is_only_at_target and not is_geographic:
            yield from _transpose_digits(survey, evidence.observation)

    def format_cause(self, survey: Survey, hypothesis: Hypothesis, line: str, source: str) -> str:
        text = _transpose_digits(survey, int(hypothesis.observations[0]))[hypothesis.value]
        return format_message(
            "{line} ({where}) fits if two digits are transposed: {value}", line=line, where=source, value=text
        )


def _transpose_digits(survey: Survey, observation: int) -> dict[float, str]:
    """Return each value in face I that transposing two digits of the booked reading gives, with its booked text."""
    rows = survey.observations
    units = survey.settings.units
    kind = rows.kind[observation]
    is_second_face = rows.second_face[observation] and kind in (kinds.DIRECTION, kinds.ZENITH)

    def convert_face(value: float) -> float:
        return kinds.convert_to_second_face(kind, value) if is_second_face else value

    is_sexagesimal = kinds.ANGULAR[kind] and units.angle in ("dms", "dmmss", None)
    length_unit = 1.0 if kinds.GEOCENTRIC[kind] else units.metres
    unit_size = ANGLES.get(units.angle or "", 1.0) if kinds.ANGULAR[kind] else length_unit
    reading = convert_face(rows.value[observation])
    text = format_sexagesimal(reading, 2) if is_sexagesimal else f"{reading / unit_size:.5f}"
    texts = {}
    for left, right in pairwise(digit.start() for digit in re.finditer(r"\d", text)):
        transposed = text[:left] + text[right] + text[left + 1 : right] + text[left] + text[right + 1 :]
        with suppress(ValueError):
            value = parse_angle(transposed, "dms") if is_sexagesimal else float(transposed) * unit_size
            texts[convert_face(value)] = transposed.rstrip("0").rstrip(".")
    return texts
