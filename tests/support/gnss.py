"""Simulated GNSS in the Po valley. Nothing here uses the product's own geodesy."""

import json

import numpy as np

import adjust
from tests.support.simulation import SimulatedSurvey

TRUTH = {
    "A": (500_000.0, 5_000_000.0, 100.0),
    "B": (506_000.0, 5_001_000.0, 180.0),
    "C": (502_000.0, 5_007_000.0, 420.0),
    "D": (497_000.0, 5_004_000.0, 130.0),
    "P": (502_500.0, 5_003_000.0, 150.0),
    "Q": (500_500.0, 5_002_500.0, 210.0),
}
UPPER = np.triu_indices(3)


class Site(SimulatedSurvey):
    def __init__(self, crs="EPSG:7791", east=0.0, **options):
        super().__init__({name: (e + east, n, h) for name, (e, n, h) in TRUTH.items()}, crs, **options)

    def get_local_axes(self, name):
        """Return the unit vectors east, north and up at the station `name`, as rows."""
        longitude, latitude = np.radians(self.compute_geographic(name)[:2])
        east = np.array([-np.sin(longitude), np.cos(longitude), 0])
        up = np.array([*np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)]), np.sin(latitude)])
        return np.array([east, np.cross(up, east), up])

    def compute_vector(self, start, end, error=(0, 0, 0)):
        """The true vector, with an error east, north and up at its start."""
        return (
            self.compute_geocentric(end) - self.compute_geocentric(start) + np.array(error) @ self.get_local_axes(start)
        )

    def add_vector(self, start, end, error=(0, 0, 0), **keys):
        self.rows.append(
            {"from": start, "to": end, "baseline": self.compute_vector(start, end, error).tolist(), **keys}
        )
        return self

    def write_job(self, write, fixed="A", **settings):
        """Write the project, with a priori precisions, and return its path."""
        project = self.build_project(fixed, **({"variance": "apriori", "sigma": {}} | settings))
        return write("job.yaml", json.dumps(project, indent=1))


def to_stored_data(result):
    return json.loads(result.to_json())


def join_messages(result):
    data = to_stored_data(result)
    return "\n".join(data["warnings"] + data["assumptions"])


def get_sigmas(station):
    return station.sigma_e, station.sigma_n, station.sigma_h


def assert_import_agrees(command, path):
    """The project that `adjust import` writes gives the same coordinates, precisions and fit."""
    assert command("import", path, "-o", "imported.yaml", "--force")[0] == 0
    first, second = (to_stored_data(adjust.run(item)) for item in (path, "imported.yaml"))
    assert first["summary"]["dof"] == second["summary"]["dof"]
    assert np.isclose(first["summary"]["vtpv"], second["summary"]["vtpv"], rtol=1e-3, atol=1e-5)
    keys = ("e", "n", "h", "sigma_e", "sigma_n", "sigma_h")
    one, other = (
        np.array([[item.get(key) for key in keys] for item in sorted(data["stations"], key=lambda s: s["id"])], float)
        for data in (first, second)
    )
    assert np.allclose(one, other, rtol=0, atol=2e-6, equal_nan=True)
