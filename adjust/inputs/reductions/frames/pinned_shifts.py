"""Recording of datum transformations among an archive's defaults, since a later PROJ may choose others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.core.codes.frames import RECORDED_TRANSFORMATION_OUTDATED
from adjust.core.diagnostic import Location
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.systems import DatumShift
from adjust.geodesy.ellipsoid import GRS80
from adjust.geodesy.frame_error import FrameError
from adjust.inputs.documents.source import FileResolver
from adjust.model.project.notation.units import parse_number


def compute_pinning_error(recorded: FloatArray, current: FloatArray, location: Location) -> FrameError:
    """Return the largest distance between positions by an archive's transformation and by the current one.

    `recorded` and `current` hold latitude, longitude and ellipsoidal height, shape (3, count), in radians and metres.
    """
    distances = np.linalg.norm(GRS80.to_geocentric(*recorded) - GRS80.to_geocentric(*current), axis=0)
    distance = float(np.nanmax(distances, initial=0))
    text = format_message(
        "the archive's transformation differs from the current one by up to {distance:.3f} m: unpack the archive and "
        "run its project file to use the current one",
        distance=distance,
    )
    return FrameError(magnitude=distance, diagnostic=RECORDED_TRANSFORMATION_OUTDATED.create(text, location))


def pin_shift(shift: DatumShift, keys: Sequence[str], resolver: FileResolver) -> DatumShift:
    """Return `shift` with the transformations that `resolver` has recorded under `keys`, and record any others."""
    recorded = []
    for key, current in zip(keys, shift.transformations, strict=True):
        accuracy = resolver.resolve_default(
            f"{key}.accuracy", "" if current.accuracy is None else repr(current.accuracy)
        )
        recorded.append(
            replace(
                current,
                name=resolver.resolve_default(f"{key}.name", current.name),
                pipeline=resolver.resolve_default(f"{key}.pipeline", current.pipeline),
                accuracy=parse_number(accuracy) if accuracy else None,
            )
        )
    return replace(shift, choice=replace(shift.choice, transformations=tuple(recorded)))
