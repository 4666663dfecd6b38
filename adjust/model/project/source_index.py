"""Look-up of a survey's observations by their `file:line`."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from adjust.core.arrays import IndexArray
from adjust.core.diagnostic import Diagnostic, Severity
from adjust.model.project.keys.acknowledgements import split_source
from adjust.model.project.survey import Survey

_LINE_BITS = 32  # of a key that holds a file index and a line number


class SourceIndex:
    """Finds the observations of `survey` by their file and line."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._file_indices = {file.name: index for index, file in enumerate(survey.files)}

    @cached_property
    def _sorted_keys(self) -> tuple[IndexArray, IndexArray]:
        """The observations' sorted keys of file and line, and the observation index of each key."""
        rows = self._survey.observations
        keys = (rows.file.astype(np.int64) << _LINE_BITS) + rows.line
        order = np.argsort(keys, kind="stable")
        return keys[order], order

    def find_observations(self, sources: Iterable[str]) -> list[int]:
        """Return the indices of the observations on each `file:line` of `sources`, in that order."""
        keys = np.array(
            [
                (self._file_indices[file] << _LINE_BITS) + line
                for file, line in map(split_source, sources)
                if file in self._file_indices and line is not None
            ],
            np.int64,
        )
        if not len(keys):
            return []
        sorted_keys, order = self._sorted_keys
        starts = np.searchsorted(sorted_keys, keys).tolist()
        stops = np.searchsorted(sorted_keys, keys, side="right").tolist()
        return [index for start, stop in zip(starts, stops, strict=True) for index in order[start:stop].tolist()]

    def find_stations(self, sources: Iterable[str]) -> tuple[str, ...]:
        """Return the distinct names at the ends of the observations on `sources`."""
        indices = np.array(self.find_observations(sources), int)
        rows = self._survey.observations
        ends = np.column_stack([rows.at[indices], rows.back[indices], rows.to[indices]]).ravel()
        return tuple(dict.fromkeys(self._survey.stations.get_names(ends[ends >= 0])))


def add_row_stations(diagnostics: Iterable[Diagnostic], survey: Survey) -> tuple[Diagnostic, ...]:
    """Return `diagnostics`, where each warning that names no stations has those of its rows in `survey`.

    An acknowledgement relies on them to stay on its row when lines move.
    """
    index = SourceIndex(survey)
    return tuple(
        diagnostic
        if diagnostic.stations or diagnostic.severity == Severity.INFO
        else replace(diagnostic, stations=index.find_stations(diagnostic.sources))
        for diagnostic in diagnostics
    )
