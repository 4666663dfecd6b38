"""The choice of the coordinates that define a free datum, and of those that are pinned in the factorization."""

import numpy as np

from adjust.adjustment.network.datum.defects import DatumDefect, find_invariant_combinations, select_independent_rows
from adjust.adjustment.network.datum.flat_model import FlatModel
from adjust.core.arrays import BoolMask, IndexArray
from adjust.core.errors import AdjustmentError
from adjust.core.i18n.messages import format_list
from adjust.geodesy.datum_generators import GeneratorType
from adjust.model.project.survey import Stations
from adjust.solver.free_datum import InnerConstraints

_GENERATOR_VERBS = {
    GeneratorType.SHIFT: "shift",
    GeneratorType.ROTATION: "rotate",
    GeneratorType.SCALE: "change scale",
    GeneratorType.HEIGHT_SHIFT: "move up or down",
    GeneratorType.TILT: "tilt",
}


def select_pinned_unknowns(defect: DatumDefect, model: FlatModel, preferred: BoolMask | None = None) -> IndexArray:
    """Return a minimal set of coordinates that remove `defect` when fixed, from the mask `preferred` if possible."""
    rows = np.flatnonzero(model.is_coordinate[defect.unknowns])
    if preferred is None and not model.has_grid:
        # Across the Earth, one station's up is another's east: only one station's three axes surely remove all shifts.
        station = model.station[defect.unknowns[rows]]
        preferred = model.station == station[np.argmax(np.bincount(station)[station])]
    preferred_rows = None if preferred is None else np.flatnonzero(preferred[defect.unknowns[rows]])
    return defect.unknowns[rows[select_independent_rows(defect.null_space[rows], preferred_rows)]]


def build_inner_constraints(
    defect: DatumDefect, model: FlatModel, stations: Stations, anchors: dict[int, int]
) -> InnerConstraints:
    """Return the inner constraints that remove `defect`.

    Args:
        defect: The null space of one part of the network.
        model: The flat model in which it was found.
        stations: The input coordinates, and which of them are datum coordinates.
        anchors: The priority of each parameter by which the initial values defined an arbitrary frame; 0 is first.

    Raises:
        AdjustmentError: If the datum stations are too few.
    """
    rows = np.flatnonzero(model.is_coordinate[defect.unknowns])
    unknowns = defect.unknowns[rows]
    null_space = defect.null_space[rows]
    parameters = model.parameter[unknowns]
    coordinates = model.station[unknowns], model.axis[unknowns]
    has_input = ~np.isnan(stations.input_coordinates[coordinates])
    is_datum = stations.datum[coordinates]
    # If the datum stations name only plan coordinates, all heights define the height datum, and vice versa.
    is_height = model.axis[unknowns] == 2
    for component in (is_height, ~is_height):
        if not is_datum[component].any():
            is_datum[component] = True
    if find_invariant_combinations(null_space, is_datum).shape[1]:
        names = format_list(stations.get_names(np.unique(model.station[unknowns[is_datum]])))
        verbs = format_list([verb for type_, verb in _GENERATOR_VERBS.items() if type_ in defect.generator_types])
        raise AdjustmentError(
            f"the network can {verbs}, and its datum stations ({names}) cannot stop all of that: give datum: to more "
            "stations"
        )
    remaining = null_space @ find_invariant_combinations(null_space, has_input & is_datum)
    ranks = sorted(
        (anchors[parameter], row) for row, parameter in enumerate(parameters.tolist()) if parameter in anchors
    )
    preferred = np.array([row for _, row in ranks], int)
    return InnerConstraints(
        pinned_unknowns=select_pinned_unknowns(defect, model),
        datum_unknowns=unknowns[has_input & is_datum],
        remaining_defect=remaining.shape[1],
        anchor_unknowns=unknowns[select_independent_rows(remaining, preferred)],
        fallback_unknowns=unknowns[is_datum],
    )
