"""The zip container of an archive. An archive is untrusted input, so no member name is used as a path."""

import hashlib
import io
import re
import stat
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from adjust.core.errors import InputError, Problem, create_input_error

ARCHIVE_FORMAT = 1
CHECKSUMS = "SHA256SUMS"
MANIFEST = "manifest.json"
# Limits on what is unpacked, so that a small file cannot fill the disk or the memory.
MAX_TOTAL_BYTES = 8 * 1024**3
MAX_MEMBER_COUNT = 100_000
MAX_METADATA_BYTES = 64 * 1024**2  # of the checksum list, or of the manifest
_ZIP_SYSTEM_UNIX = 3  # the system whose file modes the members have
_REGULAR_FILE_MODE = stat.S_IFREG | 0o644
_MODE_SHIFT = 16  # the mode is the upper half of a member's attributes
_UNSAFE_MEMBER_NAME = re.compile(r"^/|^[A-Za-z]:|\\|(^|/)\.\.(/|$)")
_CORRUPTION_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, NotImplementedError, ValueError)


def replace_surrogates(text: str) -> str:
    """Return `text` with `?` for each undecodable byte of a file name, as results spell it: a manifest is UTF-8."""
    return text.encode(errors="replace").decode()


def pack_members(members: Mapping[str, Iterable[bytes]]) -> bytes:
    """Return a zip file of `members` (chunks by name) and their checksums, with no time, owner or varying mode."""
    stream = io.BytesIO()
    checksums = []
    with zipfile.ZipFile(stream, "w") as archive:

        def add_member(name: str, chunks: Iterable[bytes]) -> None:
            entry = zipfile.ZipInfo(name)
            entry.compress_type = zipfile.ZIP_DEFLATED
            entry.create_system = _ZIP_SYSTEM_UNIX
            entry.external_attr = _REGULAR_FILE_MODE << _MODE_SHIFT
            digest = hashlib.sha256()
            with archive.open(entry, "w", force_zip64=True) as member:
                for chunk in chunks:
                    member.write(chunk)
                    digest.update(chunk)
            checksums.append(f"{digest.hexdigest()}  {name}\n".encode())

        for name, chunks in members.items():
            add_member(name, chunks)
        add_member(CHECKSUMS, list(checksums))
    return stream.getvalue()


def is_archive(path: Path) -> bool:
    """Return whether `path` is meant as an archive, even if it is corrupt."""
    try:
        if not path.is_file():
            return False
        with zipfile.ZipFile(path) as archive:
            return path.suffix.lower() == ".zip" or MANIFEST in archive.namelist()
    except _CORRUPTION_ERRORS:
        return path.suffix.lower() == ".zip"


class Container:
    """A zip file whose members are verified on opening. Raises InputError, naming each corrupt or altered member."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with zipfile.ZipFile(path) as archive:
                self.sizes = self._read_sizes(archive.infolist())
                problems = list(self._verify_checksums(archive))
        except _CORRUPTION_ERRORS as error:
            message = (
                "this file does not exist: check the name"
                if not path.exists()
                else f"this is not a whole zip file ({error}): restore it from another copy"
            )
            raise create_input_error(str(path), 0, message) from None
        if problems:
            raise InputError(problems)

    def create_problem(self, member: str, predicate: str) -> Problem:
        """Return the problem that `member` followed by `predicate` describes."""
        return Problem(str(self.path), 0, f"{member} {predicate}: restore the archive from another copy")

    def _read_sizes(self, entries: list[zipfile.ZipInfo]) -> dict[str, int]:
        if len(entries) > MAX_MEMBER_COUNT or sum(entry.file_size for entry in entries) > MAX_TOTAL_BYTES:
            raise create_input_error(
                str(self.path),
                0,
                f"this archive unpacks past the limit of 8 GiB or {MAX_MEMBER_COUNT:,} members, and is not read",
            )
        sizes: dict[str, int] = {}
        for entry in entries:
            if not entry.is_dir():
                self._check_entry(entry, is_repeated=entry.filename in sizes)
                sizes[entry.filename] = entry.file_size
        for name in (CHECKSUMS, MANIFEST):
            if sizes.get(name, MAX_METADATA_BYTES) >= MAX_METADATA_BYTES:
                raise InputError([self.create_problem(name, "is missing or too large, so this is not a valid archive")])
        return sizes

    def _check_entry(self, entry: zipfile.ZipInfo, is_repeated: bool) -> None:
        if _UNSAFE_MEMBER_NAME.search(entry.filename) or stat.S_ISLNK(entry.external_attr >> _MODE_SHIFT):
            raise InputError([self.create_problem(entry.filename, "points outside the archive")])
        if is_repeated or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(
                [self.create_problem(entry.filename, "occurs twice, or has an unknown compression method")]
            )

    def _verify_checksums(self, archive: zipfile.ZipFile) -> Iterator[Problem]:
        try:
            lines = re.findall(r"^([0-9a-f]{64}) [ *](.+?)\r?$", archive.read(CHECKSUMS).decode(), re.M)
        except _CORRUPTION_ERRORS:
            yield self.create_problem(CHECKSUMS, "is damaged")
            return
        expected = {name: digest for digest, name in lines}
        yield from (self.create_problem(name, "is missing") for name in expected if name not in self.sizes)
        for name in sorted(self.sizes.keys() - {CHECKSUMS}):
            if name not in expected:
                yield self.create_problem(name, f"is not listed in {CHECKSUMS}")
                continue
            try:
                with archive.open(name) as member:
                    digest = hashlib.sha256()
                    while chunk := member.read(1 << 20):
                        digest.update(chunk)
                if digest.hexdigest() != expected[name]:
                    yield self.create_problem(name, "has been altered (its checksum differs)")
            except _CORRUPTION_ERRORS:
                yield self.create_problem(name, "is damaged")

    def read(self, member: str) -> bytes:
        """Return the content of `member`. Raises InputError if it is missing."""
        if member not in self.sizes:
            raise InputError([self.create_problem(member, "is missing")])
        with zipfile.ZipFile(self.path) as archive, archive.open(member) as stream:
            return stream.read(self.sizes[member])
