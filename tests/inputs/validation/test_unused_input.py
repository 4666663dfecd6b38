"""Changing any one input value changes the result, or causes a diagnostic that names its key.

The cases are drawn from the lists of keys that the readers accept, so a new key fails here until it is given two
values to try. The converse is tested too: a value that is reported to have no effect has none. Each key takes
about twenty adjustments, so only a sample of the keys runs without `--exhaustive`.
"""

import json
import random
import re

import pytest

import adjust
from adjust.inputs.cells.key_usage import KEYS_BY_READING
from adjust.model.observations.kinds import ANGULAR, MEASURES
from adjust.model.project.keys.rows import REDUCTION_KEYS, ROW_KEYS, STATION_KEYS
from adjust.model.project.keys.settings import CONTROL_KEYS, INCLUDE_KEYS, SETTING_KEYS
from adjust.model.project.keys.sigma import SIGMA_KEYS
from tests.support.sampling import sample_cases

SEED = 2026
RANDOM_CASE_COUNT = 2  # per key, in addition to the cases where it should act
BLANKET_MESSAGE = re.compile("observations not used|those given are ignored")  # these cover many keys
FREE_TEXT_KEYS = {"note", "label", "code"}

# B is 100 m north of A and 10 m above it, and C is 100 m east. Everything fits to a few centimetres.
STATIONS = {
    "A": {"e": 500000, "n": 5000000, "h": 100, "fix": "enh"},
    "B": {"e": 500000, "n": 5000100, "h": 110, "fix": "enh"},
    "C": {"e": 500100, "n": 5000000, "h": 100, "fix": "enh"},
}
SIGMA = dict.fromkeys(("direction", "angle", "azimuth", "zenith"), "1 deg") | {"distance": "1 m", "dh": "1 m"}
READINGS = {
    "direction": {"direction": 0.01},
    "angle": {"from": "C", "angle": 270.01},
    "azimuth": {"azimuth": 0.01},
    "bearing": {"bearing": 0.01},
    "zenith": {"zenith": 84.3},
    "slope": {"slope": 100.5},
    "distance": {"distance": 100.01},
    "ellipsoid_distance": {"ellipsoid_distance": 100.01},
    "grid_distance": {"grid_distance": 100.01},
    "chainage": {"from": "C", "chainage": 0.01},
    "offset": {"from": "C", "offset": -100.01},
    "stadia": {"stadia": 1.0001},
    "subtense": {"subtense": 1.1454},
    "dh": {"dh": 10.01, "length": "0.1 km"},
    "back": {"back": 11.5, "fore": 1.49, "length": "0.1 km"},
    "fore": {"back": 11.5, "fore": 1.49, "length": "0.1 km"},
    "baseline": {"baseline": "-63 -10 77.7", "sigma_baseline": "1 m"},
    "delta_e": {"delta_e": 0.01, "sigma_delta_e": "1 m"},
    "delta_n": {"delta_n": 100.01, "sigma_delta_n": "1 m"},
    "delta_h": {"delta_h": 10.01, "sigma_delta_h": "1 m"},
    "observed_e": {"to": None, "observed_e": 500000.01, "sigma_observed_e": "1 m"},
    "observed_n": {"to": None, "observed_n": 5000000.01, "sigma_observed_n": "1 m"},
    "observed_h": {"to": None, "observed_h": 100.01, "sigma_observed_h": "1 m"},
    "position": {"to": None, "position": "4450113.3 704828.7 4499463.8", "sigma_position": "1 m"},
    "observed_ellipsoidal_h": {"to": None, "observed_ellipsoidal_h": 100.01, "sigma_observed_ellipsoidal_h": "1 m"},
    **{
        f"{source}_{key}": {"to": None, f"{source}_{key}": value, f"sigma_{source}_{key}": "1 arcsec"}
        for source in ("observed", "astronomic")
        for key, value in (("lat", 45.1535), ("lon", 9.0001))
    },
    "geodetic_azimuth": {"geodetic_azimuth": 0.01},
    "ellipsoid_chord": {"ellipsoid_chord": 100.01},
    "sea_level_distance": {"sea_level_distance": 100.01},
}
WEATHER = {"temperature": 20, "pressure": "990 hPa"}


def get_sigma_values(measure):
    return ("2 deg", "3 deg") if measure == "subtense" or ANGULAR[MEASURES[measure][0]] else ("2 m", "3 m")


# By key: two values, and what must stand beside them to be accepted.
ROW_VALUES = {
    **{key: (row[key], row[key] + 0.0001) for key, row in READINGS.items() if key not in ("baseline", "position")},
    **{f"sigma_{measure}": get_sigma_values(measure) for measure in [*MEASURES, "subtense"]},
    **{f"use_{measure}": (True, False) for measure in MEASURES},
    "baseline": ("-63 -10 77.7", "-63 -10 77.8"),
    "position": ("4450113.3 704828.7 4499463.8", "4450113.3 704828.7 4499463.9"),
    "at": ("A", "D"),
    "from": ("C", "D"),
    "to": ("B", "D"),
    "hi": (0.3, 0.4),
    "ht": (0.3, 0.4),
    "length": ("0.1 km", "0.2 km"),
    "covariance": ("1 0 0 1 0 1", "2 0 0 1 0 1", {"sigma_baseline": None, "sigma_position": None}),
    **dict.fromkeys(("antenna_from", "antenna_to", "antenna_at"), (0.3, 0.4)),
    "group": ("first", "second"),
    "time": ("2026-03-01 21:00:00Z", "2026-03-01 22:00:00Z"),
    "limb": ("left", "right"),
    "ut1_utc": (0.1, 0.2),
    "time_zone": ("+01:00", "+02:00"),
    "sigma_time": (0.1, 0.2),
    "polar_motion": ("0.1 0.2", "0.2 0.2"),
    "sigma": None,  # as the reading needs
    "use": (True, False),
    "face": (1, 2),
    "set": ("first", "second"),
    "instrument": ("coarse", "fine"),
    "refraction": (0.1, 0.5),
    "intermediate": (1.0, 1.1),
    "measures": ("direction", "zenith"),
    "prism": ("10 mm", "20 mm"),
    "ppm": (10, 20),
    "temperature": (10, 30, WEATHER),
    "pressure": ("900 hPa", "1000 hPa", WEATHER),
    "humidity": (10, 90, WEATHER),
    "wavelength": (658, 850, WEATHER),
    "reference_refractivity": (280, 290, WEATHER),
    "stadia_constant": (100, 100.01),
    "bar": ("2 m", "2.0001 m"),
    "sigma_stadia": ("2 mm", "3 mm"),
    "eccentricity": (0.1, 0.2, {"centre_direction": 40}),
    "centre_direction": (40, 50, {"eccentricity": 0.1}),
    "target_eccentricity": (0.1, 0.2, {"target_angle": 40}),
    "target_angle": (40, 50, {"target_eccentricity": 0.1}),
}


ECHOED_KEYS = (
    "hi",
    "ht",
    "source",
    "settings",
    "warnings",
    "assumptions",
    "inputs",
    "files",
    "sha256",
    "ellipsoidal_h",
)
ECHOED_KEYS += ("diagnostics",)


def flatten_values(node, skipped=ECHOED_KEYS):
    """Return a result's values in order, without those that only repeat the input."""
    if isinstance(node, dict):
        return [leaf for key, value in node.items() if key not in skipped for leaf in flatten_values(value)]
    return [leaf for value in node for leaf in flatten_values(value)] if isinstance(node, list) else [node]


def is_close(first, second, tolerance):
    return len(first) == len(second) and all(
        one == other or (isinstance(one, float) and isinstance(other, float) and abs(one - other) <= tolerance)
        for one, other in zip(first, second, strict=True)
    )


def to_yaml(project):
    """JSON is YAML. A key whose value is None is left out."""
    return json.dumps(json.loads(json.dumps(project), object_hook=drop_none))


def drop_none(values):
    return {key: value for key, value in values.items() if value is not None}


def run_project(project, directory, overrides=None):
    """Return the result's values and messages, or None if there is an error, which also informs the user."""
    try:
        (directory / "top.yaml").write_text(to_yaml(project))
        result = json.loads(adjust.run(adjust.load(directory / "top.yaml", settings=overrides)).to_json())
    except adjust.InputError, adjust.AdjustmentError:
        return None
    messages = [message for message in result["warnings"] + result["assumptions"] if "set for this run" not in message]
    return flatten_values(result), messages


def check_pair(key, first, second, context):
    """Assert that `key` changes the result or is reported, and return whether the two runs could be compared."""
    if first is None or second is None:
        return first is not second
    names_key = re.compile(rf"(?<![\w.]){re.escape(key)}(?!\w).*(ignored|no effect|overruled|instead)")
    messages = [
        message for message in first[1] + second[1] if names_key.search(message) or BLANKET_MESSAGE.search(message)
    ]
    assert messages or not is_close(first[0], second[0], 0), f"{key} vanishes in silence {context}"
    denies_effect = re.compile(rf": (\S+, )*(\S+ and )?{re.escape(key)}[ ,:].*(ignored|no effect)")
    if any(map(denies_effect.search, first[1])) and any(map(denies_effect.search, second[1])):
        assert is_close(first[0], second[0], 1e-5), f"{key} is said to have no effect {context}, but has"
    return True


def create_row_project(row, **settings):
    """Return a project with `row`, after a direction that shares its orientation."""
    row = {"at": "A", "to": "B"} | row
    anchor = {"at": "A", "to": "C", "direction": 90, "set": row.get("set") and "first"}
    return {
        "crs": "EPSG:32632",
        "units": {"angle": "deg"},
        "sigma": SIGMA | {"dh": "3 m/sqrt(km)"},
        "variance": "apriori",
        "instruments": {
            name: {key: sigma.replace("1", size) for key, sigma in SIGMA.items()}
            for name, size in (("coarse", "3"), ("fine", "2"))
        },
        "stations": STATIONS | {"D": {"e": 500000.1, "n": 5000000.1, "h": 100.1, "fix": "enh"}},
        "observations": [anchor, row],
    } | settings


def test_every_reading_has_a_sample_row():
    assert READINGS.keys() == KEYS_BY_READING.keys()


def test_every_row_and_station_key_has_sample_values():
    assert ROW_KEYS.keys() - FREE_TEXT_KEYS <= ROW_VALUES.keys()
    assert STATION_KEYS.keys() - FREE_TEXT_KEYS == STATION_VALUES.keys()


@pytest.mark.parametrize("key", sample_cases([key for key in ROW_KEYS if key not in FREE_TEXT_KEYS], 47))
def test_row_value_is_used_or_reported(key, tmp_path):
    rng = random.Random(f"{SEED} {key}")
    users = [reading for reading, keys in KEYS_BY_READING.items() if key in keys]
    compared_count = 0
    for reading in dict.fromkeys([*users, "direction", *rng.sample(list(READINGS), RANDOM_CASE_COUNT)]):
        row = READINGS[reading]
        measure = {"stadia": "distance", "subtense": "distance", "back": "dh", "fore": "dh"}.get(reading, reading)
        first, second, *companions = ROW_VALUES[key] or get_sigma_values(measure)
        row = READINGS.get(key, {}) | row | (companions[0] if companions else {})
        if "eccentric" in key or key == "centre_direction":
            needs_pointing = measure in ("zenith", "slope", "distance")
            row = {"azimuth": 0.01} | row if needs_pointing else row
        surface = rng.choice([{}, {"crs": "local"}, {"crs": "cartesian"}, {"crs": "cartesian", "dimension": 2}])
        for settings in [{}, surface] if surface else [{}]:
            pair = [
                run_project(create_row_project(row | {key: value}, **settings), tmp_path) for value in (first, second)
            ]
            compared_count += check_pair(key, *pair, f"beside {reading}, with {settings}")
    # An intermediate sight belongs to a levelling book, and is refused on any other row.
    assert compared_count or key == "intermediate"


def create_job():
    """Return a project in which P is observed from A and B, and nearly every setting has something to act on."""
    sight = {"direction": 45.002, "zenith": 85.95, "slope": 70.9}
    return {
        "crs": "EPSG:32632",
        "units": {"angle": "deg"},
        "sigma": dict.fromkeys(("direction", "angle", "azimuth", "zenith"), "0.01 deg")
        | {"distance": "30 mm", "dh": "10 mm", "centring": "1 mm"},
        "stations": {"A": STATIONS["A"], "B": STATIONS["B"], "P": {"e": 500050, "n": 5000050, "h": 105}},
        "observations": [
            {"at": "A", "to": "B", "direction": 0.001},
            {"at": "A", "to": "P", **sight},
            {"at": "A", "to": "P", **sight, "direction": 45.004},
            {"at": "B", "from": "P", "to": "A", "angle": 45.003},
            {"at": "P", "to": "B", "azimuth": 315.001, "distance": 70.75},
            {"at": "A", "to": "P", "dh": 5.004},
            {"at": "P", "to": "B", "dh": 4.999},
        ],
    }


def create_levelling_job():
    project = create_job()
    return project | {"observations": [row for row in project["observations"] if "dh" in row]}


JOBS = {
    "in space": create_job,
    "in plan": lambda: create_job() | {"dimension": 2},
    "in height": lambda: create_job() | {"dimension": 1},
    "free": lambda: create_job() | {"datum": "released"},
    "on a site grid": lambda: create_job() | {"crs": "local"},
    "in flat space": lambda: create_job() | {"crs": "cartesian"},
    "levelled": create_levelling_job,
}
OFF_GRID = {"e": None, "n": None}
GEOCENTRIC = {"x": 4450113.327, "y": 704828.709, "z": 4499463.853, "h": None} | OFF_GRID
STATION_VALUES = {
    "e": (500000, 500000.01),
    "n": (5000000, 5000000.01),
    "h": (100, 100.01),
    "ellipsoidal_h": (100, 100.01, {"h": None}),
    "fix": ("enh", "none"),
    **{f"sigma_{letter}": ("5 mm", "9 mm", {"fix": "enh".replace(letter, "")}) for letter in "enh"},
    "datum": ("enh", "h"),
    "geoid": (0.01, 0.02),
    "fiducial_e": (100, 101, {"fiducial_n": 200}),
    "fiducial_n": (200, 201, {"fiducial_e": 100}),
    "xi": ("5 arcsec", "9 arcsec"),
    "eta": ("5 arcsec", "9 arcsec"),
    "lat": (45.1534771, 45.1534772, {"lon": 9} | OFF_GRID),
    "lon": (9, 9.0000001, {"lat": 45.1534772} | OFF_GRID),
    "meridian": ("greenwich", "monte-mario"),
    **{key: (GEOCENTRIC[key], GEOCENTRIC[key] + 0.01, GEOCENTRIC) for key in "xyz"},
}


@pytest.mark.parametrize("key", sample_cases(STATION_VALUES, 19))
def test_station_value_is_used_or_reported(key, tmp_path):
    rng = random.Random(f"{SEED} {key}")
    first, second, *companions = STATION_VALUES[key]
    compared_count = 0
    for name in dict.fromkeys(["in space", *rng.sample(list(JOBS), RANDOM_CASE_COUNT)]):
        for included in (False, True):
            pair = []
            for value in (first, second):
                project = JOBS[name]()
                entry = STATIONS["A"] | (companions[0] if companions else {}) | {key: value}
                if included:
                    (tmp_path / "part.yaml").write_text(to_yaml({"stations": {"A": entry}}))
                    project["include"] = ["part.yaml"]
                else:
                    project["stations"]["A"] = entry
                pair.append(run_project(project, tmp_path))
            # Another file's position is reported by its e, n and h, in whichever form it was given.
            shown = "(e|n|h)" if included and key in ("lat", "lon", "x", "y", "z", "ellipsoidal_h") else None
            if shown and None not in pair:
                assert any(re.search(f"{shown} of A", message) for message in pair[0][1] + pair[1][1])
            else:
                compared_count += check_pair(key, *pair, f"{name}, included: {included}")
    assert compared_count


SETTING_VALUES = {
    "format": ("1", "gsi"),
    "title": ("one", "two"),
    "description": ("one", "two"),
    "language": ("en", "it"),
    "date": ("2026-03-01", "2026-03-02"),
    "report": ({"client": "one"}, {"client": "two"}),
    "alarms": ({"alarm": "5 mm"}, {"alarm": "9 mm"}),
    "monitoring": ({"along": "10 deg"}, {"along": "20 deg"}),
    "crs": ("EPSG:32632", "local"),
    "epoch": (2010.0, 2026.0),
    "frame": ("ITRF2014", "ETRF2000"),
    "units.angle": ("deg", "gon"),
    "units.length": ("m", "ft-us"),
    "refraction": (0.1, 0.9),
    "geoid": (10, 50),
    "mean_height": (10, 900),
    "dimension": (2, 3),
    "datum": ("fixed", "released"),
    "variance": ("apriori", "aposteriori"),
    "pointings": ("correlated", "independent"),
    "confidence": (0.9, 0.99),
    "significance": (0.01, 0.2),
    "axes": ("ne", "sw"),
    "angles": ("clockwise", "anticlockwise"),
    "average": (False, True),
    "tolerances.height": ("0.001 mm", "1 m"),
    "tolerances.position": ("0.001 mm", "1 m"),
    "relative": ([["A", "P"]], [["B", "P"]]),
    "derived": ({"dh": ["A", "P"]}, {"dh": ["B", "P"]}),
    "estimate": ("scale", "constant"),
    "meridian": ("greenwich", "monte-mario"),
    "orthometric": (False, True),
    "to": ("EPSG:4326", "EPSG:32633"),
    **dict.fromkeys(("snoop", "robust", "variance_components", "test_control"), (False, True)),
    **{f"reductions.{key}": ROW_VALUES[key][:2] for key in REDUCTION_KEYS},
    **{
        f"{parent}.{key}": values
        for parent in ("sigma", "instruments.spare")
        for key, values in {
            **dict.fromkeys(("direction", "angle", "azimuth", "zenith"), ("0.02 deg", "0.03 deg")),
            **dict.fromkeys(("distance", "dh", "centring", "height"), ("20 mm", "30 mm")),
            **dict.fromkeys(("gnss", "gnss_floor", "gnss_centring", "gnss_height"), ("20 mm", "30 mm")),
            "gnss_factor": (2, 3),
            "centring_model": ("horizontal", "spatial"),
        }.items()
    },
    "instrument": ("coarse", "fine"),
    "group": ("first", "second"),
}
# These hold rows and files, and are no single value.
STRUCTURAL_KEYS = {
    "covariances",
    "include",
    "file",
    "edits",
    "acknowledge",
    "imported_diagnostics",
    "stars",
    *CONTROL_KEYS,
} - {"datum"}
# In the top project these shape the report, or ask for an analysis that a sound job passes unchanged.
ALWAYS_HONOURED = {"description", "report", "language", "axes", "snoop", "robust", "test_control"}
ALWAYS_HONOURED |= {"alarms", "monitoring"}  # by adjust monitor


def test_every_setting_has_sample_values():
    tried = {key.partition(".")[0] for key in SETTING_VALUES}
    assert {*SETTING_KEYS, *INCLUDE_KEYS} - STRUCTURAL_KEYS - FREE_TEXT_KEYS == tried
    assert {key for key in SETTING_VALUES if key.startswith("sigma.")} == {f"sigma.{key}" for key in SIGMA_KEYS}


def with_setting(values, key, value):
    head, _, rest = key.partition(".")
    return values | {head: with_setting(values.get(head, {}), rest, value) if rest else value}


def run_with_setting(project, location, key, value, directory):
    if location == "top":
        return run_project(with_setting(project, key, value), directory)
    if location == "--set":
        return run_project(project, directory, {key: value})
    part = {"observations": project.pop("observations")}
    entry = {"file": "part.yaml"}
    if location == "included":
        part = with_setting(part, key, value)
    else:
        entry = with_setting(entry, key, value)
        part |= {name: project[name] for name in ("sigma", "units") if location == "beside a file with its own"}
    (directory / "part.yaml").write_text(to_yaml(part))
    instruments = {"coarse": {"dh": "20 mm"}, "fine": {"dh": "5 mm"}}
    return run_project(project | {"include": [entry], "instruments": instruments}, directory)


@pytest.mark.parametrize("key", sample_cases(SETTING_VALUES, 59))
def test_setting_is_used_or_reported(key, tmp_path):
    rng = random.Random(f"{SEED} {key}")
    locations = ["included", *([] if key in ALWAYS_HONOURED else ["top", "--set"])]
    if key.partition(".")[0] in INCLUDE_KEYS:
        locations += ["beside a file", "beside a file with its own"]
    compared_count = 0
    for location in locations:
        for name in dict.fromkeys(["in space", *rng.sample(list(JOBS), RANDOM_CASE_COUNT - 1)]):
            # Temperature and pressure are refused one without the other.
            weather = {"reductions": WEATHER} if key.startswith("reductions.") else {}
            pair = [
                run_with_setting(JOBS[name]() | weather, location, key, value, tmp_path)
                for value in SETTING_VALUES[key]
            ]
            compared_count += check_pair(key, *pair, f"{location}, {name}")
    assert compared_count


def test_check_pair_fails_for_unreported_unused_key(tmp_path):
    first, again = run_project(create_job(), tmp_path), run_project(create_job() | {"description": ""}, tmp_path)
    assert is_close(first[0], again[0], 0)
    with pytest.raises(AssertionError, match="vanishes"):
        check_pair("hi", first, again, "here")
