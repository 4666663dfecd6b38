"""Simulated GSI and M5 files: every value is used or counted, and recorded coordinates check the reading."""

import cmath
import math
import random
import re

import pytest

import adjust
from adjust.model.observations import kinds
from tests.inputs.formats.test_instrument_files import format_gsi, format_m5, generate_level_line, load_observations
from tests.support.sampling import sample_cases

GON = math.pi / 200
ORIGIN = (500.0, 800.0, 20.0)


def load_survey(path, **settings):
    return adjust.load(path, settings=settings)._survey


def get_warnings(path, **settings):
    return [text for text in load_survey(path, **settings).warnings if text.startswith(f"{path}:")]


def create_station_words(name, position=ORIGIN, hi=1.5):
    words = {"110001": name} | {f"8{4 + axis}..10": round(value * 1e3) for axis, value in enumerate(position)}
    return words if hi is None else words | {"88..10": round(hi * 1e3)}


def generate_targets(seed, count=8, max_distance=150):
    generator = random.Random(seed)
    for index in range(count):
        offset = cmath.rect(generator.uniform(0.1, 1) * max_distance, generator.uniform(0, math.tau))
        yield f"P{index}", (ORIGIN[0] + offset.real, ORIGIN[1] + offset.imag, ORIGIN[2] + generator.uniform(-8, 8))


def create_shot_words(
    name,
    position,
    origin=ORIGIN,
    hi=1.5,
    ht=1.3,
    circle=0.0,
    scale=1.0,
    curvature_fraction=0.0,
    face=1,
    coordinates=True,
):
    """Return a sight with the target's true coordinates, for an instrument that applies `curvature_fraction`."""
    east, north, up = (target_value - origin_value for target_value, origin_value in zip(position, origin, strict=True))
    distance = math.hypot(east, north) / scale
    up += ht - hi - curvature_fraction * distance**2 / 12_742_000
    direction = math.atan2(east, north) / GON - circle + 200 * (face - 1)
    zenith = math.atan2(distance, up) / GON
    words = {
        "110002": name,
        "21.322": round(direction % 400 * 1e5),
        "22.322": round((zenith if face == 1 else 400 - zenith) * 1e5),
        "31..00": round(math.hypot(distance, up) * 1e3),
        "87..10": round(ht * 1e3),
    }
    if coordinates:
        words |= {f"8{1 + axis}..00": round(value * 1e3) for axis, value in enumerate(position)}
    return words


@pytest.mark.parametrize("seed", sample_cases(range(40), 3))
def test_clean_setup_gives_no_warning(write, seed):
    generator = random.Random(seed)
    conventions = {
        "circle": generator.uniform(0, 400),
        "scale": generator.uniform(0.999, 1.001),
        "curvature_fraction": generator.choice([0, 0.87]),
    }
    sights = [
        create_shot_words(
            name, position, ht=generator.choice([0, 1.3, 2.15]), face=generator.choice([1, 2]), **conventions
        )
        for name, position in generate_targets(seed, generator.choice([1, 2, 3, 12]), generator.choice([20, 200, 450]))
    ]
    station_record = create_station_words("S") if seed % 2 else {"110001": "S", "88..10": 1500}
    assert get_warnings(write("day.gsi", format_gsi(station_record, *sights))) == []


def create_word_editor(key, change, only=None):
    def edit_words(sights):
        for index, words in enumerate(sights):
            if only is None or index in only:
                words[key] = round(change(words[key]))

    return edit_words


def convert_to_degrees(sights):
    create_word_editor("21.322", lambda value: value * 0.9)(sights)
    create_word_editor("22.322", lambda value: value * 0.9)(sights)


def move_station(sights):
    sights[5:] = [
        create_shot_words(name, position, origin=(503, 804, 20)) for name, position in list(generate_targets(1))[5:]
    ]


@pytest.mark.parametrize(
    "station_record", [create_station_words("S"), {"110001": "S", "88..10": 1500}], ids=["placed", "unplaced"]
)
@pytest.mark.parametrize(
    ("corrupt", "expected"),
    [
        (create_word_editor("31..00", lambda value: value / 0.3048), r":2: .*lines: 2-9.*the length unit"),
        (convert_to_degrees, r":2: .*the angle unit"),
        (create_word_editor("22.322", lambda value: (1e7 - value) % 4e7), r":2: .*elevations"),
        (create_word_editor("21.322", lambda value: 4e7 - value), r":2: .*anticlockwise"),
        (create_word_editor("31..00", lambda value: value - 34), r":2: .*prism constant of \+3[345] mm"),
        (
            create_word_editor("31..00", lambda value: value + 30, {3}),
            r":5: .*prism constant or an offset of about -(29|30|31) mm",
        ),
        (create_word_editor("21.322", lambda value: (value + 2e7) % 4e7, {2, 4}), r":4: .*lines: 4 and 6.*the face"),
        (create_word_editor("21.322", lambda value: value + 1e5, {6, 7}), r":8: .*circle that was set again"),
        (
            create_word_editor("87..10", lambda value: 1800, {4}),
            r":6: .*target height of 1.(299|30[01]) m for P4, and 1.800",
        ),
        (move_station, r":7: .*sights: 3.*another set-up, (4.99|5.00)\d m away"),
    ],
)
def test_likely_cause_is_reported_once(write, station_record, corrupt, expected):
    sights = [create_shot_words(name, position) for name, position in generate_targets(1)]
    corrupt(sights)
    (warning,) = [
        text
        for text in get_warnings(write("day.gsi", format_gsi(station_record, *sights)))
        if "recorded coordinates" in text
    ]
    assert re.search(expected, warning)


def test_wrong_or_missing_instrument_height_is_reported(write):
    sights = [create_shot_words(name, position, hi=1.54) for name, position in generate_targets(2)]
    (warning,) = get_warnings(write("day.gsi", format_gsi(create_station_words("S", hi=1.45), *sights)))
    assert "instrument height of 1.540 m, and 1.450 m was used" in warning
    mark = {"110009": "M", "81..00": 500_000, "82..00": 800_000, "83..00": 20_000}
    path = write("day.gsi", format_gsi(*sights, mark))
    (warning,) = get_warnings(path, station="S")
    assert "no instrument height is recorded" in warning and "give hi: 1.540 m" in warning
    assert get_warnings(path, station="S", hi="1.54 m") == []


def test_unrecorded_height_change_is_reported(write):
    sights = [
        create_shot_words(name, position, hi=1.5 if index < 5 else 1.39, ht=1 + index / 10)
        for index, (name, position) in enumerate(generate_targets(3))
    ]
    (warning,) = get_warnings(write("day.gsi", format_gsi(create_station_words("S"), *sights)))
    assert re.search(r":7: .*instrument height -0.1(09|10|11) m.*set up again", warning)


@pytest.mark.parametrize("orientation", [{}, {"25.342": 7_000_000}])
def test_resection_before_its_station_is_reassigned(write, orientation):
    positions = dict(generate_targets(4, 4))
    free = (530.0, 760.0, 21.0)
    resection = [
        create_shot_words(name, positions[name], free, hi=1.6, circle=70, coordinates=False)
        for name in ("P0", "P1", "P2")
    ]
    text = format_gsi(
        create_station_words("S"),
        *(create_shot_words(name, positions[name]) for name in ("P0", "P1", "P2")),
        *resection,
        create_station_words("F", free, 1.6) | orientation,
        *(create_shot_words(name, positions[name], free, hi=1.6) for name in ("P0", "P3")),
    )
    (warning,) = get_warnings(path := write("day.gsi", text))
    assert "lines 5-7 belong to the set-up recorded after them, on F (line 8)" in warning
    actual = adjust.run(path).stations["P3"]
    assert (actual.e, actual.n, actual.h) == pytest.approx(positions["P3"], abs=0.004)
    assert load_survey(path).observations.orientation.max() == (1 if orientation else 2)


def test_equal_distances_alone_move_no_sight(write):
    corner = (600.0, 800.0, 20.0)
    other = (600.0, 900.0, 20.0)
    text = format_gsi(
        create_station_words("S"),
        create_shot_words("C", corner),
        create_station_words("T", other),
        create_shot_words("C", corner, other),
        create_shot_words("S", ORIGIN, other),
    )
    assert get_warnings(write("day.gsi", text)) == []


def test_gsi_height_is_carried_and_default_coordinates_are_dropped(write):
    sight = create_shot_words("P", (510, 800, 20), coordinates=False)
    path = write(
        "day.gsi",
        format_gsi(create_station_words("S", (0, 0, 0)), sight, create_station_words("T", (0, 0, 0), hi=None), sight),
    )
    assert get_warnings(path) == [
        "day.gsi:3: the set-up on T records no instrument height, so 1.500 m was carried over from S",
    ]
    assert set(load_survey(path).observations.hi) == {1.5}
    assert all(math.isnan(value) for value in load_survey(path).stations.input_coordinates.flat)


@pytest.mark.parametrize("sigma", ["2 mm", "1 mm/sqrt(km)"])
def test_word_33_is_used_without_zenith_angle(write, sigma):
    sight = {"110002": "P", "21.322": 0, "31..00": 50_000, "32..00": 40_000, "33..00": -30_000, "87..10": 1800}
    write("day.gsi", format_gsi(create_station_words("S"), sight))
    result = adjust.run(write("job.yaml", f"datum: free\nsigma: {{dh: {sigma}}}\ninclude: [day.gsi]"))
    assert [row.observed for row in result.observations] == [0, 40, -30]
    assert result.stations["P"].h - result.stations["S"].h == pytest.approx(-30)


def create_point_record(code, name, *blocks):
    return "PI1", f"{code:>15}{name:>12}", *blocks


M5_JOB = [
    ("TI", "", "20 1 -", "21 11 -", "22 16 -"),
    ("TI", "INPUT", "th 1.100 m", "ih 1.400 m", "PC -0.018 m"),
    ("TI", "KN STAT"),
    create_point_record("A", "B 1", "SD 50.000 m", "Hz 370.0000 gon", "V1 100.0000 gon"),
    create_point_record("S", "S1", "Y 1000.000 m", "X 2000.000 m", "Z 10.000 m"),
    ("TI", "", "Om 30.0000 gon"),
    ("TI", "INPUT", "th 1.300 m", "ih 1.500 m"),
    create_point_record("", "7", "D 30.000 m", "Hz 100.0000 gon", "V1 100.0000 gon"),
    create_point_record("", "7", "Y 1030.000 m", "X 2000.000 m", "Z 10.200 m"),
    create_point_record("", "8", "HD 20.000 m", "Hz 200.0000 gon", "h 2.500 m"),
    create_point_record("", "9", "HD 10.000 m", "Hz 300.0000 gon", "Z 9.000 m"),
    create_point_record("!", "7", "HD 30.020 m", "Hz 100.0100 gon", "Z 10.000 m"),
    create_point_record("A-P", "", "SD 58.310 m", "HD 58.310 m", "h 0.000 m"),
]


def test_m5_applies_orientation_and_skips_computed_rows(write):
    write("day.m5", format_m5(*M5_JOB))
    control = "{S1: {e: 1000, n: 2000, h: 10, fix: enh}, B 1: {e: 1000, n: 2050, fix: en}}"
    result = adjust.run(write("job.yaml", f"stations: {control}\ninclude: [day.m5]"))
    expected = {"7": (1030, 2000, 10.2), "8": (1000, 1980, 12.5), "9": (990, 2000, 9), "B 1": (1000, 2050, 10.4)}
    for name, position in expected.items():
        actual = result.stations[name]
        assert (actual.e, actual.n, actual.h) == pytest.approx(position, abs=1e-3)
    assert len(result.observations) == 12
    assert get_warnings("day.m5") == []


@pytest.mark.parametrize(
    ("header", "information"), [([], f"{7:>12}  TREE"), ([("TI", "", "21 23 -", "22 1 -")], f"{7:>12}{'TREE':>15}")]
)
def test_m5_name_may_precede_code(write, header, information):
    path = write("day.m5", format_m5(*header, ("PI1", information, "HD 30 m")))
    assert load_observations(path, station="S") == [("S-7", 30)]


def test_m5_orientation_between_sights_starts_set(write):
    first, second = (create_point_record("", name, "HD 30 m", "Hz 10 gon") for name in "PQ")
    path = write("day.m5", format_m5(first, ("TI", "", "Om 5 gon"), second))
    assert load_survey(path, station="S").observations.orientation.max() == 1


def create_level_record(name, *blocks):
    return "KD1", f"{name:>8}", *blocks


def generate_dini_line(*names):
    yield create_level_record(names[0], "Z 0.00000 m")
    for index, (back, fore) in enumerate(zip(names, names[1:], strict=False), 1):
        yield create_level_record(back, "Rb 1.50000 m", "HD 20.000 m")
        yield create_level_record(fore, "Rf 1.40000 m", "HD 20.000 m")
        yield create_level_record(fore, f"Z {index / 10:.5f} m")


def test_numbered_marks_are_joined_and_running_numbers_are_not(write):
    path = write(
        "level.dat",
        format_m5(
            *generate_dini_line(410, 1, 520, 2, 630), *generate_dini_line(520, 1, 630), *generate_dini_line(2, 3, "B")
        ),
    )
    assert load_observations(path) == [("410-520", 0.2), ("520-630", 0.2), ("520-630", 0.2), ("2-B", 0.2)]


def test_dini_checks_repeated_station_totals_and_inverted_rod(write):
    line = list(generate_dini_line("A", 1, "B"))
    voided = [
        create_level_record(1, "Rb 1.9 m", "HD 20 m"),
        create_level_record("B", "Rf 1.0 m", "HD 20 m"),
        create_level_record("B", "Z 1.0 m"),
    ]
    totals = [create_level_record("B", "Sh 0.2 m"), ("KD2", "B", "Db 40 m", "Df 40 m")]
    path = write("level.dat", format_m5(*line[:4], *voided, ("TO", "Station repeated"), *line[4:], *totals))
    assert (load_observations(path), get_warnings(path)) == ([("A-B", 0.2)], [])
    dh_warning, length_warning, sign_warning = get_warnings(
        write("level.dat", format_m5(*line[:4], *totals, ("TO", "Inverted rod"), *line[4:]))
    )
    assert (
        "height difference differs by 0.1000 m" in dh_warning
        and "length differs by 40.00 m" in length_warning
        and "its sign" in sign_warning
    )


def test_intermediate_height_is_not_running_height(write):
    line = list(generate_level_line("A", 1, "B"))
    side = [{"110006": "IS", "32...8": 1000000, "333.08": 200001}, {"110007": "IS", "83..08": -50000}]
    path = write("level.gsi", format_gsi(*line[:7], *side, *line[7:]))
    assert (load_observations(path), get_warnings(path)) == ([("A-IS", -0.5), ("A-B", 0.2)], [])


def load_snapshot(path):
    """Return the loaded values and messages, and the notes on skipped values."""
    try:
        survey = load_survey(path)
    except adjust.InputError as error:
        return str(error), ""
    rows = survey.observations
    vertical = [kind in (kinds.ZENITH, kinds.SLOPE) for kind in rows.kind]
    numbers = rows.value, rows.hi[vertical], rows.ht[vertical], rows.length, survey.stations.input_coordinates
    snapshot = [column.tobytes() for column in numbers], survey.stations.names, survey.notes, survey.warnings
    return snapshot, " ".join(text for text in survey.assumptions if "skipped" in text)


def create_random_gsi(seed):
    generator = random.Random(seed)
    extras = {"25.342": 1, "32..00": 900, "33..00": 70, "51..1.": 8, "58..16": 175, "71": 4, "72": 5, "913": 6}
    lines = [create_station_words("S"), {"110001": "K", "81..00": 1, "82..00": 2, "83..00": 3}]
    for name, position in generate_targets(seed, 4):
        words = create_shot_words(name, position) | dict(generator.sample(sorted(extras.items()), 3))
        lines.append(
            {key: value for key, value in words.items() if key[:2] in ("11", "21") or generator.random() < 0.75}
        )
    level = list(generate_level_line("A", "B"))
    level[2] |= {"390": 3, "391.08": 4}
    return [*lines, *level]


@pytest.mark.parametrize("seed", sample_cases(range(6), 11))
def test_every_gsi_word_changes_result_or_is_counted(write, seed):
    lines = create_random_gsi(seed)
    before, note = load_snapshot(write("day.gsi", format_gsi(*lines)))
    counted = {index: int(count) for index, count in re.findall(r"word (\d+) \((\d+)\)", note)}
    counted["heights"] = sum(map(int, re.findall(r"no sight needed \((\d+)\)", note)))
    for line_index, words in enumerate(lines):
        for key, value in list(words.items())[1:]:
            edited = [*lines[:line_index], words | {key: value + 2}, *lines[line_index + 1 :]]
            if load_snapshot(write("day.gsi", format_gsi(*edited)))[0] == before:
                index = key.split(".")[0]
                name = "heights" if index in ("87", "88") else index
                counted[name] = counted.get(name, 0) - 1
    assert isinstance(before, tuple)
    # Derived values are counted as skipped, and may still change what the check on them says.
    assert {name for name, count in counted.items() if count} <= {"32", "33", "81", "82", "83"}
    assert min(counted.values()) == 0


@pytest.mark.parametrize("seed", sample_cases(range(3), 3))
def test_every_m5_field_changes_result_or_is_counted(write, seed):
    generator = random.Random(seed)
    measured = [
        *M5_JOB[:8],
        *M5_JOB[9:11],
        *generate_dini_line("A", "B"),
        create_level_record("B", "Sh 0.1 m", "dz 0.001 m"),
    ]
    unknown = ["sR 0.001 m", "T_ 20 C", "dl 0.5 m"]
    records = [(*record, generator.choice(unknown)) if len(record) == 4 else record for record in measured]
    before, note = load_snapshot(write("day.m5", format_m5(*records)))
    counted = {tag: int(count) for tag, count in re.findall(r"field (\S+) \((\d+)\)", note)}
    counted["heights"] = sum(map(int, re.findall(r"no sight needed \((\d+)\)", note)))
    for index, record in enumerate(records):
        for field_index in range(2, len(record)):
            tag, value, unit = record[field_index].split()
            edited = (*record[:field_index], f"{tag} {float(value) + 0.0001:.5f} {unit}", *record[field_index + 1 :])
            if load_snapshot(write("day.m5", format_m5(*records[:index], edited, *records[index + 1 :])))[0] == before:
                name = "heights" if tag in ("ih", "th") else tag
                counted[name] = counted.get(name, 0) - 1
    assert isinstance(before, tuple) and set(counted.values()) == {0}


def test_restarted_numbering_is_reported(write):
    first, second = (
        [create_shot_words(name, position) for name, position in generate_targets(seed, 4)] for seed in (1, 2)
    )
    separation = math.dist(next(generate_targets(1))[1][:2], next(generate_targets(2))[1][:2])
    (warning,) = get_warnings(write("day.gsi", format_gsi(create_station_words("S"), *first, *second, first[0])))
    assert f":6: at S, P0 lies {separation:.2f}" in warning and "line 2," in warning and "6, 7, 8 and 9" in warning


@pytest.mark.parametrize(
    ("changes", "expected"),
    [({}, None), ({"33..00": 3000}, None), ({"33..00": 3700}, "0.500"), ({"22.322": 10_000_000 - 9_365_490}, "27.000")],
)
def test_derived_distance_and_height_difference_are_checked(write, changes, expected):
    # 30 m out and 3 m up along the sight; mark to mark, 3.2 m.
    words = {"110002": "P", "21.322": 0, "22.322": 9_365_490, "31..00": 30150, "32..00": 30000, "33..00": 3200}
    actual = get_warnings(write("day.gsi", format_gsi(create_station_words("S"), words | {"87..10": 1300} | changes)))
    assert [re.search(r"up to (\d+\.\d)", warning)[1] for warning in actual] == ([expected[:-2]] if expected else [])
