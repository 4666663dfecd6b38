"""The errors, diagnostics and counts of skipped input that arise while a raw file is read."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from adjust.core.codes import instruments as codes
from adjust.core.diagnostic import DiagnosticType
from adjust.core.i18n.messages import format_message, join_messages
from adjust.inputs.documents.document import Document
from adjust.inputs.fieldbook.raw_record import RawRecord
from adjust.model.project.nodes import ErrorCollector

_MAX_ERROR_COUNT = 40  # a file that is invalid throughout gets a page of errors, and not one for each record


class ReaderLog:
    """Adds diagnostics to `document`, and errors to `errors`. Every `line` is a line number of the raw file.

    Attributes:
        skipped: The number of skipped records, by their translated description.
    """

    def __init__(self, document: Document, errors: ErrorCollector) -> None:
        self.skipped: Counter[str] = Counter()
        self._document = document
        self._errors = errors
        self._error_count = 0
        self._unused_counts: Counter[str] = Counter()
        self._reported_messages: set[str] = set()

    def add_error(self, line: int, message: str) -> None:
        """Add an error, which rejects the file. Those beyond `_MAX_ERROR_COUNT` are not listed."""
        self._error_count += 1
        if self._error_count < _MAX_ERROR_COUNT:
            self._errors.add(line, message)
        elif self._error_count == _MAX_ERROR_COUNT:
            self._errors.add(line, f"{message} (further errors in this file are not listed)")

    def add_error_once(self, line: int, message: str) -> None:
        """Add an error, unless this method has added one with the same `message`."""
        if message not in self._reported_messages:
            self._reported_messages.add(message)
            self._errors.add(line, message)

    @contextmanager
    def collect_errors(self, line: int) -> Iterator[None]:
        """Catch a ValueError in the block and add it as an error, so that reading continues."""
        try:
            yield
        except ValueError as error:
            self.add_error(line, str(error))

    def add_diagnostic_once(
        self, diagnostic_type: DiagnosticType, line: int | None, message: str, *, stations: Iterable[str] = ()
    ) -> None:
        """Add a diagnostic about `stations`, unless this method has added one with the same `message`."""
        if message not in self._reported_messages:
            self._reported_messages.add(message)
            self._document.add_diagnostic(diagnostic_type, line, message, stations=stations)

    def report_convention(self, message: str) -> None:
        """Add a note, once, on how the file's values are interpreted."""
        self.add_diagnostic_once(codes.RAW_CONVENTION, None, message)

    def report_unsupported_record(self, line: int, record_type: str) -> None:
        """Report the first record of a `record_type` that the reader skips, and that may hold measurements."""
        message = format_message("{type} records are not read, and were skipped: this is the first", type=record_type)
        self.add_diagnostic_once(codes.RAW_RECORD_UNSUPPORTED, line, message)

    def report_missing_antenna_height(self, line: int, rover: str) -> None:
        """Report the first vector, to `rover`, that has no antenna height at one of its ends."""
        message = format_message(
            "an antenna's height is not recorded, so zero was taken: this is the first such vector"
        )
        self.add_diagnostic_once(codes.ANTENNA_HEIGHT_MISSING, line, message, stations=[rover])

    def skip_offset_sight(self, line: int, method: str) -> None:
        """Count a sight by an unsupported offset `method`, and report the first."""
        self.skipped[format_message("sights by {method}", method=method)] += 1
        message = format_message("sights by {method} are not read, and were skipped: this is the first", method=method)
        self.add_diagnostic_once(codes.RAW_RECORD_UNSUPPORTED, line, message)

    def skip_unnamed_sight(self) -> None:
        """Count a sight whose target has no name."""
        self.skipped[format_message("sights to a target with no name")] += 1

    def count_unused_values[Key](self, record: RawRecord[Key, Any], format_name: Callable[[Key], str]) -> None:
        """Count the values of `record` that the reader did not use, under the names that `format_name` gives."""
        for key in record.get_unused_keys():
            self._unused_counts[format_name(key)] += 1

    def report_skipped(self) -> None:
        """Add the notes that list the skipped records and the unused values."""
        self._document.report_skipped(self.skipped)
        if self._unused_counts:
            counts = [
                format_message("{what} ({count})", what=name, count=count)
                for name, count in self._unused_counts.items()
            ]
            message = format_message(
                "values skipped within the records that were read, as derived or not needed: {counts}",
                counts=join_messages(counts),
            )
            self._document.add_diagnostic(codes.RAW_VALUES_SKIPPED, None, message)
