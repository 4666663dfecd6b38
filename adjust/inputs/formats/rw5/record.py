"""One line of an RW5 file: a type, then fields whose values follow their tags with no separator."""

import re

from adjust.inputs.documents.numbers import parse_numeric_field
from adjust.inputs.fieldbook.fields import create_field_error, require_numbers
from adjust.inputs.fieldbook.raw_record import RawRecord

RECORD_START = re.compile(r"([A-Z][A-Z0-9]{1,2}),")
_FIELD = re.compile(r"([A-Z]{2}|[NE](?=[ \d.+-]|$))\s*(.*)", re.S)
# A TDS baseline has these after its description.
_AFTER_DESCRIPTION = re.compile(r"(?:,(?:GM|CL|HP|VP)[^,]*)+$")


class Record(RawRecord[str, str]):
    """A record's fields by tag, and its description. Each `read` method marks its fields as used."""

    def __init__(self, text: str, line: int) -> None:
        self.type, _, rest = text.partition(",")
        fields, dashes, description = f",{rest}".partition(",--")
        if self.type == "BL" and (trailing_fields := _AFTER_DESCRIPTION.search(description)):
            fields += trailing_fields[0]
            description = description[: trailing_fields.start()]
        self.has_description = bool(dashes)
        self.description = description.strip()
        super().__init__(line, (_split_field(part.strip()) for part in fields.split(",") if part.strip()))

    def read_text(self, tag: str) -> str:
        self.mark_used(tag)
        return self.values.get(tag, "")

    def read_number(self, tag: str) -> float | None:
        return parse_numeric_field(self.read_text(tag), tag)

    def read_required_numbers(self, *tags: str) -> list[float]:
        """Return the numbers in `tags`. Raises ValueError if one is missing."""
        return require_numbers({f"{tag} of the {self.type} record": self.read_number(tag) for tag in tags})

    def read_name(self, tag: str) -> str:
        if not (name := self.read_text(tag)):
            raise create_field_error(f"{tag} of the {self.type} record", "", "a point name")
        return name

    def reject_unknown_fields(self) -> None:
        if unknown := self.get_unused_keys():
            raise ValueError(
                f"the field '{unknown[0][:20]}' of this {self.type} record is repeated or unknown: correct or remove "
                "it, and check for a decimal comma"
            )


def _split_field(text: str) -> tuple[str, str]:
    match = _FIELD.fullmatch(text)
    return (match[1], match[2]) if match else (text, "")
