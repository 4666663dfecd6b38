"""What other programs need of the DXF and LandXML exports, and importing an archive."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import adjust
from tests.conftest import PROJECTS
from tests.outputs.exports.test_points import TRUTH, adjust_and_export, simulate_survey
from tests.support.sampling import sample_cases

ARCHIVES = Path(__file__).parents[2] / "archives" / "0.2.0"


def read_dxf_labels(path):
    """Decode as GDAL 3.12 does: by the header's code page, with \\U+ escapes only in MTEXT."""
    content = path.read_bytes()
    text = content.decode("cp" + re.search(rb"\$DWGCODEPAGE\n  3\nANSI_(\d+)", content)[1].decode())
    entities = re.findall(r"(?s)\n  0\n(M?TEXT)\n.*?\n  1\n(.*?)\n", text)
    return text, {
        re.sub(r"\\U\+(\w{4})", lambda match: chr(int(match[1], 16)), label) if kind == "MTEXT" else label
        for kind, label in entities
    }


@pytest.mark.parametrize(
    ("names", "code"),
    sample_cases(
        [(["Città", "Né 2"], "Più"), (["Łódź", "Žďár"], "Słup"), (["Репер"], "Столб"), (["Città", "点1", "Ж"], "Più")],
        2,
    ),
)
def test_dxf_names_decode_by_the_declared_code_page(names, code, tmp_path):
    truth = TRUTH | {name: (500030 + 10 * number, 5000060, 100) for number, name in enumerate(names)}
    adjust_and_export(tmp_path, ["dxf"], simulate_survey(truth), stations={"A": {"code": code}})
    text, labels = read_dxf_labels(tmp_path / "network.dxf")
    assert set(names) <= labels and f"\n  8\n{code}\n" in text


def test_dxf_depends_neither_on_the_clock_nor_on_the_hash_seed(command, tmp_path):
    arguments = ["run", PROJECTS / "traverse.yaml", "--export", "dxf", "-o"]
    assert command(*arguments, "1")[0] == 0
    environment = os.environ | {"PYTHONHASHSEED": "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"}
    environment["PYTHONPATH"] = str(Path(adjust.__path__[0]).parent)
    subprocess.run([sys.executable, "-m", "adjust", *arguments, "2"], env=environment, check=True, capture_output=True)
    content = (tmp_path / "1/network.dxf").read_bytes()
    assert content == (tmp_path / "2/network.dxf").read_bytes()
    assert content.index(b"CLASS\n  1\nACDBPLACEHOLDER") < content.index(b"CLASS\n  1\nLAYOUT")


@pytest.mark.parametrize(
    ("second_crs", "expected"),
    [("EPSG:32633", "32633"), ("+proj=tmerc +lon_0=9 +k=0.9999 +datum=WGS84 +type=crs", None)],
)
def test_landxml_states_the_epsg_code_if_there_is_one(second_crs, expected, tmp_path):
    adjust_and_export(tmp_path, ["landxml"], to=second_crs)
    systems = [
        ElementTree.parse(tmp_path / name).find("{*}CoordinateSystem")
        for name in ("points.xml", "points-converted.xml")
    ]
    assert [system.get("epsgCode") for system in systems] == ["32632", expected]


def test_imported_archive_gives_its_result(command):
    assert command("import", ARCHIVES / "site.zip")[0] == 0
    expected = adjust.run(ARCHIVES / "site.zip").stations
    for name, station in adjust.run("project.yaml").stations.items():
        assert (station.e, station.n, station.h) == pytest.approx(
            (expected[name].e, expected[name].n, expected[name].h), abs=1e-5
        )
        assert (station.sigma_e or 0) == pytest.approx(expected[name].sigma_e or 0, rel=1e-3)
    assert "import it alone" in command("import", PROJECTS / "traverse.yaml", ARCHIVES / "site.zip", "-o", "b.yaml")[2]


def test_import_extracts_the_logo_without_replacing_another(command, write):
    logo = b'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9"><circle r="4"/></svg>'
    write("job/logo.svg", logo)
    write("job/job.yaml", "{report: {logo: logo.svg}, datum: free, observations: [{from: A, to: B, dh: 1}]}")
    adjust.archive("job/job.yaml", "job.zip")
    shutil.rmtree("job")
    assert [command("import", "job.zip", "-o", f"new/{name}.yaml")[0] for name in "ab"] == [0, 0]
    assert Path("new/logo.svg").read_bytes() == logo and command("check", "new/a.yaml")[0] == 0
    write("logo.svg", "mine")
    assert command("import", "job.zip")[0] == 2 and not Path("project.yaml").exists()
