"""Tokeniser for GSI lines, including those that an export template pads unevenly."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from adjust.inputs.fieldbook.fields import count_decimals

LINE_START = re.compile(r"^\*?\d\d[\d.]{4}[+-].{8}", re.M)
# By unit digit: the decimals of a metre that a length's integer holds.
METRE_DECIMALS = {"0": 3, "6": 4, "8": 5, ".": 3}

_HEADER_WIDTH = 6
_REGULAR_LINES = {
    width: re.compile(rf"(?:\d\d[\d.].{{3}}[+-](?!.{{0,{width - 1}}} \d\d[\d.]{{1,4}}[+-]).{{{width}}}(?: |$))+")
    for width in (8, 16)
}
_SEPARATOR = re.compile(r"\s+(?=\d\d[\d.]{4,5}[+-]|\d\d\d?\.[\d.]*[+-])")
_WORD = re.compile(r"(\d\d[\d.]{1,5})([+-])(.+)")
_EMBEDDED_HEADER = re.compile(r"\d\d\.[\d.]{3}[+-]")
_NUMBERED_WORDS = ("11", "41")  # a line's first word has a block number in its header
_DISTANCES = (31, 32)
_COORDINATES = range(81, 87)
_LENGTHS = {*_DISTANCES, 33, *_COORDINATES, 87, 88, *range(330, 337)}
_NUMERIC = {21, 22, *_LENGTHS}
_MIN_MILLIMETRES = 1000  # a file whose distances are all below this number is in metres


class Word(NamedTuple):
    """One word of a line. It is regular if its header and data have the widths of the line's format."""

    word_index: int
    text: str  # a header of six characters, the sign, and the data
    is_regular: bool
    is_short: bool = False  # its data is narrower than the line's format


def split_words(line: str) -> list[Word]:
    """Return the words of a stripped `line`. Raises ValueError for text that is not a word."""
    width = 16 if line.startswith("*") else 8
    line = line.removeprefix("*")
    if not _REGULAR_LINES[width].fullmatch(line):
        return list(_split_uneven_words(line, width))
    stride = width + _HEADER_WIDTH + 2
    texts = [line[start : start + stride - 1] for start in range(0, len(line), stride)]
    return [Word(_parse_index(text, position == 0), text, True) for position, text in enumerate(texts)]


def _parse_index(header: str, is_first: bool) -> int:
    return int(header[:2] if (is_first and header.startswith(_NUMBERED_WORDS)) or header[2] == "." else header[:3])


def _split_uneven_words(line: str, width: int) -> Iterator[Word]:
    """Split at the blanks before each header, since text may hold a blank too."""
    length_unit = "."
    for position, text in enumerate(_SEPARATOR.split(line)):
        match = _WORD.fullmatch(text)
        if not match or _EMBEDDED_HEADER.search(match[3]) or (len(match[3]) > width and " " in match[3]):
            raise _create_word_error(text)
        header, sign, data = match.groups()
        if position == 0 and len(data) in _REGULAR_LINES:
            width = len(data)  # the asterisk may be missing
        index = _parse_index(header, position == 0)
        # A coordinate in a wrong unit is tested against the observations, so its header needs no check here.
        is_regular = len(data) == width and (len(header) == _HEADER_WIDTH or index in _COORDINATES)
        if len(header) != _HEADER_WIDTH:
            # A header with no unit digit takes that of the preceding length.
            has_unit = len(header) > len(str(index)) and header[-1] != "."
            header = f"{index:.<5}{header[-1] if has_unit else length_unit if index in _LENGTHS else '.'}"
        if index in _LENGTHS:
            length_unit = header[-1]
        yield Word(index, header + sign + data, is_regular, len(data) < width)


def _create_word_error(text: str) -> ValueError:
    return ValueError(f"'{text[:30]}' is not a whole GSI word: correct the line, or remove it if it is truncated")


class FileLayout:
    """The conventions of a whole file, which tell an export template's uneven words from damaged ones.

    Each property reads the file again, and is needed only once an unusual word is met.
    """

    def __init__(self, text: str) -> None:
        self._text = text

    def _iterate_words(self) -> Iterator[Word]:
        for line in map(str.strip, self._text.split("\n")):
            if LINE_START.match(line):
                with suppress(ValueError):  # it is reported when the line is read
                    yield from split_words(line)

    @cached_property
    def _uneven_indices(self) -> set[int]:
        """Return the indices of the words that are irregular more than once, and at least as often as not.

        If there are any, the template is uneven, and an index that is never regular counts too.
        """
        counts = Counter((word.word_index, word.is_regular) for word in self._iterate_words())
        repeated = {index for index, _ in counts if counts[index, False] >= max(2, counts[index, True])}
        return repeated and repeated | {index for index, _ in counts if not counts[index, True]}

    def find_damaged_words(self, words: list[Word], is_unterminated: bool) -> list[Word]:
        """Return the numeric `words` of one line whose irregular width the rest of the file does not share.

        Raises ValueError if the line seems cut off. `is_unterminated` if the file ends on it with no line end.
        """
        last = words[-1]
        if last.is_short and (is_unterminated or last.word_index not in self._uneven_indices):
            raise _create_word_error(last.text)
        irregular = (word for word in words if not word.is_regular and word.word_index in _NUMERIC)
        return [word for word in irregular if word.word_index not in self._uneven_indices]

    @cached_property
    def _uses_millimetres(self) -> bool:
        """Return whether the lengths with a decimal point are too large, and have too few decimals, for metres."""
        lengths = [
            (word.word_index, match)
            for word in self._iterate_words()
            if word.word_index in _LENGTHS and word.text[5] in METRE_DECIMALS
            if (match := re.fullmatch(r"(\d+)\.(\d+)", word.text[7:].strip()))
        ]
        matches = [match for index, match in lengths if index in _DISTANCES] or [match for _, match in lengths]
        has_few_decimals = all(len(match[2]) < 3 for match in matches)
        return has_few_decimals and any(int(match[1]) >= _MIN_MILLIMETRES for match in matches)

    def is_in_millimetres(self, index: int, unit: str, data: str) -> bool:
        """Return whether the length `data`, which has a decimal point, counts millimetres instead of metres.

        In millimetres its last digit is still the one that `unit` states. Raises ValueError if it is ambiguous.
        """
        decimals = count_decimals(data)
        if decimals >= 3 or not float(data) or not self._uses_millimetres:
            return False
        if decimals != METRE_DECIMALS[unit] - 3 and index not in _COORDINATES:
            raise ValueError(
                f"word {index} is {data}, which may be metres or millimetres: export the job with no decimal points, "
                "or in metres with three decimals"
            )
        return decimals == METRE_DECIMALS[unit] - 3
