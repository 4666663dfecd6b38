"""The workbench."""

from collections.abc import Callable
from pathlib import Path

from adjust.core.files import AnyPath
lazy from adjust.workbench.server.http_server import Server

_POLL_SECONDS = 0.5  # on Windows, Ctrl-C does not interrupt a wait that has no timeout


def serve(
    path: AnyPath,
    *,
    port: int = 0,
    on_ready: Callable[[str], None] = print,
    on_unsaved: Callable[[list[str]], None] | None = None,
) -> None:
    """Serve the workbench for the project, raw file or directory at `path`, on 127.0.0.1, until interrupted.

    Args:
        port: 0 selects a free one.
        on_ready: Receives the address to open, with its token.
        on_unsaved: Receives any changes that are unsaved at the end, as lines of text.

    Raises:
        InputError: There is nothing to open, or the port is in use. An invalid project still opens.
    """
    server = Server(Path(path), port)
    try:
        on_ready(server.address)
        while server.thread.is_alive():
            server.thread.join(_POLL_SECONDS)
    finally:
        if (unsaved := server.stop()) and on_unsaved:
            on_unsaved(unsaved)
