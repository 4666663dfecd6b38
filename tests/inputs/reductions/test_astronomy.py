"""Sights to simulated stars and to the Sun, made by the classical formulas."""

import datetime
import json
import math
from itertools import product
from pathlib import Path

import numpy as np
import pyproj
import pytest
import yaml

import adjust
from tests.support import almanac
from tests.support.gnss import assert_import_agrees, join_messages, to_stored_data
from tests.support.sampling import sample_cases

LATITUDE = 45.2
LONGITUDE = 9.1
UT1_UTC = 0.6
NIGHT = datetime.datetime(2026, 3, 1, 21, 0)
# Near the pole; and about 35° from the zenith, all round.
STARS = {"Pole": (38.0, 89.26), "N": (125.0, 78.0), "E": (172.0, 38.0), "S": (122.0, 10.0), "W": (75.0, 36.0)}
AZIMUTH = 123.456  # of B, which lies 1 km away
ZERO = 77.7  # the azimuth of the circle's zero


def simulate_pointing(name, minutes=0, measures=("direction",), plumb=(LATITUDE, LONGITUDE), face=1, start=NIGHT):
    moment = start + datetime.timedelta(minutes=minutes)
    azimuth, zenith = almanac.compute_azimuth_and_zenith(moment, STARS.get(name), *plumb, UT1_UTC)
    zenith = almanac.apply_refraction(zenith)
    values = {"direction": (azimuth - ZERO + 180 * (face - 1)) % 360, "zenith": zenith if face == 1 else 360 - zenith}
    return {"to": name, "time": f"{moment}Z", **{key: values[key] for key in measures}}


def create_project(sights, crs="EPSG:6706", **settings):
    return {
        "crs": crs,
        "units": {"angle": "deg"},
        "variance": "apriori",
        "sigma": {"direction": "1 arcsec", "zenith": "1 arcsec", "distance": "2 mm"},
        "reductions": {"ut1_utc": UT1_UTC, "sigma_time": "0.05 s"},
        "stars": {name: {"ra": f"{ra} deg", "dec": dec} for name, (ra, dec) in STARS.items()},
        "stations": {"A": {"lat": LATITUDE, "lon": LONGITUDE, "h": 0, "fix": "enh"}, "B": {"h": 0}},
        "setups": [{"at": "A", "sights": [{"to": "B", "direction": AZIMUTH - ZERO, "distance": 1000}, *sights]}],
    } | settings


@pytest.fixture
def run(write):
    return lambda values: adjust.run(write("job.yaml", json.dumps(values, indent=1)))


def compute_azimuth_error(result):
    """Return the error in the azimuth of the geodesic to B, in seconds of arc."""
    ends = [value for name in "AB" for value in (result.stations[name].longitude, result.stations[name].latitude)]
    return 3600 * (pyproj.Geod(ellps="GRS80").inv(*ends)[0] - AZIMUTH)


@pytest.mark.parametrize(("star", "crs"), sample_cases(product(["Pole", "E", "W"], ["EPSG:6706", "EPSG:7791"]), 3))
def test_star_orients_network(star, crs, run, command):
    result = run(
        create_project(
            [simulate_pointing(star, minute, ("direction", "zenith"), face=1 + minute % 2) for minute in range(4)], crs
        )
    )
    assert abs(compute_azimuth_error(result)) < 1.0
    assert to_stored_data(result)["summary"]["dof"] == 3
    assert not result.warnings
    assert "azimuth from A to B: 123.45" in join_messages(result)
    assert_import_agrees(command, "job.yaml")


def test_time_zone_and_time_sigma_are_applied(run):
    local = simulate_pointing("S") | {"time": "2026-03-01 22:00:00"}
    result = run(create_project([local], reductions={"ut1_utc": UT1_UTC, "time_zone": "+01:00", "sigma_time": "1 s"}))
    assert abs(compute_azimuth_error(result)) < 1.0
    rate = 3600 * (simulate_pointing("S", 1 / 60)["direction"] - simulate_pointing("S")["direction"])
    (azimuth,) = (item for item in result.observations if item.kind == "azimuth")
    assert 3600 * azimuth.sigma == pytest.approx(rate, rel=1e-3)
    late = run(create_project([simulate_pointing("S")], reductions={"ut1_utc": 0}))
    assert compute_azimuth_error(late) == pytest.approx(-UT1_UTC * rate, abs=1.0)


def test_pointing_table_is_adjusted_and_reported(run, write, command):
    sights = [simulate_pointing("Pole", item) for item in range(2)]
    lines = [f"A,{item['to']},{item['time']},{item['direction']}" for item in sights]
    write("night.csv", "\n".join(["at,to,time,direction", f"A,B,,{AZIMUTH - ZERO}", *lines, ""]))
    values = create_project(
        [], setups=[], observations=[{"from": "A", "to": "B", "distance": 1000}], include=["night.csv"]
    )
    assert abs(compute_azimuth_error(run(values))) < 1.0
    command("run", "job.yaml", "-o", "out")
    table = Path("out/report.txt").read_text(encoding="utf-8").partition("Astronomic observations")[2].splitlines()
    assert float(table[3].split()[-2]) == pytest.approx(sights[0]["direction"] + ZERO, abs=1 / 3600)


def test_clock_error_of_one_hour_raises(run):
    _, sights = simulate_zeniths(0, 0)
    with pytest.raises(adjust.InputError, match="check the clock and its zone"):
        run(create_project([item | {"time": item["time"].replace("Z", "+01:00")} for item in sights]))


def test_proper_motion_applies_from_catalogue_epoch(run):
    ra, dec = STARS["E"]
    back = 10 / 3600  # 1″ a year, in the ten years since the place's epoch
    moving = {"ra": f"{(ra - back / math.cos(math.radians(dec))) / 15} h", "dec": dec + back, "epoch": 2016.16}
    stars = {"E": moving | {"pm_ra": 1000, "pm_dec": -1000}}
    assert abs(compute_azimuth_error(run(create_project([simulate_pointing("E")], stars=stars)))) < 1.0


def test_sun_limbs_give_same_azimuth(run):
    morning = datetime.datetime(2026, 4, 4, 7, 30)  # when it is at its mean distance
    centre = simulate_pointing("Sun", measures=("direction", "zenith"), start=morning)
    semidiameter = 959.63 / 3600 / math.sin(math.radians(centre["zenith"]))
    errors = []
    for limb, side, drop in (("centre", 0, 0), ("upper left", -1, -1), ("right lower", 1, 1)):
        sight = centre | {"limb": limb, "direction": centre["direction"] + side * semidiameter}
        result = run(create_project([sight | {"zenith": centre["zenith"] + drop * 959.63 / 3600}], stars={}))
        assert not result.warnings
        errors.append(compute_azimuth_error(result))
    assert abs(errors[0]) < 5
    assert np.ptp(errors) < 1.0


def test_angle_from_mark_orients_network(run):
    sight = simulate_pointing("Pole")
    angle = {"at": "A", "from": "B", "to": "Pole", "time": sight["time"], "angle": sight["direction"] + ZERO - AZIMUTH}
    rows = [angle | {"sigma": "1 arcsec"}, {"from": "A", "to": "B", "distance": 1000}]
    assert abs(compute_azimuth_error(run(create_project([], setups=[], observations=rows)))) < 1.0


def simulate_zeniths(xi, eta, index_error=0.0):
    plumb = LATITUDE + xi / 3600, LONGITUDE + eta / 3600 / math.cos(math.radians(LATITUDE))
    sights = [
        simulate_pointing(star, 2 * item + face, ("zenith",), plumb, face)
        for item, star in enumerate("NESW")
        for face in (1, 2)
    ]
    weather = {"temperature": 10, "pressure": "1013 hPa"}
    return plumb, [item | weather | {"zenith": item["zenith"] + index_error / 3600} for item in sights]


def test_zenith_angles_give_deflection_and_laplace_correction(run, command):
    plumb, sights = simulate_zeniths(8.0, -20.0, index_error=6.0)
    result = run(create_project([*sights, simulate_pointing("Pole", plumb=plumb)]))
    station = result.stations["A"]
    assert (3600 * station.xi, 3600 * station.eta) == pytest.approx((8, -20), abs=0.6)
    assert (station.astronomic_latitude, station.astronomic_longitude) == pytest.approx(plumb, abs=0.8 / 3600)
    assert compute_azimuth_error(result) == pytest.approx(20 * math.tan(math.radians(LATITUDE)), abs=1.0)
    assert not result.warnings
    assert_import_agrees(command, "job.yaml")


def test_stars_alone_determine_station_position(run):
    plumb, sights = simulate_zeniths(8.0, -20.0)
    stars_only = create_project([], setups=[{"at": "A", "sights": sights}])
    del stars_only["stations"]["B"]
    assert 3600 * run(stars_only).stations["A"].xi == pytest.approx(8, abs=0.6)
    result = run(create_project([*sights, simulate_pointing("Pole", plumb=plumb)], stations={}, mean_height=0))
    assert (result.stations["A"].latitude, result.stations["A"].longitude) == pytest.approx(plumb, abs=0.8 / 3600)
    assert "that of A is taken from the stars" in result.warnings[0]


@pytest.mark.parametrize("count", [1, 2])
def test_too_few_stars_raise_with_suggested_fix(count, run):
    stars_only = create_project([], setups=[{"at": "A", "sights": simulate_zeniths(0, 0)[1][:count]}])
    del stars_only["stations"]["B"]
    with pytest.raises(adjust.AdjustmentError, match=r"position of A \(job.yaml:\d+\).* stars all round") as caught:
        run(stars_only)
    assert "dimension" not in str(caught.value) and "`use`" not in str(caught.value)


def test_wrong_zenith_angle_or_star_is_reported(run):
    _, sights = simulate_zeniths(0, 0)
    sights[2]["zenith"] += 15 / 3600
    assert "zenith angle to E misses" in join_messages(run(create_project([*sights, simulate_pointing("Pole")])))
    wrong = simulate_pointing("E", measures=("direction", "zenith")) | {"time": "2026-03-01 22:00:00Z"}
    assert any("its zone and the star" in item for item in run(create_project([wrong])).warnings)


def test_inaccurate_station_position_warns(run):
    values = create_project([simulate_pointing("Pole")])
    values["stations"]["A"] = {"lat": LATITUDE + 0.001, "lon": LONGITUDE, "h": 0}
    values["stations"]["B"] = {"lat": LATITUDE - 0.005, "lon": LONGITUDE + 0.0106, "h": 0, "fix": "enh"}
    assert "m from the adjusted A" in run(values).warnings[-1]


def test_average_removes_the_collimation_of_a_moving_target(run):
    sights = [simulate_pointing("Pole", item, face=1 + item % 2) | {"face": 1 + item % 2} for item in range(4)]
    sights = [item | {"direction": item["direction"] + (15 if item["face"] == 1 else -15) / 3600} for item in sights]
    result = run(create_project(sights, average=True))
    assert to_stored_data(result)["summary"]["sigma0"] < 0.1
    assert abs(compute_azimuth_error(result)) < 1.0


def test_outlying_pointing_is_rejected_with_valid_edit(run, write, command):
    sights = [simulate_pointing("Pole", item) for item in range(8)]
    sights[3]["direction"] += 1 / 60
    text = yaml.safe_dump(create_project(sights))
    command("run", write("job.yaml", text), "--snoop", "-o", "out", "--export", "edits")
    (edits,) = Path("out").glob("edits*")
    text += edits.read_text()
    assert to_stored_data(adjust.run(write("job.yaml", text)))["summary"]["sigma0"] < 1


def test_stars_calibrate_gyro(run):
    gyro = [{"from": "A", "to": "B", "azimuth": AZIMUTH + 20 / 3600, "sigma": "3 arcsec"}]
    result = run(create_project([simulate_pointing("Pole")], observations=gyro, estimate="gyro"))
    assert 3600 * result.estimates[0].value == pytest.approx(-20, abs=1)


@pytest.mark.parametrize(
    ("sight", "settings", "message"),
    [
        ({"time": "2026-03-01 21:00:00"}, {}, "has no zone"),
        ({"time": "01/03/2026 21:00"}, {}, "is not a valid time"),
        ({"time": ""}, {}, "needs its time"),
        ({"to": "Sun"}, {}, "which part of the Sun"),
        ({"to": "Sun", "limb": "left"}, {}, "below the horizon"),
        ({"slope": 100}, {}, "remove slope"),
        ({}, {"reductions": {}}, "needs UT1 - UTC"),
        ({}, {"reductions": {"ut1_utc": 69}}, "within 0.9 s"),
        ({}, {"stars": {"Pole": {"ra": 2.53, "dec": 89}}}, "hours or degrees"),
        ({}, {"stations": {"B": {"lat": 45.2, "lon": 9.1, "fix": "en"}}}, "need the position of A"),
        ({}, {"crs": "local", "stations": {}}, "set crs"),
    ],
)
def test_invalid_astronomic_input_raises(sight, settings, message, run):
    with pytest.raises(adjust.InputError, match=message):
        run(create_project([simulate_pointing("Pole") | sight], **settings))
