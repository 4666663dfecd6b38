"""Detection of the sights that lack an instrument or target height which other sights have."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adjust.core.arrays import BoolMask, IndexArray, compute_line_keys, create_mask
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_message
from adjust.inputs.cells.parser import CellParser
from adjust.inputs.documents.document import Document
from adjust.inputs.validation.plausibility import create_diagnostic_at_lines
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.source_file import SourceFile

_VERTICAL_SIGHT_TOLERANCE = 0.01  # radians from the vertical


def _find_omissions(key: str, cells: CellParser, observations: Observations, document: Document) -> BoolMask:
    """Return the mask of the sights that need `key` and lack it, in a file whose other sights have it."""
    is_missing = _find_missing_heights(key, cells, observations)
    if not is_missing.any():
        return is_missing
    sights = observations[(observations.at >= 0) & (observations.to >= 0)]
    station_count = max(observations.at.max(), observations.to.max()) + 1
    on_ground = create_mask(station_count, _find_ground_marks(sights))
    if key == "hi":
        return is_missing & (
            on_ground[observations.at] | ~_find_sights_from_axis(cells, observations, station_count, document)
        )
    return is_missing & (on_ground[observations.to] | ~_find_sights_without_pole(observations, sights, station_count))


def _find_missing_heights(key: str, cells: CellParser, observations: Observations) -> BoolMask:
    return observations.use & kinds.SIGHTED[observations.kind] & ~cells.has(key)[observations.row]


def _has_heights(key: str, observations: Observations) -> bool:
    return bool(getattr(observations, key)[observations.use & kinds.SIGHTED[observations.kind]].any())


def _find_ground_marks(sights: Observations) -> IndexArray:
    """Return the indices of the stations above which a tripod or a pole has stood."""
    return np.union1d(sights.at[sights.hi != 0], sights.to[sights.ht != 0])


class _Omission(NamedTuple):
    """The sights of one file that lack `key`, as columns."""

    key: str
    file: SourceFile
    is_whole_file: bool  # no sight of the file has the key
    stations: IndexArray
    lines: IndexArray
    is_without_zenith: BoolMask  # a slope distance that `dimension: 2` reduces with hi and ht


class MissingHeightDetector:
    """Finds sights without hi or ht. In a file that has none, only those at marks that other files set up on count."""

    def __init__(self) -> None:
        self.ground_marks: list[IndexArray] = []
        self.specified_keys: set[str] = set()
        self.omissions: list[_Omission] = []

    def add(self, cells: CellParser, observations: Observations, document: Document) -> None:
        """Record the sights without hi or ht among `observations`, converted from the `cells` of `document`."""
        self.ground_marks.append(_find_ground_marks(observations))
        for key, end in (("hi", observations.at), ("ht", observations.to)):
            if has_heights := _has_heights(key, observations):
                self.specified_keys.add(key)
                mask = _find_omissions(key, cells, observations, document)
            else:
                mask = _find_missing_heights(key, cells, observations)
            if mask.any():
                is_without_zenith = ~cells.has("zenith")[observations.row[mask]]
                self.omissions.append(
                    _Omission(
                        key,
                        document.source.file,
                        not has_heights,
                        end[mask],
                        observations.line[mask],
                        is_without_zenith,
                    )
                )

    def get_diagnostics(self, dimension: int | None) -> Iterator[Diagnostic]:
        """Yield one diagnostic for each file and key. The project's `dimension` determines the severity."""
        ground_marks = np.concatenate(self.ground_marks)
        for key, file, is_whole_file, stations, lines, is_without_zenith in self.omissions:
            mask = np.isin(stations, ground_marks) | (not is_whole_file)
            if key not in self.specified_keys or not mask.any():
                continue
            is_harmless = dimension == 1 or (dimension == 2 and not is_without_zenith[mask].any())
            diagnostic_type = codes.MISSING_SETUP_HEIGHT_IN_PLAN if is_harmless else codes.MISSING_SETUP_HEIGHT
            text = format_message(
                "no {key} is given, though other rows have one, so 0 was taken: give it, or write {key}: 0", key=key
            )
            yield create_diagnostic_at_lines(diagnostic_type, text, file, lines[mask].tolist())


def _find_sights_from_axis(
    cells: CellParser, observations: Observations, station_count: int, document: Document
) -> BoolMask:
    """Return the mask of the sights from a free station, or from a tripod that is itself a target. Neither needs hi."""
    at_axis = create_mask(station_count, observations.to[kinds.SIGHTED[observations.kind]])[observations.at]
    # Only a file that lists its control shows which set-ups are not on it.
    if id_column := document.stations.columns.get("id"):
        listed_names = set(id_column.texts)
        names = cells.get_texts("from") | cells.get_texts("at")
        free = create_mask(
            cells.row_count, np.array([row for row, name in names.items() if name not in listed_names], int)
        )
        at_axis |= free[observations.row] & ~create_mask(station_count, observations.to)[observations.at]
    return at_axis


def _find_sights_without_pole(observations: Observations, sights: Observations, station_count: int) -> BoolMask:
    """Return the mask of the sights to a spire, a plumb point, or a wall target that several stations observe."""
    # Only a second line that gives a height would show a forgotten pole.
    in_height = sights[kinds.DETERMINES_HEIGHT[sights.kind]]
    distinct = in_height[np.unique(compute_line_keys(in_height.at, in_height.to), return_index=True)[1]]
    neighbour_counts = np.bincount(np.append(distinct.at, distinct.to), minlength=station_count)
    has_distance = create_mask(station_count, sights.to[kinds.ANY_DISTANCE[sights.kind]])
    is_vertical = (observations.kind == kinds.ZENITH) & (np.abs(np.sin(observations.value)) < _VERTICAL_SIGHT_TOLERANCE)
    return ((neighbour_counts > 1) | ~has_distance)[observations.to] | np.isin(
        observations.row, observations.row[is_vertical]
    )
