"""Split a STAR*NET data file into records."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from adjust.model.project.notation.units import NUMBER

NOT_MEASURED = "?"
SYMBOLS = ("!", "*", "&")  # instead of a sigma: fixed, free and default
_SIGHTS = ("A", "D", "V", "M", "DV", "BM", "DN", "DM", "T")
_DESCRIPTION = re.compile(r"""(?:^|(?<=[\s!*&?\d]))['"]""")
_DECIMAL_COMMA = re.compile(r"(?<!\S)[+-]?\d[\d-]*,\d+(?!\S)")
_FREE_TEXT_OPTION = re.compile(r"\.(in|se)", re.I)  # in .INCLUDE, .INSTRUMENT and .SEPARATOR a comma separates nothing


@dataclass
class Record:
    """One logical line. `tokens` holds those not yet consumed; any that remain are reported as unused."""

    line: int
    code: str
    tokens: list[str]
    note: str = ""
    decimal_comma: str = ""

    def pop_tokens(self, count: int | None = None) -> list[str]:
        tokens = self.tokens[:count]
        del self.tokens[:count]
        return tokens


def iter_records(text: str) -> Iterator[Record]:
    continued = ""
    for number, line in enumerate([*text.split("\n"), ""], 1):
        line = continued + line.partition("#")[0].rstrip()
        if line.endswith("\\"):
            continued = line[:-1] + " "
            continue
        continued = ""
        data = line.lstrip()
        note = ""
        if not data.startswith("."):
            data, note = [*_DESCRIPTION.split(line, maxsplit=1), ""][:2]
        comma = _DECIMAL_COMMA.search(data)
        if words := (data if _FREE_TEXT_OPTION.match(data) else data.replace(",", " ")).split():
            yield Record(number, words[0], words[1:], note.strip(" '\"\t"), comma[0] if comma else "")


def split_fields(tokens: list[str]) -> list[str]:
    """Split `tokens` into values, sigmas and HI/HT. Symbols may be adjacent, and spaces may surround the slash."""
    return re.findall(r"[!*&?]|[^\s!*&?]+", re.sub(r"\s*/\s*", "/", " ".join(tokens)))


def is_spatial_file(text: str) -> bool:
    """Return whether `text` has the 3D layout. A pre-analysis has no vertical values, so its heights decide."""
    has_planned_sights = False
    for record in iter_records(text):
        if _is_spatial(record):
            return True
        has_planned_sights |= _has_no_values(record)
    return has_planned_sights and any(map(_has_height, iter_records(text)))


def is_pre_analysis(text: str) -> bool:
    """Return whether `text` is a pre-analysis: some sight has no values, or all are marked as not measured."""
    lines = [record for record in iter_records(text) if record.code.upper() in (*_SIGHTS, "L")]
    return any(map(_has_no_values, lines)) or all(map(_is_unmeasured, lines))


def _is_unmeasured(record: Record) -> bool:
    count = 2 if record.code.upper() in ("M", "DV", "BM", "DM", "T") else 1
    return set(split_fields(record.tokens[1:])[:count]) == {NOT_MEASURED}


def _has_no_values(record: Record) -> bool:
    return record.code.upper() in _SIGHTS and (len(record.tokens) < 2 or record.tokens[1][0] in SYMBOLS)


def _has_height(record: Record) -> bool:
    values = split_fields(record.tokens[1:])
    return record.code.upper() == "C" and len(values) in (3, 6) and values[2] not in SYMBOLS


def _is_spatial(record: Record) -> bool:
    code = record.code.upper()
    if code in ("V", "DV"):
        return True
    vertical = record.tokens[3:4] if code in ("M", "SS", "BM", "DM", "T") else []
    if any(token == NOT_MEASURED or re.fullmatch(r"\d+-\d+-[\d.]+", token) for token in vertical):
        return True
    if code in ("C", "E") or code.startswith((".", "G")):
        return False
    return any(re.fullmatch(f"{NUMBER}/{NUMBER}", token) for token in record.tokens[1:])
