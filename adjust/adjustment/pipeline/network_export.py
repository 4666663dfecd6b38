"""Prepare a network for export to another adjustment program."""

from contextlib import suppress
from dataclasses import replace

from adjust.adjustment.estimation.progress import ignore_progress
from adjust.adjustment.estimation.solution import Solution
from adjust.adjustment.estimation.solving import solve_survey
from adjust.adjustment.network.builder import Network, build_network
from adjust.adjustment.pipeline.survey_adjustment import analyze_survey
from adjust.core.arrays import FloatArray
from adjust.core.errors import AdjustmentError
from adjust.model.project.survey import Survey


def prepare_network_export(survey: Survey) -> tuple[Network, FloatArray]:
    """Return the network of `survey` and its parameter vector: adjusted, or initial if the adjustment fails."""
    network = build_network(survey)
    with suppress(AdjustmentError):
        solution = _solve_for_export(survey)
        return solution.network, solution.values
    return network, network.start.values


def _solve_for_export(survey: Survey) -> Solution:
    """Return the solution with outliers rejected, and no additional parameters, which other programs lack."""
    if not (survey.settings.snoop or survey.settings.robust):
        return solve_survey(survey, ignore_progress)
    return analyze_survey(replace(survey, settings=replace(survey.settings, estimate=()))).solution
