"""Everything that the public API returns is immutable at every depth, and can be pickled whole or in part."""

import dataclasses
import datetime
import enum
import inspect
import json
import pickle
from pathlib import PurePath

import pytest

import adjust
from tests.conftest import PROJECTS
from tests.support.series import simulate_epoch
from tests.support.simulation import simulate_lattice

SCALAR_TYPES = (type(None), bool, int, float, str, datetime.date, datetime.datetime)
# The reader of a format works with these, and no function returns one.
PLUGIN_CLASS_NAMES = {"Document", "Format", "ReaderContext", "Source"}
REPEATED_SETUP = """\
JB,NMjob,DT01-01-2026,TM10:00:00
MO,AD1,UN1,SF1.0,EC0,EO0.0
OC,OPA,N 0.0,E 0.0,EL10.0
LS,HI1.5,HR1.5
SS,OPA,FPB,AR10.0,ZE100.0,SD50.0
OC,OPA,N 0.0,E 0.0,EL10.0
SS,OPA,FPB,AR10.0,ZE100.0,SD50.0
"""


def adjust_with_all_options():
    field = simulate_lattice(3, "direction zenith slope", crs="EPSG:3003", origin=(1.6e6, 4.9e6))
    stations = {
        name: {"fiducial_e": field.truth[name][0], "fiducial_n": field.truth[name][1]} for name in ("0_2", "2_0")
    }
    return field.adjust(
        "0_0 2_2 1_2",
        stations=stations | {"unobserved": {"h": 1}},
        to="EPSG:25832",
        relative=[["0_1", "2_0"]],
        derived=[{"distance": ["0_1", "2_0"]}],
        edits=[{"where": {"to": "1_1"}, "set": {"ht": 0.0001}}],
        test_control=True,
        variance_components=True,
    )


def adjust_with_blunder():
    field = simulate_lattice(3, "direction distance")
    field.rows[9]["direction"] = (field.rows[9]["direction"] + 200) % 400
    return field.adjust("0_0 2_2")


def adjust_with_two_faces():
    field = simulate_lattice(2, "direction zenith slope")
    for row in list(field.rows):
        field.rows.append(row | {"direction": (row["direction"] + 200.001) % 400, "zenith": 400.002 - row["zenith"]})
    return field.adjust("0_0 1_1", estimate=["scale"])


def create_levelling_objects(directory):
    rows = [{"from": start, "to": end, "dh": 0.0, "sigma": "1 mm"} for start, end in ("AB", "BC", "CA", "CD", "DE")]
    path = directory / "job.yaml"
    path.write_text(json.dumps({"stations": {"A": {"h": 0, "fix": "h"}}, "observations": rows}))
    adjust.archive(path, directory / "job.zip")
    with pytest.raises(adjust.InputError) as error:
        adjust.build({"observations": [{"from": "A"}]})
    return (
        adjust.check(path),
        adjust.rerun(directory / "job.zip"),
        adjust.export(path, directory / "job.xml"),
        error.value.problems,
    )


def create_deformation_objects():
    projects = [simulate_epoch(index, moves={"P1": (0.03 * index, 0, 0)}, points=2) for index in range(3)]
    undated = {key: value for key, value in projects[0].items() if key != "date"}
    epochs = list(map(adjust.build, [*projects, undated]))
    monitoring = adjust.monitor(epochs, alarms={"alarm": "5 mm"}, groups={"pair": ["P1", "P2"]})
    return monitoring, adjust.comparison_report(epochs[0], adjust.build(projects[2] | {"confidence": 0.99}))


def create_computation_objects(directory):
    source, target, geographic = (directory / name for name in ("site.csv", "grid.csv", "geographic.csv"))
    source.write_text("id,e,n\nA,0,0\nB,100,0\nC,0,100\n")
    target.write_text("id,e,n\nA,500,800\nB,500,700\nC,600,800\n")
    geographic.write_text("id,lat,lon\nA,44.5,20.5\n")
    return (
        adjust.fit(source, target),
        adjust.convert(geographic, "EPSG:4258", "EPSG:3035"),
        adjust.line("EPSG:3003", (1626347.47, 4836971.12), (1604591.23, 4831121.18)),
        adjust.ellipsoid("Hayford", latitude=45),
    )


def iter_reachable(value, path):
    """Yield `value`, and everything that its public attributes and its elements lead to, each with its path."""
    yield path, value
    if type(value) in SCALAR_TYPES or isinstance(value, enum.Enum | PurePath):
        return
    if type(value) is tuple:
        children = {f"[{index}]": item for index, item in enumerate(value)}
    elif type(value) is frozendict:
        children = {f"[{key!r}]": item for key, item in value.items()}
    elif is_product_object(value):
        children = {f".{name}": getattr(value, name) for name in list_public_attributes(value)}
    else:
        children = {}
    for suffix, child in children.items():
        yield from iter_reachable(child, path + suffix)


def is_product_object(value):
    return type(value).__module__.startswith("adjust.") and not isinstance(value, enum.Enum)


def list_public_attributes(value):
    return [name for name in dir(value) if not name.startswith("_") and not callable(getattr(value, name))]


@pytest.fixture(scope="module")
def reachable(tmp_path_factory):
    directory = tmp_path_factory.mktemp("api")
    (directory / "job.rw5").write_text(REPEATED_SETUP)
    roots = (
        adjust_with_all_options(),
        adjust_with_blunder(),
        adjust_with_two_faces(),
        adjust.load(PROJECTS / "tutorial/site.yaml"),
        adjust.load(directory / "job.rw5"),
        *create_levelling_objects(directory),
        *create_deformation_objects(),
        *create_computation_objects(directory),
    )
    return [pair for root in roots for pair in iter_reachable(root, type(root).__name__)]


@pytest.fixture(scope="module")
def instances(reachable):
    """One reachable instance of each of the product's classes."""
    return list({type(value): value for _, value in reachable if is_product_object(value)}.values())


def test_sample_covers_every_public_class(instances):
    classes = filter(inspect.isclass, (getattr(adjust, name) for name in adjust.__all__))
    missing = {cls.__name__ for cls in set(classes) - set(map(type, instances)) if not issubclass(cls, Exception)}
    assert missing == PLUGIN_CLASS_NAMES


def test_no_mutable_container_is_reachable(reachable):
    def is_immutable(value):
        return type(value) in (*SCALAR_TYPES, tuple, frozendict) or isinstance(value, enum.Enum | PurePath)

    assert [
        (path, type(value)) for path, value in reachable if not (is_immutable(value) or is_product_object(value))
    ] == []


def test_no_attribute_can_be_assigned_or_deleted(instances):
    for instance in instances:
        for name in [*list_public_attributes(instance), "new_attribute"]:
            with pytest.raises(AttributeError):
                setattr(instance, name, None)
            with pytest.raises(AttributeError):
                delattr(instance, name)


def test_pickling_preserves_every_reachable_value(instances):
    def list_scalars(root):
        return [
            (path, repr(value) if type(value) in SCALAR_TYPES else type(value))
            for path, value in iter_reachable(root, "")
        ]

    for instance in instances:
        assert list_scalars(pickle.loads(pickle.dumps(instance))) == list_scalars(instance)


def test_changing_returned_covariance_does_not_affect_result():
    result = simulate_lattice(2, "dh").adjust("0_0")
    expected = result.covariance(["1_1"]).tolist()
    result.covariance(["1_1"])[:] = 0
    assert result.covariance(["1_1"]).tolist() == expected != [[0] * 3] * 3


def test_stations_work_as_read_only_dictionary():
    stations = simulate_lattice(2, "dh").adjust("0_0").stations
    assert dict(stations) == stations and list(stations) == [station.id for station in stations.values()]
    assert stations.get("unknown") is None and dataclasses.asdict(stations["0_0"])["fixed"] == "enh"
    with pytest.raises(TypeError):
        stations["0_0"] = None
