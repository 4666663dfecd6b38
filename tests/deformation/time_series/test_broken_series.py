"""Series in which a movement cannot be determined, which must be reported."""

import pytest

import adjust
from tests.support.series import PILLARS, get_epoch_date, simulate_epoch

POINTS = ("P1", "P2", "P3")


def build_levelling_epoch(index, benchmarks):
    """Return an epoch in which each point settles at a different rate, so that none can link two epochs."""
    heights = {name: -0.004 * index * (1 + row) for row, name in enumerate(POINTS)} | dict.fromkeys(benchmarks, 0)
    return adjust.build(
        {
            "date": get_epoch_date(index).isoformat(),
            "sigma": {"dh": "0.3 mm"},
            "stations": {name: {"h": 0, "fix": "h"} for name in benchmarks},
            "observations": [
                {"from": start, "to": end, "dh": heights[end] - heights[start]}
                for start in heights
                for end in heights
                if start < end
            ],
        }
    )


def test_displacements_do_not_restart_when_all_benchmarks_are_replaced():
    monitoring = adjust.monitor([build_levelling_epoch(index, "AB" if index < 3 else "CD") for index in range(6)])
    assert [entry.h for entry in monitoring.stations["P1"].series] == pytest.approx([0, -0.004, -0.008], abs=1e-6)
    assert any("P1, P2 and P3 cannot be tied" in warning for warning in monitoring.warnings)


def test_overlapping_epoch_links_old_and_new_benchmarks():
    monitoring = adjust.monitor(
        [build_levelling_epoch(*arguments) for arguments in enumerate(["AB", "AB", "ABCD", "CD", "CD"])]
    )
    assert [entry.h for entry in monitoring.stations["P1"].series] == pytest.approx(
        [-0.004 * n for n in range(5)], abs=1e-6
    )


def test_epoch_without_reference_gives_warning():
    projects = [simulate_epoch(index, 0, "levelling") for index in range(2)]
    names = [name for name in projects[0]["stations"] if name not in PILLARS]
    last = {
        "date": get_epoch_date(2).isoformat(),
        "crs": "cartesian",
        "datum": "free",
        "sigma": {"dh": "1 mm"},
        "stations": {name: {"h": 105 + row % 4} for row, name in enumerate(names)},
        "observations": [{"from": "P1", "to": name, "dh": row % 4} for row, name in enumerate(names) if row],
    }
    monitoring = adjust.monitor(list(map(adjust.build, [*projects, last])))
    assert any(warning.startswith("<project 3>: no reference is observed") for warning in monitoring.warnings)


def test_copied_observations_with_new_date_give_warning():
    projects = [simulate_epoch(index, 0, "levelling") for index in range(2)]
    projects.append(projects[1] | {"date": get_epoch_date(2).isoformat()})
    assert adjust.monitor(list(map(adjust.build, projects))).warnings == (
        "<project 3> gives exactly the result of <project 2>: check that its observations are not a copy",
    )
