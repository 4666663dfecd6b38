"""Read back each report and export."""

import copy
import json
import re
from pathlib import Path

import ezdxf
import numpy as np
import openpyxl
import pypdf
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adjust.outputs.plan import layout as plan
from adjust.outputs.report import tables
from adjust.outputs.report.model import MAX_ROW_COUNT, TRUNCATED_ROW_COUNT
from adjust.outputs.report.tables import select_worst_rows
from tests.support.simulation import simulate_lattice

MARKUP, FORMULA = "<b>&x", "=1+1"
RENAMED = {"1_1": MARKUP, "2_2": FORMULA, "3_1": "#let[*a*]%%c"}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    field = simulate_lattice(5, "direction distance", crs="EPSG:3003", origin=(1626000, 4837000))
    field.rows[30]["distance"] += 0.04
    for row in field.rows:
        row |= {end: RENAMED.get(row[end], row[end]) for end in ("at", "to")}
    result = field.adjust("0_0 4_4", title="</title><script>alert(1)</script>", tolerances={"relative_ellipse": "1 mm"})
    directory = tmp_path_factory.mktemp("report")
    with pytest.warns(UserWarning, match="Monte Mario to WGS 84"):
        result.write(directory, export=["pdf", "geojson", "dxf", "xlsx"])
    return result, directory


def test_text_opens_with_the_verdict(job):
    result, directory = job
    text = (directory / "report.txt").read_text("utf-8")
    head = text.partition("\nJob\n")[0]
    assert "global test failed" in head and "relative ellipses beyond 1 mm" in head and "w = -" in head
    assert f"{result.stations[MARKUP].e:.4f}" in text
    assert all(f"\n{heading}\n" in text for heading in ("Triangles", "Reductions", "Orientations", "Stochastic model"))


def test_pdf(job):
    result, directory = job
    pages = [page.extract_text() for page in pypdf.PdfReader(directory / "report.pdf").pages]
    assert all(f"Page {number} / {len(pages)}" in page for number, page in enumerate(pages, 1))
    assert all(name in "".join(pages) for name in (*RENAMED.values(), f"{result.stations[FORMULA].n:.4f}", "Scale 1:"))
    with_rows = [page for page in pages if re.search(r"^direction .*<project>", page, re.M)]
    assert len(with_rows) > 1 and all("Residual" in page for page in with_rows)
    assert "Signature" in pages[-1]


def test_geojson(job):
    result, directory = job
    collection = json.loads((directory / "network.geojson").read_bytes())
    layers = {
        name: [item for item in collection["features"] if item["properties"]["layer"] == name]
        for name in ("station", "line", "ellipse")
    }
    station = next(item for item in layers["station"] if item["properties"]["id"] == MARKUP)
    expected = pyproj.Transformer.from_crs(3003, 4326, always_xy=True).transform(
        result.stations[MARKUP].e, result.stations[MARKUP].n
    )
    assert station["geometry"]["coordinates"] == pytest.approx(expected, abs=1e-8)
    assert ([len(item) for item in layers.values()], "crs" in collection) == ([25, 56, 23], False)
    x, y = (np.array(layers["ellipse"][0]["geometry"]["coordinates"][0]) - expected).T
    assert (x[0], y[0]) == (x[-1], y[-1]) and (x[:-1] * y[1:] - x[1:] * y[:-1]).sum() > 0


def test_site_grid_has_no_geojson(command):
    command("init")
    status, _, err = command("run", "project.yaml", "--export", "geojson,dxf", "-o", "out")
    assert status == 0 and "needs longitude and latitude" in err and not Path("out/network.geojson").exists()
    assert Path("out/network.dxf").exists()
    assert command("run", "project.yaml", "-o", "out")[0] == 0 and not Path("out/network.dxf").exists()


def test_dxf(job):
    result, directory = job
    drawing = ezdxf.readfile(directory / "network.dxf")
    space, station = drawing.modelspace(), result.stations[FORMULA]
    counts = [len(space.query(f'*[layer=="{layer}"]')) for layer in ("CONTROL", "STATIONS", "ELLIPSES")]
    assert counts == [2, 23, 23] and len(space.query('LINE[layer=="FLAGGED"]')) and not drawing.audit().errors
    assert {MARKUP, FORMULA, "#let[*a*]%%037%%037c"} <= {text.dxf.text for text in space.query("TEXT")}
    (ellipse,) = [item for item in space.query("ELLIPSE") if abs(item.dxf.center.x - station.e) < 1e-6]
    assert (90 - ellipse.dxf.major_axis.angle_deg) % 180 == pytest.approx(station.ellipse.bearing, abs=1e-3)


def test_xlsx(job):
    result, directory = job
    book = openpyxl.load_workbook(directory / "result.xlsx")
    (row,) = [row for row in book["Stations"].iter_rows() if row[0].value == FORMULA]
    assert (row[0].data_type, row[1].value) == ("s", pytest.approx(result.stations[FORMULA].e, abs=1e-5))
    assert book["Observations"].max_row == len(result.observations) + 1


def test_labels_do_not_overlap():
    layout = plan.build_network_plan(simulate_lattice(22, "direction distance").adjust("0_0 21_21")._data)
    offsets = plan.compute_label_offsets(layout)
    corners = np.array([layout.points[station] + offset for station, offset in offsets.items()])
    widths = np.array([plan.CHARACTER_WIDTH * len(layout.network.names[station]) for station in offsets])
    across = (corners[:, None, 0] < corners[:, 0] + widths) & (corners[:, 0] < (corners[:, 0] + widths)[:, None])
    assert 50 < len(offsets) == (across & (np.abs(corners[:, None, 1] - corners[:, 1]) < 13)).sum()


def test_long_table_is_truncated_to_worst_rows(job, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROW_COUNT", 50)
    monkeypatch.setattr(tables, "TRUNCATED_ROW_COUNT", 5)
    copy.copy(job[0]).write(tmp_path)  # a copy builds its report anew
    rows = (tmp_path / "report.txt").read_text("utf-8").partition("Linear observations")[2].split("\n")
    assert rows[2] == "The worst 5 of 112 rows. All of them are in observations.csv."
    assert f"{job[0].observations[61].observed:.4f}" in rows[4] and rows[9] == ""


def test_italian_report_does_not_translate_user_text(command, write):
    write(
        "job.yaml",
        "title: Coordinates\nstations: {East: {h: 1, fix: h}, Z: {h: 1}}\nobservations: [{from: East, to: B, dh: 1}]",
    )
    assert "Da verificare: nessuna misura" in command("run", "job.yaml", "--lang", "it")[1]
    text = Path("job-results/report.txt").read_text("utf-8")
    assert text.startswith("Coordinates\n") and "\nEast " in text and "indeterminati: Z: nessuna osservazione" in text


@given(st.integers(0, 10_000))
def test_select_worst_rows_matches_full_sort(seed):
    random = np.random.default_rng(seed)
    severity = random.choice([np.nan, *random.normal(size=random.integers(1, 3000))], MAX_ROW_COUNT + 1)
    keys = np.where(np.isnan(severity), 1, -severity).tolist()
    by_sorting = sorted(range(len(severity)), key=lambda row: keys[row])
    assert select_worst_rows(np.arange(len(severity)), severity)[0].tolist() == by_sorting[:TRUNCATED_ROW_COUNT]
