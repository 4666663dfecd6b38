"""Transformation from the reference frame and epoch of a file to those of the project, by PROJ."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter

import numpy as np

from adjust.core.arrays import FloatArray, group_indices
from adjust.core.codes import frames as codes
from adjust.core.diagnostic import Diagnostic, Location
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.datum_shifts import create_datum_shift
from adjust.geodesy.crs.realisations import is_earth_fixed
from adjust.geodesy.crs.systems import CoordinateSystem, DatumShift
from adjust.geodesy.crs.transformation import TransformationChoice
from adjust.geodesy.frame_error import FrameError
from adjust.inputs.documents.source import FileResolver
from adjust.inputs.reductions.frames.epochs import DatedPositions, TransformSubject, format_epochs
from adjust.inputs.reductions.frames.pinned_shifts import compute_pinning_error, pin_shift
from adjust.model.project.keys.settings import Settings

# The IGS aligns each of its frames to an ITRF, by a transformation of zero. PROJ does not always find its way through.
_IGS = re.compile(r"IG[Sbc](\d\d)", re.I)
_ITRF_OF_IGS = {"00": "ITRF2000", "05": "ITRF2005", "08": "ITRF2008", "14": "ITRF2014", "20": "ITRF2020"}
_MIN_ELLIPSOID_SEPARATION = 10.0  # metres of height; modern frames differ by two at most


def resolve_frame(name: str, resolver: FileResolver) -> str:
    """Return the PROJ definition of the frame `name`. Raise ValueError if PROJ does not know it."""
    igs = _IGS.fullmatch(name)
    try:
        CoordinateSystem(definition := resolver.resolve_crs(_ITRF_OF_IGS.get(igs[1], name) if igs else name))
    except ValueError:
        raise ValueError(
            f"PROJ does not know the frame '{name[:60]}': beside file:, write frame: with a name such as ITRF2020, or "
            "an EPSG code"
        ) from None
    return definition


class FrameTransformer:
    """Transforms from one named frame to the project's. Invalid input raises ValueError."""

    def __init__(
        self,
        name: str,
        settings: Settings,
        resolver: FileResolver,
        diagnostics: list[Diagnostic],
        frame_errors: list[FrameError],
    ) -> None:
        self._name = name
        self._epoch = settings.epoch
        self._undulation = None if settings.geoid_content else settings.geoid
        self._resolver = resolver
        self._diagnostics = diagnostics
        self.target = CoordinateSystem(settings.crs)
        self.source = CoordinateSystem(resolve_frame(name, resolver)) if name else self.target
        self._warned_files: set[Location] = set()
        self._frame_errors = frame_errors
        self.dated_positions: list[DatedPositions] = []
        self.was_used = False
        self.used_epoch = False
        self.is_needed = self.source.datum != self.target.datum

    def transform(
        self, positions: FloatArray, epochs: FloatArray, subject: TransformSubject, anchors: FloatArray | None = None
    ) -> FloatArray:
        """Return `positions` in the project's frame.

        Args:
            positions: Latitude, longitude and ellipsoidal height, shape (3, count), in radians and metres.
            epochs: The decimal year of each position, or NaN.
            subject: What is transformed, for diagnostics and recorded defaults.
            anchors: The positions that select among regional transformations, if not `positions` themselves.
        """
        self.was_used = True
        if subject.is_absolute and is_earth_fixed(self.source) and is_earth_fixed(self.target):
            self._record_epochs(positions, epochs, subject)
        if not self.is_needed:
            return positions
        source, target = self.source, self.target
        key = f"frame.{subject.location.file}.{self._name}.{subject.key}"
        current_times = self._select_epochs(epochs, is_earth_fixed)
        times = self._select_epochs(epochs, self._get_epoch_rule(key))
        current = self._choose_shift(positions if anchors is None else anchors, times)
        shift = pin_shift(current, [f"{key}.{index}" for index in range(len(current.transformations))], self._resolver)
        is_current = shift.transformations == current.transformations and np.array_equal(
            times, current_times, equal_nan=True
        )
        if not shift.needs_epoch:
            times = np.full(len(epochs), np.nan)
        elif subject.is_absolute:
            self._require_epochs(times)
        self.used_epoch |= shift.needs_epoch
        transformed = _transform_at_epochs(shift, positions, times, source, target)
        if np.isnan(transformed).any():
            raise ValueError(f"the transformation from {self._name} does not reach these positions: check frame")
        if subject.is_absolute and not is_current:
            current_times = np.where(np.isnan(current_times), times, current_times)
            current_positions = _transform_at_epochs(current, positions, current_times, source, target)
            error = compute_pinning_error(transformed, current_positions, subject.location)
            self._frame_errors.append(replace(error, station_lists=subject.station_lists))
        self._report_transformation(shift, times, subject)
        return transformed

    def check_undulation(self, height_changes: FloatArray, subject: TransformSubject) -> None:
        """Warn if the project's undulation fits the source's ellipsoid. An old datum's lies close to the geoid.

        `height_changes` are the amounts, in metres, by which the transformation raised the ellipsoidal heights.
        """
        if (
            not (self._undulation and len(height_changes))
            or self.target.is_earth_centred
            or subject.location in self._warned_files
        ):
            return
        height_change = float(np.median(height_changes))
        converted_undulation = self._undulation + height_change
        if abs(height_change) > _MIN_ELLIPSOID_SEPARATION and abs(converted_undulation) < abs(self._undulation):
            self._warned_files.add(subject.location)
            text = format_message(
                "geoid: {undulation:.2f} m is counted from the ellipsoid of {target}, but looks like the undulation "
                "in {source}, which would put these heights {error:.1f} m out: name a geoid grid, or write about "
                "{converted:.1f} m and check it on a benchmark",
                undulation=self._undulation,
                target=self.target.name,
                source=self._name,
                error=abs(height_change),
                converted=converted_undulation,
            )
            self._diagnostics.append(codes.UNDULATION_ELLIPSOID_MISMATCH.create(text, subject.location))

    def _require_epochs(self, times: FloatArray) -> None:
        if np.isnan(times).any():
            where = (
                "in the project" if is_earth_fixed(self.target) and not is_earth_fixed(self.source) else "beside file:"
            )
            raise ValueError(
                f"{self._name} and {self.target.name} drift apart by centimetres a year: write epoch: {where}, as a "
                "decimal year"
            )

    def _choose_shift(self, positions: FloatArray, times: FloatArray) -> DatumShift:
        """Return PROJ's current transformations. Only whether all `times` are known affects the choice."""
        epoch = None if np.isnan(times).any() else float(times[0])
        shift = create_datum_shift(self.source, self.target, positions, ballpark=True, spatial=True, epoch=epoch)
        if shift.ballpark:
            raise ValueError(
                f"PROJ knows no transformation from {self._name} to {self.target.name} here: convert the file first, "
                "or if it is on the project's datum, write the project's CRS as frame: beside file:"
            )
        return shift

    def _get_epoch_rule(self, key: str) -> Callable[[CoordinateSystem], bool]:
        """Return the test for a frame in which the ground moves. An archive of 0.2.0 took every ETRF for one."""
        is_pinned = f"{key}.0.pipeline" in self._resolver.provenance.defaults
        rule = self._resolver.resolve_default(f"{key}.epoch_rule", "dynamic" if is_pinned else "earth-fixed")
        return attrgetter("is_dynamic") if rule == "dynamic" else is_earth_fixed

    def _select_epochs(self, epochs: FloatArray, is_moving: Callable[[CoordinateSystem], bool]) -> FloatArray:
        """Return the epoch at which to transform each row: that of the frame in which the ground moves."""
        is_source_moving, is_target_moving = is_moving(self.source), is_moving(self.target)
        project = np.full(len(epochs), self._epoch or np.nan)
        if is_source_moving != is_target_moving:
            return epochs if is_source_moving else project
        return np.where(np.isnan(epochs), project, epochs)

    def _record_epochs(self, positions: FloatArray, epochs: FloatArray, subject: TransformSubject) -> None:
        is_dated = ~np.isnan(epochs)
        if is_dated.any():
            self.used_epoch = True
            self.dated_positions.append(DatedPositions(subject, epochs[is_dated], positions[:, is_dated]))

    def _report_transformation(self, shift: DatumShift, times: FloatArray, subject: TransformSubject) -> None:
        accuracy = replace(shift, epoch=0.0).accuracy  # it states none for a shift that still lacks its epoch
        dated = times[~np.isnan(times)]
        text = format_message(
            "{what} transformed from {source} to {target}{when}, by {steps} (accuracy: {accuracy})",
            what=subject.label,
            source=self._name,
            target=self.target.name,
            when=format_message(", at epoch {epochs}", epochs=format_epochs(dated)) if len(dated) else "",
            steps=shift.name,
            accuracy=format_message("not stated") if accuracy is None else f"{accuracy:g} m",
        )
        self._diagnostics.append(codes.FRAME_TRANSFORMED.create(text, subject.location))
        if subject.is_absolute:
            text = format_message("{text}: that accuracy is too low to combine them with other control", text=text)
            error = FrameError(
                magnitude=math.inf if accuracy is None else accuracy,
                diagnostic=codes.CONTROL_TRANSFORMATION_INACCURATE.create(
                    text, subject.location, stations=subject.stations
                ),
                affects_heights=subject.has_heights,
                station_lists=subject.station_lists,
            )
            self._frame_errors.append(error)


def _transform_at_epochs(
    shift: DatumShift, positions: FloatArray, times: FloatArray, source: CoordinateSystem, target: CoordinateSystem
) -> FloatArray:
    """Return each of `positions` by the transformation of its own anchor, at its epoch in `times`, which may be NaN."""
    transformed = positions.copy()
    distinct, time_indices = np.unique(times, return_inverse=True)
    for label, members in group_indices(shift.choice.index * len(distinct) + time_indices):
        shift_index, time = divmod(label, len(distinct))
        single_choice = TransformationChoice((shift.transformations[shift_index],), np.zeros(len(members), int))
        epoch = None if np.isnan(distinct[time]) else float(distinct[time])
        transformed[:, members] = DatumShift(single_choice, positions[:, members], epoch).apply(
            positions[:, members], source, target
        )
    return transformed
