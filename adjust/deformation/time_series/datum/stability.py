"""The selection of the stations that define the datum of a series."""

from dataclasses import replace
from functools import cache

import numpy as np

from adjust.core.arrays import BoolMask
from adjust.deformation.congruence.stable_group import StableGroup, search_stable_group, select_stable_group
from adjust.deformation.time_series.datum.series import Series
from adjust.deformation.time_series.datum.series_congruence import SeriesTest
from adjust.deformation.time_series.scan import SignificanceLevels


def find_stable_group(series: Series, levels: SignificanceLevels) -> StableGroup:
    """Return the stable group of `series`: its references where they suffice, and otherwise other stations too."""
    eligible = series.linked & series.repeated
    references = series.references & eligible

    @cache
    def search_cached(mask_bytes: bytes) -> StableGroup:
        candidates = np.flatnonzero(np.frombuffer(mask_bytes, bool))
        if not len(candidates):
            return StableGroup.create_empty(len(eligible))
        return search_stable_group(SeriesTest(series, candidates, levels), candidates, len(eligible), readmit=True)

    def search_candidates(mask: BoolMask) -> StableGroup:
        return search_cached(mask.tobytes())

    group = select_stable_group(search_candidates, references, eligible)
    presumed = search_candidates(references)
    is_untestable = references.any() and not (presumed.stable | presumed.rejected).any()
    if is_untestable and not (group.stable & references).any() and not _count_untied(series, references):
        # Such as a single benchmark, whose purpose is to show that all other stations moved as one body.
        return replace(presumed, stable=references, alternative=group.stable)
    if group.stable.any() and (untied_count := _count_untied(series, group.stable)):
        wider = search_candidates(eligible)
        if (wider.stable & group.stable).any() and _count_untied(series, wider.stable) < untied_count:
            return wider
    return group


def select_datum_stations(series: Series, group: StableGroup) -> BoolMask:
    """Return the stable `group`; if it is empty, the references, or all eligible stations if those tie more."""
    if group.stable.any():
        return group.stable
    eligible = series.linked & series.repeated
    references = series.references & eligible
    return references if _count_untied(series, references) <= _count_untied(series, eligible) else eligible


def _count_untied(series: Series, datum: BoolMask) -> int:
    """Return the number of coordinates, over all epochs, that the stations `datum` cannot put in the common frame."""
    return int((series.present & ~series.find_tied_coordinates(datum)).sum())
