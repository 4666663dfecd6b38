"""Check that simulated blunders are estimated, rejected and identified."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import yaml

import adjust
from adjust.adjustment.outliers import rejection
from adjust.adjustment.outliers.thresholds import Thresholds
from tests.support import lattice_errors as errors
from tests.support.lattice_errors import CONTROL, observe_lattice
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey, simulate_lattice


def test_detectable_bias_and_its_effect_match_a_real_bias():
    field = observe_lattice("direction distance", noisy=False)
    clean = field.adjust(CONTROL, variance="apriori")
    row = clean.observations[61]
    assert row.detectable_bias == pytest.approx(4.1321 * row.sigma / math.sqrt(row.redundancy), rel=1e-4)
    field.rows[30]["distance"] += row.detectable_bias
    biased = field.adjust(CONTROL, variance="apriori", significance=0.001)
    assert field.compute_max_error(biased) == pytest.approx(row.effect, rel=1e-2)
    assert (biased.observations[61].w, biased.observations[61].estimated_error) == pytest.approx(
        (-4.1321, row.detectable_bias), rel=1e-3
    )


@pytest.mark.parametrize("variance", ["apriori", "aposteriori"])
def test_sigmas_that_are_all_too_small_flag_no_rows(variance):
    result = observe_lattice("direction distance").adjust(
        CONTROL, sigma={"direction": "1.5 cc", "distance": "0.6 mm"}, variance=variance
    )
    assert sum(abs(row.w or 0) > result.summary.w_limit for row in result.observations) > 30
    assert sum(row.flagged for row in result.observations) <= 1
    assert any("sigmas are underestimated" in warning for warning in result.warnings)


def test_baseline_is_tested_and_removed_as_a_whole():
    field = observe_lattice("", crs="EPSG:7791", origin=(5e5, 5e6))
    for row in [field.rows.pop() for _ in range(len(field.rows))]:
        field.observe(row["at"], row["to"], "baseline", covariance=[5e-6, 1e-6, 1e-6, 5e-6, -1e-6, 5e-6])
    field.rows[40]["baseline"] = np.add(field.rows[40]["baseline"], [0.008, -0.008, 0.008]).tolist()
    initial, snooped = field.adjust("0_0"), field.adjust("0_0", snoop=True)
    assert all(row.flagged for row in initial.observations[120:123])
    assert [number for number, row in enumerate(snooped.observations) if not row.used] == [120, 121, 122]
    assert initial.observations[120].baseline_test == pytest.approx(
        initial.summary.vtpv - snooped.summary.vtpv, rel=1e-3
    )


@pytest.mark.parametrize("batches", [False, True])
@pytest.mark.parametrize(
    ("option", "sizes"),
    sample_cases(
        [
            ("snoop", (0.03, -0.2, 0.02)),
            ("robust", (0.03, -0.2, 0.02)),
            ("robust", (100, -90, 100)),
            ("snoop", (100, -90, 100)),
        ],
        2,
    ),
)
def test_blunders_are_rejected(option, sizes, batches, monkeypatch):
    monkeypatch.setattr(rejection, "THRESHOLDS", Thresholds(max_sequential_size=0 if batches else 3000))
    field = observe_lattice("direction distance")
    for (row, measure), size in zip(((2, "distance"), (50, "distance"), (85, "direction")), sizes, strict=True):
        field.rows[row][measure] += size
    result = field.adjust(CONTROL, **{option: True})
    rejected = {number: row for number, row in enumerate(result.observations) if not row.used}
    assert list(rejected) == [5, 101, 170] and all(row.reason for row in rejected.values())
    assert -rejected[101].residual == rejected[101].estimated_error == pytest.approx(sizes[1], abs=0.008)
    assert field.compute_max_error(result) < 0.005


def test_snooping_retains_necessary_observations():
    field = observe_lattice("direction distance")
    field.truth["P"] = (-150, 100, 100)
    field.observe("0_0", "P", "direction distance").observe("1_0", "P", "distance").rows[-1]["distance"] += 0.3
    initial, snooped = field.adjust(CONTROL), field.adjust(CONTROL, snoop=True)
    assert [finding.cause for finding in initial.findings] == ["inseparable"]
    assert "P" in snooped.stations and sum(not row.used for row in snooped.observations) == 1
    assert snooped.summary.unchecked == 2


@pytest.mark.parametrize("seed", sample_cases([1, 2], 2))
@pytest.mark.parametrize(
    ("inject_error", "cause", "station", "size"),
    sample_cases(
        [
            (errors.mistype_name, "target_name", "0_3", None),
            (errors.swap_names, "swapped_targets", "2_2", None),
            (errors.corrupt_instrument_height, "instrument_height", "2_2", -0.1),
            (errors.corrupt_target_height, "target_height", "2_3", -0.15),
            (errors.reverse_sign, "sign", "2_3", None),
            (errors.flip_face, "face", "2_3", None),
            (errors.swap_digits, "transposed_digits", "3_2", None),
            (errors.add_prism_constant, "prism_constant", None, -0.0344),
            (errors.move_control, "control", "4_4", 0.05),
        ],
        2,
    ),
)
def test_cause_is_identified(inject_error, cause, station, size, seed):
    field = observe_lattice(seed=seed)
    inject_error(field)
    try:
        result = field.adjust(CONTROL)
    except adjust.AdjustmentError as error:
        assert "Likely cause" in str(error)
        result = field.adjust(CONTROL, robust=True)
    (finding,) = result.findings
    assert finding.cause == cause and (station is None or station in finding.stations)
    assert finding.size == (size and pytest.approx(size, rel=0.2))
    if cause == "control":
        assert not result.control_test.passed and result.control_test.sigma0_released < 1.1


@pytest.mark.parametrize("seed", sample_cases(range(4), 5))
def test_no_cause_is_reported_without_evidence(seed):
    field = observe_lattice(seed=seed)
    assert field.adjust(CONTROL, test_control=True).findings == ()
    field.rows[40]["direction"] += 0.0123
    assert field.adjust(CONTROL).findings == ()


def test_pasted_variance_components_give_unit_variance(command, write):
    field = simulate_lattice(7, "direction distance")
    for row in field.rows[::2]:
        row |= {"instrument": "old", "distance": row["distance"] + field.random.normal(0, 0.008)}
    project = field.build_project(
        "0_0 6_6",
        sigma={"direction": "20 cc", "distance": "1 mm + 1 ppm", "centring": "0.3 mm"},
        instruments={"old": {}},
    )
    output = command("run", write("job.yaml", json.dumps(project)), "--variance-components")[1]
    pasted = yaml.safe_load(output[output.index("\nsigma:") : output.index("\nWritten")])
    assert float(pasted["instruments"]["old"]["distance"].split()[0]) == pytest.approx(8.2 / 1.2, rel=0.2)
    again = adjust.run(adjust.build(project | pasted | {"variance_components": True}))
    assert [component.factor for component in again.variance_components] == pytest.approx([1] * 4, abs=0.02)


def test_scale_constant_and_refraction():
    field = observe_lattice("", crs="local", spacing=1200)
    field.refraction = 0.2
    for row in [field.rows.pop() for _ in range(len(field.rows))]:
        field.observe(row["at"], row["to"], "direction zenith slope")
        field.rows[-1]["slope"] = field.rows[-1]["slope"] * (1 - 12e-6) + 0.03
    result = field.adjust(CONTROL, estimate="scale, constant, refraction")
    for estimate, truth in zip(result.estimates, (12e-6, -0.03, 0.2), strict=True):
        assert estimate.significant and estimate.value == pytest.approx(truth, abs=3 * estimate.sigma)
    free = field.adjust("", CONTROL, datum="free", estimate=["scale", "constant"])
    assert [estimate.name for estimate in free.estimates] == [
        "constant"
    ] and "scale was not estimated" in free.warnings[-1]


def test_plan_agrees_with_the_observed_network(command, write):
    field = observe_lattice("direction zenith slope", crs="EPSG:3003", origin=(1.7e6, 4.9e6))
    field.rows[7]["sigma_slope"] = "1 mm + 20 ppm"
    observed = field.adjust("0_0 4_4", variance="apriori")
    field.rows = [
        {key: value for key, value in row.items() if not isinstance(value, float)}
        | {"measures": ["direction", "zenith", "slope"]}
        for row in field.rows
    ]
    path = write("design.yaml", json.dumps(field.build_project("0_0 4_4", " ".join(field.truth))))
    planned = adjust.plan(path)
    for key in ("redundancy", "detectable_bias"):
        assert [getattr(row, key) for row in planned.observations] == pytest.approx(
            [getattr(row, key) for row in observed.observations], rel=1e-3
        )
    assert planned.stations["2_2"].ellipse.a == pytest.approx(observed.stations["2_2"].ellipse.a, rel=1e-4)
    assert (planned.summary.sigma0, planned.observations[0].observed) == (None, None)
    assert "stations that miss the required precision" in command("plan", path, "--require", "3 mm")[1]
    missing = [
        name for name, station in observed.stations.items() if station.ellipse and 2.4477 * station.ellipse.a > 0.003
    ]
    assert (
        sorted(json.loads(Path("design-results/result.json").read_text())["beyond_tolerance"]) == sorted(missing) != []
    )
    assert "only planned" in command("run", path)[2]


def test_plan_needs_positions():
    with pytest.raises(adjust.InputError, match="roughly where B"):
        adjust.plan(
            adjust.build(
                SimulatedSurvey({"A": (0, 0), "B": (9, 9)}).observe("A", "B", "bearing distance").build_project("A")
            )
        )
