"""A directory of results, in which a job replaces only the unedited files of its own earlier run.

A hidden manifest records the checksum of each file and the location of the job's sources. A location is relative to
the directory and has each component hashed, so the manifest is deterministic and discloses no path.
"""

import hashlib
import os
import zlib
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from adjust.core.codes.outputs import STALE_OUTPUT
from adjust.core.diagnostic import Diagnostic
from adjust.core.errors import OutputError, Problem
from adjust.core.files import OVERWRITE_HINT, FileTransaction, check_targets, report_write_errors
from adjust.core.i18n.messages import format_message, join_messages
from adjust.outputs.exports.directory.unrecorded_files import find_unrecorded_files, is_removable

_BLOCK_BYTES = 1 << 20
_HASH_LENGTH = 12  # hexadecimal digits for each component of a path


@dataclass(frozen=True)
class OutputOwner:
    """The job that writes to a directory.

    Attributes:
        main_file: The name of its JSON file, which also names its manifest.
        file_names: Every name that such a job can write; no other file is ever removed.
        sources: The files that identify it: its project, its epochs, or the two sides of a comparison.
        inputs: All the files that it reads, which are never replaced.
        matches: Return whether the content of a `main_file` comes from this job. It decides only if the earlier
            run's sources are not recorded or no longer exist.
    """

    main_file: str
    file_names: Collection[str]
    sources: Sequence[Path]
    inputs: Sequence[Path | None]
    matches: Callable[[dict[str, Any]], bool]


class _Manifest(NamedTuple):
    sources: set[str]
    checksums: dict[str, str]  # by file name


class OutputDirectory:
    def __init__(self, path: Path, owner: OutputOwner, force: bool) -> None:
        self.path = path
        self._owner = owner
        self._force = force
        self._manifest_path = path / f".adjust-{owner.main_file}"

    def check(self, names: Iterable[str]) -> None:
        """Raise OutputError unless each of the files `names` is absent or may be replaced."""
        existing = [name for name in names if os.path.lexists(self.path / name)]
        check_targets([self.path / name for name in existing], self._owner.inputs, force=True)
        if self._force or not existing:
            return
        if not self._is_same_job and any(name in self._earlier_files for name in existing):
            message = f"this directory holds the results of another project: {OVERWRITE_HINT}"
            raise OutputError([Problem(str(self.path), 0, message)])
        problems = [
            Problem(str(self.path / name), 0, f"{cause}: {OVERWRITE_HINT}")
            for name in existing
            if (cause := self._find_conflict(name))
        ]
        if problems:
            raise OutputError(problems)

    def write(self, files: dict[str, Iterable[bytes]], transaction: FileTransaction) -> list[Diagnostic]:
        """Add `files`, the manifest and the removal of stale files to `transaction`, which may hold other files.

        Return a diagnostic for the stale files that have to stay.
        """
        for name, chunks in files.items():
            transaction.write(self.path / name, chunks)
        checksums = {target.name: _compute_checksum(path) for target, path in transaction.get_temporary_paths().items()}
        self.check(checksums)
        manifest = {"sources": sorted(self._sources), "files": checksums}
        transaction.write(self._manifest_path, [orjson.dumps(manifest, option=orjson.OPT_SORT_KEYS)])
        retained = []
        for name in self._list_stale_files(checksums):
            is_recorded_or_certain = self._manifest is not None or is_removable(name)
            if (self._force or self._is_same_job) and is_recorded_or_certain and not self._find_conflict(name):
                transaction.remove(self.path / name)
            else:
                retained.append(name)
        if not retained:
            return []
        text = format_message(
            "{files} in {directory} came from an earlier run, and may not match this one",
            files=join_messages(retained),
            directory=str(self.path),
        )
        return [STALE_OUTPUT.create(text)]

    def _list_stale_files(self, written: Collection[str]) -> list[str]:
        inputs = {os.path.realpath(path) for path in self._owner.inputs if path}
        paths = [self.path / name for name in self._earlier_files if name not in written]
        return [path.name for path in paths if path.exists() and os.path.realpath(path) not in inputs]

    def _find_conflict(self, name: str) -> str | None:
        """Return why the existing file `name` is the user's, or None if it is as the earlier run wrote it."""
        path = self.path / name
        if name not in self._earlier_files or path.is_symlink() or not path.is_file():
            return "this file exists already, and no earlier run of this project wrote it"
        if self._manifest and _compute_checksum(path) != self._manifest.checksums[name]:
            return "this file has been edited since the earlier run wrote it"
        return None

    @cached_property
    def _manifest(self) -> _Manifest | None:
        content = _read_json(self._manifest_path)
        try:
            return _Manifest(set(map(str, content["sources"])), dict(content["files"]))
        except KeyError, TypeError, ValueError:
            return None

    @cached_property
    def _earlier_files(self) -> list[str]:
        names = self._owner.file_names
        if self._manifest:
            return [name for name in names if name in self._manifest.checksums]
        return find_unrecorded_files(self.path / self._owner.main_file, names)

    @cached_property
    def _sources(self) -> set[str]:
        return {_encode_location(source, self.path) for source in self._owner.sources}

    @cached_property
    def _is_same_job(self) -> bool:
        """Whether most sources are the same; or, if the earlier ones have moved, whether the content matches."""
        recorded = self._manifest.sources if self._manifest else set()
        if 2 * len(recorded & self._sources) > min(len(recorded), len(self._sources)):
            return True
        if any(_location_exists(location, self.path) for location in recorded - self._sources):
            return False
        try:
            return self._owner.matches(_read_json(self.path / self._owner.main_file))
        except LookupError, TypeError, AttributeError:  # not a file that this program wrote
            return False


def _read_json(path: Path) -> Any:
    """Return the parsed content, or None if the file is absent or invalid."""
    try:
        return orjson.loads(path.read_bytes()) if path.is_file() else None
    except OSError, ValueError:
        return None


def _compute_checksum(path: Path) -> str:
    """Return the size and the CRC-32, which detect an edit at a fraction of the cost of SHA-256."""
    checksum = 0
    with report_write_errors(path), path.open("rb") as stream:
        for block in iter(partial(stream.read, _BLOCK_BYTES), b""):
            checksum = zlib.crc32(block, checksum)
        return f"{stream.tell()}:{checksum:08x}"


def _hash_name(name: str) -> str:
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:_HASH_LENGTH]


def _encode_location(source: Path, directory: Path) -> str:
    location = Path(os.path.realpath(source))
    base = Path(os.path.realpath(directory))
    if location.anchor == base.anchor:  # no relative path leads to another Windows drive
        location = location.relative_to(base, walk_up=True)
    return "/".join(map(_hash_name, location.parts))


def _location_exists(location: str, directory: Path) -> bool:
    path = directory
    for component in location.split("/"):
        try:
            path /= {_hash_name(name): name for name in (os.pardir, *os.listdir(path))}[component]
        except OSError, KeyError:
            return False
    return True
