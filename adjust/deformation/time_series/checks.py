"""The diagnostics of a series: on its epochs, its datum and its alarm limits."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from pathlib import PurePath
from statistics import median_low

import numpy as np

from adjust.core.arrays import BoolMask, has_any_per_row
from adjust.core.codes import monitoring as codes
from adjust.core.codes.loading import ARBITRARY_FRAME
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message, format_plural
from adjust.deformation.congruence.diagnostics import diagnose_ambiguous_group, diagnose_epoch_blunder
from adjust.deformation.congruence.stable_group import StableGroup
from adjust.deformation.time_series.datum.series import Series
from adjust.deformation.time_series.datum.stability import select_datum_stations
from adjust.deformation.time_series.datum.variance import SeriesVariance
from adjust.deformation.time_series.epochs.collection import EpochCollection
from adjust.deformation.time_series.epochs.dates import can_follow
from adjust.deformation.time_series.requests import MonitoringRequests
from adjust.deformation.time_series.status import needs_check
from adjust.model.project.keys.acknowledgements import split_source
from adjust.solver.statistics import compute_w_limit

_MAX_LISTED_FILES = 3  # in one message
_MAX_EPOCH_WARNINGS = 30  # `adjust run` gives an epoch's warnings in full
_BLUNDER_TEST_LEVEL = 0.01  # the probability of a false blunder warning in a whole series
_CONTROL_TOLERANCE = 1e-5  # metres
_MIN_MEASURED_SIGMA0 = 0.1  # a σ₀ below this is only rounding


def _format_files(collection: EpochCollection, mask: BoolMask | list[bool]) -> str:
    return format_list(list(compress(collection.files, mask)), _MAX_LISTED_FILES)


def diagnose_epochs(
    collection: EpochCollection, variance: SeriesVariance, latest_date: datetime.date
) -> Iterator[Diagnostic]:
    """Yield the diagnostics of the epochs. `latest_date` is that of the last epoch in use."""
    for omission in collection.omitted:
        is_latest = not omission.is_duplicate and can_follow(omission.date, latest_date)
        text = format_message("{file} is excluded: {reason}", file=omission.file, reason=omission.reason)
        diagnostic_type = codes.LATEST_EPOCH_LEFT_OUT if is_latest else codes.EPOCH_LEFT_OUT
        yield replace(diagnostic_type.create(text), file=omission.file)
    yield from collection.diagnostics
    dates = Counter(epoch.date for epoch in collection.epochs)
    if any(has_same_date := [dates[epoch.date] > 1 for epoch in collection.epochs]):
        text = format_message(
            "{files} share their dates, and are taken in order of name", files=_format_files(collection, has_same_date)
        )
        yield codes.EPOCHS_SHARE_DATE.create(text)
    if any(is_held := [epoch.is_held for epoch in collection.epochs]):
        text = format_message(
            "{files}: the network is undetermined without its control, which is therefore held fixed and cannot "
            "be tested",
            files=_format_files(collection, is_held),
        )
        yield codes.EPOCH_HELD.create(text)
    if variance.is_downweighted.any():
        text = format_message(
            "{files}: σ₀ is significantly above that of the other epochs, so the weight in the series is reduced",
            files=_format_files(collection, variance.is_downweighted),
        )
        yield codes.EPOCH_DOWNWEIGHTED.create(text)
    yield from _diagnose_copies(collection)
    yield from _diagnose_blunders(collection)
    yield from _merge_epoch_diagnostics(collection)


def _diagnose_copies(collection: EpochCollection) -> Iterator[Diagnostic]:
    """Report epochs with identical results, which real surveys never have. Error-free simulated ones are exempt."""
    file_by_result: dict[tuple[float, bytes], str] = {}
    for file, epoch in zip(collection.files, collection.epochs, strict=True):
        original = file_by_result.setdefault((epoch.vtpv, epoch.coordinates.tobytes()), file)
        if original != file and (epoch.sigma0 or 0) > _MIN_MEASURED_SIGMA0:
            text = format_message(
                "{file} gives exactly the result of {original}: check that its observations are not a copy",
                file=file,
                original=original,
            )
            yield replace(codes.EPOCH_COPIED.create(text), file=file)


def _diagnose_blunders(collection: EpochCollection) -> Iterator[Diagnostic]:
    """Test each epoch's largest |w|, allowing for the series' observation count and for underestimated sigmas."""
    epochs = collection.epochs
    typical_sigma0 = max(median_low([epoch.sigma0 for epoch in epochs if epoch.sigma0 is not None] or [1.0]), 1.0)
    limit = typical_sigma0 * compute_w_limit(_BLUNDER_TEST_LEVEL / sum(epoch.observation_count for epoch in epochs))
    suspect = [(file, epoch) for file, epoch in zip(collection.files, epochs, strict=True) if epoch.max_w > limit]
    for file, epoch in suspect[-_MAX_EPOCH_WARNINGS:]:
        source_file, line = split_source(epoch.max_w_source)
        location = f"{file}:{line}" if line and source_file == PurePath(file).name else f"{file}: {epoch.max_w_source}"
        diagnostic = diagnose_epoch_blunder(location, epoch.max_w_source)
        yield _locate_in_series(replace(diagnostic, file=source_file, line=line), file)


def _locate_in_series(diagnostic: Diagnostic, epoch_file: str) -> Diagnostic:
    """Return `diagnostic` with its files, which are relative to its epoch's project, labelled as the epochs are."""
    if diagnostic.file is None:
        return replace(diagnostic, file=epoch_file)
    path = PurePath(epoch_file)
    directory = path if path.suffix.lower() == ".zip" else path.parent
    sources = tuple(str(directory / source) for source in diagnostic.sources)
    return replace(diagnostic, file=str(directory / diagnostic.file), sources=sources)


def _merge_epoch_diagnostics(collection: EpochCollection) -> Iterator[Diagnostic]:
    """Merge the diagnostics that epochs repeat. Of too many, prefer open critical ones, then the latest."""
    files = defaultdict(list)
    for file, epoch in zip(collection.files, collection.epochs, strict=True):
        for diagnostic in epoch.diagnostics:
            # Only the first epoch's frame is used.
            if epoch is collection.epochs[0] or diagnostic.code != ARBITRARY_FRAME.code:
                files[diagnostic].append(file)
    for diagnostic in sorted(files, key=needs_check)[-_MAX_EPOCH_WARNINGS:]:
        epoch_files = files[diagnostic]
        message = format_message(
            "{files}: {warning}", files=format_list(epoch_files, _MAX_LISTED_FILES), warning=diagnostic.message
        )
        yield _locate_in_series(replace(diagnostic, message=message), epoch_files[-1])
    if len(files) > _MAX_EPOCH_WARNINGS:
        text = format_message(
            "earlier epochs have {count} more warnings: see `adjust run`", count=len(files) - _MAX_EPOCH_WARNINGS
        )
        yield codes.EPOCH_WARNINGS_OMITTED.create(text)


def diagnose_datum(
    collection: EpochCollection, series: Series, stable_group: StableGroup, tied: BoolMask
) -> Iterator[Diagnostic]:
    """Yield the diagnostics of the stable group. `tied` is the mask that `Series.find_tied_coordinates` returns."""
    stable = list(compress(series.names, stable_group.stable))
    if not stable and any(generators.size for generators in series.generators):
        datum = list(compress(series.names, select_datum_stations(series, stable_group)))
        text = format_message(
            "no group of stations is congruent, so the displacements are relative to {datum}", datum=format_list(datum)
        )
        yield codes.NO_STABLE_GROUP.create(text, stations=datum)
    elif stable and (stable_group.rejected & series.references).any() and not stable_group.is_self_checking:
        text = format_plural(
            "the one stable station that is left, {stable}, has no other to check it: add a reference",
            "the stable stations that are left, {stable}, are too few to check each other: add a reference",
            count=len(stable),
            stable=format_list(stable),
        )
        yield codes.STABLE_GROUP_UNCHECKED.create(text, stations=stable)
    if stable_group.alternative.any():
        yield diagnose_ambiguous_group(stable, list(compress(series.names, stable_group.alternative)))
    untied = np.asarray((series.present & ~tied).any(axis=2) & np.reshape(tied.any(axis=(1, 2)), (-1, 1)))
    if untied.any():
        names = list(compress(series.names, has_any_per_row(untied.T)))
        text = format_message(
            "{files}: {stations} cannot be tied to the stable stations, and are excluded there",
            files=_format_files(collection, has_any_per_row(untied)),
            stations=format_list(names),
        )
        yield codes.STATIONS_NOT_TIED.create(text, stations=names)
    yield from _diagnose_missing_references(collection, series, tied)
    if changed := _find_changed_control(series):
        text = format_message(
            "the held control at {stations} differs between epochs, and that shows as movement: give every epoch the "
            "same control",
            stations=format_list(changed),
        )
        yield codes.HELD_CONTROL_DIFFERS.create(text, stations=changed)


def _diagnose_missing_references(collection: EpochCollection, series: Series, tied: BoolMask) -> Iterator[Diagnostic]:
    has_no_reference = np.asarray(tied.any(axis=(1, 2)) & ~series.present[:, series.references].any(axis=(1, 2)))
    if series.references.any() and has_no_reference.any():
        text = format_message(
            "{files}: no reference is observed, so a movement of all the stations together cannot be seen",
            files=_format_files(collection, has_no_reference),
        )
        yield codes.NO_REFERENCE_OBSERVED.create(text)


def diagnose_alarm_limits(requests: MonitoringRequests, series: Series) -> Iterator[Diagnostic]:
    missing = {name for name, _, _ in requests.limits if name and name not in series.index_by_name}
    if ignored := sorted(missing.intersection(requests.ignored)):
        text = format_message(
            "alarms: the limits of {stations} are not tested: shorten the ignore list", stations=format_list(ignored)
        )
        yield codes.MONITORING_REQUEST_IGNORED.create(text, stations=ignored)
    if unknown := sorted(missing.difference(requests.ignored)):
        text = format_message("alarms: no epoch has {stations}: check the names", stations=format_list(unknown))
        yield codes.UNKNOWN_MONITORED_STATION.create(text, stations=unknown)


def _find_changed_control(series: Series) -> list[str]:
    first_values: dict[tuple[str, int], float] = {}
    changed = {}
    for epoch in series.epochs:
        for station, axis in np.argwhere(epoch.fixed).tolist():
            value = float(epoch.coordinates[station, axis])
            if abs(first_values.setdefault((epoch.names[station], axis), value) - value) > _CONTROL_TOLERANCE:
                changed[epoch.names[station]] = True
    return list(changed)
