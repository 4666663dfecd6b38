"""EPSG's Helmert transformations among global frames, and its time-dependent ones to plate-fixed frames.

PROJ's own search is unfit for these: it may pass through a plate-fixed datum and return by a null shift, it applies
time-specific parameters at any epoch, and it finds nothing where its best operation needs a grid that is not installed.
"""

import os
import re
import sqlite3
from contextlib import closing
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

lazy import networkx as nx
lazy import pyproj

from adjust.geodesy.crs.realisations import ITRF_PREFIX, WGS84, is_itrs_aligned

_STEP_COST = 0.02  # metres; added to each accuracy, so that a direct operation wins over a chain of similar accuracy
_HELMERT_STEP = re.compile(r"\+proj=helmert( \+(?!step)\S+)*")
# A time-specific operation (methods 1065 and 1066) counts only if it is under 5 mm, and is then taken as null.
_QUERY = """
    SELECT operation.code, operation.name, operation.accuracy, operation.rate_tx IS NOT NULL,
        source_datum.name, source_datum.frame_reference_epoch IS NOT NULL,
        target_datum.name, target_datum.frame_reference_epoch IS NOT NULL
    FROM helmert_transformation AS operation
    JOIN geodetic_crs AS source ON (source.auth_name, source.code) = (source_crs_auth_name, source_crs_code)
    JOIN geodetic_crs AS target ON (target.auth_name, target.code) = (target_crs_auth_name, target_crs_code)
    JOIN geodetic_datum AS source_datum
        ON (source_datum.auth_name, source_datum.code) = (source.datum_auth_name, source.datum_code)
    JOIN geodetic_datum AS target_datum
        ON (target_datum.auth_name, target_datum.code) = (target.datum_auth_name, target.datum_code)
    WHERE operation.auth_name = 'EPSG' AND NOT operation.deprecated AND operation.accuracy IS NOT NULL
        AND (operation.method_code NOT IN (1065, 1066) OR ABS(tx) + ABS(ty) + ABS(tz) < 0.005)
    ORDER BY operation.accuracy, operation.code
"""
_WORLD_BOUNDS = (-180, -90, 180, 90)


class FrameStep(NamedTuple):
    """One EPSG operation, in the direction of travel. `pipeline` acts on X, Y, Z, and is empty if it is null."""

    code: int
    name: str
    accuracy: float
    pipeline: str


def find_frame_path(source_datum: str, target_datum: str) -> tuple[FrameStep, ...] | None:
    """Return the most accurate chain between two datum names that passes only through global frames, or None."""
    graph = _load_graph()
    if source_datum not in graph or target_datum not in graph:
        return None
    allowed = graph.subgraph(name for name in graph if name in (source_datum, target_datum) or is_itrs_aligned(name))
    try:
        path = nx.dijkstra_path(allowed, source_datum, target_datum)
    except nx.NetworkXNoPath:
        return None
    return tuple(_build_step(start, end) for start, end in pairwise(path))


def _build_step(start: str, end: str) -> FrameStep:
    edge = _load_graph().edges[start, end]
    helmert = _HELMERT_STEP.search(load_operation(edge["code"]).to_proj4() or "")
    pipeline = helmert[0] if helmert else ""
    if start == edge["source"]:
        return FrameStep(edge["code"], edge["name"], edge["accuracy"], pipeline)
    return FrameStep(edge["code"], f"Inverse of {edge['name']}", edge["accuracy"], pipeline and f"+inv {pipeline}")


def load_operation(code: int) -> pyproj.crs.CoordinateOperation:
    """Return PROJ's object for an EPSG operation, for the calling thread."""
    return pyproj.crs.CoordinateOperation.from_epsg(code)


@cache
def _load_graph() -> nx.Graph:
    """Return the graph whose nodes are datum names. pyproj cannot list operations by datum, so this reads proj.db."""
    paths = (Path(directory, "proj.db").resolve() for directory in pyproj.datadir.get_data_dir().split(os.pathsep))
    with closing(sqlite3.connect(f"{next(filter(Path.is_file, paths)).as_uri()}?mode=ro", uri=True)) as database:
        rows = database.execute(_QUERY).fetchall()
    graph = nx.Graph()
    for code, name, accuracy, has_rates, source, is_source_dynamic, target, is_target_dynamic in rows:
        is_eligible = has_rates or (is_source_dynamic and is_target_dynamic)
        if not is_eligible or graph.has_edge(source, target) or f"{WGS84} ensemble" in (source, target):
            continue
        if source.startswith(ITRF_PREFIX) and target.startswith(ITRF_PREFIX) and not _is_worldwide(code):
            continue  # New Zealand has national parameters between ITRFs
        graph.add_edge(
            source, target, code=int(code), name=name, accuracy=accuracy, source=source, weight=accuracy + _STEP_COST
        )
    return graph


def _is_worldwide(code: int) -> bool:
    area = load_operation(code).area_of_use
    return area is not None and area.bounds == _WORLD_BOUNDS
