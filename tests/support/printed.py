"""Read back the outputs of a run, and write a project in either of two unit systems."""

import csv
import html
import math
import re
from dataclasses import dataclass
from pathlib import Path

import openpyxl
import pytest
import yaml
lazy import pypdf

from adjust.cli.main import main

ANGLE_KEYS = {"direction", "angle", "azimuth", "bearing", "zenith", "centre_direction", "target_angle"}
LENGTH_KEYS = {"e", "n", "h", "x", "y", "hi", "ht", "slope", "distance", "dh", "geoid", "stadia", "eccentricity"}
LENGTH_KEYS |= {"target_eccentricity"}


@dataclass(frozen=True)
class Unit:
    name: str
    size: float  # in metres, or in gon


@dataclass(frozen=True)
class Units:
    """The units of a project, in which its results must be printed."""

    declared: str
    angle: Unit
    decimal_angle: Unit
    small_angle: Unit
    csv_small_angle: Unit
    length: Unit
    small_length: Unit

    def get_unit(self, measure):
        return self.angle if measure in ANGLE_KEYS else self.length

    def get_small_unit(self, measure):
        return self.small_angle if measure in ANGLE_KEYS else self.small_length

    def convert_project(self, value, key=None):
        """Convert a project, or a part of one, from gon and metres to these units."""
        if isinstance(value, dict):
            return {name: self.convert_project(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [self.convert_project(item) for item in value]
        if isinstance(value, str) or key not in ANGLE_KEYS | LENGTH_KEYS:
            return value
        if key in ANGLE_KEYS and self.declared == "dms":
            minutes, seconds = divmod(round(value * 3240, 6), 60)
            return f"{minutes // 60:.0f}-{minutes % 60:02.0f}-{seconds:09.6f}"
        return float(value / self.get_unit(key).size)


_GON = Unit("gon", 1)
_CC = Unit("cc", 1e-4)
_FOOT = Unit("ft-us", 1200 / 3937)
METRIC = Units("gon", _GON, _GON, _CC, _CC, Unit("m", 1), Unit("mm", 1e-3))
IMPERIAL = Units(
    "dms", Unit("° ' \"", 1 / 0.9), Unit("deg", 1 / 0.9), Unit('"', 1 / 3240), Unit("arcsec", 1 / 3240), _FOOT, _FOOT
)
BOTH_UNITS = {"params": [METRIC, IMPERIAL], "ids": ["gon-m", "dms-ft"]}

_NUMBER = r"[-+]?\d+(?:\.\d+)?"


def parse_printed_number(text):
    """Return a printed number or sexagesimal angle, and the value of its last digit."""
    match = re.fullmatch(rf"(-?)(\d+)°(\d\d)'(\d\d\.\d+)\"|({_NUMBER})", text)
    assert match, f"'{text}' is not a number"
    digit = 10.0 ** -len((match[4] or match[5]).partition(".")[2])
    if match[5]:
        return float(text), digit
    degrees = int(match[2]) + int(match[3]) / 60 + float(match[4]) / 3600
    return -degrees if match[1] else degrees, digit / 3600


def matches_printed(text, expected):
    """Compare text exactly, None with a blank, a number to its last digit, and a (number, Unit) with its unit."""
    if expected is None or isinstance(expected, str):
        return text == (expected or "")
    if isinstance(expected, int):
        return text == str(expected)
    if isinstance(expected, tuple):
        value, unit = expected
        return text.endswith(unit.name) and matches_printed(text.removesuffix(unit.name).strip(), value / unit.size)
    value, digit = parse_printed_number(text)
    return abs(value - expected) <= 0.75 * digit


def assert_contains(text, template, *expected):
    """Assert that `text` contains `template`, with a value that matches `expected` in place of each {}."""
    value = rf'({_NUMBER}(?: mm| m\b| cc| ft-us|")?)'
    match = re.search(value.join(map(re.escape, template.split("{}"))), " ".join(text.split()))
    assert match, f"'{template}' is not in: {text}"
    assert all(matches_printed(*pair) for pair in zip(match.groups(), expected, strict=True)), (match[0], expected)


def format_ratio(length, error):
    denominator = round(length / error, 2 - math.floor(math.log10(length / error)))
    return f"1:{denominator:,.0f}".replace(",", "\xa0")


class Table:
    def __init__(self, markup):
        self.headings = _find_texts(r"<th\b[^>]*>([^<]*)", markup)
        rows = markup.partition("<tbody>")[2].split("<tr")[1:]
        self.rows = [[cell.rstrip("\n") for cell in _find_texts(r"<td[^>]*>([^<]*)", row)] for row in rows]
        self.highlighted = ['class="attention"' in row.partition(">")[0] for row in rows]

    def __getitem__(self, heading):
        assert heading in self.headings
        return [row[self.headings.index(heading)] for row in self.rows]

    def assert_column(self, heading, expected, unit=None):
        """With a unit, the heading must name it, and `expected` is in metres or gon."""
        if unit:
            heading = f"{heading} [{unit.name}]"
            expected = [None if value is None else value / unit.size for value in expected]
        mismatches = [pair for pair in zip(self[heading], expected, strict=True) if not matches_printed(*pair)]
        assert not mismatches, f"{heading}, printed and expected: {mismatches}"

    def is_contained_in(self, lines):
        """Return whether the text `lines` contain this table, with each cell under its heading."""
        cells = [[cell for cell in row if cell] for row in (self.headings, *self.rows)]
        split = [re.split(" {2,}", line.strip(" ")) for line in lines]
        starts = [start for start in range(len(lines)) if split[start : start + len(cells)] == cells]
        if not starts:
            return False
        spans = [match.span() for match in re.finditer(r"[^ ]+(?: [^ ]+)*", lines[starts[0]])]
        return all(
            line[left:].startswith(cell) or line[:right].endswith(cell)
            for line, row in zip(lines[starts[0] + 1 :], self.rows, strict=False)
            for cell, (left, right) in zip(row, spans, strict=True)
        )


def _find_texts(pattern, markup):
    return [html.unescape(text) for text in re.findall(pattern, markup)]


class PrintedOutputs:
    """An output directory. Whatever is read from the HTML must also be in the text, and the CSV in the workbook."""

    def __init__(self, directory, report="report"):
        self.directory = Path(directory)
        self.text = (self.directory / f"{report}.txt").read_text("utf-8")
        self.page = (self.directory / f"{report}.html").read_text("utf-8")

    def read_table(self, section, title=None):
        markup = re.search(rf"<h2>{section}</h2>(.*?)</section>", self.page, re.S)[1]
        table = Table(re.search(rf"{f'<h3>{title}</h3>' if title else ''}.*?<table>(.*?)</table>", markup, re.S)[1])
        assert table.rows and table.is_contained_in(self.text.partition(f"\n{section}\n=")[2].splitlines())
        return table

    def assert_contains(self, template, *expected):
        assert_contains(self.text, template, *expected)
        assert_contains(html.unescape(re.sub("<[^>]*>", " ", self.page)), template, *expected)

    def read_sheet(self, name):
        return list(openpyxl.load_workbook(self.directory / "result.xlsx")[name].values)

    def read_csv(self, name):
        """Return the columns by heading, with numbers parsed and None for a blank."""
        heading, *rows = csv.reader((self.directory / f"{name}.csv").read_text("utf-8").splitlines())
        rows = [[_parse_cell(cell) for cell in row] for row in rows]
        sheet = [[None if cell == "" else cell for cell in row] for row in self.read_sheet(name.capitalize())]
        assert sheet == [heading, *(pytest.approx(row, abs=1e-9) for row in rows)]
        return dict(zip(heading, map(list, zip(*rows, strict=True)), strict=True))


def _parse_cell(cell):
    try:
        return float(cell)
    except ValueError:
        return {"": None, "true": True, "false": False}.get(cell, cell)


def read_pdf_pages(path):
    return [page.extract_text() for page in pypdf.PdfReader(path).pages]


def write_project(path, project, units):
    """Each observation takes one line, and the first is on line 2."""
    project = units.convert_project(project) | {"units": {"angle": units.declared, "length": units.length.name}}
    rows = [yaml.safe_dump(row, default_flow_style=True, width=9999) for row in project.pop("observations")]
    settings = yaml.safe_dump(project, sort_keys=False, allow_unicode=True)
    path.write_text("".join(["observations:\n", *(f"- {row}" for row in rows), settings]), "utf-8")
    return path


def run_project(directory, project, units, *options, command="run"):
    path = write_project(directory / "job.yaml", project, units)
    assert main([command, str(path), "-o", str(directory / "out"), "--export", "xlsx", *options]) == 0
    return PrintedOutputs(directory / "out")
