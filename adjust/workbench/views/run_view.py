"""Serialize everything that the page shows of one run."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.diagnostic import Diagnostic, Severity
from adjust.core.errors import Problem
from adjust.core.i18n.messages import format_message
from adjust.model.observations import kinds
from adjust.model.project.keys.acknowledgements import Acknowledgement
from adjust.model.project.survey import Survey
from adjust.outputs.report.model import CrossReference, Translate
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.references import ReferenceResolver
from adjust.outputs.report.sections.verdict import build_verdict
from adjust.outputs.report.tables import build_observation_routes
from adjust.workbench.editing.splices import list_entries_with_lines
from adjust.workbench.session.movement import CoordinateShifts
from adjust.workbench.session.runs import Run
from adjust.workbench.views.plan import PlanView
from adjust.workbench.views.tables import TableViews

_INITIAL_ROW_COUNT = 200  # per table, sent with the result; the page requests the rest when it is idle
_MAX_ITEM_COUNT = 200  # of errors, diagnostics or items that need attention
_MAX_FINDING_COUNT = 3
_MAX_SUSPECT_COUNT = 2
_MAX_AUTO_PREVIEW_SECONDS = 1.0  # the page previews its suggestions automatically if a run is faster


class RunView:
    """The page's data for `run`, with shifts relative to the run of the `saved` project."""

    def __init__(self, run: Run, saved: Run | None) -> None:
        self.run = run
        self.saved_result = saved.result if saved and saved.text != run.text else None
        self.shifts = (
            CoordinateShifts.from_results(self.saved_result, run.result) if self.saved_result and run.result else None
        )

    @cached_property
    def tables(self) -> TableViews | None:
        return TableViews(self.run.survey, self.run.result, self.shifts) if self.run.survey else None

    @cached_property
    def plan(self) -> PlanView | None:
        return PlanView(self.run.survey, self.run.result) if self.run.survey else None

    def serialize(self, translate: Translate) -> dict[str, Any]:
        """Return the page's data. If that fails, return the data of a failed run, so that undo and save remain
        available.
        """
        try:
            return self._serialize_run(translate)
        except Exception as error:
            logging.getLogger(__name__).exception("the result cannot be shown")
            problems = self.run.problems or [
                Problem("", 0, format_message("The program failed: {error}", error=repr(error)))
            ]
            return RunView(replace(self.run, survey=None, result=None, problems=problems), None)._serialize_run(
                translate
            )

    def _serialize_run(self, translate: Translate) -> dict[str, Any]:
        run = self.run
        names = ("observations", "stations", "closures")
        return {
            **(_serialize_settings(run.survey) if run.survey else {}),
            "isAdjusted": run.result is not None,
            "isFast": run.elapsed_seconds < _MAX_AUTO_PREVIEW_SECONDS and not run.is_large,
            "files": [file.name for file in run.files],
            "edits": list_entries_with_lines(run.text, "edits"),
            "acknowledgements": list_entries_with_lines(run.text, "acknowledge"),
            "diagnostics": self._serialize_diagnostics(translate),
            "plan": self.plan and self.plan.serialize(translate, self.shifts),
            "tables": self.tables
            and {name: self.tables.serialize_page(name, 0, _INITIAL_ROW_COUNT, translate) for name in names},
            **(self._serialize_verdict(run.result, translate) if run.result else self._serialize_failure(translate)),
        }

    def serialize_preview(self, trial: Run, translate: Translate) -> dict[str, Any]:
        """Return how `trial` differs from this run: σ₀, the flagged count and the shifts."""
        if not trial.result:
            return {"level": "bad", "text": str(trial.problems[0].message)}
        after = trial.result
        parts = [_format_sigma0_change(self.run.result, after)]
        arrows = None
        if before := self.run.result:
            shifts = CoordinateShifts.from_results(before, after)
            counts = before.observations.flagged.sum(), after.observations.flagged.sum()
            parts += [
                format_message("flagged {before} → {after}", before=counts[0], after=counts[1]),
                shifts.describe_largest(),
            ]
            if (lost := len(after.left_out) - len(before.left_out)) > 0:
                parts.append(format_message("stations lost: {count}", count=lost))
            arrows = self.plan and self.plan.serialize_arrows(shifts, translate)
        level = build_verdict(after, Notation(after.survey.settings.units)).level
        return {"level": level, "text": " · ".join(map(translate, parts)), "arrows": arrows}

    def _serialize_verdict(self, result: AdjustmentResult, translate: Translate) -> dict[str, Any]:
        report_verdict = build_verdict(result, Notation(result.survey.settings.units))
        noncritical = slice(
            report_verdict.attention.critical_count, None
        )  # the critical ones are among the diagnostics
        items = zip(
            report_verdict.attention.lines[noncritical][:_MAX_ITEM_COUNT],
            report_verdict.attention.references[noncritical],
            strict=False,
        )
        since = ""
        if self.shifts:
            parts = {
                "sigma0": _format_sigma0_change(self.saved_result, result),
                "movement": self.shifts.describe_largest(),
            }
            since = format_message("Since the last save: {sigma0}; {movement}.", **parts)
        return {
            "level": report_verdict.level,
            "headline": translate(report_verdict.headline),
            "facts": [[translate(label), translate(value)] for label, value in report_verdict.facts.pairs],
            "since": translate(since),
            "suggestions": [
                suggestion | {"text": translate(suggestion["text"])}
                for suggestion in self._iterate_suggestions(result, translate)
            ],
            "attention": [
                {"text": translate(text), **self._serialize_reference(reference)} for text, reference in items
            ],
        }

    def _serialize_failure(self, translate: Translate) -> dict[str, Any]:
        run = self.run
        problems = [
            {
                "text": str(problem) if problem.file else translate(problem.message),
                "file": problem.file,
                "line": problem.line,
            }
            for problem in run.problems[:_MAX_ITEM_COUNT]
        ]
        headline = (
            format_message("The project has input errors.")
            if run.is_input_invalid
            else format_message("The network cannot be adjusted.")
        )
        can_be_free = run.survey and not run.is_input_invalid and run.survey.settings.datum == "fixed"
        free_suggestion = {
            "text": translate(format_message("Adjust as a free network")),
            "action": {"do": "datum", "datum": "free"},
        }
        suggestions = [
            suggestion | {"text": translate(suggestion["text"])} for suggestion in self._list_diagnostic_suggestions()
        ]
        return {
            "level": "bad",
            "headline": translate(headline),
            "facts": [],
            "since": "",
            "suggestions": [*suggestions, free_suggestion] if can_be_free else suggestions,
            "attention": problems,
        }

    def _iterate_suggestions(self, result: AdjustmentResult, translate: Translate) -> Iterator[dict[str, Any]]:
        survey = result.survey
        resolver = self._resolver
        # These come first, since a misread file makes correct observations look wrong.
        yield from self._list_diagnostic_suggestions()
        correctable = [(index, finding) for index, finding in enumerate(result.findings) if finding.edits]
        for index, finding in correctable[:_MAX_FINDING_COUNT]:
            reference = resolver.create_reference(
                "", resolver.find_observations(finding.sources), [(name,) for name in finding.stations]
            )
            action: dict[str, Any] = {"do": "finding", "index": index}
            yield {
                "text": finding.message,
                "action": action,
                "edits": finding.edits,
                **self._serialize_reference(reference),
            }
        adjusted = result.observations
        for suspect in adjusted.sort_suspects()[:_MAX_SUSPECT_COUNT].tolist():
            ids = np.flatnonzero(adjusted.suspect == suspect).tolist()
            label = kinds.ALL[survey.observations.kind[suspect]].label
            text = format_message(
                "Disable {kind} {line}, w = {w:+.1f}",
                kind=label,
                line=survey.format_ends(suspect),
                w=adjusted.suspect_w[suspect],
            )
            action = {
                "do": "set_use",
                "ids": ids,
                "use": False,
                "reason": format_default_reason(result, ids, translate),
            }
            yield {"text": text, "action": action, **self._serialize_reference(CrossReference(ids))}

    def _list_diagnostic_suggestions(self) -> list[dict[str, Any]]:
        correctable = [
            (index, diagnostic)
            for index, diagnostic in self._sorted_diagnostics
            if diagnostic.edits and diagnostic.severity != Severity.INFO and diagnostic.acknowledgement is None
        ]
        return [
            {"text": diagnostic.message, "action": {"do": "warning", "index": index}, "edits": diagnostic.edits}
            | self._locate_diagnostic(diagnostic)
            for index, diagnostic in correctable[:_MAX_FINDING_COUNT]
        ]

    @cached_property
    def _sorted_diagnostics(self) -> list[tuple[int, Diagnostic]]:
        """The run's diagnostics with their indices: unacknowledged ones first, and then by severity."""
        ranks = {severity.value: rank for rank, severity in enumerate(Severity)}
        return sorted(
            enumerate(self.run.diagnostics),
            key=lambda pair: (pair[1].acknowledgement is not None, ranks[pair[1].severity]),
        )

    def _serialize_diagnostics(self, translate: Translate) -> list[dict[str, Any]]:
        unacknowledged: dict[str, list[Diagnostic]] = defaultdict(list)
        for diagnostic in self.run.diagnostics:
            if diagnostic.acknowledgement is None:
                unacknowledged[diagnostic.code].append(diagnostic)
        return [
            {
                "index": index,
                "text": translate(diagnostic.message),
                "code": diagnostic.code,
                "severity": diagnostic.severity,
                "acknowledgement": diagnostic.acknowledgement,
                "countOfCode": len(unacknowledged[diagnostic.code]),
                "coveredTexts": [
                    translate(other.message) for other in _select_covered(diagnostic, unacknowledged[diagnostic.code])
                ],
                **self._locate_diagnostic(diagnostic),
            }
            for index, diagnostic in self._sorted_diagnostics[:_MAX_ITEM_COUNT]
        ]

    def _locate_diagnostic(self, diagnostic: Diagnostic) -> dict[str, Any]:
        """Return its rows and stations; or its line, if that holds no observation, such as a skipped record."""
        reference = self._resolver.resolve_diagnostic(diagnostic)
        if diagnostic.line and not reference.observations:
            return {"file": diagnostic.file, "line": diagnostic.line}
        return self._serialize_reference(reference)

    @cached_property
    def _resolver(self) -> ReferenceResolver:
        assert self.run.survey
        return ReferenceResolver(self.run.survey)

    def _serialize_reference(self, reference: CrossReference) -> dict[str, Any]:
        survey = self.run.survey
        assert survey
        routes = [
            *build_observation_routes(survey.observations[np.array(reference.observations, int)]),
            *reference.routes,
        ]
        return {
            "ids": list(map(int, reference.observations)),
            "routes": [[survey.stations.names[station] for station in route] for route in routes],
            "section": reference.section,
        }


def _select_covered(diagnostic: Diagnostic, candidates: list[Diagnostic]) -> list[Diagnostic]:
    """Return those of `candidates` that acknowledging `diagnostic` would cover, since no `where` separates them."""
    entry = Acknowledgement.from_diagnostic(diagnostic, "")
    return [
        candidate for candidate in candidates if diagnostic.line in (None, candidate.line) and entry.matches(candidate)
    ]


def format_default_reason(result: AdjustmentResult | None, observations: list[int], translate: Translate) -> str:
    """Return the reason for disabling `observations` if the user gives none. It states the evidence, and no cause."""
    w = np.nan_to_num(result.observations.suspect_w[observations]) if result else np.zeros(1)
    worst = float(w[np.argmax(np.abs(w))])
    if result and result.observations.flagged[observations].any():
        return translate(format_message("flagged, w = {w:+.1f}", w=worst))
    return translate(
        format_message("disabled by the user, w = {w:+.1f}", w=worst)
        if worst
        else format_message("disabled by the user")
    )


def _serialize_settings(survey: Survey) -> dict[str, str]:
    settings = survey.settings
    return {
        "title": settings.title,
        "datum": settings.datum,
        "lengthUnit": settings.units.length,
        "numbering": _hash_numbering(survey),
    }


def _hash_numbering(survey: Survey) -> str:
    """Return a hash that is unchanged as long as each observation keeps its index, and each station its name."""
    rows = survey.observations
    columns = np.column_stack([rows.kind, rows.at, rows.to, rows.back, rows.file])
    return str(hash((columns.tobytes(), *survey.stations.names)))


def _format_sigma0_change(before: AdjustmentResult | None, after: AdjustmentResult) -> str:
    sigmas = (result and result.summary.sigma0 for result in (before, after))
    return "σ₀ " + " → ".join("–" if sigma is None else f"{sigma:.3f}" for sigma in sigmas)
