"""On random networks, no station is wrong without a warning, and none that the observations determine is excluded."""

import math

import numpy as np
import pytest
from scipy import linalg, optimize

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey

SIGHTS = (
    "direction",
    "direction distance",
    "distance",
    "direction zenith slope",
    "angle",
    "azimuth",
    "dh",
    "slope",
    "direction zenith",
)


def simulate_random_survey(seed):
    random = np.random.default_rng(seed)
    names = list("ABCDEFGHI"[: random.integers(3, 10)])
    crs, origin = [("cartesian", (0, 0)), ("local", (0, 0)), ("EPSG:3003", (1.7e6, 4.9e6))][seed % 3]
    field = SimulatedSurvey(
        {name: (random.uniform(0, 1, 3) * [900, 900, 90] + [*origin, 0]).tolist() for name in names}, crs, seed
    )
    sight_types = random.choice(SIGHTS, random.integers(1, 4))
    for _ in range(random.integers(len(names), 5 * len(names))):
        at, to, back = random.choice(names, 3, replace=False).tolist()
        measures = str(random.choice(sight_types))
        field.observe(at, to, measures, back=back if measures == "angle" else None)
    fixed = names[: random.integers(0, 4)]
    approximated = [name for name in names[len(fixed) :] if random.random() < (0, 0.5, 1)[seed // 3 % 3]]
    stations = {name: {"h": field.truth[name][2]} for name in names} if crs == "EPSG:3003" else {}
    return field, field.build_project(
        " ".join(fixed),
        " ".join(approximated),
        stations=stations,
        variance="apriori",
        datum="free" if seed % 4 == 0 else "fixed",
    )


def find_unreported_errors(seed, output_directory=None):
    field, project = simulate_random_survey(seed)
    try:
        result = adjust.run(adjust.build(project))
    except adjust.AdjustmentError:
        return []
    if output_directory:
        result.write(output_directory)
    assert sum(row.redundancy or 0 for row in result.observations) == pytest.approx(result.summary.dof, abs=0.01)
    if result.summary.defect or any("weakly" in warning for warning in result.warnings):
        return []
    return [
        (name, letter)
        for name, station in result.stations.items()
        for letter in station.adjusted
        if not math.isclose(
            getattr(station, letter),
            field.truth[name]["enh".index(letter)],
            abs_tol=6 * getattr(station, f"sigma_{letter}") + 1e-3,
        )
    ]


@pytest.mark.parametrize("seed", sample_cases(range(120), 23))
def test_no_unreported_error(seed, tmp_path):
    assert find_unreported_errors(seed, tmp_path if seed % 5 == 0 else None) == []


class ReferenceModel:
    """A dense model of a project in flat space, which shares nothing with the product."""

    def __init__(self, field, project):
        self.rows = project["observations"]
        self.truth = {(name, axis): point[axis] for name, point in field.truth.items() for axis in range(3)}
        self.sets = sorted({row["at"] for row in self.rows if "direction" in row})
        fixed = {name for name, keys in project["stations"].items() if "fix" in keys}
        reached = {
            (row[end], axis)
            for row in self.rows
            for end in row.keys() & {"at", "to", "from"}
            for axis in ((2,) if "dh" in row else (0, 1, 2) if row.keys() & {"slope", "zenith"} else (0, 1))
        }
        self.unknowns = sorted(unknown for unknown in reached if unknown[0] not in fixed)
        self.solution = np.array([self.truth[unknown] for unknown in self.unknowns] + [0.0] * len(self.sets))
        self.angular, self.observed = self.compute_observations(self.solution)

    def compute_observations(self, values):
        coordinates = self.truth | dict(zip(self.unknowns, values, strict=False))
        orientations = dict(zip(self.sets, values[len(self.unknowns) :] / 500, strict=True))
        computed = []
        for row in self.rows:
            east, north, up = (coordinates[row["to"], axis] - coordinates[row["at"], axis] for axis in range(3))
            back = [coordinates[row.get("from", row["at"]), axis] - coordinates[row["at"], axis] for axis in range(2)]
            angles = {
                "azimuth": math.atan2(east, north),
                "direction": math.atan2(east, north) - orientations.get(row["at"], 0),
                "angle": math.atan2(east, north) - math.atan2(*back),
                "zenith": math.atan2(math.hypot(east, north), up),
            }
            lengths = {"distance": math.hypot(east, north), "slope": math.hypot(east, north, up), "dh": up}
            computed += [(key in angles, value) for key, value in (angles | lengths).items() if key in row]
        return np.array(computed).T

    def compute_residuals(self, values):
        """Return residuals in metres, with angles scaled by a length of 500 m."""
        difference = self.compute_observations(values)[1] - self.observed
        return np.where(self.angular, 500 * ((difference + math.pi) % math.tau - math.pi), difference)

    def is_well_conditioned(self):
        """Return whether the design matrix has full rank, with no singular value so small that noise would dominate."""
        steps = 1e-3 * np.eye(len(self.solution))
        design = np.array(
            [
                self.compute_residuals(self.solution + step) - self.compute_residuals(self.solution - step)
                for step in steps
            ]
        )
        return len(self.unknowns) > 0 and design.shape[1] >= len(steps) and linalg.svdvals(design / 2e-3).min() > 0.01

    def has_second_solution(self, trial_count=60):
        random = np.random.default_rng(0)
        count = len(self.unknowns)
        spread = np.array([100 if axis == 2 else 500 for _, axis in self.unknowns] + [1000] * len(self.sets))
        for _ in range(trial_count):
            start = self.solution + random.normal(0, spread) * (random.random(len(spread)) < random.uniform(0.3, 1.3))
            fit = optimize.least_squares(self.compute_residuals, start, method="lm", max_nfev=40 * len(start))
            if np.abs(fit.fun).max() < 0.3 and np.abs(fit.x - self.solution)[:count].max() > 1:
                return True
        return False


def find_false_exclusions(seed):
    """Return the reasons why a network of full rank and one solution failed or lost stations; otherwise nothing."""
    field, project = simulate_random_survey(seed)
    reference = ReferenceModel(field, project)
    if not reference.is_well_conditioned():
        return None
    try:
        result = adjust.run(adjust.build(project))
        observed = {name for name, _ in reference.unknowns}
        reasons = [f"{station.id}: {station.reason}" for station in result.left_out if station.id in observed]
    except adjust.AdjustmentError as error:
        reasons = [str(error)]
    return [] if not reasons or reference.has_second_solution() else reasons


@pytest.mark.parametrize("seed", [*sample_cases(range(120), 11), 265])
def test_determined_network_excludes_no_station(seed):
    assert not find_false_exclusions(seed)


def test_reference_model_detects_rank_defect_and_second_solution():
    def create_model(targets):
        field = SimulatedSurvey({"A": (0, 0), "B": (600, 0), "C": (100, 700), "P": (250, 300)}).observe(
            "P", targets, "distance"
        )
        return ReferenceModel(field, field.build_project("A B C"))

    assert not create_model("A").is_well_conditioned()
    assert create_model("A B").is_well_conditioned() and create_model("A B").has_second_solution()
    assert create_model("A B C").is_well_conditioned() and not create_model("A B C").has_second_solution()
