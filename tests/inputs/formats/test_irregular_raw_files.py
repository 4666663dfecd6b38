"""Raw files as export templates, locales and network RTK write them. All are simulated."""

import math

import pytest

import adjust
from adjust._api.projects import get_survey
from adjust.model.observations import kinds
from tests.support.controllers import UTM, format_dms
from tests.support.raw_rounds import RoundsJob, format_m5
from tests.support.simulation import SimulatedSurvey

GSI_STATION = "*110001+0000000000000TS1 88..10+0000000000001512\n"


def format_gsi(*distance_words, ending=" 87..10+0000000000001300\n"):
    angles = "21.322+0000000005000000 22.322+0000000010000000"
    return GSI_STATION + "".join(
        f"*110002+{f'P{index}':0>16} {angles} {word}{ending}" for index, word in enumerate(distance_words)
    )


def get_slopes(survey):
    return survey.observations[survey.observations.kind == kinds.SLOPE]


@pytest.mark.parametrize(
    "words",
    [
        ("31..06+0000000000046702 ", "\t31..06+0000000000008125"),
        ("31..06+46702", "31..06+8125"),
        ("31..06+00000000000046702", "31..06+00000000000008125"),
        ("31.06+0000000000046702", "31.06+0000000000008125"),
        ("31..06+000000000004670.2", "31..06+000000000000812.5"),
        ("31..06+00000000004670.2", "31..06+00000000000812.5"),
        ("31..08+00000000004670.20", "31..08+00000000000812.50"),
        ("31..06+00000000004.6702", "31..06+00000000000.8125"),
    ],
)
@pytest.mark.parametrize("prefix", ["*", ""])
def test_uneven_gsi_words_give_true_distances(write, words, prefix):
    survey = get_survey(write("day.gsi", format_gsi(*words).replace("*", prefix)))
    slopes = get_slopes(survey)
    assert slopes.value.tolist() == pytest.approx([4.6702, 0.8125])
    assert (slopes.hi.tolist(), slopes.ht.tolist()) == ([1.512] * 2, [1.3] * 2)
    assert not survey.warnings


def test_gsi_metres_with_one_decimal_stay_metres(write):
    survey = get_survey(write("day.gsi", format_gsi("31..06+00000000001670.2", "31..06+000000000081.255")))
    assert get_slopes(survey).value.tolist() == pytest.approx([1670.2, 81.255])


def test_gsi_header_without_unit_takes_that_of_preceding_length(write):
    text = format_gsi(*["31..06+0000000000046702"] * 2, ending=" 87..+0000000000013000\n")
    assert get_slopes(get_survey(write("day.gsi", text))).ht.tolist() == [1.3, 1.3]


@pytest.mark.parametrize(
    ("station_words", "distance_word"),
    [
        (
            "84..10+0000000004200000 85..10+0000000009100000 86..+0000000000064000 88..10+0000000000001512",
            "31..06+0000000000046702",
        ),
        ("88..16+000000000001512.0", "31..06+000000000004670.2"),
    ],
)
def test_uneven_word_of_only_gsi_station_is_not_critical(write, station_words, distance_word):
    text = format_gsi(distance_word, distance_word).replace("88..10+0000000000001512", station_words)
    survey = get_survey(write("day.gsi", text))
    assert get_slopes(survey).hi.tolist() == [1.512, 1.512]
    assert not survey.warnings


def test_single_short_gsi_word_is_critical(write):
    text = format_gsi("31..06+0000000000046702", "31..06+000000000004602", "31..06+0000000000046702")
    (diagnostic,) = (
        candidate for candidate in get_survey(write("day.gsi", text)).diagnostics if candidate.severity == "critical"
    )
    assert (diagnostic.code, diagnostic.line) == ("gsi-word-irregular", 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (format_gsi("31..00+00000000004670.2"), "may be metres or millimetres"),
        (format_gsi("31..06+0000000000046702", ending=" 87..10+00000000000013\n"), "not a whole GSI word"),
        (format_gsi("71....+000000000000TREE31..06+0000000000046702"), "not a whole GSI word"),
    ],
)
def test_ambiguous_gsi_word_is_rejected(write, text, message):
    with pytest.raises(adjust.InputError, match=f"day.gsi:2: .*{message}"):
        adjust.load(write("day.gsi", text))


@pytest.mark.parametrize(
    "date", ["17-Sep-25 08:41 ", "17-sept.-25 08:41 ", "17-sept.-25 08:41", "17-sept-25 08:41", "7-mai-25 8:41 "]
)
def test_sdr_units_follow_a_date_of_any_length(write, date):
    text = f"00NMSDR33 V04-04.02     {date}213111\n09F1{1:16}{2:16}{75.2:<16}{100:<16}{50:<16}\n"
    values = get_survey(write("day.sdr", text)).observations.value
    assert sorted(values) == pytest.approx([math.pi / 4, math.pi / 2, 75.2])  # gon and metres


@pytest.mark.parametrize("change", [lambda line: line + "note", lambda line: line.replace(" ", "\N{NO-BREAK SPACE}")])
def test_m5_setup_records_survive_editing(write, change):
    text = format_m5(RoundsJob())
    edited = "\n".join(change(line) if "|TI" in line else line for line in text.split("\n"))
    expected, actual = (get_survey(write(name, content)) for name, content in (("a.m5", text), ("b.m5", edited)))
    assert actual.observations.at.tolist() == expected.observations.at.tolist()
    assert actual.observations.hi.tolist() == expected.observations.hi.tolist()


class RtkJob:
    """An RW5 job on UTM, in which each name is given with the key of its true position."""

    ORIGIN = (512_000, 5_403_000, 250)

    def __init__(self, **offsets):
        truth = {key: (self.ORIGIN[0] + east, self.ORIGIN[1] + north, 250) for key, (east, north) in offsets.items()}
        self.field = SimulatedSurvey(truth, UTM)
        self.lines = ["JB,NMsimulated", "MO,AD0,UN1,SF1.0,EC0,EO0.0,AU0", "LS,HR2.0"]

    def _format_position(self, name, key, antenna_height):
        longitude, latitude, height = self.field.compute_geographic(key)
        return f"PN{name},LA{format_dms(latitude, 7)},LN{format_dms(longitude, 7)},EL{height + antenna_height}"

    def store(self, name, key, record_type="SP"):
        east, north, height = self.field.truth[key]
        self.lines.append(f"{record_type},PN{name},N {north},E {east},EL{height},--")
        return self

    def add_base(self, name, key, antenna_height=0.0):
        self.lines.append(f"BP,{self._format_position(name, key, antenna_height)},AG{antenna_height},PA0,ATARP,--")
        return self

    def add_rover(self, name, key):
        self.lines.append(f"GPS,{self._format_position(name, key, 2.0)},--")
        return self.store(name, key, "--GS")

    def assert_positions(self, write, keys_by_name):
        result = adjust.run(adjust.load(write("day.rw5", "\n".join(self.lines) + "\n"), settings={"crs": UTM}))
        assert result.stations.keys() == keys_by_name.keys()
        for name, key in keys_by_name.items():
            station = result.stations[name]
            assert (station.e, station.n, station.h) == pytest.approx(self.field.truth[key], abs=1e-3)


def test_virtual_base_is_separate_from_later_point_of_its_number(write):
    job = RtkJob(v=(0, 0), w=(200, 100), a=(5, 5), b=(3, 2))
    job.add_base("4", "v").add_rover("1", "a").add_base("861", "w").add_rover("4", "b")
    job.assert_positions(write, {"4 (line 4)": "v", "861": "w", "1": "a", "4": "b"})


@pytest.mark.parametrize("antenna_height", [0.0, 1.5])
def test_point_with_number_of_its_base_is_retained(write, antenna_height):
    job = RtkJob(v=(0, 0), a=(3, 2), b=(40, 10))
    job.add_base("1", "v", antenna_height).store("1", "v", "--GS").add_rover("1", "a").add_rover("2", "b")
    job.assert_positions(write, {"1 (line 4)": "v", "1": "a", "2": "b"})


def test_virtual_base_does_not_take_stored_coordinates_of_its_number(write):
    job = RtkJob(v=(0, 0), a=(30, 20), b=(40, -10), stored=(200, 100))
    job.store("4", "stored").add_base("4", "v").add_rover("1", "a").add_rover("2", "b")
    job.assert_positions(write, {"4 (line 5)": "v", "1": "a", "2": "b"})


def test_virtual_base_that_moves_a_few_metres_is_another_station(write):
    job = RtkJob(v=(0, 0), w=(3, 1), a=(30, 20), b=(40, -10))
    job.add_base("0", "v").add_rover("1", "a").add_base("0", "w").add_rover("2", "b")
    job.assert_positions(write, {"0": "v", "0 (line 7)": "w", "1": "a", "2": "b"})


def test_base_on_surveyed_point_keeps_its_name(write):
    job = RtkJob(v=(0, 0), a=(30, 20), b=(140, -10))
    job.add_base("0", "v").add_rover("1", "a").add_base("1", "a", 1.5).add_rover("2", "b")
    job.assert_positions(write, {"0": "v", "1": "a", "2": "b"})
