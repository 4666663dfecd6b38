"""A simulated field's project, restated on the geographic CRS of its grid."""

import json

import numpy as np
import pyproj

import adjust


def to_geographic_project(field, project, crs=None):
    """Return `project` with its stations in latitude and longitude, on `crs` or the datum of the field's grid."""
    stations = {}
    for name, entry in project["stations"].items():
        stations[name] = {key: value for key, value in entry.items() if key not in "en"}
        if "e" in entry:
            longitude, latitude = field.projection(entry["e"], entry["n"], inverse=True)
            stations[name] |= {"lat": latitude, "lon": longitude}
    return project | {"crs": crs or f"EPSG:{field.grid.geodetic_crs.to_epsg()}", "stations": stations}


def run_project(project):
    return adjust.run(adjust.build(project))


def get_assumptions(result):
    return json.loads(result.to_json())["assumptions"]


def to_geocentric(station, ellipsoid="WGS84"):
    cartesian = pyproj.Transformer.from_pipeline(f"+proj=cart +ellps={ellipsoid}")
    return np.array(cartesian.transform(station.longitude, station.latitude, station.ellipsoidal_h or 0.0))


def compute_max_difference(first, second):
    """Return the largest distance in metres between two results, which must list the same stations."""
    assert first.stations.keys() == second.stations.keys()
    return max(
        np.linalg.norm(to_geocentric(station) - to_geocentric(second.stations[name]))
        for name, station in first.stations.items()
    )


def compute_max_error(field, result):
    return max(
        np.linalg.norm(to_geocentric(result.stations[name]) - field.compute_geocentric(name)) for name in field.truth
    )
