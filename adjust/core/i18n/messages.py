"""Messages that are created in English and translated later, when the report's language is known."""

from collections.abc import Mapping, Sequence
from typing import Any

from adjust.core.records import Immutable


class Message(Immutable, str):
    """English text that retains its template and fields, so that it can be translated."""

    template: str  # the singular, if there is a plural too
    plural: str | None
    fields: frozendict[str, Any]


def create_message(text: str, template: str, fields: Mapping[str, Any], plural: str | None = None) -> Message:
    """Return the English `text`, which is `template` or `plural` formatted with `fields`, as a Message."""
    message = Message(text)
    vars(message).update(template=template, plural=plural, fields=frozendict(fields))
    return message


def format_message(template: str, /, **fields: Any) -> Message:
    """Return `template`, a gettext msgid, formatted with `fields`. A field that is a Message is translated too."""
    return create_message(template.format(**fields), template, fields)


def format_plural(singular: str, plural: str, /, *, count: int, **fields: Any) -> Message:
    """Return the `singular` or `plural` template, by `count`, formatted with `count` and `fields`.

    A catalogue may have more than two plural forms.
    """
    fields = {"count": count, **fields}
    return create_message((singular if count == 1 else plural).format(**fields), singular, fields, plural)


def mark_translatable(text: str) -> str:
    """Mark `text` for extraction as a template that is passed to `format_message` later."""
    return text


def join_messages(parts: Sequence[str], separator: str = ", ") -> Message:
    """Return `parts` joined by `separator`, with each part still translatable."""
    fields = {f"part{index}": part for index, part in enumerate(parts)}
    return format_message(separator.join(f"{{{key}}}" for key in fields), **fields)


def format_list(names: Sequence[str], max_count: int = 8) -> str:
    """Return `names` as 'A, B and C'; those beyond `max_count` are only counted."""
    if len(names) > max_count:
        return format_message(
            "{names} and {count} more", names=join_messages(names[:max_count]), count=len(names) - max_count
        )
    return (
        format_message("{names} and {last}", names=join_messages(names[:-1]), last=names[-1])
        if len(names) > 1
        else join_messages(names)
    )
