"""Diagnostics on standard error: all of them, or a summary that follows the result."""

import textwrap
from collections.abc import Iterable, Sequence

import adjust
from adjust.cli.terminal import print_errors

_PREFIXES = frozendict(critical="critical warning", warning="warning", info="note")  # in order of severity
_MAX_SUMMARY_WARNING_COUNT = 3
_MAX_SUMMARY_WARNING_LENGTH = 350  # characters: about three lines of a terminal


def print_diagnostics(diagnostics: Iterable[adjust.Diagnostic], *, with_codes: bool = False) -> None:
    """Print every diagnostic, the most severe first. A critical one has its code even without `with_codes`."""
    severities = list(_PREFIXES)
    for diagnostic in sorted(diagnostics, key=lambda diagnostic: severities.index(diagnostic.severity)):
        line = f"{_PREFIXES[diagnostic.severity]}: {diagnostic.message}"
        if with_codes or diagnostic.severity == "critical":
            line += f" [{diagnostic.code}]"
        if diagnostic.acknowledgement is not None:
            line += f" (acknowledged: {diagnostic.acknowledgement})"
        print_errors([line])


def print_diagnostic_summary(diagnostics: Sequence[adjust.Diagnostic]) -> None:
    """Print the first warning of a few codes, and count the other warnings and the notes.

    Warnings on the whole job precede those on one line. Critical and acknowledged diagnostics are omitted, since
    `Result.describe` has them.
    """
    unacknowledged = [diagnostic for diagnostic in diagnostics if diagnostic.acknowledgement is None]
    warnings = [diagnostic for diagnostic in unacknowledged if diagnostic.severity == "warning"]
    first_by_code: dict[str, adjust.Diagnostic] = {}
    for warning in sorted(warnings, key=lambda diagnostic: diagnostic.line is not None):
        first_by_code.setdefault(warning.code, warning)
    shown = list(first_by_code.values())[:_MAX_SUMMARY_WARNING_COUNT]
    print_errors(map(_shorten_message, shown), "warning: ")
    counts = {
        "warning": len(warnings) - len(shown),
        "note": sum(diagnostic.severity == "info" for diagnostic in unacknowledged),
    }
    if parts := [f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]:
        print_errors([f"Not shown: {' and '.join(parts)}. See the full report, or add --verbose."])


def _shorten_message(diagnostic: adjust.Diagnostic) -> str:
    """Return the message within the length limit. Edits are omitted whole, since a cut one cannot be pasted."""
    message = diagnostic.message
    if len(message) <= _MAX_SUMMARY_WARNING_LENGTH:
        return message
    for edit in diagnostic.edits:
        message = message.replace(edit, "(--verbose has the edit)")
    return textwrap.shorten(message, _MAX_SUMMARY_WARNING_LENGTH, placeholder=" ... (--verbose has the rest)")
