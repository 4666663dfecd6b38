"""Test repeated pointings against a dense adjustment whose covariance matrix is propagated from the simulator."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest

import adjust
from tests.support.field_survey import (
    CC,
    GON,
    MEASURES,
    Equipment,
    build_mesh,
    build_traverse,
    measure_sight,
    simulate_survey,
)
from tests.support.sampling import sample_cases

STEP = 1e-4  # metres, of the numerical derivatives
ANGULAR = np.array([True, True, False])


def run_survey(survey, **settings):
    return adjust.run(adjust.build(survey.to_project(**settings)))


def differentiate_sight(instrument, target):
    """Return the three measures' derivatives by the target's e, n and h."""
    columns = [
        measure_sight(instrument, target + step) - measure_sight(instrument, target - step) for step in STEP * np.eye(3)
    ]
    return np.column_stack(columns) / (2 * STEP)


class DenseAdjustment:
    """Gauss-Markov with a full covariance matrix, linearised at the truth."""

    def __init__(self, survey):
        layout, equipment, rows = survey.layout, survey.stated, survey.rows
        free = [name for name in layout.truth if name not in layout.control]
        has_faces = any(row["zenith"] > 200 for row in rows)
        labels = [(name, axis) for name in free for axis in "enh"]
        labels += dict.fromkeys((row["at"], row.get("set", "circle")) for row in rows)
        labels += [(at, error) for at in layout.targets for error in ("collimation", "index") if has_faces]
        self.column = {label: index for index, label in enumerate(labels)}
        design = np.zeros((len(rows), 3, len(labels)))
        misclosure = np.zeros((len(rows), 3))
        by_position = np.zeros((len(rows), 3, 3))
        zeros = {}
        for index, row in enumerate(rows):
            ends = layout.truth[row["at"]] + [0, 0, row["hi"]], layout.truth[row["to"]] + [0, 0, row["ht"]]
            by_position[index] = differentiate_sight(*ends)
            computed = measure_sight(*ends)
            sign = -1 if row["zenith"] > 200 else 1
            direction = row["direction"] / GON + math.pi * (sign < 0)
            zero = zeros.setdefault(circle := (row["at"], row.get("set", "circle")), computed[0] - direction)
            difference = [direction + zero, (sign * row["zenith"] / GON) % math.tau, row["slope"]] - computed
            misclosure[index] = [math.remainder(difference[0], math.tau), *difference[1:]]
            for name, end_sign in ((row["at"], -1), (row["to"], 1)):
                if name in free:
                    first = self.column[name, "e"]
                    design[index, :, first : first + 3] = end_sign * by_position[index]
            design[index, 0, self.column[circle]] = -1
            if has_faces:
                design[index, 0, self.column[row["at"], "collimation"]] = sign / math.sin(computed[1])
                design[index, 1, self.column[row["at"], "index"]] = sign

        self.kind = np.tile(np.arange(3), len(rows))
        at, to = (np.repeat([row[end] for row in rows], 3) for end in ("at", "to"))
        effects = by_position.reshape(-1, 3) * [equipment.centring, equipment.centring, equipment.height]
        same_setup = at[:, None] == at
        # The product takes a target's error as independent among the three kinds.
        self.same_sight = same_setup & (to[:, None] == to) & (self.kind[:, None] == self.kind)
        pointing_sigma = np.array([equipment.direction, equipment.zenith, equipment.distance])[self.kind]
        self.covariance = np.diag(pointing_sigma**2) + (effects @ effects.T) * (1.0 * same_setup + self.same_sight)
        self.design = design.reshape(-1, len(labels))
        self.misclosure = misclosure.ravel()
        self.weights = np.linalg.inv(self.covariance)
        self.cofactors = np.linalg.inv(self.design.T @ self.weights @ self.design)
        self.solution = self.cofactors @ self.design.T @ self.weights @ self.misclosure
        self.residual = self.design @ self.solution - self.misclosure
        self.redundancy = np.eye(len(pointing_sigma)) - self.design @ self.cofactors @ self.design.T @ self.weights
        self.dof = len(pointing_sigma) - len(labels)
        self.vtpv = self.residual @ self.weights @ self.residual

    def compute_w(self, errors):
        """Return the w of each column of `errors`."""
        variance = np.einsum("rc,rc->c", errors, self.weights @ self.redundancy @ errors)
        return errors.T @ self.weights @ self.residual / np.sqrt(variance)

    def compute_repeat_misfit(self):
        """Return the sum of squares and the degrees of freedom, with a free unknown for every sight."""
        design = np.hstack([self.design, np.unique(self.same_sight, axis=1)])
        root = np.linalg.cholesky(self.weights).T
        scaled = root @ design
        scaled /= np.linalg.norm(scaled, axis=0)
        solution, _, rank, _ = np.linalg.lstsq(scaled, root @ self.misclosure, rcond=1e-9)
        return float(np.sum((scaled @ solution - root @ self.misclosure) ** 2)), len(design) - rank


@pytest.mark.parametrize(("pointing_count", "shifts_circle"), [(1, False), (2, False), (3, False), (6, True)])
def test_result_matches_dense_adjustment(pointing_count, shifts_circle):
    rng = np.random.default_rng(pointing_count)
    layout = build_mesh(3, rng, relief=0.03)
    survey = simulate_survey(layout, rng, pointing_count, shifts_circle=shifts_circle)
    result = run_survey(survey, variance="apriori")
    dense = DenseAdjustment(survey)

    assert (result.summary.dof, result.summary.unknowns) == (dense.dof, len(dense.column))
    assert result.summary.vtpv == pytest.approx(dense.vtpv, rel=1e-3)
    for (name, axis), column in dense.column.items():
        if axis in ("e", "n", "h"):
            station = result.stations[name]
            expected = layout.truth[name]["enh".index(axis)] + dense.solution[column]
            assert getattr(station, axis) == pytest.approx(expected, abs=3e-6)
            assert getattr(station, f"sigma_{axis}") == pytest.approx(dense.cofactors[column, column] ** 0.5, rel=1e-3)
    assert [observation.kind for observation in result.observations] == list(MEASURES) * len(survey.rows)
    unit = np.where(ANGULAR[dense.kind], math.degrees(1), 1)
    sigma = np.sqrt(np.diag(dense.covariance))
    actual = {
        key: np.array([getattr(observation, key) for observation in result.observations])
        for key in ("sigma", "residual", "redundancy", "w", "sight_w")
    }
    assert actual["sigma"] / unit == pytest.approx(sigma, rel=1e-3)
    assert actual["residual"] / unit / sigma == pytest.approx(dense.residual / sigma, abs=2e-3)
    assert actual["redundancy"] == pytest.approx(np.diag(dense.redundancy), abs=1e-3)
    assert actual["w"] == pytest.approx(dense.compute_w(np.eye(len(sigma))), abs=3e-3)
    if pointing_count > 1:
        assert actual["sight_w"] == pytest.approx(dense.compute_w(1.0 * dense.same_sight), abs=3e-3)
        repeat_vtpv, repeat_dof = dense.compute_repeat_misfit()
        assert result.summary.network_dof == dense.dof - repeat_dof
        expected = math.sqrt((dense.vtpv - repeat_vtpv) / (dense.dof - repeat_dof))
        assert result.summary.network_sigma0 == pytest.approx(expected, rel=1e-3)


def test_face_errors_match_dense_adjustment(tmp_path):
    rng = np.random.default_rng(7)
    survey = simulate_survey(build_mesh(3, rng, relief=0.03), rng, 4)
    result = run_survey(survey)
    dense = DenseAdjustment(survey)
    assert [face_error.station for face_error in result.face_errors] == list(survey.layout.targets)
    for face_error in result.face_errors:
        for label, key in (("collimation", "collimation"), ("index", "index_error")):
            column = dense.column[face_error.station, label]
            assert math.radians(getattr(face_error, key)) == pytest.approx(dense.solution[column], abs=0.01 * CC)
            expected_sigma = dense.cofactors[column, column] ** 0.5
            assert math.radians(getattr(face_error, f"sigma_{key}")) == pytest.approx(expected_sigma, rel=1e-3)
    result.write(tmp_path)
    table = (tmp_path / "report.txt").read_text("utf-8").partition("Instrument errors eliminated")[2]
    printed = next(line.split()[1:5] for line in table.splitlines() if line.startswith("1_1 "))
    columns = [dense.column["1_1", label] for label in ("collimation", "index")]
    expected = np.column_stack([dense.solution[columns], np.sqrt(dense.cofactors[columns, columns])]).ravel() / CC
    assert list(map(float, printed)) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("round_count", [1, 8, 50])
def test_polar_point_has_classical_sigmas(round_count):
    """From a fixed station, 100 m east and at a right angle to a backsight 200 m north."""
    sights = [
        {"to": target, "face": face, "direction": direction + 200 * (face - 1), **distance}
        for _ in range(round_count)
        for face in (1, 2)
        for target, direction, distance in (("B", 0, {}), ("P", 100, {"distance": 100}))
    ]
    project = {
        "crs": "cartesian",
        "units": {"angle": "gon"},
        "sigma": {"direction": "10 cc", "distance": "3 mm", "centring": "2 mm"},
        "stations": {"A": {"e": 0, "n": 0, "fix": "en"}, "B": {"e": 0, "n": 200, "fix": "en"}},
        "setups": [{"at": "A", "sights": sights}],
    }
    station = adjust.run(adjust.build(project)).stations["P"]
    count = 2 * round_count
    # Across the sight: the readings, both targets, and the instrument's offset along each axis.
    angle_variance = 2 * (10 * CC) ** 2 / count + 2 * 0.002**2 * (1 / 100**2 + 1 / 200**2)
    assert station.sigma_n == pytest.approx(100 * math.sqrt(angle_variance), rel=1e-4)
    assert station.sigma_e == pytest.approx(math.sqrt(0.003**2 / count + 2 * 0.002**2), rel=1e-4)


def simulate_pair(seed, build_layout, **errors):
    """Return one survey with these instrument errors, and the same with none."""
    perfect = Equipment(collimation=0, index_error=0)
    surveys = []
    for equipment in (replace(perfect, **errors), perfect):
        rng = np.random.default_rng(seed)
        surveys.append(simulate_survey(build_layout(rng), rng, 2, equipment))
    return surveys


def get_coordinates(result):
    return np.array([[station.e or 0, station.n or 0, station.h or 0] for station in result.stations.values()], float)


@pytest.mark.parametrize(
    "settings", sample_cases([{}, {"dimension": 1}, {"dimension": 2}, {"snoop": True}, {"robust": True}], 5), ids=str
)
def test_instrument_errors_change_nothing_on_steep_sights(settings):
    errors = {"collimation": 80 * CC, "index_error": -120 * CC, "trunnion_tilt": 60 * CC}
    surveys = simulate_pair(3, lambda rng: build_mesh(3, rng, relief=0.6, spacing=40), **errors)
    faulty, perfect = (run_survey(survey, **settings) for survey in surveys)
    assert faulty.verdict.status == perfect.verdict.status == "accepted"
    assert get_coordinates(faulty) == pytest.approx(get_coordinates(perfect), abs=2e-5)
    assert faulty.summary.network_sigma0 == pytest.approx(perfect.summary.network_sigma0, rel=0.02)
    key, expected = ("collimation", 80 * CC) if settings.get("dimension") == 2 else ("index_error", -120 * CC)
    assert np.mean([getattr(face_error, key) for face_error in faulty.face_errors]) == pytest.approx(
        math.degrees(expected), rel=0.05
    )


def test_sight_in_one_face_is_corrected_by_its_setup():
    surveys = simulate_pair(4, lambda rng: build_mesh(3, rng), collimation=90 * CC, index_error=150 * CC)
    for survey in surveys:
        survey.rows.remove(survey.select_rows("1_1", "2_1")[1])
    faulty, perfect = map(run_survey, surveys)
    assert faulty.verdict.status == "accepted"
    assert get_coordinates(faulty) == pytest.approx(get_coordinates(perfect), abs=1e-5)


def test_balanced_faces_that_agree_cost_no_degrees_of_freedom():
    faulty, perfect = simulate_pair(1, lambda rng: build_mesh(3, rng), collimation=20 * CC, index_error=20 * CC)
    with_errors, without = (run_survey(survey, variance="apriori") for survey in (faulty, perfect))
    assert without.face_errors == () and without.summary.dof == with_errors.summary.dof + 2 * 9
    assert get_coordinates(without) == pytest.approx(get_coordinates(with_errors), abs=1e-6)
    assert without.stations["1_1"].sigma_h == pytest.approx(with_errors.stations["1_1"].sigma_h, rel=1e-4)


def test_index_error_left_in_one_face_setup_is_critical():
    survey, _ = simulate_pair(5, lambda rng: build_traverse(5, rng), index_error=150 * CC)
    survey.rows = [row for row in survey.rows if row["at"] != "T3" or row["zenith"] < 200]
    diagnostic = next(item for item in run_survey(survey).diagnostics if item.code == "index-error-uncorrected")
    assert (diagnostic.severity, diagnostic.stations) == ("critical", ("T3",))


def test_blunder_in_only_face_pair_is_not_taken_for_index_error():
    rng = np.random.default_rng(6)
    survey = simulate_survey(build_traverse(5, rng), rng, 2)
    survey.rows.remove(survey.select_rows("T3", "T4")[1])
    blundered = survey.select_rows("T3", "T2")[1]
    blundered["zenith"] += 0.1
    result = run_survey(survey, snoop=True)
    rejected = [observation for observation in result.observations if not observation.used]
    assert [(observation.kind, observation.from_, observation.to) for observation in rejected] == [
        ("zenith", "T3", "T2")
    ]
    assert rejected[0].observed == pytest.approx(0.9 * (400 - blundered["zenith"]))


def simulate_rounds(seed, pointing_count=16, **options):
    rng = np.random.default_rng(seed)
    return simulate_survey(build_mesh(4, rng), rng, pointing_count, **options)


def test_error_of_whole_sight_is_flagged_and_rejected():
    survey = simulate_rounds(8)
    for row in survey.select_rows("1_1", "2_2"):
        row["slope"] += 0.03
    flagged = [observation for observation in run_survey(survey).observations if observation.flagged]
    assert {(observation.kind, observation.from_, observation.to) for observation in flagged} == {
        ("slope", "1_1", "2_2")
    }
    assert max(abs(observation.w) for observation in flagged) < 4 < abs(flagged[0].sight_w)
    assert flagged[0].estimated_error == pytest.approx(0.03, abs=0.008)
    rejected = [observation for observation in run_survey(survey, snoop=True).observations if not observation.used]
    assert [observation.source for observation in rejected] == [observation.source for observation in flagged] and len(
        rejected
    ) == 16


def test_outlier_pointing_within_centring_error_is_rejected_alone():
    survey = simulate_rounds(9, 8, shifts_circle=True)
    outlier = survey.select_rows("1_1", "2_2")[5]
    outlier["direction"] += 0.0025  # 8 sigmas of a pointing, but under 2 with the centring
    source = f"<project>:observations[{survey.rows.index(outlier)}]"
    assert [
        (observation.kind, observation.source) for observation in run_survey(survey).observations if observation.flagged
    ] == [("direction", source)]
    for settings in ({"snoop": True}, {"robust": True}):
        assert [
            observation.source for observation in run_survey(survey, **settings).observations if not observation.used
        ] == [source]


def test_good_repeatability_does_not_shrink_ellipses():
    """The instrument repeats five times as well as stated, while the centring is as stated."""
    actual = Equipment(direction=0.6 * CC, zenith=0.8 * CC, distance=0.0002)
    survey = simulate_rounds(10, equipment=actual, stated=Equipment())
    result = run_survey(survey)
    expected = run_survey(replace(survey, stated=actual), variance="apriori")
    assert result.summary.sigma0 < 0.4 and result.verdict.status == "accepted"
    expected_axis = expected.stations["1_1"].ellipse.a * expected.summary.network_sigma0
    assert result.stations["1_1"].ellipse.a == pytest.approx(expected_axis, rel=0.02)


def test_unstated_centring_is_named_and_scales_ellipses():
    survey = simulate_rounds(11, stated=Equipment(centring=0, height=0))
    result = run_survey(survey)
    expected = run_survey(replace(survey, stated=Equipment()))
    assert result.verdict.status != "accepted" and any(
        "state or increase centring" in warning for warning in result.warnings
    )
    assert not any(observation.flagged for observation in result.observations)
    assert result.stations["1_1"].ellipse.a == pytest.approx(expected.stations["1_1"].ellipse.a, rel=0.4)


def test_independent_pointings_keep_classical_weights():
    result = run_survey(
        simulate_rounds(12, 4, equipment=Equipment(collimation=0, index_error=0)), pointings="independent"
    )
    assert result.face_errors == () and result.summary.network_dof is None
    assert result.summary.vtpv == pytest.approx(
        sum((observation.residual / observation.sigma) ** 2 for observation in result.observations), rel=1e-4
    )


def remove_heights(rows):
    """Return the rows of a job in plan, with horizontal distances and no hi."""
    return [
        {key: row[key] for key in ("at", "to", "set", "direction")}
        | {"distance": row["slope"] * abs(math.sin(row["zenith"] / GON)), "face": 1 + (row["zenith"] > 200)}
        for row in rows
    ]


@pytest.mark.parametrize("convert", [list, remove_heights])
def test_table_sorted_by_round_gives_same_precisions(convert):
    survey = simulate_rounds(15, 4, shifts_circle=True)
    in_order, by_round = (
        run_survey(replace(survey, rows=convert(rows)), variance="apriori").stations["1_1"]
        for rows in (survey.rows, sorted(survey.rows, key=lambda row: row["set"]))
    )
    assert by_round.ellipse.a == pytest.approx(in_order.ellipse.a, rel=0.02)


def test_new_occupation_with_same_height_has_independent_centring():
    """The whole network is measured twice, from tripods of one fixed height."""
    rng = np.random.default_rng(17)
    layout = build_mesh(3, rng)
    days = [simulate_survey(layout, rng, 4, instrument_height=1.5) for _ in range(2)]
    once = run_survey(days[0], variance="apriori")
    twice = run_survey(replace(days[0], rows=days[0].rows + days[1].rows), variance="apriori")
    assert twice.verdict.status == "accepted"
    assert twice.stations["1_1"].ellipse.a == pytest.approx(once.stations["1_1"].ellipse.a / math.sqrt(2), rel=1e-3)


@pytest.mark.parametrize("change", sample_cases(["scaled", "own sigma"], 2))
def test_downweighting_some_pointings_keeps_shared_errors(tmp_path, change):
    """The truth lies between the job with those pointings as they were, and the job without them."""
    survey = simulate_rounds(16, 4, shifts_circle=True)
    first_round = [row for row in survey.rows if row["set"] == "round 0"]
    best, worst = (run_survey(replace(survey, rows=rows), variance="apriori") for rows in (survey.rows, first_round))
    edits = []
    if change == "scaled":
        lines = [number for number, row in enumerate(survey.rows, 2) if row["set"] == "round 1"]
        edits = [{"where": {"file": "rows.csv", "line": lines}, "scale_sigma": 2, "reason": "haze"}]
    extra = {"sigma_direction": "6 cc", "sigma_zenith": "8 cc", "sigma_slope": "2 mm"}
    with (tmp_path / "rows.csv").open("w", newline="") as stream:
        writer = csv.DictWriter(stream, [*survey.rows[0], *extra])
        writer.writeheader()
        writer.writerows(
            row | extra if (change, row["set"]) == ("own sigma", "round 1") else row for row in survey.rows
        )
    project = survey.to_project(variance="apriori", observations=[], include=["rows.csv"], edits=edits)
    result = adjust.run(adjust.build(project, folder=tmp_path))
    for key in ("sigma_e", "sigma_h"):
        sigmas = [getattr(variant.stations["1_1"], key) for variant in (best, result, worst)]
        assert sigmas == sorted(sigmas)


def test_covariance_and_free_datum_include_shared_errors():
    result = run_survey(simulate_rounds(13, 4), datum="released")
    matrix = result.covariance(["1_1", "2_2"])
    expected = [getattr(result.stations[name], f"sigma_{axis}") for name in ("1_1", "2_2") for axis in "enh"]
    assert np.sqrt(np.diag(matrix)) == pytest.approx(expected, rel=1e-3)
    assert sum(observation.redundancy for observation in result.observations) == pytest.approx(
        result.summary.dof, abs=0.01
    )


def test_variance_components_recover_pointing_sigmas():
    survey = simulate_rounds(14, 8, equipment=Equipment(direction=6 * CC, distance=0.0005), stated=Equipment())
    factors = {
        component.kind: component.factor
        for component in run_survey(survey, variance_components=True).variance_components
    }
    assert factors == pytest.approx({"direction": 2.0, "zenith": 1.0, "distance": 0.5}, rel=0.1)
