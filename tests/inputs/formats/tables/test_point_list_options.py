"""Header spellings of point lists, and the encodings of the tables of `fit`."""

import json
from pathlib import Path

import pytest

import adjust
from adjust.cli.main import main


@pytest.mark.parametrize(
    "header",
    [
        "Point Number,Easting,Northing,Elevation,Job No",
        "Pt,E,N,Elev,Project number",
        "Point No.,East,North,RL,Elevation mask",
        "PointID,Easting,Northing,Ortho Height,Job",
        "Point #,Easting,Northing,Reduced level,Job ID",
    ],
)
def test_common_header_spellings_are_read(write, header):
    write("points.csv", f"{header}\nA,1000.5,2000.25,10.125,15\n")
    rows = [{"from": "A", "to": "B", "dh": 1, "sigma": "1 mm"}]
    project = adjust.build({"include": [{"file": "points.csv", "fix": "enh"}], "observations": rows})
    station = adjust.run(project).stations["A"]
    assert (station.e, station.n, station.h) == pytest.approx((1000.5, 2000.25, 10.125))


@pytest.mark.parametrize(("target_encoding", "options"), [("cp1251", []), ("utf-8", ["--target-encoding", "utf-8"])])
def test_fit_decodes_both_tables(write, capsys, target_encoding, options):
    Path("site.csv").write_bytes("id,e,n\nЮг,0,0\nЗапад,100,0\nПункт,40,30\n".encode("cp1251"))
    Path("grid.csv").write_bytes("id,e,n\nЮг,500,800\nЗапад,600,800\n".encode(target_encoding))
    main(["fit", "site.csv", "grid.csv", "--json", "--encoding", "cp1251", *options])
    point = json.loads(capsys.readouterr().out)["points"][-1]
    assert point["id"] == "Пункт"
    assert point["coordinates"] == pytest.approx([540, 830])
