"""Exported tables, antennas and weights, against simulated truth and hand arithmetic."""

import json
import math
from pathlib import Path

import numpy as np
import openpyxl
import pyproj
import pytest

import adjust
from tests.conftest import PROJECTS
from tests.support.gnss import UPPER, Site, assert_import_agrees, get_sigmas, join_messages, to_stored_data
from tests.support.sampling import sample_cases

COVARIANCE = np.array([[16.0, 6.0, -4.0], [6.0, 9.0, 3.0], [-4.0, 3.0, 25.0]])  # mm²
SCALE = 0.9996  # of the grid, in which sigmas are given


def format_table(header, *rows, separator=","):
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows), ""])


@pytest.mark.parametrize(
    ("header", "terms"),
    sample_cases(
        [
            ("sigma_x [mm],sigma_y [mm],sigma_z [mm],corr_xy,corr_xz,corr_yz", [4, 3, 5, 0.5, -0.2, 0.2]),
            ("SDX (m),SDY (m),SDZ (m),PXY,PXZ,PYZ", [0.004, 0.003, 0.005, 0.5, -0.2, 0.2]),
            ("Cxx,Cxy,Cxz,Cyy,Cyz,Czz", COVARIANCE[UPPER] * 1e-6),
            (",".join(f"cov_{item} [mm²]" for item in ("xx", "yy", "zz", "xy", "yz", "xz")), [16, 9, 25, 6, 3, -4]),
            ("σΔX [cm],σΔY [cm],σΔZ [cm],cov_xy [mm2],cov_xz [mm2],cov_yz [mm2]", [0.4, 0.3, 0.5, 6, -4, 3]),
        ],
        5,
    ),
)
def test_vector_columns_give_covariance(header, terms, write, command):
    site = Site()
    write(
        "vectors.csv",
        format_table(
            f"From,To,dX,ΔY [m],Delta Z [mm],{header}",
            ["A", "P", *site.compute_vector("A", "P") * [1, 1, 1000], *terms],
        ),
    )
    job = site.write_job(write, include=["vectors.csv"], geoid=0)
    result = adjust.run(job)
    point = result.stations["P"]
    assert (point.e, point.n, point.h) == pytest.approx(site.truth["P"], abs=1e-5)
    expected = np.sqrt((site.get_local_axes("P") @ COVARIANCE @ site.get_local_axes("P").T).diagonal()) / 1000
    assert get_sigmas(point) == pytest.approx(expected, rel=1e-3)
    assert not result.warnings
    assert_import_agrees(command, job)


def test_vector_with_local_sigmas_and_decimal_commas(write):
    site = Site()
    rows = [
        ["A", end, *site.compute_vector("A", end).round(5), 10, 20, kind]
        for end, kind in (("P", "Fixed"), ("Q", "Float"))
    ]
    text = format_table("from;to;dx;dy;dz;hrms [mm];vrms [mm];solution", *rows, separator=";")
    write("vectors.csv", text.replace(".", ","))
    result = adjust.run(site.write_job(write, include=["vectors.csv"]))
    assert get_sigmas(result.stations["P"]) == pytest.approx((0.00707, 0.00707, 0.020), rel=2e-3)
    assert "not fixed are disabled (lines: 3)" in join_messages(result)
    assert [item.id for item in result.left_out] == ["Q"]
    enabled = adjust.run(
        site.write_job(write, include=["vectors.csv"], geoid=0, edits=[{"where": {"to": "Q"}, "set": {"use": True}}])
    )
    assert not enabled.warnings and not enabled.left_out


@pytest.mark.parametrize(
    ("header", "terms", "message"),
    [
        ("sx,sy,sz", "0.004,0.003,0.005", "needs its unit"),
        ("sx [m],sy [m]", "0.004,0.003", "all of sigma_x"),
        ("sx [m],sy [m],sz [m],rxy,rxz,ryz", "0.004,0.003,0.005,6,-4,3", "between -1 and 1"),
        ("sx [m],sy [m],sz [m],rxy,rxz,ryz", "0.004,0.003,0.005,0.9,0.9,-0.9", "not positive definite"),
        ("cxx [mm],cyy [mm],czz [mm]", "4,3,5", "is a square"),
        ("qxx,qyy,qzz", "4,3,5", "unknown column"),
        ("hrms [m]", "0.01", "both in plan and in height"),
        ("sigma [mm],solution", "5,4", "number them differently"),
        ("sigma [mm],Antenna height", "5,2", "off already"),
        ("sigma [mm],antenna_to", "5,1800", "too large"),
    ],
)
def test_invalid_columns_raise(header, terms, message, write):
    write("vectors.csv", f"from,to,dx,dy,dz,{header}\nA,P,100,200,300,{terms}\n")
    with pytest.raises(adjust.InputError, match=rf"vectors.csv:\d: .*{message}"):
        adjust.run(Site().write_job(write, include=["vectors.csv"]))


@pytest.mark.parametrize("crs", ["EPSG:7791", "EPSG:6706"])
def test_antenna_heights_are_reduced_along_local_verticals(crs, write, command):
    site = Site()
    for start, end, low, high in (("A", "C", 1.5, 2.0), ("C", "B", 12.0, 0.0)):
        raised = (
            site.compute_vector(start, end) + high * site.get_local_axes(end)[2] - low * site.get_local_axes(start)[2]
        )
        site.rows.append({"from": start, "to": end, "baseline": raised.tolist(), "sigma": "5 mm"})
        site.rows[-1] |= {"antenna_from": low, "antenna_to": high}
    at_antenna = site.compute_geocentric("D") + 1.8 * site.get_local_axes("D")[2]
    site.rows.append({"at": "D", "position": at_antenna.tolist(), "sigma": "5 mm", "antenna_at": 1.8})
    longitude, latitude, height = site.compute_geographic("A")
    job = site.write_job(
        write, "", crs=crs, geoid=0, stations={"A": {"lat": latitude, "lon": longitude, "h": height, "fix": "enh"}}
    )
    result = adjust.run(job)
    for name in "BCD":
        point = result.stations[name]
        assert (point.longitude, point.latitude) == pytest.approx(site.compute_geographic(name)[:2], abs=1e-10)
        assert point.h == pytest.approx(site.truth[name][2], abs=1e-5)
    assert not result.warnings
    assert_import_agrees(command, job)


def test_hi_and_ht_beside_a_baseline_keep_their_meaning(write):
    site = Site().add_vector("A", "P", sigma="5 mm", hi=1.5, ht=2.0)
    result = adjust.run(site.write_job(write))
    assert result.stations["P"].h == pytest.approx(150, abs=1e-5)
    assert "antenna_from" in result.warnings[0]


def test_factor_floor_and_centring_apply_in_order(write, command):
    site = (
        Site()
        .add_vector("A", "P", sigma="2 mm")
        .add_vector("A", "Q", sigma="1 mm", instrument="rover")
        .add_vector("A", "D")
    )
    weights = {
        "gnss": {"horizontal": "8 mm + 1 ppm", "vertical": "15 mm"},
        "gnss_factor": {"horizontal": 2, "vertical": 5},
        "gnss_floor": {"horizontal": "5 mm", "vertical": "6 mm"},
        "gnss_centring": "1 mm",
        "gnss_height": "2 mm",
    }
    job = site.write_job(write, sigma=weights, instruments={"rover": {"gnss_factor": 7}})
    result = adjust.run(job)
    for name, (horizontal, vertical) in {"P": (5, 10), "Q": (7, 7), "D": (13, 15)}.items():
        plan = SCALE * math.sqrt(horizontal**2 + 2) / 1000
        assert get_sigmas(result.stations[name]) == pytest.approx(
            (plan, plan, math.sqrt(vertical**2 + 8) / 1000), rel=3e-4
        )
    assert "no effect" not in join_messages(result)
    assert_import_agrees(command, job)


def test_edit_scales_total_sigma_and_include_overrides_floor(write):
    site = Site().add_vector("A", "P", covariance=[1e-6, 0, 0, 1e-6, 0, 1e-6])
    write("more.csv", format_table("from,to,dx,dy,dz,sigma [mm]", ["A", "Q", *site.compute_vector("A", "Q"), 1]))
    job = site.write_job(
        write,
        sigma={"gnss_floor": "5 mm", "centring": "30 mm"},
        include=[{"file": "more.csv", "sigma": {"gnss_floor": "8 mm"}}],
        edits=[{"where": {"to": "P"}, "scale_sigma": 3}],
    )
    stations = adjust.run(job).stations
    assert (stations["P"].sigma_h, stations["Q"].sigma_h) == pytest.approx((0.015, 0.008), rel=1e-4)


def test_planned_vector_uses_default_precision(write):
    site = Site()
    site.rows.append({"from": "A", "to": "D", "measures": "baseline"})
    job = site.write_job(
        write, approximate="D", sigma={"gnss": {"horizontal": "3 mm + 1 ppm", "vertical": "5 mm + 2 ppm"}}
    )
    assert get_sigmas(adjust.plan(job).stations["D"]) == pytest.approx((0.008, 0.008, 0.015), rel=1e-3)


def generate_occupations(site, form):
    """P twice, 12 mm east and 30 mm up apart, with sigmas in the ratio 1 to 2; and Q once."""
    for name, (east, up), sigma in (("P", (0, 0), 10), ("Q", (0, 0), 10), ("P", (0.012, 0.030), 20)):
        e, n, h = np.add(site.truth[name], (east, 0, up))
        longitude, latitude = site.projection(e, n, inverse=True)
        positions = {"grid": (e, n, h), "geographic": (latitude, longitude, h + site.geoid)}
        positions["space"] = site.compute_geocentric(name) + np.array([east, 0, up]) @ site.get_local_axes(name)
        positions["zone 33"] = (*pyproj.Proj("EPSG:7792")(longitude, latitude), h)
        yield [name, *positions[form], sigma, sigma, 2 * sigma]


HEADERS = {"grid": "e,n,h", "geographic": "lat,lon,ellipsoidal_h", "space": "x,y,z", "zone 33": "e,n,h"}


@pytest.mark.parametrize("form", sample_cases(HEADERS, 5))
def test_repeated_occupation_adds_observations(form, write, command):
    site = Site(geoid=45.0)
    write(
        "rtk.csv",
        format_table(f"id,{HEADERS[form]},sigma_e [mm],sigma_n [mm],sigma_h [mm]", *generate_occupations(site, form)),
    )
    job = site.write_job(
        write, "", include=[{"file": "rtk.csv"} | ({"frame": "EPSG:7792"} if form == "zone 33" else {})]
    )
    result = adjust.run(job)
    point = result.stations["P"]
    assert (point.e, point.n, point.h) == pytest.approx(np.add(site.truth["P"], (0.0024, 0, 0.006)), abs=1e-5)
    assert point.sigma_h == pytest.approx(0.02 / math.sqrt(1.25), rel=1e-4)
    assert to_stored_data(result)["summary"]["dof"] == 3
    (closure,) = to_stored_data(result)["closures"]
    assert (closure["kind"], closure["stations"]) == ("position_repeat", ["P"])
    assert [closure[key] for key in ("east", "north", "up")] == pytest.approx([0.012, 0, 0.030], abs=2e-5)
    last = to_stored_data(result)["observations"][-1]
    assert [last[f"residual_{key}"] for key in ("east", "north", "up")] == pytest.approx([-0.0096, 0, -0.024], abs=2e-5)
    assert not result.warnings
    assert_import_agrees(command, job)


def test_receiver_export_needs_only_ambiguous_columns_mapped(write):
    site = Site(geoid=45.0)
    longitude, latitude, height = site.compute_geographic("P")
    e, n, h = site.truth["P"]
    header = (
        "Name,Easting,Northing,Elevation,Longitude,Latitude,Ellipsoidal height,Easting RMS [m],Northing RMS [m],"
        "Elevation RMS [m],Antenna height,Solution status,Time"
    )
    rows = [["P", e, n, h + 0.5, longitude, latitude, height, 0.002, 0.002, 0.004, 2, "FIX", "10:05"]]
    rows += [["P", e, n, h + 3, longitude, latitude, height + 2.5, 0.002, 0.002, 0.004, 2, "FLOAT", "10:10"]]
    write("rtk.csv", format_table(header, *rows))
    entry = {"file": "rtk.csv", "columns": {"Antenna height": "ignore"}}
    result = adjust.run(site.write_job(write, "", include=[entry], sigma={"gnss_floor": "10 mm"}))
    point = result.stations["P"]
    assert (point.e, point.n, point.h, *get_sigmas(point)) == pytest.approx((e, n, h, 0.01, 0.01, 0.01), abs=1e-5)
    assert "ellipsoidal_h is used, and not h" in join_messages(result)
    assert len(result.warnings) == 1

    write("rtk.csv", format_table(header, ["P", e + 0.4, *rows[0][2:]]))
    assert "e and n lie 0.400 m" in adjust.run(site.write_job(write, "", include=[entry])).warnings[0]


def test_station_list_becomes_positions_on_request(write):
    site = Site()
    write("points.csv", format_table("id,e,n,h,antenna_at", ["P", *np.add(site.truth["P"], (0, 0, 2)), 2]))
    entry = {"file": "points.csv", "sigma": {"gnss": {"horizontal": "10 mm", "vertical": "20 mm"}}}
    point = adjust.run(site.write_job(write, "", include=[entry])).stations["P"]
    assert (point.h, *get_sigmas(point)) == pytest.approx((150, 0.01, 0.01, 0.02))
    write("points.csv", format_table("id,e,n,h", ["P", *site.truth["P"]], ["P", *site.truth["P"]]))
    with pytest.raises(adjust.InputError, match="listed twice"):
        adjust.run(site.write_job(write, "", include=["points.csv"]))
    result = adjust.run(
        site.write_job(write, "", include=[{"file": "points.csv", "rtk": True}], sigma={"gnss": "10 mm"})
    )
    assert result.stations["P"].sigma_h == pytest.approx(0.01 / math.sqrt(2))


def test_receiver_positions_on_local_datum_warn(write):
    write("rtk.csv", "id,lat,lon,hrms [m],vrms [m]\nP,45.2,9.1,0.01,0.02\n")
    result = adjust.run(write("job.yaml", json.dumps({"crs": "EPSG:3003", "include": ["rtk.csv"]})))
    assert "write their frame" in result.warnings[0]


def test_banded_vectors_are_weighted_as_full_matrix(write):
    site = Site()
    count = 80
    for number in range(count):
        site.add_vector("A", "P", (0, 0, 0.002 * (number % 3)), label=f"v{number}")
    band = np.kron(np.eye(count) + 0.1 * (np.eye(count, k=1) + np.eye(count, k=-1)), 4 * np.eye(3))
    block = {"of": [row["label"] for row in site.rows], "units": {"length": "mm"}, "matrix": band.tolist()}
    weights = {"gnss_factor": {"vertical": 3}, "gnss_height": "1 mm"}
    result = adjust.run(site.write_job(write, covariances=[block], sigma=weights))
    vertical = 9 * band[::3, ::3] + 2 * np.eye(count)
    assert result.stations["P"].sigma_h == pytest.approx(np.linalg.inv(vertical).sum() ** -0.5 / 1000, rel=1e-4)
    assert to_stored_data(result)["closures"][0]["sigma"] == pytest.approx(math.sqrt(2 * 38 - 2 * 3.6) / 1000)


@pytest.mark.parametrize("line", [2, 4])
def test_edit_renames_misnamed_occupation(line, write):
    site = Site()
    true_names = "QPPQ" if line == 2 else "PQQP"
    rows = [
        [name, *site.truth[true_name], 10, 20]
        for name, true_name in zip("PPPQ" if line == 2 else "PQPP", true_names, strict=True)
    ]
    write("rtk.csv", format_table("id,e,n,h,hrms [mm],vrms [mm]", *rows))
    edit = {"where": {"file": "rtk.csv", "line": line}, "rename": {"P": "Q"}}
    result = adjust.run(site.write_job(write, "", include=["rtk.csv"], edits=[edit]))
    assert to_stored_data(result)["summary"]["dof"] == 6
    assert to_stored_data(result)["summary"]["vtpv"] < 1e-6


def test_example_combines_rtk_total_station_and_levelling(command):
    """The truth is that from which it was simulated."""
    path = PROJECTS / "site" / "site.yaml"
    result = adjust.run(path)
    truth = {"S1": (612150.312, 4951105.774, 42.105), "S4": (612402.871, 4951478.935, 45.233)}
    for name, position in (truth | {"C1": (612330.418, 4951290.662, 43.410)}).items():
        station = result.stations[name]
        assert (
            np.abs(np.subtract((station.e, station.n, station.h), position)) < 3 * np.array(get_sigmas(station))
        ).all()
    data = to_stored_data(result)
    assert (data["verdict"]["status"], data["warnings"]) == ("accepted", [])
    # RTK heights are no benchmarks.
    lines = [item["stations"] for item in data["closures"] if item["kind"] == "levelling"]
    assert [(item[0], item[-1]) for item in lines] == [("BM1", "BM2")] * 2
    assert command("run", path, "-o", "out")[0] == 0
    report = " ".join(Path("out/report.txt").read_text(encoding="utf-8").split())
    assert "S1 -7.61 -22.89 -12.00 26.94" in report
    assert_import_agrees(command, path)


def test_workbook_reads_vectors_and_skips_unrelated_sheet(write):
    site = Site()
    book = openpyxl.Workbook()
    book.active.append(["From", "To", "dX", "dY", "dZ", "sigma [mm]"])
    book.active.append(["A", "P", *site.compute_vector("A", "P"), 5])
    book.create_sheet("Crew").append(["Name", "Note", "Telephone"])
    job = site.write_job(write, include=["vectors.xlsx"])
    book.save("vectors.xlsx")
    result = adjust.run(job)
    assert result.stations["P"].h == pytest.approx(150, abs=1e-5)
    assert "skipped: Crew" in result.warnings[0]


def test_correlated_vector_components_share_sigma0(write, command):
    site = Site()
    covariance = [1e-4, 9e-5, 0, 1e-4, 0, 1e-4]
    rows = [
        {"from": "A", "to": "P", "baseline": (site.compute_vector("A", "P") + error).tolist(), "covariance": covariance}
        for error in ([0, 0, 0], [0.02, 0.01, 0])
    ]
    rows += [{"from": "A", "to": "BM", "dh": height_difference, "sigma": "10 mm"} for height_difference in (1.0, 1.01)]
    out = command("run", site.write_job(write, observations=rows))[1]
    # For the difference g = (2, 1) sigmas with a correlation of 0.9, gᵀC⁻¹g / 2 = 3.68, of which Y's term is negative.
    assert f"baseline ΔXYZ {math.sqrt(3.68 / 3):.2f}" in out


def test_italian_headers_need_no_mapping(write):
    write("punti.csv", "Nome;Nord;Est;Quota;Codice\nA;4836971,120;1626347,470;15,660;chiodo\n")
    rows = [{"from": "A", "to": "B", "dh": 1, "sigma": "1 mm"}]
    project = {"crs": "EPSG:3003", "include": [{"file": "punti.csv", "fix": "enh"}], "observations": rows}
    station = adjust.run(adjust.build(project)).stations["A"]
    assert (station.e, station.n, station.h, station.code) == (1626347.47, 4836971.12, 15.66, "chiodo")
