"""Parsing of the project key `imported_diagnostics`, in which `adjust import` keeps those of the original files."""

from collections.abc import Iterator
from dataclasses import replace

from adjust.core.diagnostic import Diagnostic, DiagnosticType, Severity
from adjust.model.project.keys.acknowledgements import IMPORTED_KEYS, parse_code
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.nodes import ErrorCollector, MappingNode

_EXAMPLE = "{code: CODE, message: TEXT}"


def read_imported_diagnostics(values: MappingNode, errors: ErrorCollector) -> Iterator[Diagnostic]:
    """Yield the diagnostic of each entry in `values`, located at the entry's line. Invalid ones go to `errors`."""
    for entry in errors.get_mappings(values, "imported_diagnostics", _EXAMPLE):
        errors.check_keys(entry, IMPORTED_KEYS)
        if not (entry.get("code") and entry.get("message")):
            errors.add(entry.line, f"imported_diagnostics: this entry is incomplete: write it as {_EXAMPLE}")
        severity = errors.parse_scalar(entry, "severity", create_choice_parser(*Severity)) or Severity.CRITICAL
        diagnostic = DiagnosticType(
            errors.parse_scalar(entry, "code", parse_code) or "", Severity(severity), ""
        ).create(
            errors.parse_scalar(entry, "message", str) or "",
            errors.file.locate(entry.line),
            stations=[str(name) for _, name in errors.get_items(entry, "stations")],
        )
        yield replace(diagnostic, acknowledgement=errors.parse_scalar(entry, "acknowledgement", str.strip) or None)
