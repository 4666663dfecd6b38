"""Large simulated networks, written as a project with CSV tables or as one YAML file."""

import json
from pathlib import Path

import numpy as np
import pyproj

GON = 200 / np.pi
SIGMA = {"direction": "5 cc", "angle": "7 cc", "zenith": "10 cc", "distance": "2 mm", "dh": "1 mm"}
ORIGIN = np.array([1_480_000.0, 4_800_000.0])  # on EPSG:3003
STEPS = (0, 1), (1, 0), (1, -1), (0, -1), (-1, 0), (-1, 1)
Table = dict[str, list[str]]


def _format_values(values: np.ndarray, decimals: int) -> list[str]:
    return ["" if value != value else f"{value:.{decimals}f}" for value in values.tolist()]


def _format_names(index: np.ndarray) -> list[str]:
    return [f"P{number}" for number in index.tolist()]


def _build_station_table(
    points: np.ndarray, fixed: list[int], rng: np.random.Generator, approximated: bool, fix: str
) -> Table:
    coordinates = points + rng.normal(0, 0.05, points.shape)
    coordinates[fixed] = points[fixed]
    index = np.arange(len(points)) if approximated else np.array(fixed)
    table = {
        "id": _format_names(index),
        **{letter: _format_values(coordinates[index, "enh".index(letter)], 4) for letter in fix},
    }
    return table | {"fix": np.where(np.isin(index, fixed), fix, "").tolist()}


def write_project(directory: Path, stations: Table, rows: Table, as_yaml: bool = False, **settings: object) -> Path:
    directory.mkdir(parents=True, exist_ok=True)
    settings = {"title": "Simulated network", "crs": "cartesian", "units": {"angle": "gon"}, "sigma": SIGMA} | settings
    with (directory / "job.yaml").open("w") as project:
        project.writelines(f"{key}: {json.dumps(value)}\n" for key, value in settings.items())
        for name, table in (("stations", stations), ("observations", rows)):
            cells = zip(*table.values(), strict=True)
            if not as_yaml:
                with (directory / f"{name}.csv").open("w") as stream:
                    stream.writelines(",".join(row) + "\n" for row in (tuple(table), *cells))
                continue
            project.write(f"{name}:\n")
            for row in cells:
                pairs = ", ".join(
                    f"{key}: {cell}" for key, cell in zip(table, row, strict=True) if cell and key != "id"
                )
                project.write(f"  {row[0]}: {{{pairs}}}\n" if name == "stations" else f"  - {{{pairs}}}\n")
        if not as_yaml:
            project.write("include: [stations.csv, observations.csv]\n")
    return directory / "job.yaml"


def _generate_lattice(
    count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, list[int]]:
    """Return points 200 m apart; each sight's station and target, and whether it is a line's first; the corners."""
    height = round(count**0.5)
    width = -(-count // height)
    row, column = np.divmod(np.arange(height * width), width)
    plan = 200 * (np.column_stack([column + row / 2, 0.87 * row]) + rng.uniform(-0.2, 0.2, (len(row), 2)))
    far_row, far_column = (
        index[:, None] + step for index, step in zip((row, column), np.transpose(STEPS), strict=True)
    )
    start, step = np.nonzero((far_row >= 0) & (far_row < height) & (far_column >= 0) & (far_column < width))
    points = np.column_stack([ORIGIN + plan, rng.uniform(0, 30, len(row))])
    return (
        points,
        start,
        (far_row * width + far_column)[start, step],
        step < 3,
        [0, width - 1, len(row) - width, len(row) - 1],
    )


def write_grid(
    directory: Path, count: int, crs: str = "cartesian", approximated: bool = True, as_yaml: bool = False,
    spatial: bool = False, blunders: float = 0.0, geographic: bool = False, **settings: object,
) -> Path:  # fmt: skip
    """Write a triangulated grid, with six directions and three distances per station, and its corners fixed.

    With `geographic`, it is stated in latitude and longitude on the datum of `crs`.
    """
    rng = np.random.default_rng(count)
    points, start, end, first, corners = _generate_lattice(count, rng)
    east, north, up = (points[end] - points[start]).T
    azimuth, length = np.arctan2(east, north) * GON, np.hypot(east, north)
    if crs != "cartesian":
        longitude, latitude = pyproj.Proj(crs)(*points[:, :2].T, inverse=True)
        degrees, _, length = (
            pyproj.CRS(crs).get_geod().inv(longitude[start], latitude[start], longitude[end], latitude[end])
        )
        azimuth, settings = degrees / 0.9, settings | {"mean_height": 0}
    direction = azimuth - rng.uniform(0, 400, len(points))[start] + rng.normal(0, 5e-4, len(start))
    errors = rng.normal(0, 0.002, len(start)) + (rng.random(len(start)) < blunders) * rng.uniform(0.05, 1, len(start))
    rows = {"from": _format_names(start), "to": _format_names(end), "direction": _format_values(direction % 400, 5)}
    if spatial:
        rows["zenith"] = _format_values(
            np.where(first, np.arctan2(length, up) * GON + rng.normal(0, 1e-3, len(up)), np.nan), 5
        )
        length = np.hypot(length, up)
    rows["slope" if spatial else "distance"] = _format_values(np.where(first, length + errors, np.nan), 4)
    stations = _build_station_table(points, corners, rng, approximated, "enh" if spatial else "en")
    if geographic:
        angles = pyproj.Proj(crs)(*np.array([stations.pop("e"), stations.pop("n")], float), inverse=True)
        stations |= {key: _format_values(values, 10) for key, values in zip(("lon", "lat"), angles, strict=True)}
        crs = pyproj.CRS(crs).geodetic_crs.to_string()
    return write_project(directory, stations, rows, as_yaml, crs=crs, **settings)


def write_levelling(directory: Path, count: int) -> Path:
    """Write benchmarks with no coordinates, on a mesh with half its lines omitted, in random order."""
    rng = np.random.default_rng(1)
    points, start, end, first, corners = _generate_lattice(count, rng)
    lines = rng.permutation(np.flatnonzero(first & ((end == start + 1) | (rng.random(len(start)) < 0.25))))
    height_difference = points[end[lines], 2] - points[start[lines], 2] + rng.normal(0, 1e-3, len(lines))
    rows = {
        "from": _format_names(start[lines]),
        "to": _format_names(end[lines]),
        "dh": _format_values(height_difference, 5),
    }
    return write_project(directory, _build_station_table(points, corners, rng, False, "h"), rows)


def write_traverse(directory: Path, legs: int) -> Path:
    rng = np.random.default_rng(2)
    bearing, length = 1.2 + rng.normal(0, 0.4, legs + 2), rng.uniform(60, 140, legs + 2)
    points = np.cumsum(
        np.vstack([ORIGIN, length[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])]), axis=0
    )
    at = np.arange(1, legs + 2)
    angle = (np.diff(bearing) * GON + 200 + rng.normal(0, 7e-4, legs + 1)) % 400
    distance = length[1:] + rng.normal(0, 0.002, legs + 1)
    rows = {
        "at": _format_names(at),
        "from": _format_names(at - 1),
        "to": _format_names(at + 1),
        "angle": _format_values(angle, 5),
        "distance": _format_values(distance, 4),
    }
    return write_project(directory, _build_station_table(points, [0, 1, legs + 1, legs + 2], rng, False, "en"), rows)


def write_side_shots(directory: Path, count: int) -> Path:
    rng = np.random.default_rng(3)
    points = np.append(ORIGIN, 0) + np.vstack([[0, 0, 0], rng.uniform(-300, 300, (count + 2, 3)) * [1, 1, 0.05]])
    east, north, up = (points[1:] - points[0]).T
    rows = {"from": ["P0"] * len(east), "to": _format_names(np.arange(1, len(points)))}
    rows["direction"] = _format_values((np.arctan2(east, north) * GON + rng.normal(0, 5e-4, len(up))) % 400, 5)
    rows["zenith"] = _format_values(np.arctan2(np.hypot(east, north), up) * GON + rng.normal(0, 1e-3, len(up)), 5)
    rows["slope"] = _format_values(np.sqrt(east**2 + north**2 + up**2) + rng.normal(0, 0.002, len(up)), 4)
    return write_project(directory, _build_station_table(points, [0, 1, 2], rng, False, "enh"), rows)


def write_gnss_base(directory: Path, count: int) -> Path:
    """Write one base, itself adjusted, with two baselines to each station."""
    rng = np.random.default_rng(4)
    points = [500_000, 5_000_000, 300] + rng.uniform(-1, 1, (count + 1, 3)) * [20_000, 20_000, 200]
    geographic = pyproj.Proj("EPSG:7791")(*points[:, :2].T, inverse=True)
    geocentric = np.column_stack(
        pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80").transform(*geographic, points[:, 2])
    )
    end = np.tile(np.arange(1, count + 1), 2)
    covariance = 1e-6 * np.array([[36, 8, 20], [8, 16, 5], [20, 5, 40]])
    vectors = geocentric[end] - geocentric[0] + rng.multivariate_normal(np.zeros(3), covariance, len(end))
    rows = {
        "from": ["P0"] * len(end),
        "to": _format_names(end),
        "baseline": ["{:.4f} {:.4f} {:.4f}".format(*vector) for vector in vectors.tolist()],
    }
    rows["covariance"] = [" ".join(f"{term:g}" for term in covariance[np.triu_indices(3)])] * len(end)
    return write_project(directory, _build_station_table(points, [1, 2, 3], rng, False, "enh"), rows, crs="EPSG:7791")


def write_taped_points(directory: Path, count: int, approximated: bool = True, **settings: object) -> Path:
    """Write points taped from two fixed stations. Each has a mirror image, so every second one is approximated."""
    rng = np.random.default_rng(5)
    points = ORIGIN + np.vstack([[0, 0], [60, 0], rng.uniform([-20, 10], [80, 50], (count, 2))])
    start = np.append(0, np.tile([0, 1], count))
    end = np.append(1, np.repeat(np.arange(2, count + 2), 2))
    lengths = np.hypot(*(points[end] - points[start]).T) + rng.normal(0, 0.002, len(end))
    rows = {"from": _format_names(start), "to": _format_names(end), "distance": _format_values(lengths, 4)}
    stations = _build_station_table(points, [0, 1], rng, True, "en")
    listed = {key: column[:2] + column[2::2] * approximated for key, column in stations.items()}
    return write_project(directory, listed, rows, **settings)


def write_free_parts(directory: Path, count: int, levelled: bool = False, approximated: bool = True) -> Path:
    """Write disconnected triangles, each with a free datum."""
    rng = np.random.default_rng(6)
    corners = np.array([[0, 0, 0], [100, 0, 1], [40, 90, 2]]) + rng.uniform(-9, 9, (count, 3, 3))
    points = (corners + np.append(ORIGIN, 0) + rng.uniform(0, 5000, (count, 1, 3)) * [1, 1, 0.01]).reshape(-1, 3)
    start = np.repeat(np.arange(3 * count), 2)
    end = start - start % 3 + (start + np.tile([1, 2], 3 * count)) % 3
    east, north, up = (points[end] - points[start]).T
    rows = {"from": _format_names(start), "to": _format_names(end)}
    if levelled:
        rows["dh"] = _format_values(up + rng.normal(0, 1e-3, len(up)), 5)
    else:
        rows["direction"] = _format_values((np.arctan2(east, north) * GON + rng.normal(0, 5e-4, len(up))) % 400, 5)
        rows["distance"] = _format_values(np.hypot(east, north) + rng.normal(0, 0.002, len(up)), 4)
    stations = _build_station_table(points if approximated else points[:1], [], rng, True, "h" if levelled else "en")
    return write_project(directory, stations, rows, datum="free")


def write_banded_levelling(directory: Path, count: int) -> Path:
    """Write one levelled ring, in which each line is correlated with the next."""
    rng = np.random.default_rng(7)
    points = np.column_stack([np.zeros((count, 2)), rng.uniform(0, 30, count)])
    start = np.arange(count)
    end = (start + 1) % count
    noise = rng.normal(0, 1e-3, count + 1)
    height_differences = points[end, 2] - points[start, 2] + (noise[1:] + noise[:-1] / 2)
    labels = [f"r{index}" for index in range(count)]
    rows = {
        "from": _format_names(start),
        "to": _format_names(end),
        "dh": _format_values(height_differences, 5),
        "label": labels,
    }
    block = {"of": labels, "units": {"length": "mm"}, "upper": [*[[1.25, 0.5]] * (count - 1), [1.25]]}
    return write_project(
        directory, _build_station_table(points, list(range(0, count, 100)), rng, False, "h"), rows, covariances=[block]
    )
