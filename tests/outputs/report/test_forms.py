"""The short form, side shots, the PDF of a long job, and a result in a notebook."""

import html
import re
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pypdf
import pytest

import adjust
from adjust.outputs.report.render import pdf_table
from tests.support.printed import PrintedOutputs, read_pdf_pages
from tests.support.simulation import SimulatedSurvey, simulate_lattice

SIDE_SHOT_COUNT = 382
CODES = ["KERB", "TREE", "<WALL>"]


@pytest.fixture(scope="module")
def detail(tmp_path_factory):
    """A loop of five stations, with many side shots."""
    ring = {"C1": (0, 0, 100), "S1": (90, 30, 101), "S2": (180, 100, 103), "S3": (120, 190, 102), "C2": (-70, 90, 98)}
    names = list(ring)
    positions = np.random.default_rng(1).normal(ring["S2"], [40, 40, 1], (SIDE_SHOT_COUNT, 3))
    field = SimulatedSurvey(
        ring | {str(1000 + number): tuple(position) for number, position in enumerate(positions.tolist())}, seed=2
    )
    for number, name in enumerate(names):
        field.observe(name, f"{names[number - 1]} {names[(number + 1) % 5]}", "direction zenith slope")
        for shot in range(SIDE_SHOT_COUNT if name == "S2" else 0):
            field.observe(name, str(1000 + shot), "direction zenith slope", code=CODES[min(shot % 5, 2)])
    keys = {"derived": [{"area": names}], "tolerances": {"position": "30 mm"}, "relative": [["S1", "S3"]]}
    result = field.adjust("C1 C2", edits=[{"where": {"to": "1001"}, "set": {"ht": 0.1}, "reason": "on a peg"}], **keys)
    directory = tmp_path_factory.mktemp("detail")
    result.write(directory, export=["pdf"])
    return result, directory


def test_side_shots_are_listed_separately_with_codes(detail):
    result, directory = detail
    printed = PrintedOutputs(directory)
    shots = [station for station in result.stations.values() if station.detail]
    table = printed.read_table("Side shots")
    assert len(shots) == SIDE_SHOT_COUNT and table["From"] == ["S2"] * SIDE_SHOT_COUNT
    table.assert_column("Station", [item.id for item in shots])
    table.assert_column("Code", [item.code for item in shots])
    table.assert_column("Height H [m]", [item.h for item in shots])
    others = re.sub(r'<section id="(side-shots|plan|edits|tolerances)">.*?</section>', "", printed.page, flags=re.S)
    assert not re.search(r'<td class="text">1\d\d\d\s*<', others) and "<h2>Unchecked" not in others
    assert len(pypdf.PdfReader(directory / "report.pdf").pages) <= 12


def test_side_shots_are_drawn_as_dots(detail):
    svg = ElementTree.fromstring(re.search("<svg.*?</svg>", PrintedOutputs(detail[1]).page, re.S)[0])
    assert len(svg.findall("{*}ellipse")) == 3
    assert [float(item.get("r")) < 2 for item in svg.findall("{*}circle")].count(True) == SIDE_SHOT_COUNT
    assert {item.text for item in svg.findall(".//{*}text")} >= {"S1", "S2", "S3", "C1", "C2", "side shot"}


def test_short_form_has_client_sections(detail):
    result, directory = detail
    page = (directory / "report-short.html").read_text("utf-8")
    sections = ["Plan", "Tolerances", "Job", "Edits", "Coordinates", "Side shots", "Derived quantities", "Precision"]
    assert re.findall("<h2>(.*?)</h2>", page) == sections
    pages = read_pdf_pages(directory / "report-short.pdf")
    text = " ".join(" ".join(pages).split())
    walls = [station for station in result.stations.values() if station.code == "<WALL>"]
    worst = [1000 * max(item.ellipse.a for item in walls), 1000 * max(item.sigma_h for item in walls)]
    assert len(pages) <= 3 and "Signature" in pages[-1] and "on a peg" in text and "named pairs" in text
    assert f"<WALL> {len(walls)} {worst[0]:.2f} {worst[1]:.2f}" in text
    assert f"S3 {result.stations['S3'].e:.4f} {result.stations['S3'].n:.4f}" in text


@pytest.fixture(scope="module")
def long_job(tmp_path_factory):
    field = simulate_lattice(13, "direction distance")
    for row in field.rows:
        row |= {end: {"6_6": "שלום", "7_7": "two\nlines"}.get(row[end], row[end]) for end in ("at", "to")}
    result = field.adjust("0_0 12_12", tolerances={"position": "7.1 mm"}, relative="all")
    directory = tmp_path_factory.mktemp("long")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # this machine may have no Hebrew font
        result.write(directory, export=["pdf"])
    return result, directory


def test_short_form_is_bounded_and_lists_failing_stations(long_job):
    result, directory = long_job
    page = (directory / "report-short.html").read_text("utf-8")
    listed = re.findall(
        r'<tr[^>]*><td class="text">([^<]*)', page.partition('id="coordinates"')[2].partition("</table>")[0]
    )
    assert 0 < len(result.beyond_tolerance) < 88 and {"0_0", "12_12", *result.beyond_tolerance} <= set(listed)
    assert (
        len(listed) == 90
        and "90 of 169 stations" in page
        and len(pypdf.PdfReader(directory / "report-short.pdf").pages) <= 6
    )


def read_pages_under_heading(path, title):
    """Return the text of the pages from the subheading `title` to the next section. Extracting all of them is slow."""
    reader = pypdf.PdfReader(path)
    entries = [entry for item in reader.outline for entry in (item if isinstance(item, list) else [item])]
    index = [entry.title for entry in entries].index(title)
    first, last = map(reader.get_destination_page_number, entries[index : index + 2])
    return [page.extract_text() for page in reader.pages[first : last + 1]]


def test_long_pdf_is_small_and_has_unbroken_rows(long_job):
    result, directory = long_job
    lines = {
        " ".join(line.split())
        for page in read_pages_under_heading(directory / "report.pdf", "Linear observations")
        for line in page.splitlines()
    }
    rows = [item for item in result.observations if item.kind == "distance" and (item.from_ + item.to).isascii()]
    starts = [
        f"distance {item.from_} {item.to} {item.observed:.4f} " for item in rows if "\n" not in item.from_ + item.to
    ]
    assert len(starts) > 800 and {" ".join(line.split()[:4]) + " " for line in lines} >= set(starts)
    assert (directory / "report.pdf").stat().st_size < 250 * len(result.observations)
    assert "/StructTreeRoot" in pypdf.PdfReader(directory / "report-short.pdf").trailer["/Root"]


def test_banded_rows_align_with_cell_layout(tmp_path, monkeypatch):
    """The reference is Typst's own layout of the same table."""

    def measure_text_positions(max_row_count):
        monkeypatch.setattr(pdf_table, "_MAX_UNBANDED_ROW_COUNT", max_row_count)
        simulate_lattice(3, "direction distance").adjust("0_0 2_2", report={"sections": "coordinates"}).write(
            tmp_path, export=["pdf"]
        )
        xs_by_y = {}

        def record_position(operator, operands, matrix, text_matrix):
            if operator in (b"TJ", b"Tj"):
                xs_by_y.setdefault(round(matrix[5] + matrix[3] * text_matrix[5], 1), []).append(
                    matrix[4] + text_matrix[4]
                )

        pypdf.PdfReader(tmp_path / "report.pdf").pages[0].extract_text(visitor_operand_before=record_position)
        return [row for row in xs_by_y.values() if len(row) == 5]

    in_cells, in_lines = measure_text_positions(1000), measure_text_positions(0)
    assert len(in_cells) >= 7 and np.array(in_lines) == pytest.approx(np.array(in_cells), abs=0.1)


def test_missing_glyph_causes_warning(command, write):
    job = "stations: {A: {h: 1, fix: h}}\nobservations: [{from: A, to: %s, dh: 1}]"
    status, _, err = command("run", write("job.yaml", job % "P\U0010fff0"), "--export", "pdf")
    assert status == 0 and err.count("warning: the PDF shows empty boxes for \U0010fff0, as in P\U0010fff0, since") == 1
    assert "PDF" not in command("run", write("job.yaml", job % "Città-Ωμέγα-Жук–ș"), "--export", "pdf")[2]
    assert "Città-Ωμέγα-Жук–ș" in "".join(read_pdf_pages(Path("job-results/report-short.pdf")))


def test_notebook_shows_verdict_and_plan():
    field = simulate_lattice(3, "direction distance")
    field.rows[8]["distance"] += 0.05
    for row in field.rows:
        row |= {end: "<script>$x$" if row[end] == "1_1" else row[end] for end in ("at", "to")}
    result = field.adjust("0_0 2_2", title="<b>Job", language="it")
    fragment = result._repr_html_()
    tree = ElementTree.fromstring(fragment)
    assert {item.tag.rpartition("}")[2] for item in tree.iter()}.isdisjoint({"script", "style", "b", "link", "img"})
    assert {"<script>$x$", "2_1", "punto di appoggio"} <= {item.text for item in tree.findall(".//{*}text")}
    assert all(line in html.unescape(fragment) for line in result.describe().splitlines()[:2])


def test_notebook_shows_job_without_plan():
    result = adjust.run(
        adjust.build({"stations": {"A": {"h": 1}}, "observations": [{"at": "A", "observed_h": 1, "sigma": "1 mm"}]})
    )
    assert "<svg" not in result._repr_html_() and "Degrees of freedom" in result._repr_html_()
