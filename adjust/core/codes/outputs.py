"""The diagnostics of written files."""

from adjust.core.diagnostic import DiagnosticType, Severity

STALE_OUTPUT = DiagnosticType(
    "stale-output",
    Severity.WARNING,
    "A file of an earlier run was not removed from the output directory, because it may have been edited. "
    "Delete it, or export it again with --force.",
)
EXPORT_SKIPPED = DiagnosticType(
    "export-skipped",
    Severity.WARNING,
    "A requested export was not written, because the result has nothing that the format can hold. "
    "The message names what is missing.",
)
EXPORT_INCOMPLETE = DiagnosticType(
    "export-incomplete",
    Severity.WARNING,
    "An export omits points, codes, heights or edits that its format cannot hold. Take them from stations.csv.",
)
EXPORT_RENAMED = DiagnosticType(
    "export-renamed",
    Severity.WARNING,
    "An export alters names or codes that its format cannot hold as they are. Check them on the instrument.",
)
PDF_MISSING_GLYPHS = DiagnosticType(
    "pdf-missing-glyphs",
    Severity.WARNING,
    "No installed font has some characters of the PDF. Install one that has, or print the HTML report.",
)
