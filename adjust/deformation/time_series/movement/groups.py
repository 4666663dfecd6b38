"""The common motion of a group of stations: shift, rotation, tilt and homogeneous strain.

The fit has equal weights, so that the shift is the mean displacement, and is tested with the displacements' full
covariance. Its axes lie along and across the group's principal axis, so that a collinear group omits the terms that it
cannot determine.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, has_any_per_row
from adjust.deformation.time_series.datum.series import FIXED_VARIANCE
from adjust.deformation.time_series.datum.tracks import Tracks, VectorEstimate
from adjust.deformation.time_series.epochs.geographic import build_rotations
from adjust.deformation.time_series.movement.vectors import compute_movement_fields
from adjust.deformation.time_series.records import GroupMotion, MonitoredGroup, MotionComponent, Movement
from adjust.deformation.time_series.scan import SignificanceLevels

# A term is fitted if its part orthogonal to the earlier terms has this fraction of the largest term's norm.
_MIN_LEVERAGE = 0.05
_TESTS_PER_EPOCH = 5  # shift, rotation, tilt, strain and residuals
_VARIANCE_TOLERANCE = 1e-8  # as a fraction of the covariance matrix's trace
_SIGNIFICANT_DIGITS = 9
_SHIFT_TERMS = ("east", "north", "up")


class _MotionModel(NamedTuple):
    bearing: float  # of the group's principal axis, in radians
    terms: dict[str, FloatArray]  # the design matrix's columns by name, in the order of their priority


def fit_group_motion(
    name: str,
    stations: IndexArray,
    tracks: Tracks,
    plan_positions: FloatArray,
    along: float | None,
    levels: SignificanceLevels,
) -> MonitoredGroup | None:
    """Fit the motion of a group at each epoch; return None if no two epochs have two of its stations.

    Args:
        name: The group's name.
        stations: Indices of its stations in the series.
        tracks: The epochs on the common datum.
        plan_positions: East and north of all stations, shape (station_count, 2), in metres.
        along: The bearing along which to resolve shifts, in radians, or None.
        levels: Significance levels whose `station_count` is the number of groups.
    """
    series = tracks.series
    counts = tracks.present[:, stations].sum(axis=(1, 2))
    first = int(np.argmax(2 * counts > counts.max()))
    test_count = _TESTS_PER_EPOCH * max(len(counts) - 1 - first, 1)
    points = np.column_stack([plan_positions[stations], series.template[stations, 2]])
    north = np.asarray(series.north[stations].mean())
    points[:, :2] = points[:, :2] @ build_rotations(-north)[:2, :2].T
    to_local_north = np.kron(np.eye(len(stations)), series.build_rotations(-north))
    motions = []
    for epoch_index in range(first + 1, len(counts)):
        change = tracks.compute_joint_displacement(stations, first, epoch_index).rotate(to_local_north)
        participating = has_any_per_row(change.known.reshape(len(stations), -1))
        if participating.sum() >= 2:
            fit = _MotionFit(change, _build_motion_model(points, participating, series.axes), levels, test_count)
            motions.append(
                GroupMotion(
                    date=series.epochs[epoch_index].date,
                    stations=int(participating.sum()),
                    shift=fit.compute_shift(along),
                    rotation=fit.compute_rotation(),
                    tilt=fit.compute_tilt(),
                    **fit.compute_strain_fields(),
                    fits=fit.fits,
                )
            )
    if not motions:
        return None
    return MonitoredGroup(
        name=name,
        stations=tuple(series.names[station] for station in stations),
        since=series.epochs[first].date,
        significant=any(any(_iter_significance_flags(motion)) for motion in motions),
        series=tuple(motions),
    )


def _iter_significance_flags(motion: GroupMotion) -> Iterator[bool]:
    yield not motion.fits
    for component in (motion.shift, motion.rotation, motion.tilt, motion.strain):
        yield bool(component and component.significant)


def _build_motion_model(points: FloatArray, participating: BoolMask, axes: IndexArray) -> _MotionModel:
    known = ~np.isnan(points) & participating[:, None]
    if not known[participating, :2].all():  # without horizontal positions, only the common height change is determined
        known[:] = False
    offsets = np.where(known, points - np.where(known, points, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1), 0)
    principal_axis = np.linalg.eigh(offsets[:, :2].T @ offsets[:, :2])[1][:, -1]
    bearing = math.atan2(*principal_axis) % math.pi
    ahead = np.array([math.sin(bearing), math.cos(bearing), 0])
    right = np.array([math.cos(bearing), -math.sin(bearing), 0])
    up = np.array([0, 0, 1.0])
    along, across, above = ((offsets @ axis)[:, None] for axis in (ahead, right, up))
    above = above * (0 in axes and 2 in axes)
    terms = {name: np.broadcast_to(axis, offsets.shape) for name, axis in zip(_SHIFT_TERMS, np.eye(3), strict=True)} | {
        "tilt along": above * ahead - along * up,
        "rotation": along * right - across * ahead,
        "strain along": along * ahead,
        "tilt across": above * right - across * up,
        "strain across": across * right,
        "shear": across * ahead + along * right,
    }
    return _MotionModel(bearing, {name: term[:, axes].ravel() for name, term in terms.items()})


def _select_estimable_terms(terms: dict[str, FloatArray]) -> dict[str, FloatArray]:
    max_norm = max(float(np.linalg.norm(term)) for name, term in terms.items() if name not in _SHIFT_TERMS)
    selected = {name: terms[name] for name in _SHIFT_TERMS if terms[name].any()}
    for name in [name for name in terms if name not in _SHIFT_TERMS]:
        earlier = np.column_stack(list(selected.values()))
        orthogonal_part = terms[name] - earlier @ np.linalg.lstsq(earlier, terms[name])[0]
        if np.linalg.norm(orthogonal_part) > _MIN_LEVERAGE * max_norm:
            selected[name] = terms[name]
    return selected


def _round_significant(value: float) -> float:
    return float(f"{value:.{_SIGNIFICANT_DIGITS}g}") + 0.0


class _MotionFit:
    def __init__(
        self, change: VectorEstimate, model: _MotionModel, levels: SignificanceLevels, test_count: int
    ) -> None:
        self.levels = levels
        self.test_count = test_count
        self.bearing = model.bearing
        terms = _select_estimable_terms({name: term[change.known] for name, term in model.terms.items()})
        self.names = list(terms)
        design = np.column_stack(list(terms.values()))
        displacements = change.values[change.known]
        covariance = change.covariances[np.ix_(change.known, change.known)]
        pseudoinverse = np.linalg.pinv(design)
        self.values = pseudoinverse @ displacements
        self.covariance = pseudoinverse @ covariance @ pseudoinverse.T
        self.total_variance = max(float(np.trace(covariance)), FIXED_VARIANCE)
        self.column_norms = np.linalg.norm(design, axis=0)
        residual_basis = np.linalg.qr(design, mode="complete")[0][:, len(terms) :]
        self.fits = (
            not residual_basis.size
            or self._compute_test_ratio(
                residual_basis.T @ displacements, residual_basis.T @ covariance @ residual_basis
            )
            <= 1
        )

    def _compute_test_ratio(self, values: FloatArray, covariance: FloatArray) -> float:
        """Return the size of `values` (metres) over its limit, without the zero-variance directions that the datum
        fixes.
        """
        eigenvalues, eigenvectors = np.linalg.eigh(covariance)
        is_nonzero = eigenvalues > _VARIANCE_TOLERANCE * self.total_variance
        statistic = ((values @ eigenvectors[:, is_nonzero]) ** 2 / eigenvalues[is_nonzero]).sum()
        return math.sqrt(
            statistic / float(self.levels.compute_corrected_limits("groups", is_nonzero.sum(), self.test_count))
        )

    def _extract_terms(self, *names: str) -> tuple[VectorEstimate, float]:
        """Return the estimate of the terms `names`, and its test ratio."""
        known = np.isin(names, self.names)
        selection = np.array([[name == term_name for term_name in self.names] for name in names], float)
        scaled = selection * self.column_norms
        test = self._compute_test_ratio(scaled @ self.values, scaled @ self.covariance @ scaled.T)
        return VectorEstimate(selection @ self.values, selection @ self.covariance @ selection.T, known), test

    def compute_shift(self, along: float | None) -> Movement:
        estimate, test = self._extract_terms(*_SHIFT_TERMS)
        single = VectorEstimate._make(array[None] for array in estimate)
        return Movement(
            **compute_movement_fields(single, np.arange(3), along, np.array([test]), np.array([test > 1]))[0]
        )

    def _create_component(
        self, estimate: VectorEstimate, test: float, gradient: FloatArray, bearing: float | None
    ) -> MotionComponent | None:
        if not estimate.known.any():
            return None
        return MotionComponent(
            value=_round_significant(float(gradient @ estimate.values)),
            sigma=_round_significant(math.sqrt(max(gradient @ estimate.covariances @ gradient, 0))),
            bearing=None if bearing is None else _round_significant(math.degrees(bearing)),
            test=_round_significant(test),
            significant=test > 1,
        )

    def compute_rotation(self) -> MotionComponent | None:
        return self._create_component(*self._extract_terms("rotation"), np.degrees([1.0]), None)

    def compute_tilt(self) -> MotionComponent | None:
        estimate, test = self._extract_terms("tilt along", "tilt across")
        angle = math.atan2(estimate.values[1], estimate.values[0])
        gradient = np.array([math.cos(angle), math.sin(angle)])
        return self._create_component(estimate, test, gradient, (self.bearing + angle) % math.tau)

    def compute_strain_fields(self) -> dict[str, Any]:
        """Return the `strain` and `strain_across` fields of a `GroupMotion`."""
        estimate, test = self._extract_terms("strain along", "strain across", "shear")
        along, across, shear = estimate.values
        principal_strains, axes = np.linalg.eigh([[along, shear], [shear, across]])
        larger = int(np.argmax(np.abs(principal_strains)))
        ahead, right = axes[:, larger]
        gradient = np.array([ahead**2, right**2, 2 * ahead * right])
        return {
            "strain": self._create_component(
                estimate, test, gradient, (self.bearing + math.atan2(right, ahead)) % math.pi
            ),
            "strain_across": _round_significant(principal_strains[1 - larger]) if estimate.known.all() else None,
        }
