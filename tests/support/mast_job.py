"""A simulated job whose only defect is that its side shots have target heights of 15 m, which is critical."""

from tests.support.simulation import SimulatedSurvey

CODE = "implausible-setup-height"
COLUMNS = ("at", "to", "direction", "zenith", "slope", "hi", "ht")
PROJECT = """crs: cartesian
units: {angle: gon}
sigma: {direction: 5 cc, zenith: 10 cc, distance: 2 mm}
stations:
  A: {e: 0, n: 0, h: 10, fix: enh}
  B: {e: 200, n: 0, h: 12, fix: enh}
"""


def simulate_rows(mast_names):
    """Return six rows of a triangle, and then one side shot for each of `mast_names`."""
    masts = {name: (20 * index + 30, -80, 11) for index, name in enumerate(mast_names)}
    field = SimulatedSurvey({"A": (0, 0, 10), "B": (200, 0, 12), "C": (90, 150, 15), **masts}, seed=1)
    for station, targets in {"A": "B C", "B": "A C", "C": "A B"}.items():
        field.observe(station, targets, "direction zenith slope", hi=1.5, ht=1.3)
    field.observe("C", " ".join(mast_names), "direction zenith slope", hi=1.5, ht=15.0)
    return [{key: row[key] for key in COLUMNS} for row in field.rows]


def write_mast_job(write, extra_keys="", mast_names=("M1",)):
    """Write day1.csv, whose side shots start on line 8, and job.yaml. Return the path of the latter."""
    table = (COLUMNS, *(row.values() for row in simulate_rows(mast_names)))
    write("day1.csv", "".join(",".join(map(str, cells)) + "\n" for cells in table))
    return write("job.yaml", f"{PROJECT}include: [day1.csv]\n{extra_keys}")
