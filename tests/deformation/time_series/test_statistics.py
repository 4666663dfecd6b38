"""Displacements, velocities and their sigmas, against simulated truth, central differences and classical formulas."""

import copy
import json
import math
import zlib

import numpy as np
import pytest
from scipy import stats

import adjust
from adjust.deformation.time_series.scan import SignificanceLevels
from tests.support.sampling import sample_cases
from tests.support.series import PILLARS, SURVEYS, build_structure, get_epoch_date, monitor_simulation, simulate_epoch

EPOCHS_PER_YEAR = 365.25 / 91
AXES = {"levelling": "h", "plan": "en", "space": "enh", "angles": "en"}


def monitor_projects(projects, **options):
    return adjust.monitor([adjust.build(project) for project in projects], **options)


def get_vector(movement, letters="enh", prefix=""):
    return np.array([getattr(movement, prefix + letter) for letter in letters])


def compute_moves(index):
    return {
        "P1": np.multiply((0.008, 0, -0.006), index),
        "P2": np.multiply((0, 0.04, 0.03), index >= 4),
        "P3": np.multiply((0.003, 0, 0.003), index**2),
        "R2": np.multiply((0.02, 0, 0.015), max(index - 3, 0)),
    }


def list_missing_stations(index):
    return {0: ("P5",), 2: ("R1",), 5: ("R3", "P4")}.get(index, ())


@pytest.mark.parametrize("survey", sample_cases(SURVEYS, 5))
def test_moved_stations_patterns_and_dates(survey):
    monitoring = monitor_simulation(8, compute_moves, list_missing_stations, survey=survey)
    assert (monitoring.stable, monitoring.moved, monitoring.warnings) == (
        ("R1", "R3", "R4", "R5"),
        ("R2", "P1", "P2", "P3"),
        (),
    )
    patterns = {name: monitoring.stations[name].pattern for name in monitoring.moved}
    assert {name: (pattern.kind, pattern.since, pattern.fits) for name, pattern in patterns.items()} == {
        "P1": ("steady", get_epoch_date(1), True),
        "P2": ("step", get_epoch_date(4), True),
        "P3": ("acceleration", get_epoch_date(1), True),
        "R2": ("onset", get_epoch_date(4), True),
    }
    letters = AXES[survey]
    axes = ["enh".index(letter) for letter in letters]
    truths = [
        (monitoring.stations["P1"].velocity, compute_moves(1)["P1"] * EPOCHS_PER_YEAR),
        (patterns["P2"].step, compute_moves(4)["P2"]),
        (patterns["P3"].rate, 2 * 7 * compute_moves(1)["P3"] * EPOCHS_PER_YEAR),
        (patterns["R2"].rate, compute_moves(4)["R2"] * EPOCHS_PER_YEAR),
        *((monitoring.stations[name].series[-1], compute_moves(7)[name]) for name in monitoring.moved),
    ]
    for movement, truth in truths:
        assert (np.abs(get_vector(movement, letters) - truth[axes]) < 4 * get_vector(movement, letters, "sigma_")).all()
        assert [getattr(movement, letter) for letter in "enh" if letter not in letters] == [None] * (3 - len(letters))
    assert [entry.date for entry in monitoring.stations["P5"].series] == [
        get_epoch_date(index) for index in range(1, 8)
    ]
    assert get_epoch_date(5) not in [entry.date for entry in monitoring.stations["P4"].series]
    assert [entry.significant for entry in monitoring.stations["P2"].series] == [False] * 4 + [True] * 4


def test_sigmas_match_numerical_propagation(write):
    """The references are replaced one by one, so that the epochs are tied in a chain."""
    station_lists = ["A B C P", "A B C D P", "B C D E P", "D E F P"]
    projects = [
        {
            "date": get_epoch_date(index**2).isoformat(),
            "variance": "apriori",
            "stations": {name: {"h": 0, "fix": "h"} for name in names.split()[:-1]},
            "observations": [
                {"from": start, "to": end, "dh": 0.0, "sigma": f"{1 + (index + row_index) % 3} mm"}
                for row_index, (start, end) in enumerate(
                    zip(names.split(), np.roll(names.split(), 1).tolist(), strict=True)
                )
            ],
        }
        for index, names in enumerate(station_lists)
    ]

    def extract_heights(monitoring, prefix=""):
        movements = [
            movement
            for name in "PCD"
            for movement in (*monitoring.stations[name].series, monitoring.stations[name].velocity)
        ]
        movements += [movement.shift for movement in monitoring.groups[0].series]
        return np.array([getattr(movement, f"{prefix}h") for movement in movements])

    def monitor_files(series):
        """Name each file by its content, so that the cache serves the unchanged epochs."""
        texts = map(json.dumps, series)
        paths = [write(f"{zlib.crc32(text.encode())}.yaml", text) for text in texts]
        return adjust.monitor(paths, groups={"pair": ["P", "B", "C"]})

    variances = 0
    for index, project in enumerate(projects):
        for row_index, row in enumerate(project["observations"]):
            changed = copy.deepcopy(projects)
            changed[index]["observations"][row_index]["dh"] = float(row["sigma"].split()[0]) / 1000
            variances += extract_heights(monitor_files(changed)) ** 2
    monitoring = monitor_files(projects)
    assert monitoring.stable == tuple("ABCDE")
    assert extract_heights(monitoring, "sigma_") == pytest.approx(np.sqrt(variances), rel=1e-4, abs=1e-8)


@pytest.mark.parametrize("survey", sample_cases(SURVEYS, 5))
def test_two_epochs_agree_with_their_comparison(survey):
    projects = [simulate_epoch(index, 1, survey, compute_moves(index * 5), variance="apriori") for index in range(2)]
    monitoring = monitor_projects(projects)
    congruence = adjust.compare(*(adjust.run(adjust.build(project)) for project in projects), epochs=True).congruence
    assert (monitoring.stable, monitoring.moved) == (congruence.stable, congruence.moved)
    for shift in congruence.displacements:
        displacement = monitoring.stations[shift.id].series[1]
        assert get_vector(displacement, AXES[survey]) == pytest.approx(get_vector(shift, AXES[survey]), abs=2e-5)
        if shift.ellipse:
            assert math.hypot(displacement.sigma_e, displacement.sigma_n) == pytest.approx(
                math.hypot(shift.ellipse.a, shift.ellipse.b), rel=2e-3
            )
        if "h" in AXES[survey]:
            assert displacement.sigma_h == pytest.approx(shift.sigma_h, rel=2e-3)
    assert {monitoring.stations[name].pattern.kind for name in monitoring.moved} == {"undetermined"}


def test_velocity_is_regression_slope():
    height_differences = [1.0, 1.004, 1.003, 1.009, 1.012]
    rows = [[{"from": "A", "to": "B", "dh": dh, "sigma": "1 mm"}] for dh in height_differences]
    stations = {"A": {"h": 0, "fix": "h"}}
    monitoring = monitor_projects(
        [
            {"date": str(get_epoch_date(n * n)), "stations": stations, "observations": observations}
            for n, observations in enumerate(rows)
        ]
    )
    years = np.arange(5) ** 2 / EPOCHS_PER_YEAR
    velocity = monitoring.stations["B"].velocity
    assert velocity.h == pytest.approx(np.polyfit(years, height_differences, 1)[0], abs=1e-9)
    assert velocity.sigma_h == pytest.approx(0.001 / math.sqrt(((years - years.mean()) ** 2).sum()), rel=1e-5)
    assert monitoring.stations["B"].series[2].sigma_h == pytest.approx(0.001 * math.sqrt(2))
    assert (monitoring.stable, monitoring.moved, monitoring.sigma0) == (("A",), ("B",), None)


def test_length_bearing_along_and_across():
    monitoring = monitor_simulation(
        2, lambda index: {"P2": (0.03 * index, -0.04 * index, 0)}, seed=None, options={"along": "100 gon"}
    )
    last = monitoring.stations["P2"].series[-1]
    assert (last.length, last.along, last.across) == pytest.approx((0.05, 0.03, 0.04), abs=1e-6)
    assert (last.bearing, monitoring.along) == pytest.approx((180 - math.degrees(math.atan(0.75)), 90), abs=1e-3)
    assert (last.sigma_along, last.sigma_across) == pytest.approx((last.sigma_e, last.sigma_n))
    sideways = math.radians(last.sigma_bearing) * last.length
    assert math.hypot(last.sigma_length, sideways) == pytest.approx(math.hypot(last.sigma_e, last.sigma_n))
    assert (monitoring.moved, monitoring.sigma0) == (("P2",), None)  # computed observations measure no precision
    east, north, _ = np.subtract(PILLARS["R3"], PILLARS["R1"])
    assert monitor_simulation(2, seed=None, options={"along": ["R1", "R3"]}).along == pytest.approx(
        math.degrees(math.atan2(east, north))
    )


@pytest.mark.parametrize(("rank", "dof"), [(1, None), (3, None), (2, 7), (3, 4000)])
def test_limits_are_those_of_chi_square_and_fisher(rank, dof):
    expected = stats.chi2.isf(1e-6, rank) if dof is None else rank * stats.f.isf(1e-6, rank, dof)
    assert SignificanceLevels(0.95, dof, 1).compute_limits(1e-6, np.array([rank]))[0] == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("seed_count", [4, pytest.param(30, marks=pytest.mark.exhaustive)])
def test_false_alarm_rate_of_stable_series(seed_count):
    results = [
        monitor_simulation(5, seed=seed, survey="levelling", options={"alarms": {"alarm": "0.1 mm"}})
        for seed in range(seed_count)
    ]
    assert sum(monitoring.significant for monitoring in results) <= 0.1 * seed_count
    assert all(monitoring.moved for monitoring in results if monitoring.alarms)
    errors = [
        station.velocity.h / station.velocity.sigma_h
        for monitoring in results
        for station in monitoring.stations.values()
    ]
    assert np.std(errors) == pytest.approx(1, abs=0.13)


def test_creep_below_detectable_step_is_found():
    monitoring = monitor_simulation(30, lambda index: {"R3": (0, 0, 0.00006 * index)}, survey="levelling")
    station = monitoring.stations["R3"]
    assert (monitoring.moved, station.velocity.significant, "R3" in monitoring.stable) == (("R3",), True, False)
    assert station.detectable > 29 * 0.00006


def test_seasonal_movement_and_spike_are_irregular():
    def compute_oscillation(index):
        return {"P1": (0, 0, 0.01 * math.sin(index * math.pi / 2)), "R2": (0, 0, 0.01 * (index == 6))}

    monitoring = monitor_simulation(12, compute_oscillation, survey="levelling")
    assert {
        name: (monitoring.stations[name].pattern.kind, monitoring.stations[name].pattern.since)
        for name in monitoring.moved
    } == {
        "P1": ("irregular", get_epoch_date(1)),
        "R2": ("irregular", get_epoch_date(6)),
    }


@pytest.mark.parametrize("power", sample_cases([1, 2], 2))
def test_onset_between_epochs_gets_later_date(power):
    monitoring = monitor_simulation(
        9, lambda index: {"R2": (0, 0, 0.05 * max(index - 4.4, 0) ** power)}, survey="levelling"
    )
    pattern = monitoring.stations["R2"].pattern
    assert (pattern.since, pattern.fits) == (get_epoch_date(5), power == 1)
    if power == 1:
        assert (pattern.kind, pattern.rate.h) == ("onset", pytest.approx(0.05 * EPOCHS_PER_YEAR, abs=0.003))


def test_decaying_settlement_is_not_printed_as_acceleration():
    def compute_settlements(index):
        return {"P1": (0, 0, 0.001 * ((7 - index) ** 2 - 49)), "P2": (0, 0, -0.001 * index**2)}

    rows = {
        line[:2]: line
        for line in monitor_simulation(7, compute_settlements, survey="levelling").describe().splitlines()
    }
    assert "slowing down" in rows["P1"] and "acceleration" in rows["P2"]


def test_step_gets_date_of_next_observed_epoch():
    monitoring = monitor_simulation(
        7, lambda n: {"P1": (0, 0, 0.02 * (n >= 3))}, lambda n: ("P1",) * (n in (3, 4)), survey="levelling"
    )
    assert monitoring.stations["P1"].pattern.since == get_epoch_date(5)


def test_epoch_with_blunder_is_downweighted_and_reported():
    projects = [simulate_epoch(index, 2, "levelling") for index in range(5)]
    projects[3]["observations"][7]["dh"] += 0.03
    monitoring = monitor_projects(projects)
    sigmas = [entry.sigma_h for entry in monitoring.stations["P1"].series]
    assert sigmas[3] > 2.5 * sigmas[2] and monitoring.sigma0 == pytest.approx(1, abs=0.2)
    assert ["σ₀ is significantly above" in monitoring.warnings[0], "observations[7]" in monitoring.warnings[1]] == [
        True,
        True,
    ]
    snooped = monitor_projects([project | {"snoop": True} for project in projects])
    assert (snooped.warnings, snooped.moved) == ((), ())


def test_variance_factor_is_pooled():
    projects = [simulate_epoch(index, 3, "levelling", sigma={"dh": "0.25 mm"}) for index in range(4)]
    monitoring = monitor_projects(projects)
    assert monitoring.sigma0 == pytest.approx(math.sqrt(np.mean([record.sigma0**2 for record in monitoring.epochs])))
    assert monitoring.sigma0 == pytest.approx(4, rel=0.2)
    assert (monitoring.moved, monitoring.warnings) == ((), ())
    assert monitoring.interval_factor == pytest.approx(
        stats.t.isf(0.025, sum(record.dof for record in monitoring.epochs))
    )


def test_low_redundancy_does_not_hide_large_movement():
    def build_loop(index):
        height_differences = {"AB": 1.0004, "BC": 1, "CP": 1 - 0.012 * index, "PA": 0.012 * index - 3}
        rows = [
            {"from": start, "to": end, "dh": dh, "sigma": "1 mm"} for (start, end), dh in height_differences.items()
        ]
        return {"date": str(get_epoch_date(index)), "datum": "free", "observations": rows}

    monitoring = monitor_projects([build_loop(0), build_loop(1)])
    assert (monitoring.moved, monitoring.sigma0) == (("P",), None)


def compute_group_moves(points, shift, rotation, tilt, strain):
    """Return the displacements of `points`, with a tilt down to the east and a strain to the north."""
    offsets = np.array(list(points.values()), float)
    offsets -= offsets.mean(axis=0)
    gradient = np.array([[0, rotation, tilt], [-rotation, strain, 0], [-tilt, 0, 0]])
    return dict(zip(points, shift + offsets @ gradient.T, strict=True))


def test_group_shift_rotation_tilt_and_strain():
    points = {name: point for name, point in build_structure(10).items() if name not in PILLARS}
    true_moves = compute_group_moves(points, (0.01, -0.02, 0.03), 2e-4, 3e-4, -4e-4)
    options = {"groups": {"slab": list(points), "pillars": list(PILLARS)}}
    slab, pillars = monitor_simulation(
        2, lambda n: true_moves if n else {}, seed=None, survey="space", points=10, options=options
    ).groups
    (motion,) = slab.series
    assert get_vector(motion.shift) == pytest.approx((0.01, -0.02, 0.03), abs=1e-6)
    assert (math.radians(motion.rotation.value), motion.tilt.value) == pytest.approx((2e-4, 3e-4), rel=1e-3)
    assert (motion.strain.value, motion.strain_across) == pytest.approx((-4e-4, 0), abs=1e-7)
    assert (motion.tilt.bearing, math.sin(math.radians(motion.strain.bearing))) == pytest.approx((90, 0), abs=0.01)
    assert (
        all(component.significant for component in (motion.shift, motion.rotation, motion.tilt, motion.strain))
        and motion.fits
    )
    assert (slab.significant, pillars.significant) == (True, False)


def test_collinear_group_omits_undetermined_terms():
    row = {name: build_structure(5)[name] for name in ("P1", "P4")}
    options = {"groups": {"row": list(row), "all": ["P1", "P2", "P3", "P4", "P5"]}}
    stretched = monitor_simulation(2, lambda n: {"P4": (0.03 * n, 0, 0)}, seed=None, options=options).groups
    motion = stretched[0].series[0]
    assert (motion.strain.value, motion.strain.bearing) == pytest.approx((0.03 / 150, 90), rel=1e-3)
    assert (motion.tilt, motion.strain_across, motion.rotation.significant) == (None, None, False)
    assert not stretched[1].series[0].fits
    levelled = monitor_simulation(
        2, lambda n: {"P4": (0, 0, -0.03 * n)}, seed=None, survey="levelling", options=options
    ).groups
    motion = levelled[0].series[0]
    assert (motion.tilt.value, motion.tilt.bearing) == pytest.approx((0.03 / 150, 90), rel=1e-3)
    assert (motion.rotation, motion.strain, motion.shift.e) == (None, None, None)


def test_alarm_needs_significant_movement_beyond_limit():
    def compute_settlements(index):
        return {
            "P1": (0, 0, -0.002 * index),
            "P2": (0, 0, -0.002 * index),
            "P3": (0, 0, 0.004 * (index > 2)),
            "P4": (0, 0, 0.012 * (index == 2)),
            "P5": (0, 0, 0.0004 * index / 6),
        }

    alarms = {
        "warning": "5 mm",
        "alarm": ["11 mm", "1 mm/day"],
        "stations": {"P2": {"alarm": ["20 mm", "0.5 mm/month"]}, "P5": {"alarm": "0.1 mm"}, "Q": {"alarm": "1 mm"}},
    }
    monitoring = monitor_simulation(7, compute_settlements, seed=None, survey="levelling", options={"alarms": alarms})
    assert {(alarm.id, alarm.level, alarm.on, alarm.date, alarm.current) for alarm in monitoring.alarms} == {
        ("P1", "alarm", "displacement", get_epoch_date(6), True),
        ("P2", "warning", "displacement", get_epoch_date(3), True),
        ("P2", "alarm", "rate", get_epoch_date(6), True),
        ("P4", "alarm", "displacement", get_epoch_date(2), False),
    }
    assert [monitoring.stations[f"P{index}"].alarm for index in range(1, 6)] == ["alarm", "alarm", None, "alarm", None]
    assert [alarm.value for alarm in monitoring.alarms if alarm.on == "rate"] == pytest.approx(
        [0.002 * EPOCHS_PER_YEAR]
    )
    assert "P3" in monitoring.moved and monitoring.warnings == ("alarms: no epoch has Q: check the names",)


def test_recent_onset_raises_alarm_despite_low_mean_rate():
    options = {"alarms": {"alarm": "15 mm/year"}}
    monitoring = monitor_simulation(
        14, lambda n: {"P1": (0, 0, 0.005 * max(n - 10, 0))}, seed=None, survey="levelling", options=options
    )
    assert monitoring.stations["P1"].velocity.h < 0.005
    assert [alarm.value for alarm in monitoring.alarms] == pytest.approx([0.005 * EPOCHS_PER_YEAR])
