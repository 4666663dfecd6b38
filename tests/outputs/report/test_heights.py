"""A report says whether its heights are orthometric or ellipsoidal, and claims neither if the input does not."""

import re

import pyproj
import pytest

import adjust
from tests.support.sampling import sample_cases

ORTHOMETRIC, ELLIPSOIDAL, UNSPECIFIED = "Orthometric height H", "Ellipsoidal height h", "Height H"
TO_GEOCENTRIC = pyproj.Transformer.from_crs(4979, 4978).transform
START, END = TO_GEOCENTRIC(45, 9, 100), TO_GEOCENTRIC(45.001, 9, 101)
POSITION = {"lat": 45, "lon": 9}
LEVELLING = {"from": "A", "to": "B", "dh": 1}
VECTOR = {"from": "A", "to": "B", "baseline": [b - a for a, b in zip(START, END, strict=True)], "sigma": "5 mm"}
OCCUPATION = {"at": "A", "position": list(START), "sigma": "5 mm"}
FIXED_H = POSITION | {"h": 100, "fix": "enh"}
FIXED_ELLIPSOIDAL_H = POSITION | {"ellipsoidal_h": 100, "fix": "enh"}
CASES = {
    "local datum": ({"h": 100, "fix": "h"}, [LEVELLING], {"crs": "local"}, UNSPECIFIED),
    "levelled from h": (FIXED_H, [LEVELLING], {}, ORTHOMETRIC),
    "geoid 0 without GNSS": (FIXED_H, [LEVELLING], {"geoid": 0}, UNSPECIFIED),
    "project's geoid": (FIXED_ELLIPSOIDAL_H, [VECTOR], {"geoid": 47}, ORTHOMETRIC),
    "ellipsoidal control": (FIXED_ELLIPSOIDAL_H, [VECTOR], {}, ELLIPSOIDAL),
    "free on ellipsoidal heights": (POSITION | {"ellipsoidal_h": 100}, [VECTOR], {"datum": "free"}, ELLIPSOIDAL),
    "occupation with approximate h": (POSITION | {"h": 100}, [OCCUPATION, VECTOR], {}, ELLIPSOIDAL),
    "geoid 0 with GNSS": (FIXED_H, [VECTOR], {"geoid": 0}, ELLIPSOIDAL),
    "vector from h without geoid": (FIXED_H, [VECTOR], {}, UNSPECIFIED),
}


def write_text_report(directory, station, rows, settings):
    project = {"crs": "EPSG:32632", "stations": {"A": station}, "observations": rows} | settings
    adjust.run(adjust.build(project)).write(directory)
    return (directory / "report.txt").read_text("utf-8")


@pytest.mark.parametrize("station, rows, settings, expected", sample_cases(CASES.values(), 2), ids=CASES)
def test_coordinates_heading_names_height_type(tmp_path, station, rows, settings, expected):
    text = write_text_report(tmp_path, station, rows, settings)
    assert re.search(r"  (\w+ )?[Hh]eight [Hh](?= \[m\])", text.partition("\nCoordinates\n")[2])[0].strip() == expected
    is_approximate = expected != ELLIPSOIDAL and settings.get("geoid", 0) == 0 and "crs" not in settings
    assert ("No geoid undulation is applied" in " ".join(text.split())) == is_approximate
