"""Discovery and adjustment of the epochs in files and directories, in date order, with the failures listed."""

import datetime
import gc
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from adjust.core.blas import limit_blas_threads
from adjust.core.codes.monitoring import EPOCH_CACHE_UNWRITABLE, TIME_ZONE_ASSUMED
from adjust.core.concurrency import get_worker_count, run_in_processes
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import AdjustmentError, InputError, Problem, create_input_error
from adjust.core.i18n.messages import format_list, format_message, join_messages
from adjust.deformation.time_series.epochs import cache
from adjust.deformation.time_series.epochs.dates import normalize_dates, scan_date
from adjust.deformation.time_series.epochs.epoch import Epoch, adjust_epoch
from adjust.deformation.time_series.epochs.labels import FileLabels
from adjust.inputs.settings.crs import is_same_crs, is_same_vertical_datum
from adjust.model.project.keys.report import Logo
from adjust.model.project.survey import Survey

_EPOCH_SUFFIXES = (".yaml", ".yml", ".json", ".zip")
_OUTPUT_FILE_NAMES = ("schema.json", "result.json", "comparison.json", "monitoring.json")
_MIN_PARALLEL_SECONDS = 3.0  # of remaining work; less would finish before worker processes have started
_MIN_COLLECTION_SECONDS = 1.0  # an epoch that takes this long leaves much garbage if the collector is disabled
_MAX_PROBLEM_COUNT = 3  # of one epoch; `adjust check` gives the rest


@dataclass(frozen=True)
class EpochOptions:
    """How epochs are loaded, adjusted and cached. `load` takes a path and the KEY=VALUE `changes`."""

    load: Callable[[Path, Sequence[str]], Survey]
    changes: tuple[str, ...]
    cache_directory: Path | None  # None disables the cache
    required_names: tuple[str, ...] = ()  # stations whose full covariances are needed

    def get_cache_entry(self, path: Path) -> cache.CacheEntry | None:
        return (
            cache.CacheEntry(self.cache_directory, path, [*self.changes, "", *self.required_names])
            if self.cache_directory
            else None
        )


@dataclass(frozen=True)
class Attempt:
    """An adjusted epoch, or the `problems` that prevented it."""

    file: str
    epoch: Epoch | None = None
    inputs: cache.InputChecksums = field(default_factory=dict)
    problems: tuple[Problem, ...] = ()
    is_input_error: bool = False  # as opposed to a failed adjustment
    is_cached: bool = True  # also true if caching is disabled
    is_duplicate: bool = False


@dataclass(frozen=True)
class OmittedEpoch:
    """An epoch that the series does not use. `date` is None if it is unknown."""

    file: str
    reason: str
    date: datetime.date | None
    is_duplicate: bool = False


@dataclass
class EpochCollection:
    """The adjusted `epochs` in date order, with the label of each in `files`."""

    files: list[str]
    epochs: list[Epoch]
    omitted: list[OmittedEpoch]
    sources: list[Path]  # the files that identify the series
    inputs: list[Path]
    diagnostics: list[Diagnostic]
    logo: Logo | None  # of the latest epoch


def collect_epochs(
    sources: Sequence[Path | Survey], options: EpochOptions, progress: Callable[[str], None]
) -> EpochCollection:
    """Adjust the epochs in `sources`, which are files, directories or loaded surveys, and call `progress` with text.

    Raises:
        InputError: If fewer than two epochs remain, or their coordinate systems differ.
        AdjustmentError: If fewer than two remain, and only adjustments failed.
    """
    input_paths = [source for source in sources if isinstance(source, Path)]
    paths, file_attempts = _discover_and_adjust(input_paths, options, progress)
    surveys = _label_surveys([source for source in sources if isinstance(source, Survey)])
    attempts = _drop_included_files(file_attempts)
    attempts += [
        _capture_errors(name, partial(_adjust_survey, name, survey, options)) for name, survey in surveys.items()
    ]
    adjusted, failed = _partition_attempts(_mark_duplicates(attempts))
    if len(adjusted) < 2:
        raise _create_too_few_error(sources, len(adjusted), failed)
    _require_same_crs(adjusted)
    files, epochs = map(list, zip(*adjusted, strict=True))
    source_by_file = surveys | dict(zip(map(_sanitize_name, paths), paths, strict=True))
    labels = FileLabels(list(map(_sanitize_name, paths)))
    return EpochCollection(
        files=list(map(labels.get_label, files)),
        epochs=epochs,
        omitted=[_describe_omission(attempt, source_by_file[attempt.file], labels) for attempt in failed],
        sources=[
            *list_candidate_files(input_paths),
            *(path for survey in surveys.values() for path in survey.source_paths),
        ],
        inputs=[*paths, *_list_inputs(attempts)],
        diagnostics=[*_diagnose_cache(attempts, options), *_diagnose_time_zones(attempts, labels)],
        logo=_load_logo(source_by_file[files[-1]], options) if epochs[-1].settings["has_logo"] else None,
    )


def _label_surveys(surveys: list[Survey]) -> dict[str, Survey]:
    """Label `surveys` by number, since one file may have been loaded with several settings."""
    return {f"<project {number}>": survey for number, survey in enumerate(surveys, 1)}


def _partition_attempts(attempts: list[Attempt]) -> tuple[list[tuple[str, Epoch]], list[Attempt]]:
    """Return the (file, epoch) pairs in date order, and the failed attempts."""
    adjusted = [(attempt.file, attempt.epoch) for attempt in attempts if attempt.epoch]
    dates = normalize_dates([epoch.date for _, epoch in adjusted])
    adjusted = [(file, replace(epoch, date=date)) for (file, epoch), date in zip(adjusted, dates, strict=True)]
    adjusted.sort(key=lambda pair: (pair[1].date, Path(pair[0]).name, pair[1].fingerprint))
    return adjusted, [attempt for attempt in attempts if not attempt.epoch]


def _list_inputs(attempts: list[Attempt]) -> list[Path]:
    return [Path(name) for attempt in attempts for name in attempt.inputs]


def _describe_omission(attempt: Attempt, source: Path | Survey, labels: FileLabels) -> OmittedEpoch:
    texts = [
        labels.shorten_paths(
            problem.message if problem.file == attempt.file and not problem.line else str(problem), attempt.file
        )
        for problem in attempt.problems[:_MAX_PROBLEM_COUNT]
    ]
    reason = join_messages(
        [text if text.isprintable() else _sanitize_name(text).replace("\n", "; ") for text in texts], "; "
    )
    date = scan_date(source) if isinstance(source, Path) else source.settings.date
    return OmittedEpoch(labels.get_label(attempt.file), reason, date, attempt.is_duplicate)


def _diagnose_cache(attempts: list[Attempt], options: EpochOptions) -> Iterator[Diagnostic]:
    if options.cache_directory and not all(attempt.is_cached for attempt in attempts):
        label = options.cache_directory.name if options.cache_directory.is_absolute() else options.cache_directory
        yield EPOCH_CACHE_UNWRITABLE.create(
            format_message("the epochs cannot be cached in {directory}", directory=_sanitize_name(label))
        )


def _diagnose_time_zones(attempts: list[Attempt], labels: FileLabels) -> Iterator[Diagnostic]:
    dates = {attempt.file: attempt.epoch.date for attempt in attempts if attempt.epoch}
    zones = {file: date.tzinfo for file, date in dates.items() if isinstance(date, datetime.datetime)}
    local = [labels.get_label(file) for file, zone in zones.items() if zone is None]
    if 0 < len(local) < len(zones):
        text = format_message(
            "{files}: date has no time zone, and takes that of the nearest epoch", files=format_list(local, 3)
        )
        yield TIME_ZONE_ASSUMED.create(text)


def _load_logo(source: Path | Survey, options: EpochOptions) -> Logo | None:
    """Load the logo from `source`; it is not cached, since every epoch would hold a copy."""
    return (options.load(source, options.changes) if isinstance(source, Path) else source).settings.logo


def _sanitize_name(name: object) -> str:
    """Return `name` as valid UTF-8, which JSON requires and a file name need not be."""
    return str(name).encode(errors="replace").decode()


def _discover_and_adjust(
    input_paths: list[Path], options: EpochOptions, progress: Callable[[str], None]
) -> tuple[list[Path], list[Attempt]]:
    """Adjust the files in `input_paths`, and those in the subdirectories of a directory that has no epoch itself."""
    paths = _expand_paths(input_paths, _list_directory)
    attempts = dict(zip(paths, _adjust_files(paths, options, progress), strict=True))
    directories_with_epochs = {os.path.realpath(path.parent) for path, attempt in attempts.items() if attempt.epoch}
    directories_without_epochs = [
        path for path in input_paths if path.is_dir() and os.path.realpath(path) not in directories_with_epochs
    ]
    known = set(map(os.path.realpath, paths))
    nested_paths = [
        path
        for path in _expand_paths(directories_without_epochs, _list_subdirectories)
        if os.path.realpath(path) not in known
    ]
    attempts |= zip(nested_paths, _adjust_files(nested_paths, options, progress), strict=True)
    paths = sorted(attempts)
    return paths, [attempts[path] for path in paths]


def list_candidate_files(input_paths: Sequence[Path]) -> list[Path]:
    """Return the files that `input_paths` names or contains and that may be epochs, without reading any."""
    return _expand_paths(input_paths, _list_directory) or _expand_paths(input_paths, _list_subdirectories)


def _expand_paths(paths: Sequence[Path], list_files: Callable[[Path], list[Path]]) -> list[Path]:
    """Return the distinct files of `paths`, sorted, with each directory replaced by its `list_files`."""
    files: list[Path] = []
    for path in paths:
        if not os.path.exists(path):
            raise create_input_error(str(path), 0, "this does not exist: check the name")
        try:
            files += list_files(path) if path.is_dir() else [path]
        except OSError as error:
            raise create_input_error(
                str(path), 0, f"this cannot be read ({error.strerror}): check its permissions"
            ) from None
    return sorted({os.path.realpath(path): path for path in sorted(files, reverse=True)}.values())


def _list_directory(directory: Path) -> list[Path]:
    return list(filter(_is_epoch_candidate, directory.iterdir()))


def _list_subdirectories(directory: Path) -> list[Path]:
    subdirectories = [
        subdirectory
        for subdirectory in directory.iterdir()
        if subdirectory.is_dir() and not subdirectory.name.startswith(".")
    ]
    return [path for subdirectory in subdirectories for path in _list_directory(subdirectory)]


def _is_epoch_candidate(path: Path) -> bool:
    is_excluded = path.name.startswith(".") or path.name.endswith(_OUTPUT_FILE_NAMES) or path.is_dir()
    return path.suffix.lower() in _EPOCH_SUFFIXES and not is_excluded


def _read_cached_epochs(paths: list[Path], options: EpochOptions) -> Iterator[tuple[Path, Attempt]]:
    for path in paths:
        if (cache_entry := options.get_cache_entry(path)) and (cached := cache_entry.read()):
            yield path, Attempt(_sanitize_name(path), *cached)


def _adjust_files(paths: list[Path], options: EpochOptions, progress: Callable[[str], None]) -> list[Attempt]:
    attempts = dict(_read_cached_epochs(paths, options))
    pending = [path for path in paths if path not in attempts]
    jobs = [partial(_try_adjust_file, path, options) for path in pending]
    new_attempts = _run_jobs(jobs, lambda count: progress(f"adjusted {count} of {len(jobs)} epochs"))
    for path, attempt in zip(pending, new_attempts, strict=True):
        crash = Problem(_sanitize_name(path), 0, "its process died, perhaps for lack of memory")
        attempts[path] = attempt or Attempt(_sanitize_name(path), problems=(crash,))
    if options.cache_directory and jobs:
        cache.discard_expired_entries(options.cache_directory)
    return [attempts[path] for path in paths]


def _run_jobs(jobs: Sequence[Callable[[], Attempt]], on_done: Callable[[int], None]) -> list[Attempt | None]:
    """Run `jobs`, in worker processes if that pays. Two are timed first, since the very first includes imports."""
    attempts: list[Attempt | None] = []
    seconds: list[float] = []
    for job in jobs:
        if len(attempts) == 2 and min(seconds) * (len(jobs) - 3) > _MIN_PARALLEL_SECONDS and _can_start_workers():
            return attempts + run_in_processes(jobs[2:], lambda count: on_done(2 + count))
        started = time.monotonic()
        attempts.append(job())
        seconds.append(time.monotonic() - started)
        if seconds[-1] > _MIN_COLLECTION_SECONDS:
            gc.collect()
        on_done(len(attempts))
    return attempts


def _can_start_workers() -> bool:
    """Return whether workers start. They do not if the calling script lacks its `if __name__` guard."""
    return get_worker_count() > 1 and run_in_processes([os.getcwd], lambda _: None) != [None]


def _try_adjust_file(path: Path, options: EpochOptions) -> Attempt:
    return _capture_errors(_sanitize_name(path), partial(_adjust_file, path, options))


def _adjust_file(path: Path, options: EpochOptions) -> Attempt:
    cache_entry = options.get_cache_entry(path)  # checksummed before loading, so that a concurrent change is detected
    survey = options.load(path, options.changes)
    inputs = cache.collect_input_checksums(survey)
    attempt = replace(
        _capture_errors(_sanitize_name(path), partial(_adjust_survey, _sanitize_name(path), survey, options)),
        inputs=inputs,
    )
    try:
        if cache_entry and attempt.epoch:
            cache_entry.write(attempt.epoch, inputs)
    except InputError:
        return replace(attempt, is_cached=False)
    return attempt


def _adjust_survey(file: str, survey: Survey, options: EpochOptions) -> Attempt:
    return Attempt(file, adjust_epoch(survey, options.required_names), cache.collect_input_checksums(survey))


def _capture_errors(file: str, job: Callable[[], Attempt]) -> Attempt:
    try:
        with limit_blas_threads():
            return job()
    except InputError as error:
        return Attempt(file, problems=error.problems, is_input_error=True)
    except AdjustmentError as error:
        return Attempt(file, problems=(Problem(file, 0, str(error)),))
    except Exception as error:  # no failure of one epoch may stop the others
        return Attempt(file, problems=(Problem(file, 0, f"the program failed on this epoch: {error!r}"),))


def _drop_included_files(attempts: list[Attempt]) -> list[Attempt]:
    """Drop the failed attempts that are files included by other epochs, such as shared control."""
    included = set()
    for attempt in attempts:
        included |= set(map(os.path.realpath, attempt.inputs)) - {os.path.realpath(attempt.file)}
    return [attempt for attempt in attempts if attempt.epoch or os.path.realpath(attempt.file) not in included]


def _mark_duplicates(attempts: list[Attempt]) -> list[Attempt]:
    """Turn duplicates into failures: a project and its archive would count as two surveys that agree perfectly."""
    first_by_key: dict[tuple[object, ...], Attempt] = {}
    marked_attempts = []
    for attempt in attempts:
        if (
            attempt.epoch
            and (original := first_by_key.setdefault((attempt.epoch.date, attempt.epoch.fingerprint), attempt))
            is not attempt
        ):
            problem = Problem(attempt.file, 0, format_message("it is the same survey as {file}", file=original.file))
            attempt = replace(attempt, epoch=None, problems=(problem,), is_input_error=True, is_duplicate=True)
        marked_attempts.append(attempt)
    return marked_attempts


def _create_too_few_error(sources: Sequence[Path | Survey], count: int, failed: list[Attempt]) -> Exception:
    location = str(sources[0]) if len(sources) == 1 and isinstance(sources[0], Path) else "monitor"
    suggestion = "correct the others" if failed else "give dated projects or archives, or a directory of them"
    summary = Problem(location, 0, f"a series needs two epochs or more, and has {count}: {suggestion}")
    problems = [*(problem for attempt in failed for problem in attempt.problems[:_MAX_PROBLEM_COUNT]), summary]
    if failed and not any(attempt.is_input_error for attempt in failed):
        return AdjustmentError("\n".join(map(str, problems)))
    return InputError(dict.fromkeys(problems))


def _require_same_crs(adjusted: list[tuple[str, Epoch]]) -> None:
    """Raise InputError unless all epochs have one CRS: a datum transformation cannot absorb the difference."""
    by_crs = {epoch.settings["crs"]: (file, epoch.settings["crs_name"]) for file, epoch in reversed(adjusted)}
    first_file, first = adjusted[0]
    crs = first.settings["crs"]
    contrast = f"but {first_file} is on {first.settings['crs_name']}"
    problems = [
        Problem(file, 0, f"this epoch is on {name}, {contrast}: give every epoch the same crs")
        for other, (file, name) in by_crs.items()
        if other != crs and not (is_same_crs(crs, other) and is_same_vertical_datum(crs, other))
    ]
    if problems:
        raise InputError(problems)
