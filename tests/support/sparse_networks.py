"""Simulate surveys with little redundancy, inject errors into them, and grade the result."""

import math
from dataclasses import dataclass

import numpy as np

import adjust
from tests.support.simulation import SimulatedSurvey

PLAN, SPACE = "direction distance", "direction zenith slope"
AMBIGUITY_CAUSES = ("rival_explanations", "redundancy_used_up", "unexplained")


@dataclass
class Job:
    field: SimulatedSurvey
    control: str

    def adjust(self, **settings):
        return self.field.adjust(self.control, **settings)


def _generate_centre_line(random, count, step, bend):
    """Yield points in the complex plane, each with the unit vector of its heading."""
    point, heading = 5000 + 8000j, random.uniform(0, 2 * math.pi)
    for _ in range(count):
        yield point, np.exp(1j * heading)
        heading += random.normal(0, bend)
        point += step * random.uniform(0.8, 1.2) * np.exp(1j * heading)


def _add_height(random, point, relief=2.0):
    return point.real, point.imag, 300 + random.uniform(0, relief)


def _build_free_stations(seed, measures, offsets, bend, both_ends):
    """Return sections of targets, with a free station between each and the next that sights both."""
    random = np.random.default_rng(seed)
    line = list(_generate_centre_line(random, 5 + seed % 3, 60, bend))
    truth, sections = {}, []
    for number, (point, heading) in enumerate(line):
        sections.append(" ".join(f"{letter}{number}" for letter in offsets))
        for letter, offset in offsets.items():
            truth[f"{letter}{number}"] = _add_height(
                random, point + heading * (offset + complex(*random.normal(0, 0.5, 2)))
            )
    for number in range(len(line) - 1):
        start, end = line[number][0], line[number + 1][0]
        truth[f"S{number}"] = _add_height(random, start + (end - start) * random.uniform(0.1, 0.9))
    field = SimulatedSurvey(truth, seed=seed)
    for number in range(len(line) - 1):
        field.observe(f"S{number}", f"{sections[number]} {sections[number + 1]}", measures)
    return Job(field, f"{sections[0]} {sections[-1]}" if both_ends else sections[0])


def build_tunnel(seed, measures):
    return _build_free_stations(seed, measures, {"L": 2.5j, "R": -2.5j}, 0.05, both_ends=True)


def build_heading(seed, measures):
    """A tunnel with control at its portal only: every row is needed to hold it together."""
    return _build_free_stations(seed, measures, {"L": 2.5j, "R": -2.5j}, 0.05, both_ends=False)


def build_chain(seed, measures):
    return _build_free_stations(seed, measures, {"L": 20j, "M": 4 + 6j, "R": -20j}, 0.3, both_ends=True)


def build_traverse(seed, measures):
    """Sighted forwards and backwards, between two pairs of fixed stations."""
    random = np.random.default_rng(seed)
    line = _generate_centre_line(random, 8 + seed % 4, 150, 0.5)
    truth = {f"T{number}": _add_height(random, point, 15) for number, (point, _) in enumerate(line)}
    names, field = list(truth), SimulatedSurvey(truth, seed=seed)
    for back, at, fore in zip(names, names[1:], names[2:], strict=False):
        field.observe(at, f"{back} {fore}", measures)
    return Job(field, " ".join(names[:2] + names[-2:]))


SHAPES = {"tunnel": build_tunnel, "heading": build_heading, "chain": build_chain, "traverse": build_traverse}


def keep_single_pointings(field):
    pass


def add_second_face(field):
    """Every sight again, in the same set. It is on the second face wherever a zenith angle shows that."""
    for row in list(field.rows):
        repeat = _repeat_row(field, row)
        if "zenith" in repeat:
            repeat["zenith"] = 400 - repeat["zenith"]
            repeat["direction"] = (repeat["direction"] + 200) % 400


def add_two_rounds(field):
    """Every set twice more, with the circle turned."""
    first_round = list(field.rows)
    for number in (2, 3):
        for row in first_round:
            repeat = _repeat_row(field, row, set=number)
            repeat["direction"] = (repeat["direction"] + 67 * number) % 400


def _repeat_row(field, row, **keys):
    field.observe(row["at"], row["to"], " ".join(_list_measures(row)), **keys)
    return field.rows[-1]


def _list_measures(row):
    return [key for key in row if key in f"{PLAN} {SPACE}".split()]


def _find_line_rows(job, row):
    """Return all the rows along the line of `row`."""
    return [other for other in job.field.rows if (other["at"], other["to"]) == (row["at"], row["to"])]


def _choose_row(job, random):
    return job.field.rows[random.integers(len(job.field.rows))]


def keep_clean(job, random):
    pass


def mistype_name(job, random):
    """In every pointing of one sight, the target takes the name of one of the six stations nearest to it."""
    truth = job.field.truth
    row = _choose_row(job, random)
    others = [name for name in truth if name not in (row["at"], row["to"])]
    others.sort(key=lambda name: math.dist(truth[name], truth[row["to"]]))
    name = others[random.integers(min(6, len(others)))]
    for pointing in _find_line_rows(job, row):
        pointing["to"] = name


def swap_names(job, random):
    """Two targets of one set-up bear each other's names."""
    first = _choose_row(job, random)
    others = [row for row in job.field.rows if row["at"] == first["at"] and row["to"] != first["to"]]
    second = others[random.integers(len(others))]
    exchange = {first["to"]: second["to"], second["to"]: first["to"]}
    for row in _find_line_rows(job, first) + _find_line_rows(job, second):
        row["to"] = exchange[row["to"]]


def corrupt_target_height(job, random):
    """Every pointing of one sight is booked with a target height that is 0.1 to 1 m too great."""
    height = 0.1 * 10 ** random.uniform()
    for row in _find_line_rows(job, _choose_row(job, random)):
        row["ht"] = height


def corrupt_measure(job, random):
    """One reading is out by 0.03 to 3 metres or gon."""
    row = _choose_row(job, random)
    measure = random.choice(_list_measures(row))
    row[measure] += 0.03 * 100 ** random.uniform()


def move_control(job, random):
    """One fixed station is given 0.1 to 1 m from where it was observed."""
    name = random.choice(job.control.split())
    shift = 0.1 * 10 ** random.uniform() * np.exp(2j * math.pi * random.uniform())
    east, north, height = job.field.truth[name]
    job.field.truth[name] = (east + shift.real, north + shift.imag, height)


def simulate_job(shape, inject_error, seed, pointings=keep_single_pointings):
    """Return a job and its settings. The seed also selects between 2D and 3D, and between the two variances."""
    job = SHAPES[shape](seed, SPACE if seed % 2 or inject_error is corrupt_target_height else PLAN)
    pointings(job.field)
    inject_error(job, np.random.default_rng(50_000 + seed))
    return job, {"variance": "apriori" if seed // 2 % 2 else "aposteriori"}


def find_misplaced_stations(job, result, min_error=0.01):
    """Return the stations that are further from the truth than 5 of their a priori sigmas, and `min_error` metres."""
    scale = result.summary.sigma0 if result.summary.variance == "aposteriori" else 1
    return [
        name
        for name, station in result.stations.items()
        if any(
            abs(getattr(station, letter) - job.field.truth[name]["enh".index(letter)])
            > max(min_error, 5 * getattr(station, f"sigma_{letter}") / max(scale, 1e-9))
            for letter in station.adjusted
        )
    ]


def grade_job(job, **settings):
    """Return one of: right; right, in doubt; incomplete; wrong, and said; wrong and silent."""
    try:
        result = job.adjust(**settings)
    except adjust.AdjustmentError:
        return "incomplete"
    is_ambiguous = any(finding.cause in AMBIGUITY_CAUSES for finding in result.findings)
    if not find_misplaced_stations(job, result):
        return "incomplete" if result.left_out else "right, in doubt" if is_ambiguous else "right"
    test = result.summary.global_test
    failed = test is not None and result.summary.sigma0 > test.upper
    flagged = any(row.flagged for row in result.observations)
    return "wrong, and said" if is_ambiguous or failed or flagged else "wrong and silent"
