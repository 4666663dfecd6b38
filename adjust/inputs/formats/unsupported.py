"""Known formats that are not read, each with the export to use instead."""

import re
from pathlib import PurePath
from typing import NamedTuple

from adjust.core.errors import InputError, create_input_error
from adjust.inputs.documents.source import Source


class _UnsupportedFormat(NamedTuple):
    title: str
    advice: str
    signature: str | None  # a multiline pattern that the start of the text matches
    suffix: str  # a pattern, which identifies only a file that no reader recognises


_AS_JOBXML = "export the job as JobXML (.jxl), from Trimble Access or Trimble Business Center"
_FORMATS = (
    _UnsupportedFormat("a Trimble DC file", _AS_JOBXML, r"\A\s*00[A-Z]{2}SC ?V\d", r"\.dc"),
    _UnsupportedFormat(
        "a Trimble Data Exchange Format (TDEF) file",
        "export the vectors as NGS GVX or as a CSV table, or the job as JobXML (.jxl)",
        r"\A\s*\[General\]\s*\n(?:.*\n){0,40}?(?:ProjCoordinateSystem|GPSVectors|MissingValue)=",
        r"\.tdef",
    ),
    _UnsupportedFormat(
        "a Geodimeter file",
        "export the job as JobXML (.jxl) or Zeiss M5, or its sights as a CSV table",
        r"\A\s*(?:\d{1,3} ?=.*\n\s*){4}",  # label=value lines
        r"\.are",
    ),
    _UnsupportedFormat("a Trimble or Geodimeter job", _AS_JOBXML, None, r"\.job"),
    _UnsupportedFormat(
        "an Autodesk field book (FBK)",
        "export the survey database as LandXML, or use the instrument's raw file",
        r'^(?:STN[ \t]+"?\w.*\n(?:.*\n){0,20}?(?:F[12]|FC[12]|AD|ZD|BD)[ \t]+V[AD][ \t]'
        r"|NEZ[ \t]+\S+(?:[ \t]+[-\d.]+){3})",
        r"\.fbk",
    ),
    _UnsupportedFormat(
        "part of a Leica DBX job",
        "export the job as HeXML, LandXML or GSI, from the instrument or Leica Infinity",
        None,
        r"\.(?:dbx|xcf|x\d\d)",
    ),
)


def raise_for_unsupported_content(source: Source) -> None:
    """Raise InputError if `source` has the signature of a known format that is not read."""
    for file_format in _FORMATS:
        if file_format.signature and re.search(file_format.signature, source.header, re.M):
            raise _create_error(file_format, source)


def raise_for_unsupported_suffix(source: Source) -> None:
    """Raise InputError if the name of `source` has the suffix of a known format that is not read."""
    for file_format in _FORMATS:
        if re.fullmatch(file_format.suffix, PurePath(source.file.name).suffix, re.I):
            raise _create_error(file_format, source)


def _create_error(file_format: _UnsupportedFormat, source: Source) -> InputError:
    message = f"this is {file_format.title}, which adjust does not read: {file_format.advice}"
    return create_input_error(source.file.display_name, 1, message)
