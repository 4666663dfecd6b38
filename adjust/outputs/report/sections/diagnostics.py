"""Report the diagnostics: critical ones beside the verdict, and the others in sections of their own."""

from collections.abc import Iterable, Iterator, Sequence

from adjust.core.codes.adjustment import GROSS_RESIDUALS
from adjust.core.diagnostic import Diagnostic, Severity
from adjust.core.i18n.messages import format_list, format_message, format_plural, join_messages
from adjust.model.project.keys.acknowledgements import Acknowledgement
from adjust.model.project.notation.yaml_text import format_flow
from adjust.outputs.report.model import Block, CrossReference, Facts, Notes, Section
from adjust.outputs.report.references import ReferenceResolver

_MAX_LISTED_PER_CODE = 3  # beside the verdict, or under one acknowledgement; the others are counted


def select_unacknowledged(diagnostics: Iterable[Diagnostic], severity: Severity) -> list[Diagnostic]:
    return [
        diagnostic
        for diagnostic in diagnostics
        if diagnostic.severity == severity and diagnostic.acknowledgement is None
    ]


def format_diagnostic(diagnostic: Diagnostic) -> str:
    return join_messages([diagnostic.message, f"[{diagnostic.code}]"], " ")


def _group_critical_by_code(diagnostics: Iterable[Diagnostic]) -> dict[str, list[Diagnostic]]:
    groups: dict[str, list[Diagnostic]] = {}
    for diagnostic in select_unacknowledged(diagnostics, Severity.CRITICAL):
        groups.setdefault(diagnostic.code, []).append(diagnostic)
    return groups


def iterate_critical_items(
    diagnostics: Iterable[Diagnostic], resolver: ReferenceResolver
) -> Iterator[tuple[str, CrossReference]]:
    """Yield the sentences for the unacknowledged critical diagnostics. Every code has at least one."""
    for code, group in _group_critical_by_code(diagnostics).items():
        for diagnostic in group[:_MAX_LISTED_PER_CODE]:
            yield (
                format_message("Critical: {text}", text=format_diagnostic(diagnostic)),
                resolver.resolve_diagnostic(diagnostic),
            )
        if remaining := group[_MAX_LISTED_PER_CODE:]:
            yield (
                format_message("Critical: {text}", text=_summarize_remaining(remaining, code)),
                CrossReference(section="warnings"),
            )


def _summarize_remaining(diagnostics: Sequence[Diagnostic], code: str) -> str:
    text = format_message("and {count} more of the code {code}", count=len(diagnostics), code=code)
    sources = [source for diagnostic in diagnostics for source in diagnostic.sources[:1]]
    return join_messages([text, format_list(sources, _MAX_LISTED_PER_CODE)], ": ") if sources else text


def get_warning_facts(diagnostics: Iterable[Diagnostic]) -> list[tuple[str, str]]:
    """Return the count that stands for the warnings beside the verdict, if there are any."""
    count = len(select_unacknowledged(diagnostics, Severity.WARNING))
    return (
        [(format_message("Warnings"), format_message("{count}, which do not lower the verdict", count=count))]
        if count
        else []
    )


def get_acknowledgement_facts(diagnostics: Iterable[Diagnostic]) -> list[tuple[str, str]]:
    """Return the count of the acknowledged critical diagnostics, on which the verdict depends, if there are any."""
    count = sum(
        diagnostic.severity == Severity.CRITICAL and diagnostic.acknowledgement is not None
        for diagnostic in diagnostics
    )
    text = format_plural(
        "{count} critical warning, checked by the surveyor",
        "{count} critical warnings, checked by the surveyor",
        count=count,
    )
    return [(format_message("Acknowledged"), text)] if count else []


def build_warnings_section(diagnostics: Sequence[Diagnostic]) -> Section:
    """Return the section that lists every unacknowledged warning that is not listed beside the verdict."""
    critical = select_unacknowledged(diagnostics, Severity.CRITICAL)
    remaining = [
        diagnostic
        for group in _group_critical_by_code(critical).values()
        for diagnostic in group[_MAX_LISTED_PER_CODE:]
    ]
    warnings = select_unacknowledged(diagnostics, Severity.WARNING)
    blocks: list[Block] = [
        Notes(list(map(format_diagnostic, remaining)), format_message("Further critical warnings")),
        build_acknowledgement_template(critical),
        Notes(list(map(format_diagnostic, warnings)), format_message("Warnings that do not lower the verdict")),
    ]
    return Section("warnings", format_message("Warnings"), blocks)


def build_acknowledgement_template(diagnostics: Iterable[Diagnostic]) -> Notes:
    """Return an entry for each of `diagnostics`. Its reason is empty, which the project refuses until it is given."""
    acknowledgeable = (
        diagnostic for diagnostic in diagnostics if diagnostic.code != GROSS_RESIDUALS.code
    )  # a rejection cannot be acknowledged
    entries = (format_flow(Acknowledgement.from_diagnostic(diagnostic, "").to_keys()) for diagnostic in acknowledgeable)
    title = format_message(
        "To acknowledge a critical warning that you have checked, add the reason and paste under acknowledge:"
    )
    return Notes([f"- {entry}" for entry in dict.fromkeys(entries)], title, verbatim=True)


def build_acknowledged_section(diagnostics: Iterable[Diagnostic], *, abbreviated: bool = False) -> Section:
    """Return every reason with the diagnostics that it covers; if `abbreviated`, with only the first few of them."""
    groups: dict[tuple[str, str], list[Diagnostic]] = {}
    for diagnostic in diagnostics:
        if diagnostic.acknowledgement is not None:
            groups.setdefault((diagnostic.code, diagnostic.acknowledgement), []).append(diagnostic)
    labels = {
        "critical": format_message("Critical"),
        "warning": format_message("Warning"),
        "info": format_message("Note"),
    }
    blocks: list[Block] = []
    for (code, reason), group in groups.items():
        listed = group[:_MAX_LISTED_PER_CODE] if abbreviated else group
        pairs: list[tuple[str, str]] = [
            (labels[diagnostic.severity], format_diagnostic(diagnostic)) for diagnostic in listed
        ]
        if remaining := group[len(listed) :]:
            pairs.append(("", _summarize_remaining(remaining, code)))
        blocks.append(Facts([(format_message("Reason"), reason), *pairs]))
    return Section("acknowledged", format_message("Acknowledged"), blocks)
