"""The peak memory of reading simulated XML files of 100 MB.

usage: python benchmarks/large_xml.py [--megabytes N] [--only TEXT]

Each time is a ratio to that of one pass of expat over the same file, with no handlers. Needs a POSIX system.
"""

import argparse
import cmath
import itertools
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

SIGHTS_PER_SETUP = 200
LOAD_SCRIPT = """
import adjust, resource, sys, time
start = time.perf_counter()
project = adjust.build({"include": [sys.argv[1]], "observations": [{"from": "A", "to": "B", "dh": 1}]})
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, peak / 1e9, project.describe())
"""
LANDXML = '<?xml version="1.0"?>\n<LandXML><Units><Metric linearUnit="meter" angularUnit="decimal degrees"/></Units>\n'


def generate_sights(setup: int) -> Iterator[tuple[str, float, float, complex]]:
    """Yield the name, direction, distance and position (north + i east) of each sight of a set-up."""
    for index in range(SIGHTS_PER_SETUP):
        direction = index * 137.5 % 360
        distance = 20 + index / 2
        yield f"P{setup}_{index}", direction, distance, 500 * setup + cmath.rect(distance, math.radians(direction))


def generate_jobxml() -> Iterator[str]:
    for setup in itertools.count():
        lines = [f'<StationRecord ID="s{setup}"><StationName>S{setup}</StationName></StationRecord>']
        for name, direction, distance, position in generate_sights(setup):
            lines.append(
                f"<PointRecord><Name>{name}</Name><Code>KERB</Code><Method>DirectReading</Method>"
                f"<Deleted>false</Deleted><Circle><HorizontalCircle>{direction:.6f}</HorizontalCircle>"
                f"<VerticalCircle>90.000000</VerticalCircle><EDMDistance>{distance:.4f}</EDMDistance>"
                f"<Face>Face1</Face></Circle><StationID>s{setup}</StationID><ComputedGrid><North>{position.real:.4f}"
                f"</North><East>{position.imag:.4f}</East><Elevation>10.0000</Elevation></ComputedGrid></PointRecord>"
            )
        yield "\n".join(lines) + "\n"


def generate_landxml_sights() -> Iterator[str]:
    for setup in itertools.count():
        lines = [f'<InstrumentSetup id="s{setup}" stationName="S{setup}" instrumentHeight="1.5">']
        for name, direction, distance, position in generate_sights(setup):
            lines.append(
                f'<RawObservation targetHeight="1.5" horizAngle="{direction:.6f}" zenithAngle="90.000000" '
                f'slopeDistance="{distance:.4f}"><TargetPoint name="{name}" desc="KERB">{position.real:.4f} '
                f"{position.imag:.4f} 10.0000</TargetPoint></RawObservation>"
            )
        yield "\n".join(lines) + "</InstrumentSetup>\n"


def generate_landxml_points() -> Iterator[str]:
    for index in itertools.count():
        position = f"{5e6 + index / 7:.4f} {5e5 + index / 9:.4f} 100.0000"
        yield f'<CgPoint name="P{index}" code="KERB">{position}</CgPoint>\n'


def generate_landxml_surface() -> Iterator[str]:
    for index in itertools.count():
        yield f'<P id="{index}">{5e6 + index / 7:.4f} {5e5 + index / 9:.4f} 100.0000</P>\n'


ONE_POINT = '<CgPoints><CgPoint name="A">0 0 0</CgPoint></CgPoints>'
FILES = {
    "JobXML, sights": ("<JOBFile><FieldBook>\n", generate_jobxml, "</FieldBook></JOBFile>"),
    "LandXML, sights": (f"{LANDXML}<Survey>", generate_landxml_sights, "</Survey></LandXML>"),
    "LandXML, points": (f"{LANDXML}<CgPoints>", generate_landxml_points, "</CgPoints></LandXML>"),
    "LandXML, a surface": (f"{LANDXML}{ONE_POINT}<Surfaces>", generate_landxml_surface, "</Surfaces></LandXML>"),
}


def write_file(path: Path, name: str, size: float) -> None:
    header, body, footer = FILES[name]
    with path.open("w") as stream:
        byte_count = stream.write(header)
        for part in body():
            byte_count += stream.write(part)
            if byte_count >= size:
                break
        stream.write(footer)


def measure_expat_time(path: Path) -> float:
    start = time.perf_counter()
    with path.open("rb") as stream:
        expat.ParserCreate().ParseFile(stream)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=100)
    parser.add_argument("--only", default="")
    options = parser.parse_args()
    print("| file | holds | peak memory | time |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "job.xml"
        for name in (name for name in FILES if options.only in name):
            write_file(path, name, 1e6 * options.megabytes)
            process = subprocess.run(
                [sys.executable, "-c", LOAD_SCRIPT, path], stdout=subprocess.PIPE, text=True, check=True
            )
            seconds, gigabytes, contents = process.stdout.strip().split(" ", 2)
            ratio = float(seconds) / measure_expat_time(path)
            print(
                f"| {name} | {contents} | {float(gigabytes):.2f} GB | × {ratio:.0f} ({float(seconds):.0f} s) |",
                flush=True,
            )


if __name__ == "__main__":
    main()
