"""Write the rejected observations, and the fixes that findings and warnings suggest, as edits for the project."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from adjust.adjustment.network.selection import REASON_TEXTS
from adjust.adjustment.outliers.suggested_edits import format_disable_edits
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.codes.outputs import EXPORT_INCOMPLETE, EXPORT_SKIPPED
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_message
from adjust.core.i18n.translation import create_translator
from adjust.core.text import sanitize_text

_Proposal = tuple[str, Sequence[str]]  # a reason, and its edits
# Rejecting the worst readings leaves such a systematic error in all the others.
_SYSTEMATIC_CAUSES = ("control", "distance_scale", "prism_constant", "gyro_constant")


def encode_edit_list(result: AdjustmentResult, language: str, diagnostics: list[Diagnostic]) -> bytes | None:
    """Return edits.yaml for `result` in `language`; or None, with an entry in `diagnostics`, if there are no edits.

    Of the rejections, the findings' edits and the readers' edits, only the first non-empty group is active. The others
    are comments, since they may concern one error, which would be corrected twice. Ambiguous rejections are comments
    too: pasting them would hide the ambiguity, and the job would be accepted.
    """
    removals = list(dict.fromkeys(_iter_removals(result, diagnostics)))
    finding_proposals = _list_finding_proposals(result)
    reader_proposals = _list_reader_proposals(result)
    if not (removals or finding_proposals or reader_proposals):
        text = format_message(
            "edits.yaml was not written: no observation was rejected, and no finding or warning has an edit"
        )
        diagnostics.append(EXPORT_SKIPPED.create(text))
        return None
    translate = create_translator(language)
    lines = [
        "# " + translate(format_message("Read these, and paste those that you accept into the project.")),
        "edits:",
    ]
    lines += _format_removals_or_causes(result, removals, translate)
    if removals or finding_proposals:
        lines += _format_as_comments(
            format_message("The files' warnings suggest these, which may concern the same errors:"),
            reader_proposals,
            translate,
        )
    else:
        lines += _format_proposals(reader_proposals, "  - ", translate)
    return "\n".join([*lines, ""]).encode()


def _format_removals_or_causes(
    result: AdjustmentResult, removals: list[str], translate: Callable[[str], str]
) -> list[str]:
    finding_proposals = _list_finding_proposals(result)
    if not removals:
        return list(_format_proposals(finding_proposals, "  - ", translate))
    ambiguities = [(finding.message, ()) for finding in result.findings if not finding.edits]
    if ambiguities or any(finding.cause in _SYSTEMATIC_CAUSES for finding in result.findings):
        heading = format_message(
            "These were rejected, but other observations may be wrong instead. Resolve the ambiguity first:"
        )
        return [
            f"  # {translate(heading)}",
            *(f"  # - {edit}" for edit in removals),
            *_format_proposals(ambiguities, "", translate),
            *_format_proposals(finding_proposals, "  - ", translate),
        ]
    heading = format_message("Or correct the likely causes, and keep their readings:")
    return [*(f"  - {edit}" for edit in removals), *_format_as_comments(heading, finding_proposals, translate)]


def _format_as_comments(heading: str, proposals: Sequence[_Proposal], translate: Callable[[str], str]) -> list[str]:
    return [f"  # {translate(heading)}", *_format_proposals(proposals, "  # - ", translate)] if proposals else []


def _format_proposals(proposals: Sequence[_Proposal], prefix: str, translate: Callable[[str], str]) -> Iterator[str]:
    for reason, edits in proposals:
        yield f"  # {sanitize_text(' '.join(translate(reason).split()))}"
        yield from (prefix + edit for edit in edits)


def _iter_removals(result: AdjustmentResult, diagnostics: list[Diagnostic]) -> Iterator[str]:
    excluded = result.observations.excluded
    for index in np.flatnonzero(excluded).tolist():
        edits = format_disable_edits(result.survey, np.array([index]), REASON_TEXTS[excluded[index]])
        if not edits:
            text = format_message("edits.yaml cannot tell this row from its repeat: give each row its own line")
            diagnostics.append(EXPORT_INCOMPLETE.create(text, result.survey.locate(index)))
        yield from edits


def _list_reader_proposals(result: AdjustmentResult) -> list[_Proposal]:
    return [(diagnostic.message, diagnostic.edits) for diagnostic in result.survey.diagnostics if diagnostic.edits]


def _list_finding_proposals(result: AdjustmentResult) -> list[_Proposal]:
    return [(finding.message, finding.edits) for finding in result.findings if finding.edits]
