"""Simulated RTKLIB and GVX files."""

import json
import random

import numpy as np
import pyproj
import pytest

import adjust
from tests.support.gnss import Site, assert_import_agrees, get_sigmas, join_messages, to_stored_data
from tests.support.sampling import sample_cases

SITE = Site()
LOCAL = np.array([[9.0, 3.0, -6.0], [3.0, 16.0, 8.0], [-6.0, 8.0, 64.0]]) * 1e-6  # east, north, up
GEODETIC = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80 +inv")
HEADINGS = {
    "llh": "latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m)",
    "dms": "latitude(d'\") longitude(d'\") height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m)",
    "xyz": "x-ecef(m) y-ecef(m) z-ecef(m) Q ns sdx(m) sdy(m) sdz(m) sdxy(m) sdyz(m) sdzx(m)",
    "enu": "e-baseline(m) n-baseline(m) u-baseline(m) Q ns sde(m) sdn(m) sdu(m) sden(m) sdnu(m) sdue(m)",
}


def format_position(point, form):
    if form == "xyz":
        return " ".join(f"{value:.4f}" for value in point)
    longitude, latitude, height = GEODETIC.transform(*point)
    if form == "dms":
        angles = (f"{int(value)} {int(value * 60 % 60):02} {value * 3600 % 60:.6f}" for value in (latitude, longitude))
        return f"{' '.join(angles)} {height:.4f}"
    return f"{latitude:.9f} {longitude:.9f} {height:.4f}"


def format_pos(epochs, form="llh", mode="Kinematic", offset=0.0, legend="WGS84/ellipsoidal", base=True):
    """Return a .pos file. Each of `epochs` is a station, an error east, north and up, a quality and a sigma factor."""
    lines = [f"% pos mode  : {mode}", *(f"% antenna{number}  :   ( 0.0000  0.0000  {offset:.4f})" for number in "12")]
    lines += [f"% ref pos   : {format_position(SITE.compute_geocentric('A'), form)}"] * base
    lines += [f"% (lat/lon/height={legend},Q=1:fix)"] * (form in ("llh", "dms"))
    lines.append(f"%  GPST  {HEADINGS[form]} age(s) ratio")
    for second, (name, error, quality, factor) in enumerate(epochs):
        point = SITE.compute_geocentric(name) + np.array(error) @ SITE.get_local_axes(name)
        axes = {"xyz": np.eye(3), "enu": SITE.get_local_axes("A")}.get(form, SITE.get_local_axes(name)[[1, 0, 2]])
        matrix = axes @ SITE.get_local_axes(name).T @ LOCAL @ SITE.get_local_axes(name) @ axes.T * factor**2
        terms = matrix[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
        position = (
            " ".join(f"{x:.4f}" for x in axes @ (point - SITE.compute_geocentric("A")))
            if form == "enu"
            else format_position(point, form)
        )
        time = (
            f"2400 {30000 + second}.000" if form == "xyz" else f"2026/01/04 08:{20 + second // 60}:{second % 60:02}.000"
        )
        lines.append(
            f"{time} {position} {quality} 20 {' '.join(f'{np.sign(x) * abs(x) ** 0.5:.5f}' for x in terms)} 1.0 9.9"
        )
    return "\n".join(lines) + "\n"


def create_stationary_epochs(name="P", count=20, error=(0, 0, 0), quality=1, factor=1):
    return [(name, error, quality, factor)] * count


def write_rover_project(write, text, **options):
    write("rover.pos", text)
    entry = {"file": "rover.pos", "base": "A", "station": "P", "antenna_from": 0, "antenna_to": 0} | options
    return SITE.write_job(write, include=[{key: value for key, value in entry.items() if value is not None}])


def get_coordinates(station):
    return station.e, station.n, station.h


@pytest.mark.parametrize("form", sample_cases(HEADINGS, 2))
def test_fixed_epochs_are_weighted_as_one_and_floats_are_ignored(form, write, command):
    epochs = (
        create_stationary_epochs(count=9, error=(0.3, 0, 0.5), quality=2)
        + create_stationary_epochs(error=(0, 0, 2))
        + create_stationary_epochs(count=1, error=(0.2, 0, 2))
    )
    job = write_rover_project(write, format_pos(epochs, form), antenna_to=2)
    result = adjust.run(job)
    point = result.stations["P"]
    assert get_coordinates(point) == pytest.approx(SITE.truth["P"], abs=2e-4)
    assert get_sigmas(point) == pytest.approx((0.003, 0.004, 0.008), rel=4e-3)
    assert point.ellipse.a == pytest.approx(np.linalg.eigvalsh(LOCAL[:2, :2])[1] ** 0.5, rel=4e-3)
    assert point.ellipse.bearing == pytest.approx(np.degrees(np.arctan2(6, 7)) / 2, abs=0.3)
    assert "the mean of 20 fixed epochs of 30" in join_messages(result)
    assert not result.warnings
    assert_import_agrees(command, job)


def test_scatter_raises_sigma_and_static_run_uses_best_epoch(write):
    scattered = adjust.run(
        write_rover_project(
            write,
            format_pos(create_stationary_epochs(error=(0, 0, 0.02)) + create_stationary_epochs(error=(0, 0, -0.02))),
        )
    )
    assert scattered.stations["P"].sigma_h == pytest.approx(0.02 * (40 / 39) ** 0.5, rel=5e-3)
    epochs = (
        create_stationary_epochs(error=(0.01, 0, 0), factor=3)
        + create_stationary_epochs(count=1, factor=0.1)
        + create_stationary_epochs(count=2, error=(1, 0, 0), quality=2)
    )
    result = adjust.run(write_rover_project(write, format_pos(epochs, mode="Static")))
    assert get_coordinates(result.stations["P"]) == pytest.approx(SITE.truth["P"], abs=2e-4)
    assert "gnss_floor" in result.warnings[0]


def test_stops_of_a_moving_rover(write):
    stops = [
        {"station": "P", "start": "08:20:00", "end": "08:20:19"},
        {"station": "Q", "start": "08:20:20", "end": "08:21"},
    ]
    text = format_pos(create_stationary_epochs("P") + create_stationary_epochs("Q"))
    result = adjust.run(write_rover_project(write, text, occupations=stops, station=None))
    for name in "PQ":
        assert get_coordinates(result.stations[name]) == pytest.approx(SITE.truth[name], abs=2e-4)
    with pytest.raises(adjust.InputError, match="did not stay in one place"):
        adjust.run(write_rover_project(write, text))
    with pytest.raises(adjust.InputError, match="did not stay in one place"):
        adjust.run(write_rover_project(write, text.replace("Kinematic", "Static-Start")))


@pytest.mark.parametrize(
    ("text", "options", "expected_message"),
    [
        (format_pos(create_stationary_epochs(quality=2)), {}, "accept: float"),
        (format_pos(create_stationary_epochs(quality=5)), {"accept": "float"}, "accept: single"),
        (format_pos(create_stationary_epochs(), legend="WGS84/geodetic"), {}, "with ellipsoidal heights"),
        (format_pos(create_stationary_epochs(), mode="Moving-Base"), {}, "Moving-Base is not read"),
        (format_pos(create_stationary_epochs(), offset=1.5), {"antenna_to": 1.5}, "off already"),
        (
            format_pos(create_stationary_epochs()).replace("sdne(m) sdeu(m)", "sdeu(m) sdne(m)"),
            {},
            "columns are not known",
        ),
        (
            format_pos(create_stationary_epochs()) + format_pos(create_stationary_epochs(), offset=1),
            {},
            "another solution",
        ),
    ],
    ids=range(7),
)
def test_invalid_rtklib_input_is_rejected(text, options, expected_message, write):
    with pytest.raises(adjust.InputError, match=expected_message):
        adjust.run(write_rover_project(write, text, **options))


def test_accepted_float_ppp_position_and_top_level_file(write, command):
    assert (
        "is a float solution"
        in adjust.run(
            write_rover_project(write, format_pos(create_stationary_epochs(quality=2)), accept="float")
        ).warnings[0]
    )
    ppp = adjust.run(
        write_rover_project(
            write, format_pos(create_stationary_epochs(quality=6), mode="PPP Static", base=False), frame="EPSG:6706"
        )
    )
    assert {row.kind for row in ppp.observations} == {"position_x", "position_y", "position_z"}
    assert get_coordinates(ppp.stations["P"]) == pytest.approx(SITE.truth["P"], abs=2e-4)
    top_level = adjust.run(write("P.txt", format_pos(create_stationary_epochs())))
    point = top_level.stations["P"]
    assert (point.longitude, point.latitude) == pytest.approx(SITE.compute_geographic("P")[:2], abs=2e-9)
    assert "antenna_to" in str(top_level.warnings)
    assert command("import", "P.txt", "-o", "p.yaml")[0] == 0


SIGMAS = np.array([0.003, 0.002, 0.004])
VECTOR_CORRELATIONS = np.array([[1, 0.3, 0.5], [0.3, 1, -0.2], [0.5, -0.2, 1]])
CROSS_CORRELATIONS = np.array([[0.4, 0.2, 0.0], [-0.1, 0.3, 0.0], [0.3, 0.1, 0.2]])
LINES = {"V1": ("A", "P", (0.004, 0, 0)), "V2": ("A", "Q", (0, 0, 0.006)), "V3": ("P", "Q", (0, -0.005, 0))}


def format_tags(**values):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


def format_gvx(frame="RDN2008", orbit="WGS84", kind="Fixed"):
    systems = (("1", frame), ("2", orbit))
    lines = [
        format_tags(REFERENCE_SYSTEM=format_tags(ID=key, NAME=name, LINEAR_UNIT=format_tags(NAME="meters")))
        for key, name in systems
    ]
    lines.append(format_tags(PROJECT_INFORMATION=format_tags(PARTY_CHIEF="Private name")))
    for key in ("A1", "P1", "Q1", "P2"):
        longitude, latitude, height = SITE.compute_geographic(key[0])
        geodetic = format_tags(LATITUDE=latitude, LONGITUDE=longitude, ELLIPSOIDAL_HEIGHT=height + 0.5)
        position = format_tags(REFERENCE_SYSTEM_ID=1, EPOCH=2010.0, GEODETIC_COORDINATES=geodetic)
        quality = kind if key == "Q1" else "Fixed"
        lines.append(
            format_tags(POINT=format_tags(ID=key, NAME=key[0], ARP_HEIGHT=2, POINT_TYPE=quality, COORDINATES=position))
        )
    for key, (start, end, error) in LINES.items():
        vector = format_tags(
            CORRELATION_MATRIX=format_tags(SDX=0.003, SDY=0.002, SDZ=0.004, PXY=0.3, PXZ=0.5, PYZ=-0.2),
            ID=key,
            INITIAL_POINT_ID="P2" if start == "P" else "A1",
            TERMINAL_POINT_ID=f"{end}1",
            OBSERVATION_TIME=format_tags(START="2026-01-04T08:00:00"),
            QUALITY_CONTROL=format_tags(ORBIT=format_tags(REFERENCE_SYSTEM_ID=2)),
            ECEF_DELTAS=format_tags(
                **dict(zip(("DX", "DY", "DZ"), SITE.compute_vector(start, end, error), strict=True))
            ),
        )
        lines.append(format_tags(GNSS_VECTOR=vector))
    terms = format_tags(CORRELATIONS=",".join(map(str, CROSS_CORRELATIONS.T.ravel())))
    cross_block = f'<CCM_BLOCK VECTOR_ID_ROW="V2" VECTOR_ID_COL="V1">{terms}</CCM_BLOCK>'
    lines.append(f'<SESSION><CROSS_CORRELATION_MATRIX ORDER="XYZ">{cross_block}</CROSS_CORRELATION_MATRIX></SESSION>')
    return "\n".join(['<?xml version="1.0"?>', '<GVX VERSION="1.0">', *lines, "</GVX>"])


@pytest.mark.parametrize("sessions", [True, False])
def test_gvx_against_a_dense_solution(sessions, write, command):
    write("vectors.xml", format_gvx())
    job = SITE.write_job(write, include=[{"file": "vectors.xml", "sessions": sessions}])
    correlations = np.kron(np.eye(3), VECTOR_CORRELATIONS)
    correlations[:3, 3:6] = CROSS_CORRELATIONS * sessions
    correlations[3:6, :3] = CROSS_CORRELATIONS.T * sessions
    weights = np.linalg.inv(correlations * np.outer(np.tile(SIGMAS, 3), np.tile(SIGMAS, 3)))
    design = np.kron([[1, 0], [0, 1], [-1, 1]], np.eye(3))
    errors = np.concatenate([np.array(error) @ SITE.get_local_axes(start) for start, _, error in LINES.values()])
    residuals = design @ np.linalg.solve(design.T @ weights @ design, design.T @ weights @ errors) - errors
    result = adjust.run(job)
    assert [row.residual for row in result.observations] == pytest.approx(residuals, abs=1e-7)
    assert not result.warnings
    assert "Private name" not in json.dumps(to_stored_data(result))
    assert_import_agrees(command, job)


def test_gnss_factor_scales_whole_session(write):
    write("vectors.xml", "\n".join(line for line in format_gvx().splitlines() if "V3" not in line))
    unscaled = adjust.run(SITE.write_job(write, include=["vectors.xml"]))
    scaled = adjust.run(SITE.write_job(write, include=["vectors.xml"], sigma={"gnss_factor": 3}))
    assert get_sigmas(scaled.stations["Q"]) == pytest.approx(3 * np.array(get_sigmas(unscaled.stations["Q"])), rel=1e-5)
    assert "gnss_factor: no effect" not in join_messages(scaled)


def test_top_level_gvx_reports_frames_and_float_points(write):
    result = adjust.run(write("vectors.gvx", format_gvx("ITRF2020", "IGb14")))
    assert to_stored_data(result)["summary"]["dof"] == 3
    assert "vectors transformed" in join_messages(result)
    assert "not fixed are disabled" in join_messages(adjust.run(write("vectors.gvx", format_gvx(kind="Float"))))
    assert "frame XYZ99 is not known" in join_messages(adjust.run(write("vectors.gvx", format_gvx(orbit="XYZ99"))))


@pytest.mark.parametrize(
    ("old", "new", "expected_message"),
    [
        ('ORDER="XYZ"', 'ORDER="ZYX"', "ORDER 'ZYX'"),
        ("meters", "US survey feet", "LINEAR_UNIT"),
        ('VERSION="1.0">', 'VERSION="2.0">', "version 2.0"),
        ("<PXY>0.3", "<PXY>0.99", "make no covariance"),
        ("<ID>Q1", "<ID>Q9", "no POINT has that ID"),
        ("<SESSION>", "<ANGLE/><SESSION>", "<ANGLE>"),
    ],
)
def test_invalid_gvx_is_rejected(old, new, expected_message, write):
    with pytest.raises(adjust.InputError, match=expected_message):
        adjust.run(write("vectors.gvx", format_gvx().replace(old, new)))


@pytest.mark.parametrize("name", sample_cases(["llh.pos", "xyz.pos", "enu.pos", "dms.pos", "vectors.gvx"], 2))
@pytest.mark.parametrize("count", [15, pytest.param(60, marks=pytest.mark.exhaustive)])
def test_damaged_file_loads_or_raises_input_error(count, name, write):
    generator = random.Random(name)
    text = format_gvx() if name.endswith("gvx") else format_pos(create_stationary_epochs(count=2), name[:3])
    error_count = 0
    for _ in range(count):
        start = generator.randrange(len(text))
        junk = generator.choice(["", "0", "-", "nan", " ", "\n", "9e99", "99999"])
        try:
            adjust.load(write(name, text[:start] + junk + text[start + generator.choice([0, 1, 3, 9999]) :]))
        except adjust.InputError:
            error_count += 1
    assert 0 < error_count < count
