"""The codes and severities that readers report, and the stochastic model of other programs' files."""

from pathlib import Path

import numpy as np
import pytest

import adjust
from adjust.inputs.loading.loader import load_file
from tests.support import gnss_files

GAMA = """<gama-local><network><points-observations>
<point id="A" z="10" %s="z"/>
%s
<point id="B" adj="z"/>
<height-differences><dh from="A" to="B" val="1.000" stdev="1"/></height-differences>
</points-observations></network></gama-local>
"""
STARNET = "E A 10 !\nL A-B 1.000 100\n"
FOREIGN_FILES = {
    "job.gkf": GAMA % ("fix", ""),
    "job.dat": STARNET,
    "job.snproj": '*STAR*NET 3\n[Adjustment]\nadjustment_type Lev\n[DataFileList]\n3 "data.dat"\n',
    "job.xml": gnss_files.format_dynaml(
        [
            gnss_files.format_dynaml_station("A", "CCC", "LLH", ("-37.3", "145.0", "10")),
            gnss_files.format_dynaml_station("B", "CCF", "LLH", ("-37.3", "145.001", "11")),
            gnss_files.format_dynaml_measurement("L", ("A", "B"), 1.0, 0.001),
        ]
    ),
}


def get_severities(path):
    return {diagnostic.code: diagnostic.severity for diagnostic in load_file(Path(path)).diagnostics}


@pytest.mark.parametrize("name", FOREIGN_FILES)
def test_foreign_file_defaults_to_independent_pointings_only_as_top_project(name, write):
    write("data.dat", STARNET)
    path = write(name, FOREIGN_FILES[name])
    assert load_file(path).settings.pointings == "independent"
    assert load_file(path, ["pointings=correlated"]).settings.pointings == "correlated"
    crs = "EPSG:7855" if name == "job.xml" else "local"
    survey = load_file(write("job.yaml", f"crs: {crs}\ninclude: [{name}]"))
    assert survey.settings.pointings == "correlated"
    assert not [diagnostic for diagnostic in survey.diagnostics if "pointings" in diagnostic.message]


def test_imported_project_keeps_independent_pointings(write):
    adjust.import_files([write("job.gkf", FOREIGN_FILES["job.gkf"])], "job.yaml")
    assert load_file(Path("job.yaml")).settings.pointings == "independent"


@pytest.mark.parametrize(
    ("name", "content", "code", "severity"),
    [
        ("job.gkf", GAMA % ("fix", '<point id="A" z="11"/>'), "gama-fixed-point-conflict", "critical"),
        ("job.gkf", GAMA % ("adj", '<point id="A" z="11" fix="z"/>'), "gama-fixed-point-replaced", "warning"),
        ("job.gkf", GAMA % ("fix", '<obs from-dh="1.5"/>'), "gama-attribute-unused", "critical"),
        ("job.gkf", GAMA % ("fix", "stray"), "gama-content-unused", "warning"),
        ("job.dat", "E A 10,5\nE C 1 !\nL A-C 1.000 100\n", "starnet-decimal-comma", "critical"),
        ("job.csv", "from,to,dh\nA,B,1.234\nB,C,2.345\nC,D,3.4", "last-row-truncated", "critical"),
        ("job.csv", "from,to,dh,note\nA,B,1.234,x\nB,C,2.345,y\nC,D,3.456", "last-row-text-missing", "warning"),
    ],
)
def test_severity_depends_on_effect_on_coordinates(name, content, code, severity, write):
    assert get_severities(write(name, content))[code] == severity


@pytest.mark.parametrize(
    ("crs", "options", "expected"),
    [
        ("EPSG:7855", "", {"position-frame-unknown": "critical"}),
        ("EPSG:32755", "", {"position-frame-assumed": "warning"}),
        ("EPSG:7855", ", frame: ITRF2014", {}),
    ],
)
def test_unnamed_frame_is_critical_only_on_plate_fixed_datum(crs, options, expected, write):
    write("job.snx", gnss_files.format_sinex({"MOBS": np.array([-4130636.0, 2894953.0, -3890531.0])}, 1e-5 * np.eye(3)))
    severities = get_severities(write("job.yaml", f"crs: {crs}\ninclude: [{{file: job.snx{options}}}]"))
    assert {code: value for code, value in severities.items() if code.startswith("position-frame")} == expected
