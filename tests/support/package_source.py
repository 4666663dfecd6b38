"""The package's syntax trees, parsed once for the tests that examine its source."""

import ast
from functools import cache
from pathlib import Path

import adjust

PACKAGE_DIRECTORY = Path(adjust.__file__).parent


@cache
def list_source_nodes(node_type):
    """Return the path and the node of every `node_type` in the package."""
    return [(path, node) for path, nodes in _parse_package().items() for node in nodes if isinstance(node, node_type)]


@cache
def _parse_package():
    return {path: list(ast.walk(ast.parse(path.read_bytes()))) for path in PACKAGE_DIRECTORY.rglob("*.py")}
