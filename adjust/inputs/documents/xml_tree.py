"""Parse XML into elements with line numbers. Entities are rejected, so none can expand or be fetched."""

import re
from collections.abc import Container, Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn
from xml.parsers import expat

from adjust.core.errors import create_input_error
from adjust.inputs.documents.source import Source
from adjust.inputs.documents.yaml_tree import MAX_NESTING_DEPTH

_CHUNK_SIZE = 1 << 18  # bytes parsed before the completed elements are yielded
# What file transfers leave around a document: whitespace, byte-order marks, and the end-of-file characters of DOS.
_PADDING = re.compile(rb"(?:[\s\x1a\0]|\xef\xbb\xbf|\xc3\xaf\xc2\xbb\xc2\xbf)*+")
_LINE_END = re.compile(rb"\r\n?|\n")
_TRUNCATION_ERRORS = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_PARTIAL_CHAR,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


@dataclass(slots=True, eq=False)
class Element:
    """An XML element that records which attributes were requested, so that a reader can report the unused ones."""

    tag: str
    attributes: dict[str, str]
    line: int
    parent: Element | None = None  # set only on an element that `stream_xml` yields
    children: list[Element] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    requested: set[str] = field(default_factory=set)

    def get(self, name: str) -> str:
        self.requested.add(name)
        return self.attributes.get(name, "").strip()

    def get_unused_attributes(self) -> dict[str, str]:
        return {
            name: text.strip() for name, text in self.attributes.items() if name not in self.requested and text.strip()
        }

    @property
    def content(self) -> str:
        return "".join(self.text).strip()

    def find_child(self, tag: str) -> Element | None:
        for child in self.children:
            if child.tag == tag:
                return child
        return None

    def get_child_text(self, tag: str) -> str:
        """Return the text of the first child with `tag`, or an empty string if there is none."""
        child = self.find_child(tag)
        return child.content if child else ""

    def iter_descendants(self) -> Iterator[Element]:
        """Yield this element, and then its descendants in document order."""
        yield self
        for child in self.children:
            yield from child.iter_descendants()


def parse_xml(source: Source) -> Element:
    """Return the root element of `source`, with the whole tree. Raise InputError if it is malformed."""
    (root,) = _StreamParser(source, (), None).iter_elements(allow_several_documents=False)
    return root


def stream_xml(source: Source, container_tags: Container[str], record_tags: Container[str]) -> Iterator[Element]:
    """Yield the elements of `source` one at a time, without building the whole tree.

    An element in `container_tags` is yielded before its children. One in `record_tags` is yielded with its subtree. Any
    other is yielded empty, and its content is skipped. Some instruments write several documents into one file.
    """
    return _StreamParser(source, container_tags, record_tags).iter_elements(allow_several_documents=True)


def _to_utf8(source: Source) -> bytes:
    content = source.content
    if source.encoding == "utf_8":
        return content
    if b"\0" in content[:100] and len(content) % 2:
        source = replace(source, content=content[:-1])  # UTF-16, truncated within a character
    return source.decode().encode()


class _StreamParser:
    def __init__(self, source: Source, container_tags: Container[str], record_tags: Container[str] | None) -> None:
        self.source = source
        self.container_tags = container_tags
        self.record_tags = record_tags
        self.content = _to_utf8(source)
        self.parser = expat.ParserCreate()
        self.line_offset = 0  # the number of lines before the current document
        self.stack: list[Element] = []
        self.record_depth = 0
        self.skipped_depth = 0
        self.has_ended = False
        self.completed: list[Element] = []

    def iter_elements(self, allow_several_documents: bool) -> Iterator[Element]:
        start = self._skip_padding(0)
        if start == len(self.content):
            raise create_input_error(self.source.file.display_name, 1, "the file is empty: copy or export it again")
        while True:
            end = yield from self._parse_document(start)
            start = self._skip_padding(end)
            if start == len(self.content):
                return
            if not (allow_several_documents and self.content.startswith(b"<?xml", start)):
                message = "this is not well-formed XML (junk after document element): remove what follows the last tag"
                raise create_input_error(self.source.file.display_name, self.line_offset + 1, message)

    def _skip_padding(self, offset: int) -> int:
        padding = _PADDING.match(self.content, offset)
        assert padding
        self.line_offset += len(_LINE_END.findall(padding[0]))
        return padding.end()

    def _parse_document(self, start: int) -> Generator[Element, None, int]:
        """Yield the elements of the document at the byte offset `start`, and return the offset of its end."""
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._reject_entity
        self._install_handlers()
        self.has_ended = False
        end = len(self.content)
        try:
            for offset in range(start, end, _CHUNK_SIZE):
                parser.Parse(self.content[offset : offset + _CHUNK_SIZE], False)
                yield from self._pop_completed()
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            if not self.has_ended:
                self._raise_malformed(error, start + parser.ErrorByteIndex)
            self.line_offset += error.lineno - 1
            end = start + parser.ErrorByteIndex
        yield from self._pop_completed()
        return end

    def _pop_completed(self) -> list[Element]:
        elements = self.completed
        self.completed = []
        return elements

    def _raise_malformed(self, error: expat.ExpatError, offset: int) -> NoReturn:
        only_padding_follows = _PADDING.fullmatch(self.content, max(offset, 0))
        if self.stack and (error.code in _TRUNCATION_ERRORS or only_padding_follows):
            advice = f"the file ends inside <{self.stack[-1].tag}>, so it was cut off; copy or export it again"
        else:
            advice = "check the tags and quotes here"
        message = f"this is not well-formed XML ({expat.ErrorString(error.code)}): {advice}"
        raise create_input_error(self.source.file.display_name, error.lineno + self.line_offset, message) from None

    def _raise_error(self, message: str) -> NoReturn:
        raise create_input_error(
            self.source.file.display_name, self.parser.CurrentLineNumber + self.line_offset, message
        )

    def _reject_entity(self, name: str, *_: Any) -> None:
        self._raise_error(
            f"XML entities such as '{name}' are not read: write their text out, and remove the definition"
        )

    def _raise_too_deep(self) -> NoReturn:
        self._raise_error(f"elements are nested deeper than the limit of {MAX_NESTING_DEPTH}: close the open tags")

    def _install_handlers(self) -> None:
        self.parser.StartElementHandler = self._on_start
        self.parser.EndElementHandler = self._on_end
        self.parser.CharacterDataHandler = self._on_text

    def _on_start(self, tag: str, attributes: dict[str, str]) -> None:
        stack = self.stack
        if len(stack) >= MAX_NESTING_DEPTH:
            self._raise_too_deep()
        element = Element(tag.rpartition(":")[2], attributes, self.parser.CurrentLineNumber + self.line_offset)
        if self.record_depth:
            stack[-1].children.append(element)
            self.record_depth += 1
        else:
            element.parent = stack[-1] if stack else None
            self._dispatch_element(element)
        stack.append(element)

    def _dispatch_element(self, element: Element) -> None:
        if element.tag in self.container_tags:
            self.completed.append(element)
        elif self.record_tags is None or element.tag in self.record_tags:
            self.record_depth = 1
        else:
            self.completed.append(element)
            self.parser.StartElementHandler = self._on_skipped_start
            self.parser.EndElementHandler = self._on_skipped_end
            self.parser.CharacterDataHandler = None

    def _on_text(self, text: str) -> None:
        if self.record_depth:
            element = self.stack[-1]
            if element.text or not text.isspace() or self.record_tags is None:
                element.text.append(text)

    def _on_end(self, _: str) -> None:
        element = self.stack.pop()
        self.has_ended = not self.stack
        if self.record_depth:
            self.record_depth -= 1
            if not self.record_depth:
                self.completed.append(element)

    def _on_skipped_start(self, *_: Any) -> None:
        self.skipped_depth += 1
        if self.skipped_depth > MAX_NESTING_DEPTH:
            self._raise_too_deep()

    def _on_skipped_end(self, tag: str) -> None:
        if self.skipped_depth:
            self.skipped_depth -= 1
        else:
            self._install_handlers()
            self._on_end(tag)
