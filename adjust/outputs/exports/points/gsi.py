"""Encode points as Leica GSI-16, for upload to an instrument."""

import math
import re
from collections import Counter
from collections.abc import Iterator

from adjust.core.codes.outputs import EXPORT_INCOMPLETE, EXPORT_RENAMED
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.outputs.exports.points.point_set import PointSet

_WIDTH = 16  # characters of a word's data
_VALID_TEXT = re.compile(rf"[!-~]([ -~]{{0,{_WIDTH - 2}}}[!-~])?")
_STEPS_PER_METRE = 10_000  # the unit digit 6. GSI's foot does not say which it is, so metres are written.
_BLOCK_NUMBER_MODULUS = 10_000  # block numbers have four digits


def encode_gsi(points: PointSet, file: str, diagnostics: list[Diagnostic]) -> bytes:
    """Return `points` as GSI-16. Names and codes that it cannot hold go to `diagnostics`, under the name `file`."""
    omitted = _find_unwritable(points.names)
    rows = zip(points.names, points.coordinates.tolist(), points.codes, strict=True)
    writable = [(name, position, code) for name, position, code in rows if name not in omitted]
    if omitted:
        text = format_message(
            "{file} lacks these points, since a GSI name has at most {width} plain characters and no leading zeros: "
            "{names}",
            file=file,
            width=_WIDTH,
            names=format_list(list(omitted)),
        )
        diagnostics.append(EXPORT_INCOMPLETE.create(text, stations=omitted))
    diagnostics += _diagnose_losses(writable, file)
    return "".join(_format_block(number, *point) for number, point in enumerate(writable, 1)).encode("ascii")


def _find_unwritable(names: list[str]) -> dict[str, None]:
    """Return, in order, those of `names` that GSI cannot hold, or that would collide without their leading zeros."""
    stored = Counter(map(_strip_padding, names))
    return dict.fromkeys(
        name
        for name in names
        if not _is_valid_text(name) or (name != _strip_padding(name) and stored[_strip_padding(name)] > 1)
    )


def _diagnose_losses(points: list[tuple[str, list[float], str]], file: str) -> Iterator[Diagnostic]:
    shortened = [name for name, _, _ in points if name != _strip_padding(name)]
    lost_codes = sorted({code for _, _, code in points if code and not _is_valid_text(code)})
    shortened_codes = sorted({code for _, _, code in points if _is_valid_text(code) and code != _strip_padding(code)})
    if shortened_codes:
        text = format_message(
            "{file} gives these codes without their leading zeros: {codes}",
            file=file,
            codes=format_list(shortened_codes),
        )
        yield EXPORT_RENAMED.create(text)
    if shortened:
        text = format_message(
            "{file} names these points without their leading zeros: {names}", file=file, names=format_list(shortened)
        )
        yield EXPORT_RENAMED.create(text, stations=shortened)
    if lost_codes:
        text = format_message(
            "{file} lacks these codes, which GSI cannot hold: {codes}", file=file, codes=format_list(lost_codes)
        )
        yield EXPORT_INCOMPLETE.create(text)


def _is_valid_text(text: str) -> bool:
    return bool(_VALID_TEXT.fullmatch(text)) and not text.endswith("--")  # dashes stand for a missing value


def _strip_padding(name: str) -> str:
    """Return `name` as it is read back. GSI pads with zeros, so leading zeros are lost."""
    return name.lstrip("0").lstrip() or "0"


def _format_block(number: int, name: str, position: list[float], code: str) -> str:
    words = [f"11{number % _BLOCK_NUMBER_MODULUS:04}+{name:0>{_WIDTH}}"]
    words += [f"{index}..16{_format_length(value)}" for index, value in zip((81, 82, 83), position, strict=True)]
    if _is_valid_text(code):
        words.append(f"71....+{code:0>{_WIDTH}}")
    return f"*{' '.join(words)} \r\n"


def _format_length(metres: float) -> str:
    if math.isnan(metres):
        return f"+{'-----':0>{_WIDTH}}"
    return f"{round(metres * _STEPS_PER_METRE):+0{_WIDTH + 1}}"
