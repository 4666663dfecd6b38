"""The reference of diagnostic codes, from their declarations in `adjust.core.codes`."""

from adjust.core.codes import get_diagnostic_types
from adjust.core.diagnostic import Severity

_INTRODUCTION = """\
# Diagnostic codes

[Diagnostics](../guides/diagnostics.md) explains the severities, and how to acknowledge a code."""


def render_page() -> str:
    """Return one Markdown table for each severity."""
    lines = [_INTRODUCTION]
    for severity in Severity:
        lines += ["", f"## {severity.capitalize()}", "", "| code | when it arises, and what to do |", "|---|---|"]
        for code, diagnostic_type in sorted(get_diagnostic_types().items()):
            if diagnostic_type.severity == severity:
                description = diagnostic_type.description.replace("STAR*NET", r"STAR\*NET").replace("|", r"\|")
                lines.append(f"| `{code}` | {description} |")
    return "\n".join(lines) + "\n"
