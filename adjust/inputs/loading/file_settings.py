"""Each file's explicit settings, as text. A result stores them, so that a comparison can name what changed."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import orjson

from adjust.inputs.documents.document import Document
from adjust.model.project.keys.declaration import KeyScope, select_key_names
from adjust.model.project.keys.settings import SETTING_KEYS
from adjust.model.project.nodes import MappingNode
from adjust.model.project.survey import FileSettings

# A result has the edits as they applied, and each included file has an entry of its own.
_KEYS_STORED_ELSEWHERE = ("format", "edits", "include", "covariances")
_FILE_KEYS = tuple(
    name
    for name in select_key_names(SETTING_KEYS, KeyScope.INHERITED, KeyScope.FILE)
    if name not in _KEYS_STORED_ELSEWHERE
)
_CHECKSUM_LENGTH = 12  # enough to tell two versions apart


def record_top_settings(document: Document, options: Mapping[str, Any], is_project: bool) -> FileSettings:
    """Return the settings of the top `document`, and its reader's `options`, that `Settings` and the profiles omit."""
    values = dict(_iter_leaves({key: document.settings.get(key) for key in ("sigma", "instruments", "stars")}))
    values = {key: text for key, text in values.items() if key.startswith("stars.") or ".gnss" in key}
    return FileSettings(
        document.source.file.name, values | _hash_covariances(document, is_project) | dict(_iter_leaves(options))
    )


def record_include_settings(document: Document, options: MappingNode, is_project: bool) -> FileSettings:
    """Return the keys in `options`, beside `file:`, and then those inside `document`, which override them."""
    include_values = {key: value for key, value in options.items() if key not in ("file", "note")}
    file_values = {key: document.settings.get(key) for key in _FILE_KEYS}
    values = dict(_iter_leaves(include_values))
    for key, text in _iter_leaves(file_values):
        if key in values and not is_project:  # a reader may let the include overrule its file, so both count
            key = f"own.{key}"
        values[key] = text
    return FileSettings(document.source.file.name, values | _hash_covariances(document, is_project))


def _hash_covariances(document: Document, is_project: bool) -> dict[str, str]:
    """Return a checksum of a project's covariance blocks, which are too long to list. Other formats' are data."""
    if not (is_project and (blocks := document.settings.get("covariances"))):
        return {}
    digest = hashlib.sha256(orjson.dumps(blocks, default=repr, option=orjson.OPT_SORT_KEYS))
    return {"covariances": f"checksum {digest.hexdigest()[:_CHECKSUM_LENGTH]}"}


def _iter_leaves(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _iter_leaves(value, f"{prefix}{key}.")
        elif value:
            yield prefix + key, _format_value(value)


def _format_value(value: Any) -> str:
    return f"[{', '.join(map(_format_value, value))}]" if isinstance(value, list) else str(value)
