"""A changed setting is listed wherever it is specified: beside `file:`, in an included file, on a row or in an edit."""

import json
import zipfile
from pathlib import Path

import pytest

import adjust
from adjust import SettingChange
from tests.support.sampling import sample_cases

ARCHIVES = Path(__file__).parents[2] / "archives"
SIGHT = {"at": "A", "to": "B", "azimuth": 30, "zenith": 89, "slope": 900, "hi": 1.5, "ht": 1.5, "label": "one"}
EARTH_RADIUS = 6.371e6


@pytest.fixture
def job(write):
    def run_job(inside=None, beside=None, top=None, row=None, name="day.yaml"):
        write(name, json.dumps({"observations": [SIGHT | (row or {})], **(inside or {})}))
        project = {
            "units": {"angle": "deg"},
            "instruments": {"old": {"zenith": "20 arcsec"}},
            "stations": {"A": {"e": 0, "n": 0, "h": 100, "fix": "enh"}},
            "include": [{"file": name, **(beside or {})}],
        }
        return adjust.run(write("job.yaml", json.dumps(project | (top or {}))))

    return run_job


@pytest.mark.parametrize("name", ["day.yaml", "renamed.yaml"])
def test_included_refraction_is_listed_with_height_shift(name, job):
    first = job({"refraction": 0.13})
    report = adjust.comparison_report(first, job({"refraction": 1}, name=name))
    assert report.comparison.shifts[1].h == pytest.approx(-0.87 * 900**2 / 2 / EARTH_RADIUS, abs=2e-4)
    assert report.comparison.settings == (SettingChange(f"include.{name}.refraction", "0.13", "1"),)
    changes = [(change.kind, change.field, change.before, change.after) for change in report.comparison.observations]
    assert changes == [("zenith", "refraction", 0.13, 1)]
    assert f"include.{name}.refraction 0.13 1" in " ".join(report.describe().split())


@pytest.mark.parametrize(
    ("location", "keys", "key", "after"),
    sample_cases(
        [
            *(
                (location, *case)
                for location in ("inside", "beside")
                for case in [
                    ({"units": {"angle": "gon"}}, "units.angle", "gon"),
                    ({"sigma": {"zenith": "9 arcsec"}}, "sigma.zenith", "9 arcsec"),
                    ({"reductions": {"prism": "30 mm"}}, "reductions.prism", "30 mm"),
                    ({"average": "yes"}, "average", "yes"),
                ]
            ),
            ("inside", {"angles": "anticlockwise"}, "angles", "anticlockwise"),
            ("inside", {"instruments": {"new": {"zenith": "1 arcsec"}}}, "instruments.new.zenith", "1 arcsec"),
            ("beside", {"instrument": "old"}, "instrument", "old"),
            ("beside", {"group": "spring"}, "group", "spring"),
        ],
        7,
    ),
)
def test_include_key_is_listed(location, keys, key, after, job):
    assert (
        SettingChange(f"include.day.yaml.{key}", None, after) in adjust.compare(job(), job(**{location: keys})).settings
    )


def test_reader_option_is_listed(write):
    write("day.csv", "A,B,1.5\n")

    def adjust_levelling(columns):
        include = {"file": "day.csv", "columns": columns}
        return adjust.run(adjust.build({"datum": "free", "include": include}))

    comparison = adjust.compare(adjust_levelling(["from", "to", "dh"]), adjust_levelling(["to", "from", "dh"]))
    assert comparison.settings == (SettingChange("include.day.csv.columns", "[from, to, dh]", "[to, from, dh]"),)


def test_root_project_gnss_sigma_is_listed(job):
    comparison = adjust.compare(job(), job(top={"sigma": {"gnss_factor": 3}}))
    assert comparison.settings == (SettingChange("sigma.gnss_factor", None, "3"),)


def test_changed_correlation_is_listed():
    def adjust_levelling(covariance):
        rows = [{"from": "A", "to": "B", "dh": dh, "label": label} for label, dh in (("a", 1), ("b", 1.002))]
        blocks = [{"of": ["a", "b"], "units": {"length": "mm"}, "matrix": [[1, covariance], [covariance, 4]]}]
        return adjust.run(adjust.build({"datum": "free", "observations": rows, "covariances": blocks}))

    assert [change.key for change in adjust.compare(adjust_levelling(0.1), adjust_levelling(0.9)).settings] == [
        "covariances"
    ]
    assert adjust.compare(adjust_levelling(0.1), adjust_levelling(0.1)).settings == ()


def test_edit_is_listed(job):
    edited = job(top={"edits": [{"where": {"to": "B"}, "set": {"ht": 1.3}}]})
    (added,) = adjust.compare(job(), edited).settings
    assert (added.key, added.before) == ("edits", None)
    assert added.after.startswith("ht: 1.5") and "→ 1.3" in added.after
    assert adjust.compare(edited, job()).settings == (SettingChange("edits", added.after, None),)


def test_row_refraction_and_eccentricity_are_listed(job):
    comparison = adjust.compare(job(), job(row={"refraction": -2}))
    assert [(change.field, change.before, change.after) for change in comparison.observations] == [
        ("refraction", 0.13, -2)
    ]
    first, second = (job(row={"target_eccentricity": 0.5, "target_angle": angle}) for angle in (40, 50))
    report = adjust.comparison_report(first, second)
    changes = {(change.field, change.before, change.after) for change in report.comparison.observations}
    assert changes == {("target_angle", 40, 50)}
    assert "target_angle 40.0" in " ".join(report.describe().split())


def test_spelling_file_name_and_note_are_not_changes(job):
    first = job({"refraction": "0.2", "reductions": {"prism": "30mm"}})
    second = job({"refraction": "0.20", "reductions": {"prism": "30 mm"}, "title": "B"}, {"note": "B"}, name="b.yaml")
    comparison = adjust.compare(first, second)
    assert (comparison.settings, comparison.observations) == ((), ())


@pytest.mark.parametrize(
    "archive", sample_cases(sorted(ARCHIVES.rglob("*.zip")), 6), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_archive_equals_its_stored_result(archive, write):
    with zipfile.ZipFile(archive) as members:
        old = write("result.json", members.read("results/result.json"))
    comparison = adjust.compare(old, archive)
    assert (comparison.settings, comparison.observations) == ((), ())
