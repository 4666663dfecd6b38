"""Distances, bearings, angles, height differences, offsets and areas of the adjusted stations, with their sigmas."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from adjust.adjustment.results.analysis import Analysis
from adjust.adjustment.results.columns import EAST, HEIGHT, NORTH, PLAN, FrozenColumns
from adjust.adjustment.results.quantities import plane_geometry
from adjust.adjustment.results.quantities.relative import compute_grid_vectors
from adjust.core.arrays import BoolMask, ComplexArray, FloatArray, IndexArray, SparseMatrix
from adjust.core.codes.adjustment import DERIVED_QUANTITY_UNDEFINED
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.model.project.keys.requests import Quantity

_HORIZONTAL_FUNCTIONS = {
    "distance": plane_geometry.linearize_distance,
    "bearing": plane_geometry.linearize_bearing,
    "angle": plane_geometry.linearize_angle,
    "offset": plane_geometry.linearize_offset,
    "area": plane_geometry.linearize_area,
}
# By kind, the stations that must not coincide with the first, for a line to have a direction.
_DISTINCT_STATIONS = {"distance": [1], "bearing": [1], "angle": [1, 2], "offset": [1]}
_MIN_LINE_LENGTH = 1e-6  # metres
# A quantity depends on the datum if a generator changes it by this fraction of the most that its stations' motions
# could. On a curved surface, or a grid of varying scale, even a translation has a far smaller effect.
_RELATIVE_MOTION_TOLERANCE = 1e-2
_ABSOLUTE_MOTION_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class DerivedQuantities(FrozenColumns):
    """One row for each entry of `derived`, in metres, radians and square metres; NaN where it has no value."""

    kind: tuple[str, ...]
    stations: tuple[tuple[int, ...], ...]
    value: FloatArray
    sigma: FloatArray
    datum_dependent: BoolMask  # it changes with the choice of a free datum

    @property
    def is_angular(self) -> BoolMask:
        return np.array([kind in ("bearing", "angle") for kind in self.kind], bool)


class _LinearisedQuantity(NamedTuple):
    stations: IndexArray
    value: float
    gradient: FloatArray  # by station and axis


class _UndefinedQuantityError(Exception):
    """Raised with the reason why a quantity has no value."""


def compute_derived_quantities(analysis: Analysis) -> tuple[DerivedQuantities, list[Diagnostic]]:
    """Return the quantities that `derived` requests, and a warning for each that has no value."""
    survey = analysis.survey
    requests = survey.settings.derived
    station_indices = tuple(
        tuple(analysis.station_index_by_name[name] for name in request.stations) for request in requests
    )
    functions = []
    warnings: list[Diagnostic] = []
    for request, stations in zip(requests, map(np.array, station_indices), strict=True):
        try:
            functions.append(_linearize_quantity(analysis, request, stations))
        except _UndefinedQuantityError as error:
            functions.append(_LinearisedQuantity(stations, np.nan, np.zeros((len(stations), 3))))
            text = format_message("this derived quantity has no value: {reason}", reason=error.args[0])
            location = survey.files[0].locate(request.line)
            warnings.append(DERIVED_QUANTITY_UNDEFINED.create(text, location, stations=request.stations))
    value = np.array([function.value for function in functions], float)
    sigma, dependent = _propagate_sigmas(analysis, functions) if functions else (value, np.zeros(0, bool))
    quantities = DerivedQuantities(
        kind=tuple(request.kind for request in requests),
        stations=station_indices,
        value=value,
        sigma=np.where(np.isnan(value), np.nan, sigma),
        datum_dependent=dependent,
    )
    return quantities, warnings


def _linearize_quantity(analysis: Analysis, request: Quantity, stations: IndexArray) -> _LinearisedQuantity:
    if request.kind == "area" and stations[0] == stations[-1]:
        stations = stations[:-1]
    gradient = np.zeros((len(stations), 3))
    if request.kind == "dh":
        _require_determined(analysis, stations, HEIGHT)
        gradient[:, HEIGHT] = -1, 1
        start, end = analysis.stations.coordinates[stations, HEIGHT]
        return _LinearisedQuantity(stations, end - start, gradient)
    _require_determined(analysis, stations, PLAN)
    east, north = compute_grid_vectors(analysis, np.full(len(stations), stations[0]), stations)
    points = north + 1j * east
    _require_valid_geometry(request, points)
    value, point_gradients = _HORIZONTAL_FUNCTIONS[request.kind](points)
    if not analysis.stations.has_grid:
        positions = analysis.stations.coordinates[stations]
        point_gradients = point_gradients * np.exp(
            1j * analysis.model.geometry.compute_bearing_change(positions[:1], positions)
        )
        value = _compute_ellipsoidal_area(analysis, positions) if request.kind == "area" else value
    gradient[:, EAST] = point_gradients.imag
    gradient[:, NORTH] = point_gradients.real
    return _LinearisedQuantity(stations, value, gradient)


def _compute_ellipsoidal_area(analysis: Analysis, corners: FloatArray) -> float:
    """Return the geodesic polygon's area. Other quantities need no such step: azimuths and lengths are already true."""
    assert analysis.network.surface.grid
    geodesics = analysis.network.surface.grid.ellipsoid.geodesics
    return abs(geodesics.polygon_area_perimeter(corners[:, EAST], corners[:, NORTH], radians=True)[0])


def _require_determined(analysis: Analysis, stations: IndexArray, axes: int | slice) -> None:
    """Raise unless the `axes` of `stations` are adjusted or fixed; an input coordinate may be only approximate."""
    missing = np.isnan(analysis.stations.sigma[stations, axes]).reshape(len(stations), -1).any(axis=1)
    if not missing.any():
        return
    names = format_list(analysis.survey.stations.get_names(stations[missing]))
    if axes == HEIGHT:
        raise _UndefinedQuantityError(
            format_message("the height of {names} is neither adjusted nor fixed", names=names)
        )
    raise _UndefinedQuantityError(format_message("the position of {names} is neither adjusted nor fixed", names=names))


def _require_valid_geometry(request: Quantity, points: ComplexArray) -> None:
    for other in _DISTINCT_STATIONS.get(request.kind, ()):
        if abs(points[other]) < _MIN_LINE_LENGTH:
            names = format_list([request.stations[0], request.stations[other]])
            raise _UndefinedQuantityError(format_message("{names} coincide", names=names))
    if request.kind == "area" and plane_geometry.is_self_intersecting(points):
        raise _UndefinedQuantityError(
            format_message("its sides intersect; list the corners in their order around the polygon")
        )


def _propagate_sigmas(analysis: Analysis, functions: list[_LinearisedQuantity]) -> tuple[FloatArray, BoolMask]:
    """Return the sigma of each of `functions`, and whether it depends on the datum."""
    covariance = analysis.precision.full_covariance
    generators = covariance.get_datum_generators()
    sigma = np.sqrt(covariance.propagate_variances(_assemble_gradients(functions, len(generators))))
    return sigma, np.array(
        [_is_datum_dependent(function.gradient, generators[function.stations]) for function in functions]
    )


def _assemble_gradients(functions: list[_LinearisedQuantity], station_count: int) -> SparseMatrix:
    rows = np.repeat(np.arange(len(functions)), [function.gradient.size for function in functions])
    columns = np.concatenate([(3 * function.stations[:, None] + np.arange(3)).ravel() for function in functions])
    values = np.concatenate([function.gradient.ravel() for function in functions])
    return sparse.csr_array((values, (rows, columns)), shape=(len(functions), 3 * station_count))


def _is_datum_dependent(gradient: FloatArray, generators: FloatArray) -> bool:
    """Test `gradient` against the `generators` of its stations, shape (station_count, 3, defect)."""
    change = np.abs(np.einsum("sa,sam->m", gradient, generators))
    gradient_norms = np.linalg.norm(gradient, axis=1)
    relative_motion = gradient_norms @ np.linalg.norm(generators - generators.mean(axis=0), axis=1)
    absolute_motion = gradient_norms @ np.linalg.norm(generators, axis=1)
    return bool(
        (change > _RELATIVE_MOTION_TOLERANCE * relative_motion + _ABSOLUTE_MOTION_TOLERANCE * absolute_motion).any()
    )
