"""A geoid or NTv2 grid, stored as bytes so that it is independent of later changes to its file."""

import hashlib
import os
import re
import shutil
import tempfile
import threading
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
lazy from multiprocessing.util import Finalize

_COPY_LOCK = threading.Lock()
_directories: dict[int, Path] = {}  # by process id, since a forked child must not depend on its parent's directory


@dataclass(frozen=True)
class GridFile:
    """A grid file, compared by `content`. `name` is for messages, and its suffix tells PROJ the format."""

    name: str = field(compare=False)
    content: bytes = field(repr=False)

    @classmethod
    def read(cls, path: Path) -> GridFile:
        """Return the grid at `path`. Raise ValueError if the file cannot be read."""
        if not path.is_file():
            raise ValueError(f"{path} does not exist: check the name")
        try:
            return cls(path.name, path.read_bytes())
        except OSError as error:
            raise ValueError(f"{path} cannot be read ({error.strerror}): check its permissions") from None

    @cached_property
    def checksum(self) -> str:
        """SHA-256, in hexadecimal."""
        return hashlib.sha256(self.content).hexdigest()

    def ensure_temporary_copy(self) -> Path:
        """Return the path of a temporary copy, since PROJ reads only files. It is removed when the process ends."""
        suffix = re.sub(r"[^.a-z0-9]", "", Path(self.name).suffix.lower())
        with _COPY_LOCK:
            path = _ensure_temporary_directory() / (self.checksum + suffix)
            if not path.is_file():
                partial_path = path.with_name("unfinished")  # a full disk must not leave a truncated grid in use
                partial_path.write_bytes(self.content)
                partial_path.replace(path)
        return path

    def format_pipeline_path(self) -> str:
        """Return the temporary copy's path, quoted as the value of PROJ's `+grids=`."""
        try:
            path = str(self.ensure_temporary_copy())
        except OSError as error:
            raise ValueError(
                f"PROJ needs a temporary copy of {self.name}, which cannot be written ({error.strerror}): set TMPDIR "
                "to a directory with enough free space"
            ) from None
        if "," in path:
            raise ValueError("PROJ cannot open a path that contains a comma: set TMPDIR to a directory without one")
        return '"' + path.replace('"', '""') + '"'


def _ensure_temporary_directory() -> Path:
    # Unlike atexit, Finalize also runs in a forked worker, and only in the process that registered it.
    directory = _directories.get(os.getpid())
    if directory is None or not directory.is_dir():
        directory = _directories[os.getpid()] = Path(tempfile.mkdtemp(prefix="adjust-grids-"))
        Finalize(None, shutil.rmtree, args=(directory,), kwargs={"ignore_errors": True}, exitpriority=0)
    return directory
