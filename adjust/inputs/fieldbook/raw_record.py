"""A record of an instrument file that tracks which of its values were used."""

from collections.abc import Iterable
from functools import cache

from adjust.core.i18n.messages import format_message


class RawRecord[Key, Value]:
    """The values on `line`, by key. Reading a value does not mark it as used: only `mark_used` does.

    `ReaderLog.count_unused_values` reports the others by name, so that no unknown value is dropped silently.
    """

    def __init__(self, line: int, fields: Iterable[tuple[Key, Value]]) -> None:
        self.line = line
        pairs = list(fields)
        self.values = dict(pairs)
        self._unused = [key for key, _ in pairs]  # a key that is repeated can be used only once

    def has_any(self, *keys: Key) -> bool:
        """Return whether any of `keys` is present."""
        return not self.values.keys().isdisjoint(keys)

    def mark_used(self, *keys: Key) -> None:
        """Mark the values with `keys` as used."""
        for key in keys:
            if key in self._unused:
                self._unused.remove(key)

    def mark_all_used(self) -> None:
        """Mark every value as used, for a record that is counted or reported as a whole."""
        self._unused.clear()

    def get_unused_keys(self) -> list[Key]:
        """Return the keys of the values that have not been marked as used."""
        return self._unused


@cache
def format_field_name(tag: str) -> str:
    """Return the name under which the unused values with `tag` are counted."""
    return format_message("field {tag}", tag=tag)
