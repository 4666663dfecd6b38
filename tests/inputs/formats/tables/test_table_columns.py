"""Tables with other programs' headers and separators. All data is simulated."""

import pytest

import adjust
from adjust.inputs.loading.loader import load_file


def load_table(write, table, options="", settings=""):
    write("list.csv", table)
    project = write("job.yaml", f"{settings}\ninclude: [{{file: list.csv{options}}}]")
    return load_file(project, requires_observations=False)


def get_severities(survey):
    return {diagnostic.code: diagnostic.severity for diagnostic in survey.diagnostics}


def test_description_and_remarks_become_code_and_note(write):
    survey = load_table(write, "Point,Northing,Easting,Elevation,Description,Remarks\nA,20,10,5,NAIL,2 m from kerb\n")
    assert survey.stations.input_coordinates.tolist() == [[10, 20, 5]]
    assert (survey.stations.codes, survey.stations.notes) == ({0: "NAIL"}, {0: "2 m from kerb"})


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("PDOP", "1.4"), ("Date", "2.4.26"), ("Visited", "2026-04-02"), ("Weather", "light rain"), ("Spare", "")],
)
def test_column_that_cannot_change_a_number_is_skipped(heading, cell, write):
    survey = load_table(write, f"from,to,{heading},dh\nA,B,{cell},1.25\n")
    assert survey.observations.value.tolist() == [1.25]
    assert [
        diagnostic.message.endswith(heading)
        for diagnostic in survey.diagnostics
        if diagnostic.code == "columns-skipped"
    ] == [True]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Correction", "0.003"), ("Correction", "-3 mm"), ("Hz", "N12-30E"), ("Keep", "no"), ("Keep", "x"),
        ("Measured in", "feet"), ("Units", "links"), ("Position of circle", "II"), ("QC", "rejected"),
        ("Prism type", "mini"), ("Reference", "A"), ("Instrumnet", "level"), ("Antenna height", "2.0"),
    ],
)  # fmt: skip
def test_column_that_could_change_a_number_is_rejected(heading, cell, write):
    with pytest.raises(adjust.InputError, match=f"list.csv:1: unknown column '{heading}'"):
        load_table(write, f"from,to,dh,{heading}\nA,B,1.25,{cell}\n")


def test_receiver_export_is_weighted_by_its_rms(write):
    header = (
        "Name,Code,Easting,Northing,Elevation,Description,Origin,Tilt angle,Easting RMS,Northing RMS,Elevation RMS,"
        "Lateral RMS,Solution status,Averaging start,Samples,PDOP,Base easting,Baseline,CS name,GPS Satellites\n"
    )
    row = "G1,CP,{},200.0,40.0,nail,Local,0.4,0.010,0.010,0.020,0.014,FIX,2026-04-02 09:10,151,1.3,5.0,812.4,Site,9\n"
    write("rtk.csv", header + row.format(100.004) + row.format(99.996))
    station = adjust.run(write("job.yaml", "variance: apriori\npointings: independent\ninclude: [rtk.csv]")).stations[
        "G1"
    ]
    assert (station.e, station.sigma_h) == pytest.approx((100.0, 0.020 / 2**0.5), abs=1e-5)


@pytest.mark.parametrize(
    ("row", "options", "settings", "expected_code"),
    [
        ("500000,5000000", "", "crs: EPSG:25832", "axis-order-inferred"),
        ("5000000,500000", "", "crs: EPSG:25832", "axis-order-inferred"),
        ("500000,5000000", "", "", "axis-order-unknown"),
        ("5000000,500000", ", axes: ne", "", None),
        ("5000000,500000", "", "axes: ne", None),
        ("-5000000,-500000", ", axes: sw", "", None),
    ],
)
def test_plane_xyz(row, options, settings, expected_code, write):
    survey = load_table(write, f"Point,X,Y,Z\nA,{row},100\n", options, settings)
    assert survey.stations.input_coordinates.tolist() == [[500000, 5000000, 100]]
    assert next((code for code in get_severities(survey) if code.startswith("axis-order")), None) == expected_code


def test_northing_near_earth_radius_is_not_geocentric(write):
    survey = load_table(write, "Point,X,Y,Z\nA,500000,6350000,100\n", settings="crs: EPSG:25832")
    assert survey.stations.input_coordinates.tolist() == [[500000, 6350000, 100]]


def test_geocentric_xyz_stays_geocentric(write):
    # On GRS 80, 45° N 9° E at h = 0 is on the central meridian of UTM zone 32.
    survey = load_table(
        write, "Point,X,Y,Z\nA,4461971.8335,706706.9100,4487348.4088\n", "", "crs: EPSG:25832\naxes: ne"
    )
    assert survey.stations.input_coordinates[0] == pytest.approx([500000, 4982950.400, 0], abs=0.01)


@pytest.mark.parametrize(
    ("last_row", "expected_names"), [("3,Total,3.75", ["A", "B"]), ("3,Total,7", ["A", "B", "Total"])]
)
def test_total_row_is_skipped_only_if_it_sums_a_column(last_row, expected_names, write):
    survey = load_table(write, f"#,id,h\n10,A,1.25\n20,B,2.5\n{last_row}\n")
    assert list(survey.stations.names) == expected_names


def test_starnet_comment_is_not_taken_for_table_header(write):
    survey = load_file(write("job.dat", "#\tPoint\tNorthing\tEasting\nC A 0 0 ! !\nC B 0 50\nD A-B 50.01\n"))
    assert survey.observations.value.tolist() == [50.01]


def test_z_beside_east_and_north_is_height(write):
    assert load_table(write, "Point,Easting,Northing,Z\nA,1,2,3\n").stations.input_coordinates.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("RP1   120,418   877,25   12,6\n", ", columns: [id, e, n, h]"),
        ("RP1 120.418 877.25 12.6 nail, rusty\n", ", columns: [id, e, n, h, code]"),
        ("RP1,120.418,877.25,12.6,TREE 12\n", ", columns: [id, e, n, h, code]"),
        ("RP1, 120.418, 877.25, 12.6\n", ", columns: [id, e, n, h]"),
        ("id   e   n   h\nRP1   120,418   877,25   12,6\n", ""),
    ],
)
def test_blank_and_comma_separators(text, options, write):
    assert load_table(write, text, options).stations.input_coordinates.tolist() == [[120.418, 877.25, 12.6]]


def test_blank_separated_row_with_missing_cell_is_rejected(write):
    with pytest.raises(adjust.InputError, match="list.csv:3: this row has 3 values for 4 columns"):
        load_table(write, "from to dh distance\nA B 1.5 20.5\nA C 30.5\n")


@pytest.mark.parametrize("second_crs", ["EPSG:25833", "EPSG:4258"])
def test_result_workbook_with_second_system_is_read(second_crs, write, command):
    stations = "{A: {e: 700000, n: 5500000, h: 100, fix: enh}, B: {e: 700100, n: 5500000, fix: en}}"
    rows = "[{from: A, to: B, dh: 1.5, sigma: 1 mm}]"
    project = write("first.yaml", f"crs: EPSG:25832\nto: {second_crs}\nstations: {stations}\nobservations: {rows}")
    assert command("run", project, "-o", "out", "--export", "xlsx")[0] == 0
    survey = load_file(write("job.yaml", "crs: EPSG:25832\ninclude: [out/result.xlsx]"), requires_observations=False)
    assert survey.stations.input_coordinates.tolist() == [[700000, 5500000, 100], [700100, 5500000, 101.5]]
    assert get_severities(survey)["result-sheets-skipped"] == "info"
    assert "sheet-without-header" not in get_severities(survey)
