"""Simulate one error in a job with little control, paste the suggested edits, and grade the result."""

import json
import math
from itertools import pairwise

import numpy as np

import adjust
from adjust.outputs.exports.edit_list import encode_edit_list
from tests.support import sparse_networks as sparse
from tests.support.row_files import to_csv
from tests.support.simulation import SimulatedSurvey, simulate_lattice

GRADES = ("no edit", "not accepted", "accepted, right", "accepted, wrong")


def build_two_pillars(seed, measures):
    return sparse.Job(simulate_lattice(3, measures, seed), "0_0 2_2")


def build_three_pillars(seed, measures):
    return sparse.Job(simulate_lattice(3, measures, seed), "0_0 2_2 0_2")


def build_ring(seed, measures):
    """A closed traverse that passes through two pillars."""
    random = np.random.default_rng(seed)
    corners = [200 * random.uniform(0.7, 1.3) * np.exp(2j * math.pi * number / 6) for number in range(6)]
    truth = {f"R{number}": (at.real, at.imag, random.uniform(100, 115)) for number, at in enumerate(corners)}
    field = SimulatedSurvey(truth, seed=seed)
    for number in range(6):
        field.observe(f"R{number}", f"R{(number - 1) % 6} R{(number + 1) % 6}", measures)
    return sparse.Job(field, f"R0 R{1 + seed % 3}")


def build_levelling_line(seed, _measures):
    """A line between two bench marks, with one cross tie."""
    random = np.random.default_rng(seed)
    field = SimulatedSurvey(
        {f"B{number}": (100 * number, 0, random.uniform(100, 104)) for number in range(7)}, seed=seed
    )
    for start, end in [*pairwise(field.truth), ("B1", "B4")]:
        field.observe(start, end, "dh")
    return sparse.Job(field, "B0 B6")


SHAPES = sparse.SHAPES | {
    "two_pillars": build_two_pillars,
    "three_pillars": build_three_pillars,
    "ring": build_ring,
    "levelling": build_levelling_line,
}


def _draw_size(random, minimum, maximum):
    return random.choice([-1, 1]) * minimum * (maximum / minimum) ** random.uniform()


def _choose_item(random, items):
    return items[random.integers(len(items))]


def _list_measures(row):
    return [key for key in ("direction", "zenith", "slope", "distance", "dh") if key in row]


def _move_control(job, random, shift):
    name = _choose_item(random, job.control.split())
    job.misgiven = {name: dict(zip("enh", np.add(job.field.truth[name], shift).tolist(), strict=True))}


def _draw_plan_shift(random):
    shift = _draw_size(random, 0.02, 0.3) * np.exp(2j * math.pi * random.uniform())
    return shift.real, shift.imag, 0


def move_control_in_plan(job, random):
    _move_control(job, random, _draw_plan_shift(random))


def move_control_in_height(job, random):
    _move_control(job, random, (0, 0, _draw_size(random, 0.02, 0.5)))


def scale_distances(job, random):
    factor = 1 + _draw_size(random, 50e-6, 400e-6)
    for row in job.field.rows:
        row["slope" if "slope" in row else "distance"] *= factor


def add_prism_constant(job, random):
    constant = _draw_size(random, 0.01, 0.035)
    for row in job.field.rows:
        row["slope" if "slope" in row else "distance"] += constant


def _corrupt_height(job, random, key, ends):
    selected = _choose_item(random, job.field.rows)
    height = abs(_draw_size(random, 0.03, 0.5))
    for row in job.field.rows:
        row[key] = height if all(row[end] == selected[end] for end in ends) else 0


def corrupt_instrument_height(job, random):
    _corrupt_height(job, random, "hi", ["at"])


def corrupt_target_height(job, random):
    _corrupt_height(job, random, "ht", ["at", "to"])


def corrupt_every_target_height(job, random):
    """In every sight to one station."""
    _corrupt_height(job, random, "ht", ["to"])


def shift_instrument(job, random):
    field = job.field
    name = _choose_item(random, field.rows)["at"]
    mark = field.truth[name]
    stood = tuple(np.add(mark, _draw_plan_shift(random)))
    for row in (row for row in field.rows if row["at"] == name):
        for measure in _list_measures(row):
            row[measure] -= field.compute_true_value(measure, name, row["to"])
            field.truth[name] = stood
            row[measure] += field.compute_true_value(measure, name, row["to"])
            field.truth[name] = mark


def mistype_value(job, random):
    row = _choose_item(random, job.field.rows)
    row[_choose_item(random, _list_measures(row))] += abs(_draw_size(random, 0.01, 1))


def swap_digits(job, random):
    """The first two decimals."""
    row = _choose_item(random, job.field.rows)
    measure = _choose_item(random, _list_measures(row))
    whole, decimals = f"{row[measure]:.4f}".split(".")
    row[measure] = float(f"{whole}.{decimals[1]}{decimals[0]}{decimals[2:]}")


_HEIGHT_ERRORS = (move_control_in_height, corrupt_instrument_height, corrupt_target_height, corrupt_every_target_height)
_LEVELLING_ERRORS = (move_control_in_height, mistype_value, swap_digits)
# The name of an error is part of its random seed.
ERRORS = {
    "control_in_height": move_control_in_height,
    "instrument_height": corrupt_instrument_height,
    "target_height": corrupt_target_height,
    "every_target_height": corrupt_every_target_height,
    "control_in_plan": move_control_in_plan,
    "scale": scale_distances,
    "prism_constant": add_prism_constant,
    "centring": shift_instrument,
    "mistyped_name": sparse.mistype_name,
    "swapped_names": sparse.swap_names,
    "mistyped_value": mistype_value,
    "transposed_digits": swap_digits,
}


def is_applicable(shape, error_name):
    return shape != "levelling" or ERRORS[error_name] in _LEVELLING_ERRORS


class Trial:
    """One simulated job. It is written into `directory`, since an edit names a file and a line."""

    def __init__(self, directory, shape, error_name, seed):
        is_spatial = seed % 2 or ERRORS[error_name] in _HEIGHT_ERRORS
        self.job = SHAPES[shape](seed, sparse.SPACE if is_spatial else sparse.PLAN)
        self.job.misgiven = {}
        ERRORS[error_name](self.job, np.random.default_rng([seed, *f"{shape} {error_name}".encode()]))
        self.path = directory / "job.yaml"
        (directory / "day.csv").write_text(to_csv(self.job.field.rows))
        self.project = self.job.field.build_project(
            self.job.control,
            observations=[],
            include=["day.csv"],
            stations=self.job.misgiven,
            variance="apriori" if seed // 2 % 2 else "aposteriori",
        )

    def run(self, edits=(), **settings):
        lines = [f"{key}: {json.dumps(value)}" for key, value in (self.project | settings).items()]
        self.path.write_text("\n".join([*lines, "edits:", *(f"  - {edit}" for edit in edits)]))
        return adjust.run(adjust.load(self.path))

    def list_suggested_edits(self, **settings):
        """Return the active lines of `--export edits`. Without snooping, those are the findings' edits."""
        text = encode_edit_list(self.run(**settings)._data, "en", []) or b""
        return [line[4:] for line in text.decode().splitlines() if line.startswith("  - ")]

    def run_and_grade(self, **settings):
        """Return one of `GRADES`. The edits are pasted into the project without `settings`."""
        try:
            edits = self.list_suggested_edits(**settings)
        except adjust.AdjustmentError:
            edits = []
        if not edits:
            return "no edit"
        try:
            result = self.run(edits)
        except adjust.AdjustmentError:
            return "not accepted"
        if result.verdict.status != "accepted":
            return "not accepted"
        for name in result.stations.keys() - self.job.field.truth.keys():  # a set-up that an edit has freed
            self.job.field.truth[name] = tuple(getattr(result.stations[name], letter) for letter in "enh")
        return (
            "accepted, wrong" if sparse.find_misplaced_stations(self.job, result, min_error=0.0) else "accepted, right"
        )
