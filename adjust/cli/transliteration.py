"""ASCII transliteration of the symbols that a terminal cannot encode."""

import codecs
import re
import unicodedata

ERROR_HANDLER_NAME = "adjust-spell-out"  # of a codec error handler for text streams

_TRANSLITERATIONS = {
    "°": "d",
    "′": "'",
    "″": '"',
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "«": '"',
    "»": '"',
    "−": "-",
    "–": "-",
    "—": "-",
    "⁻": "^-",
    "²": "^2",
    "³": "^3",
    "·": "*",
    "×": "x",
    "±": "+/-",
    "√": "sqrt",
    "→": "->",
    "↔": "<->",
    "↑": "+",
    "↓": "-",
    "∆": "Delta",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "µ": "u",
    "§": "sec.",
    "\ufffd": "?",
}
_MIN_COLUMN_SEPARATOR = "  "


def _transliterate_character(character: str) -> str:
    if character in _TRANSLITERATIONS:
        return _TRANSLITERATIONS[character]
    if greek := re.match(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        return name if greek[1] == "SMALL" else name.capitalize()
    # NFKD removes accents and subscripts. Any other character is escaped, so that distinct names stay distinct.
    parts = unicodedata.normalize("NFKD", character)
    unaccented = "".join(part for part in parts if not unicodedata.combining(part))
    return unaccented if unaccented.isascii() else character.encode("ascii", "backslashreplace").decode()


def _handle_encode_error(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_transliterate_character, error.object[error.start : error.end])), error.end


codecs.register_error(ERROR_HANDLER_NAME, _handle_encode_error)


def _transliterate_text(text: str, encoding: str) -> str:
    return text.encode(encoding, ERROR_HANDLER_NAME).decode(encoding)


def transliterate_columns(text: str, encoding: str) -> str:
    """Return `text` restricted to `encoding`. A longer transliteration consumes spaces, to keep columns aligned."""
    if _transliterate_text(text, encoding) == text:
        return text
    return "\n".join(_transliterate_line(line, encoding) for line in text.split("\n"))


def _transliterate_line(line: str, encoding: str) -> str:
    output = ""
    for cell in re.finditer(r"[^ ]+(?: [^ ]+)*", line):
        if output:
            output += _MIN_COLUMN_SEPARATOR
        output = output.ljust(cell.start()) + _transliterate_text(cell[0], encoding)
    return output
