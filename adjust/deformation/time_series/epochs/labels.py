"""Labels for the files of a series, which disclose no absolute path in a report."""

import os
from collections.abc import Sequence
from pathlib import PurePath

from adjust.core.i18n.messages import Message, format_message


class FileLabels:
    """Leaves a relative path as typed, and shortens an absolute one to the fewest components that are unique."""

    def __init__(self, files: Sequence[str]) -> None:
        paths = {file: PurePath(file) for file in files}
        max_depth = max((len(path.parts) for path in paths.values()), default=0)
        self._prefixes: dict[str, str] = {}  # the directory to omit, by file
        for depth in range(1, max_depth):
            self._prefixes = {
                file: os.path.join(path.parents[min(depth, len(path.parents)) - 1], "")
                for file, path in paths.items()
                if path.is_absolute()
            }
            if len(set(map(self.get_label, paths))) == len(paths):
                break

    def get_label(self, file: str) -> str:
        return file.removeprefix(self._prefixes.get(file, ""))

    def shorten_paths(self, text: str, file: str) -> str:
        """Return `text`, a message about `file`, without the omitted directories."""
        if isinstance(text, Message) and (other := text.fields.get("file")) in self._prefixes:
            return format_message(text.template, **text.fields | {"file": self.get_label(other)})
        prefix = self._prefixes.get(file, "")
        return text.replace(prefix, "") if prefix != PurePath(file).anchor and prefix in text else text
