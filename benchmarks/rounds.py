"""Processor time of one simulated network, by the number of rounds and the model of repeated pointings."""

import csv
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import adjust

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.support.field_survey import Equipment, build_mesh, simulate_survey  # noqa: E402

MESH_SIDE = 12
# With no instrument errors, so that the independent model does not go on to search for blunders.
EQUIPMENT = Equipment(centring=0.0002, height=0.0002, collimation=0, index_error=0)


def write_project(directory: Path, round_count: int) -> dict:
    rng = np.random.default_rng(round_count)
    survey = simulate_survey(build_mesh(MESH_SIDE, rng), rng, 2 * round_count, EQUIPMENT, shifts_circle=True)
    with (directory / "rounds.csv").open("w", newline="") as stream:
        writer = csv.DictWriter(stream, survey.rows[0])
        writer.writeheader()
        writer.writerows(survey.rows)
    return survey.to_project(observations=[], include=["rounds.csv"])


def measure_run(project: dict, directory: Path) -> tuple[float, int]:
    """Return the seconds of reading and adjusting, and the number of observations."""
    start = time.process_time()
    result = adjust.run(adjust.build(project, folder=directory))
    return time.process_time() - start, result.summary.observations


def main() -> None:
    print("| rounds | observations | seconds | µs for each observation | against `independent` |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        measure_run(write_project(directory, 1), directory)  # imports
        for round_count in (1, 10, 50):
            project = write_project(directory, round_count)
            seconds, count = measure_run(project, directory)
            baseline, _ = measure_run(project | {"pointings": "independent"}, directory)
            ratio = seconds / baseline
            cells = round_count, f"{count:,}", f"{seconds:.1f}", round(1e6 * seconds / count), f"{ratio:.1f}"
            print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    main()
