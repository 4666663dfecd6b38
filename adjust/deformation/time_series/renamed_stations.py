"""Detection of stations whose name changes between epochs, which would otherwise hide their movement."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from adjust.adjustment.results.columns import HEIGHT
from adjust.core.arrays import FloatArray
from adjust.core.codes import monitoring as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.deformation.time_series.datum.series import FIXED_VARIANCE, Series
from adjust.deformation.time_series.datum.tracks import Tracks
from adjust.deformation.time_series.scan import SignificanceLevels

# How far a mark may lie from its old position, in metres, and still be taken for the same mark.
_PLAN_RADIUS = 2.0
_HEIGHT_RADIUS = 0.5  # for a mark that is only levelled, which must also share a neighbour
_TRANSIENT_RADIUS = 0.1  # where each name occurs once: free set-ups are often within metres of earlier ones


def diagnose_renamed_stations(tracks: Tracks, files: list[str], levels: SignificanceLevels) -> Iterator[Diagnostic]:
    """Yield a diagnostic for each station that ends before a new one begins near it. `files` are by epoch."""
    series = tracks.series
    observed = tracks.observed
    used_epochs = np.flatnonzero(observed.any(axis=1))
    first = observed.argmax(axis=0)
    last = len(observed) - 1 - observed[::-1].argmax(axis=0)
    counts = observed.sum(axis=0)
    positions = np.where(tracks.present, series.template[:, series.axes] + tracks.positions, np.nan)
    initial = positions[first, np.arange(len(first))]
    keys = np.array([_normalize_name(name) for name in series.names])
    ended = (counts > 0) & (last < used_epochs[-1])
    for old in np.flatnonzero(ended).tolist():
        candidates = np.flatnonzero((counts > 0) & (first > last[old]))
        differences = initial[candidates] - positions[last[old], old]
        is_shared = ~np.isnan(differences)
        distances = np.where(is_shared.any(axis=1), np.linalg.norm(np.nan_to_num(differences), axis=1), np.inf)
        in_plan = is_shared[:, series.axes != HEIGHT].any(axis=1)
        is_transient = (counts[candidates] == 1) & (counts[old] == 1)
        # Heights alone do not identify a mark among turning points, which have new names in every epoch.
        transient_radii = np.where(in_plan | (len(used_epochs) == 2), _TRANSIENT_RADIUS, 0.0)
        radii = np.where(is_transient, transient_radii, np.where(in_plan, _PLAN_RADIUS, _HEIGHT_RADIUS))
        has_same_key = (keys[candidates] == keys[old]) & np.isfinite(distances)
        for index in sorted(np.flatnonzero(has_same_key | (distances < radii)), key=distances.__getitem__):
            new = int(candidates[index])
            if has_same_key[index] or in_plan[index] or _has_common_neighbour(series, old, last[old], new, first[new]):
                # The first and the last position of each, so that a creep across the change of name counts too.
                pairs = [(before, after) for before in (first[old], last[old]) for after in (first[new], last[new])]
                shifts = [_test_shift(tracks, positions, (i, old), (j, new), levels) for i, j in pairs]
                yield _create_diagnostic(series.names[old], series.names[new], files[first[new]], *max(shifts))
                break
    if (is_missing := ended & (last == used_epochs[-2])).any():
        yield from _diagnose_undetermined(series, list(compress(series.names, is_missing)), files, *used_epochs[-2:])


def _normalize_name(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold())) or name


def _has_common_neighbour(series: Series, old: int, old_epoch: int, new: int, new_epoch: int) -> bool:
    def get_neighbours(station: int, epoch: int) -> set[int]:
        lines = series.rows[epoch][series.epochs[epoch].lines]
        return set(lines[(lines == station).any(axis=1)].ravel().tolist())

    return bool(get_neighbours(old, old_epoch) & get_neighbours(new, new_epoch))


def _test_shift(
    tracks: Tracks, positions: FloatArray, start: tuple[int, int], end: tuple[int, int], levels: SignificanceLevels
) -> tuple[float, float]:
    """Return the test statistic over its limit, and the length in metres, of a shift between two (epoch, station)."""
    shift = positions[end] - positions[start]
    axes = np.flatnonzero(~np.isnan(shift))
    if not len(axes):
        return 0.0, 0.0
    covariance = (tracks.blocks[start] + tracks.blocks[end])[np.ix_(axes, axes)] + FIXED_VARIANCE * np.eye(len(axes))
    statistic = shift[axes] @ np.linalg.solve(covariance, shift[axes])
    limit = levels.compute_corrected_limits("displacement", np.array([len(axes)]), len(positions) - 1)[0]
    return float(statistic / limit), float(np.linalg.norm(shift[axes]))


def _create_diagnostic(old: str, new: str, file: str, test_ratio: float, length: float) -> Diagnostic:
    if test_ratio <= 1:
        text = format_message(
            "{file}: {new} is new, and lies where {old} was: if they are one mark, give it one name",
            file=file, new=new, old=old,
        )  # fmt: skip
        return replace(codes.STATION_RENAMED.create(text, stations=(old, new)), file=file)
    text = format_message(
        "{file}: {old} is missing, and the new {new} lies {length:.4f} m from it: if they are one mark, it has moved; "
        "give it one name",
        file=file, new=new, old=old, length=length,
    )  # fmt: skip
    return replace(codes.RENAMED_STATION_MOVED.create(text, stations=(old, new)), file=file)


def _diagnose_undetermined(
    series: Series, missing: list[str], files: list[str], previous: int, latest: int
) -> Iterator[Diagnostic]:
    """A name that is misspelt in some rows can leave both spellings undetermined, and so without a position."""
    known = {*series.names, *series.epochs[previous].undetermined}
    if new := [name for name in series.epochs[latest].undetermined if name not in known]:
        text = format_message(
            "{file}: {old} cannot be tested, and the new {new} cannot be determined: check the names",
            file=files[latest], old=format_list(missing), new=format_list(new),
        )  # fmt: skip
        yield replace(codes.RENAMED_STATION_UNTESTED.create(text, stations=(*missing, *new)), file=files[latest])
