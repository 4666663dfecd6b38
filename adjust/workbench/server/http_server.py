"""Run the HTTP server of one workbench on a background thread."""

import os
import secrets
import socket
import threading
from pathlib import Path

import uvicorn

from adjust.core.errors import create_input_error
from adjust.workbench.server.access_control import LOOPBACK, AccessControlMiddleware
from adjust.workbench.server.handlers import RequestHandlers
from adjust.workbench.server.routes import create_application

_SHUTDOWN_TIMEOUT_SECONDS = 2  # for the requests in progress


class Server:
    """Serves the project, raw file or directory at `path` on `port` (0 for any), from the moment it is constructed."""

    def __init__(self, path: Path, port: int = 0) -> None:
        listener = _create_listener(port)
        try:
            self.handlers = RequestHandlers(Path(os.path.abspath(path)))
        except BaseException:
            listener.close()
            raise
        self.port: int = listener.getsockname()[1]
        self.token = secrets.token_urlsafe(24)
        self.address = f"http://{LOOPBACK}:{self.port}/?token={self.token}"
        config = uvicorn.Config(
            AccessControlMiddleware(create_application(self.handlers, self.token), self.token, self.port),
            interface="asgi3",
            log_config=None,
            log_level="critical",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SHUTDOWN_TIMEOUT_SECONDS,
        )
        self._uvicorn = uvicorn.Server(config)
        self.thread = threading.Thread(target=self._uvicorn.run, args=([listener],), name="serving", daemon=True)
        self.thread.start()

    def stop(self) -> list[str]:
        """Stop the server, and return the unsaved changes as lines of text."""
        self._uvicorn.should_exit = True
        unsaved = self.handlers.close()
        self.thread.join()
        return unsaved


def _create_listener(port: int) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else "there is no such port"
        raise create_input_error(
            "--port", 0, f"{port} cannot be used ({reason}): choose another, or omit --port"
        ) from None
    # Otherwise each small response would wait 40 ms for the acknowledgement of its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
