"""Copies of observations add no redundancy, and repeats that read the same are kept. All data are simulated."""

import numpy as np
import pytest

import adjust
from tests.support.row_files import to_csv, to_gsi
from tests.support.sampling import sample_cases
from tests.support.simulation import simulate_lattice

CONTROL = "0_0 2_2"
DECIMALS = {"direction": 4, "zenith": 4, "slope": 3}  # 0.1 mgon and 1 mm
CODES = {"duplicate-observations", "identical-rounds-counted"}


def simulate_rounded_survey():
    field = simulate_lattice(3, "direction zenith slope")
    for row in field.rows:
        row.update({key: round(row[key], decimals) for key, decimals in DECIMALS.items()})
    return field


@pytest.fixture
def field():
    return simulate_rounded_survey()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The result of the rows given once."""
    field = simulate_rounded_survey()
    directory = tmp_path_factory.mktemp("single")
    (directory / "single.csv").write_text(to_csv(field.rows))
    project = field.build_project(CONTROL, observations=[], include=["single.csv"])
    return adjust.run(adjust.build(project, folder=directory))


@pytest.fixture
def run(write, field):
    def run(files, **settings):
        for name, text in files.items():
            write(name, text)
        return adjust.run(adjust.build(field.build_project(CONTROL, observations=[], include=list(files), **settings)))

    return run


def get_codes(result):
    return {diagnostic.code for diagnostic in result.diagnostics} & CODES


def assert_same_adjustment(result, expected):
    assert result.summary.dof == expected.summary.dof
    assert result.summary.vtpv == pytest.approx(expected.summary.vtpv, rel=1e-6)
    for name, station in expected.stations.items():
        actual = result.stations[name]
        assert (actual.e, actual.n, actual.h) == pytest.approx((station.e, station.n, station.h), abs=1e-7)
        assert actual.sigma_e == pytest.approx(station.sigma_e, rel=1e-6)


def repeat_setup(rows, count):
    """Return `rows` with the six sights from station 1_1 given `count` times."""
    block = [row for row in rows if row["at"] == "1_1"]
    start = rows.index(block[0])
    return rows[:start] + (count - 1) * block + rows[start:]


COPIES = {
    "same bytes": lambda rows: {"a.csv": to_csv(rows), "b.csv": to_csv(rows)},
    "other line ends": lambda rows: {"a.csv": to_csv(rows), "b.csv": to_csv(rows, ";").replace("\n", "\r\n")},
    "other order": lambda rows: {"a.csv": to_csv(rows), "b.csv": to_csv(sorted(rows, key=lambda row: row["to"]))},
    "cumulative": lambda rows: {"a.csv": to_csv(rows[:8]), "b.csv": to_csv(rows[:20]), "c.csv": to_csv(rows)},
    "ended during a set-up": lambda rows: {"a.csv": to_csv(rows[:2]), "b.csv": to_csv(rows)},
    "later file first": lambda rows: {"b.csv": to_csv(rows), "a.csv": to_csv(rows[:10])},
    "overlapping": lambda rows: {"a.csv": to_csv(rows[:21]), "b.csv": to_csv(rows[10:])},
    "block pasted later": lambda rows: {"a.csv": to_csv(rows + rows[:12])},
    "set-up pasted twice": lambda rows: {"a.csv": to_csv(repeat_setup(rows, 2))},
}


@pytest.mark.parametrize("case", sample_cases(COPIES, 2))
def test_copies_give_the_result_of_the_single_file(run, field, expected, case):
    result = run(COPIES[case](field.rows))
    assert_same_adjustment(result, expected)
    assert (get_codes(expected), get_codes(result)) == (set(), {"duplicate-observations"})


def test_copy_in_another_format_is_not_counted(run, field, expected):
    rows = [row | {"at": f"P{row['at']}", "to": f"P{row['to']}", "hi": 0, "ht": 0} for row in field.rows]
    edits = [{"where": {}, "rename": {f"P{name}": name for name in field.truth}}]  # GSI drops leading zeros
    opened = [
        row | ({"opens": row["at"]} if not index or row["at"] != rows[index - 1]["at"] else {})
        for index, row in enumerate(rows)
    ]
    result = run({"a.csv": to_csv(rows), "b.gsi": to_gsi(opened)}, edits=edits)
    assert_same_adjustment(result, expected)


@pytest.mark.parametrize("file", ["a.csv", "b.csv"])
@pytest.mark.parametrize("values", sample_cases([{"use": False}, {"ht": 0.002}], 2))
def test_edit_of_either_copy_holds_for_the_observation(run, field, file, values):
    row = field.rows[4]
    edits = [{"where": {"file": file, "at": row["at"], "to": row["to"]}, "set": values}]
    result = run({"a.csv": to_csv(field.rows), "b.csv": to_csv(field.rows)}, edits=edits)
    assert_same_adjustment(result, run({file: to_csv(field.rows)}, edits=edits))


@pytest.mark.parametrize("file", ["a.csv", "b.csv"])
def test_disabling_one_whole_copy_keeps_the_other(run, field, expected, file):
    edits = [{"where": {"file": file}, "set": {"use": False}}]
    result = run({"a.csv": to_csv(field.rows), "b.csv": to_csv(field.rows)}, edits=edits)
    assert_same_adjustment(result, expected)
    assert not get_codes(result)


def test_copy_with_another_target_height_is_not_dropped_silently(run, field):
    changed = [row | ({"ht": 0.5} if index == 4 else {"ht": 0}) for index, row in enumerate(field.rows)]
    assert run({"a.csv": to_csv(field.rows), "b.csv": to_csv(changed)}).verdict.status != "accepted"


@pytest.mark.parametrize(
    ("angle_step", "angle_sigma", "round_count"),
    [(2e-3, 3e-4, 2), (1e-3, 3e-4, 8), (1e-4, 3e-4, 4), (1e-4, 5e-5, 50), (1e-5, 1e-4, 16)],
)
def test_rounds_with_equal_readings_are_not_duplicates(write, angle_step, angle_sigma, round_count):
    random = np.random.default_rng(round_count)
    rows = []
    for station in range(20):
        targets = random.uniform((0, 95, 50), (400, 105, 300), (4, 3))
        for _ in range(round_count):
            readings = targets + random.normal(0, (angle_sigma, angle_sigma, 2e-4), targets.shape)
            readings[:, 0] = (readings[:, 0] - readings[0, 0]) % 400  # zero on the backsight
            readings = np.round(readings / (angle_step, angle_step, 1e-3)) * (angle_step, angle_step, 1e-3)
            rows += [
                {"at": f"S{station}", "to": f"S{station + 1 + index}", **dict(zip(DECIMALS, reading, strict=True))}
                for index, reading in enumerate(readings.round(6).tolist())
            ]
    write("rounds.csv", to_csv(rows))
    assert not get_codes(adjust.build({"units": {"angle": "gon"}, "include": ["rounds.csv"]}))


def test_double_run_levelling_with_equal_readings_is_not_duplicate(write):
    random = np.random.default_rng(1)
    truth = random.uniform(-2, 2, 500)
    for name in ("first.csv", "second.csv"):
        values = (truth + random.normal(0, 3e-4, len(truth))).round(3).tolist()
        write(name, to_csv([{"from": leg, "to": leg + 1, "dh": value} for leg, value in enumerate(values)]))
    assert not get_codes(adjust.build({"include": ["first.csv", "second.csv"]}))


def test_many_identical_rounds_are_counted_with_a_warning(run, field, expected):
    result = run({"a.csv": to_csv(repeat_setup(field.rows, 4))})
    assert result.summary.dof == expected.summary.dof + 3 * 6 * len(DECIMALS)
    assert get_codes(result) == {"identical-rounds-counted"}
