"""Detection and false alarm rates of monitoring on seeded simulated series, and the run time of a long series."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import adjust

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.support.series import PILLARS, SURVEYS, get_epoch_date, monitor_simulation, simulate_epoch  # noqa: E402

POINT_COUNT = 10
EPOCHS_PER_YEAR = 365.25 / 91
NONCENTRALITY = 4.13  # sigmas of a displacement; the detectable size of one test, which is less than the report's own
AXES = {"levelling": "h", "plan": "en", "space": "enh", "angles": "en"}
MONITOR_OPTIONS = {"alarms": {"alarm": "0 mm"}, "groups": {"row": ["P6", "P7", "P8", "P9", "P10"]}}
SEPARATE_RUNS_SCRIPT = (
    "import adjust, pathlib, sys\nfor path in sorted(pathlib.Path(sys.argv[1]).iterdir()): adjust.run(path)"
)


class Trial:
    """One seed: a kind of survey, 4 to 12 epochs, some with a station missing, and with references or with none."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(50_000 + seed)
        self.survey = list(SURVEYS)[seed % len(SURVEYS)]
        self.letters = AXES[self.survey]
        self.count = int(self.random.integers(4, 13))
        self.reference, *others = self.random.permutation(list(PILLARS)).tolist()
        may_be_missing = [*others, "P4", "P5", "P6"]
        self.missing = [[self.random.choice(may_be_missing)] * (self.random.random() < 0.3) for _ in range(self.count)]
        self.keys = {
            "survey": self.survey,
            "points": POINT_COUNT,
            "missing_at": self.missing.__getitem__,
            "options": MONITOR_OPTIONS,
        }
        if seed // len(SURVEYS) % 2:
            self.keys |= {"datum": "free", "fix": "none"}
        self.still = monitor_simulation(self.count, seed=2 * seed, **self.keys)
        self.seed = seed

    def draw_detectable_vector(self, name: str) -> np.ndarray:
        """Return a randomly directed vector of the minimal detectable size between two epochs at station `name`."""
        last = self.still.stations[name].series[-1]
        direction = self.random.normal(size=3) * [letter in self.letters for letter in "enh"]
        sigmas = [getattr(last, f"sigma_{letter}") or 0 for letter in "enh"]
        return NONCENTRALITY * direction / np.linalg.norm(direction) * sigmas

    def evaluate_outcomes(self) -> dict[str, list[bool]]:
        step_epoch, slide_epoch = self.random.integers(1, self.count), self.random.integers(1, self.count - 2)
        step, slide, creep, acceleration = map(self.draw_detectable_vector, ("P1", self.reference, "P2", "P3"))
        last = self.count - 1

        def compute_moves(index: int) -> dict[str, np.ndarray]:
            return {
                "P1": 3 * step * (index >= step_epoch),
                self.reference: 3 * slide * max(index - slide_epoch, 0) / (last - slide_epoch),
                "P2": 3 * creep * index / last,
                "P3": 6 * acceleration * (index / last) ** 2,
            }

        monitoring = monitor_simulation(self.count, compute_moves, seed=2 * self.seed + 1, **self.keys)
        pattern = defaultdict(
            lambda: adjust.MovementPattern(kind="", since=get_epoch_date(-9), fits=False, step=None, rate=None)
        )
        pattern |= {name: monitoring.stations[name].pattern for name in monitoring.moved}
        truth = {"P2": 3 * creep / last * EPOCHS_PER_YEAR} | dict.fromkeys(("P4", "P7", "P10"), np.zeros(3))
        date_error = (pattern[self.reference].since - get_epoch_date(int(slide_epoch) + 1)).days / 91
        return {
            "still: any station moved, and so any alarm at a limit of zero": [bool(self.still.moved)],
            "still: exit status 1, with the group's tests": [self.still.significant],
            "still: any warning": [bool(self.still.warnings)],
            "step: found": ["P1" in monitoring.moved],
            "step: called a step, with its date": [
                (pattern["P1"].kind, pattern["P1"].since) == ("step", get_epoch_date(int(step_epoch)))
            ],
            "sliding reference: named": [self.reference in monitoring.moved],
            "sliding reference: dated within one epoch": [abs(date_error) <= 1],
            "steady rate: called steady": [pattern["P2"].kind == "steady"],
            "acceleration: called an acceleration or an onset": [pattern["P3"].kind in ("acceleration", "onset")],
            "moving: any still station said to move": [bool(set(monitoring.moved) - set(compute_moves(0)))],
            "95 % limits of velocities hold the truth": [
                self.contains_truth(monitoring, monitoring.stations[name].velocity, vector, letter)
                for name, vector in truth.items()
                for letter in self.letters
            ],
            "95 % limits of displacements hold the truth": [
                self.contains_truth(monitoring, monitoring.stations[name].series[-1], vector, letter)
                for name, vector in compute_moves(last).items()
                for letter in self.letters
            ],
        }

    @staticmethod
    def contains_truth(
        monitoring: adjust.Monitoring, movement: adjust.Movement, truth: np.ndarray, letter: str
    ) -> bool:
        error = getattr(movement, letter) - truth["enh".index(letter)]
        return abs(error) <= monitoring.interval_factor * getattr(movement, f"sigma_{letter}")


def print_rates(seed_count: int) -> None:
    outcomes = defaultdict(list)
    for seed in range(seed_count):
        for name, flags in Trial(seed).evaluate_outcomes().items():
            outcomes[name] += flags
    for name, flags in outcomes.items():
        print(f"{100 * np.mean(flags):5.1f} % of {len(flags):5}  {name}")


def time_command(*arguments: str | Path) -> tuple[float, float]:
    """Return the wall time, and the processor time including any workers, in seconds."""
    import resource

    def get_cpu_seconds() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before, started = get_cpu_seconds(), time.perf_counter()
    process = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    if process.returncode > 1 or "Traceback" in process.stderr:
        sys.exit(process.stderr)
    return time.perf_counter() - started, get_cpu_seconds() - before


def print_timings(epochs: int, survey: str, free: bool) -> None:
    """Time daily epochs of 50 stations, of which ten creep and one pillar slides."""
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name, "epochs")
        directory.mkdir()

        def write_epoch(index: int) -> None:
            moves = {f"P{point}": np.multiply((1e-5, 0, -1e-5), index * point) for point in range(1, 11)}
            moves["R2"] = np.multiply((5e-5, 0, -5e-5), max(index - epochs // 2, 0))
            keys = {"datum": "free", "fix": "none"} if free else {}
            missing = [f"P{index % 45 + 1}"] * (index % 3 == 0)
            project = simulate_epoch(index, 0, survey, moves, missing, points=45, days=1, **keys)
            (directory / f"{index:04}.yaml").write_text(json.dumps(project))

        for index in range(epochs):
            write_epoch(index)
        monitor = "-m", "adjust", "monitor", directory, "--keep", Path(name, "kept"), "-o", Path(name, "out")
        times = {"separate adjustments, in one process": time_command("-c", SEPARATE_RUNS_SCRIPT, directory)}
        times["adjust monitor, with its report"] = time_command(*monitor)
        write_epoch(epochs)
        times["again, with one more epoch"] = time_command(*monitor)
        print("moved:", *json.loads(Path(name, "out", "monitoring.json").read_text())["moved"])
    base_wall, base_cpu = next(iter(times.values()))
    for label, (wall, cpu) in times.items():
        print(f"{wall:6.1f} s ({wall / base_wall:.2f}), processor {cpu:6.1f} s ({cpu / base_cpu:.2f})  {label}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("rates", "cost"))
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--epochs", type=int, default=365)
    parser.add_argument("--survey", choices=SURVEYS, default="space")
    parser.add_argument("--free", action="store_true", help="name no references, so that all the stations are searched")
    options = parser.parse_args()
    if options.what == "rates":
        print_rates(options.seeds)
    else:
        print_timings(options.epochs, options.survey, options.free)


if __name__ == "__main__":
    main()
