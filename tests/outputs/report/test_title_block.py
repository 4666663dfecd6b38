"""The title block, its date and its logo, and the choice of sections."""

import base64
import json
import re
import struct
import zipfile
import zlib
from pathlib import Path

import pytest

import adjust
from adjust.model.project.keys.report import SECTIONS
from tests.support.printed import read_pdf_pages
from tests.support.sampling import sample_cases

JOB = """\
title: Levelling
stations: {A: {h: 10, fix: h}}
observations: [{from: A, to: B, dh: 1.234}, {from: B, to: C, dh: 1}, {from: C, to: A, dh: -2.235}]
"""
TITLE_BLOCK = """\
date: 2026-03-01
report:
  client: "<i>Client</i> #name"
  firm: Firm name
  surveyor: Surveyor name
  reference: 007
  logo: art/logo
"""
SVG = b'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 4 1">%b</svg>'


def create_png():
    def pack_chunk(name, content):
        return struct.pack(">I", len(content)) + name + content + struct.pack(">I", zlib.crc32(name + content))

    header = pack_chunk(b"IHDR", struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n" + header + pack_chunk(b"IDAT", zlib.compress(b"\0\x14\x50\x8c")) + pack_chunk(b"IEND", b"")
    )


def create_jpeg():
    """One grey block: each Huffman table has one code, for 'nothing more'."""

    def pack_segment(marker, content):
        return bytes([0xFF, marker]) + struct.pack(">H", len(content) + 2) + content

    tables = b"".join(pack_segment(0xC4, bytes([kind, 1]) + bytes(16)) for kind in (0x00, 0x10))
    frame = pack_segment(0xC0, struct.pack(">BHHB", 8, 8, 8, 1) + b"\x01\x11\x00")
    scan = pack_segment(0xDA, b"\x01\x01\x00\x00\x3f\x00") + b"\x3f"
    return b"\xff\xd8" + pack_segment(0xDB, b"\0" + b"\x01" * 64) + frame + tables + scan + b"\xff\xd9"


def read_headings(name):
    return re.findall("<h2>(.*?)</h2>", Path("out", name).read_text("utf-8"))


@pytest.mark.parametrize(
    "logo, kind",
    sample_cases([(create_png(), "png"), (create_jpeg(), "jpeg"), (SVG % b'<circle r="1"/>', "svg+xml")], 3),
    ids=["png", "jpeg", "svg"],
)
def test_title_block_is_in_every_form(command, write, logo, kind):
    write("art/logo", logo)
    assert command("run", write("job.yaml", JOB + TITLE_BLOCK), "-o", "out", "--export", "pdf")[0] == 0
    facts = ["<i>Client</i> #name", "Firm name", "Surveyor name", "007", "2026-03-01"]
    for form in ("report", "report-short"):
        page = Path(f"out/{form}.html").read_text("utf-8")
        assert f'<img src="data:image/{kind};base64,{base64.b64encode(logo).decode()}"' in page
        assert "&lt;i&gt;Client&lt;/i&gt; #name" in page and all(fact in page for fact in facts[1:])
        pages = read_pdf_pages(f"out/{form}.pdf")
        assert all(fact in pages[0] for fact in facts)
        assert re.search("Surveyor name\nSurveyor.*Place and date.*Signature", pages[-1], re.S)
        assert (b"/Subtype/Image" in Path(f"out/{form}.pdf").read_bytes().replace(b" ", b"")) == (kind != "svg+xml")
    assert all(fact in Path("out/report.txt").read_text("utf-8") for fact in facts)
    assert json.loads(Path("out/result.json").read_bytes())["date"] == "2026-03-01"


def test_archive_includes_logo(command, write):
    logo = write("art/logo", create_png())
    assert command("archive", write("job.yaml", JOB + TITLE_BLOCK), "-o", "job.zip")[0] == 0
    logo.unlink()
    assert zipfile.ZipFile("job.zip").read("inputs/art/logo") == create_png()
    assert command("rerun", "job.zip", "-o", "out")[0] == 0
    assert base64.b64encode(create_png()).decode() in Path("out/report.html").read_text("utf-8")


def test_import_preserves_title_block(command, write):
    write("art/logo", create_png())
    write("job.yaml", JOB + TITLE_BLOCK + "  sections: [plan, job]\n")
    write("new/keep", "")
    assert command("import", "job.yaml", "-o", "new/job.yaml")[0] == 0
    assert command("run", "new/job.yaml", "-o", "out")[0] == 0
    page = Path("out/report.html").read_text("utf-8")
    assert all(text in page for text in ("data:image/png", "<dd>007<", "2026-03-01"))
    assert read_headings("report.html") == ["Plan", "Job"]


@pytest.mark.parametrize(
    "logo, expected_message",
    [
        (None, "does not exist"),
        (b"", "is not a PNG, JPEG or SVG"),
        (b"GIF89a", "is not a PNG, JPEG or SVG"),
        (b"<html/>", "is not a PNG, JPEG or SVG"),
        (create_png()[:-20], "is damaged"),
        (create_jpeg()[:30], "is damaged"),
        (create_png() + bytes(2_000_000), "larger than the limit of 2 MB"),
        (SVG % b"<script>alert(1)</script>", "save it as a plain SVG"),
        (SVG % b'<image href="other.png"/>', "save it as a plain SVG"),
        (b'<!DOCTYPE svg [<!ENTITY a "b">]>' + SVG % b"&a;", "save it as a plain SVG"),
    ],
    ids=range(10),
)
def test_invalid_logo_is_reported_at_its_line(command, write, logo, expected_message):
    if logo is not None:
        write("art/logo", logo)
    status, _, err = command("run", write("job.yaml", JOB + TITLE_BLOCK))
    assert status == 2 and err.startswith("job.yaml:10: logo: art/logo ") and expected_message in err


def test_logo_of_included_project_is_ignored(command, write):
    write("day.yaml", JOB + TITLE_BLOCK)
    status, _, err = command("run", write("job.yaml", "include: [day.yaml]"), "--verbose")
    assert status == 0 and "date and report: the top project's values apply instead" in err


@pytest.mark.parametrize(
    "line, message",
    [
        ("date: 01/03/2026", "date: 01/03/2026 is no date: write the year, the month and the day"),
        ("date: 2026-02-30", "date: 2026-02-30 is no date"),
        ("report: {clint: X}", "did you mean 'client'"),
        ("report: X", "report should hold keys with values"),
        ("report: {sections: [plan, cordinates]}", "there is no section 'cordinates': did you mean 'coordinates'"),
        ("report: {sections: {plan: 1}}", "sections should be a list"),
    ],
)
def test_invalid_key_is_reported_at_its_line(command, write, line, message):
    status, _, err = command("run", write("job.yaml", JOB + line))
    assert status == 2 and err.startswith("job.yaml:4: ") and message in err


def test_selected_sections_are_printed_and_omitted_ones_named(command, write):
    write("job.yaml", JOB)
    choice = "report.sections=coordinates,closures,plan"
    out = command("run", "job.yaml", "-o", "out", "--set", choice, "--variance-components", "--lang", "it")[1]
    assert read_headings("report.html") == ["Coordinate", "Chiusure", "Schema della rete"]
    assert read_headings("report-short.html") == ["Coordinate", "Schema della rete"]
    text = " ".join(Path("out/report.txt").read_text("utf-8").split())
    assert "Sezioni non stampate: Lavoro, Avvisi, Statistiche, Componenti" in text and "\nComponenti" in out


def test_every_section_is_selectable():
    """The keys are read from the source, to include the sections that only some jobs have."""
    directory = Path(adjust.__file__).parent / "outputs" / "report"
    other_reports = {"comparison.py", "terminal.py", "monitoring"}
    sources = [path.read_text("utf-8") for path in directory.rglob("*.py") if other_reports.isdisjoint(path.parts[-2:])]
    assert set(re.findall(r'\bSection\(\s*"([\w-]+)"', "".join(sources))) == set(SECTIONS)
