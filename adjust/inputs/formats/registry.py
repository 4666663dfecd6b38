"""The registry of readable formats, and the identification of a file's format."""

import re
from collections.abc import Iterable, Mapping
from pathlib import PurePath

from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import format_list
from adjust.inputs.documents.format import SCORE_BY_SUFFIX, SCORE_CERTAIN, SCORE_LIKELY, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.formats.builtin import BUILTIN_READERS
from adjust.inputs.formats.unsupported import raise_for_unsupported_content, raise_for_unsupported_suffix
from adjust.model.project.survey import Provenance
lazy from adjust.inputs.formats.plugins import FILE_FORMAT_PREFIX, Plugin, iter_recorded_plugins, load_installed_plugins

_registered_plugins: dict[str, Plugin] = {}  # by format name


def register_format(file_format: Format) -> None:
    """Add `file_format` to those that this process reads. It overrides an installed plug-in of the same name.

    A package declares its formats in the entry-point group `adjust.formats` instead, where the command and worker
    processes find them too.

    Raises:
        ValueError: The name is invalid, built in, or already registered.
    """
    plugin = Plugin(file_format, provider="register_format")
    if _registered_plugins.setdefault(file_format.name, plugin) is not plugin:
        raise ValueError(f"the format name '{file_format.name}' is already registered")


def unregister_format(name: str) -> None:
    """Remove the format `name`. Raise ValueError unless `register_format` added it."""
    if _registered_plugins.pop(name, None) is None:
        raise ValueError(f"no format '{name}' was added with register_format")


def get_formats() -> list[Format]:
    """Return every readable format: the built-in ones, and then those of plug-ins."""
    return [*get_builtin_formats(), *_get_plugin_formats().values()]


def get_builtin_formats() -> list[Format]:
    """Return the built-in formats. This imports all their readers."""
    return [reader.load_format() for reader in BUILTIN_READERS.values()]


def get_format_names() -> list[str]:
    """Return the name of every readable format."""
    return [*BUILTIN_READERS, *_get_plugin_formats()]


def get_format(name: str) -> Format:
    """Return the format `name`, in any case. Raise ValueError if it is unknown, or its plug-in cannot be loaded."""
    key = name.lower()
    if key in BUILTIN_READERS:
        return BUILTIN_READERS[key].load_format()
    if file_format := _get_plugin_formats().get(key):
        return file_format
    _, load_errors = load_installed_plugins()
    raise ValueError(load_errors.get(key) or f"'{name}' is not known: use one of {', '.join(get_format_names())}")


def identify_format(source: Source, provenance: Provenance | None = None) -> Format:
    """Return the format with the highest score for `source`. A built-in one wins a tie with a plug-in.

    The entry points are scanned only if no built-in format is certain.

    Args:
        source: The file.
        provenance: That of the survey being loaded. A file in an archive is read by a plug-in only if it was when the
            archive was made, so that installing one does not change an archived result.

    Raises:
        InputError: No format recognises the file's content or its suffix.
    """
    is_archived = provenance is not None and provenance.archive is not None
    if provenance and is_archived and (name := provenance.defaults.get(FILE_FORMAT_PREFIX + source.file.name)):
        return _get_recorded_format(name, source)
    matching_formats = (
        reader.load_format()
        for reader in BUILTIN_READERS.values()
        if reader.signature is not None and re.search(reader.signature, source.header, re.M)
    )
    best, score = _select_best(matching_formats, source)
    if best and score >= SCORE_CERTAIN:
        return best

    plugin_formats = [] if is_archived else list(_get_plugin_formats().values())
    best_plugin, plugin_score = _select_best(plugin_formats, source)
    if best_plugin and plugin_score > score and plugin_score >= SCORE_LIKELY:
        return best_plugin
    raise_for_unsupported_content(source)
    if best and score >= SCORE_LIKELY:
        return best

    if not best_plugin:
        raise_for_unsupported_suffix(source)
    builtin_formats = get_builtin_formats()
    best, score = _select_best(builtin_formats, source)
    if best := best_plugin if plugin_score > score else best:
        return best
    titles = [file_format.title for file_format in (*builtin_formats, *plugin_formats)]
    message = f"this is in no format that adjust reads: those are {format_list(titles, max_count=len(titles))}"
    raise create_input_error(source.file.display_name, 1, message)


def describe_missing_plugins(defaults: Mapping[str, str]) -> list[str]:
    """Return a message for each plug-in among an archive's recorded `defaults` that is not available here."""
    return [
        f"its input was read by the format plug-in '{name}' ({provider}), which is not available: install it"
        for name, provider in iter_recorded_plugins(defaults)
        if name not in get_format_names()
    ]


def _get_plugin_formats() -> dict[str, Format]:
    installed, _ = load_installed_plugins()
    return {name: plugin.format for name, plugin in {**installed, **_registered_plugins}.items()}


def _get_recorded_format(name: str, source: Source) -> Format:
    try:
        return get_format(name)
    except ValueError as error:
        raise create_input_error(source.file.display_name, 0, f"the archived format: {error}") from None


def _select_best(candidates: Iterable[Format], source: Source) -> tuple[Format | None, float]:
    """Return the first of `candidates` with the highest score, and that score; or None if not even a suffix matches."""
    suffix = PurePath(source.file.name).suffix.lower()
    best = None
    best_score = 0.0
    for file_format in candidates:
        score = max(file_format.score(source), SCORE_BY_SUFFIX if suffix in file_format.suffixes else 0.0)
        if score >= SCORE_CERTAIN:
            return file_format, score
        if score >= SCORE_BY_SUFFIX and score > best_score:
            best = file_format
            best_score = score
    return best, best_score
