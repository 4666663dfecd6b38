"""Draw the network plan as SVG, for print and for a page without scripts.

Styles are attributes, so that the figure can be embedded without a style sheet.
"""

import math
from collections.abc import Iterator
from html import escape

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.core.text import sanitize_text
from adjust.outputs.plan.displacements import DisplacementMarks, compute_displacement_marks
from adjust.outputs.plan.layout import (
    CHARACTER_WIDTH,
    MAX_PRINTED_LINE_COUNT,
    SHEET_WIDTH,
    Plan,
    compute_label_offsets,
    round_down,
    select_first_per_cell,
)
from adjust.outputs.report.figures import legend
from adjust.outputs.report.figures.legend import (
    ELLIPSE_COLOUR,
    HEIGHT_COLOUR,
    LINE_COLOUR,
    MUTED_COLOUR,
    TEXT_COLOUR,
    Stroke,
    Symbol,
)
from adjust.outputs.report.model import Translate
from adjust.outputs.report.notation import Notation

FONT = 'font-family="system-ui, sans-serif" font-size="13"'
# Lengths are in sheet units.
_LEGEND_HEIGHT = 84
_ELLIPSE_CELL_SIZE = 20  # stations in one cell share one ellipse
_RING_RADIUS = 11  # of the ring around a flagged line that is shorter than its diameter
_MAX_FULL_SIZE_STATION_COUNT = 300  # more stations are drawn at half size, and their ellipses are thinned
_MAX_FULL_WIDTH_LINE_COUNT = 1000  # more lines are drawn at half width
_DASHED = 'stroke-dasharray="4 3"'
_HALO = 'stroke="#fff" stroke-width="3" stroke-linejoin="round" paint-order="stroke"'


def draw_text(x: float, y: float, text: str, attributes: str = "") -> str:
    """Return an SVG text element at (`x`, `y`). `text` is escaped; `attributes` is inserted verbatim."""
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(sanitize_text(text))}</text>'


def _draw_symbol(symbol: Symbol, x: float, y: float, size: float = 1.0) -> str:
    if symbol.shape == "triangle":
        transform = f'transform="translate({x:.1f} {y:.1f}) scale({size})"'
        return f'<path d="M0-8 7 5-7 5Z" {transform} fill="{symbol.colour}" stroke="#fff"/>'
    centre = f'cx="{x:.1f}" cy="{y:.1f}"'
    if symbol.shape == "dot":
        return f'<circle {centre} r="{1.9 * size:.1f}" fill="{symbol.colour}"/>'
    return (
        f'<circle {centre} r="{3.6 * size:.1f}" fill="#fff" stroke="{symbol.colour}" stroke-width="{1.4 * size:.1f}"/>'
    )


def _draw_lines(plan: Plan, on_top: bool) -> Iterator[str]:
    strokes, stroke_indices = legend.assign_strokes(plan.network)
    for stroke_index, stroke in enumerate(strokes):
        ends = plan.points[plan.network.lines[stroke_indices == stroke_index]]
        if stroke.on_top != on_top or not len(ends) or (len(ends) > MAX_PRINTED_LINE_COUNT and not on_top):
            continue
        width = stroke.width / 2 if len(ends) > _MAX_FULL_WIDTH_LINE_COUNT else stroke.width
        drawn = ends[:MAX_PRINTED_LINE_COUNT]
        path = ("M%.1f %.1f %.1f %.1f" * len(drawn)) % tuple(drawn.ravel().tolist())
        yield f'<path d="{path}" fill="none" stroke="{stroke.colour}" stroke-width="{width}"/>'
        if on_top:
            yield from _draw_rings(ends[:_MAX_FULL_WIDTH_LINE_COUNT], stroke)


def _draw_rings(ends: FloatArray, stroke: Stroke) -> Iterator[str]:
    is_short = np.hypot(*(ends[:, 0] - ends[:, 1]).T) < 2 * _RING_RADIUS
    style = f'fill="none" stroke="{stroke.colour}" stroke-width="1.5"'
    for x, y in ends[is_short].mean(axis=1).tolist():
        yield f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{_RING_RADIUS}" {style}/>'


def _draw_ellipses(plan: Plan) -> Iterator[str]:
    network = plan.network
    stations = plan.drawn[~network.detail[plan.drawn] & (network.ellipses.a[plan.drawn] * plan.ellipse_scale > 0)]
    if len(stations) > _MAX_FULL_SIZE_STATION_COUNT:
        stations = select_first_per_cell(stations, plan.points, _ELLIPSE_CELL_SIZE)
    ellipses = network.ellipses[stations]
    columns = np.column_stack([plan.points[stations], ellipses.a, ellipses.b, ellipses.bearing])
    for x, y, a, b, bearing in columns.tolist():
        yield (
            f'<ellipse rx="{max(b * plan.ellipse_scale, 0.1):.2f}" ry="{a * plan.ellipse_scale:.2f}" '
            f'transform="translate({x:.1f} {y:.1f}) rotate({math.degrees(bearing):.1f})" fill="{ELLIPSE_COLOUR}" '
            f'fill-opacity=".08" stroke="{ELLIPSE_COLOUR}"/>'
        )


def _draw_arrow(x: float, y: float, east: float, north: float, colour: str, is_truncated: bool) -> str:
    length = math.hypot(east, north)
    head = min(7, length / 2)
    shaft = f'<path class="vector" d="M0 0H{length:.1f}" {_DASHED * is_truncated}/>'
    tip = f'<path d="M{length - head:.1f} {-head / 2:.1f}l{head:.1f} {head / 2:.1f} {-head:.1f} {head / 2:.1f}"/>'
    start = f'<circle r="1.2" fill="{colour}"/>'
    transform = f"translate({x:.1f} {y:.1f}) rotate({math.degrees(math.atan2(-north, east)):.1f})"
    return f'<g transform="{transform}" fill="none" stroke="{colour}" stroke-width="2">{shaft}{tip}{start}</g>'


def _draw_arrows(plan: Plan, marks: DisplacementMarks) -> Iterator[str]:
    """Yield the horizontal displacements. They are drawn above all symbols, each from a dot in its station's symbol."""
    symbols, symbol_indices = legend.assign_symbols(plan.network)
    for station in plan.drawn[::-1].tolist():
        if not np.isnan(marks.arrows[station]).any():
            x, y = plan.points[station]
            east, north = marks.arrows[station]
            yield _draw_arrow(
                x, y, east, north, symbols[symbol_indices[station]].colour, bool(marks.arrow_is_truncated[station])
            )


def _draw_height_bars(plan: Plan, marks: DisplacementMarks) -> Iterator[str]:
    """Yield the vertical displacements, as bars that point up or down the sheet."""
    for station in plan.drawn[~np.isnan(marks.bars[plan.drawn])].tolist():
        x, y = plan.points[station]
        dashes = _DASHED if marks.bar_is_truncated[station] else ""
        style = f'stroke="{HEIGHT_COLOUR}" stroke-opacity=".55" stroke-width="7" {dashes}'
        yield f'<path class="rise" d="M{x:.1f} {y:.1f}v{-marks.bars[station]:z.1f}" {style}/>'


def _draw_stations(plan: Plan) -> Iterator[str]:
    network = plan.network
    symbols, symbol_indices = legend.assign_symbols(network)
    size = 1.0 if (~network.detail[plan.drawn]).sum() <= _MAX_FULL_SIZE_STATION_COUNT else 0.5
    stations = plan.drawn[::-1]
    for symbol, (x, y) in zip(symbol_indices[stations].tolist(), plan.points[stations].tolist(), strict=True):
        yield _draw_symbol(symbols[symbol], x, y, size)


def _draw_labels(plan: Plan) -> Iterator[str]:
    yield f"<g {_HALO}>"
    for station, offset in compute_label_offsets(plan).items():
        x, y = plan.points[station] + offset
        style = f'fill="{MUTED_COLOUR}" font-size="11"' if plan.network.detail[station] else ""
        yield draw_text(x, y, plan.network.format_label(station), style)
    yield "</g>"


def _draw_legend_entries(plan: Plan, translate: Translate) -> Iterator[str]:
    symbols, by_station = legend.assign_symbols(plan.network)
    strokes, by_line = legend.assign_strokes(plan.network)
    entries = [
        (_draw_symbol(symbols[index], 0, 0), symbols[index].label) for index in np.unique(by_station[plan.drawn])
    ]
    for stroke in (strokes[index] for index in np.unique(by_line) if strokes[index].label):
        entries.append(
            (f'<path d="M-12 0H10" stroke="{stroke.colour}" stroke-width="{stroke.width + 0.5}"/>', stroke.label)
        )
    left = 34.0
    for sample, label in entries:
        text = draw_text(16, 4, translate(label))
        yield f'<g transform="translate({left:.0f} {plan.height + 24})">{sample}{text}</g>'
        left += CHARACTER_WIDTH * len(translate(label)) + 42


def _draw_scale_bar(x: float, y: float, length: float, label: str, colour: str) -> str:
    bar = f'<path d="M0-5V0H{length:.1f}V-5" fill="none" stroke="{colour}" stroke-width="2"/>'
    return f'<g transform="translate({x} {y})">{bar}{draw_text(length + 8, 1, label)}</g>'


def _draw_legend(plan: Plan, notation: Notation, confidence: float, translate: Translate) -> Iterator[str]:
    top = plan.height
    yield f'<rect y="{top}" width="{SHEET_WIDTH}" height="{_LEGEND_HEIGHT}" fill="#f4f6f8"/>'
    yield from _draw_legend_entries(plan, translate)
    if plan.scale:
        unit = notation.units.metres * plan.scale
        length = round_down(220 / unit)
        yield _draw_scale_bar(22, top + 62, length * unit, f"{length:g} {notation.length_unit}", TEXT_COLOUR)
    else:
        yield draw_text(22, top + 64, translate(legend.get_schematic_note()))
    if plan.ellipse_scale and (plan.scale or plan.network.height_changes is not None):
        unit = notation.small_size * plan.ellipse_scale
        size = round_down(90 / unit)
        label = legend.format_ellipse_scale_label(plan.network, f"{size:g}", notation, confidence)
        yield _draw_scale_bar(400 if plan.scale else 560, top + 62, size * unit, translate(label), ELLIPSE_COLOUR)
    if not plan.scale:
        return
    letter = draw_text(0, 26, "N", 'text-anchor="middle" font-weight="bold"')
    yield f'<g transform="translate({SHEET_WIDTH - 40} {top + 42})"><path d="M0-22 8 8 0 2-8 8Z"/>{letter}</g>'


def draw_plan(plan: Plan, notation: Notation, confidence: float, translate: Translate) -> str:
    """Return `plan` with its legend as an SVG element. `confidence` is the probability of the ellipses."""
    height = plan.height + _LEGEND_HEIGHT
    marks = None if plan.network.vectors is None else compute_displacement_marks(plan)
    return "".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {SHEET_WIDTH} {height}" {FONT} '
            f'fill="{TEXT_COLOUR}">',
            *_draw_lines(plan, on_top=False),
            *_draw_ellipses(plan),
            *(_draw_height_bars(plan, marks) if marks else ()),
            *_draw_stations(plan),
            *(_draw_arrows(plan, marks) if marks else ()),
            *_draw_lines(plan, on_top=True),
            *_draw_labels(plan),
            *_draw_legend(plan, notation, confidence, translate),
            f'<rect width="{SHEET_WIDTH}" height="{height}" fill="none" stroke="{LINE_COLOUR}"/></svg>',
        ]
    )
