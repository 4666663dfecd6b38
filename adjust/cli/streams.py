"""Standard output and standard error, either of which may be closed, full, or unable to encode a symbol."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from adjust.cli.transliteration import ERROR_HANDLER_NAME


class StdoutError(Exception):
    """Standard output cannot be written. The message gives the cause."""


def prepare_streams() -> None:
    """Make both streams transliterate what they cannot encode."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=ERROR_HANDLER_NAME)


@contextmanager
def open_stdout() -> Iterator[TextIO]:
    """Yield standard output. Raises BrokenPipeError if its reader has exited, and StdoutError for other failures."""
    if sys.stdout is None:
        raise StdoutError("it is closed")
    try:
        yield sys.stdout
        sys.stdout.flush()
    except OSError as error:
        _redirect_to_null(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise
        raise StdoutError(error.strerror) from None


def write_error(line: str) -> None:
    """Write `line` to standard error, ignoring a failure: the results and the exit status carry the same facts."""
    if sys.stderr is None:
        return
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        _redirect_to_null(sys.stderr)


def _redirect_to_null(stream: TextIO) -> None:
    """Redirect `stream` to the null device, since Python's flush at exit would fail again."""
    with suppress(OSError), open(os.devnull, "wb") as null_device:
        os.dup2(null_device.fileno(), stream.fileno())
