"""Build the section on closures."""

import math

import numpy as np

from adjust.adjustment.closures.closure_table import Closures
from adjust.adjustment.results.acceptance.tolerances import format_route
from adjust.core.arrays import FloatArray
from adjust.core.i18n.messages import format_message, join_messages
from adjust.model.project.survey import Survey
from adjust.outputs.report.model import Block, Column, Notes, Section, Table
from adjust.outputs.report.notation import Notation
from adjust.outputs.report.tables import append_unit, format_limit_verdict, format_ratios, select_worst_rows

CLOSURE_TITLES = {
    "traverse_angular": format_message("Traverses: angular"),
    "traverse_linear": format_message("Traverses: linear"),
    "levelling": format_message("Levelling loops and lines"),
    "triangle": format_message("Triangles"),
    "vector_repeat": format_message("Repeated vectors: later minus first"),
    "vector_loop": format_message("Vector loops and lines"),
    "position_repeat": format_message("Repeated occupations: later minus first"),
}


def build_closures_section(closures: Closures, survey: Survey, notation: Notation) -> Section:
    """Return the section with one table for each kind of `closures`."""
    if not closures:
        return Section("closures", format_message("Closures"), [])
    explanation = format_message(
        "From the raw observations, before adjustment. A limit is the project's tolerance, or else the propagated "
        "sigma at 0.1 % significance (less, where there are many)."
    )
    blocks: list[Block] = [Notes([explanation])]
    for kind, title in CLOSURE_TITLES.items():
        worst, note = _select_worst_closures(closures.select_kind(kind))
        tolerance = survey.settings.tolerances.get(kind)
        notes = [format_message("Tolerance: {tolerance}.", tolerance=tolerance.text)] if tolerance else []
        failed = (~worst.passed).tolist()
        stations = list(map(list, worst.routes.split(worst.routes.stations.tolist())))
        blocks.append(
            Table(_build_columns(kind, worst, notation), title, join_messages([*notes, note], " "), failed, stations)
        )
    return Section("closures", format_message("Closures"), blocks)


def _select_worst_closures(closures: Closures) -> tuple[Closures, str]:
    index, note = select_worst_rows(np.arange(len(closures)), closures.ratio_to_limit)
    return closures.select(index), note


def _build_columns(kind: str, closures: Closures, notation: Notation) -> list[Column]:
    angular = kind in ("triangle", "traverse_angular")
    format_small = notation.format_small_angles if angular else notation.format_small_lengths
    unit = notation.small_angle_unit if angular else notation.small_unit

    def get_values(name: str) -> FloatArray:
        return getattr(closures, name) * (math.pi / 180 if angular else 1)

    verdicts = {passed: format_limit_verdict(not passed) for passed in (False, True)}
    linear = kind == "traverse_linear"
    is_gnss = kind in ("vector_repeat", "vector_loop", "position_repeat")
    components = {"east": "ΔE", "north": "ΔN", "up": "ΔU"} if is_gnss else {}
    return [
        Column(format_message("Stations"), list(map(format_route, closures.list_routes())), False),
        Column(
            format_message("Legs"),
            [] if kind == "triangle" or "repeat" in kind else list(map(str, (closures.routes.sizes - 1).tolist())),
        ),
        Column(
            append_unit(format_message("Length"), notation.length_unit),
            notation.format_lengths(get_values("length"), 0),
        ),
        Column(
            append_unit(format_message("Spherical excess"), unit),
            format_small(get_values("excess")) if np.nan_to_num(get_values("excess")).any() else [],
        ),
        *(Column(append_unit(title, unit), format_small(get_values(name), "+")) for name, title in components.items()),
        Column(
            append_unit(format_message("Misclosure"), unit),
            format_small(get_values("misclosure"), "" if linear or is_gnss else "+"),
        ),
        Column(
            format_message("Ratio"), format_ratios(get_values("length"), get_values("misclosure")) if linear else []
        ),
        Column(append_unit("σ", unit), format_small(get_values("sigma"))),
        Column(append_unit(format_message("Limit"), unit), format_small(get_values("limit"))),
        Column(format_message("Verdict"), [verdicts[passed] for passed in closures.passed.tolist()], False),
    ]
