"""The removal of the stations that the observations cannot determine."""

import numpy as np

from adjust.adjustment.network.datum.defects import DatumDefect, find_datum_defects
from adjust.adjustment.network.datum.flat_model import FlatModel
from adjust.adjustment.network.datum.free_datum import select_pinned_unknowns
from adjust.adjustment.network.diagnosis import (
    HEIGHT,
    ORPHANED,
    PLAN,
    UNOBSERVED,
    Diagnosis,
    UndeterminedPart,
)
from adjust.adjustment.network.initial_values.start import InitialValues
from adjust.adjustment.network.selection import (
    Selection,
    select_observations,
)
from adjust.core.arrays import BoolMask, IndexArray, has_any_per_row
from adjust.geodesy.frames.surface import Surface
from adjust.model.project.survey import Survey

_NULL_ENTRY_TOLERANCE = 1e-7  # relative to a null-space vector's largest entry; a smaller entry is zero


def remove_undetermined(
    survey: Survey,
    selection: Selection,
    start: InitialValues,
    surface: Surface,
    diagnosis: Diagnosis,
    excluded: IndexArray,
    check_rank: bool,
) -> tuple[Selection, FlatModel, list[DatumDefect]]:
    """Repeat the rank tests until they remove no more stations, since removing one can leave another undetermined.

    The other arguments are those of `build_network`. Each removed station is marked in `diagnosis`.

    Returns:
        The selection without those stations, its flat model, and the defects that a free datum must remove.
    """
    while True:
        if diagnosis.undetermined.any():
            selection = select_observations(survey, diagnosis.undetermined, selection.layout, excluded)
        undetermined_count = diagnosis.undetermined.sum()
        flat_model = FlatModel(selection, start.values, surface.frame)
        defects = _run_rank_tests(survey, selection, flat_model, diagnosis, check_rank) if len(flat_model.axis) else []
        if diagnosis.undetermined.sum() == undetermined_count:
            return selection, flat_model, defects


def _run_rank_tests(
    survey: Survey, selection: Selection, flat_model: FlatModel, diagnosis: Diagnosis, check_rank: bool
) -> list[DatumDefect]:
    """Remove the stations that fail the first failing test. If all pass, return the defects for a free datum."""
    is_free = survey.settings.datum != "fixed"
    singular = flat_model.find_singular_stations()
    # In a free network of one line or one triangle, each station can move alone, which the datum absorbs.
    if singular.any() and not (is_free and has_any_per_row(singular).sum() == flat_model.station_count <= 3):
        diagnosis.mark_singular(selection, singular)
        return []
    defects = find_datum_defects(flat_model)
    parts = []
    for defect in defects:
        magnitudes = np.abs(defect.null_space).max(axis=1)
        moved = defect.unknowns[magnitudes > _NULL_ENTRY_TOLERANCE * magnitudes.max()]
        moved = moved[flat_model.is_coordinate[moved]]
        station = flat_model.station[moved]
        axis = flat_model.axis[moved]
        if not is_free or len(np.unique(station)) == 1 < flat_model.station_count:
            parts.append(
                UndeterminedPart(np.unique(station[axis < 2]), np.unique(station[axis == 2]), defect.generator_types)
            )
    diagnosis.mark_datum_defects(selection, parts)
    if check_rank and not parts:
        diagnosis.mark_hinged(selection, _find_hinged_stations(flat_model, defects))
    return defects


def _find_hinged_stations(flat_model: FlatModel, defects: list[DatumDefect]) -> BoolMask:
    """Return the stations that are still undetermined when the datum defects are removed at the best observed ones."""
    core = flat_model.find_core_unknowns() if defects else None
    pinned = [select_pinned_unknowns(defect, flat_model, core) for defect in defects]
    return flat_model.find_undetermined_stations(np.concatenate([np.zeros(0, int), *pinned]))


def mark_orphans(initial: Selection, selection: Selection, diagnosis: Diagnosis) -> None:
    """Mark the stations that were never observed, and those whose observations all involve undetermined stations."""
    layout = initial.layout
    requested, remaining = (layout.get_coordinates(candidate.unknown) for candidate in (initial, selection))
    diagnosis.mark_undetermined(
        np.flatnonzero(requested[:, :2].any(axis=1) & ~remaining[:, :2].any(axis=1)), PLAN, ORPHANED
    )
    diagnosis.mark_undetermined(np.flatnonzero(requested[:, 2] & ~remaining[:, 2]), HEIGHT, ORPHANED)
    diagnosis.mark_undetermined(
        layout.marks[~selection.active[layout.mark_bearing_index[layout.marks]]], PLAN, ORPHANED
    )
    is_unobserved = ~layout.get_coordinates(initial.active).any(axis=1) & ~diagnosis.survey.stations.fixed.any(axis=1)
    for component in (PLAN, HEIGHT):
        diagnosis.mark_undetermined(
            np.flatnonzero(is_unobserved & (layout.mark_bearing_index < 0)), component, UNOBSERVED
        )
