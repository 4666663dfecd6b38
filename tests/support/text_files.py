"""Checks for every reader of a text format: import, other encodings, truncation and corruption."""

import contextlib

import numpy as np
import pytest

import adjust
from adjust.cli.main import main
from adjust.inputs.loading.loader import load_file


def get_coordinates(result):
    return {station.id: (station.e, station.n, station.h) for station in result.stations.values()}


def assert_same_coordinates(result, other, tolerance=1e-6):
    expected = get_coordinates(other)
    assert get_coordinates(result).keys() == expected.keys()
    for name, actual in get_coordinates(result).items():
        assert actual == pytest.approx(expected[name], abs=tolerance), name


def import_project(path):
    """Run `adjust import` on `path`, and return the path of the project."""
    target = path.with_name(f"{path.stem}-imported.yaml")
    target.unlink(missing_ok=True)
    assert main(["import", str(path), "-o", str(target)]) == 0
    return target


def generate_encodings(text):
    """Yield `text` in the encodings and line endings of other systems and editors."""
    yield text.replace("\n", "\r\n").encode("cp1252")
    yield text.replace("\n", "\r").encode()
    yield text.encode("utf-8-sig")
    yield text.replace("\n", "\r\n").encode("utf-16")
    yield text.replace("\n", "\n\n").encode() + b"\x1a"


def assert_truncation_is_reported(path, text, line):
    """Assert that `text`, truncated anywhere in `line`, gives that line's full values or a message that names it."""
    lines = text.split("\n")
    before = "\n".join(lines[: line - 1]) + "\n"

    def load_values(content):
        path.write_text(content, "utf-8")
        survey = load_file(path)
        rows = survey.observations
        return np.column_stack([rows.kind, rows.value, rows.hi, rows.ht]).tolist(), survey.warnings

    expected, _ = load_values(before + lines[line - 1] + "\n")
    for length in range(1, len(lines[line - 1]) + 1):
        try:
            values, warnings = load_values(before + lines[line - 1][:length])
        except adjust.InputError as error:
            assert any(line - 2 <= problem.line <= line for problem in error.problems), length
        else:
            assert values == expected or any(f":{line}:" in warning for warning in warnings), length


def generate_corruptions(text, seed, count):
    """Yield `count` copies of `text` with a few characters changed, or lines dropped, repeated or truncated."""
    random = np.random.default_rng(seed)
    pieces = [*"0123456789-+.,|*?!/ eE\t\x02é", "", "", "nan", "inf", "1e999", "9" * 30, "²", "||", ",,"]
    for _ in range(count):
        lines = text.split("\n")
        for _ in range(random.integers(1, 4)):
            line_index, other = random.integers(len(lines), size=2)
            line = lines[line_index]
            offset = random.integers(len(line) + 1)
            piece = pieces[random.integers(len(pieces))]
            changes = [line[:offset] + piece + line[offset + 1 :]] * 4 + [line[:offset], lines[other], ""]
            lines[line_index] = changes[random.integers(len(changes))]
        yield "\n".join(lines)


def assert_no_traceback(path, text, seed=1, count=150, **options):
    """Assert that corruptions of `text` raise only documented errors, and that some load. Every 20th is adjusted."""
    loaded = 0
    for content in generate_corruptions(text, seed, count):
        path.write_text(content, "utf-8")
        with contextlib.suppress(adjust.InputError, adjust.AdjustmentError):
            project = adjust.load(path, **options)
            loaded += 1
            if loaded % 20 == 0:
                adjust.run(project)
    assert 0 < loaded < count
