"""Geodetic objects can be pickled, outlive their files, work in two threads, and leave PROJ's settings unchanged."""

import io
import json
import os
import pickle
import struct
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyproj
import pytest

import adjust
from adjust.geodesy.crs.datum_shifts import create_datum_shift
from adjust.geodesy.crs.geoid import GeoidGrid
from adjust.geodesy.crs.grid import open_grid
from adjust.geodesy.crs.grid_file import GridFile
from adjust.geodesy.crs.systems import CoordinateSystem
from tests.geodesy.crs.test_datum_shifts import SLOPING_GEOID, compute_sloping_undulation
from tests.support.simulation import simulate_lattice

POINT = np.array([[np.radians(44)], [np.radians(10)], [100.0]])


def build_ntv2(north_seconds, west_seconds):
    """Return a grid with the same shift at the four corners of 43° to 45° N, 9° to 11° E."""
    counts = {"NUM_OREC": 11, "NUM_SREC": 11, "NUM_FILE": 1}
    datums = {"GS_TYPE": "SECONDS", "VERSION": "NTv2.0", "SYSTEM_F": "A", "SYSTEM_T": "B"}
    axes = dict.fromkeys(("MAJOR_F", "MINOR_F", "MAJOR_T", "MINOR_T"), 6378137.0)
    names = {"SUB_NAME": "ALL", "PARENT": "NONE", "CREATED": "", "UPDATED": ""}
    degrees = {"S_LAT": 43, "N_LAT": 45, "E_LONG": -11, "W_LONG": -9, "LAT_INC": 2, "LONG_INC": 2}
    header = counts | datums | axes | names | {key: 3600.0 * item for key, item in degrees.items()} | {"GS_COUNT": 4}
    content = b""
    for key, value in header.items():
        content += key.ljust(8).encode()
        if isinstance(value, str):
            content += value.ljust(8).encode()
        else:
            content += struct.pack("<d" if isinstance(value, float) else "<q", value)
    return content + struct.pack("<4f", north_seconds, west_seconds, 0, 0) * 4


class HandleRejectingPickler(pickle.Pickler):
    def reducer_override(self, value):
        assert not type(value).__module__.startswith("pyproj"), f"a {type(value)} is kept"
        return NotImplemented


def serialize_without_handles(value):
    stream = io.BytesIO()
    HandleRejectingPickler(stream).dump(value)
    return stream.getvalue()


def test_unknown_crs_is_looked_up_once(monkeypatch):
    definitions = []
    original = pyproj.CRS.from_user_input
    monkeypatch.setattr(pyproj.CRS, "from_user_input", lambda text: definitions.append(text) or original(text))
    for _ in range(2):
        with pytest.raises(ValueError, match="PROJ does not know"):
            CoordinateSystem("EPSG:999123")
    assert definitions == ["EPSG:999123"]


def test_grid_files_are_equal_by_content():
    assert len({GridFile("a.gtx", b"1"), GridFile("b.gtx", b"1"), GridFile("a.gtx", b"2")}) == 2


@pytest.mark.parametrize(
    "crs", ["gauss-boaga-west", "EPSG:32632+5773", "+proj=utm +zone=32 +ellps=intl +towgs84=1,2,3"]
)
def test_used_systems_and_shifts_hold_no_handle(crs):
    source = CoordinateSystem(crs)
    target = CoordinateSystem("wgs84")
    shift = create_datum_shift(source, target, POINT)
    moved = shift.apply(POINT, source, target)
    source.ellipsoid.solve_geodesic(*POINT[:2], *moved[:2])
    copied_shift, copied_source, copied_target = pickle.loads(serialize_without_handles((shift, source, target)))
    assert (copied_shift.apply(POINT, copied_source, copied_target) == moved).all()
    assert (copied_source.from_geographic(POINT) == source.from_geographic(POINT)).all()
    assert copied_source.vertical == source.vertical


def test_grids_outlive_their_files_in_another_process_which_leaves_no_copy(write, tmp_path):
    geoid_path = write("a, b/geoid.GTX", SLOPING_GEOID)
    shift_path = write("a, b/shift.gsb", build_ntv2(2.25, 1.5))
    source = CoordinateSystem("roma40")
    target = CoordinateSystem("EPSG:6706")
    geoid = GeoidGrid(GridFile.read(geoid_path))
    shift = create_datum_shift(source, target, POINT, ntv2=GridFile.read(shift_path))
    geoid.compute_undulation(open_grid("EPSG:3003"), *POINT[:2])  # it now holds a datum shift too
    geoid_path.unlink()
    shift_path.write_bytes(build_ntv2(9, 9))

    program = (
        "import json, os, pickle, sys, tempfile\n"
        "geoid, shift, source, target, point = pickle.load(sys.stdin.buffer)\n"
        "values = [*geoid.interpolate(*point[:2]), *shift.apply(point, source, target)[:2, 0]]\n"
        "print(json.dumps([values, os.listdir(tempfile.gettempdir())]))"
    )
    (temporary := tmp_path / "temporary").mkdir()
    run = subprocess.run(
        [sys.executable, "-c", program],
        input=serialize_without_handles((geoid, shift, source, target, POINT)),
        env=os.environ | {"TMPDIR": str(temporary)},
        capture_output=True,
        check=True,
    )
    child_values, directories = json.loads(run.stdout)
    parent_values = [*geoid.interpolate(*POINT[:2]), *shift.apply(POINT, source, target)[:2, 0]]
    expected = [compute_sloping_undulation(44, 10), np.radians(44 + 2.25 / 3600), np.radians(10 - 1.5 / 3600)]
    assert parent_values == child_values == pytest.approx(expected, abs=1e-11)
    assert len(directories) == 1
    assert not list(temporary.iterdir())


def test_project_and_result_hold_no_handle_and_outlive_their_grid_files(write):
    geoid_path = write("geoid.gtx", SLOPING_GEOID)
    shift_path = write("shift.gsb", build_ntv2(2.25, 1.5))
    field = simulate_lattice(3, "direction zenith slope", crs="EPSG:3003", origin=(1.6e6, 4.87e6))
    settings = {"geoid": "geoid.gtx", "to": {"crs": "EPSG:6706", "ntv2": "shift.gsb"}}
    expected = field.adjust("0_0 2_2", **settings).to_json()
    project = adjust.build(field.build_project("0_0 2_2", **settings))
    geoid_path.unlink()
    shift_path.write_bytes(build_ntv2(9, 9))
    result = adjust.run(pickle.loads(serialize_without_handles(project)))
    assert pickle.loads(serialize_without_handles(result)).to_json() == expected


def test_temporary_copy_is_recreated_after_deletion():
    file = GridFile("geoid.gtx", SLOPING_GEOID)
    geoid = GeoidGrid(file)
    file.ensure_temporary_copy().unlink()
    assert geoid.interpolate(*POINT[:2]) == pytest.approx(compute_sloping_undulation(44, 10))


@pytest.fixture
def network_states(monkeypatch):
    """The network switch at each call that could fetch a grid. A call with it on is stopped before it reaches PROJ."""
    states = []

    def watch(owner, name):
        original = getattr(owner, name)

        def record_call(*arguments, **keys):
            states.append(pyproj.network.is_network_enabled())
            assert not states[-1]
            return original(*arguments, **keys)

        monkeypatch.setattr(owner, name, record_call)

    watch(pyproj.Transformer, "__init__")
    watch(pyproj.Transformer, "transform")
    watch(pyproj.transformer.TransformerGroup, "__init__")
    before = pyproj.network.is_network_enabled()
    yield states
    pyproj.network.set_network_enabled(before)


@pytest.mark.parametrize("enabled", [True, False])
def test_network_setting_is_disabled_and_restored(write, network_states, enabled):
    pyproj.network.set_network_enabled(enabled)
    points = write("points.csv", "id,e,n\nP,1600000,4870000")
    adjust.convert(points, "EPSG:3003", "EPSG:7791")
    with pytest.raises(adjust.InputError):
        adjust.convert(points, "EPSG:3003", "EPSG:7791", ntv2=write("broken.gsb", b"no grid"))
    assert network_states
    assert pyproj.network.is_network_enabled() == enabled
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(pyproj.network.is_network_enabled).result() == enabled


def test_two_threads_adjust_at_once_on_one_crs(write):
    write("geoid.gtx", SLOPING_GEOID)
    fields = [
        simulate_lattice(2, "azimuth slope zenith", crs="EPSG:3003", noisy=False, origin=(east, 4.87e6))
        for east in (1.6e6, 1.62e6)
    ]

    def compute_coordinates(field):
        result = field.adjust("0_0", geoid="geoid.gtx", to="EPSG:7791")
        return json.loads(result.to_json())["stations"]

    barrier = threading.Barrier(2, timeout=60)

    def run_repeatedly(field):
        barrier.wait()
        return [compute_coordinates(field) for _ in range(3)]

    expected = [compute_coordinates(field) for field in fields]
    filters = list(warnings.filters)
    open_grid.cache_clear()
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run_repeatedly, fields)) == [[item] * 3 for item in expected]
    assert warnings.filters == filters
    assert compute_coordinates(fields[0]) == expected[0]  # the cached grid outlives the thread that opened it
