"""The exact model against worked values and the classical series."""

import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import adjust
from adjust.geodesy.crs.grid import compute_convergence, compute_point_scale, open_grid
from adjust.geodesy.ellipsoid import Ellipsoid
from adjust.geodesy.frames.projected import ProjectedFrame
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, simulate_lattice

HAYFORD = Ellipsoid(6378388, 6378388 * (1 - 1 / 297))
WGS84 = Ellipsoid(6378137, 6378137 * (1 - 1 / 298.257223563))
SECOND = math.pi / 648000
START, END = np.array([0]), np.array([1])


def from_dms(degrees, minutes, seconds):
    return math.radians(degrees + minutes / 60 + seconds / 3600)


def create_gauss_boaga_frame(*points):
    coordinates = np.array([(*point, 0)[:3] for point in points], float)
    return ProjectedFrame(coordinates, np.zeros(2), np.zeros((2, 2)), open_grid("gauss-boaga-west"))


@pytest.mark.parametrize(
    ("ellipsoid", "rho", "nu"), [(HAYFORD, 6367586.595, 6389135.050), (WGS84, 6367381.816, 6388838.290)]
)
def test_radii(ellipsoid, rho, nu):
    assert ellipsoid.compute_meridian_radius(math.pi / 4) == pytest.approx(rho, abs=1e-3)
    assert ellipsoid.compute_prime_vertical_radius(math.pi / 4) == pytest.approx(nu, abs=1e-3)


def test_geocentric():
    position = WGS84.to_geocentric(from_dms(44, 45, 1.0393), from_dms(7, 24, 29.2033), 322.490)
    assert position == pytest.approx([4499525.427, 585034.128, 4467910.359], abs=1e-3)


def test_gauss_boaga_point_matches_worked_example():
    grid = open_grid("EPSG:3003")
    point = grid.project(
        np.array([from_dms(43, 40, 27.172)]), np.array([from_dms(12, 27, 8.40) - from_dms(1, 53, 6.188)])
    )
    ground = grid.unproject(*point)[2]
    assert point.ravel() == pytest.approx([1626347.473, 4836971.134], abs=1e-3)
    assert compute_point_scale(ground) == pytest.approx(0.99979634, abs=1e-8)
    assert np.degrees(compute_convergence(ground)) == pytest.approx(1.0824396, abs=1e-7)


def test_gauss_boaga_line_matches_worked_example():
    measures = {"slope": 22534.4, "zenith": 100.03, "distance": 22534.4, "ellipsoid_distance": 22534.3}
    measures |= {"grid_distance": 22529, "azimuth": "256 deg", "bearing": "255 deg"}
    project = {
        "crs": "EPSG:3003",
        "units": {"angle": "gon"},
        "stations": {
            "C": {"e": 1626347.47, "n": 4836971.12, "h": 15.66, "fix": "enh"},
            "T": {"e": 1604591.23, "n": 4831121.18, "h": 39.20, "fix": "enh"},
        },
        "observations": [
            {"from": "C", "to": "T", "hi": 1.5, "ht": 1.8, **measures},
            {"from": "T", "to": "C", "azimuth": 84},
        ],
    }
    *rows, back = adjust.run(adjust.build(project)).observations
    line = {row.kind: row for row in rows}
    lengths = [line[kind].adjusted for kind in ("slope", "distance", "ellipsoid_distance", "grid_distance")]
    assert lengths == pytest.approx([22534.4096, 22534.4028, 22534.3060, 22528.9986], abs=1e-4)
    assert line["zenith"].adjusted / 0.9 == pytest.approx(100.03035, abs=1e-5)
    assert line["bearing"].adjusted == pytest.approx(254.9499527, abs=1e-7)
    assert line["azimuth"].adjusted == pytest.approx(256.0319010, abs=1e-6)
    assert line["slope"].scale == pytest.approx(0.99976447, abs=1e-8)
    assert [line["azimuth"].chord * 3600, back.chord * 3600] == pytest.approx([1.769, -1.661], abs=1e-3)


def test_arc_to_chord_100_km_from_central_meridian():
    chord, _ = create_gauss_boaga_frame((1600000, 4800000), (1600000, 4816000)).compute_reductions(START, END)
    assert chord / SECOND == pytest.approx(-4.060, abs=1e-3)


@given(st.floats(-150e3, 150e3), st.floats(4.2e6, 5.1e6), st.floats(100, 15e3), st.floats(0, 6.28))
def test_classical_series(start_offset, north, length, bearing):
    end_offset, difference = start_offset + length * math.sin(bearing), length * math.cos(bearing)
    geometry = create_gauss_boaga_frame((1.5e6 + start_offset, north), (1.5e6 + end_offset, north + difference))
    chord, scale = geometry.compute_reductions(START, END)
    latitude, longitude = geometry.latitude[0], geometry.longitude[0] - math.radians(9)
    term = 6 * HAYFORD.compute_meridian_radius(latitude) * HAYFORD.compute_prime_vertical_radius(latitude) * 0.9996**2
    assert chord == pytest.approx(-(2 * start_offset + end_offset) * difference / term, abs=0.02 * SECOND)
    assert scale == pytest.approx(
        0.9996 * (1 + (start_offset**2 + start_offset * end_offset + end_offset**2) / term), abs=3e-8
    )
    series = longitude * math.sin(latitude) * (1 + (longitude * math.cos(latitude)) ** 2 / 3)
    assert compute_convergence(geometry.ground_per_grid)[0] == pytest.approx(series, abs=0.02 * SECOND)


@pytest.mark.parametrize(("crs", "east", "north"), [("local", 0, 0), ("EPSG:3003", 1.5e6, 4.9e6)])
def test_trigonometric_height(crs, east, north):
    length, zenith, radius = 3000, 97.5 * math.pi / 200, 6371000 if crs == "local" else 6366800
    difference = length / math.tan(zenith) + 0.87 * length**2 / (2 * radius * math.sin(zenith) ** 2)
    project = {
        "crs": crs,
        "units": {"angle": "gon"},
        "stations": {"A": {"e": east, "n": north, "h": 0, "fix": "enh"}},
        "observations": [
            {"from": "A", "to": "B", "bearing": 0, "ellipsoid_distance": length, "zenith": 97.5, "hi": 1.5, "ht": 1.5}
        ],
    }
    assert adjust.run(adjust.build(project)).stations["B"].h == pytest.approx(
        difference + difference**2 / (2 * radius), abs=1e-3
    )


@pytest.mark.parametrize(
    ("crs", "origin"),
    sample_cases(
        [
            ("cartesian", (0, 0)),
            ("local", (0, 0)),
            ("EPSG:3004", (2_720_000, 4_490_000)),
            ("EPSG:31467", (3_565_000, 5_538_000)),  # north first
            ("EPSG:2229", (2_071_000, 619_000)),  # feet
            ("EPSG:27572", (700_000, 2_200_000)),  # grads from Paris
            ("EPSG:3031", (300_000, 900_000)),  # polar
            ("EPSG:3857", (1_200_000, 5_600_000)),
            ("+proj=cass +lat_0=44.78 +lon_0=7.374 +ellps=bessel", (70_000, 20_000)),
            ("+proj=sinu +lon_0=12 +ellps=bessel", (500_000, 4_900_000)),
        ],
        5,
    ),
)
def test_exact_observations_give_true_coordinates(crs, origin):
    field = simulate_lattice(
        3, "direction zenith slope", crs=crs, noisy=False, origin=origin, spacing=9000, relief=1500
    )
    field.observe("0_0", "2_2", "azimuth distance dh", hi=1.4, ht=2.0).observe("1_1", "2_0", "grid_distance bearing")
    result = field.adjust("0_0")
    assert field.compute_max_error(result, "enh") < 5e-5
    assert result.summary.sigma0 < 0.01


def test_westing_and_southing_become_east_and_north():
    east, north = np.array([-644498.59]), np.array([-1054980.484])
    southing_first, east_first = (open_grid(crs).unproject(east, north)[:2] for crs in ("EPSG:2065", "EPSG:5514"))
    assert np.ravel(southing_first) == pytest.approx(np.ravel(east_first), abs=1e-11)


def test_laplace_and_the_deflected_zenith():
    field = SimulatedSurvey({"A": (500000, 5000000, 0), "B": (501000, 5000000, 0)}, "EPSG:7791").observe(
        "A", "B", "azimuth zenith"
    )
    azimuth, zenith = field.adjust("A B", stations={"A": {"eta": "10 arcsec"}}).observations
    assert azimuth.residual * 3600 == pytest.approx(10 * math.tan(math.radians(45.1535)), abs=0.01)
    assert zenith.residual * 3600 == pytest.approx(-10, abs=0.01)


def test_baselines_with_a_geoid_grid(write):
    write("my geoid.gtx", struct.pack(">4d2i4f", 44, 8, 2, 2, 2, 2, 40, 40, 50, 50))
    field = SimulatedSurvey({"A": (500000, 5000000, 200), "B": (503000, 5020000, 350)}, "EPSG:7791")
    field.observe("A", "B", "baseline", sigma="5 mm")
    undulation = {name: 40 + 5 * (field.compute_geographic(name)[1] - 44) for name in "AB"}
    result = field.adjust("A", geoid="my geoid.gtx", stations={"A": {"h": 200 - undulation["A"]}})
    assert field.compute_max_error(result) < 1e-5
    assert result.stations["B"].h == pytest.approx(350 - undulation["B"], abs=1e-5)
    field.truth["B"] = (503000, 5200000, 350)
    with pytest.raises(adjust.AdjustmentError, match="geoid grid does not reach B"):
        field.observe("A", "B", "baseline", sigma="5 mm").rows.pop(0) and field.adjust("A", geoid="my geoid.gtx")
