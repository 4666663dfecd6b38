"""The stack of edits that are active while each file is read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import Problem
from adjust.core.i18n.messages import format_list
from adjust.inputs.documents.context import Scope
from adjust.inputs.documents.document import Document
from adjust.model.project.keys.edits import AppliedEdit
from adjust.model.project.nodes import ErrorCollector, MappingNode
from adjust.model.project.notation.units import Units
from adjust.model.project.source_file import SourceFile
lazy from adjust.inputs.edits.application import apply_edits
lazy from adjust.inputs.edits.journal import Journal, create_journals


class Editor:
    """Applies edits in order, each to the result of the earlier ones, before any averaging or reduction.

    An edit applies to the file that holds it and to all that it includes. Those of an included project come first.
    """

    def __init__(self, units: Units) -> None:
        self.units = units  # of the report
        self.journals: list[Journal] = []
        self._active: list[Journal] = []

    def read_journals(self, values: MappingNode, units: Units, errors: ErrorCollector) -> list[Journal]:
        """Return a journal for each entry of `edits` in the settings `values`, whose bare numbers are in `units`."""
        if not values.get("edits"):
            return []
        return create_journals(values, units, self.units, errors)

    @contextmanager
    def activate(self, journals: Sequence[Journal]) -> Iterator[None]:
        """Add `journals` to the active edits for the duration of the context."""
        outer = self._active
        self._active = [*journals, *outer]
        try:
            yield
        finally:
            self._active = outer
            self.journals += journals

    def apply(self, document: Document, scope: Scope, errors: ErrorCollector) -> None:
        """Apply the active edits to `document`, whose units and default instrument are in `scope`."""
        if self._active:
            apply_edits(self._active, document, scope, errors)

    def summarize_edits(self) -> tuple[AppliedEdit, ...]:
        """Return what each edit has changed."""
        return tuple(journal.summarize() for journal in self.journals)

    def find_problems(self, files: Sequence[SourceFile]) -> list[Problem]:
        """Return an error for each edit that matched no row, or that is ambiguous among the survey's `files`."""
        return [problem for journal in self.journals for problem in journal.find_problems(files)]

    def get_diagnostics(self) -> list[Diagnostic]:
        return [diagnostic for journal in self.journals for diagnostic in journal.get_diagnostics()]

    def attribute_problem(self, problem: Problem) -> Problem:
        """Return `problem` with the edits of its line, since the user cannot find an edit's mistake in the file."""
        position = problem.file, problem.line
        sources = [journal.edit.source for journal in self.journals if position in journal.keys_by_line]
        return (
            replace(problem, message=f"{problem.message} (as edited at {format_list(sources)})") if sources else problem
        )
