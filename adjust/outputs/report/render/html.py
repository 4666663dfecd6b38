"""Render a report as one self-contained HTML file. It is complete without its script, which only adds interaction."""

import base64
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import cache
from html import escape
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import jinja2
import orjson
from markupsafe import Markup

from adjust.core.i18n.messages import format_message
from adjust.core.i18n.translation import create_translator
from adjust.core.text import sanitize_text
from adjust.model.project.keys.report import Logo
from adjust.outputs.report.model import Column, Figure, Report, Table, Verdict
from adjust.outputs.report.sections.title_block import get_signature_labels

TEMPLATE_DIRECTORY = Path(__file__).with_name("templates")
SCRIPT_DIRECTORY = Path(__file__).with_name("scripts")
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.-]+)";\n', re.M)


def get_script_messages() -> dict[str, str]:
    """Return the untranslated messages of the scripts, by key. The scripts substitute the fields in braces."""
    return {
        "filter": format_message("Filter"),
        "filterHint": format_message("A station, a line as A-B, the start of a name as A*, or any word"),
        "rows": format_message("Rows: {count}", count="{count}"),
        "someRows": format_message("Rows: {shown} of {count}", shown="{shown}", count="{count}"),
        "noRows": format_message("No row matches."),
        "only": format_message("Only {name}", name="{name}"),
        "showAll": format_message("Show all"),
        "expand": format_message("Show the whole route"),
        "toPlan": format_message("Show on the plan"),
        "toRow": format_message("Show in the table"),
        "find": format_message("Find a station"),
        "notFound": format_message("No station {name} is on the plan.", name="{name}"),
        "zoomIn": format_message("Zoom in"),
        "zoomOut": format_message("Zoom out"),
        "fitNetwork": format_message("Whole network"),
        "planHint": format_message(
            "Drag, pinch, or zoom with Ctrl and the wheel. Click a station or a line for its rows. With the keyboard, "
            "the arrows and Page Down go from station to station, and Enter selects."
        ),
    }


def bundle_script(module: str) -> str:
    """Return the ES module `module`, after those that it imports, as one script. Top-level names must be unique."""
    sources: dict[str, str] = {}

    def add_module(name: str) -> None:
        text = (SCRIPT_DIRECTORY / name).read_text("utf-8")
        for imported in _IMPORT.findall(text):
            if imported not in sources:
                add_module(imported)
        sources[name] = re.sub("^export ", "", _IMPORT.sub("", text), flags=re.M)

    add_module(module)
    return "\n".join(sources.values())


def _escape_cells(column: Column) -> list[str]:
    text = "".join(column.cells)
    if any(character in text for character in "&<>"):  # numbers have none, and few names do
        return [escape(cell, quote=False) for cell in column.cells]
    return column.cells


def _format_row_tags(table: Table) -> Iterator[str]:
    blank = [""] * len(table)
    stations = observations = attention = blank
    if table.stations:
        # As [[1,2],[3]], in one call.
        routes = orjson.dumps(table.stations, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2]
        stations = [f' data-stations="{route}"' for route in routes.replace(",", " ").split("] [")]
    if table.observations:
        observations = [f' data-id="{observation}"' for observation in table.observations]
    if table.attention:
        attention = [' class="attention"' if is_marked else "" for is_marked in table.attention]
    return map("".join, zip(["<tr"] * len(table), stations, observations, attention, [">"] * len(table), strict=True))


def _render_table_body(table: Table) -> Markup:
    """Return the rows of `table`. They are built by column here, since the template is many times slower."""
    pieces: list[Iterable[str]] = [_format_row_tags(table)]
    for column in table.columns:
        pieces += [repeat("<td>" if column.numeric else '<td class="text">', len(table)), _escape_cells(column)]
    return Markup("\n".join(map("".join, zip(*pieces, strict=True))))


def _escape_script_data(json_text: str) -> Markup:
    """Escape `json_text` for a script element, so that a station name cannot close the element."""
    return Markup(json_text.replace("<", "\\u003c"))


def _build_page_data(report: Report) -> dict[str, Any]:
    translate = create_translator(report.language)
    stations = sorted(set(chain.from_iterable(_iterate_routes(report))))
    return {
        "messages": {key: translate(text) for key, text in get_script_messages().items()},
        "names": {str(station): report.names[station] for station in stations},
        "references": list(map(asdict, report.verdict.attention.references)),
    }


def _iterate_routes(report: Report) -> Iterator[list[int]]:
    for table in report.tables:
        yield from table.stations
    for reference in report.verdict.attention.references:
        yield from reference.routes


def _encode_logo_url(logo: Logo) -> str:
    """Return `logo` as a data URL. In an img element, an SVG can neither run a script nor fetch a resource."""
    subtype = "svg+xml" if logo.format == "svg" else logo.format
    return f"data:image/{subtype};base64,{base64.b64encode(logo.content).decode()}"


@cache
def _get_environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(TEMPLATE_DIRECTORY)
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def _render_template(template: str, **values: Any) -> str:
    return sanitize_text(_get_environment().get_template(template).render(**values))


def render_html(report: Report) -> str:
    """Return `report` as an HTML document."""
    translate = create_translator(report.language)
    logo = report.title_block.logo
    return _render_template(
        "report.html",
        report=report,
        logo=logo and _encode_logo_url(logo),
        signature=list(map(translate, get_signature_labels())),
        data=orjson.dumps(_build_page_data(report)).decode(),
        script=Markup(bundle_script("page.js")),
        escape_json=_escape_script_data,
        render_rows=_render_table_body,
        get_kind=lambda block: type(block).__name__,
    )


def render_notebook(title: str, verdict: Verdict, figures: list[Figure]) -> str:
    """Return an HTML fragment without scripts or style sheets, which would affect the rest of the notebook."""
    return _render_template("notebook.html", title=title, verdict=verdict, figures=figures)
