"""Disables the copies of observations, so that they add no redundancy."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adjust.core.arrays import BoolMask, IndexArray, create_mask, group_indices
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.validation.duplicates.detection import find_originals
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.notation.yaml_text import format_line_ranges
from adjust.model.project.survey import Survey
from adjust.solver.spanning_tree import label_components

_HEIGHT_TOLERANCE = 1e-4  # metres; hi or ht after a conversion of units
_MAX_LISTED_SPANS = 4
_MAX_PASTED_ROUNDS = 2  # a block is pasted twice by accident, but not three times


def disable_duplicates(survey: Survey, diagnostics: list[Diagnostic]) -> Survey:
    """Return `survey` with one observation enabled of each group of copies, and append what was disabled."""
    rows = survey.observations
    original = find_originals(rows, survey.files)
    if np.array_equal(original, np.arange(len(rows))):
        return survey
    representative = _choose_representatives(rows, original)
    is_duplicate = rows.use & (representative != np.arange(len(rows)))
    # A copy with another hi or ht contradicts its original. Unless an edit explains that, the residuals must show it.
    heights_differ = (
        np.maximum(np.abs(rows.hi - rows.hi[representative]), np.abs(rows.ht - rows.ht[representative]))
        > _HEIGHT_TOLERANCE
    )
    is_duplicate &= ~(kinds.SIGHTED[rows.kind] & heights_differ & (rows.edited == rows.edited[representative]))
    is_component = kinds.GEOCENTRIC[rows.kind]
    is_duplicate &= ~(is_component & np.isin(rows.row, rows.row[is_component & ~is_duplicate]))
    is_duplicate &= ~_find_needed_backsights(rows, representative, is_duplicate)
    is_round = is_duplicate & _find_deliberate_rounds(survey, representative)
    is_duplicate &= ~is_round
    diagnostics.extend(_diagnose_duplicates(survey, representative, is_duplicate))
    if is_round.any():
        text = format_message(
            "{count} observations repeat an earlier round of their set-up digit for digit, and are counted: "
            "remove them if they are copies",
            count=int(is_round.sum()),
        )
        diagnostics.append(codes.IDENTICAL_ROUNDS_COUNTED.create(text, survey.locate(int(np.argmax(is_round)))))
    use = rows.use & ~is_duplicate
    # A download that ended during a set-up: the sights that follow the copy belong to the original's set-up.
    is_link = is_duplicate & rows.use[representative]
    orientation = _join_groups(rows.orientation, representative, is_link, use)
    setup = _join_groups(rows.setup, representative, is_link, use)
    return replace(survey, observations=replace(rows, use=use, orientation=orientation, setup=setup))


def _find_deliberate_rounds(survey: Survey, representative: IndexArray) -> BoolMask:
    """Return the mask of the repeats within one set-up of one file that are not taken for an accidental paste."""
    rows = survey.observations
    is_in_setup = (
        (rows.setup >= 0) & (rows.setup == rows.setup[representative]) & (rows.file == rows.file[representative])
    )
    round_count = np.bincount(representative[is_in_setup], minlength=len(rows))[representative]
    return is_in_setup & ((round_count > _MAX_PASTED_ROUNDS) | (survey.settings.pointings == "independent"))


def _choose_representatives(rows: Observations, original: IndexArray) -> IndexArray:
    """Return for each observation the member of its group that stands for all: an edited one, or else the first.

    A disabled member stands for its group, and so disables it, unless most of its run is disabled: the user has then
    removed that copy, and not a blunder.
    """
    representative = np.arange(len(rows))
    is_member = np.bincount(original, minlength=len(rows))[original] > 1
    index = np.flatnonzero(is_member)
    is_original = original[index] == index
    starts_run = np.append(True, (np.diff(rows.file[index]) != 0) | (is_original[1:] != is_original[:-1]))
    run = np.cumsum(starts_run) - 1
    is_removed = ~rows.use[index] & (2 * np.bincount(run, rows.use[index]) <= np.bincount(run))[run]
    priority = np.select([is_removed, ~rows.use[index], rows.edited[index]], [3, 0, 1], 2)
    by_priority = index[np.argsort(priority, kind="stable")]
    group, position = np.unique(original[by_priority], return_index=True)
    representative[group] = by_priority[position]
    return representative[original]


def _find_needed_backsights(rows: Observations, representative: IndexArray, is_duplicate: BoolMask) -> BoolMask:
    """Return the mask of the zero readings that are all that a set with other directions shares with another set."""
    is_direction = is_duplicate & (rows.orientation >= 0) & (rows.orientation != rows.orientation[representative])
    continued = rows.orientation[rows.use & ~is_duplicate]
    confirmed = rows.orientation[is_direction & (np.abs(np.sin(rows.value)) > 1e-9)]
    return is_direction & np.isin(rows.orientation, continued) & ~np.isin(rows.orientation, confirmed)


def _join_groups(labels: IndexArray, representative: IndexArray, is_link: BoolMask, use: BoolMask) -> IndexArray:
    """Return `labels`, in which the rows in use take the lowest label that copies connect theirs to. -1 is none."""
    is_link = is_link & (labels >= 0) & (labels[representative] >= 0)
    if not is_link.any():
        return labels
    count = int(labels.max()) + 1
    component = label_components(count, labels[is_link], labels[representative[is_link]])
    lowest = np.full(count, count, labels.dtype)
    in_use = np.flatnonzero(create_mask(count, labels[use]))
    np.minimum.at(lowest, component[in_use], in_use)
    return np.where(use & (labels >= 0), lowest[component[labels]], labels)


def _diagnose_duplicates(survey: Survey, representative: IndexArray, is_duplicate: BoolMask) -> Iterator[Diagnostic]:
    """Yield one diagnostic for each file with copies and each file that holds their originals."""
    rows = survey.observations
    index = np.flatnonzero(is_duplicate)
    for _, members in group_indices(
        rows.file[index].astype(np.int64) * len(survey.files) + rows.file[representative[index]]
    ):
        copies = index[members]
        text = format_message(
            "{count} observations (lines {lines}) repeat those of {file} (lines {other_lines}) digit for digit, so "
            "they are copies and are not counted again",
            count=len(copies),
            lines=_format_lines(rows, copies),
            file=survey.files[rows.file[representative[copies[0]]]].name,
            other_lines=_format_lines(rows, representative[copies]),
        )
        yield codes.DUPLICATE_OBSERVATIONS.create(text, survey.locate(copies[0]))


def _format_lines(rows: Observations, index: IndexArray) -> str:
    """Return the lines of the observations at `index`, which are of one file, as ranges."""
    other_lines = rows.line[rows.file == rows.file[index[0]]]
    spans = format_line_ranges(np.unique(rows.line[index]).tolist(), np.unique(other_lines).tolist())
    return format_list(spans, _MAX_LISTED_SPANS)
