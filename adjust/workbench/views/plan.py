"""Extend the report's plan with disabled lines, alternative colour schemes, and arrows for coordinate shifts."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from adjust.adjustment.network.builder import preprocess_survey
from adjust.adjustment.network.initial_values.start import choose_initial_values
from adjust.adjustment.network.selection import select_observations
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.columns import HEIGHT, PLAN, Ellipses
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, compute_line_keys, create_mask, has_any_per_row
from adjust.core.errors import AdjustmentError, InputError
from adjust.core.i18n.messages import format_message
from adjust.model.observations import kinds
from adjust.model.project.surface import build_survey_surface
from adjust.model.project.survey import Survey
from adjust.outputs.plan.layout import (
    Plan,
    PlanNetwork,
    build_adjusted_network,
    build_plan,
    can_draw_to_scale,
    compute_schematic_positions,
    mask_unobserved_positions,
)
from adjust.outputs.report.figures import legend
from adjust.outputs.report.figures.legend import Stroke
from adjust.outputs.report.figures.plan_data import build_plan_data, select_drawn_lines, select_drawn_stations
from adjust.outputs.report.model import Translate
from adjust.outputs.report.notation import Notation
from adjust.workbench.session.movement import CoordinateShifts

_AMBER = "#e39a00"
_BLUE = "#3f83c9"
_PURPLE = "#8e5bb5"
_PALE_GREY = "#d3dae2"
_UNUSED_STROKE = Stroke(_PURPLE, 1.4, format_message("not used"), dash=(3, 5))
_NOTABLE_W = 2.0  # one error-free observation in twenty exceeds it
_WEAK_REDUNDANCY, _FAIR_REDUNDANCY = 0.1, 0.3  # as surveyors commonly grade them
_MAX_ARROW_LENGTH = 70  # sheet units
_MIN_ARROW_FRACTION = 0.2  # of the longest
_MAX_ARROW_COUNT = 20  # more would hide the plan


class ObservedLines:
    """The distinct lines of a survey, and the mapping from observations to them. An angle has two lines."""

    def __init__(self, survey: Survey) -> None:
        rows = survey.observations
        observation = np.tile(np.arange(len(rows)), 2)
        end = np.append(rows.to, rows.back)
        is_line = (end >= 0) & (rows.at[observation] >= 0)
        self.observation = observation[is_line]
        ends = np.column_stack([rows.at[self.observation], end[is_line]])
        self.keys, first, self.line = np.unique(compute_line_keys(*ends.T), return_index=True, return_inverse=True)
        self.ends = ends[first]

    def aggregate_any(self, mask: BoolMask) -> BoolMask:
        """Return, by line, whether `mask` (by observation) is true for any of its observations."""
        return create_mask(len(self.ends), self.line[mask[self.observation]])

    def aggregate_max(self, values: FloatArray) -> FloatArray:
        """Return, by line, the maximum of `values` (by observation), ignoring NaN."""
        maxima = np.full(len(self.ends), np.nan)
        np.fmax.at(maxima, self.line, values[self.observation])
        return maxima


class PlanView:
    """The plan of `survey`, at the coordinates of `result` or, without one, at approximate coordinates."""

    def __init__(self, survey: Survey, result: AdjustmentResult | None) -> None:
        self.survey = survey
        self.result = result
        self.lines = ObservedLines(survey)
        self.plan = self._build_plan()

    def serialize(self, translate: Translate, shifts: CoordinateShifts | None) -> dict[str, Any] | None:
        if not self.plan:
            return None
        settings = self.survey.settings
        data = build_plan_data(self.plan, Notation(settings.units), settings.confidence, translate)
        ends = self.plan.network.lines[select_drawn_lines(self.plan, select_drawn_stations(self.plan))]
        drawn = np.searchsorted(self.lines.keys, compute_line_keys(*ends.T))
        data["colourings"] = {
            name: {
                "strokes": [replace(stroke, label=translate(stroke.label)) for stroke in strokes],
                "lines": by_line[drawn],
            }
            for name, (strokes, by_line) in self._build_colour_schemes().items()
        }
        if not self.result:
            symbols, index = data["symbols"], legend.ADJUSTED_SYMBOL_INDEX
            symbols[index] = replace(symbols[index], label=translate(format_message("approximate position")))
        return data | {"arrows": shifts and self.serialize_arrows(shifts, translate)}

    def serialize_arrows(self, shifts: CoordinateShifts, translate: Translate) -> dict[str, Any] | None:
        """Return the largest shifts as arrows in pixels. If vertical shifts dominate, they point up or down."""
        if not self.plan or not shifts.is_nonzero:
            return None
        shift = np.nan_to_num(shifts.shift)
        is_horizontal = self.plan.scale and np.hypot(*shift[:, PLAN].T).max() > np.abs(shift[:, HEIGHT]).max()
        vectors = shift[:, PLAN] if is_horizontal else shift[:, [HEIGHT, HEIGHT]] * [0, 1]
        lengths = np.hypot(*vectors.T)
        if not lengths.any():
            return None
        size = Notation(self.survey.settings.units).format_small_quantity(float(lengths.max()))
        longest = np.argsort(-lengths, kind="stable")[:_MAX_ARROW_COUNT]
        visible = longest[lengths[longest] > lengths.max() * _MIN_ARROW_FRACTION]
        names = shifts.result.survey.stations.get_names(visible)
        pixels = (vectors[visible] * _MAX_ARROW_LENGTH / lengths.max()).round(1).tolist()
        note = format_message("The longest arrow is {size}.", size=size)
        if not is_horizontal:
            note = format_message("The longest arrow is {size} in height.", size=size)
        return {"names": names, "pixels": pixels, "note": translate(note)}

    def _build_plan(self) -> Plan | None:
        lines = self.lines.ends
        if self.result:
            flagged = self.lines.aggregate_any(self.result.observations.flagged)
            network = build_adjusted_network(self.result, lines, flagged)
        else:
            network = _build_approximate_network(self.survey, lines)
        if can_draw_to_scale(network, self.result):
            return build_plan(network)
        positions = _compute_cached_schematic(len(network.names), lines.astype(np.int64).tobytes())
        schematic = build_plan(replace(network, positions=positions)) if positions is not None else None
        return replace(schematic, scale=0) if schematic else build_plan(network)

    def _build_colour_schemes(self) -> dict[str, tuple[list[Stroke], IndexArray]]:
        """Return each scheme's strokes and their index by line. The first matching rule wins, and is drawn on top."""
        rows = self.survey.observations
        lines = self.lines
        used = self.result.observations.used if self.result else rows.use
        unused_rule = (_UNUSED_STROKE, ~lines.aggregate_any(used))
        angles, distances, vectors = (
            lines.aggregate_any(used & kind_mask[rows.kind])
            for kind_mask in (kinds.HORIZONTAL_ANGLE, kinds.ANY_DISTANCE, kinds.BASELINE | kinds.PLAN_DELTA)
        )
        rules = {
            "kind": [
                unused_rule,
                (Stroke(_AMBER, 1.4, format_message("vector")), vectors),
                (Stroke(legend.TEXT_COLOUR, 1.0, format_message("angles and distances")), angles & distances),
                (Stroke(_BLUE, 1.2, format_message("angles only")), angles),
                (Stroke(legend.FLAGGED_COLOUR, 1.2, format_message("distances only")), distances),
                (Stroke(legend.ELLIPSE_COLOUR, 1.4, format_message("heights only")), np.ones(len(angles), bool)),
            ]
        }
        if self.result:
            rules = {
                name: [unused_rule, *scheme] for name, scheme in self._build_result_rules(self.result).items()
            } | rules
        return {
            name: (
                [stroke for stroke, _ in scheme][::-1],
                len(scheme) - 1 - np.argmax([mask for _, mask in scheme], axis=0),
            )
            for name, scheme in rules.items()
        }

    def _build_result_rules(self, result: AdjustmentResult) -> dict[str, list[tuple[Stroke, BoolMask]]]:
        adjusted = result.observations
        w = self.lines.aggregate_max(np.abs(adjusted.w))
        min_redundancy = -self.lines.aggregate_max(-adjusted.redundancy)
        all_lines = np.ones(len(w), bool)
        return {
            "w": [
                (
                    Stroke(legend.FLAGGED_COLOUR, 2.5, format_message("flagged"), on_top=True),
                    self.lines.aggregate_any(adjusted.flagged),
                ),
                (Stroke(_AMBER, 1.8, f"|w| > {_NOTABLE_W:g}"), w > _NOTABLE_W),
                (Stroke(legend.LINE_COLOUR, 1.0, f"|w| ≤ {_NOTABLE_W:g}"), w <= _NOTABLE_W),
                (Stroke(_PALE_GREY, 0.7, format_message("unchecked")), all_lines),
            ],
            "redundancy": [
                (
                    Stroke(_PALE_GREY, 0.7, format_message("side shot")),
                    ~self.lines.aggregate_any(adjusted.used & ~adjusted.detail),
                ),
                (Stroke(legend.FLAGGED_COLOUR, 1.8, f"r < {_WEAK_REDUNDANCY:g}"), min_redundancy < _WEAK_REDUNDANCY),
                (Stroke(_AMBER, 1.4, f"r < {_FAIR_REDUNDANCY:g}"), min_redundancy < _FAIR_REDUNDANCY),
                (Stroke(legend.ELLIPSE_COLOUR, 1.0, f"r ≥ {_FAIR_REDUNDANCY:g}"), all_lines),
            ],
        }


def _build_approximate_network(survey: Survey, lines: IndexArray) -> PlanNetwork:
    """Return the network of an unadjusted `survey`, without ellipses, side shots or flags."""
    count = len(survey.stations)
    return PlanNetwork(
        survey.stations.names,
        mask_unobserved_positions(_compute_approximate_positions(survey), lines),
        control=has_any_per_row(survey.stations.fixed),
        detail=np.zeros(count, bool),
        lines=lines,
        flagged=np.zeros(len(lines), bool),
        ellipses=Ellipses.from_covariances(np.zeros((count, 3, 3)), np.zeros(count, bool)),
    )


def _compute_approximate_positions(survey: Survey) -> FloatArray:
    """Return positions for an unadjusted `survey`, falling back to the input if its values allow no computation."""
    with suppress(AdjustmentError, InputError, ValueError, IndexError, ArithmeticError), np.errstate(all="ignore"):
        rows = survey.observations
        usable = replace(survey, observations=replace(rows, use=rows.use & ~np.isnan(rows.value) & (rows.at >= 0)))
        free = preprocess_survey(replace(usable, settings=replace(survey.settings, datum="free")))
        selection = select_observations(free, np.zeros((len(survey.stations), 2), bool))
        surface = build_survey_surface(free)
        coordinates = choose_initial_values(free, selection, surface, None).approximation.coordinates
        return surface.frame.project_to_plane(coordinates).coordinates[:, PLAN]
    return survey.stations.input_coordinates[:, PLAN] * (1 if survey.settings.frame.has_grid else np.nan)


@lru_cache(maxsize=2)
def _compute_cached_schematic(station_count: int, lines: bytes) -> FloatArray | None:
    """Return schematic positions. They are slow to compute, and do not change when observations are disabled."""
    ends = np.frombuffer(lines, np.int64).reshape(-1, 2)
    return compute_schematic_positions(create_mask(station_count, ends.ravel()), ends)
