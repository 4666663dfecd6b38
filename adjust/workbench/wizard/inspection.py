"""Inspect the input files of a new project, to decide which questions the wizard asks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from adjust.core.errors import InputError
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import Format
from adjust.inputs.documents.source import Source
from adjust.inputs.loading.document_cache import DocumentCache
from adjust.inputs.loading.loader import load_with_edits
from adjust.model.observations import kinds
from adjust.model.project.notation.precision import DEFAULTS
from adjust.model.project.notation.units import Units
from adjust.model.project.survey import Survey
from adjust.model.stochastic.sigmas import get_stated_sigmas

_MAX_SUGGESTED_NAME_COUNT = 5000  # of control stations
_DEFAULT_ARCSECOND_SIGMAS = {
    "direction": "3 arcsec",
    "angle": "4.5 arcsec",
    "azimuth": "5 arcsec",
    "zenith": "5 arcsec",
}
_PLACEHOLDER_NAME = "?"  # for a first station that the file does not name


class FileInspection(DocumentCache):
    """The file at `path` as `adjust run` would read it, with the settings that it specifies."""

    def __init__(self, path: Path) -> None:
        super().__init__(is_enabled=True)
        self.settings: dict[str, Any] = {}
        self.error_message = ""
        self.survey = self._load_survey(path, [])
        raw_files = self.survey.raw_files if self.survey else ()
        self.needs_station_name = any(not setup.station for raw in raw_files for setup in raw.setups[:1])
        if self.needs_station_name:
            self.survey = self._load_survey(path, [f"station={_PLACEHOLDER_NAME}"])

    def read(self, file_format: Format, source: Source, context: ReaderContext) -> Document:
        document = file_format.read(source, context)
        if source.index == 0:
            self.settings = dict(document.settings)
        return document

    @property
    def has_control(self) -> bool:
        if not self.survey or not len(self.survey.observations):
            return False
        stations = self.survey.stations
        return bool((stations.fixed | stations.datum).any() or kinds.COORDINATE[self.survey.observations.kind].any())

    def summarize(self) -> dict[str, Any]:
        observations = len(self.survey.observations) if self.survey else 0
        stations = len(self.survey.stations) if self.survey else 0
        is_list = stations > 0 and not observations
        return {
            "observations": observations,
            "stations": stations,
            "isList": is_list,
            "needsStationName": self.needs_station_name,
            "problem": "" if stations else self.error_message,
        }

    def _load_survey(self, path: Path, overrides: list[str]) -> Survey | None:
        try:
            return load_with_edits(path, self, (), overrides)
        except InputError as error:
            self.error_message = error.problems[0].message
            return error._survey


def suggest_answers(inspections: Mapping[str, FileInspection]) -> dict[str, Any]:
    """Return the wizard's default answers for `inspections`, which are by file name."""
    main = find_main_inspection(inspections).survey
    units = main.settings.units if main else Units()
    angle = units.angle or "gon"
    return {
        "files": {name: inspection.summarize() for name, inspection in inspections.items()},
        "crs": main.crs_name if main else "local",
        "angle": angle,
        "length": units.length,
        "hasControl": any(inspection.has_control for inspection in inspections.values()),
        **_summarize_observations(
            [inspection.survey for inspection in inspections.values() if inspection.survey], angle
        ),
    }


def _summarize_observations(surveys: list[Survey], angle_unit: str) -> dict[str, Any]:
    return {
        "stations": list(dict.fromkeys(name for survey in surveys for name in _rank_station_names(survey)))[
            :_MAX_SUGGESTED_NAME_COUNT
        ],
        "isLevelling": not any(kinds.DETERMINES_PLAN[survey.observations.kind].any() for survey in surveys),
        "sigmas": _get_default_sigmas(
            {key for survey in surveys for key in _find_missing_sigma_keys(survey)}, angle_unit
        ),
    }


def find_main_inspection(inspections: Mapping[str, FileInspection]) -> FileInspection:
    """Return the inspection with the most observations."""
    return max(
        inspections.values(), key=lambda inspection: len(inspection.survey.observations) if inspection.survey else -1
    )


def _rank_station_names(survey: Survey) -> list[str]:
    """Return the station names, the most observed first, since control is seldom a side shot."""
    rows = survey.observations
    ends = np.concatenate([rows.at, rows.to, rows.back])
    counts = np.bincount(ends[ends >= 0], minlength=len(survey.stations))
    return [name for name in survey.stations.get_names(np.argsort(-counts, kind="stable")) if name != _PLACEHOLDER_NAME]


def _find_missing_sigma_keys(survey: Survey) -> set[str]:
    rows = survey.observations[np.isnan(get_stated_sigmas(survey))]
    pairs = np.unique(np.column_stack([rows.profile, rows.kind]), axis=0).tolist()
    keys = ((kinds.ALL[kind].sigma_key, survey.profiles[profile][1]) for profile, kind in pairs)
    return {key for key, profile in keys if key and key not in profile}


def _get_default_sigmas(keys: set[str], angle_unit: str) -> dict[str, str]:
    """Return the default sigma for each of `keys`, in the small unit that suits `angle_unit`."""
    defaults = {key: sigma.text for key, sigma in DEFAULTS.items()} | (
        {} if angle_unit == "gon" else _DEFAULT_ARCSECOND_SIGMAS
    )
    return {key: text for key, text in defaults.items() if key in keys} | (
        {"centring": "1 mm"} if keys - {"dh"} else {}
    )
