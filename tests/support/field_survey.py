"""Total-station surveys in flat space, simulated as they are measured. Nothing here uses the product's model.

Each set-up has one error of centring and of hi, and its own instrument errors. Each target is placed once for a set-up,
with one error of centring and of ht. Only the reading errors are drawn anew for every pointing.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy import stats

CC = math.pi / 2e6  # radians
GON = 200 / math.pi
MEASURES = ("direction", "zenith", "slope")


@dataclass(frozen=True)
class Equipment:
    """Sigmas and instrument errors, in radians and metres."""

    direction: float = 3 * CC
    zenith: float = 4 * CC
    distance: float = 0.001
    centring: float = 0.002
    height: float = 0.001
    collimation: float = 10 * CC
    index_error: float = 15 * CC
    trunnion_tilt: float = 0.0

    def to_sigma_keys(self):
        angles = {key: f"{getattr(self, key) / CC:.6g} cc" for key in ("direction", "zenith")}
        return angles | {key: f"{1000 * getattr(self, key):.6g} mm" for key in ("distance", "centring", "height")}


USUAL_EQUIPMENT = Equipment()


@dataclass
class SurveyLayout:
    truth: dict  # e, n and h by station
    targets: dict  # by occupied station
    control: list


def build_traverse(leg_count, rng, relief=0.05):
    """Return a traverse between two pairs of control stations. `relief` is the slope of a typical leg."""
    bearings = np.cumsum(rng.uniform(-0.6, 0.6, leg_count + 2))
    lengths = rng.uniform(60, 140, leg_count + 2)
    steps = lengths[:, None] * np.column_stack(
        [np.sin(bearings), np.cos(bearings), rng.normal(0, relief, leg_count + 2)]
    )
    points = np.vstack([np.zeros(3), np.cumsum(steps, axis=0)]) + [1000, 5000, 300]
    names = [f"T{index}" for index in range(len(points))]
    targets = {names[index]: [names[index - 1], names[index + 1]] for index in range(1, len(names) - 1)}
    return SurveyLayout(dict(zip(names, points, strict=True)), targets, [*names[:2], *names[-2:]])


def build_mesh(side, rng, relief=0.05, spacing=100.0):
    """Return a square mesh with one diagonal in each cell, and control at its corners."""
    cells = list(product(range(side), repeat=2))
    scatter = rng.uniform(-1, 1, (len(cells), 3)) * spacing * [0.2, 0.2, relief]
    truth = {
        f"{x}_{y}": np.array([1000 + spacing * x, 5000 + spacing * y, 300]) + offset
        for (x, y), offset in zip(cells, scatter, strict=True)
    }
    steps = ((1, 0), (1, 1), (0, 1), (-1, 0), (-1, -1), (0, -1))
    targets = {f"{x}_{y}": [name for i, j in steps if (name := f"{x + i}_{y + j}") in truth] for x, y in cells}
    return SurveyLayout(truth, targets, [f"{x}_{y}" for x, y in product((0, side - 1), repeat=2)])


def measure_sight(instrument, target):
    """Return the bearing, zenith angle and slope distance between two points."""
    east, north, up = target - instrument
    level = math.hypot(east, north)
    return np.array([math.atan2(east, north), math.atan2(level, up), math.hypot(level, up)])


@dataclass
class FieldSurvey:
    """`rows` are those of a project's `observations`, in gon and metres."""

    layout: SurveyLayout
    stated: Equipment
    rows: list = field(default_factory=list)

    def to_project(self, **settings):
        control = {
            name: dict(zip("enh", self.layout.truth[name].tolist(), strict=True), fix="enh")
            for name in self.layout.control
        }
        head = {"crs": "cartesian", "units": {"angle": "gon"}, "sigma": self.stated.to_sigma_keys()}
        return head | {"stations": control, "observations": self.rows} | settings

    def select_rows(self, at, to):
        return [row for row in self.rows if (row["at"], row["to"]) == (at, to)]


def simulate_survey(
    layout,
    rng,
    pointing_count=2,
    equipment=USUAL_EQUIPMENT,
    stated=None,
    shifts_circle=False,
    instrument_height=None,
):
    """Return the survey with `pointing_count` pointings of each target, alternately on face I and face II.

    One pointing has no instrument errors, as if the instrument corrected them. `stated` is what the project says of the
    equipment, if that is not the truth. With `shifts_circle`, each round has its own setting of the circle.
    """
    survey = FieldSurvey(layout, stated or equipment)
    if pointing_count == 1:
        equipment = replace(equipment, collimation=0, index_error=0, trunnion_tilt=0)
    setup_sigmas = np.array([equipment.centring, equipment.centring, equipment.height])
    reading_sigmas = np.array([equipment.direction, equipment.zenith, equipment.distance])
    for station, targets in layout.targets.items():
        hi = instrument_height or round(rng.uniform(1.4, 1.7), 3)
        instrument = layout.truth[station] + [0, 0, hi] + rng.normal(0, setup_sigmas)
        sights = [
            measure_sight(instrument, layout.truth[name] + [0, 0, 1.6] + rng.normal(0, setup_sigmas))
            for name in targets
        ]
        zero = rng.uniform(0, math.tau)
        for pointing in range(pointing_count):
            sign = -1 if pointing % 2 else 1
            if shifts_circle and sign > 0:
                zero = rng.uniform(0, math.tau)
            label = {"set": f"round {pointing // 2}"} if shifts_circle else {}
            for target, exact in zip(targets, sights, strict=True):
                bearing, zenith, slope = exact + rng.normal(0, reading_sigmas)
                face_error = (equipment.collimation + equipment.trunnion_tilt * math.cos(zenith)) / math.sin(zenith)
                direction = bearing - zero + sign * face_error
                zenith += sign * equipment.index_error
                if sign < 0:
                    direction, zenith = direction + math.pi, math.tau - zenith
                values = {"direction": direction % math.tau * GON, "zenith": zenith * GON, "slope": slope}
                rounded = {key: round(float(value), 7) for key, value in values.items()}
                survey.rows.append({"at": station, "to": target, "hi": hi, "ht": 1.6, **label, **rounded})
    return survey


def count_covered(result, layout):
    """Return how many adjusted stations hold the truth in their confidence ellipse, in their interval, and in all."""
    summary = result.summary
    tail = (1 + summary.confidence) / 2
    interval_factor = stats.t.ppf(tail, summary.scale_dof) if summary.scale_dof else stats.norm.ppf(tail)
    counts = np.zeros(3, int)
    for name, station in result.stations.items():
        if name not in layout.control:
            east, north, up = np.array([station.e, station.n, station.h]) - layout.truth[name]
            bearing = math.radians(station.ellipse.bearing)
            along = east * math.sin(bearing) + north * math.cos(bearing)
            across = east * math.cos(bearing) - north * math.sin(bearing)
            radius = math.hypot(along / station.ellipse.a, across / station.ellipse.b)
            counts += [radius <= summary.confidence_factor, abs(up) <= interval_factor * station.sigma_h, 1]
    return counts
