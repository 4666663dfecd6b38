"""Represent one user action as data that can be applied to any version of the project's text."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from adjust.core.i18n.messages import format_message
from adjust.core.text import sanitize_text
from adjust.model.project.notation.yaml_text import format_flow
from adjust.workbench.editing import line_numbers, splices
from adjust.workbench.editing.splices import KeyPath, Splice
from adjust.workbench.errors import RequestError

Edit = dict[str, Any]  # as under a project's `edits`, with every value as text


def normalize_whitespace(text: str) -> str:
    """Return `text` on one line, with single spaces and only printable characters."""
    return sanitize_text(" ".join(text.split()))


@dataclass(frozen=True, kw_only=True)
class Change:
    """The entries that one action adds to or removes from the project, and the settings that it assigns."""

    summary: str
    base_text: str  # the project's text as the user saw it, to which the line numbers in the edits refer
    reason: str = ""
    edits: tuple[Edit, ...] = ()  # to add
    removed: tuple[Edit, ...] = ()  # existing entries to remove
    list_key: str = "edits"  # the project key that `edits` and `removed` apply to: edits or acknowledge
    duplicate_index: int | None = None  # which of several identical entries to remove; None for all
    settings: dict[KeyPath, Any] = field(default_factory=dict)
    is_renumbering: bool = (
        False  # updates the line numbers in the edits of `base_text` after an editor moved their rows
    )

    def rebase(self, text: str, project_name: str) -> Change:
        """Return this change with its line numbers adapted to another `text` of the project file `project_name`."""
        if self.is_renumbering or text == self.base_text:
            return self
        return replace(
            self,
            base_text=text,
            edits=self._rebase_edits(self.edits, text, project_name),
            removed=self._rebase_edits(self.removed, text, project_name),
        )

    def validate_reason(self) -> None:
        """Raise NotDoneError if this adds an acknowledgement with no reason, which the loader would refuse."""
        if self.list_key == "acknowledge" and self.edits and not self.reason:
            raise RequestError(format_message("An acknowledgement needs a reason: state what you have checked."))

    def check_conflicts(self, text: str) -> None:
        """Raise RequestError if `text` has a different value for a setting than both `base_text` and this change."""
        for path, value in self.settings.items():
            current = splices.get_project_value(text, path)
            if current not in (splices.get_project_value(self.base_text, path), value):
                current_text = format_flow(current) if current else "–"
                raise RequestError(
                    format_message("the file now has {key}: {value}", key=".".join(path), value=current_text)
                )

    def apply(self, text: str, project_name: str) -> str:
        """Return the project `text` with this change applied, or raise RequestError."""
        if self.is_renumbering:
            saved = line_numbers.get_line_dependent_entries(self.base_text)
            return line_numbers.update_line_selectors(
                text, self.base_text, project_name, line_numbers.map_lines_between(self.base_text, text), saved
            )
        change = self.rebase(text, project_name)
        entries = splices.get_entries(text, self.list_key)
        removed_indices = [index for index, edit in enumerate(entries) if edit in change.removed]
        if change.duplicate_index is not None:
            removed_indices = removed_indices[change.duplicate_index : change.duplicate_index + 1]
        if change.edits:
            text = _apply_splice(
                text, splices.create_append_splice(text, self.list_key, change._attach_reason()), project_name
            )
        for index in reversed(removed_indices):
            text = _apply_splice(text, splices.create_remove_splice(text, self.list_key, index), project_name)
        for path, value in change.settings.items():
            text = self._apply_setting(text, path, value, project_name)
        return text

    def format_lines(self) -> list[str]:
        """Return a readable description, for a change that cannot be saved."""
        lines = [f"{self.summary}: {self.reason}" if self.reason else self.summary]
        lines += [f"  - {format_flow(edit)}" for edit in self._attach_reason()]
        lines += [f"  {'.'.join(path)}: {format_flow(value)}" for path, value in self.settings.items()]
        return [sanitize_text(" ".join(line.splitlines())) for line in lines]

    def _attach_reason(self) -> list[Edit]:
        return [edit | ({"reason": self.reason} if self.reason else {}) for edit in self.edits]

    def _apply_setting(self, text: str, path: KeyPath, value: Any, project_name: str) -> str:
        """Return `text` with `value` at `path`. A comment records the reason and the old value, since no key can."""
        old = splices.get_project_value(text, path)
        if old == value:
            return text
        text = _apply_splice(text, splices.create_set_splice(text, path, value), project_name)
        if not splices.is_json(text):
            transition = f"{format_flow(old)} -> {format_flow(value)}" if old else format_flow(value)
            comment = normalize_whitespace(
                f"{'.'.join(path)}: {transition}" + (f" ({self.reason})" if self.reason else "")
            )
            with suppress(RequestError):
                text = _apply_splice(text, splices.create_comment_splice(text, path[0], comment), project_name)
        return text

    def _rebase_edits(self, edits: tuple[Edit, ...], text: str, project_name: str) -> tuple[Edit, ...]:
        is_internal = [line_numbers.selects_project_lines(edit, self.base_text, project_name) for edit in edits]
        if not any(is_internal):
            return edits
        line_map = line_numbers.map_lines_between(self.base_text, text)

        def renumber_edit(edit: Edit) -> Edit:
            if isinstance(edit["where"], str):
                return edit | {"where": line_numbers.map_line_selector(edit["where"], line_map)}
            return edit | {
                "where": edit["where"] | {"line": line_numbers.map_line_selector(edit["where"]["line"], line_map)}
            }

        try:
            return tuple(
                renumber_edit(edit) if needs_renumbering else edit
                for edit, needs_renumbering in zip(edits, is_internal, strict=True)
            )
        except LookupError:
            raise RequestError(format_message("its row is no longer in the file")) from None


def _apply_splice(text: str, splice: Splice, project_name: str) -> str:
    return line_numbers.update_line_selectors(
        splice.apply(text), text, project_name, line_numbers.map_lines_after_splice(text, splice)
    )
