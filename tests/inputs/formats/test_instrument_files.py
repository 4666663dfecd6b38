"""Simulated GSI and M5 files, rounds, and workbooks."""

import datetime
import math

import openpyxl
import pytest

import adjust


def format_gsi(*lines, width=8):
    def format_word(head, value):
        return f"{head:.<6}{'-' if str(value)[0] == '-' else '+'}{str(value).lstrip('-'):0>{width}} "

    return "\r\n".join("*" * (width == 16) + "".join(format_word(*pair) for pair in line.items()) for line in lines)


def create_sight_words(name, direction, zenith, slope):
    return {
        "110002": name,
        "21.322": round(direction * 1e5),
        "22.322": round(zenith * 1e5),
        "31..06": round(slope * 1e4),
    }


SETUP = {"410001": 21, "42": "S1", "43": 1538}


def load_observations(path, **settings):
    survey = adjust.load(path, settings=settings)._survey
    return [
        (survey.format_ends(index), round(float(value), 6)) for index, value in enumerate(survey.observations.value)
    ]


@pytest.mark.parametrize("width", [8, 16])
@pytest.mark.parametrize(
    "setup",
    [[SETUP], [{"110001": "S1", "84..40": 0, "85..40": 0, "86..40": 0, "88..10": 1538}] * 2],
)
def test_gsi_total_station_gives_true_geometry(write, setup, width):
    text = format_gsi(
        *setup,
        {"410002": 3, "42": 1538},
        create_sight_words("A", 0, 100, 30),
        create_sight_words("B", 300, 350, 40) | {"32..10": 28284},
        width=width,
    )
    stations = adjust.run(write("day.txt", text)).stations
    assert math.dist(*((stations[name].e, stations[name].n) for name in "AB")) == pytest.approx(
        math.hypot(30, 40 / 2**0.5), abs=1e-3
    )
    assert stations["B"].h - stations["S1"].h == pytest.approx(40 / 2**0.5, abs=1e-3)


def test_gsi_unit_digits_are_applied(write):
    angles = {"21.324": 24943030, "21.322": 27746405, "21.325": 44394205, "21.323": 24971751}
    path = write(
        "day.gsi",
        format_gsi(
            *({"110001": "P", head: value} for head, value in angles.items()), {"110001": "P", "31..07": 241118}
        ),
    )
    with pytest.raises(adjust.InputError, match=r"(?s)day.gsi:1: no set-up.*day.gsi:5: this length is in feet"):
        adjust.load(path)
    assert [value for _, value in load_observations(path, station="S", foot="ft-intl")] == pytest.approx(
        [math.radians(249.7175)] * 4 + [7.3493], abs=3e-5
    )


def test_truncated_line_is_rejected(write):
    with pytest.raises(adjust.InputError, match="day.gsi:2: .*whole GSI word"):
        adjust.load(write("day.gsi", format_gsi(SETUP, create_sight_words("A", 0, 100, 30))[:-4]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (format_gsi(SETUP, {"110002": "P", "21.324": 1075000}), "word 21 is '10.7500000': expected degrees, minutes"),
        (format_gsi(SETUP, {"110002": "P", "31..03": 1}), "the unit digit of word 31 is '3': expected a length unit"),
        ("For M5|Adr 1|TO  |||| \nFor M5|Adr 2|PI1 P|SD 2O.5 m||| ", "SD is '2O.5': expected a number"),
        ("For M5|Adr 1|TO  |||| \nFor M5|Adr 2|PI1 P|Hz 10.75 DMS||| ", "Hz is '10.75': expected an angle in DMS"),
    ],
)
def test_error_names_field_value_and_expected_form(write, text, message):
    with pytest.raises(adjust.InputError, match=f"day.txt:2: {message}"):
        adjust.load(write("day.txt", text))


def test_error_count_is_limited(write):
    with pytest.raises(adjust.InputError) as error:
        adjust.load(
            write("day.gsi", format_gsi(SETUP, *({"110002": "P", "31..00": f"x{index}"} for index in range(60))))
        )
    assert len(error.value.problems) == 40
    assert error.value.problems[-1].message.endswith("(further errors in this file are not listed)")


def test_rounds_are_summarised_and_averaged_on_the_circle(command, write):
    pointings = [(0.0012, 100.0020), (199.9992, 299.9992), (0.0008, 100.0020), (199.9988, 299.9992)]
    lines = [
        create_sight_words(name, direction + angle, zenith, 30)
        for direction, zenith in pointings
        for name, angle in (("A", 0), ("B", 50))
    ]
    path = write("day.gsi", format_gsi(SETUP, *lines))
    assert "S1 2 8 +10.00 +6.00 20.00 2.83 0.00 0.00 day.gsi:2" in " ".join(command("check", path)[1].split())
    means = [value for _, value in load_observations(path, average=True)]
    assert (len(means), math.sin(means[0]), means[1]) == pytest.approx((6, 0, 100.0014 * math.pi / 200), abs=1e-6)


def generate_level_line(*points):
    """Each set-up rises by 0.1 m over 50 m, read back, fore, fore, back."""
    yield from ({"410001": "?......2"}, {"110002": points[0], "83..58": 0})
    for number, (back, fore) in enumerate(zip(points, points[1:], strict=False), 1):
        for name, index, staff in ((back, 331, 150001), (fore, 332, 140000), (fore, 336, 140002), (back, 335, 150001)):
            yield {"110003": name, "32...8": 2500000, f"{index}.08": staff}
        yield {"110007": fore, "574..8": 0, "83..08": 10000 * number}


def test_level_runs_never_join_turning_points(write):
    path = write(
        "level.gsi",
        format_gsi(
            *generate_level_line("A", 1, 2, "B", 3, "C"),
            *generate_level_line("C", 1, 2),
            *generate_level_line("B", 1, 2),
            *generate_level_line("A", 1, 2, 3, "A"),
        ),
    )
    runs = [
        ("A-B", 0.3),
        ("B-C", 0.2),
        ("C-2", 0.2),
        ("B-2 (line 48)", 0.2),
        ("A-2 (line 60)", 0.2),
        ("2 (line 60)-A", 0.2),
    ]
    assert load_observations(path) == runs
    assert adjust.run(path).observations[0].sigma == pytest.approx(0.002 * math.sqrt(0.15))
    assert load_observations(path, benchmarks=["A", "3"])[:2] == [("A-3", 0.4), ("3-C", 0.1)]


def format_m5(*records):
    def format_line(index, kind, information, *blocks):
        fields = [f"{tag:2} {value:>14} {unit:4}" for tag, value, unit in (block.split() for block in blocks)]
        return (
            f"For M5|Adr {index:5}|{kind:3} {information:27}|"
            + "".join(f"{field:22}|" for field in [*fields, "", "", ""][:3])
            + " "
        )

    return "\r\n".join(format_line(index, *record) for index, record in enumerate(records, 1))


def test_dini_skips_voided_and_uses_intermediate_readings(command, write):
    def create_record(point, *blocks):
        return "KD1", f"{point:>8}" if "#" not in point else f"{point:>13}", *blocks

    text = format_m5(
        ("TO", "Start-Line         BF     3"),
        create_record("RP1", "Z 100.0 m"),
        create_record("RP1", "Rb 1.5 m", "HD 20 m"),
        create_record("7#####", "Rf 0.2 m", "HD 20 m"),
        create_record("7#####", "Z 101.3 m"),
        ("TO", "Measurement repeated"),
        create_record("8", "Rf 1.0 m", "HD 20 m"),
        create_record("8", "Z 100.5 m"),
        create_record("8", "Lr 1.2 m", "E 10 m"),
        create_record("50", "Rz 0.7 m", "HD 5 m", "Z 101.0 m"),
        create_record("RP2", "Rf 1.4 m", "HD 10 m"),
        create_record("RP2", "Z 100.9 m"),
        create_record("RP2", "Sh 0.3 m"),
    )
    assert load_observations(write("level.dat", text)) == [("RP1-50", 1.0), ("RP1-RP2", 0.3)]
    err = command("check", "level.dat")[2]
    assert "voided records (2)" in err and "level.dat:12: the level's recorded height differs by 0.6000 m" in err


def test_m5_total_station_runs_directly(write):
    text = format_m5(
        ("TI", "    KN STAT"),
        ("PI1", "          A              BS", "Hz 0.0000 DMS", "V1 90.0000 DMS", "SD 10 m"),
        ("PI1", "          S              ST", "Y 5 m", "X 7 m", "Z 2 m"),
        ("TI", "INPUT", "th 1.0 m", "ih 1.5 m"),
        ("PI1", "P", "SD 20 m", "Hz 90.3000 DMS", "V1 60.0000 DMS"),
        ("PI1", "P", "Y 1 m", "X 1 m", "Z 1 m"),
    )
    result = adjust.run(write("day.m5", text))
    assert [result.stations[name].h for name in ("ST", "BS", "P")] == pytest.approx([2, 3.5, 12.5], abs=1e-3)
    assert result.observations[3].observed == 90.5


def test_workbook_cells_are_read_or_rejected(write):
    book = openpyxl.Workbook()
    for row in (["Control"], ["ID", "E", "N", "Fix"], [7, 0, 0, "en"]):
        book.active.append(row)
    book.active["A3"].number_format = "000"
    sheet = book.create_sheet("Day 1")
    for row in (["Da", "To", "Bearing", "Distance [cm]"], ["007", 12.0, datetime.timedelta(hours=90), 1234.125]):
        sheet.append(row)
    book.save(write("book.xlsx", b""))
    project = write("job.yaml", "units: {angle: dms}\ninclude: [{file: book.xlsx, columns: {Da: from}}]")
    result = adjust.run(project)
    assert (result.stations["12"].e, result.observations[0].source) == (12.34125, "book.xlsx[Day 1]:2")
    sheet["D2"] = "=1+1"
    book.save("book.xlsx")
    with pytest.raises(adjust.InputError, match="no stored value"):
        adjust.load(project)
    with pytest.raises(adjust.InputError, match="not a workbook"):
        adjust.load(write("book.xlsx", b"PK\x03\x04 cut short"))
