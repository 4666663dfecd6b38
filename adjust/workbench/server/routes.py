"""Route the server's URLs: the page, its assets, its requests, and the output files."""

import logging
from pathlib import Path
from typing import Any

import orjson
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from adjust.adjustment.pipeline.job import CancelledError
from adjust.core.errors import AdjustmentError, InputError
from adjust.core.i18n.messages import format_message
from adjust.core.i18n.translation import ENGLISH, create_translator, languages
from adjust.core.text import sanitize_text
from adjust.outputs.report.render.html import SCRIPT_DIRECTORY, TEMPLATE_DIRECTORY
from adjust.workbench.errors import RequestError
from adjust.workbench.server.handlers import RequestHandlers

_ASSET_DIRECTORY = Path(__file__).parent.with_name("assets")
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_REQUEST_NAMES = (
    "get_page_options",
    "inspect_files",
    "search_crs",
    "open_project",
    "wait_for_update",
    "get_rows",
    "get_source",
    "get_row_form",
    "get_control_form",
    "get_sigma_form",
    "estimate_sigmas",
    "preview_change",
    "add_change",
    "edit_history",
    "save_project",
    "write_outputs",
)
# A report has its own scripts. The sandbox keeps them from using the token in its URL.
_REPORT_POLICY = {"Content-Security-Policy": "sandbox allow-scripts allow-modals"}


def create_application(handlers: RequestHandlers, token: str) -> Starlette:
    # One flat namespace lets the page import the report's scripts as its own, and no request can supply a path.
    files = [*SCRIPT_DIRECTORY.iterdir(), *TEMPLATE_DIRECTORY.iterdir(), *_ASSET_DIRECTORY.iterdir()]
    assets = {path.name: path for path in files if path.suffix in _MEDIA_TYPES}

    async def serve_page(request: Request) -> Response:
        return HTMLResponse((_ASSET_DIRECTORY / "index.html").read_text("utf-8").replace("{token}", token))

    async def serve_asset(request: Request) -> Response:
        path = assets.get(request.path_params["name"])
        return (
            Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix]) if path else _create_not_found_response()
        )

    async def serve_output(request: Request) -> Response:
        path = handlers.output_paths.get(request.path_params["name"])
        if not path or not path.is_file():
            return _create_not_found_response()
        if path.suffix == ".html":
            return FileResponse(path, headers=_REPORT_POLICY)
        return FileResponse(path, filename=path.name)

    async def serve_request(request: Request) -> Response:
        name = request.path_params["name"]
        return (
            await run_in_threadpool(_dispatch_request, handlers, name, await request.body())
            if name in _REQUEST_NAMES
            else _create_not_found_response()
        )

    return Starlette(
        routes=[
            Route("/", serve_page),
            Route(f"/{token}/assets/{{name}}", serve_asset),
            Route(f"/{token}/outputs/{{name}}", serve_output),
            Route(f"/{token}/api/{{name}}", serve_request, methods=["POST"]),
        ]
    )


def _create_not_found_response() -> Response:
    return PlainTextResponse("Not found.", 404)


def _dispatch_request(handlers: RequestHandlers, name: str, body: bytes) -> Response:
    translate = create_translator(ENGLISH)
    try:
        data = orjson.loads(body)
        translate = create_translator(data["language"] if data.get("language") in languages() else ENGLISH)
        return _create_json_response(getattr(handlers, name)(data, translate))
    except RequestError as error:
        return _create_json_response({"error": translate(error.message)}, 409)
    except (InputError, AdjustmentError) as error:
        return _create_json_response({"error": str(error)}, 409)
    except CancelledError:
        return _create_json_response(
            {"error": translate(format_message("The result has changed since this request was made: try again."))}, 409
        )
    except Exception as error:  # a malformed request, or a bug
        logging.getLogger(__name__).debug("a request failed", exc_info=True)
        return _create_json_response(
            {"error": translate(format_message("The program failed: {error}", error=repr(error)))}, 400
        )


def _create_json_response(data: Any, status: int = 200) -> Response:
    try:
        content = orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError:
        content = orjson.dumps(_sanitize_strings(data), option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(content, status, media_type="application/json")


def _sanitize_strings(value: Any) -> Any:
    """Replace the surrogates in all strings of `value`: a file name need not be valid UTF-8, but JSON must be."""
    if isinstance(value, dict):
        return {key: _sanitize_strings(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_sanitize_strings(item) for item in value]
    return sanitize_text(value) if isinstance(value, str) else value
