"""Checks on positions of different epochs in a reference frame in which the ground moves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.core.codes import frames as codes
from adjust.core.diagnostic import Diagnostic, Location
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.grid import get_declared_crs, is_in_area_of_use
from adjust.geodesy.frame_error import FrameError

_EPOCH_TOLERANCE = 0.01  # years; the fastest plates move under 1 mm in that time
_MAX_PLATE_SPEED = 0.08  # metres a year in the ITRF: the Pacific and Australian plates
_MAX_EUROPEAN_SPEED = 0.03  # metres a year, within the area of ETRF2000
_ETRF2000_CRS = "EPSG:9067"


@dataclass(frozen=True)
class TransformSubject:
    """The data of one file that is transformed. Vectors are not absolute: they hardly depend on the origin or epoch."""

    location: Location
    key: str  # among the recorded defaults
    label: str
    is_absolute: bool
    stations: tuple[str, ...] = ()  # the names of listed stations; empty for observations
    has_heights: bool = True  # ellipsoidal ones

    @property
    def station_lists(self) -> tuple[tuple[str, ...], ...]:
        """As in `FrameError`: listed stations may be mere approximations, but observed positions are control."""
        return (self.stations,) if self.stations else ()


@dataclass(frozen=True)
class DatedPositions:
    """One file's positions that state an epoch. `geographic` holds latitude and longitude along the first axis."""

    subject: TransformSubject
    epochs: FloatArray
    geographic: FloatArray


def format_epochs(epochs: FloatArray) -> str:
    """Return the range of `epochs`, such as `2010.00–2026.00`."""
    first, last = (f"{epoch:.2f}" for epoch in (epochs.min(), epochs.max()))
    return first if first == last else f"{first}–{last}"


def check_epochs(
    files: Sequence[DatedPositions], project_epoch: float | None, frame_name: str, diagnostics: list[Diagnostic]
) -> list[FrameError]:
    """Append a note for each of `files` that is used at another epoch, and return the bounds of the plate motion.

    With no `project_epoch`, the first observed positions define the epoch; failing those, any earlier station list may.
    """
    observed = [positions for positions in files if not positions.subject.stations]
    errors = []
    for index, positions in enumerate(files):
        references = [
            (float(reference.epochs[0]), reference.subject.station_lists)
            for reference in observed[:1] or files[: index + 1]
        ]
        subject = positions.subject
        notes = []
        for epoch, station_lists in [(project_epoch, ())] if project_epoch else references:
            years = float(np.abs(positions.epochs - epoch).max())
            if years <= _EPOCH_TOLERANCE:
                continue
            text = format_message(
                "{what} of epoch {epochs} are used at epoch {epoch} as they are, though the ground moves in {frame} by "
                "centimetres a year: bring them to one epoch, or adjust on a datum that is fixed to the plate",
                what=subject.label,
                epochs=format_epochs(positions.epochs),
                epoch=f"{epoch:.2f}",
                frame=frame_name,
            )
            notes.append(codes.EPOCH_DIFFERS.create(text, subject.location))
            error = FrameError(
                magnitude=years * _get_max_plate_speed(positions.geographic),
                diagnostic=codes.CONTROL_EPOCH_MISMATCH.create(text, subject.location, stations=subject.stations),
                station_lists=(*subject.station_lists, *station_lists),
            )
            errors.append(error)
        diagnostics += notes[:1]
    return errors


def _get_max_plate_speed(positions: FloatArray) -> float:
    """Return a bound on the speed of the ground at `positions`, in metres a year."""
    is_european = is_in_area_of_use(get_declared_crs(_ETRF2000_CRS), positions[0], positions[1], margin=0).all()
    return _MAX_EUROPEAN_SPEED if is_european else _MAX_PLATE_SPEED
