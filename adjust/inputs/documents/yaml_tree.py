"""Parse YAML into mappings, sequences and unconverted text, with line numbers and limits on the work done."""

import re
import sys
from typing import Any, NoReturn

import yaml

from adjust.core.errors import InputError, create_input_error
from adjust.model.project.nodes import ErrorCollector, MappingNode, SequenceNode

MAX_NESTING_DEPTH = 32
MAX_ALIASED_VALUE_COUNT = 50_000_000
_TOO_DEEP = f"values are nested deeper than the limit of {MAX_NESTING_DEPTH}: check the brackets"
_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def parse_yaml_tree(text: str, errors: ErrorCollector) -> Any:
    """Return the root node of `text`. Duplicate keys are added to `errors`; invalid syntax raises InputError."""
    # Word processors and web pages leave no-break spaces, which YAML would parse as text.
    text = text.replace("\xa0", " ")
    parser = _Parser(text)
    try:
        return _TreeBuilder(parser, errors).build_document()
    except yaml.MarkedYAMLError as error:
        raise _create_syntax_error(error, text, errors) from None
    except yaml.YAMLError:
        match = re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, match.start()) + 1 if match else 1
        raise create_input_error(
            errors.file.display_name, line, "this line holds a control character: retype it"
        ) from None
    finally:
        parser.dispose()


def _create_syntax_error(error: yaml.MarkedYAMLError, text: str, errors: ErrorCollector) -> InputError:
    opening_mark = error.context_mark if "flow" in (error.context or "") or "quoted" in (error.context or "") else None
    mark = opening_mark or error.problem_mark
    lines = text.split("\n")
    line = min(mark.line + 1 if mark else 1, len(lines))
    if "nesting depth" in str(error.problem):  # the parser has its own limit, which it can reach first
        return create_input_error(errors.file.display_name, line, _TOO_DEEP)
    if re.match(r" *\t", lines[line - 1]):
        advice = "indent with spaces, not tabs"
    elif opening_mark:
        advice = "close every bracket and quote, put a comma between keys, and quote text that holds , : [ ] { }"
    else:
        advice = "check the indentation, and quote text that holds ': ' or starts with a sign such as * & @ %"
    errors.add(line, f"this is not valid YAML ({error.problem}): {advice}")
    return InputError(errors.problems)


class _TreeBuilder:
    """Builds nodes from PyYAML's events. Unlike its loader, this limits the nesting depth and alias expansion."""

    def __init__(self, parser: Any, errors: ErrorCollector) -> None:
        self.next_event = parser.get_event
        self.errors = errors
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.value_count = self.aliased_count = 0

    def build_document(self) -> Any:
        self.next_event()
        if isinstance(self.next_event(), yaml.StreamEndEvent):
            return ""
        root = self.build_node(self.next_event(), 0)
        self.next_event()
        while not isinstance(event := self.next_event(), yaml.StreamEndEvent):
            if not isinstance(event, yaml.DocumentStartEvent | yaml.DocumentEndEvent) and getattr(event, "value", True):
                self.raise_error(event, "a second YAML document starts here: remove the --- line above, or use include")
        return root

    def raise_error(self, event: Any, message: str) -> NoReturn:
        raise create_input_error(self.errors.file.display_name, event.start_mark.line + 1, message)

    def build_node(self, event: Any, depth: int) -> Any:
        kind = type(event)
        initial_count = self.value_count
        if kind is yaml.AliasEvent:
            return self.resolve_alias(event)
        if depth > MAX_NESTING_DEPTH:
            self.raise_error(event, _TOO_DEEP)
        if event.tag and not event.tag.startswith("tag:yaml.org"):
            self.raise_error(event, f"YAML takes '{event.tag}' for a tag: put the text in quotes")
        self.value_count += 1
        if kind is yaml.ScalarEvent:
            node = event.value.strip()
        else:
            node = self.build_mapping(event, depth) if kind is yaml.MappingStartEvent else self.build_sequence(depth)
        if event.anchor:
            self.anchors[event.anchor] = node, self.value_count - initial_count
        return node

    def resolve_alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            self.raise_error(
                event, f"'*{event.anchor}' refers to no anchor above it: if it is a name, put it in quotes"
            )
        node, size = self.anchors[event.anchor]
        self.value_count += size
        self.aliased_count += size
        if self.aliased_count > MAX_ALIASED_VALUE_COUNT:
            self.raise_error(
                event, f"aliases expand past the limit of {MAX_ALIASED_VALUE_COUNT:,} values: write fewer of them"
            )
        return node

    def build_sequence(self, depth: int) -> SequenceNode:
        items = SequenceNode()
        items.lines = []
        while type(event := self.next_event()) is not yaml.SequenceEndEvent:
            items.lines.append(event.start_mark.line + 1)
            items.append(self.build_node(event, depth + 1))
        return items

    def build_mapping(self, start: Any, depth: int) -> MappingNode:
        mapping = MappingNode()
        lines: dict[str, int] = {}
        mapping.line = start.start_mark.line + 1
        while type(event := self.next_event()) is not yaml.MappingEndEvent:
            key = self.build_node(event, depth + 1)
            line = event.start_mark.line + 1
            if not isinstance(key, str):
                self.raise_error(event, "a key should be plain text: check the brackets, or put it in quotes")
            key = sys.intern(key)  # the rows of a large project repeat a few keys
            if key in mapping:
                first = lines.get(key, mapping.line)
                self.errors.add(line, f"'{key}' is given twice (first on line {first}): keep one, or join the two")
            elif line != mapping.line:
                lines[key] = line
            mapping.setdefault(key, self.build_node(self.next_event(), depth + 1))
        mapping.lines = lines or None
        if "<<" in mapping:
            self.merge_aliases(mapping, start)
        return mapping

    def merge_aliases(self, mapping: MappingNode, start: Any) -> None:
        """Apply YAML's merge key `<<`. The keys of `mapping` take precedence over the merged ones."""
        merged = mapping.pop("<<")
        for other in merged if isinstance(merged, SequenceNode) else [merged]:
            if not isinstance(other, MappingNode):
                self.raise_error(start, "'<<' merges keys with values: give it an alias of a mapping")
            mapping.update({key: value for key, value in other.items() if key not in mapping})
