"""Print the largest differences from other programs' results.

usage: python benchmarks/agreement.py DIRECTORY...

Each directory holds input files and an expected.json that maps each file's name to its `dof`, `sigma0` and `stations`,
and to any `settings` that give the other program's model.
"""

import json
import sys
from pathlib import Path

import adjust


def compute_differences(path: Path, expected: dict) -> tuple[int, float, float, float]:
    result = adjust.run(adjust.load(path, settings=expected.get("settings")))
    if result.summary.dof != expected["dof"]:
        raise SystemExit(f"{path.name}: dof {result.summary.dof}, expected {expected['dof']}")
    pairs = [(result.stations[name], values) for name, values in expected.get("stations", {}).items()]
    coordinates = [
        abs(getattr(actual, key) - reference[key]) for actual, reference in pairs for key in "enh" if key in reference
    ]
    axes = [
        abs(getattr(actual.ellipse, key) - reference[key])
        for actual, reference in pairs
        for key in "ab"
        if key in reference
    ]
    sigma0 = abs(result.summary.sigma0 - expected["sigma0"]) if "sigma0" in expected else 0
    return len(pairs), 1000 * max(coordinates, default=0), 1000 * max(axes, default=0), sigma0


def main() -> None:
    print(f"{'file':45} stations  coordinate [mm]  ellipse axis [mm]  sigma0")
    for directory in map(Path, sys.argv[1:]):
        cases = json.loads((directory / "expected.json").read_text("utf-8"))
        rows = {
            name: compute_differences(directory / name, expected)
            for name, expected in cases.items()
            if "exit" not in expected
        }
        counts, *others = zip(*rows.values(), strict=True)
        rows[f"all {len(rows)} in {directory.name}"] = (sum(counts), *map(max, others))
        for name, row in rows.items():
            print("{:45} {:8} {:16.3f} {:18.3f} {:8.5f}".format(name, *row))


if __name__ == "__main__":
    main()
