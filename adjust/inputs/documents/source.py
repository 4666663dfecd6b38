"""Open input files, with a size limit, checksums and text decoding."""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from adjust.core.errors import create_input_error
from adjust.inputs.documents.encodings import detect_encoding
from adjust.model.project.source_file import SourceFile
from adjust.model.project.survey import Provenance

MAX_FILE_SIZE = 2 * 1024**3  # a million stations take about 0.4 GiB as YAML

_HEADER_SIZE = 40_000  # bytes
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", re.I)


@dataclass
class Source:
    """The content of one input file.

    Attributes:
        file: Its names, path and checksum.
        index: Its index in the survey's files.
        content: Its bytes. `text` is their decoded form.
        specified_encoding: The option `encoding`, if there is one.
    """

    file: SourceFile
    index: int
    content: bytes
    specified_encoding: str | None = None

    @cached_property
    def declared_encoding(self) -> str | None:
        """The code page in an XML declaration. Editors leave the declaration stale, so it must fit the bytes."""
        if match := _XML_DECLARATION.match(self.content):
            with suppress(LookupError, ValueError):
                self.content.decode(match[1].decode())
                return match[1].decode()
        return None

    @cached_property
    def encoding(self) -> str:
        """The name of the codec: from the option, else from an XML declaration, else detected."""
        return self.specified_encoding or self.declared_encoding or detect_encoding(self.content)

    @cached_property
    def header(self) -> str:
        """The decoded start of the file, from which its format is identified; empty for a zip file."""
        if self.content.startswith(b"PK\x03\x04"):
            return ""
        text = self.content[:_HEADER_SIZE].decode(self.encoding, "replace")
        return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeffï»¿")

    def decode(self) -> str:
        """Return the whole content as text. Raises InputError if it is not valid in `encoding`."""
        try:
            return self.content.decode(self.encoding)
        except UnicodeDecodeError as error:
            line = self.content.count(b"\n", 0, error.start) + 1
            message = f"byte 0x{self.content[error.start]:02x} is not valid in {self.encoding}: correct encoding"
            raise create_input_error(self.file.display_name, line, message) from None

    @cached_property
    def text(self) -> str:
        """The decoded content, with normalised line endings and no byte-order mark."""
        text = self.decode().replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")
        text = text.removeprefix("ï»¿")  # UTF-8's byte-order mark, on a file that is not UTF-8
        if "\0" in text:
            raise create_input_error(
                self.file.display_name, 0, "this is not a text file: save it as CSV or YAML, in UTF-8"
            )
        return text


def decode_text(content: bytes) -> str:
    """Return `content` as text, in its detected encoding."""
    return content.decode(detect_encoding(content))


class FileResolver:
    """Locates and opens the files that a project names, starting from the directory `base`, and records them."""

    def __init__(self, base: Path) -> None:
        self.base = base
        self.files: list[SourceFile] = []
        self.specified_encodings: dict[int, str] = {}  # by index in `files`
        self.provenance = Provenance()

    def apply_encoding(self, source: Source, encoding: str | None) -> Source:
        """Return `source` with the `encoding` option applied, and record it in `specified_encodings`."""
        if not encoding:
            return source
        self.specified_encodings[source.index] = encoding
        return replace(source, specified_encoding=encoding)

    def resolve_default(self, key: str, value: str) -> str:
        """Return the default of `key`: that which an archive recorded, or else `value`, which is then recorded."""
        return self.provenance.defaults.setdefault(key, value)

    def resolve_crs(self, text: str, define: Callable[[], str] | None = None) -> str:
        """Return PROJ's definition of the CRS `text`, and record it. `define` supplies one that is not `text`."""
        if text not in self.provenance.grids:
            self.provenance.grids[text] = define() if define else text
        return self.provenance.grids[text]

    def find_path(self, name: str, parent: SourceFile | None) -> Path:
        """Return the path of `name`, which is relative to the file `parent` or, if that is None, to `base`."""
        directory = parent.path.parent if parent and parent.path else self.base
        path = directory / name
        # A project written on Windows may use backslashes.
        posix_path = directory / name.replace("\\", "/")
        self.provenance.searched_paths |= {path, posix_path}
        return path if os.path.exists(path) else posix_path

    def open(self, name: str, parent: SourceFile | None = None) -> Source:
        """Read and record the file `name`, relative to the file `parent`. Raise ValueError if it cannot be read."""
        path = self.find_path(name, parent)
        try:
            if not path.is_file():
                cause = "is not a file" if path.exists() else "does not exist"
                hint = "; a path counts from the file that names it" if parent else ""
                raise ValueError(f"{name} {cause}: check the name{hint}")
            if path.stat().st_size > MAX_FILE_SIZE:
                raise ValueError(f"{name} is larger than the limit of 2 GiB: split it into several files")
            content = path.read_bytes()
        except OSError as error:
            raise ValueError(f"{name} cannot be read ({error.strerror}): check its permissions") from None
        source = self.add_file(*self.get_names(path), path, content)
        self.provenance.links[parent.name if parent else "", name] = source.file
        return source

    def get_names(self, path: Path) -> tuple[str, str]:
        """Return the name of `path` in results, and its name in messages."""
        return self._get_relative_name(path), str(path)

    def add_part(self, source: Source, suffix: str) -> Source:
        """Record and return a part of `source` with its own line numbers, such as a sheet, named with `suffix`."""
        file = source.file
        self.files.append(replace(file, name=file.name + suffix, display_name=file.display_name + suffix))
        return Source(self.files[-1], len(self.files) - 1, source.content)

    def _get_relative_name(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path, self.base)).as_posix()
        except ValueError:  # on another Windows drive
            return path.name

    def add_file(
        self, name: str, display_name: str, path: Path | None, content: bytes, paths: tuple[str, ...] = ()
    ) -> Source:
        """Record and return a source of `content`. The other parameters are the fields of `SourceFile`."""
        name = name.encode(errors="replace").decode()
        self.files.append(SourceFile(name, display_name, path, hashlib.sha256(content).hexdigest(), paths))
        return Source(self.files[-1], len(self.files) - 1, content)
