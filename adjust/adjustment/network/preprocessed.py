"""A survey in which derived observations replace some measured ones."""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray
from adjust.core.diagnostic import Diagnostic
from adjust.model.observations.kinds import Kind
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Survey
from adjust.model.stochastic.centring import SetupSigmas, get_setup_sigmas
from adjust.model.stochastic.sigmas import compute_sigmas, get_stated_sigmas


@dataclass(frozen=True)
class PreprocessedSurvey(Survey):
    """A survey as it is adjusted. Derived observations follow the measured ones, which keep their indices."""

    superseded: dict[int, IndexArray] = field(default_factory=dict)  # the replaced observations, by reason
    preprocessing_diagnostics: tuple[Diagnostic, ...] = ()

    @classmethod
    def from_survey(cls, survey: Survey) -> PreprocessedSurvey:
        return cls(**{item.name: getattr(survey, item.name) for item in fields(Survey)})

    def replace_observations(
        self, derived: list[Observations], superseded: IndexArray, reason: int
    ) -> PreprocessedSurvey:
        """Return a copy in which `derived` replace the observations at the indices `superseded`, for this `reason`."""
        observations = Observations.concatenate([self.observations, *derived])
        return replace(self, observations=observations, superseded=self.superseded | {reason: superseded})

    def add_diagnostic(self, diagnostic: Diagnostic) -> PreprocessedSurvey:
        """Return a copy with one more `diagnostic`."""
        return replace(self, preprocessing_diagnostics=(*self.preprocessing_diagnostics, diagnostic))


def derive_observations(rows: Observations, kind: Kind, value: FloatArray, sigma: FloatArray) -> Observations:
    """Return observations of `kind` from mark to mark, with the stations, set-up, file and line of `rows`.

    `value` and `sigma` have an entry for each row, in metres.
    """
    return replace(
        Observations.create_blank(len(rows)),
        kind=np.full(len(rows), kind, np.int8),
        value=value,
        sigma=sigma,
        at=rows.at,
        to=rows.to,
        setup=rows.setup,
        includes_centring=np.isnan(rows.sigma),
        edited=rows.edited,
        row=rows.row,
        profile=rows.profile,
        file=rows.file,
        line=rows.line,
    )


def compute_instrumental_sigmas(survey: Survey, index: IndexArray) -> FloatArray:
    """Return the sigmas of the observations at `index`, without the terms that depend on the geometry."""
    return compute_sigmas(survey, replace(survey.observations[index], sigma=get_stated_sigmas(survey)[index]), None)


def select_setup_sigmas(survey: Survey, index: IndexArray) -> SetupSigmas:
    """Return the set-up sigmas of the observations at `index`. They are 0 for a row that states its total sigma."""
    uses_default = np.isnan(get_stated_sigmas(survey)[index])
    profile = survey.observations.profile[index]
    return SetupSigmas(*(sigmas[profile] * uses_default for sigmas in get_setup_sigmas(survey)))
