"""Simulated observations from known truth. Nothing here uses the product's own geodesy."""

import math

import numpy as np
import pyproj

import adjust

GON = 200 / math.pi
SIGMA = {"direction": "5 cc", "angle": "7 cc", "azimuth": "5 cc", "zenith": "10 cc", "distance": "2 mm", "dh": "1 mm"}
NOISE = {"direction": 5e-4, "angle": 7e-4, "azimuth": 5e-4, "bearing": 5e-4, "zenith": 1e-3, "dh": 1e-3}


class SimulatedSurvey:
    """True stations, and a growing list of rows observed among them. Angles are in gon."""

    def __init__(self, truth, crs="cartesian", seed=None, geoid=0.0, refraction=0.13):
        self.truth = {name: (*point, 0.0)[:3] for name, point in truth.items()}
        self.crs, self.geoid, self.refraction = crs, geoid, refraction
        self.random = None if seed is None else np.random.default_rng(seed)
        self.rows, self.zeros = [], {}
        if crs not in ("cartesian", "local"):
            self.grid = pyproj.CRS(crs)
            self.projection, self.geod = pyproj.Proj(self.grid), self.grid.get_geod()

    def compute_geographic(self, name):
        east, north, height = self.truth[name]
        unit = self.grid.axis_info[0].unit_conversion_factor
        return (*self.projection(east / unit, north / unit, inverse=True), height + self.geoid)

    def compute_geocentric(self, name):
        cartesian = pyproj.Transformer.from_pipeline(f"+proj=cart +a={self.geod.a} +b={self.geod.b}")
        return np.array(cartesian.transform(*self.compute_geographic(name)))

    def compute_sight_vector(self, start, end, hi=0.0, ht=0.0):
        """Return east, north and up at the instrument, and the Earth's radius along the line."""
        (e1, n1, h1), (e2, n2, h2) = self.truth[start], self.truth[end]
        if self.crs == "cartesian":
            return e2 - e1, n2 - n1, h2 + ht - h1 - hi, math.inf
        if self.crs == "local":
            length, radius = math.hypot(e2 - e1, n2 - n1), 6371000
            arc, far = length / (radius + (h1 + h2) / 2), radius + h2 + ht
            horizontal = far * math.sin(arc) / length
            return (e2 - e1) * horizontal, (n2 - n1) * horizontal, far * math.cos(arc) - radius - h1 - hi, radius
        (lon, lat, h), (lon2, lat2, h2) = self.compute_geographic(start), self.compute_geographic(end)
        ellipsoid = f"+a={self.geod.a} +b={self.geod.b}"
        horizon = pyproj.Transformer.from_pipeline(
            f"+proj=pipeline +step +proj=cart {ellipsoid} "
            f"+step +proj=topocentric {ellipsoid} +lon_0={lon!r} +lat_0={lat!r} +h_0={h + hi!r}"
        )
        east, north, up = horizon.transform(lon2, lat2, h2 + ht)
        w2, azimuth = 1 - self.geod.es * math.sin(math.radians(lat)) ** 2, math.atan2(east, north)
        rho, nu = self.geod.a * (1 - self.geod.es) / w2**1.5, self.geod.a / w2**0.5
        return east, north, up, 1 / (math.cos(azimuth) ** 2 / rho + math.sin(azimuth) ** 2 / nu)

    def compute_true_value(self, measure, start, end, back=None, hi=0.0, ht=0.0):
        east, north, up, radius = self.compute_sight_vector(start, end, hi, ht)
        (e1, n1, h1), (e2, n2, h2) = self.truth[start], self.truth[end]
        horizontal, plane = math.hypot(east, north), math.hypot(e2 - e1, n2 - n1)
        azimuth = math.atan2(east, north) * GON
        if measure == "angle":
            return (azimuth - self.compute_true_value("azimuth", start, back, None, hi, ht)) % 400
        if measure == "baseline":
            return (self.compute_geocentric(end) - self.compute_geocentric(start)).tolist()
        if measure in ("distance", "ellipsoid_distance") and hasattr(self, "grid"):
            geodesic = self.geod.inv(*self.compute_geographic(start)[:2], *self.compute_geographic(end)[:2])[2]
            return geodesic * (1 + (measure == "distance") * ((h1 + h2) / 2 + self.geoid) / radius)
        return {
            "direction": (azimuth - self.zeros.setdefault(start, 37.3 * (len(self.zeros) + 1))) % 400,
            "azimuth": azimuth % 400,
            "bearing": math.atan2(e2 - e1, n2 - n1) * GON % 400,
            "zenith": (math.atan2(horizontal, up) - self.refraction * horizontal / (2 * radius)) * GON,
            "slope": math.hypot(horizontal, up),
            "distance": plane,
            "grid_distance": plane,
            "dh": h2 - h1,
            "delta_e": e2 - e1,
            "delta_n": n2 - n1,
            "delta_h": h2 - h1,
        }[measure]

    def observe(self, start, targets, measures, back=None, **keys):
        """Add one row for each of the space-separated `targets`, with the space-separated `measures`."""
        for end in targets.split():
            row = {"at": start, **({"from": back} if back else {}), "to": end}
            for measure in measures.split():
                value = self.compute_true_value(measure, start, end, back, keys.get("hi", 0), keys.get("ht", 0))
                if self.random:
                    value = (value + self.random.normal(0, NOISE.get(measure, 2e-3), np.shape(value))).tolist()
                row[measure] = value
            self.rows.append(row | ({"set": 1} if "direction" in row else {}) | keys)
        return self

    def build_project(self, fixed="", approximate="", fix="enh", **settings):
        stations = {name: dict(zip("enh", self.truth[name], strict=True)) for name in f"{fixed} {approximate}".split()}
        for name in fixed.split():
            stations[name]["fix"] = fix
        for name, keys in settings.pop("stations", {}).items():
            stations[name] = stations.get(name, {}) | keys
        return {
            "crs": self.crs,
            "units": {"angle": "gon", "length": "m"},
            "sigma": SIGMA,
            **({"geoid": self.geoid} if self.geoid else {}),
            "stations": stations,
            "observations": self.rows,
            **settings,
        }

    def adjust(self, *arguments, **settings):
        return adjust.run(adjust.build(self.build_project(*arguments, **settings)))

    def compute_max_error(self, result, letters="en"):
        """Return the largest difference from the truth over all stations. A station missing from `result` raises."""
        return max(
            abs(getattr(result.stations[name], letter) - point["enh".index(letter)])
            for name, point in self.truth.items()
            for letter in letters
        )


def generate_lattice(side, seed, spacing=200.0, origin=(0.0, 0.0), relief=30.0):
    """Return jittered stations in rows and columns, and the six neighbours of each in a triangulation."""
    rng = np.random.default_rng(seed)
    cells = [(row, column) for row in range(side) for column in range(side)]
    truth = {
        f"{row}_{column}": (
            origin[0] + spacing * (column + row / 2 + rng.uniform(-0.2, 0.2)),
            origin[1] + spacing * (row * 0.87 + rng.uniform(-0.2, 0.2)),
            100 + rng.uniform(0, relief),
        )
        for row, column in cells
    }
    steps = (0, 1), (1, 0), (1, -1), (0, -1), (-1, 0), (-1, 1)
    neighbours = {f"{row}_{column}": [f"{row + up}_{column + right}" for up, right in steps] for row, column in cells}
    return truth, {name: " ".join(other for other in names if other in truth) for name, names in neighbours.items()}


def simulate_lattice(side, measures, seed=1, crs="cartesian", noisy=True, **shape):
    truth, neighbours = generate_lattice(side, seed, **shape)
    field = SimulatedSurvey(truth, crs, seed if noisy else None)
    for name, targets in neighbours.items():
        field.observe(name, targets, measures)
    return field
