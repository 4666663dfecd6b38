"""The status of a series, from its movements and its diagnostics."""

from collections.abc import Sequence

from adjust.core.codes import monitoring as codes
from adjust.core.diagnostic import Diagnostic, Severity
from adjust.deformation.time_series.epochs.epoch import Epoch
from adjust.model.project.keys.acknowledgements import Acknowledgement, apply_acknowledgements

# With any of these, a test that the user relies on was not made.
_INCOMPLETE_TYPES = (codes.LATEST_EPOCH_LEFT_OUT, codes.UNKNOWN_MONITORED_STATION, codes.RENAMED_STATION_UNTESTED)


def needs_check(diagnostic: Diagnostic) -> bool:
    """Return whether `diagnostic` is critical and not acknowledged."""
    return diagnostic.severity == Severity.CRITICAL and diagnostic.acknowledgement is None


def apply_series_acknowledgements(diagnostics: Sequence[Diagnostic], epochs: Sequence[Epoch]) -> tuple[Diagnostic, ...]:
    """Apply the `acknowledge` entries of all `epochs` to the series' own diagnostics; never to another epoch's."""
    entries = [
        Acknowledgement(
            code=entry["code"], reason=entry["reason"], file=entry["file"], stations=tuple(entry["stations"])
        )
        for epoch in epochs
        for entry in epoch.settings["acknowledge"]
        if entry["code"] in codes.SERIES_CODES
    ]
    return apply_acknowledgements(diagnostics, entries)


def get_status(has_movement: bool, diagnostics: Sequence[Diagnostic]) -> str:
    """Return the first that applies of moved, incomplete, check and still."""
    open_codes = {diagnostic.code for diagnostic in diagnostics if needs_check(diagnostic)}
    if has_movement or codes.RENAMED_STATION_MOVED.code in open_codes:
        return "moved"
    if any(diagnostic_type.code in open_codes for diagnostic_type in _INCOMPLETE_TYPES):
        return "incomplete"
    return "check" if open_codes else "still"
