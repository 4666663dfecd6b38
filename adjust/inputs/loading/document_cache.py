"""A cache of parsed files, validated by checksum, so that a job which is adjusted again need not parse them again."""

from dataclasses import dataclass, replace

from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import Format
from adjust.inputs.documents.source import Source


@dataclass(frozen=True)
class _CacheEntry:
    """A document, with the context that its reader saw and the defaults that it recorded."""

    checksum: str
    context_key: tuple[object, ...]
    document: Document
    defaults: dict[str, str]


class DocumentCache:
    """Reads files, and caches them if `is_enabled`. A cached copy costs memory, which a single run would waste."""

    def __init__(self, is_enabled: bool = False) -> None:
        self.is_enabled = is_enabled
        self.parse_count = 0  # how many files have been parsed so far
        self._entries: dict[tuple[str, str], _CacheEntry] = {}  # by file name and options

    def read(self, file_format: Format, source: Source, context: ReaderContext) -> Document:
        """Return `source` parsed by `file_format` in `context`. The caller may modify the document."""
        if not self.is_enabled:
            return file_format.read(source, context)
        provenance = context.resolver.provenance
        key = source.file.name, repr(context.options)
        context_key = file_format.name, source.index, replace(context.scope, statements={}), tuple(provenance.changes)
        entry = self._entries.get(key)
        if entry and (entry.checksum, entry.context_key) == (source.file.sha256, context_key):
            provenance.defaults = entry.defaults | provenance.defaults
            return entry.document.copy()
        file_count = len(context.resolver.files)
        document = file_format.read(source, context)
        self.parse_count += 1
        # A reader that opened further files, or asked for the project's control, depends on more than this checksum.
        if len(context.resolver.files) == file_count and not (context.errors.problems or context.control.was_requested):
            self._entries[key] = _CacheEntry(
                source.file.sha256, context_key, document.copy(), dict(provenance.defaults)
            )
        return document
