"""Formats that other packages provide, through the entry-point group `adjust.formats` or `register_format`.

A plug-in is foreign code. If it fails to load or to score a file, that is logged and the other formats still work; if
it fails to read a file, that is an input error.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
lazy import logging
lazy from importlib.metadata import entry_points

from adjust.core.codes import files as codes
from adjust.core.errors import InputError, create_input_error
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import EPOCH, FRAME, VECTOR_FACTORS, Document, Table
from adjust.inputs.documents.format import Format
from adjust.inputs.documents.source import Source
from adjust.inputs.formats.builtin import BUILTIN_READERS
from adjust.model.project.keys.rows import ROW_KEYS, STATION_KEYS
from adjust.model.project.keys.settings import SETTING_KEYS
from adjust.model.project.nodes import create_mapping
from adjust.model.project.notation.units import MAX_MAGNITUDE

ENTRY_POINT_GROUP = "adjust.formats"
# Prefixes of the recorded defaults from which an archive knows each file's plug-in, and each plug-in's provider.
FILE_FORMAT_PREFIX = "format."
PROVIDER_PREFIX = "plugin."

_VALID_NAME = re.compile(r"[a-z][a-z0-9_-]*")
_NAME_KEYS = ("id", "at", "from", "to")
_STATION_COLUMNS = frozenset(("id", *STATION_KEYS, FRAME, EPOCH))
_ROW_COLUMNS = frozenset((*ROW_KEYS, FRAME, EPOCH, VECTOR_FACTORS))


@dataclass(frozen=True)
class Plugin:
    """A format as another package `declared` it, and its `provider`: a distribution and version, or a module."""

    declared: Format
    provider: str

    def __post_init__(self) -> None:
        if not isinstance(self.declared, Format):
            raise TypeError(f"expected an adjust.Format, got {type(self.declared).__name__}")
        name = self.declared.name
        if not _VALID_NAME.fullmatch(name):
            raise ValueError(f"the format name '{name}' must be a lower-case letter, then letters, digits, - or _")
        if name in BUILTIN_READERS:
            raise ValueError(f"the format name '{name}' is that of a built-in format")

    @cached_property
    def format(self) -> Format:
        """The declared format, with its exceptions contained and its use recorded."""
        return replace(self.declared, score=self._score_source, parse=self._read_document)

    def _describe_failure(self, error: Exception) -> str:
        return f"the format plug-in '{self.declared.name}' ({self.provider}) failed: {_format_exception(error)}"

    def _score_source(self, source: Source) -> float:
        try:
            return float(self.declared.score(source))
        except InputError:  # from `source.text`, if the file is binary
            return 0.0
        except Exception as error:
            _log_warning(f"{source.file.display_name}: {self._describe_failure(error)}")
            return 0.0

    def _read_document(self, source: Source, context: ReaderContext) -> Document:
        try:
            document = self.declared.parse(source, context)
            _validate_document(document)
            document.settings = create_mapping(1, document.settings)  # a plug-in gives them as Python data
        except InputError:
            raise
        except Exception as error:
            raise create_input_error(source.file.display_name, 0, self._describe_failure(error)) from error
        context.resolver.resolve_default(FILE_FORMAT_PREFIX + source.file.name, self.declared.name)
        context.resolver.resolve_default(PROVIDER_PREFIX + self.declared.name, self.provider)
        text = format_message(
            "read by the format plug-in {name} ({provider})", name=self.declared.name, provider=self.provider
        )
        document.add_diagnostic(codes.FORMAT_PLUGIN_USED, None, text)
        return document


def _validate_document(document: Document) -> None:
    """Raise an exception for content that the loader, which trusts its readers, would silently ignore."""
    if not isinstance(document, Document):
        raise TypeError(f"expected an adjust.Document, got {type(document).__name__}")
    for label, keys, known in (
        ("settings", document.settings, SETTING_KEYS),
        ("stations", document.stations.columns, _STATION_COLUMNS),
        ("rows", document.rows.columns, _ROW_COLUMNS),
    ):
        if unknown := [key for key in keys if key not in known]:
            raise ValueError(f"unknown key '{unknown[0]}' in the document's {label}")
    for table in (document.stations, document.rows):
        _validate_numbers(table)
    for part in document.parts:
        _validate_document(part)


def _validate_numbers(table: Table) -> None:
    """Raise an exception for an invalid numeric cell. Unlike text, such a cell is not parsed and checked later."""
    for key, column in table.columns.items():
        if column.numbers and key in _NAME_KEYS:
            raise TypeError(f"'{key}' is a number: expected a station name as text")
        for row, number in column.numbers.items():
            if not all(abs(term) <= MAX_MAGNITUDE for term in (number if isinstance(number, tuple) else (number,))):
                raise ValueError(f"'{key}' on line {table.lines[row]} is {number}: expected a finite survey value")


@cache
def load_installed_plugins() -> tuple[Mapping[str, Plugin], Mapping[str, str]]:
    """Scan the entry points, once. Return the plug-ins by format name, and the load errors by entry-point name."""
    plugins: dict[str, Plugin] = {}
    errors: dict[str, str] = {}
    installed = [
        (f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.module, entry)
        for entry in entry_points(group=ENTRY_POINT_GROUP)
    ]
    for provider, entry in sorted(installed, key=lambda pair: (pair[0], pair[1].name)):
        try:
            plugin = Plugin(entry.load(), provider)
            other = plugins.setdefault(plugin.declared.name, plugin)
            if other is not plugin:
                raise ValueError(f"the format name '{plugin.declared.name}' is already used by {other.provider}")
        except Exception as error:
            message = f"the format plug-in '{entry.name}' ({provider}) cannot be loaded: {_format_exception(error)}"
            errors[entry.name.lower()] = message
            _log_warning(message)
    return plugins, errors


def iter_recorded_plugins(defaults: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Yield the format name and the provider of each plug-in among an archive's recorded `defaults`."""
    for key, provider in defaults.items():
        if key.startswith(PROVIDER_PREFIX):
            yield key.removeprefix(PROVIDER_PREFIX), provider


def _format_exception(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _log_warning(message: str) -> None:
    """Report a defect of the installation. It is not a diagnostic, since the result must not depend on it."""
    logging.getLogger("adjust").warning("%s", message)
