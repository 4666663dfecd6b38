"""The declarations in `adjust.core.codes`."""

import ast
import re
from collections import Counter

from adjust.core.codes import get_diagnostic_types
from tests.support.package_source import PACKAGE_DIRECTORY, list_source_nodes

CODES_DIRECTORY = PACKAGE_DIRECTORY / "core" / "codes"


def list_declarations():
    """Return the constant's name and the code of each declaration, duplicates included."""
    return [
        (node.targets[0].id, node.value.args[0].value)
        for path in CODES_DIRECTORY.glob("*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("DiagnosticType(")
    ]


def test_codes_are_unique_and_in_kebab_case():
    counts = Counter(code for _, code in list_declarations())
    assert counts == dict.fromkeys(get_diagnostic_types(), 1)
    assert [code for code in counts if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", code)] == []


def test_every_declared_type_is_referenced_outside_its_declaration():
    referenced = {
        node.id if isinstance(node, ast.Name) else node.attr
        for path, node in list_source_nodes(ast.Name | ast.Attribute)
        if path.parent != CODES_DIRECTORY
    }
    assert [name for name, _ in list_declarations() if name not in referenced] == []
