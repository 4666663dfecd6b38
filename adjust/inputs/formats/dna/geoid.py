"""Read DynAdjust's geoid list: each station's undulation and deflection of the vertical."""

import re

from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.format import SCORE_LIKELY, Format
from adjust.inputs.documents.source import Source
from adjust.inputs.formats.dna.records import ARCSECOND, parse_required_number

_NAME_WIDTH = 40
_RECORD = re.compile(rf"\S.{{{_NAME_WIDTH - 2}}} +(?:-?\d+\.\d+ +){{2}}-?\d+\.\d+ *")
_COMMENTS = ("#", "*")
_SAMPLE_LINE_COUNT = 20


def _list_records(text: str) -> list[tuple[int, str]]:
    lines = enumerate(text.split("\n"), 1)
    return [(number, line) for number, line in lines if line.strip() and not line.startswith(_COMMENTS)]


def score_source(source: Source) -> float:
    """Require names padded to their whole field, since a point list also has a name and three numbers."""
    sample = [line for _, line in _list_records(source.header)[:_SAMPLE_LINE_COUNT]]
    is_padded = all(not line[_NAME_WIDTH // 2 : _NAME_WIDTH].strip() for line in sample)
    return SCORE_LIKELY if sample and is_padded and all(map(_RECORD.fullmatch, sample)) else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    document = Document(source)
    for line_number, line in _list_records(source.text):
        try:
            values = [parse_required_number(text, "a value") for text in line[_NAME_WIDTH:].split()]
            if len(values) != 3:
                raise ValueError(
                    f"give a name in {_NAME_WIDTH} columns, the undulation, and two deflections in seconds"
                )
        except ValueError as error:
            context.errors.add(line_number, str(error))
            break
        undulation, xi, eta = values
        cells = {"geoid": undulation, "xi": xi * ARCSECOND, "eta": eta * ARCSECOND}
        document.stations.add_row(line_number, {"id": line[:_NAME_WIDTH].strip(), **cells})
    return document


FORMAT = Format("dna-geoid", "DynAdjust's geoid lists", (".geo",), score_source, read_document)
