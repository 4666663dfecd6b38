"""Statistics and means of the repeated pointings within a set-up."""

import math

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask, wrap_angle
from adjust.core.codes.adjustment import POINTINGS_AVERAGED, POINTINGS_NOT_AVERAGED
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.document import Document
from adjust.inputs.reductions.fieldwork.row_conversion import ConvertedRows
from adjust.model.observations import kinds
from adjust.model.observations.kinds import Kind
from adjust.model.observations.table import Eccentricity, Observations
from adjust.model.project.survey import Rounds

MAX_POINTING_SPREAD = 0.002  # radians, or a fraction of the distance; more is no repeat of one sight
_MIN_SPREAD_DISTANCE = 10.0  # metres: a shorter distance is allowed as much as one of this length


def get_row_sets(rows: Observations) -> IndexArray:
    """Return the direction set of each observation's row, or -1."""
    by_row = np.full(rows.row.max(initial=0) + 1, -1)
    by_row[rows.row[rows.orientation >= 0]] = rows.orientation[rows.orientation >= 0]
    return by_row[rows.row]


def has_repeats(rows: Observations) -> bool:
    """Return whether any direction set sights one target more than once."""
    directions = rows.orientation >= 0
    sights = np.sort((rows.orientation[directions].astype(np.int64) << 32) + rows.to[directions])
    return bool((sights[1:] == sights[:-1]).any())


def group_sights(rows: Observations, sets: IndexArray) -> tuple[IndexArray, IndexArray, FloatArray]:
    """Return each observation's sight, the first observation of each sight, and each value's offset from that first."""
    heights = np.where(kinds.HORIZONTAL_ANGLE[rows.kind], 0, [rows.hi, rows.ht])
    keys = np.column_stack(
        [
            sets,
            rows.kind,
            rows.to,
            rows.back,
            *_get_eccentric_offsets(rows),
            rows.profile,
            np.nan_to_num(rows.sigma, nan=-1),
            *heights,
        ]
    )
    _, first, sight = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    offset = rows.value - rows.value[first][sight]
    return sight, first, np.where(kinds.ANGULAR[rows.kind], wrap_angle(offset), offset)


def _compute_group_means(labels: IndexArray, values: FloatArray, count: int) -> FloatArray:
    sizes = np.bincount(labels, minlength=count)
    return np.bincount(labels, values, count) / np.where(sizes > 0, sizes, np.nan)


def summarize_rounds(rows: Observations, file: int) -> list[Rounds]:
    """Return the face errors and spreads of the sets with repeats in `rows`, of the file with index `file`."""
    if not has_repeats(rows):
        return []
    sets = get_row_sets(rows)
    is_selected = (sets >= 0) & rows.use & ~np.isnan(rows.value)
    rows, sets, count = rows[is_selected], sets[is_selected], int(sets.max()) + 1
    sight, first, offset = group_sights(rows, sets)
    face = 2 * sight + rows.second_face
    means = _compute_group_means(face, offset, 2 * len(first))
    half_difference = (means[::2] - means[1::2]) / 2  # face I minus face II, halved
    sight_set = sets[first]
    sight_kind = rows.kind[first]

    def compute_face_error(kind: Kind) -> FloatArray:
        has_both_faces = (sight_kind == kind) & ~np.isnan(half_difference)
        return _compute_group_means(sight_set[has_both_faces], half_difference[has_both_faces], count)

    def compute_spread(mask: BoolMask) -> FloatArray:
        dof = np.bincount(sets[mask], 1 - 1 / np.bincount(face)[face[mask]], count)
        return np.sqrt(
            np.bincount(sets[mask], (offset - means[face])[mask] ** 2, count) / np.where(dof > 0.5, dof, np.nan)
        )

    directions = rows.kind == kinds.DIRECTION
    max_face_difference = np.full(count, np.nan)
    np.fmax.at(
        max_face_difference,
        sight_set[sight_kind == kinds.DIRECTION],
        2 * np.abs(half_difference[sight_kind == kinds.DIRECTION]),
    )
    pointing_counts = np.bincount(sets[directions], minlength=count)
    target_counts = np.bincount(sight_set[sight_kind == kinds.DIRECTION], minlength=count)
    spreads = np.column_stack(
        [
            compute_spread(directions),
            compute_spread(rows.kind == kinds.ZENITH),
            compute_spread(kinds.ANY_DISTANCE[rows.kind]),
        ]
    )
    set_indices, first_rows = np.unique(sets, return_index=True)
    is_repeated = pointing_counts[set_indices] > target_counts[set_indices]
    set_indices = set_indices[is_repeated]
    first_rows = first_rows[is_repeated]
    columns = (
        target_counts,
        pointing_counts,
        compute_face_error(kinds.DIRECTION),
        compute_face_error(kinds.ZENITH),
        max_face_difference,
        spreads,
    )
    return [Rounds(file, rows.line[first_rows], rows.at[first_rows], *(column[set_indices] for column in columns))]


def select_for_averaging(observations: Observations, exempt_rows: BoolMask) -> IndexArray:
    """Return the indices of the observations to average: none if no target is sighted twice."""
    if not has_repeats(observations):
        return np.empty(0, int)
    in_set = get_row_sets(observations) >= 0
    return np.flatnonzero(in_set & observations.use & ~exempt_rows[observations.row] & ~np.isnan(observations.value))


def exceeds_max_spread(rows: Observations, sight: IndexArray, offset: FloatArray) -> BoolMask:
    """Return, by sight, whether its pointings differ too much to be repeats."""
    size = np.where(kinds.ANGULAR[rows.kind], 1, np.maximum(rows.value, _MIN_SPREAD_DISTANCE))
    return np.bincount(sight, np.abs(offset) > MAX_POINTING_SPREAD * size) > 0


def average_pointings(converted: ConvertedRows, exempt_rows: BoolMask, document: Document) -> None:
    """Replace each sight's pointings in `converted` by the mean of its two face means, on the line of the first.

    The rows in the mask `exempt_rows` are not averaged. Diagnostics are added to `document`.
    """
    observations = converted.observations
    index = select_for_averaging(observations, exempt_rows)
    if not len(index):
        return
    rows = observations[index]
    sight, first, offset = group_sights(rows, get_row_sets(observations)[index])
    is_too_wide = exceeds_max_spread(rows, sight, offset)
    face_means = _compute_group_means(2 * sight + rows.second_face, offset, 2 * len(first)).reshape(-1, 2)
    mean = rows.value[first] + np.nanmean(face_means, axis=1)
    observations.face_factor[index[first[~is_too_wide & ~np.isnan(face_means).any(axis=1)]]] = 0
    mean = np.where(kinds.ANGULAR[rows.kind[first]], mean % math.tau, mean)
    observations.value[index[first[~is_too_wide]]] = mean[~is_too_wide]
    is_merged = ~is_too_wide[sight] & ~create_mask(len(rows), first)
    is_retained = ~create_mask(len(observations), index[is_merged])
    means = index[first[sight[is_merged]]]
    observations.edited[means[rows.edited[is_merged]]] = True
    for mean_index, line in zip(
        (np.cumsum(is_retained) - 1)[means].tolist(), rows.line[is_merged].tolist(), strict=True
    ):
        converted.averaged_lines.setdefault(mean_index, []).append(line)
    converted.observations, converted.sign = observations[is_retained], converted.sign[is_retained]
    for blocks in converted.covariances:
        blocks.members = (np.cumsum(is_retained) - 1)[blocks.members]
    pointing_count = int((~is_too_wide[sight]).sum())
    mean_count = int((~is_too_wide).sum())
    text = format_message(
        "{before} pointings were averaged into {after}, each with the sigma stated for one row",
        before=pointing_count,
        after=mean_count,
    )
    document.add_diagnostic(POINTINGS_AVERAGED, None, text)
    if is_too_wide.any():
        document.add_diagnostic(
            POINTINGS_NOT_AVERAGED,
            int(rows.line[first[is_too_wide]].min()),
            format_message("sights not averaged, because their pointings disagree: {count}", count=is_too_wide.sum()),
        )


def _get_eccentric_offsets(rows: Observations) -> tuple[FloatArray, ...]:
    """Return the offsets of instrument and signal, if any. Pointings with different offsets are not repeats."""
    eccentricity = Eccentricity.from_observations(rows)
    return (eccentricity.instrument_offset, eccentricity.signal_offset) if eccentricity.is_eccentric.any() else ()
