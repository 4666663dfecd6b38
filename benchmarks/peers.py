"""The simulated grid as the input of other programs, which are timed if they are on the PATH."""

import csv
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

CRS = "EPSG:2193"  # New Zealand's grid
# The same grid for SNAP, whose own definition of it needs the files of a deformation model.
_SNAP_SYSTEM = """[ellipsoids]
GRS80 "GRS80" 6378137 298.257222101
[reference_frames]
STILL "No deformation" ELLIPSOID GRS80 NONE
[coordinate_systems]
GRID "Simulated" REF_FRAME STILL PROJECTION TM 173.0 0.0 0.9996 1600000.0 10000000.0 1.0
"""


@dataclass
class Peer:
    name: str
    command: list
    read_sigma0: Callable[[], str]  # from what it wrote, to show that it solved the same network


def iter_peers(project: Path, with_gama: bool) -> Iterator[Peer]:
    if shutil.which("snap"):
        yield _prepare_snap(project.parent)
    if with_gama and shutil.which("gama-local"):
        yield _prepare_gama(project)


def _find_last_match(pattern: str, file: Path) -> str:
    return re.findall(pattern, file.read_text(errors="replace"))[-1]


def _prepare_gama(project: Path) -> Peer:
    network = project.with_suffix(".gkf")
    listing = project.with_suffix(".txt")
    export = [sys.executable, "-m", "adjust", "export", project, "--to", "gama", "-o", network]
    subprocess.run(export, capture_output=True, check=True)
    command = ["gama-local", network, "--text", listing]
    return Peer(
        "gama-local", command, lambda: _find_last_match(r"Ratio m0' aposteriori / m0 apriori: *([\d.]+)", listing)
    )


def _prepare_snap(directory: Path) -> Peer:
    stations = list(csv.DictReader((directory / "stations.csv").read_text().splitlines()))
    rows = list(csv.DictReader((directory / "observations.csv").read_text().splitlines()))
    station_lines = [f"{row['id']} {row['e']} {row['n']} 0" for row in stations]
    (directory / "grid.crd").write_text(
        "\n".join(["Simulated", "GRID", "options ellipsoidal_heights no_geoid", *station_lines, ""])
    )
    data = ["Simulated", "#ha_error 1.62 sec", "#ds_error 2 mm 0 ppm", "#deg_angles", "#data HA no_heights"]
    for station, sights in groupby(rows, lambda row: row["from"]):
        data += [station, *(f"{row['to']} {0.9 * float(row['direction']):.7f}" for row in sights)]
    data += [
        "#data ED no_heights",
        *(f"{row['from']} {row['to']} {row['distance']}" for row in rows if row["distance"]),
    ]
    (directory / "grid.dat").write_text("\n".join([*data, ""]))
    commands = [
        "title Simulated",
        "coordinate_file grid.crd",
        "data_file grid.dat",
        "mode 2d adjustment",
        "reorder_stations on",
        "fix " + " ".join(row["id"] for row in stations if row["fix"]),
    ]
    (directory / "grid.snp").write_text("\n".join([*commands, ""]))
    listing = directory / "grid.lst"
    (directory / "grid.def").write_text(_SNAP_SYSTEM)
    # Its exit status is 1 after a successful adjustment too, so only the σ₀ in its listing shows that it finished.
    command = ["sh", "-c", 'COORDSYSDEF="$0.def" snap "$0.snp" || true', directory / "grid"]
    return Peer("snap", command, lambda: _find_last_match(r"error of unit weight: *([\d.]+)", listing))
