"""Serialize a plan for `scripts/plan.js`, which draws it interactively."""

from dataclasses import replace
from typing import Any

import numpy as np
import orjson

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask, has_any_per_row
from adjust.outputs.plan.displacements import compute_displacement_marks
from adjust.outputs.plan.layout import SHEET_WIDTH, Plan
from adjust.outputs.report.figures import legend
from adjust.outputs.report.model import Translate
from adjust.outputs.report.notation import Notation

# More would make the file slow to open, and the plan slow to drag.
_MAX_STATION_COUNT = 20_000
_MAX_LINE_COUNT = 60_000


def serialize_plan(
    plan: Plan, notation: Notation, confidence: float, translate: Translate, explanation: str = ""
) -> str:
    """Return the result of `build_plan_data` as JSON."""
    return orjson.dumps(build_plan_data(plan, notation, confidence, translate, explanation)).decode()


def build_plan_data(
    plan: Plan, notation: Notation, confidence: float, translate: Translate, explanation: str = ""
) -> dict[str, Any]:
    """Return `plan` as data for the script.

    Positions are in the project's length unit. Ellipses and vectors are in pixels, for a plan that is `sheet` pixels
    wide.
    `confidence` is the probability of the ellipses, and `explanation` is appended to the legend's note.
    """
    network = plan.network
    stations = select_drawn_stations(plan)
    symbols, by_station = legend.assign_symbols(network)
    strokes, by_line = legend.assign_strokes(network)
    notes = [
        legend.format_thinning_note(plan, len(stations)),
        "" if plan.scale else legend.get_schematic_note(),
        explanation,
    ]
    data: dict[str, Any] = {
        "sheet": SHEET_WIDTH,
        "unit": notation.length_unit if plan.scale else None,
        "note": " ".join(translate(note) for note in notes if note),
        "symbols": [replace(style, label=translate(style.label)) for style in symbols],
        "strokes": [replace(style, label=translate(style.label)) for style in strokes],
        "stations": _serialize_stations(plan, stations, notation) | {"symbol": by_station[stations].tolist()},
        "lines": _serialize_lines(plan, stations, by_line),
    }
    if plan.ellipse_scale:
        data["ellipses"] = {
            "colour": legend.ELLIPSE_COLOUR,
            "scale": float(f"{notation.small_size * plan.ellipse_scale:.6g}"),  # pixels per small length unit
            "label": translate(legend.format_ellipse_scale_label(network, "{size}", notation, confidence)),
        }
    return data


def select_drawn_stations(plan: Plan) -> IndexArray:
    """Return the indices of the stations that the interactive `plan` draws."""
    return plan.positioned if len(plan.positioned) <= _MAX_STATION_COUNT else _thin_stations(plan)


def select_drawn_lines(plan: Plan, stations: IndexArray) -> BoolMask:
    """Return the mask of the lines of `plan` that are drawn between `stations`; only flagged ones if it is thinned."""
    network = plan.network
    is_drawn = ~has_any_per_row(~create_mask(len(network.names), stations)[network.lines])
    return (
        is_drawn & network.flagged
        if is_drawn.sum() > _MAX_LINE_COUNT or len(stations) < len(plan.positioned)
        else is_drawn
    )


def _thin_stations(plan: Plan) -> IndexArray:
    """Return the stations of the printed plan, and the ends of the flagged lines."""
    suspects = plan.network.lines[plan.network.flagged].ravel()[:_MAX_STATION_COUNT]
    return plan.positioned[np.isin(plan.positioned, np.append(plan.drawn, suspects))]


def _round_to_list(values: FloatArray, decimals: int) -> list[float]:
    return (np.nan_to_num(values).round(decimals) + 0.0).tolist()  # adding zero turns -0.0 into 0.0


def _serialize_stations(plan: Plan, stations: IndexArray, notation: Notation) -> dict[str, Any]:
    network = plan.network
    east, north = network.positions[stations].T / notation.units.metres
    ellipses = network.ellipses[stations].scale(plan.ellipse_scale)
    columns = {
        "name": [network.names[station] for station in stations.tolist()],
        "east": _round_to_list(east, 3),
        "north": _round_to_list(north, 3),
        "a": _round_to_list(np.where(network.detail[stations], 0, ellipses.a), 2),
        "b": _round_to_list(ellipses.b, 2),
        "bearing": _round_to_list(ellipses.bearing, 2),
    }
    if network.vectors is None:
        return columns
    marks = compute_displacement_marks(plan)
    moved_east, moved_north = marks.arrows[stations].T
    return columns | {
        "movedEast": _round_to_list(moved_east, 1),
        "movedNorth": _round_to_list(moved_north, 1),
        "movedUp": _round_to_list(marks.bars[stations], 1),
        "isArrowTruncated": marks.arrow_is_truncated[stations].tolist(),
        "isBarTruncated": marks.bar_is_truncated[stations].tolist(),
        "label": [network.format_label(station) for station in stations.tolist()],
    }


def _serialize_lines(plan: Plan, stations: IndexArray, stroke_indices: IndexArray) -> dict[str, list[int]]:
    """Return the drawn lines as columns. Their ends are indices into `stations`."""
    network = plan.network
    drawn_index = np.full(len(network.names), -1)
    drawn_index[stations] = np.arange(len(stations))
    ends = drawn_index[network.lines]
    is_drawn = select_drawn_lines(plan, stations)
    return {
        "start": ends[is_drawn, 0].tolist(),
        "end": ends[is_drawn, 1].tolist(),
        "stroke": stroke_indices[is_drawn].tolist(),
    }
