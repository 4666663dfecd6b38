"""Generate the text of a new project from the answers to the wizard's questions."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from adjust.core.i18n.messages import format_message
from adjust.core.i18n.translation import ENGLISH
from adjust.inputs.validation.usage.project_settings import PROJECT_KEYS
from adjust.model.project.notation.precision import ANGULAR_KEYS, DEFAULTS, parse_precision
from adjust.model.project.notation.units import parse_number
from adjust.model.project.notation.yaml_text import format_flow, format_scalar
from adjust.outputs.report.model import Translate
from adjust.workbench.editing.form_fields import read_form_values, validate_field
from adjust.workbench.errors import RequestError
from adjust.workbench.wizard.inspection import FileInspection, find_main_inspection


def generate_project_lines(
    answers: Mapping[str, Any], inspections: Mapping[str, FileInspection], translate: Translate
) -> Iterator[str]:
    """Yield the lines of the project that includes the files of `inspections`, or raise RequestError."""
    control = dict(
        _parse_control(answers.get("control", ()), allows_decimal_comma=answers.get("language", ENGLISH) != ENGLISH)
    )
    includes = [_build_include(name, read_form_values(answers["files"][name])) for name in inspections]
    if answers.get("datum") == "fixed" and not control and not any("fix" in include for include in includes):
        raise RequestError(format_message("Give at least one control station, or choose a free network."))
    yield "format: 1"
    yield from (f"{key}: {format_flow(value)}" for key, value in _collect_settings(answers, inspections).items())
    sigmas = _validate_sigmas(read_form_values(answers.get("sigmas")))
    yield from _format_section("sigma", translate(format_message("Standard deviations, each with its unit.")), sigmas)
    yield from _format_section(
        "stations",
        translate(format_message("The control. fix holds any of e (east), n (north) and h (height).")),
        control,
    )
    comment = format_message("These files are only read. Corrections go under edits.")
    yield from ("", f"# {translate(comment)}", "include:")
    yield from (f"  - {format_flow(include if len(include) > 1 else include['file'])}" for include in includes)


def _collect_settings(answers: Mapping[str, Any], inspections: Mapping[str, FileInspection]) -> dict[str, Any]:
    """Return the project's settings, with those of the main file, which would be ignored in an include."""
    file_settings = find_main_inspection(inspections).settings
    settings = read_form_values({key: answers.get(key) for key in ("title", "language", "crs")})
    settings = (
        settings | {key: file_settings[key] for key in ("title", *PROJECT_KEYS) if file_settings.get(key)} | settings
    )
    units = {"angle": "gon", "length": "m"} | read_form_values({key: answers.get(key) for key in ("angle", "length")})
    has_control = any(inspection.has_control for inspection in inspections.values())
    datums = {"own": {}, "fixed": {"datum": "fixed"}, "free": {"datum": "released" if has_control else "free"}}
    return {**settings, "units": units, **datums[answers["datum"]]}


def _format_section(key: str, comment: str, members: Mapping[str, Any]) -> Iterator[str]:
    if members:
        yield from ("", f"# {comment}", f"{key}:")
        yield from (f"  {format_scalar(name)}: {format_flow(value)}" for name, value in members.items())


def _parse_control(rows: Sequence[Any], allows_decimal_comma: bool) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each control station's name and keys. A comma is ambiguous in English (1,234), and is then rejected."""
    seen = set()
    for row in filter(None, map(read_form_values, rows)):
        name = row.get("name", "")
        coordinates = {
            letter: row[letter].replace(",", "." if allows_decimal_comma else ",") for letter in "enh" if letter in row
        }
        if not name or name in seen or not coordinates or ("e" in coordinates) != ("n" in coordinates):
            raise RequestError(
                format_message("Give each control station once, with its name, and with E and N, or H, or all three.")
            )
        seen.add(name)
        for text in coordinates.values():
            validate_field(name, text, parse_number)
        yield name, coordinates | {"fix": "".join(coordinates)}


def _validate_sigmas(values: dict[str, str]) -> dict[str, str]:
    sigmas = {key: values[key] for key in (*DEFAULTS, "centring") if key in values}
    for key, text in sigmas.items():
        validate_field(key, text, lambda value: parse_precision(value, key in ANGULAR_KEYS, key == "centring"))  # noqa: B023
    return sigmas | ({"centring_model": "spatial"} if "centring" in sigmas else {})


def _build_include(name: str, options: dict[str, str]) -> dict[str, str]:
    station_option = {"station": options["station"]} if "station" in options else {}
    return {"file": name, **station_option, **({"fix": "enh"} if options.get("hold") else {})}
