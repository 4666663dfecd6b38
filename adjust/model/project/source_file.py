"""The identity of an input file, and the location of its lines."""

from dataclasses import dataclass, field
from pathlib import Path

from adjust.core.diagnostic import Location
from adjust.core.errors import Problem


@dataclass(frozen=True)
class SourceFile:
    """The identity of one input file."""

    name: str  # in results: relative to the project file
    display_name: str  # in messages: as the user would open it
    path: Path | None
    sha256: str
    paths: tuple[str, ...] = field(default=(), repr=False)  # for Python data: the key path of each pseudo-line

    def format_source(self, line: int) -> str:
        """Return `line` as `day1.csv:12`, or as `<project>:observations[3]` for Python data."""
        return f"{self.name}:{self._get_key_path(line) or line}"

    def locate(self, line: int | None = None) -> Location:
        """Return the location of `line`, or of the whole file if it is None."""
        return (
            Location(self.name, None, self.name)
            if line is None
            else Location(self.name, int(line), self.format_source(line))
        )

    def create_problem(self, line: int, message: str) -> Problem:
        """Return the error `message`, located at `line`."""
        if path := self._get_key_path(line):
            return Problem(self.display_name, 0, f"{path}: {message}")
        return Problem(self.display_name, line, message)

    def _get_key_path(self, line: int) -> str:
        return self.paths[line] if line < len(self.paths) else ""
