"""Parsing of the key `to`: a second coordinate system on which to list the result."""

import math
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np

from adjust.core.arrays import create_mask
from adjust.core.codes import frames as codes
from adjust.core.diagnostic import Diagnostic, Location
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.datum_shifts import check_shift, create_datum_shift
from adjust.geodesy.crs.grid_file import GridFile
from adjust.geodesy.crs.systems import CoordinateSystem, DatumShift
from adjust.geodesy.crs.vertical import change_vertical_datum
from adjust.geodesy.frame_error import FrameError
from adjust.inputs.documents.source import FileResolver
from adjust.inputs.reductions.approximate_positions import locate_stations
from adjust.inputs.reductions.frames.pinned_shifts import compute_pinning_error, pin_shift
from adjust.inputs.settings.crs import get_site_grid_keys
from adjust.inputs.settings.site_grid import define_second_grid, format_site_grid
from adjust.model.observations import kinds
from adjust.model.project.keys.second_system import SECOND_SYSTEM_KEYS, parse_helmert
from adjust.model.project.keys.site_grid import SITE_GRID_KEYS
from adjust.model.project.nodes import ErrorCollector, MappingNode, create_mapping
from adjust.model.project.notation.units import parse_flag
from adjust.model.project.survey import SecondCrs, Survey


def read_second_crs(
    settings: MappingNode,
    survey: Survey,
    resolver: FileResolver,
    errors: ErrorCollector,
    diagnostics: list[Diagnostic],
    frame_errors: list[FrameError],
) -> SecondCrs | None:
    """Return the system under `to` in `settings`, or None if it is invalid, and add its bounds to `frame_errors`."""
    line = settings.get_line("to")
    values = _normalize_keys(settings.get("to"), line)
    if not errors.check_keys(values, SECOND_SYSTEM_KEYS):
        return None
    location = errors.file.locate(line or None)
    try:
        second, anchor_names = _build_second_crs(values, survey, resolver, errors, location, frame_errors)
    except ValueError as error:
        errors.add(line, f"to: {error}")
        return None
    second.lists_ellipsoidal_heights = (
        second.target.has_ellipsoidal_heights and second.shift.transforms_heights and _has_ellipsoidal_heights(survey)
    )
    diagnostics += _check_second_crs(second, anchor_names, survey, location)
    frame_errors += _compute_error_bounds(second, location)
    return second


def _has_ellipsoidal_heights(survey: Survey) -> bool:
    """Return whether h plus the undulation is ellipsoidal: a geoid is given, or all height control is ellipsoidal."""
    stations, rows = survey.stations, survey.observations
    if survey.settings.geoid is not None or survey.settings.geoid_content or not np.isnan(stations.geoid).any():
        return True
    is_ellipsoidal = create_mask(len(stations), np.array(list(stations.ellipsoidal), int))
    is_weighted = create_mask(len(stations), rows.at[rows.kind == kinds.OBSERVED_H])
    is_control = stations.fixed[:, 2] | stations.datum[:, 2] | is_weighted
    is_observed = (kinds.GLOBAL_COORDINATE & kinds.DETERMINES_HEIGHT)[rows.kind].any()
    return bool((is_observed or is_ellipsoidal.any()) and is_ellipsoidal[is_control].all())


def _compute_error_bounds(second: SecondCrs, location: Location) -> tuple[FrameError, ...]:
    """Return the error bound of a published datum transformation. The user vouches for their own parameters."""
    shift = second.shift
    is_reported = (
        shift.ballpark
        or shift.is_epoch_missing
        or any(transformation.is_outside_area for transformation in shift.transformations)
    )
    if is_reported or all(transformation.user_defined for transformation in shift.transformations):
        return ()
    text = format_message(
        "the coordinates on {name} are only as good as {transformation} (accuracy: {accuracy}): give helmert "
        "parameters or an ntv2 grid under to:, or use them only for maps",
        name=second.target.name,
        transformation=shift.name,
        accuracy=format_message("not stated") if shift.accuracy is None else f"{shift.accuracy:g} m",
    )
    error = FrameError(
        magnitude=math.inf if shift.accuracy is None else shift.accuracy,
        diagnostic=codes.SECOND_SYSTEM_INACCURATE.create(text, location),
        affects_heights=second.lists_ellipsoidal_heights,
    )
    return (error,)


def _normalize_keys(node: object, line: int) -> MappingNode:
    """Return the value of `to` as keys, with the system itself under `crs`."""
    if not isinstance(node, MappingNode) or ("crs" not in node and node.keys() & SITE_GRID_KEYS):
        return create_mapping(line, {"crs": node})
    if "origin" in node and node.get_line("crs") == 0:  # --to takes the place of the file's site grid
        return create_mapping(line, {key: value for key, value in node.items() if key not in SITE_GRID_KEYS})
    return node


def _read_target(
    values: MappingNode, survey: Survey, resolver: FileResolver, errors: ErrorCollector
) -> tuple[str, str]:
    """Return the target system's input text, and its PROJ definition."""
    if keys := get_site_grid_keys(values.get("crs"), errors):
        if values.get("helmert") or values.get("ntv2"):
            raise ValueError("a site grid stands on the project's own datum: remove helmert and ntv2")
        return format_site_grid(keys), define_second_grid(keys, survey, resolver)
    if not (text := errors.parse_scalar(values, "crs", str)):
        raise ValueError("name the second system: write to: EPSG:7791, or to: {crs: EPSG:7791, helmert: [...]}")
    return text, resolver.resolve_crs(text)


def _build_second_crs(
    values: MappingNode,
    survey: Survey,
    resolver: FileResolver,
    errors: ErrorCollector,
    location: Location,
    frame_errors: list[FrameError],
) -> tuple[SecondCrs, list[str]]:
    """Return the second system, and the names of its shift's anchors."""
    if not survey.settings.frame.georeferenced:
        raise ValueError("a site grid is not georeferenced: set crs, or use `adjust fit` on common points")
    text, definition = _read_target(values, survey, resolver, errors)
    source = CoordinateSystem(survey.settings.crs)
    target = CoordinateSystem(definition)
    if target.is_cartesian:
        raise ValueError("give a map grid or a geographic CRS; `adjust convert` gives geocentric coordinates")
    ntv2 = errors.parse_scalar(values, "ntv2", lambda name: resolver.open(name, errors.file))
    helmert = _read_helmert(values.get("helmert"))
    indices, positions = locate_stations(survey)
    current = create_datum_shift(
        source,
        target,
        positions,
        helmert=helmert,
        ntv2=GridFile(PurePath(ntv2.file.name).name, ntv2.content) if ntv2 else None,
        ballpark=bool(errors.parse_scalar(values, "ballpark", parse_flag)),
        spatial=target.has_ellipsoidal_heights,
        epoch=survey.settings.epoch,
    )
    shift = current if ntv2 else _pin_second_shift(current, resolver)
    shifted = shift.apply(positions, source, target)
    if shift.transformations != current.transformations:
        frame_errors.append(compute_pinning_error(shifted, current.apply(positions, source, target), location))
    converted = target.from_geographic(shifted)
    if np.isnan(converted).any() or (target.grid and not target.grid.contains(*converted[:, :2].T).all()):
        raise ValueError(f"the stations fall far outside {target.name}, or outside the datum shift's grid: check both")
    second = SecondCrs(text, source, target, shift, helmert, ntv2.file.path if ntv2 else None)
    return second, survey.stations.get_names(indices)


def _read_helmert(terms: object) -> list[float] | None:
    if not terms:
        return None
    return parse_helmert(" ".join(map(str, terms)) if isinstance(terms, list) else str(terms))


def _check_second_crs(
    second: SecondCrs, anchor_names: list[str], survey: Survey, location: Location
) -> Iterator[Diagnostic]:
    target = second.target
    yield from check_shift(second.shift, anchor_names, "epoch:", location)
    if survey.settings.epoch is not None and not second.shift.needs_epoch:
        text = format_message("the epoch changes nothing, as this datum transformation does not depend on time")
        yield codes.TRANSFORMATION_EPOCH_UNUSED.create(text)
    if reason := _describe_omitted_heights(second):
        yield codes.SECOND_SYSTEM_HEIGHTS_OMITTED.create(reason, location)
    if second.shift.ballpark:
        text = format_message(
            "no datum shift to {name} is known, so the coordinates on it may be hundreds of metres off",
            name=target.name,
        )
        yield codes.DATUM_SHIFT_OMITTED.create(text, location)


def _describe_omitted_heights(second: SecondCrs) -> str | None:
    """Return why the heights that the second system defines cannot be listed, or None if they can."""
    source, target = second.source, second.target
    if target.vertical and not (source.vertical and change_vertical_datum(source, target, second.shift.anchors)):
        return format_message(
            "no transformation of the project's heights to the vertical datum of {name} is available, so only "
            "positions are listed on the second system",
            name=target.vertical.name,
        )
    if target.has_ellipsoidal_heights and not second.shift.transforms_heights:
        return format_message(
            "{name} has ellipsoidal heights, but this datum shift is horizontal only, so only positions are listed on "
            "the second system: give helmert parameters",
            name=target.name,
        )
    if target.has_ellipsoidal_heights and not second.lists_ellipsoidal_heights:
        return format_message(
            "{name} has ellipsoidal heights, but no geoid is known, so only positions are listed on the second "
            "system: set geoid, which is 0 if the project's heights are ellipsoidal already",
            name=target.name,
        )
    return None


def _pin_second_shift(shift: DatumShift, resolver: FileResolver) -> DatumShift:
    """Return `shift` as an archive recorded it, if one did: a later PROJ may choose another transformation."""
    keys = ["to"]
    if shift.choice.regional or len(shift.transformations) > 1 or "to.1.pipeline" in resolver.provenance.defaults:
        # Release 0.1.0 kept PROJ's first offer under the plain key, which must not bring back another region's shift.
        keys = [f"to.{number}" for number in range(1, len(shift.transformations) + 1)]
    return pin_shift(shift, keys, resolver)
