"""Draw the histogram of standardised residuals as SVG, with the standard normal curve and the critical value."""

import math
from collections.abc import Iterator

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray
from adjust.outputs.plan.layout import round_down
from adjust.outputs.report.figures.legend import CONTROL_COLOUR, FLAGGED_COLOUR, TEXT_COLOUR
from adjust.outputs.report.figures.plan_svg import FONT, draw_text

_INNER_BIN_COUNT = 8  # from zero to the critical value, which therefore falls on a bin edge
_OUTER_BIN_COUNT = 3
_BAR_WIDTH = 26
_MAX_BAR_HEIGHT = 140
_BASELINE_Y = 175
_WIDTH = 2 * (_INNER_BIN_COUNT + _OUTER_BIN_COUNT) * _BAR_WIDTH + 40


def draw_histogram(w: FloatArray, flagged: BoolMask, limit: float) -> str:
    """Return the histogram as an SVG element. The outermost bins include all values beyond them.

    Args:
        w: Standardised residuals, shape (count,), without NaN.
        flagged: Which of them are flagged, shape (count,).
        limit: Critical value of |w|.
    """
    bin_width = limit / _INNER_BIN_COUNT
    edges = bin_width * np.arange(-_INNER_BIN_COUNT - _OUTER_BIN_COUNT, _INNER_BIN_COUNT + _OUTER_BIN_COUNT + 1)
    clipped = np.clip(w, edges[0] + bin_width / 2, edges[-1] - bin_width / 2)
    counts = np.histogram(clipped, edges)[0]
    abscissae = np.linspace(edges[0], edges[-1], 177)
    normal = len(w) * bin_width * np.exp(-(abscissae**2) / 2) / math.sqrt(2 * math.pi)
    height_per_count = _MAX_BAR_HEIGHT / max(counts.max(), normal.max())
    curve = " ".join(
        f"{x:.1f},{y:.1f}"
        for x, y in zip(_to_x(abscissae / bin_width), _BASELINE_Y - normal * height_per_count, strict=True)
    )
    return "".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" id="histogram" viewBox="0 0 {_WIDTH} {_BASELINE_Y + 28}" {FONT} '
            f'fill="{TEXT_COLOUR}" text-anchor="middle">',
            *_draw_bars(counts, height_per_count, 'fill="#a9c0d8"'),
            *_draw_bars(
                np.histogram(clipped[flagged], edges)[0], height_per_count, f'class="flagged" fill="{FLAGGED_COLOUR}"'
            ),
            f'<polyline points="{curve}" fill="none" stroke="{CONTROL_COLOUR}" '
            'stroke-opacity=".6" stroke-width="1.5"/>',
            *_draw_counts(counts, height_per_count),
            *_draw_axis(bin_width, limit),
            "</svg>",
        ]
    )


def _to_x(bin_offsets: FloatArray | float) -> FloatArray:
    """Return the x coordinates of `bin_offsets`, which count bins from the centre."""
    return _WIDTH / 2 + _BAR_WIDTH * np.asarray(bin_offsets)


def _iterate_bars(counts: FloatArray, height_per_count: float) -> Iterator[tuple[float, float, int]]:
    """Yield the left edge, the height and the count of each non-empty bin."""
    for bin_index, count in enumerate(counts.tolist()):
        if count:
            yield float(_to_x(bin_index - _INNER_BIN_COUNT - _OUTER_BIN_COUNT)), max(count * height_per_count, 3), count


def _draw_bars(counts: FloatArray, height_per_count: float, attributes: str) -> Iterator[str]:
    for left, height, _ in _iterate_bars(counts, height_per_count):
        top = _BASELINE_Y - height
        yield f'<rect x="{left + 1}" y="{top:.1f}" width="{_BAR_WIDTH - 2}" height="{height:.1f}" {attributes}/>'


def _draw_counts(counts: FloatArray, height_per_count: float) -> Iterator[str]:
    for left, height, count in _iterate_bars(counts, height_per_count):
        yield draw_text(
            left + _BAR_WIDTH / 2, _BASELINE_Y - height - 4, str(count), f'font-size="{10 if count < 10_000 else 7}"'
        )


def _draw_axis(bin_width: float, limit: float) -> Iterator[str]:
    half_bin_count = _INNER_BIN_COUNT + _OUTER_BIN_COUNT
    yield f'<path d="M{_to_x(-half_bin_count)} {_BASELINE_Y}H{_to_x(half_bin_count)}" stroke="{TEXT_COLOUR}"/>'
    for sign, bin_offset in (("−", -_INNER_BIN_COUNT), ("+", _INNER_BIN_COUNT)):
        path = f"M{_to_x(bin_offset)} 22V{_BASELINE_Y}"
        yield f'<path class="limit" d="{path}" stroke="{FLAGGED_COLOUR}" stroke-dasharray="4 4"/>'
        yield draw_text(float(_to_x(bin_offset)), 16, f"{sign}{limit:.3f}", f'fill="{FLAGGED_COLOUR}"')
    tick = round_down(half_bin_count * bin_width / 2.5)
    max_tick_index = math.floor(half_bin_count * bin_width / tick)
    for value in tick * np.arange(-max_tick_index, max_tick_index + 1):
        x = float(_to_x(value / bin_width))
        yield f'<path d="M{x:.1f} {_BASELINE_Y}v4" stroke="{TEXT_COLOUR}"/>'
        yield draw_text(x, _BASELINE_Y + 19, f"{value:+g}".replace("-", "−") if value else "0")
