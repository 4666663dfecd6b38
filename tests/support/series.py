"""Simulated monitoring networks: pillars around a structure, measured at a series of dates."""

import datetime

import numpy as np

import adjust
from tests.support.simulation import SimulatedSurvey

START = datetime.date(2024, 1, 1)
PILLARS = {"R1": (0, 0, 100), "R2": (420, 20, 112), "R3": (400, 330, 96), "R4": (-20, 310, 121), "R5": (190, -90, 104)}
SURVEYS = {"levelling": "dh", "plan": "direction distance", "space": "direction zenith slope", "angles": "direction"}


def build_structure(point_count):
    """Return the coordinates of the pillars, and of `point_count` points in rows of five between them."""
    return PILLARS | {
        f"P{index + 1}": (
            100 + 50 * (index % 5),
            110 + 90 * (index // 5) / max(point_count // 10, 1) + 7 * (index % 3),
            105 + index % 4,
        )
        for index in range(point_count)
    }


def get_epoch_date(index, days=91):
    return START + datetime.timedelta(days=days * index)


def simulate_epoch(
    index,
    seed=0,
    survey="plan",
    moves=None,
    missing=(),
    points=5,
    days=91,
    crs="cartesian",
    origin=(0, 0, 0),
    **settings,
):
    """Return one epoch as a project's keys. `moves` are the stations' displacements at it. A `seed` of None adds no
    noise.

    The pillars are fixed at their initial positions, unless `stations` or `fix="none"` overrides that.
    """
    initial = {
        name: np.add(point, origin).tolist() for name, point in build_structure(points).items() if name not in missing
    }
    moved = {name: np.add(point, (moves or {}).get(name, 0)).tolist() for name, point in initial.items()}
    field = SimulatedSurvey(moved, crs, seed=None if seed is None else [seed, index])
    pillars = [name for name in PILLARS if name in initial]
    for at in pillars[:4]:
        field.observe(at, " ".join(name for name in initial if name != at), SURVEYS[survey])
    field.truth = initial
    fixed = "" if settings.pop("fix", "") == "none" else " ".join(pillars)
    keys = field.build_project(fixed, " ".join(initial), date=get_epoch_date(index, days).isoformat())
    return keys | settings


def monitor_simulation(epoch_count, moves_at=lambda index: {}, missing_at=lambda index: (), options=None, **keys):
    projects = [
        adjust.build(simulate_epoch(index, moves=moves_at(index), missing=missing_at(index), **keys))
        for index in range(epoch_count)
    ]
    return adjust.monitor(projects, **(options or {}))
