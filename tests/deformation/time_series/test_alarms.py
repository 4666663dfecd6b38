"""Alarms on movements that no single pattern describes, and limits that change between epochs."""

import numpy as np
import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.series import get_epoch_date, monitor_simulation, simulate_epoch

EPOCHS_PER_YEAR = 365.25 / 91
RATE_LIMIT = {"alarms": {"alarm": "100 mm/year"}}


def monitor_settlement(count, depth, **keys):
    return monitor_simulation(
        count, lambda index: {"P1": (0, 0, -depth(index))}, survey="levelling", options=RATE_LIMIT, **keys
    )


@pytest.mark.parametrize(
    ("depth", "depth_per_epoch"),
    sample_cases(
        [
            (lambda index: 0.01 * index + 0.03 * max(index - 12, 0), 0.04),
            (lambda index: 0.15 * (index > 4) + 0.03 * max(index - 12, 0), 0.03),
            (lambda index: 0.06 * (3 < index < 8) + 0.03 * max(index - 12, 0), 0.03),
            (lambda index: 0.04 * (index == 15), 0.04),
        ],
        7,
    ),
    ids=["a creep quickens", "an old step slides on", "it came back and then slid", "a jump at the last epoch"],
)
def test_recent_rate_raises_alarm(depth, depth_per_epoch):
    monitoring = monitor_settlement(16, depth)
    rate = monitoring.stations["P1"].pattern.rate
    assert abs(rate.h + depth_per_epoch * EPOCHS_PER_YEAR) < 3 * rate.sigma_h < 0.02
    assert [(alarm.id, alarm.on, alarm.value, alarm.current) for alarm in monitoring.alarms] == [
        ("P1", "rate", -rate.h, True)
    ]


@pytest.mark.parametrize(
    "depth",
    sample_cases(
        [lambda index: 0.04 * (index > 13), lambda index: 0.04 * (index == 7), lambda index: 0.024 * index], 5
    ),
    ids=["a step that has stopped", "one odd epoch", "a creep just under the limit"],
)
def test_low_recent_rate_raises_no_alarm(depth):
    monitoring = monitor_settlement(16, depth)
    assert (monitoring.moved, monitoring.alarms) == (("P1",), ())


def test_daily_oscillation_raises_no_rate_alarm():
    oscillation = np.random.default_rng(0).normal(0, 0.01, 30)
    oscillation[-2:] = -0.01, 0.01
    monitoring = monitor_settlement(30, lambda index: oscillation[index], days=7)
    assert (monitoring.moved, monitoring.alarms) == (("P1",), ())


def test_stopped_creep_has_insignificant_recent_rate():
    assert not monitor_settlement(16, lambda index: 0.02 * min(index, 9)).stations["P1"].pattern.rate.significant


def test_recent_rate_skips_epochs_without_station():
    monitoring = monitor_settlement(
        14,
        lambda index: 0.01 * index + 0.03 * max(index - 8, 0),
        missing_at=lambda index: ("P1",) if index in (10, 12, 13) else (),
    )
    rate = monitoring.stations["P1"].pattern.rate
    assert abs(rate.h + 0.04 * EPOCHS_PER_YEAR) < 3 * rate.sigma_h < 0.02


def test_missing_coordinate_retains_last_value():
    moves = {"P1": (0.04, 0, -0.03), "P2": (0, 0, -0.06)}
    surveys = ("space", "levelling", "plan")
    projects = [simulate_epoch(index, None, survey, moves if index else {}) for index, survey in enumerate(surveys)]
    monitoring = adjust.monitor(list(map(adjust.build, projects)), alarms={"alarm": "45 mm"})
    assert [(alarm.id, alarm.value, alarm.date, alarm.current) for alarm in monitoring.alarms] == [
        ("P2", pytest.approx(0.06, abs=1e-4), get_epoch_date(1), True),
        ("P1", pytest.approx(0.05, abs=1e-4), get_epoch_date(2), True),
    ]


def build_two_epochs(first, second):
    projects = [
        simulate_epoch(0, None, "levelling", **first),
        simulate_epoch(1, None, "levelling", {"P1": (0, 0, -0.05)}, **second),
    ]
    return list(map(adjust.build, projects))


def test_new_warning_limit_does_not_cancel_alarm_limit():
    projects = build_two_epochs({"alarms": {"warning": "9 mm", "alarm": "30 mm"}}, {"alarms": {"warning": "5 mm"}})
    assert [(alarm.level, alarm.limit) for alarm in adjust.monitor(projects).alarms] == [("alarm", 0.03)]


def test_missing_or_ignored_limits_are_reported(tmp_path):
    def render_report(monitoring):
        return next(path for path in monitoring.write(tmp_path) if path.suffix == ".txt").read_text()

    assert "no limit is stated" in render_report(adjust.monitor(build_two_epochs({}, {})))
    settings = {"alarms": {"stations": {"P2": {"alarm": "5 mm"}}}, "monitoring": {"ignore": ["P2"]}}
    monitoring = adjust.monitor(build_two_epochs({}, settings))
    assert monitoring.warnings == ("alarms: the limits of P2 are not tested: shorten the ignore list",)
    assert "no limit is stated" not in render_report(monitoring)
