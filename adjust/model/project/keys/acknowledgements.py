"""The entries of the project key `acknowledge`, and their matching against diagnostics."""

import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from adjust.core.codes import get_diagnostic_types
from adjust.core.codes.acknowledgements import ACKNOWLEDGEMENT_AMBIGUOUS, ACKNOWLEDGEMENT_UNMATCHED
from adjust.core.codes.monitoring import SERIES_CODES
from adjust.core.diagnostic import Diagnostic, Severity
from adjust.core.i18n.messages import format_list, format_message
from adjust.model.project.keys.declaration import REQUIRED, Key, KeyScope, create_keys_schema
from adjust.model.project.keys.value_types import (
    LINE_RANGES,
    NAME,
    NAMES,
    PATH,
    TEXT,
    ValueType,
    create_choice_type,
    create_list_schema,
    create_union_schema,
)
from adjust.model.project.nodes import ErrorCollector, MappingNode, SequenceNode, create_mapping, normalize_name
from adjust.model.project.notation.yaml_text import format_flow
lazy from adjust.model.project.keys.edits import read_selector

WHERE_KEYS = {
    "file": Key(PATH, KeyScope.FILE, "The file, relative to the project. A workbook's name covers all its sheets."),
    "line": Key(LINE_RANGES, KeyScope.FILE, "The line of the diagnostic or, if it has none, of any of its `sources`."),
    "station": Key(
        ValueType(create_union_schema(NAME.schema, NAMES.schema), label="name, or list of names"),
        KeyScope.FILE,
        "For a diagnostic on one row, any of its stations; for one on several rows, all its stations.",
    ),
}
_WHERE = ValueType(
    create_union_schema(TEXT.schema, create_keys_schema(WHERE_KEYS)), label="mapping, `FILE` or `FILE:LINE`"
)
_CODE = Key(TEXT, KeyScope.FILE, "The code of the diagnostic, which the report prints in square brackets.", REQUIRED)
ENTRY_KEYS = {
    "code": _CODE,
    "where": Key(_WHERE, KeyScope.FILE, "The diagnostics to match.", "all with that code, future ones included"),
    "reason": Key(TEXT, KeyScope.FILE, "What was checked. The report prints it.", REQUIRED),
}
_ENTRY = create_keys_schema(ENTRY_KEYS, "code", "reason")
IMPORTED_KEYS = {
    "code": _CODE,
    "severity": Key(create_choice_type(*map(str, Severity)), KeyScope.FILE, "Its severity.", "`critical`"),
    "message": Key(TEXT, KeyScope.FILE, "The message about the original file.", REQUIRED),
    "stations": Key(NAMES, KeyScope.FILE, "The stations concerned."),
    "acknowledgement": Key(TEXT, KeyScope.FILE, "The reason, if the diagnostic has been acknowledged."),
}
IMPORTED_DIAGNOSTICS = ValueType(
    create_list_schema(create_keys_schema(IMPORTED_KEYS, "code", "message")), label="list of entries"
)

_EXAMPLE = "{code: CODE, where: {file: day1.gsi, line: 57, station: B}, reason: checked against the field book}"
_FILE_AND_LINE = re.compile(r"(?P<file>.+):\s*(?P<line>\d[\d\s,–-]*|\w+[\[.].*)")  # Python data has paths for lines


@dataclass(frozen=True, kw_only=True)
class Acknowledgement:
    """One entry of `acknowledge`. An empty `file`, `lines` or `stations` does not restrict the match."""

    code: str
    reason: str
    file: str | None = None
    lines: tuple[range, ...] = ()
    stations: tuple[str, ...] = ()

    @classmethod
    def from_diagnostic(cls, diagnostic: Diagnostic, reason: str) -> Acknowledgement:
        """Return the most specific entry that matches `diagnostic`."""
        line = diagnostic.line
        return cls(
            code=diagnostic.code,
            reason=reason,
            file=diagnostic.file,
            lines=(range(line, line + 1),) if line else (),
            stations=tuple(dict.fromkeys(diagnostic.stations)),
        )

    def matches(self, diagnostic: Diagnostic) -> bool:
        return diagnostic.code == self.code and self._matches_location(diagnostic) and self._matches_names(diagnostic)

    def to_keys(self) -> dict[str, Any]:
        """Return the entry as a project file holds it, with every value as text."""
        spans = [str(span.start) if len(span) == 1 else f"{span.start}-{span[-1]}" for span in self.lines]
        values = {"file": [self.file] if self.file else [], "line": spans, "station": list(self.stations)}
        where = {key: items[0] if len(items) == 1 else items for key, items in values.items() if items}
        return {"code": self.code, **({"where": where} if where else {}), "reason": self.reason}

    def _matches_location(self, diagnostic: Diagnostic) -> bool:
        """Match the diagnostic's own location or, if it has none, any of its sources."""
        if self.file is None and not self.lines:
            return True
        locations = [(diagnostic.file, diagnostic.line)] if diagnostic.file else map(split_source, diagnostic.sources)
        return any(
            (self.file in (None, file) or file.startswith(f"{self.file}["))  # a workbook's name covers its sheets
            and (not self.lines or any(line in span for span in self.lines))
            for file, line in locations
        )

    def _matches_names(self, diagnostic: Diagnostic) -> bool:
        """Any station identifies a single row. Otherwise all must be listed: a new one has not been checked."""
        if not self.stations:
            return True
        listed = _normalize_names(self.stations)
        concerned = _normalize_names(diagnostic.stations)
        if diagnostic.line and len(diagnostic.sources) <= 1 and listed <= concerned:
            return True
        return bool(concerned) and concerned <= listed


def parse_code(text: str) -> str:
    """Return `text` if it is a declared code. Raise ValueError, with the most similar code, if it is not."""
    codes = get_diagnostic_types()
    if text in codes:
        return text
    similar = difflib.get_close_matches(text.lower(), codes, n=1)
    advice = f"did you mean '{similar[0]}'?" if similar else "copy it from the report, or from adjust run --verbose"
    raise ValueError(f"no diagnostic has the code '{text}': {advice}")


def split_source(source: str) -> tuple[str, int | None]:
    """Return the file and the line of `file:line`. The line is None for Python data, which has paths instead."""
    file, _, line = source.rpartition(":")
    return file, int(line) if line.isdecimal() else None


def _normalize_names(names: Iterable[str]) -> set[str]:
    return set(map(normalize_name, names))


def apply_acknowledgements(
    diagnostics: Iterable[Diagnostic], entries: Sequence[Acknowledgement]
) -> tuple[Diagnostic, ...]:
    """Return `diagnostics`, each with the reason of the first of `entries` that matches it."""
    return tuple(
        replace(diagnostic, acknowledgement=entry.reason)
        if (entry := next((entry for entry in entries if entry.matches(diagnostic)), None))
        else diagnostic
        for diagnostic in diagnostics
    )


def finalize_diagnostics(
    diagnostics: Iterable[Diagnostic], entries: Sequence[Acknowledgement]
) -> tuple[Diagnostic, ...]:
    """Apply `entries`, and append a warning for each that is unmatched or ambiguous.

    `diagnostics` must be all those of a run. Before the adjustment, use `apply_acknowledgements`.
    """
    applied = apply_acknowledgements(diagnostics, entries)
    run_entries = [entry for entry in entries if entry.code not in SERIES_CODES]  # `monitor` applies the others
    return applied + tuple(warning for entry in run_entries for warning in _validate_entry(entry, applied))


def _validate_entry(entry: Acknowledgement, diagnostics: Sequence[Diagnostic]) -> Iterator[Diagnostic]:
    text = format_flow(entry.to_keys())
    unacknowledged = [
        diagnostic for diagnostic in diagnostics if diagnostic.code == entry.code and diagnostic.acknowledgement is None
    ]
    if not any(map(entry.matches, diagnostics)):
        if unacknowledged:
            candidate = next(filter(replace(entry, lines=()).matches, unacknowledged), unacknowledged[0])
            where = Acknowledgement.from_diagnostic(candidate, "").to_keys().get("where", {})
            advice = format_message("check the one at {where}, and correct the entry's where", where=format_flow(where))
        else:
            advice = format_message("remove the entry")
        yield ACKNOWLEDGEMENT_UNMATCHED.create(
            format_message("acknowledge: {entry} matches no diagnostic: {remedy}", entry=text, remedy=advice)
        )
    elif sources := _list_ambiguous_sources(entry, diagnostics):
        yield ACKNOWLEDGEMENT_AMBIGUOUS.create(
            format_message(
                "acknowledge: {entry} identifies its row by the line number, which an inserted line would change, and "
                "{sources} has the same code: confirm the row, and add station to its where",
                entry=text,
                sources=format_list(sources),
            ),
            sources=sources,
        )


def _list_ambiguous_sources(entry: Acknowledgement, diagnostics: Sequence[Diagnostic]) -> list[str]:
    """Return the rows outside `entry.lines` that `entry` may have been written for.

    They belong to unacknowledged diagnostics that only the line excludes or, if `entry` lists no stations, to a matched
    diagnostic on several rows.
    """
    if not entry.lines:
        return []
    sources = (
        source
        for diagnostic in filter(replace(entry, lines=()).matches, diagnostics)
        if diagnostic.acknowledgement is None or (entry.matches(diagnostic) and not entry.stations)
        for source in diagnostic.sources
    )
    return [source for source in sources if not any(split_source(source)[1] in span for span in entry.lines)]


def read_acknowledgements(values: MappingNode, errors: ErrorCollector) -> tuple[Acknowledgement, ...]:
    """Return the entries of `acknowledge` in `values`, and report invalid ones to `errors`. One entry needs no list."""
    single = values.get("acknowledge")
    entries = [single] if isinstance(single, MappingNode) else errors.get_mappings(values, "acknowledge", _EXAMPLE)
    return tuple(_read_entry(entry, errors) for entry in entries)


def _read_entry(entry: MappingNode, errors: ErrorCollector) -> Acknowledgement:
    errors.check_keys(entry, ENTRY_KEYS)
    if not entry.get("code"):
        errors.add(entry.line, f"acknowledge: this entry has no code: write it as {_EXAMPLE}")
    if not str(entry.get("reason", "")).strip():
        errors.add(entry.line, "acknowledge: this entry has no reason: add reason:, and state what you have checked")
    where = _read_where_keys(entry, errors)
    location = read_selector(
        create_mapping(where.line, {key: where[key] for key in ("file", "line") if key in where}), errors
    )
    return Acknowledgement(
        code=errors.parse_scalar(entry, "code", parse_code) or "",
        reason=errors.parse_scalar(entry, "reason", str) or "",
        file=location.file,
        lines=location.lines or (),
        stations=_read_stations(where, errors),
    )


def _read_where_keys(entry: MappingNode, errors: ErrorCollector) -> MappingNode:
    """Return `where` as keys, also if it is written as the text `file` or `file:line`."""
    line = entry.get_line("where")
    text = entry.get("where")
    if text == "":
        errors.add(line, "where is empty: give its value, or remove it to acknowledge every diagnostic of this code")
    if text and isinstance(text, str):
        match = _FILE_AND_LINE.fullmatch(text)
        return create_mapping(line, match.groupdict() if match else {"file": text})
    where = errors.get_mapping(entry, "where", "{file: day1.gsi, line: 57, station: B}")
    errors.check_keys(where, WHERE_KEYS)
    return where


def _read_stations(where: MappingNode, errors: ErrorCollector) -> tuple[str, ...]:
    if "station" not in where:
        return ()
    names = where["station"] if isinstance(where["station"], SequenceNode) else [where["station"]]
    if names and all(name and isinstance(name, str) for name in names):
        return tuple(names)
    errors.add(where.get_line("station"), "where: station should be a name or a list of names, such as [A, B]")
    return ()


ACKNOWLEDGE = ValueType(
    create_union_schema(create_list_schema(_ENTRY), _ENTRY),
    read=lambda values, errors, _: read_acknowledgements(values, errors),
    label="entry, or list of entries",
)
