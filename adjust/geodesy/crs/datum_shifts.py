"""Creates the shift between two datums from the user's parameters or from PROJ's, and its diagnostics."""

from collections.abc import Sequence

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.core.codes import frames as codes
from adjust.core.diagnostic import Diagnostic, Location
from adjust.core.i18n.messages import format_list, format_message
from adjust.geodesy.crs.grid_file import GridFile
from adjust.geodesy.crs.operation_selection import choose_operations
from adjust.geodesy.crs.pipelines import build_geocentric_pipeline, build_pipeline
from adjust.geodesy.crs.systems import CoordinateSystem, DatumShift
from adjust.geodesy.crs.transformation import GRID_PLACEHOLDER, Transformation, TransformationChoice

MAX_SMALL_ANGLE_ARCSEC = 3600.0  # at one degree the small-angle matrix distorts by 150 ppm, which no datum intends
_MAX_DISCONTINUITY_DISTANCE = 20_000.0  # metres; points this close may be used together, so a step matters
_HELMERT_KEYS = ("x", "y", "z", "rx", "ry", "rz", "s")  # PROJ's names


def create_datum_shift(
    source: CoordinateSystem,
    target: CoordinateSystem,
    points: FloatArray,
    *,
    helmert: Sequence[float] | None = None,
    ntv2: GridFile | None = None,
    ballpark: bool = False,
    spatial: bool = False,
    epoch: float | None = None,
) -> DatumShift:
    """Return the shift from the datum of `source` to that of `target`.

    Args:
        source: The system of the input coordinates.
        target: The system of the output coordinates.
        points: Latitude and longitude in radians, and height, with shape (3, point_count). They select the region.
        helmert: Tx, Ty, Tz in metres, Rx, Ry, Rz in arcseconds (coordinate frame convention) and a scale in ppm.
        ntv2: A grid of shifts, as an alternative to `helmert`.
        ballpark: Whether to apply no shift where none is known.
        spatial: Whether heights are ellipsoidal, and so change with the datum.
        epoch: The date of the coordinates, as a decimal year.

    Raises:
        ValueError: The options conflict, or no transformation is known and `ballpark` is false.
    """
    if helmert and ntv2:
        raise ValueError("give Helmert parameters or an NTv2 grid, not both")
    if helmert:
        transformation = _create_helmert_transformation(source, target, helmert)
    elif ntv2:
        pipeline = build_pipeline(source, [f"+proj=hgridshift +grids={GRID_PLACEHOLDER}"], target)
        transformation = Transformation(f"NTv2 {ntv2.name}", None, pipeline, grid=ntv2, user_defined=True)
    elif _is_same_datum(source, target):
        transformation = Transformation("none: the datum is the same", 0.0)
    else:
        choice = choose_operations(source, target, points, spatial=spatial, has_epoch=epoch is not None)
        shift = DatumShift(choice, points, epoch)
        if shift.ballpark and not ballpark:
            raise ValueError(
                f"no transformation from {source.name} to {target.name} is known here, and ignoring the change of "
                "datum can be hundreds of metres wrong: give helmert parameters or an ntv2 grid, or ask for ballpark"
            )
        return shift
    return DatumShift(TransformationChoice((transformation,), np.zeros(points.shape[1], int)), points, epoch)


def check_shift(
    shift: DatumShift, names: Sequence[str], epoch_option: str, location: Location | None = None
) -> list[Diagnostic]:
    """Return the diagnostics of `shift`. `names` are those of its anchors, and `epoch_option` sets the epoch."""
    diagnostics = []
    if shift.is_epoch_missing:
        message = format_message(
            "the two frames drift apart by up to centimetres a year, and no epoch is given, so the converted "
            "positions may be decimetres off: give {option}, the date of the coordinates as a decimal year",
            option=epoch_option,
        )
        diagnostics.append(codes.TRANSFORMATION_EPOCH_MISSING.create(message, location))
    for index, transformation in enumerate(shift.transformations):
        if transformation.is_outside_area:
            outside = [names[row] for row in np.flatnonzero(shift.choice.index == index).tolist()]
            message = format_message(
                "outside the area for which {grid} was made: {names}{hint}",
                grid=transformation.name,
                names=format_list(outside),
                hint="",
            )
            diagnostics.append(codes.TRANSFORMATION_OUTSIDE_AREA.create(message, location, stations=outside))
    if len({transformation.pipeline for transformation in shift.transformations}) > 1 and (
        discontinuity := shift.find_discontinuity(_MAX_DISCONTINUITY_DISTANCE)
    ):
        first, second = (names[row] for row in discontinuity)
        message = format_message(
            "{first} and {second} lie in the areas of different datum transformations, so the line between them "
            "may change by metres: to keep the shape, give helmert parameters or an ntv2 grid",
            first=first,
            second=second,
        )
        diagnostics.append(codes.TRANSFORMATION_DISCONTINUITY.create(message, location, stations=(first, second)))
    return diagnostics


def _is_same_datum(source: CoordinateSystem, target: CoordinateSystem) -> bool:
    bound = source.geographic.is_bound or target.geographic.is_bound
    return source.datum == target.datum and source.ellipsoid == target.ellipsoid and not bound


def _create_helmert_transformation(
    source: CoordinateSystem, target: CoordinateSystem, parameters: Sequence[float]
) -> Transformation:
    """Return EPSG's coordinate frame rotation (IOGP Guidance Note 7-2), on geocentric coordinates.

    Published parameters are defined with the small-angle matrix, so the exact one is used only for large rotations.
    """
    validate_helmert(parameters)
    terms = " ".join(f"+{key}={value!r}" for key, value in zip(_HELMERT_KEYS, parameters, strict=True))
    if max(map(abs, parameters[3:6])) > MAX_SMALL_ANGLE_ARCSEC:
        terms += " +exact"
    pipeline = build_geocentric_pipeline(source, [f"+proj=helmert {terms} +convention=coordinate_frame"], target)
    name = f"Helmert {', '.join(f'{parameter:g}' for parameter in parameters)}"
    return Transformation(name, None, pipeline, user_defined=True)


def validate_helmert(parameters: Sequence[float]) -> None:
    """Raise ValueError unless there are seven Helmert `parameters`."""
    if len(parameters) != len(_HELMERT_KEYS):
        raise ValueError("give seven Helmert parameters: Tx, Ty, Tz in m, Rx, Ry, Rz in seconds, and a scale in ppm")
