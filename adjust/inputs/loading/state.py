"""The state that all the stages of loading one survey share."""

from dataclasses import replace

from adjust.core.diagnostic import Diagnostic, get_notes
from adjust.core.errors import Problem
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import Format
from adjust.inputs.documents.source import FileResolver, Source
from adjust.inputs.formats import project_file
from adjust.inputs.loading.document_cache import DocumentCache
from adjust.inputs.loading.overrides import Overrides
from adjust.inputs.validation.usage.tracker import UsageTracker
from adjust.model.project.nodes import ErrorCollector
from adjust.model.project.raw_file import RawFile


class LoadState:
    """Holds the inputs of one load, and collects its errors and diagnostics.

    Attributes:
        resolver: The source of files and of recorded defaults.
        overrides: The settings of --set.
        cache: The parsed files of earlier loads.
        problems: The input errors so far. Loading continues after one, so that all are reported together.
        diagnostics: The warnings and notes so far.
        usage_tracker: The record of which input values are used.
        raw_files: The descriptions of the instrument files that have been read.
    """

    def __init__(self, resolver: FileResolver, overrides: Overrides, cache: DocumentCache) -> None:
        self.resolver = resolver
        self.overrides = overrides
        self.cache = cache
        self.problems: list[Problem] = []
        self.diagnostics: list[Diagnostic] = []
        self.usage_tracker = UsageTracker(self.diagnostics, overrides.settings)
        self.raw_files: list[RawFile] = []
        resolver.provenance.changes = list(overrides.texts)

    def create_errors(self, source: Source) -> ErrorCollector:
        """Return the collector for the errors in `source`."""
        return ErrorCollector(source.file, self.problems)

    def create_override_errors(self, source: Source) -> ErrorCollector:
        """Return the collector for the errors in --set, whose file names are relative to the top file `source`."""
        return ErrorCollector(replace(source.file, display_name="--set"), self.problems)

    def read_document(self, file_format: Format, source: Source, context: ReaderContext) -> Document:
        """Return `source` parsed by `file_format`, and report an error if a data file yields nothing."""
        document = self.cache.read(file_format, source, context)
        document.compact_tables()
        if document.raw_file:
            self.raw_files.append(document.raw_file)
        has_data = any(len(part.rows) or len(part.stations) for part in (document, *document.parts))
        has_errors = any(problem.file == source.file.display_name for problem in self.problems)
        if not (has_data or has_errors or file_format is project_file.FORMAT or document.settings.get("include")):
            skipped = "".join(f" ({note})" for note in get_notes(document.diagnostics))
            context.errors.add(
                1,
                f"this file holds no stations and no observations{skipped}: check that it is the right one, and "
                "complete",
            )
        return document
