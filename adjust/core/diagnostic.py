"""The record of every warning and note, and the declaration of its type."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from adjust.core.i18n.messages import format_message


class Severity(StrEnum):
    """The effect of a diagnostic on the verdict: only `CRITICAL` lowers it."""

    CRITICAL = "critical"  # a coordinate may be wrong by more than its stated precision
    WARNING = "warning"  # the input is doubtful, but the coordinates are unaffected or another test covers them
    INFO = "info"  # what was assumed or skipped


class Location(NamedTuple):
    """A position in the input. `label` is its form in a message, such as `day1.csv:12`."""

    file: str | None
    line: int | None
    label: str


@dataclass(frozen=True, kw_only=True)
class Diagnostic:
    """One warning or note about the input or the result.

    Attributes:
        code: A stable identifier of the type of diagnostic; docs/reference/diagnostics.md lists them.
        severity: `critical` if a coordinate may be wrong by more than its stated precision; else `warning` or `info`.
        message: The whole sentence, which starts with the file and line if there are any.
        file: The input file concerned, relative to the project file, or None.
        line: The line in `file`, or None.
        stations: The names of the stations concerned.
        sources: The `file:line` of every row concerned.
        edits: What would correct the cause, each as one line to paste under the project's `edits:`.
        acknowledgement: The reason that the project's `acknowledge` gives for this diagnostic, or None.
    """

    code: str
    severity: str
    message: str
    file: str | None = None
    line: int | None = None
    stations: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    edits: tuple[str, ...] = ()
    acknowledgement: str | None = None


@dataclass(frozen=True)
class DiagnosticType:
    """A declaration in `adjust.core.codes`. `description` tells the manual's reader when it arises and what to do."""

    code: str
    severity: Severity
    description: str

    def create(
        self,
        text: str,
        location: Location | None = None,
        *,
        stations: Iterable[str] = (),
        sources: Iterable[str] = (),
        edits: Iterable[str] = (),
    ) -> Diagnostic:
        """Return a diagnostic whose message is `text`, prefixed with the label of `location` if one is given.

        `sources` defaults to `location`, if that has a line.
        """
        return Diagnostic(
            code=self.code,
            severity=self.severity.value,
            message=format_message("{file}: {text}", file=location.label, text=text) if location else text,
            file=location.file if location else None,
            line=location.line if location else None,
            stations=tuple(stations),
            sources=tuple(sources) or ((location.label,) if location and location.line else ()),
            edits=tuple(edits),
        )


def get_warnings(diagnostics: Iterable[Diagnostic]) -> tuple[str, ...]:
    """Return the messages of severity `critical` or `warning`."""
    return tuple(diagnostic.message for diagnostic in diagnostics if diagnostic.severity != Severity.INFO)


def get_notes(diagnostics: Iterable[Diagnostic]) -> tuple[str, ...]:
    """Return the messages of severity `info`."""
    return tuple(diagnostic.message for diagnostic in diagnostics if diagnostic.severity == Severity.INFO)
