"""Group the observations that merely repeat each other.

Two faces, or several rounds, share their station's name, their target's name and their heights. They check the
readings, but nothing else. So the search for outliers counts them as one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
lazy from scipy.sparse.csgraph import connected_components

from adjust.adjustment.outliers.thresholds import THRESHOLDS
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, combine_labels, find_median_indices, wrap_angle
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.survey import Survey
from adjust.model.stochastic.sigmas import compute_sigmas, get_stated_sigmas


@dataclass(frozen=True)
class ObservationGroups:
    """Group labels by observation of the survey. Observations with the same label belong to one group."""

    in_use: BoolMask
    line: IndexArray  # the same station, target and backsight, as they are named
    measure: IndexArray  # the same line and kind
    reading: IndexArray  # the same measure, with values that agree
    sight: IndexArray  # rows that share a reading, and so were aimed at one target
    setup: IndexArray  # sights that share a set of directions

    def mask_groups(self, labels: IndexArray, observations: IndexArray | int) -> BoolMask:
        """Return the mask of the observations in use that share one of `labels` with any of `observations`."""
        return self.in_use & np.isin(labels, labels[observations])

    def mask_sight(self, observation: int) -> BoolMask:
        """Return the mask of the line of `observation`, or only of its sight if the line's readings disagree."""
        line = self.mask_groups(self.line, observation)
        agrees = len(np.unique(self.reading[line])) == len(np.unique(self.measure[line]))
        return line if agrees else self.mask_groups(self.sight, observation)

    def mask_whole_setups(self, rejected: BoolMask) -> BoolMask:
        """Return the part of the mask `rejected` that makes up entire set-ups with several targets."""
        whole = rejected & ~np.isin(self.setup, self.setup[self.in_use & ~rejected])
        return whole & np.isin(self.setup, _find_multi_member_groups(self.setup[whole], self.line[whole]))

    def count_causes(self, rejected: BoolMask) -> int:
        """Return the number of independent mistakes that would make all the observations in `rejected` wrong."""
        whole = self.mask_whole_setups(rejected)
        # A line is one cause, or as many as it has contradictory readings of one measure.
        rest = select_first_per_label(self.reading, np.flatnonzero(rejected & ~whole))
        _, first, readings = np.unique(self.measure[rest], return_index=True, return_counts=True)
        by_line = np.zeros(len(self.line), int)
        np.maximum.at(by_line, self.line[rest[first]], readings)
        return len(np.unique(self.setup[whole])) + int(by_line.sum())


def group_observations(survey: Survey) -> ObservationGroups:
    """Label the observations of `survey` by line, measure, reading, sight and set-up."""
    rows = survey.observations
    line = combine_labels(rows.at, rows.to, rows.back)
    measure = combine_labels(line, rows.kind)
    reading = _label_readings(survey, measure)
    sight = _label_components(reading, rows.row.astype(np.int64) * len(rows) + line)
    unique_labels = -1 - np.arange(len(rows))
    setup = _label_components(sight, np.where(rows.use & (rows.orientation >= 0), rows.orientation, unique_labels))
    return ObservationGroups(rows.use, line, measure, reading, sight, setup)


def select_first_per_label(labels: IndexArray, observations: IndexArray) -> IndexArray:
    """Return the first of `observations` for each distinct label, in their input order."""
    return observations[np.sort(np.unique(labels[observations], return_index=True)[1])]


def remove_duplicates(values: IndexArray) -> IndexArray:
    """Return the distinct `values`, in the order of their first occurrence."""
    return values[select_first_per_label(values, np.arange(len(values)))]


def _label_components(first: IndexArray, second: IndexArray) -> IndexArray:
    """Return one label for each set of entries that a chain of shared `first` or `second` labels connects."""
    count = len(first)
    ends = combine_labels(first), count + combine_labels(second)
    graph = sparse.coo_array((np.ones(count), ends), shape=(2 * count, 2 * count))
    return connected_components(graph, directed=False)[1][ends[0]]


def _find_multi_member_groups(groups: IndexArray, members: IndexArray) -> IndexArray:
    """Return the values of `groups` that have more than one distinct value of `members`."""
    distinct = np.unique(combine_labels(groups, members), return_index=True)[1]
    labels, counts = np.unique(groups[distinct], return_counts=True)
    return labels[counts > 1]


def _label_readings(survey: Survey, measure: IndexArray) -> IndexArray:
    rows = survey.observations
    if len(np.unique(measure)) == len(rows):
        return measure
    specified_sigma = get_stated_sigmas(survey)
    tolerance = THRESHOLDS.repeat_agreement * compute_sigmas(survey, replace(rows, sigma=specified_sigma), None)
    first = np.unique(measure, return_index=True)[1][measure]
    difference = rows.value - rows.value[first]
    difference = np.where(kinds.ANGULAR[rows.kind], wrap_angle(difference), difference)
    difference, circle = _remove_circle_rotation(rows, first, difference, tolerance)
    comparable = combine_labels(measure, circle, rows.use)
    order = np.lexsort((difference, comparable))
    differs = (np.diff(comparable[order]) != 0) | (np.diff(difference[order]) > tolerance[order][1:])
    reading = np.empty(len(rows), int)
    reading[order] = np.append(0, np.cumsum(differs))
    return reading


def _remove_circle_rotation(
    rows: Observations, first: IndexArray, difference: FloatArray, tolerance: FloatArray
) -> tuple[FloatArray, IndexArray]:
    """Reduce each direction's `difference` from the `first` on its line by the rotation between their circles.

    Returns:
        The differences, and the set to whose circle each refers: its own, unless two lines agree on the rotation.
    """
    later = np.flatnonzero(rows.orientation != rows.orientation[first])
    if not len(later):
        return difference, rows.orientation
    pair = combine_labels(rows.orientation[later], rows.orientation[first[later]])
    reduced = wrap_angle(
        difference[later] - difference[later][find_median_indices(pair, difference[later], circular=True)][pair]
    )
    agrees = np.abs(reduced) < tolerance[later]
    is_known = np.isin(pair, _find_multi_member_groups(pair[agrees], first[later][agrees]))
    difference = difference.copy()
    difference[later[is_known]] = reduced[is_known]
    circle = rows.orientation.copy()
    circle[later[is_known]] = rows.orientation[first[later[is_known]]]
    return difference, circle
