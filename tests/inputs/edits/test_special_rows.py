"""Edits on rows in face II, on levelling books, and on observations that have a covariance."""

import math

import pytest

import adjust
from tests.support.sampling import sample_cases

CONTROL = {"A": {"e": 0, "n": 0, "h": 10, "fix": "enh"}, "B": {"e": 0, "n": 100, "h": 10, "fix": "enh"}}
SIGMA = {"direction": "5 cc", "zenith": "10 cc", "distance": "2 mm", "dh": "1 mm"}
# The runs are A-S on line 4, A-P on line 5 and P-B on line 6.
BOOK = "at,back,intermediate,fore\nA,1.500,,\n,1.200,,1.100\nS,,0.700,\nP,1.000,,0.900\nB,,,1.701\n"


@pytest.fixture
def run(write):
    def run(table, *edits, **settings):
        write("day.csv", table)
        project = {"units": {"angle": "gon"}, "sigma": SIGMA, "stations": CONTROL, "variance": "apriori"}
        return adjust.run(adjust.build(project | {"include": ["day.csv"], "edits": list(edits)} | settings))

    return run


def get_sigmas_in_mm(result):
    return [round(1000 * row.sigma, 6) for row in result.observations]


def test_direction_retains_face_when_zenith_is_removed(run):
    table = "at,to,direction,zenith,slope\nA,B,0,100,100\nA,P,300,300,50\n"
    point = run(table, {"where": {"to": "P"}, "set": {"zenith": "", "slope": "", "distance": 50}}).stations["P"]
    assert (point.e, point.n) == pytest.approx((50, 0), abs=1e-3)


def test_two_face_point_with_one_disabled_zenith_is_side_shot(run):
    table = "at,to,direction,zenith,slope\nA,B,0,100,100\nA,P,100,100,50\nA,P,300,300,50\nA,B,200,300,100\n"
    result = run(table, {"where": {"line": 4, "to": "P", "measure": "zenith"}, "set": {"use": False}})
    assert result.stations["P"].detail and result.verdict.status == "accepted"


@pytest.mark.parametrize(
    ("where", "expected"),
    sample_cases(
        [
            ({"line": 4}, [3, 1, 1]),
            ({"line": 3}, [3, 3, 1]),
            ({"to": "P"}, [1, 3, 1]),
            ({"at": "P", "to": "B"}, [1, 1, 3]),
            ({"station": "P"}, [1, 3, 3]),
            ({"measure": "dh"}, [3, 3, 3]),
        ],
        2,
    ),
)
def test_scale_sigma_selects_level_book_runs(run, where, expected):
    assert get_sigmas_in_mm(run(BOOK, {"where": where, "scale_sigma": 3})) == expected


def test_book_sigma_applies_to_intermediate_sights(run):
    result = run(BOOK, {"where": {"measure": "dh"}, "set": {"sigma": "4 mm"}})
    assert get_sigmas_in_mm(result) == [4, 4, 4] and not result.warnings


def test_run_is_selected_by_its_reported_ends(run):
    where = {"file": "day.csv", "line": 6, "at": "P", "to": "B", "measure": "dh"}
    result = run(BOOK, {"where": where, "set": {"use": False}})
    assert [row.used for row in result.observations] == [True, True, False]
    assert result.stations["P"].h == pytest.approx(10.7)


def test_staff_reading_changes_on_one_line_only(run):
    result = run(BOOK, {"where": {"station": "P"}, "set": {"fore": 0.899}})
    assert [row.observed for row in result.observations] == pytest.approx([0.9, 0.701, -0.701])


def test_run_target_is_renamed(run):
    result = run(BOOK, {"where": {"at": "A", "to": "S"}, "set": {"to": "T"}})
    assert result.stations["T"].h == pytest.approx(10.9) and "S" not in result.stations


def test_add_warns_of_skipped_rows(run):
    result = run("from,to,back,fore,dh\nA,P,1.5,1,\nA,Q,,,2\n", {"where": {"at": "A"}, "add": {"dh": 1}})
    assert [result.stations[name].h for name in "PQ"] == pytest.approx([10.5, 13])
    assert any("nothing was added to dh at day.csv:2" in warning for warning in result.warnings)


@pytest.mark.parametrize("where", [{"to": "P"}, {"to": "P", "measure": "dh"}])
def test_set_and_scale_sigma_apply_in_order(run, where):
    table = "from,to,dh\nA,P,1\nA,Q,2\n"
    scale = {"where": {}, "scale_sigma": 3}
    set_sigma = {"where": where, "set": {"sigma": "5 mm"}}
    assert get_sigmas_in_mm(run(table, scale, set_sigma)) == [5, 3]
    assert get_sigmas_in_mm(run(table, set_sigma, scale)) == [15, 3]


def test_sigma_replaces_that_of_covariance_block(run):
    block = {"of": ["p", "q"], "units": {"length": "mm"}, "upper": [[4, 3], [9]]}
    edit = {"where": {"to": "P"}, "set": {"sigma": "7 mm"}}
    result = run("from,to,dh,label\nA,P,1,p\nA,Q,2,q\n", edit, covariances=[block])
    assert 1e6 * result.covariance(["P", "Q"], axes="h").ravel() == pytest.approx([49, 10.5, 10.5, 9])


@pytest.mark.parametrize("in_block", [False, True])
def test_sigma_replaces_vector_covariance(run, in_block):
    row_covariance = "" if in_block else "1e-6 0 0 1e-6 0 1e-6"
    blocks = [{"of": ["p"], "units": {"length": "mm"}, "upper": [[1], [1], [1]]}] * in_block
    result = run(
        f"from,to,baseline,covariance,label\nA,P,1000 2000 -2000,{row_covariance},p\n",
        {"where": {"to": "P"}, "set": {"sigma": "5 mm + 1 ppm"}},
        crs="EPSG:32632",
        stations={"A": {"e": 500_000, "n": 5_000_000, "h": 10, "fix": "enh"}},
        covariances=blocks,
    )
    assert get_sigmas_in_mm(result) == pytest.approx([5 + math.hypot(1, 2, 2)] * 3, abs=1e-4)


def test_fixing_unlisted_station_raises(run):
    with pytest.raises(adjust.InputError, match="list the station under stations"):
        run(BOOK, {"where": {"station": "P"}, "set": {"h": 10.7, "fix": "h"}})
