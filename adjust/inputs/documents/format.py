"""The declaration of a file format."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.encodings import parse_encoding
from adjust.inputs.documents.source import Source

# Scores: a format's confidence that a file is in that format. The highest wins.
SCORE_CERTAIN = 1.0  # a signature, or records that no other format has
SCORE_LIKELY = 0.6
SCORE_PLAUSIBLE = 0.4
SCORE_BY_SUFFIX = 0.1  # the suffix decides only if no format recognises the content

_TEXT_OPTIONS = {
    "encoding": "The text encoding, such as `cp1250` or `cp1251`. Default: that of an XML declaration, else UTF-8 or "
    "UTF-16 if the file is valid as such, else Windows-1252."
}
_NON_ASCII = re.compile(r"[^\x00-\x7f](?:\w|[^\x00-\x7f]){0,20}")


@dataclass(frozen=True)
class Format:
    """The declaration of a readable file format.

    Attributes:
        name: The value of `format:` that selects it, in lower case.
        title: Its name in messages.
        suffixes: File suffixes such as ".gsi", in lower case. They decide only if no format recognises the content.
        score: Returns the confidence that a source is in this format: 0, `SCORE_PLAUSIBLE`, `SCORE_LIKELY` or
            `SCORE_CERTAIN`. It should inspect only `source.header`.
        parse: Returns the document for a source. It reports invalid input with `context.errors.add(line, message)`.
        specific_options: The keys that it accepts beside `file:`, each with its description.
        is_text: Whether it also accepts the option `encoding`, which applies to `source.text`.
    """

    name: str
    title: str
    suffixes: tuple[str, ...]
    score: Callable[[Source], float]
    parse: Callable[[Source, ReaderContext], Document]
    specific_options: Mapping[str, str] = field(default_factory=dict)
    is_text: bool = True

    @property
    def options(self) -> Mapping[str, str]:
        """All the keys that it accepts beside `file:`, each with its description."""
        return {**self.specific_options, **_TEXT_OPTIONS} if self.is_text else self.specific_options

    def read(self, source: Source, context: ReaderContext) -> Document:
        """Parse `source` in the encoding of the option `encoding`, or else report a code page that was assumed."""
        if not self.is_text:
            return self.parse(source, context)
        encoding = context.option_errors.parse_scalar(context.options, "encoding", parse_encoding)
        document = self.parse(context.resolver.apply_encoding(source, encoding), context)
        report_assumed_encoding(document)
        return document


def report_assumed_encoding(document: Document) -> None:
    """Add a note, with the first word affected, if the source of `document` is in an assumed code page."""
    source = document.source
    if source.specified_encoding or source.declared_encoding or source.encoding.startswith("utf"):
        return
    if match := _NON_ASCII.search(source.text):
        before = source.text[: match.start()]
        text = format_message(
            "the encoding {encoding} was assumed, which gives '{word}': if that is garbled, state the option "
            "encoding, such as cp1250 or cp1251",
            encoding=source.encoding.replace("_", "-"),
            word=re.split(r"\W", before[-20:])[-1] + match[0],
        )
        document.add_diagnostic(codes.ENCODING_ASSUMED, before.count("\n") + 1, text)
