"""Diagnostics about sights or vectors that an edit of their rows resolves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from adjust.core.codes import instruments as codes
from adjust.core.diagnostic import DiagnosticType
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.document import Document
from adjust.inputs.fieldbook.setups import Setup
from adjust.model.project.notation.yaml_text import format_flow, format_line_ranges

# The row keys whose edit resolves a finding.
NAME_KEYS = ("at", "from", "to")
HEIGHT_KEYS = ("hi", "ht", "zenith")
DISTANCE_KEYS = ("slope", "distance", "prism", "ppm")

MAX_LISTED_LINE_COUNT = 4
_MAX_SPAN_COUNT = 8  # of lines; an edit with more is too long to read in a warning


class Measurement(Protocol):
    """A sight or a vector."""

    line: int

    @property
    def target(self) -> str: ...


@dataclass(frozen=True)
class Finding:
    """A diagnostic that stands until each of `measurements` is disabled, or has one of `correcting_keys` edited."""

    diagnostic_type: DiagnosticType
    measurements: Sequence[Measurement]
    message: str
    correcting_keys: Sequence[str]
    action: Mapping[str, object] | None = None  # of the edit that would correct it, if there is one
    setup: Setup | None = None  # if the finding concerns its station too
    line: int | None = None  # defaults to that of the first measurement

    def add_to_document(self, document: Document, all_lines: Sequence[int] = ()) -> None:
        """Add the diagnostic. `all_lines`, of all sights and vectors, lets the suggested edit exclude the others."""
        message = self.message
        lines = [measurement.line for measurement in self.measurements]
        spans = format_line_ranges(lines, all_lines) if self.action and all_lines else []
        edits = []
        if self.action and 0 < len(spans) <= _MAX_SPAN_COUNT:
            where = {"file": document.source.file.name, "line": spans[0] if len(spans) == 1 else spans}
            by_line = sorted(self.measurements, key=lambda measurement: measurement.line)
            # With these, the loader rejects the edit once its lines hold other sights.
            where |= {"first": by_line[0].target} | ({"last": by_line[-1].target} if len(by_line) > 1 else {})
            edits.append(format_flow({"where": where, **self.action}))
            message = format_message("{message}; as an edit: {edit}", message=message, edit=edits[0])
        names = [self.setup.station if self.setup else "", *(measurement.target for measurement in self.measurements)]
        stations = dict.fromkeys(filter(None, names))
        line = self.line or lines[0]
        document.add_resolvable_diagnostic(
            self.diagnostic_type, line, message, lines=lines, keys=self.correcting_keys, stations=stations, edits=edits
        )


@dataclass(frozen=True, slots=True)
class NameConflict:
    """A `measurement` that ends `separation` metres from the point that an `earlier` one gave the same name."""

    measurement: Measurement
    earlier: Measurement
    separation: float


def create_reused_name_finding(conflicts: Sequence[NameConflict], action: Mapping[str, object] | None) -> Finding:
    """Return one finding for all `conflicts`, which describes the first. `action` is that of the suggested edit."""
    measurements = [conflict.measurement for conflict in conflicts]
    message = format_message(
        "{name} lies {separation:.3f} m from the point of that name on line {line}, and both were taken as one "
        "(lines: {lines}): rename or disable one of them",
        name=measurements[0].target,
        separation=conflicts[0].separation,
        line=conflicts[0].earlier.line,
        lines=format_lines(measurements),
    )
    return Finding(codes.POINT_NAME_REUSED, measurements, message, NAME_KEYS, action)


def format_station(setup: Setup) -> str:
    """Return the station of `setup` for a message. Only the first set-up can be unnamed."""
    return setup.station or format_message("the first set-up")


def format_lines(measurements: Sequence[Measurement]) -> str:
    """Return the line numbers of a few `measurements` as a list, or of many as a range."""
    if len(measurements) > MAX_LISTED_LINE_COUNT:
        return format_line_range(measurements)
    return format_list([str(measurement.line) for measurement in measurements])


def format_line_range(measurements: Sequence[Measurement]) -> str:
    """Return the first and last line of `measurements`, as `12` or `12-40`."""
    first = measurements[0].line
    last = measurements[-1].line
    return str(first) if first == last else f"{first}-{last}"
