"""Restrict the server to its own page, in a browser on this computer."""

import secrets
from urllib.parse import parse_qs

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
_MAX_REQUEST_BYTES = 4 * 1024**2  # enough to select every row that a page can hold
_SECURITY_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # the address holds the token
    "X-Content-Type-Options": "nosniff",
}


class AccessControlMiddleware:
    """Checks the host, origin and token of each request, and adds the security headers to each response.

    The token is in the query of the first page, and is the first path segment of every other URL. A cookie would be
    unsafe, because a browser sends it to every port of this computer.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app = app
        self.token = token
        self.hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _SECURITY_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        rejection = self._check_request(scope)
        await (PlainTextResponse(*rejection) if rejection else self.app)(scope, receive, send_with_headers)

    def _check_request(self, scope: Scope) -> tuple[str, int] | None:
        """Return the message and the HTTP status with which to reject the request, or None to accept it."""
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        if host not in self.hosts:  # a foreign name that resolves to this computer
            return "This server answers only at its own address.", 403
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "This server answers only its own page.", 403
        if not secrets.compare_digest(_extract_token(scope).encode(errors="replace"), self.token.encode()):
            return "Open the whole address that `adjust open` printed, with its token.", 403
        if scope["method"] != "POST":
            return None
        if headers.get("content-type", "").partition(";")[0] != "application/json":
            return "Send JSON.", 415
        length = headers.get("content-length", "")
        return None if length.isdecimal() and int(length) <= _MAX_REQUEST_BYTES else ("The request is too large.", 413)


def _extract_token(scope: Scope) -> str:
    if scope["path"] == "/":
        return parse_qs(scope["query_string"].decode("latin-1")).get("token", [""])[0]
    return str(scope["path"].removeprefix("/").partition("/")[0])
