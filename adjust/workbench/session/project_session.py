"""Hold an open project with its unsaved changes, and keep its adjustment up to date on a background thread."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from adjust.adjustment.pipeline.job import CancelledError, Job
from adjust.core.i18n.messages import format_message
from adjust.outputs.report.model import Translate
from adjust.workbench.editing.changes import Change
from adjust.workbench.editing.history import History
from adjust.workbench.editing.splices import get_project_value
from adjust.workbench.errors import RequestError
from adjust.workbench.session.movement import CoordinateShifts
from adjust.workbench.session.runs import FileStamp, Run, read_file_stamp, run_adjustment

_MAX_CACHED_RUN_COUNT = 8  # for a small job, so that undoing or accepting a preview is immediate
_RETAINED_REVISION_COUNT = 4  # a page may still be showing one of these when its user clicks
_PROGRESS_DELAY_SECONDS = 0.4  # reporting each stage would only slow down a shorter run
DIAGNOSIS_STAGE = "causes"  # the result is already shown, and its likely causes are being sought


class Session:
    """The project at `path`. All state is guarded by `lock`, which is notified of each new `version`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.history = History(path)
        self.lock = threading.Condition()
        self.version = 0  # incremented on every change of state that the page shows
        self.revision = 0  # incremented for every published run
        self.stage: str | None = "reading"  # None once the published run matches the text
        self.saved_run: Run | None = None  # the reference for coordinate shifts
        self.notification = ""
        self.is_closed = False
        self._revisions: dict[int, Run] = {}
        self._cached_runs: list[Run] = []
        self._generation = 0  # incremented per request to adjust; a run of an older generation is cancelled
        self._stamps: dict[Path, FileStamp] = {path: read_file_stamp(path)}
        self._job = Job(path)
        self._trial_job = Job(path)
        threading.Thread(target=self._run_worker, name="adjusting", daemon=True).start()

    @property
    def language(self) -> Any:
        """The language that the project specifies, if any."""
        with suppress(RequestError):
            return get_project_value(self.history.text, ("language",))
        return None

    def get_run(self, revision: int) -> Run:
        """Return the run that was published as `revision`, or raise RequestError if it has expired."""
        with self.lock:
            if revision not in self._revisions:
                raise RequestError(format_message("The result has changed since this request was made: try again."))
            return self._revisions[revision]

    def wait_for_update(self, version: int, timeout_seconds: float) -> None:
        """Block until the state differs from `version`, the session closes, or `timeout_seconds` have passed."""
        with self.lock:
            self.lock.wait_for(lambda: self.version != version or self.is_closed, timeout_seconds)

    def close(self) -> None:
        with self.lock:
            self.is_closed = True
            self._generation += 1
            self.lock.notify_all()

    @contextmanager
    def edit_history(self) -> Iterator[History]:
        """Yield the history under the lock, and adjust again if its text changes."""
        with self.lock:
            before = self.history.text
            self.notification = ""
            try:
                yield self.history
            finally:
                if self.history.text != before:
                    self._request_adjustment()
                self._notify_clients()

    def save(self, translate: Translate) -> None:
        with self.edit_history() as history:
            is_merged = history.reload()
            conflict_count = history.save(
                translate(format_message("Not applied, because another program changed this file:"))
            )
            self.notification = format_message("Saved.")
            if conflict_count:
                self.notification = format_message(
                    "Saved. Changes that conflict with the file are kept at its end, as comments: {count}.",
                    count=conflict_count,
                )
            elif is_merged:
                self.notification = format_message("Saved, together with what had changed on disk.")
            self._request_adjustment()  # so that shifts are measured from here, and the result is from a cold start

    def list_watched_paths(self) -> list[Path]:
        with self.lock:
            return list(self._stamps)

    def check_files(self) -> None:
        """Reload and adjust again if the project or an included file has changed on disk."""
        with self.lock:
            stamps = {path: read_file_stamp(path) for path in self._stamps}
            changed = [path for path, stamp in stamps.items() if stamp != self._stamps[path]]
            self._stamps = stamps
            if self.path in changed and not self.history.reload():
                changed.remove(self.path)
            if changed:
                self.notification = format_message("{file} changed on disk, and was read again.", file=changed[0].name)
                self._request_adjustment()
                self._notify_clients()

    def run_trial(self, change: Change | None, **settings: Any) -> Run:
        """Return the run that `change` or other `settings` would give. Raise CancelledError if a real change
        intervenes.
        """
        with self.lock:
            text = self.history.try_change(change).text if change else self.history.text
            content = self.history.file.encode(text)
            generation = self._generation
            cached = None if settings else self._find_cached_run(text)
        run = cached or run_adjustment(
            self._trial_job, text, content, lambda _: self._raise_if_superseded(generation), **settings
        )
        if not settings and not cached:
            with self.lock:
                self._cache_run(run)
        return run

    def _notify_clients(self) -> None:
        self.version += 1
        self.lock.notify_all()

    def _request_adjustment(self) -> None:
        self._generation += 1
        self.stage = "reading"

    def _raise_if_superseded(self, generation: int) -> None:
        if generation != self._generation:
            raise CancelledError

    def _find_cached_run(self, text: str, cold_start: bool = False) -> Run | None:
        runs = (run for run in (*self._cached_runs, self.saved_run) if run and run.text == text)
        return next((run for run in runs if run.is_current and (run.is_cold_start or not cold_start)), None)

    def _cache_run(self, run: Run) -> None:
        others = [cached for cached in self._cached_runs if cached.text != run.text]
        self._cached_runs = [run, *others][: 2 if run.is_large else _MAX_CACHED_RUN_COUNT] if run.result else others

    def _run_worker(self) -> None:
        while True:
            with self.lock:
                self.lock.wait_for(lambda: self.stage is not None or self.is_closed)
                if self.is_closed:
                    return
            with suppress(CancelledError):
                self._adjust_current_text()

    def _adjust_current_text(self) -> None:
        with self.lock:
            generation = self._generation
            text = self.history.text
            content = self.history.file.encode(text)
            is_saved = text == self.history.file.text
            cached = self._find_cached_run(text, cold_start=is_saved)
            if cached:
                self._publish_run(cached, is_saved)
                if not cached.is_diagnosis_pending:
                    return

        started = time.monotonic()
        reported_stage = "reading"

        def on_step(stage: str) -> None:
            nonlocal reported_stage
            with self.lock:
                self._raise_if_superseded(generation)
                self.stage = DIAGNOSIS_STAGE if self.stage == DIAGNOSIS_STAGE else stage
                if self.stage != reported_stage and time.monotonic() - started > _PROGRESS_DELAY_SECONDS:
                    reported_stage = self.stage
                    self._notify_clients()

        def publish_if_current(run: Run) -> None:
            with self.lock:
                self._raise_if_superseded(generation)
                self._publish_run(run, is_saved)

        publish_if_current(
            run_adjustment(
                self._job,
                text,
                content,
                on_step,
                (lambda _: None) if cached else publish_if_current,
                cold_start=is_saved,
            )
        )

    def _publish_run(self, run: Run, is_saved: bool) -> None:
        previous = self._revisions.get(self.revision)
        if previous and _is_changed_by_cold_start(previous, run):
            self.notification = format_message(
                "Adjusted from new initial values, the saved project gives a different result, which is now shown."
            )
        if self.stage != DIAGNOSIS_STAGE or not _has_no_findings(
            run
        ):  # otherwise the page would redraw the same result
            self.revision += 1
        self._revisions[self.revision] = run
        self._revisions.pop(self.revision - _RETAINED_REVISION_COUNT, None)
        self._cache_run(run)
        self._stamps = run.stamps | {self.path: self._stamps[self.path]}
        if run.result and (is_saved or not self.saved_run):
            self.saved_run = run
        self.stage = DIAGNOSIS_STAGE if run.is_diagnosis_pending else None
        self._notify_clients()


def _has_no_findings(run: Run) -> bool:
    return bool(run.result and not run.result.findings and not run.result.control_test)


def _is_changed_by_cold_start(warm: Run, cold: Run) -> bool:
    """Return whether a cold start changes the result, as when a disabled observation was needed for initial values."""
    if warm.text != cold.text or warm.is_cold_start or not cold.is_cold_start or warm.stamps != cold.stamps:
        return False
    if not (warm.result and cold.result):
        return warm.result is not cold.result
    return (
        warm.result.left_out != cold.result.left_out
        or CoordinateShifts.from_results(warm.result, cold.result).is_nonzero
    )
