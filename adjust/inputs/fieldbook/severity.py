"""The severity of a diagnostic, by the size of its effect on the coordinates."""

from dataclasses import replace

from adjust.core.diagnostic import DiagnosticType, Severity

NEGLIGIBLE_ERROR = 0.003  # metres: the precision of a short sight, or of a kilometre of ordinary levelling
_NEGLIGIBLE_SCALE_ERROR = 2e-6  # the part of a distance meter's precision that grows with the distance


def is_significant(error: float, distance: float = 0.0) -> bool:
    """Return whether `error` exceeds the usual precision of a sight of length `distance`. Both are in metres."""
    return abs(error) > NEGLIGIBLE_ERROR + _NEGLIGIBLE_SCALE_ERROR * distance


def select_severity(diagnostic_type: DiagnosticType, *, is_critical: bool) -> DiagnosticType:
    """Return the critical `diagnostic_type`, lowered to a warning unless `is_critical`."""
    return diagnostic_type if is_critical else replace(diagnostic_type, severity=Severity.WARNING)
