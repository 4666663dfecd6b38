"""Conversion of a project given as Python data. It has no lines, so its nodes are numbered and identified by path."""

from collections.abc import Iterable, Mapping
from typing import Any

from adjust.core.errors import create_input_error
from adjust.inputs.loading.data_frames import convert_data_frame, is_data_frame, is_empty_cell
from adjust.model.project.nodes import MappingNode, SequenceNode, create_mapping, is_list, to_text


class NumberedTree:
    """`root` is the data as blocks, and `paths[line]` is the path of the block on that line, as `observations[3]`."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.paths: list[str] = []
        self.root = self._convert_mapping(values, "")

    def _register_path(self, path: str) -> int:
        self.paths.append(path)
        return len(self.paths) - 1

    def _convert_mapping(self, values: Mapping[str, Any], path: str) -> MappingNode:
        converted = create_mapping(self._register_path(path))
        for key, value in values.items():
            if is_empty_cell(value):
                continue
            child_path = f"{path}.{key}" if path else str(key)
            if str(key) in converted:  # as 101 and "101", of which the second would replace the first
                raise create_input_error(
                    "<project>", 0, f"{child_path}: this is given twice, as text and as a number: keep one"
                )
            node = converted[str(key)] = self._convert_node(value, child_path)
            if isinstance(node, MappingNode):
                converted.lines = converted.lines or {}
                converted.lines[str(key)] = node.line
        return converted

    def _convert_list(self, values: Iterable[Any], path: str) -> SequenceNode:
        items = SequenceNode()
        items.lines = []
        for index, value in enumerate(values):
            child_path = f"{path}[{index}]"
            items.append(self._convert_node(value, child_path))
            items.lines.append(
                items[-1].line if isinstance(items[-1], MappingNode) else self._register_path(child_path)
            )
        return items

    def _convert_node(self, value: Any, path: str) -> Any:
        if isinstance(value, str | float | int):
            return str(value)
        if is_data_frame(value):
            value = convert_data_frame(value, path)
        if isinstance(value, Mapping):
            return self._convert_mapping(value, path)
        return self._convert_list(value, path) if is_list(value) else to_text(value)
