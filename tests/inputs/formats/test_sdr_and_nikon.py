"""Sokkia SDR and Nikon RAW files, written from simulated truth."""

import json
from pathlib import Path

import numpy as np
import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey
from tests.support.text_files import (
    assert_no_traceback,
    assert_same_coordinates,
    assert_truncation_is_reported,
    generate_encodings,
    import_project,
)

POSITIONS = {"1": (0, 0), "2": (120, 30), "3": (60, 150), "11": (20, 40), "12": (150, 90), "13": (-30, 120)}
ROUTE = {"1": ["2", "3", "11"], "2": ["1", "3", "12"], "3": ["2", "1", "13"]}  # the first target is the backsight
US_FOOT = 1200 / 3937
HI = 1.55
HT = 1.8


def simulate_site(seed):
    random = np.random.default_rng(seed)
    return SimulatedSurvey(
        {
            name: np.add((*position, 0), (2000, 5000, 80)) + random.uniform(-9, 9, 3)
            for name, position in POSITIONS.items()
        },
        "local",
    )


def simulate_readings(field, station, target, second_face=False, measure="direction"):
    """Return the slope distance, and the vertical and horizontal circle readings in degrees."""
    slope, zenith, direction = (
        field.compute_true_value(kind, station, target, None, HI, HT) for kind in ("slope", "zenith", measure)
    )
    if second_face:
        return slope, 360 - 0.9 * zenith, (0.9 * direction + 180) % 360
    return slope, 0.9 * zenith, 0.9 * direction


class SdrWriter:
    def __init__(self, version="SDR33", angle=1, foot=1.0, east_first=False, elevations=False):
        self.widths = (16, 16) if version == "SDR33" else (4, 10)
        self.per_degree = {1: 1, 2: 1 / 0.9, 3: 6400 / 360}[angle]
        self.foot, self.east_first, self.elevations = foot, east_first, elevations
        self.lines = [f"00NM{version + ' V04-04.02':20}01-Mar-26 09:00 {angle}{1 + (foot != 1)}11{1 + east_first}1"]
        self.lines += ["13DU3:US Feet"] * (foot == US_FOOT) + ["13OOOPERATOR NAME é"]
        self.lines.append(f"01NM:{'MODEL':16}987654{'':22}3{1 + elevations}{'':{2 * self.widths[1]}}0.000")

    def add_record(self, kind, names, numbers, code=""):
        name, width = self.widths
        fields = ["" if field is None else f"{field:.8f}"[:width] for field in numbers]
        self.lines.append(
            kind
            + "".join(field.rjust(name) for field in names)
            + "".join(field.ljust(width) for field in fields)
            + code
        )
        return self

    def convert_position(self, point):
        east, north, height = np.divide(point, self.foot)
        return [east, north, height] if self.east_first else [north, east, height]

    def add_sight(self, kind, station, target, values, code=""):
        slope, zenith, direction = values
        vertical = (90 - zenith) % 360 if self.elevations else zenith
        numbers = [slope and slope / self.foot, vertical * self.per_degree, direction * self.per_degree]
        return self.add_record(kind, [station, target], numbers, code)

    def add_setup(self, field, station):
        back = ROUTE[station][0]
        angles = [
            0.9 * self.per_degree * field.compute_true_value(kind, station, back) for kind in ("azimuth", "direction")
        ]
        self.add_record("02TP", [station], [*self.convert_position(field.truth[station]), HI / self.foot])
        return self.add_record("07TP", [station, back], angles).add_record("03NM", [], [HT / self.foot])

    def add_survey(self, field):
        for station, targets in ROUTE.items():
            self.add_setup(field, station)
            for target in targets:
                self.add_sight("09F1", station, target, simulate_readings(field, station, target), "IRON PIN")
                self.add_record("08TP", [target], self.convert_position(field.truth[target]), "IRON PIN")
                self.add_sight("09F2", station, target, simulate_readings(field, station, target, second_face=True))
                self.add_sight("09MC", station, target, simulate_readings(field, station, target, measure="azimuth"))
        return self

    @property
    def text(self):
        return "\n".join(self.lines) + "\n"


def format_dms(degrees):
    seconds = round(degrees * 3600, 3)
    return f"{seconds // 3600:.0f}.{seconds % 3600 // 60:02.0f}{seconds % 60 * 1000:05.0f}"


def format_nikon(field, unit="DDDMMSS", order="NEZ", maker="Nikon", first_reading=None, foot=1.0):
    """The side shots hold azimuths. `first_reading` is the circle on the backsight before it was set."""
    angle = format_dms if unit == "DDDMMSS" else lambda degrees: f"{degrees / 0.9:.7f}"
    lines = [f"CO,{maker} RAW data format V2.00", "CO,Client: CLIENT NAME é", "CO,S/N:987654"]
    lines += [
        f"CO,Dist Units: {'Metres' if foot == 1 else 'Feet US'}",
        f"CO,Angle Units: {unit}",
        "CO,Zero azimuth: North",
    ]
    lines += [
        "CO,VA: Zenith" if maker == "Ruide" else "CO,Zero VA: Zenith",
        f"CO,Coord Order: {order}",
        "CO,HA Raw data: Azimuth",
    ]

    def add_point(kind, name):
        east, north, height = np.divide(field.truth[name], foot)
        lines.append(
            "{},{},,{:.4f},{:.4f},{:.4f},".format(
                kind, name, *((east, north) if order == "ENZ" else (north, east)), height
            )
        )

    def add_shot(kind, station, target, rotation=0.0, second_face=False):
        slope, zenith, direction = simulate_readings(field, station, target, second_face, "azimuth")
        numbers = f"{HT / foot:.5f},{slope / foot:.5f},{angle((direction + rotation) % 360)},{angle(zenith)}"
        lines.append(f"{kind},{target},{',' * (kind == 'CP')}{numbers}, 9:15:00,IRON PIN")

    add_point("MP", "1")
    add_point("UP", "2")
    for station, (back, fore, detail) in ROUTE.items():
        azimuth = 0.9 * field.compute_true_value("azimuth", station, back)
        lines.append(f"ST,{station},,{back},,{HI / foot:.5f},{angle(azimuth)},{angle(azimuth)}")
        rotation = 0 if first_reading is None else first_reading - azimuth
        add_shot("F1", station, back, rotation)
        add_shot("F2", station, back, rotation, second_face=True)
        add_shot("CP", station, fore)
        lines.append(f"*SS,{detail},1.000,5.000,10.0000,90.0000,9:16:00,")
        add_shot("SS", station, detail)
        add_point("MC", detail)
    return "\n".join(lines) + "\n"


def run_with_control(write, field, text, **options):
    """Adjust `text` with stations 1 and 2 fixed."""
    write("day.txt", text)
    project = field.build_project("1 2", include=[{"file": "day.txt", **options}], variance="apriori")
    return adjust.run(write("job.yaml", json.dumps(project)))


def assert_true_coordinates(write, field, text, tolerance=2e-4, **options):
    result = run_with_control(write, field, text, **options)
    assert field.compute_max_error(result, "enh") < tolerance
    assert not result.warnings
    return result


def collect_errors(write, text):
    with pytest.raises(adjust.InputError) as caught:
        adjust.load(write("day.txt", text))
    return [(problem.line, problem.message) for problem in caught.value.problems]


SDR_FORMS = [
    {},
    {"version": "SDR20"},
    {"angle": 2, "east_first": True},
    {"version": "SDR20", "angle": 3, "elevations": True},
    {"foot": US_FOOT},
]
NIKON_FORMS = [{}, {"unit": "Gons", "order": "ENZ"}, {"first_reading": 0.0}, {"maker": "Ruide"}, {"foot": US_FOOT}]
FILES = [lambda field, form=form: SdrWriter(**form).add_survey(field).text for form in SDR_FORMS]
FILES += [lambda field, form=form: format_nikon(field, **form) for form in NIKON_FORMS]


@pytest.mark.parametrize("number", sample_cases(range(len(FILES)), 3))
def test_simulated_survey_round_trips(write, number):
    field = simulate_site(number)
    text = FILES[number](field)
    result = assert_true_coordinates(write, field, text)
    assert result.stations["12"].code == "IRON PIN"
    assert sum(row.kind == "slope" for row in result.observations) == text.count("09F") + 12 * ("ST," in text)
    first = next(row for row in result.observations if row.kind == "slope")
    assert text.split("\n")[int(first.source.removeprefix("day.txt:")) - 1].startswith(("09F1", "F1"))


@pytest.mark.parametrize("number", sample_cases(range(len(FILES)), 7))
def test_direct_run_and_import_give_true_coordinates(write, number):
    field = simulate_site(number)
    direct = adjust.run(write("day.txt", FILES[number](field)))
    assert field.compute_max_error(direct, "enh") < 2e-4
    assert_same_coordinates(adjust.run(import_project(Path("day.txt"))), direct)


@pytest.mark.parametrize("number", sample_cases(range(len(FILES)), 5))
def test_private_data_is_absent_from_outputs(write, command, number):
    write("day.txt", FILES[number](simulate_site(number)))
    _, out, err = command("run", "day.txt", "-o", "out")
    written = out + err + "".join(path.read_text("utf-8") for path in Path("out").iterdir())
    assert "OPERATOR" not in written and "CLIENT" not in written and "S/N" not in written and "MODEL" not in written


@pytest.mark.parametrize("number", sample_cases([0, 1, 5], 5))
def test_encoding_does_not_change_coordinates(write, number):
    text = FILES[number](simulate_site(1))
    expected = adjust.run(write("day.txt", text))
    for content in generate_encodings(text):
        assert_same_coordinates(adjust.run(write("day.txt", content)), expected)


@pytest.mark.parametrize(("number", "line"), sample_cases([(1, 11), (0, 11), (5, 16), (5, 17), (5, 18)], 7))
def test_truncated_record_is_reported(write, number, line):
    assert_truncation_is_reported(write("day.txt", ""), FILES[number](simulate_site(1)), line)


@pytest.mark.parametrize("count", sample_cases((30, 150), 2))
@pytest.mark.parametrize("number", sample_cases([1, 0, 5], 5))
def test_corrupt_file_raises_only_documented_errors(write, number, count):
    assert_no_traceback(write("day.txt", ""), FILES[number](simulate_site(1)), count=count)


@pytest.mark.parametrize("marks", [("\x02\n", "\x0312345\n"), ("<STX>", "<ETX>00000"), ("\x02\n", "")])
def test_transfer_without_end_mark_is_reported(write, marks):
    field = simulate_site(1)
    result = run_with_control(write, field, SdrWriter().add_survey(field).text.join(marks))
    assert field.compute_max_error(result) < 2e-4
    assert any("ETX" in message for message in result.warnings) == (not marks[1])


def test_backsights_override_header_axis_order(write):
    field = simulate_site(1)
    text = SdrWriter().add_survey(field).text.replace("111111", "111121", 1)
    result = adjust.run(write("day.txt", text))
    assert field.compute_max_error(result) < 2e-4
    assert any("north, then east, by the backsights" in message for message in result.notes)


@pytest.mark.parametrize("number", [0, 5])
def test_recorded_coordinates_reveal_wrong_height(write, number):
    text = FILES[number](simulate_site(1)).replace("03NM1.8", "03NM1.3").replace(",11,1.8", ",11,1.3")
    assert any("imply" in message for message in adjust.load(write("day.txt", text)).warnings)


def test_sets_have_separate_circles_and_bad_set_is_skipped(write):
    field = simulate_site(2)
    file = SdrWriter().add_survey(field).add_setup(field, "1")
    for rotation, mark in ((0, 1), (60, 2), (120, 1)):
        file.lines.append(f"12SC{'1':>16}002001{mark}")
        for target in ("2", "3"):
            slope, zenith, direction = simulate_readings(field, "1", target)
            file.add_sight("09F1", "1", target, (slope + (mark == 2), zenith, (direction + rotation) % 360))
    result = run_with_control(write, field, file.text)
    assert field.compute_max_error(result, "enh") < 2e-4
    assert [diagnostic.code for diagnostic in result.diagnostics if diagnostic.severity != "info"] == [
        "centring-not-stated"
    ]
    assert any("sights of sets marked bad (2)" in message for message in result.notes)


def test_backsight_record_orients_and_resets_circle(write):
    field = simulate_site(3)
    file = SdrWriter().add_setup(field, "1").add_sight("09F1", "1", "11", simulate_readings(field, "1", "11"))
    file.add_record("07TP", ["1", "2"], [None, 0.0])
    for target in ("3", "12", "13"):
        slope, zenith, direction = simulate_readings(field, "1", target)
        file.add_sight("09F1", "1", target, (slope, zenith, (direction - simulate_readings(field, "1", "2")[2]) % 360))
    assert_true_coordinates(write, field, file.text)


def test_dummy_backsights_are_not_one_point(write):
    field = simulate_site(3)
    file = SdrWriter("SDR20").add_survey(field)
    for station in ("1", "2"):
        file.add_setup(field, station).add_sight("09F1", station, "9999", (20.0, 90.0, 0.0)).add_sight(
            "09F1", station, "9999", (None, 90.0, 0.0)
        )
    result = assert_true_coordinates(write, field, file.text)
    assert len([name for name in result.stations if name.startswith("9999")]) == 2


@pytest.mark.parametrize("kind", ["09MC", "11TP"])
def test_reduced_sights_are_used_without_raw_sights(write, kind):
    field = simulate_site(4)
    file = SdrWriter()
    for station, targets in ROUTE.items():
        file.add_setup(field, station).add_record("11KI", [station, "12"], [1.0, 2.0, 3.0])
        for target in targets[1:]:
            slope, zenith, azimuth = simulate_readings(field, station, target, measure="azimuth")
            reduced = [azimuth, *(field.compute_true_value(measure, station, target) for measure in ("distance", "dh"))]
            file.add_record(kind, [station, target], [slope, zenith, azimuth] if kind == "09MC" else reduced)
    if kind == "09MC":
        plan = run_with_control(write, field, file.text)
        assert field.compute_max_error(plan) < 1e-3 and plan.stations["12"].h is None
        assert any("mc_heights" in message for message in plan.warnings)
    assert_true_coordinates(write, field, file.text, **({"mc_heights": "instrument"} if kind == "09MC" else {}))


def test_sights_are_recovered_from_positions_only_with_option(write):
    field = simulate_site(4)
    file = SdrWriter().add_setup(field, "1")
    for target in ("2", "3", "11", "12", "13"):
        file.add_record("08TP", [target], file.convert_position(field.truth[target]))
    assert "no observations" in collect_errors(write, file.text)[0][1]
    project = field.build_project("1 2", include=[{"file": "day.txt", "from_positions": True, "coordinates": False}])
    assert field.compute_max_error(adjust.run(write("job.yaml", json.dumps(project))), "enh") < 1e-6


@pytest.mark.parametrize("in_sdr", [True, False])
def test_resection_before_its_station_is_assigned_to_it(write, in_sdr):
    field = simulate_site(5)
    file = SdrWriter().add_record("03NM", [], [HT])
    lines = format_nikon(field).split("\n")[:9]

    def add_shot(kind, target, rotation):
        slope, zenith, direction = simulate_readings(field, "3", target)
        file.add_sight({"F1": "13F1", "SS": "09F1"}[kind], "3", target, (slope, zenith, (direction + rotation) % 360))
        lines.append(
            f"{kind},{target},{HT},{slope:.5f},{format_dms((direction + rotation) % 360)},{format_dms(zenith)},9:00:00"
        )

    for rotations in ((5, 90), (33, 33)):  # the first attempt was given up
        file.lines.append("13NMStart of Resection")
        lines.append("CO,Start of Resection")
        add_shot("F1", "1", rotations[0])
        add_shot("F1", "2", rotations[1])
    circle = simulate_readings(field, "3", "1")[2]
    file.add_record("02KI", ["3"], [None, None, None, HI]).add_record("07KI", ["3", "1"], [circle, circle])
    lines.append(f"ST,3,,1,,{HI},{format_dms(circle)},{format_dms(circle)}")
    for target in ("11", "12", "13"):
        add_shot("SS", target, 0)
    assert_true_coordinates(write, field, file.text if in_sdr else "\n".join(lines) + "\n")


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("111111", "511111", 1, "angle unit is '5'"),
        ("111111", "111112", 1, "turn left"),
        ("SDR33", "SDR99", 1, "SDR99"),
        ("13OO", "57GP", 2, "skip: [57]"),
        (f"31{'':16}", f"31{'0.085':16}", 3, "off the telescope's axis"),
        ("09F2", "09XX", 9, "XX"),
        ("03NM1.8", "03NM1,8", 6, "target height (columns 5-20) is '1,80000000'"),
    ],
)
def test_invalid_sdr_field_is_rejected_by_name(write, old, new, line, words):
    ((actual_line, message),) = collect_errors(
        write, SdrWriter().add_survey(simulate_site(1)).text.replace(old, new, 1)
    )
    assert actual_line == line and words in message


def test_unapplied_controller_corrections_are_reported(write):
    field = simulate_site(1)
    file = (
        SdrWriter()
        .add_record("10NM", ["JOB"], [], "122111")
        .add_record("05NM", [], [990, 31])
        .add_record("06NM", [], [0.9996])
        .add_survey(field)
    )
    text = file.text.replace(f"{'':32}0.000", f"{'':32}-30.0", 1)
    result = run_with_control(write, field, text)
    assert field.compute_max_error(result) < 2e-4 and any("0.9996" in message for message in result.notes)
    assert [("prism: -30 mm" in message, "atmosphere" in message) for message in result.warnings] == [
        (True, False),
        (False, True),
    ]
    assert_true_coordinates(write, field, text, reductions={"prism": "0 mm", "ppm": 0})
    assert_true_coordinates(
        write, field, text.replace("05NM", "13PCP.C. mm Applied: -30.000\n05NM"), reductions={"ppm": 0}
    )


def test_byte_order_mark_before_code_page_notes_is_accepted(tmp_path):
    field = simulate_site(1)
    text = SdrWriter().add_survey(field).text + "13NMПримечание\n"
    (tmp_path / "day.sdr").write_bytes(b"\xef\xbb\xbf" + text.encode("cp1251", "replace"))
    assert field.compute_max_error(adjust.run(tmp_path / "day.sdr"), "enh") < 2e-4


def test_sdr_foot_defaults_to_international(write):
    field = simulate_site(1)
    text = "\n".join(
        line for line in SdrWriter(foot=0.3048).add_survey(field).text.split("\n") if not line.startswith("13DU")
    )
    result = assert_true_coordinates(write, field, text)
    assert any("international" in message for message in result.notes)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("DDDMMSS", "Mils", 5, "Angle Units: Mils"),
        ("Metres", "Feet", 10, "foot: ft-us"),
        ("North", "South", 6, "Zero azimuth: South"),
        ("Zenith", "Compass", 7, "elevations: true"),
        ("CO,Angle Units", "CO,", 12, "units: {angle"),
        ("*SS,11,1.000,5.000,10.0000", "SS,11,1.000,5.000,10.6500", 16, "dd.mmss"),
        ("*SS", "XY", 16, "'XY'"),
    ],
)
def test_invalid_nikon_field_is_rejected_by_name(write, old, new, line, words):
    ((actual_line, message),) = collect_errors(write, format_nikon(simulate_site(1)).replace(old, new, 1))
    assert actual_line == line and words in message


def test_elevations_are_read_with_option(write):
    header = format_nikon(simulate_site(1)).replace("Zenith", "Compass").split("\n")[:9]
    text = "\n".join([*header, "ST,1,,,,1.5,0.0000,0.0000", "SS,2,1.5,10.000,0.0000,-30.0000,", ""])
    stations = adjust.run(adjust.load(write("day.txt", text), settings=["elevations=true"])).stations
    assert stations["2"].h - stations["1"].h == pytest.approx(-5, abs=1e-4)


def test_backsight_read_before_circle_setting_is_rotated(write):
    field = simulate_site(6)
    text = format_nikon(field, maker="Ruide", first_reading=13.29)
    assert_true_coordinates(write, field, text)  # its recorded points show which reading is on the side shots' circle
    text = text.replace("MC,", "CO,")
    assert_true_coordinates(write, field, text)  # and so does the closing of its loop
    assert_true_coordinates(write, field, text, backsight="station")


def test_stale_station_reading_is_ignored(write):
    field = simulate_site(6)
    lines = format_nikon(field).split("\n")
    stale = [",".join([*line.split(",")[:7], "77.0000"]) if line.startswith("ST") else line for line in lines]
    assert_true_coordinates(write, field, "\n".join(stale), backsight="sight")
    assert_true_coordinates(write, field, "\n".join(stale))
    # With no coordinates at all, the first set-up's own points decide for the later ones.
    later = [line for line in [*lines[:12], *stale[12:]] if not line.startswith(("MP", "UP", "MC"))]
    assert_true_coordinates(write, field, "\n".join(later))


def test_trimble_m3_without_station_record_uses_option(write):
    field = simulate_site(7)
    lines = format_nikon(field, "Gons").split("\n")[:9]
    for rotation, hi, targets in ((0, 1.5, ["2", "11", "3"]), (40, 1.48, ["2", "12", "13"])):
        lines += [f"CO,TI  INPUT      th      {HT} m    ih      {hi} m", "CO,TI  HOLD        Hz     0.0000 grd"]
        for target in targets:
            slope, direction, zenith = (
                field.compute_true_value(measure, "1", target, None, hi, HT)
                for measure in ("slope", "direction", "zenith")
            )
            lines.append(f"SS,{target},{HT},{slope:.5f},{(direction + rotation) % 400:.6f},{zenith:.6f},")
    text = "\n".join(lines) + "\n"
    assert [(line, "station: NAME" in message) for line, message in collect_errors(write, text)] == [(12, True)]
    result = run_with_control(write, field, text, station="1")
    assert field.compute_max_error(result, "enh") < 2e-4
    assert [message[:10] for message in result.warnings] == ["day.txt:15"]
