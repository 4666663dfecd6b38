"""Keep the unsaved changes on top of the project file, with undo and redo."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from adjust.core.i18n.messages import format_message
from adjust.workbench.editing.changes import Change
from adjust.workbench.editing.line_numbers import get_line_dependent_entries
from adjust.workbench.editing.project_file import ProjectFile
from adjust.workbench.editing.splices import detect_newline, is_json, parse_project_text
from adjust.workbench.errors import RequestError


@dataclass(frozen=True)
class HistoryEntry:
    change: Change
    text: str  # of the project after this change
    conflict: str = ""  # why the change is not applied, if it conflicts with the file on disk


class History:
    """The project file at `path`, and the changes that have not been saved to it."""

    def __init__(self, path: Path) -> None:
        self.file = ProjectFile.read(path)
        self.entries: list[HistoryEntry] = []
        self.undone: list[Change] = []

    @property
    def text(self) -> str:
        """The project's text with all changes applied: what is adjusted, and what saving writes."""
        return self.entries[-1].text if self.entries else self.file.text

    def try_change(self, change: Change) -> HistoryEntry:
        """Return the entry that `change` would add, without adding it, or raise RequestError."""
        change = change.rebase(self.text, self.file.path.name)
        return HistoryEntry(change, change.apply(self.text, self.file.path.name))

    def add_change(self, change: Change) -> None:
        entry = self.try_change(change)
        if entry.text == self.text:
            raise RequestError(format_message("That would change nothing."))
        self.entries.append(entry)
        self.undone.clear()

    def undo(self) -> None:
        if self.entries:
            self.undone.append(self.entries.pop().change)

    def redo(self) -> None:
        if self.undone:
            self._apply_change(self.undone.pop())

    def set_reason(self, index: int, reason: str) -> None:
        changes = self._list_changes()
        changes[index] = replace(changes[index], reason=reason)
        changes[index].validate_reason()
        self._reapply_changes(changes)

    def discard_change(self, index: int) -> None:
        changes = self._list_changes()
        self.undone = [changes.pop(index)]
        self._reapply_changes(changes)

    def force_change(self, index: int) -> None:
        """Apply the conflicting change at `index`. The value that it replaces is preserved in a comment."""
        changes = self._list_changes()
        changes.append(self.try_change(changes.pop(index)).change)
        self._reapply_changes(changes)

    def reload(self) -> bool:
        """Read the file again, and return whether it has changed. A missing file, as while an editor saves, has not."""
        try:
            file = ProjectFile.read(self.file.path)
        except OSError:
            return False
        if file.content == self.file.content:
            return False
        changes = self._list_changes()
        if not any(change.is_renumbering for change in changes):
            summary = format_message("Keep the edits on their rows, which have moved in the file")
            changes.insert(0, Change(summary=summary, base_text=self.file.text, is_renumbering=True))
        self.file = file
        self._reapply_changes(changes)
        return True

    def save(self, heading: str) -> int:
        """Write the file, with conflicting changes appended as comments under `heading`, and return their count."""
        conflicting = [entry.change for entry in self.entries if entry.conflict and not entry.change.is_renumbering]
        text = _append_as_comments(self.text, heading, conflicting) if conflicting else self.text
        if text != self.file.text or not self.file.path.exists():
            self.file = self.file.save(text)
        self.entries = []
        self.undone = []
        return len(conflicting)

    def _list_changes(self) -> list[Change]:
        return [entry.change for entry in self.entries]

    def _reapply_changes(self, changes: list[Change]) -> None:
        self.entries = []
        for change in changes:
            self._apply_change(change)

    def _apply_change(self, change: Change) -> None:
        try:
            change.check_conflicts(self.text)
            entry = HistoryEntry(change, change.apply(self.text, self.file.path.name))
        except RequestError as error:
            entry = HistoryEntry(change, self.text, error.message)
        if not change.is_renumbering or entry.text != self.text or (entry.conflict and _has_edits(change.base_text)):
            self.entries.append(entry)


def _has_edits(text: str) -> bool:
    with suppress(RequestError):
        return bool(get_line_dependent_entries(text))
    return False


def _append_as_comments(text: str, heading: str, conflicting: list[Change]) -> str:
    if is_json(text):
        raise RequestError(format_message("Some changes conflict with the file: apply or discard each, under Changes."))
    parse_project_text(text)  # raises for invalid YAML, with which every change would conflict
    newline = detect_newline(text)
    lines = [heading, *(line for change in conflicting for line in change.format_lines())]
    return text + ("" if text.endswith(("\n", "\r")) else newline) + "".join(f"# {line}{newline}" for line in lines)
