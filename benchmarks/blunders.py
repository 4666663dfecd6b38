"""Measure the detection rates of the statistical tests, on seeded simulated networks."""

import argparse
import copy
import math
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np

import adjust

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.support import sparse_networks  # noqa: E402
from tests.support.simulation import NOISE, SimulatedSurvey, simulate_lattice  # noqa: E402

SURVEYS = ("direction distance", "direction zenith slope", "direction distance dh")
ANGULAR = ("direction", "zenith")
DEGREES_PER_GON = 0.9
MISSTATED = {"direction": 0.5, "zenith": 1.5, "distance": 2.0, "dh": 0.7}  # true sigma over stated sigma
SPARSE_ERRORS = {
    "no_error": sparse_networks.keep_clean,
    "mistyped_name": sparse_networks.mistype_name,
    "swapped_names": sparse_networks.swap_names,
    "wrong_measure": sparse_networks.corrupt_measure,
    "wrong_target_height": sparse_networks.corrupt_target_height,
    "moved_control": sparse_networks.move_control,
}
POINTINGS = {
    "single": (sparse_networks.keep_single_pointings,),
    "repeated": (sparse_networks.add_second_face, sparse_networks.add_two_rounds),
}
GRADES = ("right", "right, in doubt", "incomplete", "wrong, and said", "wrong and silent")


def compute_deviations(result: adjust.Result, reference: adjust.Result) -> list[float]:
    """Return each coordinate's distance from `reference`, in the sigmas of `reference`."""
    return [
        abs(getattr(result.stations[name], letter) - getattr(station, letter)) / getattr(station, f"sigma_{letter}")
        if name in result.stations and getattr(result.stations[name], letter) is not None
        else math.inf
        for name, station in reference.stations.items()
        for letter in station.adjusted
    ]


Rates = dict[str, list[float]]


class Lattice:
    """One strong network and its trials. Each trial corrupts its own copy of the rows."""

    def __init__(self, seed: int) -> None:
        side = 5 + seed % 3
        last = side - 1
        measures = SURVEYS[seed // 3 % 3]
        self.random = np.random.default_rng(10_000 + seed)
        self.field = simulate_lattice(side, measures, seed)
        self.control = f"0_0 {last}_{last} 0_{last}"
        self.cells = [(row, measure) for row in range(len(self.field.rows)) for measure in measures.split()]
        self.clean = self.field.adjust(self.control)

    def copy_field(self) -> SimulatedSurvey:
        field = copy.copy(self.field)
        field.rows = copy.deepcopy(field.rows)
        return field

    def measure_clean_data(self) -> Rates:
        inside = []
        for name, station in self.clean.stations.items():
            if ellipse := station.ellipse:
                east, north, _ = self.field.truth[name]
                error = complex(station.n - north, station.e - east) / np.exp(1j * math.radians(ellipse.bearing))
                size = math.hypot(error.real / ellipse.a, error.imag / ellipse.b)
                inside.append(size <= self.clean.summary.confidence_factor)
        return {
            "clean data: the global test fails": [not self.clean.summary.global_test.passed],
            "clean data: any observation is flagged": [any(row.flagged for row in self.clean.observations)],
            "clean data: the 95 % ellipse holds the truth": inside,
        }

    def measure_one_blunder(self) -> Rates:
        field = self.copy_field()
        observations = self.clean.observations
        target = self.random.choice([number for number, row in enumerate(observations) if row.redundancy > 0.3])
        row, measure = self.cells[target]
        unit = DEGREES_PER_GON if measure in ANGULAR else 1
        field.rows[row][measure] += self.random.choice([-2, 2]) * observations[target].detectable_bias / unit
        ranks = [abs(row.w or 0) for row in field.adjust(self.control).observations]
        return {"a blunder of twice the detectable size ranks first": [np.argmax(ranks) == target]}

    def measure_gross_errors(self) -> Rates:
        field = self.copy_field()
        for number in self.random.choice(len(self.cells), round(0.03 * len(self.cells)), replace=False):
            row, measure = self.cells[number]
            sign = self.random.choice([-1, 1])
            size = 10 ** self.random.uniform(math.log10(30 * NOISE.get(measure, 2e-3)), 2)
            field.rows[row][measure] = clamp_reading(measure, field.rows[row][measure] + sign * size)
        try:
            result = field.adjust(self.control, robust=True)
        except adjust.AdjustmentError:
            result = None
        is_accurate = result is not None and max(compute_deviations(result, self.clean)) <= 3
        is_ambiguous = result is not None and any(
            finding.cause in sparse_networks.AMBIGUITY_CAUSES for finding in result.findings
        )
        return {
            "3 % gross errors: --robust keeps every coordinate within 3 sigma": [is_accurate],
            "3 % gross errors: --robust doubts its result": [is_ambiguous],
        }

    def measure_variance_components(self) -> Rates:
        sigmas = {key: format_sigma(key, NOISE.get(key, 2e-3) / factor) for key, factor in MISSTATED.items()}
        result = self.field.adjust(self.control, sigma=sigmas, variance_components=True)
        errors = [component.factor / MISSTATED[component.kind] - 1 for component in result.variance_components]
        return {
            "variance components: mean error of a factor": [abs(error) for error in errors],
            "variance components: bias of the factors": errors,
        }

    def measure_plan(self) -> Rates:
        planned = adjust.plan(adjust.build(self.field.build_project(self.control, " ".join(self.field.truth))))
        observed = self.field.adjust(self.control, variance="apriori")
        return {
            "plan: mean gap from the observed a priori ellipses": [
                abs(planned.stations[name].ellipse.a / station.ellipse.a - 1)
                for name, station in observed.stations.items()
                if station.ellipse
            ]
        }


def clamp_reading(measure: str, value: float) -> float:
    """Return the nearest value that an instrument could show."""
    if measure == "direction":
        return value % 400
    if measure == "zenith":
        return min(max(value, 1), 199)
    return value if measure == "dh" else max(value, 1)


def format_sigma(measure: str, sigma: float) -> str:
    return f"{sigma * 1e4} cc" if measure in ANGULAR else f"{sigma * 1e3} mm"


def run_strong_trial(seed: int) -> Rates:
    lattice = Lattice(seed)
    rates = lattice.measure_clean_data() | lattice.measure_one_blunder() | lattice.measure_gross_errors()
    return rates | lattice.measure_variance_components() | lattice.measure_plan()


def run_sparse_trial(case: tuple[str, str, str, int]) -> str:
    """Return the grade of one job. The seed also selects the method and the repetition, each on its own cycle."""
    error_name, pointings, shape, seed = case
    repeaters = POINTINGS[pointings]
    repeat = repeaters[seed // 4 % len(repeaters)]
    job, settings = sparse_networks.simulate_job(shape, SPARSE_ERRORS[error_name], seed, repeat)
    return sparse_networks.grade_job(job, **settings, **{"robust" if seed % 3 == 0 else "snoop": True})


def print_strong(pool: ProcessPoolExecutor, count: int) -> None:
    trials = list(pool.map(run_strong_trial, range(count), chunksize=5))
    print(f"{count} simulated lattices")
    for key in trials[0]:
        print(f"{key:68} {100 * np.mean([value for rates in trials for value in rates[key]]):8.3f} %")


def print_sparse(pool: ProcessPoolExecutor, count: int) -> None:
    shapes = sparse_networks.SHAPES
    print(f"{count} simulated sparse networks of each of {len(shapes)} shapes, a third with --robust, the rest --snoop")
    print(f"{'':30}" + "".join(f"{grade:>18}" for grade in GRADES))
    for error_name, pointings in product(SPARSE_ERRORS, POINTINGS):
        cases = [(error_name, pointings, shape, seed) for shape in shapes for seed in range(count)]
        grades = list(pool.map(run_sparse_trial, cases))
        counts = Counter(grades)
        silent = [f"{case[2]} {case[3]}" for case, grade in zip(cases, grades, strict=True) if grade == GRADES[-1]]
        columns = "".join(f"{counts[grade]:18}" for grade in GRADES)
        print(f"{error_name:21}{pointings:9}{columns}  {', '.join(silent)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strong", type=int, default=600, help="how many lattices")
    parser.add_argument("--sparse", type=int, default=60, help="how many networks of each sparse shape and fault")
    parser.add_argument("--processes", type=int, help="how many to run at once; by default, one for each core")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.processes) as pool:
        if options.strong:
            print_strong(pool, options.strong)
        if options.sparse:
            print_sparse(pool, options.sparse)


if __name__ == "__main__":
    main()
