"""Repeated pointings: the observations of one kind from one set-up to one target."""

import numpy as np

from adjust.core.arrays import BoolMask, IndexArray, combine_labels
from adjust.model.observations import kinds
from adjust.model.observations.table import Eccentricity, Observations
from adjust.model.project.survey import Survey

NO_SIGHT = -1


def label_repeated_sights(survey: Survey, rows: Observations, selected: BoolMask | None = None) -> IndexArray:
    """Return for each of `rows` the number of the sight that it repeats with others, or NO_SIGHT.

    Only the `selected` rows count (all, if None). Exact constraints never do, and nor does any row under
    `pointings: independent`.
    """
    sight = np.full(len(rows), NO_SIGHT)
    if survey.settings.pointings == "independent":
        return sight
    is_candidate = (rows.setup >= 0) & (rows.sigma != 0)
    index = np.flatnonzero(is_candidate if selected is None else is_candidate & selected)
    line_and_kind = ((rows.setup[index].astype(np.int64) << 32) + rows.to[index]) * kinds.COUNT + rows.kind[index]
    ordered = np.sort(line_and_kind)
    if not (ordered[1:] == ordered[:-1]).any():
        return sight
    # A horizontal angle does not depend on the target's height, so raising the pole leaves it a repeat.
    target_height = np.where(kinds.HORIZONTAL_ANGLE[rows.kind[index]], 0, rows.ht[index])
    signal_offset = Eccentricity.from_observations(rows).signal_offset[index]
    label = combine_labels(line_and_kind, rows.back[index], target_height, signal_offset)
    is_repeated = np.bincount(label) > 1
    sight[index] = np.where(is_repeated, np.cumsum(is_repeated) - 1, NO_SIGHT)[label]
    return sight
