"""Conversion of a document's rows to observations, reduced to face I and to clockwise angles."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray
from adjust.geodesy.ellipsoid import EARTH_RADIUS
from adjust.inputs.cells.geographic import parse_geographic_column
from adjust.inputs.cells.parser import CellParser, NameIndex, parse_number_list
from adjust.inputs.reductions.fieldwork.corrections import (
    FieldReducer,
    IndirectMeasure,
    ReductionStep,
    parse_eccentricities,
)
from adjust.inputs.reductions.fieldwork.row_precisions import (
    convert_geographic_sigmas,
    parse_row_sigmas,
    parse_vector_covariances,
)
from adjust.model.observations import kinds
from adjust.model.observations.kinds import MEASURES
from adjust.model.observations.table import Observations
from adjust.model.project.covariances import Covariances
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.notation.units import parse_flag, parse_number
from adjust.model.project.survey import Reduction

_MAX_RADIUS_DEVIATION = 35_000  # metres from the mean sphere; the poles are 14 km below it, mountains 14 km above
_ANGLE_ROUNDING = 1e-12  # relative; lets exactly a half or a full turn survive the conversion to radians


@dataclass
class ConvertedRows:
    """One document's observations. The indices of orientations, rows and block members start from zero."""

    observations: Observations
    sign: FloatArray  # -1 where the reduction to face I or to clockwise reversed the value
    covariances: list[Covariances] = field(default_factory=list)
    reductions: list[Reduction] = field(default_factory=list)
    assumed_defaults: dict[str, str] = field(default_factory=dict)
    # By the index of a mean: the lines of its pointings after the first.
    averaged_lines: dict[int, list[int]] = field(default_factory=dict)


def convert_rows(
    cells: CellParser,
    names: NameIndex,
    get_profile_index: Callable[[str], int],
    is_anticlockwise: bool,
    get_default: Callable[[str, str], str],
) -> ConvertedRows:
    """Return the observations in a document's rows.

    Args:
        cells: The rows.
        names: The station index, which gains any new names.
        get_profile_index: Returns the index of an instrument's profile, given its name or "" for the default.
        is_anticlockwise: Whether the file's horizontal angles count anticlockwise.
        get_default: Returns the recorded text of a default, given its key and its built-in text.
    """
    reducer = FieldReducer(cells, get_default)
    derived = reducer.derive_measures()
    measure_masks = _find_measures(cells, derived)
    has_one_measure = _count_measures(cells, measure_masks) == 1
    common = _read_common_columns(cells, names, measure_masks, get_profile_index)
    values = {measure: _compute_values(cells, measure, reducer, derived.get(measure)) for measure in measure_masks}
    common.second_face = _find_second_face(cells, values.get("zenith"))
    common.orientation = _assign_orientations(cells, common.at, measure_masks.get("direction"))
    common.eccentric = parse_eccentricities(cells, values, common.second_face, -1 if is_anticlockwise else 1)

    parts: list[Observations] = []
    for measure, rows in measure_masks.items():
        sigma, rate = parse_row_sigmas(cells, measure, rows, rows & has_one_measure, values[measure], common.length)
        if kinds.GEOGRAPHIC[MEASURES[measure][0]]:
            sigma = convert_geographic_sigmas(cells, measure, sigma, values)
        if indirect := derived.get(measure):
            sigma = np.where(np.isnan(sigma) & indirect.rows, indirect.sigma, sigma)
        use = common.use & cells.parse_column(f"use_{measure}", parse_flag, True)
        weighted = replace(common, sigma=sigma, sigma_rate=rate.astype(np.float32), use=use)
        parts += _iter_components(measure, weighted, values[measure], rows)
    observations = Observations.concatenate(parts)
    if len(parts) > 1:
        parts.clear()  # or three copies would be held at once
        observations = observations[np.argsort(observations.row, kind="stable")]

    converted = ConvertedRows(
        observations, _reduce_to_first_face(observations, is_anticlockwise), assumed_defaults=reducer.assumed_defaults
    )
    converted.reductions = [_to_reduction(step, common) for step in reducer.steps]
    if "covariance" in cells.table.columns:
        converted.covariances.append(parse_vector_covariances(cells, observations))
    return converted


def _find_measures(cells: CellParser, derived: dict[str, IndirectMeasure]) -> dict[str, BoolMask]:
    """Return, by measure, the mask of the rows that hold it, plan it, or hold readings from which it is computed."""
    measure_masks = {measure: cells.has(measure) for measure in MEASURES if measure in cells.table.columns}
    if "measures" in cells.table.columns:
        planned_masks = cells.parse_column("measures", _parse_planned_measures, [False] * len(MEASURES))
        for measure, planned in zip(MEASURES, planned_masks.T, strict=True):
            if planned.any():
                measure_masks[measure] = measure_masks.get(measure, False) | planned
    for measure, indirect in derived.items():
        measure_masks[measure] = measure_masks.get(measure, False) | indirect.rows
    return {measure: measure_masks[measure] for measure in MEASURES if measure in measure_masks}


def _count_measures(cells: CellParser, measure_masks: dict[str, BoolMask]) -> IndexArray:
    count = sum(measure_masks.values(), np.zeros(cells.row_count, int))
    cells.report_rows(
        (count == 0) & ~cells.has("measures"),
        "",
        "this row holds no measure: add one, such as direction, distance or dh",
    )
    cells.report_rows(
        (count > 1) & cells.has("sigma"),
        "sigma",
        "this row has several measures, so say which the sigma is for: sigma_direction, sigma_distance...",
    )
    return count


def _compute_values(
    cells: CellParser, measure: str, reducer: FieldReducer, indirect: IndirectMeasure | None
) -> FloatArray:
    values = _parse_values(cells, measure)
    if "prism" in MEASURES[measure][0].row_keys:
        values = reducer.correct_distances(measure, values)
    return np.where(indirect.rows, indirect.value, values) if indirect else values


def _iter_components(measure: str, common: Observations, values: FloatArray, rows: BoolMask) -> Iterator[Observations]:
    """Yield the observations of one measure: three sets for a baseline or a position, and otherwise one."""
    for component, kind in enumerate(MEASURES[measure]):
        part = common[rows]
        part.kind[:] = kind
        part.value = values.reshape(len(common), -1)[rows, component]
        if "set" not in kind.row_keys:
            part.orientation[:] = -1
        if "from" not in kind.row_keys:
            part.back[:] = -1
        yield part


def _to_reduction(step: ReductionStep, common: Observations) -> Reduction:
    index = np.flatnonzero(step.rows)
    rows = common[index]
    rows.kind[:] = MEASURES[step.measure][0]
    rows.value = step.before[index]
    return Reduction(rows, step.after[index], step.caption.select_rows(index))


def _read_common_columns(
    cells: CellParser, names: NameIndex, measure_masks: dict[str, BoolMask], get_profile_index: Callable[[str], int]
) -> Observations:
    common = Observations.create_blank(cells.row_count)
    at, origin, common.to = (cells.index_names(key, names) for key in ("at", "from", "to"))
    common.at = np.where(at >= 0, at, origin)
    common.back = origin
    is_line = np.zeros(cells.row_count, bool)
    is_point = np.zeros(cells.row_count, bool)
    for measure, rows in measure_masks.items():
        (is_point if kinds.COORDINATE[MEASURES[measure][0]] else is_line)[rows] = True
    has_three_stations = measure_masks.get("angle", np.zeros(cells.row_count, bool))
    is_aligned = np.logical_or(measure_masks.get("chainage", False), measure_masks.get("offset", False))
    is_incomplete = (at < 0) | (origin < 0)
    cells.report_rows(
        has_three_stations & is_incomplete, "angle", "an angle needs three stations: give at, from and to"
    )
    cells.report_rows(
        is_aligned & is_incomplete,
        "",
        "a chainage or an offset needs three stations: give at (the line's start), from (a station that it runs "
        "towards) and to",
    )
    has_three_stations = has_three_stations | is_aligned
    cells.report_rows(
        (common.at < 0) & ~has_three_stations, "", "this row names no instrument station: add from: NAME, or at: NAME"
    )
    cells.report_rows(is_line & (common.to < 0), "", "this row names no target: add to: NAME")
    cells.report_rows(is_point & (common.to >= 0), "to", "an observed coordinate belongs to one station: remove `to`")
    repeats_station = (common.at == common.to) | (
        has_three_stations & ~is_incomplete & ((at == origin) | (origin == common.to))
    )
    cells.report_rows(
        repeats_station & (common.to >= 0), "to", "this row names one station twice: correct one of the names"
    )
    common.hi = cells.parse_lengths("hi", 0.0)
    common.ht = cells.parse_lengths("ht", 0.0)
    common.length = cells.parse_lengths("length", needs_unit=True)
    cells.report_rows(common.length <= 0, "length", "length must be above zero: give the length of the levelled line")
    common.refraction = cells.parse_numbers(
        "refraction", lambda text: parse_number(cells.normalize_number(text)), 1.0, np.nan
    )
    common.use = cells.parse_column("use", parse_flag, True)
    common.profile = cells.parse_column("instrument", get_profile_index, np.int32(get_profile_index("")))
    common.row = np.arange(cells.row_count, dtype=np.int32)
    common.line = np.array(cells.table.lines, np.int32)
    return common


def _parse_planned_measures(text: str) -> list[bool]:
    planned = {create_choice_parser(*MEASURES)(word) for word in re.split(r"[\s,;]+", text.strip("[] "))}
    return [measure in planned for measure in MEASURES]


def _parse_values(cells: CellParser, measure: str) -> FloatArray:
    kind = MEASURES[measure][0]
    if kinds.BASELINE[kind]:
        return cells.parse_column(measure, lambda text: parse_number_list(text, 3, "dX, dY, dZ"), [np.nan] * 3)
    if kinds.POSITION[kind]:
        return _parse_positions(cells, measure)
    if kinds.GEOGRAPHIC[kind]:
        return parse_geographic_column(cells, measure)
    values = cells.parse_angles(measure) if kinds.ANGULAR[kind] else cells.parse_lengths(measure)
    if kinds.ANY_DISTANCE[kind]:
        cells.report_rows(values <= 0, measure, f"{measure} must be above zero: remove it if it was not measured")
    if kind == kinds.ZENITH:
        is_out_of_range = (values < 0) | (values > math.tau * (1 + _ANGLE_ROUNDING))
        cells.report_rows(
            is_out_of_range, measure, "a zenith angle lies between zero and a full turn: check it and the angle unit"
        )
    return values


def _parse_positions(cells: CellParser, measure: str) -> FloatArray:
    points = cells.parse_column(measure, lambda text: parse_number_list(text, 3, "X, Y, Z"), [np.nan] * 3)
    is_off_surface = np.abs(np.linalg.norm(points, axis=1) - EARTH_RADIUS) > _MAX_RADIUS_DEVIATION
    cells.report_rows(
        is_off_surface, measure, "this position is not near the Earth's surface: give geocentric [X, Y, Z] in metres"
    )
    return points


def _find_second_face(cells: CellParser, zenith: FloatArray | None) -> BoolMask:
    parse = create_choice_parser("1", "2", "i", "ii")
    face = cells.parse_column("face", lambda text: 1 + (parse(re.sub(r"[.,]0+$", "", text)) in ("2", "ii")), 0)
    if zenith is None:
        return face == 2
    exceeds_half_turn = zenith > np.pi * (1 + _ANGLE_ROUNDING)
    cells.report_rows(
        (face == 1) & exceeds_half_turn, "face", "the zenith angle says face II, but face says 1: remove `face`"
    )
    cells.report_rows(
        (face == 2) & (zenith < np.pi * (1 - _ANGLE_ROUNDING)),
        "face",
        "the zenith angle says face I, but face says 2: remove `face`, or give the zenith angle as it was read",
    )
    return exceeds_half_turn | (face == 2)


def _assign_orientations(cells: CellParser, station: IndexArray, direction: BoolMask | None) -> IndexArray:
    """Return the direction set of each row in the mask `direction`, and -1 for the others.

    A set is a set-up of the file, or else a station's rows with one `set` label, or else a run from one station.
    """
    orientation = np.full(cells.row_count, -1, np.int32)
    if direction is None:
        return orientation
    rows = np.flatnonzero(direction)
    setup = np.array(cells.table.setups)[rows] if cells.table.setups else np.full(len(rows), -1)
    label = cells.index_names("set", NameIndex())[rows].astype(np.int64)
    station = station[rows]
    starts_set = np.concatenate([[True], (station[1:] != station[:-1]) | (setup[1:] != setup[:-1])])
    labelled = label * (station.max() + 1) + station
    # The three kinds of group are kept apart modulo 3.
    group = np.where(setup >= 0, 3 * setup, np.where(label >= 0, 3 * labelled + 1, 3 * np.cumsum(starts_set) + 2))
    _, first, group_index = np.unique(group, return_index=True, return_inverse=True)
    orientation[rows] = np.argsort(np.argsort(first))[group_index]
    return orientation


def _reduce_to_first_face(observations: Observations, is_anticlockwise: bool) -> FloatArray:
    """Reduce `observations` in place to face I and to clockwise angles, and return -1 where that reversed a value."""
    kind = observations.kind
    value = observations.value
    is_reversed = observations.second_face & (kind == kinds.ZENITH)
    is_rotated = observations.second_face & (kind == kinds.DIRECTION)
    value[is_rotated] = (value[is_rotated] - np.pi) % math.tau
    has_faces = (kind == kinds.DIRECTION) | (kind == kinds.ZENITH)
    observations.face_factor[has_faces] = np.where(observations.second_face[has_faces], -1, 1)
    if is_anticlockwise:
        is_reversed |= kinds.HORIZONTAL_ANGLE[kind]
    value[is_reversed] = -value[is_reversed] % math.tau
    return np.where(is_reversed, -1.0, 1.0)
