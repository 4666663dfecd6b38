"""The disk cache of adjusted epochs, so that adding an epoch costs one adjustment.

An entry is a checksum, a line of JSON and raw arrays; nothing in it is executed. It is valid only while the program,
its libraries, the settings and every input file are unchanged.
"""

import hashlib
import os
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import scipy
lazy import pyproj

from adjust.core.diagnostic import Diagnostic
from adjust.core.files import write_files
from adjust.core.i18n.messages import Message, create_message
from adjust.core.version import VERSION
from adjust.deformation.time_series.epochs.epoch import Epoch
from adjust.model.project.keys.value_types import parse_date
from adjust.model.project.survey import Survey

_SUFFIX = ".adjust-epoch"
_DIGEST_SIZE = hashlib.sha256().digest_size
_ALLOWED_DTYPES = {np.dtype(dtype).str for dtype in (bool, np.int32, np.float64)}
_MAX_UNUSED_SECONDS = 400 * 86_400  # a yearly survey must still find its earlier epochs

InputChecksums = dict[str, str]  # by absolute path; empty for a file that does not exist


def get_default_cache_directory() -> Path | None:
    """Return the epoch directory in the user's cache, or None if the user has no home directory."""
    configured = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    try:
        base = (
            Path(configured)
            if configured
            else Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
        )
    except RuntimeError:  # no home directory
        return None
    return base / "adjust" / "epochs"


def compute_checksum(path: Path) -> str:
    """Return the SHA-256 of the file at `path`, or an empty string if it cannot be read."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return ""


def collect_input_checksums(survey: Survey) -> InputChecksums:
    """Return the checksums of the files that `survey` was read from, and of those that a reader sought in vain."""
    if survey.provenance.archive:
        return {}  # an archive is self-contained
    read = {str(file.path.absolute()): file.sha256 for file in survey.files if file.path}
    sought = sorted(str(path.absolute()) for path in survey.provenance.searched_paths)
    return {name: compute_checksum(Path(name)) for name in sought if name not in read} | read


@cache
def _compute_program_fingerprint() -> str:
    """Identify the program and its libraries. The source is hashed, since the version is constant between releases."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[3].rglob("*.py")):
        digest.update(path.read_bytes())
    return " ".join([VERSION, digest.hexdigest(), np.__version__, scipy.__version__, pyproj.proj_version_str])


class CacheEntry:
    """The cache file of one epoch under one set of options. A newer adjustment replaces the older."""

    def __init__(self, directory: Path, source: Path, options: Sequence[str]) -> None:
        identity = ascii([str(source.absolute()), *options])
        self.path = directory / (hashlib.sha256(identity.encode()).hexdigest()[:32] + _SUFFIX)
        self.stamp = f"{_compute_program_fingerprint()} {identity} {compute_checksum(source)}"

    def read(self) -> tuple[Epoch, InputChecksums] | None:
        """Return the epoch and its inputs' checksums, or None if the entry is missing, stale or damaged."""
        try:
            content = self.path.read_bytes()
            if hashlib.sha256(memoryview(content)[_DIGEST_SIZE:]).digest() != content[:_DIGEST_SIZE]:
                return None
            end = content.index(b"\n", _DIGEST_SIZE)
            header = orjson.loads(content[_DIGEST_SIZE:end])
            inputs = {
                os.fsdecode(bytes.fromhex(name)): expected_checksum
                for name, expected_checksum in header["inputs"].items()
            }
            if header["stamp"] != self.stamp or any(
                compute_checksum(Path(name)) != expected_checksum for name, expected_checksum in inputs.items()
            ):
                return None
            epoch = _decode_epoch(header, content, end + 1)
        except OSError, ValueError, LookupError, TypeError, AttributeError:
            return None
        with suppress(OSError):
            self.path.touch()  # postpones its expiry
        return epoch, inputs

    def write(self, epoch: Epoch, inputs: InputChecksums) -> None:
        """Store `epoch` with the checksums of its `inputs`. Raise InputError if the directory is not writable."""
        arrays = {name: value for name, value in vars(epoch).items() if isinstance(value, np.ndarray)}
        scalars = {name: value for name, value in vars(epoch).items() if name not in arrays}
        header = {
            "stamp": self.stamp,
            "inputs": {os.fsencode(name).hex(): digest for name, digest in inputs.items()},  # a name need not be UTF-8
            "arrays": {name: [array.dtype.str, array.shape] for name, array in arrays.items()},
            "plain": scalars | {"diagnostics": list(map(_encode_diagnostic, epoch.diagnostics))},
        }
        body = b"".join([orjson.dumps(header), b"\n", *(array.tobytes() for array in arrays.values())])
        write_files({self.path: [hashlib.sha256(body).digest(), body]}, durable=False)


def _decode_epoch(header: Mapping[str, Any], content: bytes, offset: int) -> Epoch:
    values = header["plain"]
    values["date"] = parse_date(values["date"])
    values["diagnostics"] = list(map(_decode_diagnostic, values["diagnostics"]))
    for name, (dtype, shape) in header["arrays"].items():
        if dtype not in _ALLOWED_DTYPES:
            raise ValueError(dtype)
        values[name] = np.frombuffer(content, dtype, int(np.prod(shape)), offset).reshape(shape).copy()
        offset += values[name].nbytes
    return Epoch(**values)


def _encode_diagnostic(diagnostic: Diagnostic) -> dict[str, Any]:
    return vars(diagnostic) | {"message": _encode_message(diagnostic.message)}


def _decode_diagnostic(data: dict[str, Any]) -> Diagnostic:
    values: dict[str, Any] = {name: tuple(value) if isinstance(value, list) else value for name, value in data.items()}
    return Diagnostic(**values | {"message": _decode_message(data["message"])})


def _encode_message(text: Any) -> Any:
    """Return `text` as JSON data. A message retains its template and fields, so that a report can translate it."""
    if isinstance(text, Message):
        fields = {name: _encode_message(value) for name, value in text.fields.items()}
        return {"text": _encode_message(str(text)), "template": text.template, "plural": text.plural, "fields": fields}
    if isinstance(text, np.generic):
        text = text.item()
    if isinstance(text, float):
        return [text.hex()]  # JSON has no infinity
    return text if isinstance(text, int) else str(text).encode(errors="replace").decode()


def _decode_message(data: Any) -> Any:
    if isinstance(data, list):
        return float.fromhex(data[0])
    if not isinstance(data, dict):
        return data
    fields = {name: _decode_message(value) for name, value in data["fields"].items()}
    return create_message(data["text"], data["template"], fields, data["plural"])


def discard_expired_entries(directory: Path) -> None:
    cutoff = time.time() - _MAX_UNUSED_SECONDS
    paths: Iterable[Path] = directory.glob(f"*{_SUFFIX}")
    with suppress(OSError):
        for path in paths:
            if path.stat().st_mtime < cutoff:
                path.unlink()
