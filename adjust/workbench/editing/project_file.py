"""Read the project file as text that encodes back to the same bytes, and save it."""

import codecs
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from adjust.core.files import write_files
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.source import decode_text
from adjust.workbench.errors import RequestError

_ENCODINGS_BY_BOM = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_ENCODINGS_WITHOUT_BOM = ("utf-8", "cp1252", "latin-1", "utf-16-le", "utf-16-be")


@dataclass(frozen=True)
class ProjectFile:
    """A project file. `text` has the file's line endings, but neither its `bom` nor its end-of-file `trailer`."""

    path: Path
    content: bytes
    text: str
    encoding: str = "utf-8"
    bom: bytes = b""
    trailer: str = ""

    @classmethod
    def read(cls, path: Path) -> ProjectFile:
        """Read the file at `path`, or raise OSError."""
        content = path.read_bytes()
        bom = next((candidate for candidate in _ENCODINGS_BY_BOM if content.startswith(candidate)), b"")
        decoded = decode_text(content).removeprefix("\ufeff")
        text = decoded.rstrip("\x1a\0")
        for encoding in [_ENCODINGS_BY_BOM[bom]] if bom else _ENCODINGS_WITHOUT_BOM:
            with suppress(UnicodeError):
                if bom + decoded.encode(encoding) == content:
                    return cls(path, content, text, encoding, bom, decoded[len(text) :])
        return cls(path, content, text)

    def encode(self, text: str) -> bytes:
        """Return `text` in the file's encoding, or in UTF-8 if that encoding cannot represent it."""
        if text == self.text:
            return self.content
        try:
            return self.bom + (text + self.trailer).encode(self.encoding)
        except UnicodeError:
            return (text + self.trailer).encode(errors="replace")

    def save(self, text: str) -> ProjectFile:
        """Write `text` atomically, preserving a symbolic link and the permissions, and return the new state."""
        target = self.path.resolve()
        if target.exists() and not os.access(target, os.W_OK):
            raise RequestError(
                format_message("{file} is read-only: allow it to be written, and save again.", file=self.path.name)
            )
        content = self.encode(text)
        write_files({target: [content]}, preserve_permissions=True)
        return ProjectFile(self.path, content, text, self.encoding, self.bom, self.trailer)
