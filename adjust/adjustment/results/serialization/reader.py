"""The reader of result.json, for comparisons and reruns."""

from copy import copy
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import orjson

from adjust.adjustment.results.columns import HEIGHT, PLAN, Ellipses
from adjust.adjustment.results.serialization import sight_settings
from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.core.errors import create_input_error
from adjust.geodesy.crs.graticule import Graticule
from adjust.geodesy.frames.geodetic import GeodeticFrame
from adjust.geodesy.frames.surface import Surface
from adjust.model.observations import kinds
from adjust.model.project.survey import FileSettings

RESULT_FORMAT = 1
Record = dict[str, Any]


class ObservationKey(NamedTuple):
    """The identity of an observation across results. A station name is empty where there is none."""

    kind: str
    at: str
    start: str
    end: str

    @property
    def stations(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.at, self.start, self.end)))


class StoredObservations:
    """In metres and degrees, with NaN for what is missing."""

    def __init__(self, rows: list[Record]) -> None:
        self.keys = [_read_observation_key(row) for row in rows]
        self.sources = [str(row.get("source")) for row in rows]
        self.used: BoolMask = np.nan_to_num(_read_column(rows, "used")) > 0
        self.observed = _read_column(rows, "observed")
        self.sigma = _read_column(rows, "sigma")
        self.hi = _read_column(rows, "hi")
        self.ht = _read_column(rows, "ht")
        self.residual = _read_column(rows, "residual")

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def used_kinds(self) -> list[str]:
        return [key.kind for key in compress(self.keys, self.used)]


class StoredResult:
    """The `content` of a result.json; errors call it `name`. Arrays are by station, in metres, NaN if missing."""

    def __init__(self, content: bytes, name: str) -> None:
        try:
            result = orjson.loads(content)
            if result["format"] > RESULT_FORMAT:
                raise create_input_error(
                    name, 0, f"this result has format {result['format']}, newer than this release reads: upgrade adjust"
                )
            self.summary: Record = dict(result["summary"])
            self.verdict: str | None = (result.get("verdict") or {}).get("status")  # 0.1.0 gave none
            self.settings: Record = dict(result["settings"])
            self._complete_centring_models()
            self.dof = int(self.summary["dof"])
            self.confidence = float(self.summary["confidence"])
            self.sigma0 = float(_read_column([self.summary], "sigma0")[0])
            self.observations = StoredObservations(result["observations"])
            self._read_files(self.settings.pop("files", []))
            self._read_sights(self.settings.pop("sights", None))
            self.edits = [_describe_edit(edit) for edit in result.get("edits", [])]
            self.left_out = sorted(str(station["id"]) for station in result["left_out"])
            self.converted = _read_columns((result.get("converted") or {}).get("stations", []), "latitude", "longitude")
            self._read_stations(result["stations"])
        except ValueError, KeyError, TypeError, AttributeError:
            raise create_input_error(
                name, 0, "this is not a result of adjust: give a result.json that `adjust run` wrote"
            ) from None

    def _complete_centring_models(self) -> None:
        """Give each instrument that has centring the model that its release took by default."""
        default = "spatial" if "pointings" in self.settings else "horizontal"
        for sigmas in self.settings.get("sigma", {}).values():
            if any(key.startswith("centring") for key in sigmas):
                sigmas.setdefault("centring_model", default)

    def _read_files(self, files: list[Record]) -> None:
        self.files = [FileSettings(str(file["file"]), dict(file["settings"])) for file in files]

    def _read_sights(self, runs: Record | None) -> None:
        """Decode a column for each per-sight setting. `runs` is None in the result of an older release."""
        self.sights: dict[str, FloatArray] = {}
        if runs is not None:
            count = len(self.observations)
            self.sights = {key: sight_settings.decode_runs(runs.get(key, []), count) for key in sight_settings.KEYS}

    def _read_stations(self, stations: list[Record]) -> None:
        self.names = [str(station["id"]) for station in stations]
        self.index = {name: row for row, name in enumerate(self.names)}
        self.adjusted = _read_axis_mask(stations, "adjusted")
        self.fixed = _read_axis_mask(stations, "fixed")
        self.datum = _read_axis_mask(stations, "datum")
        self.coordinates = np.where(self.adjusted | self.fixed, _read_columns(stations, "e", "n", "h"), np.nan)
        self.positions = np.radians(_read_columns(stations, "longitude", "latitude"))
        self.positions[~(self.adjusted | self.fixed)[:, PLAN].any(axis=1)] = np.nan
        self.has_grid = bool(np.isnan(self.positions).all() or not np.isnan(self.coordinates[:, PLAN]).all())
        self.north = np.zeros(len(self.names))  # the map bearing of each station's true north
        if not self.has_grid:
            self._project_coordinates(self)
        self.sigma = _read_columns(stations, "sigma_e", "sigma_n", "sigma_h")
        a, b, bearing = _read_columns([station.get("ellipse") or {} for station in stations], "a", "b", "bearing").T
        self.ellipse = Ellipses(a, b, np.radians(bearing))

    def project_like(self, reference: StoredResult) -> StoredResult:
        """Return a copy whose e and n are on the map of `reference`."""
        projected = copy(self)
        projected.has_grid = False
        projected._project_coordinates(reference)
        return projected

    def _project_coordinates(self, reference: StoredResult) -> None:
        """Set e and n to the map position in `reference`, plus the offset in metres along true east and north."""
        frame = Surface(Graticule("EPSG:4326"), True, np.zeros(0), np.zeros((0, 2))).frame  # any ellipsoid serves
        positions = np.column_stack([self.positions, np.zeros(len(self.names))])
        reference_positions = np.column_stack([reference.positions, np.zeros(len(reference.names))])
        row = [reference.index.get(name, -1) for name in self.names]
        origins = np.vstack([reference_positions, np.full(3, np.nan)])[row]
        origins = np.where(np.isnan(origins), positions, origins)
        assert isinstance(frame, GeodeticFrame)
        projected = frame.project_with(frame.create_projection(reference_positions), origins)
        horizontal = (projected.coordinates + frame.compute_steps(origins, positions))[:, PLAN]
        is_known = (self.adjusted | self.fixed)[:, PLAN]
        self.coordinates = np.column_stack([np.where(is_known, horizontal, np.nan), self.coordinates[:, HEIGHT]])
        self.north = np.nan_to_num(projected.north)

    def get_station_indices(self, names: list[str]) -> IndexArray:
        return np.array([self.index[name] for name in names], int)

    def build_covariances(self) -> FloatArray:
        """Return each station's 3 × 3 block in m², from its ellipse and height sigma, without their correlation."""
        major_variance = np.nan_to_num(self.ellipse.a[:, None, None] ** 2)
        minor_variance = np.nan_to_num(self.ellipse.b[:, None, None] ** 2)
        bearing = np.nan_to_num(self.ellipse.bearing)
        major = np.column_stack([np.sin(bearing), np.cos(bearing)])
        blocks = np.zeros((len(self.names), 3, 3))
        blocks[:, PLAN, PLAN] = (major_variance - minor_variance) * major[:, :, None] * major[
            :, None
        ] + minor_variance * np.eye(2)
        blocks[:, HEIGHT, HEIGHT] = np.nan_to_num(self.sigma[:, HEIGHT]) ** 2
        return blocks


def project_to_common_plane(first: StoredResult, second: StoredResult) -> tuple[StoredResult, StoredResult]:
    """Return both results such that their coordinate differences are shifts in metres, even on a geographic CRS."""
    if (first.has_grid and second.has_grid) or any(np.isnan(result.positions).all() for result in (first, second)):
        return first, second
    return first.project_like(first), second.project_like(first)


def _describe_edit(edit: Record) -> str:
    """Describe the changes of `edit`, without line numbers, which move as a file grows."""
    changes = (
        f"{change['key']}: {change['before'] or '–'} → {change['after'] or '–'}" for change in edit.get("changes", [])
    )
    return "; ".join(sorted(changes))


def _read_observation_key(row: Record) -> ObservationKey:
    kind = kinds.KEYS[kinds.KEYS.index(row["kind"])]  # raises ValueError for one that is not known
    return ObservationKey(kind, str(row.get("at") or ""), str(row["from"]), str(row.get("to") or ""))


def _read_column(rows: list[Record], key: str) -> FloatArray:
    return np.array([row.get(key) for row in rows], float).reshape(len(rows))


def _read_columns(rows: list[Record], *keys: str) -> FloatArray:
    return np.column_stack([_read_column(rows, key) for key in keys])


def _read_axis_mask(stations: list[Record], key: str) -> BoolMask:
    flags = [[letter in (station.get(key) or "") for letter in "enh"] for station in stations]
    return np.array(flags, bool).reshape(-1, 3)
