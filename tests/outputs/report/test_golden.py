"""Compare the text reports of the example projects with the golden files.

To regenerate them after an intended change: python -m tests.outputs.report.test_golden
"""

import re
import tempfile
from decimal import Decimal
from pathlib import Path

import pytest

import adjust

GOLDEN = Path(__file__).parents[2] / "golden"
PROJECTS = Path(__file__).parents[3] / "projects"
REPORTS = [(path.stem, "en") for path in sorted(PROJECTS.glob("*.yaml"))] + [("total-station", "it")]

# What depends on the installation: versions, and checksums, since Git may change the examples' line endings.
_INSTALLATION = {r"(?<=  adjust )\d[^\s,]*|(?<=, PROJ )\d\S*": "VERSION", r"\b[0-9a-f]{64}\b": "CHECKSUM"}
_DECIMAL = re.compile(r"(?<![\d.])([-+]?\d+\.\d+)")


def render_report(name, language, directory):
    adjust.run(PROJECTS / f"{name}.yaml").write(directory, language=language)
    text = Path(directory, "report.txt").read_text("utf-8")
    for pattern, placeholder in _INSTALLATION.items():
        text = re.sub(pattern, placeholder, text)
    return text


def is_equal_within_rounding(line, golden):
    """Allow the last decimal to differ by one, since a borderline value may round differently on another machine."""
    parts, golden_parts = _DECIMAL.split(line), _DECIMAL.split(golden)
    if len(line) != len(golden) or parts[::2] != golden_parts[::2]:
        return False
    pairs = zip(parts[1::2], golden_parts[1::2], strict=True)
    return all(
        abs(Decimal(value) - Decimal(expected)) <= Decimal(10) ** -len(expected.partition(".")[2])
        for value, expected in pairs
    )


@pytest.mark.parametrize("name, language", REPORTS)
def test_report_matches_golden_file(tmp_path, name, language):
    golden = (GOLDEN / f"{name}.{language}.txt").read_text("utf-8").splitlines()
    lines = render_report(name, language, tmp_path).splitlines()
    for number, (line, expected) in enumerate(zip(lines, golden, strict=False)):
        if is_equal_within_rounding(line, expected):
            lines[number] = expected
    assert lines == golden, "if the change is intended: python -m tests.outputs.report.test_golden"


@pytest.mark.parametrize(
    "line, is_equal",
    [
        ("A  +1.30 mm", True),
        ("A  +1.31 mm", False),
        ("A  -1.29 mm", False),
        ("A  +12.9 mm", False),
        ("A  +1.29 cc", False),
    ],
)
def test_comparison_tolerates_only_last_digit(line, is_equal):
    assert is_equal_within_rounding(line, "A  +1.29 mm") == is_equal


if __name__ == "__main__":
    for name, language in REPORTS:
        with tempfile.TemporaryDirectory() as folder:
            (GOLDEN / f"{name}.{language}.txt").write_bytes(render_report(name, language, folder).encode())
