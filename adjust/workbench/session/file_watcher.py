"""Detect changes that an editor makes to a project's files."""

import threading
from pathlib import Path

import watchfiles

from adjust.workbench.session.project_session import Session

_DEBOUNCE_MILLISECONDS = 60  # an editor may save in several steps
_POLL_MILLISECONDS = 1000  # a network drive sends no events, so the files are also polled


def watch_files(session: Session, stop: threading.Event) -> None:
    """Check the files of `session` on each event until `stop` is set. Editors replace files, so directories are
    watched.
    """
    while not stop.is_set():
        directories = _list_directories(session)
        try:
            for _ in watchfiles.watch(
                *directories,
                watch_filter=None,
                step=_DEBOUNCE_MILLISECONDS,
                stop_event=stop,
                rust_timeout=_POLL_MILLISECONDS,
                yield_on_timeout=True,
                recursive=False,
            ):
                session.check_files()
                if _list_directories(session) != directories:
                    break
        except OSError, RuntimeError:  # the directory was removed, or the system's limit of watches is reached
            stop.wait(_POLL_MILLISECONDS / 1000)
            session.check_files()


def _list_directories(session: Session) -> set[Path]:
    return {path.parent for path in session.list_watched_paths() if path.parent.is_dir()} or {session.path.parent}
