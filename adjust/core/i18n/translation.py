"""Translation of messages. Users' text is never translated."""

import gettext
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

lazy from babel.messages.pofile import read_po

from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import Message

CATALOGUE_DIRECTORY = Path(__file__).with_name("catalogues")
ENGLISH = "en"


def languages() -> tuple[str, ...]:
    """Return the codes of the report languages: English, and one for each gettext catalogue.

    >>> {"en", "it"} <= set(adjust.languages())
    True
    """
    return ENGLISH, *sorted(path.stem for path in CATALOGUE_DIRECTORY.glob("*.po"))


@dataclass(frozen=True)
class Catalogue:
    """The translations of one language. `get_plural_index` maps a count to the index of its plural form."""

    forms: dict[str, tuple[str, ...]]  # by English template: one translation, or one for each plural form
    get_plural_index: Callable[[int], int]

    def get_template(self, message: Message) -> str:
        """Return the translated template of `message`, or the English one if there is no translation."""
        count = message.fields["count"] if message.plural else 1
        if forms := self.forms.get(message.template):
            return forms[self.get_plural_index(count) if message.plural else 0]
        return message.plural if message.plural and count != 1 else message.template


@cache
def load_catalogue(language: str) -> Catalogue:
    """Return the catalogue of the code `language`. Raises InputError if there is none."""

    if language not in languages():
        raise create_input_error("language", 0, f"'{language}' is not known: use {' or '.join(languages())}")
    with (CATALOGUE_DIRECTORY / f"{language}.po").open(
        "rb"
    ) as stream:  # otherwise babel prints its errors to standard output
        entries = read_po(stream, abort_invalid=True)  # or it would print its complaints among the results
    forms = {}
    for entry in entries:
        english = entry.id if isinstance(entry.id, str) else entry.id[0]
        translations = (entry.string,) if isinstance(entry.string, str) else tuple(entry.string or ())
        if english and translations and all(translations) and not entry.fuzzy:
            forms[english] = translations
    return Catalogue(forms, gettext.c2py(entries.plural_expr))


def create_translator(language: str) -> Callable[[str], str]:
    """Return a function that translates a Message into `language`, and returns any other value unchanged."""
    catalogue = None if language == ENGLISH else load_catalogue(language)

    def translate(text: Any) -> Any:
        if catalogue is None or not isinstance(text, Message):
            return text
        return catalogue.get_template(text).format(**{key: translate(value) for key, value in text.fields.items()})

    return translate


def translate_tree[Part](tree: Part, language: str) -> Part:
    """Return a copy of `tree` (nested dataclasses, lists and tuples) with its messages translated into `language`."""
    translate = create_translator(language)

    def copy_node(node: Any) -> Any:
        if isinstance(node, list | tuple):
            return type(node)(map(copy_node, node))
        if is_dataclass(node) and not isinstance(node, type):
            return replace(node, **{field.name: copy_node(getattr(node, field.name)) for field in fields(node)})
        return translate(node)

    return tree if language == ENGLISH else copy_node(tree)
